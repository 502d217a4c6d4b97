"""Bench and catalyst files of each released format go on working. Never edit those fixtures."""

from pathlib import Path

from bench.files.bench_file import load_bench

FOLDER = Path(__file__).parent.parent / "fixtures" / "version-1-bench"


def test_format_1_is_read_whole_and_runs(lightoff):
    bench = load_bench(FOLDER)
    assert bench.file.inputs["TS1AA"].status == "TS1AA_Status"
    assert [limit.level for limit in bench.file.limits] == ["warn", "stop", "emergency"]
    assert bench.catalyst().monoliths[0].slice_lengths_m == (0.0321, 0.0482, 0.0418)
    done = lightoff("sim", "--fast", "--duration", 2, "--bench", FOLDER, "--json")
    assert done.json["outcome"] == "completed"
