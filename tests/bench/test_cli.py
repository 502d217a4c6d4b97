import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bench.cli.flags import app
from tests.conftest import ROOT


def test_the_version_is_the_projects(lightoff):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert lightoff("--version")[:2] == (0, f"lightoff {project['version']}\n")


def test_the_files_of_a_cell_have_the_same_flags_wherever_they_count():
    flags = {name: {p.opts[0] for p in each.params} for name, each in app.commands.items()}
    for name in ("sim", "run", "replay", "predict", "solve", "pareto"):
        assert flags[name] >= {"--bench", "--map", "--catalyst", "--separator"}
    assert all("--json" in each for each in flags.values())


@pytest.mark.parametrize("name", app.commands)
def test_a_command_reads_the_flags_that_it_has_and_no_others(name):
    source = (ROOT / "bench" / "cli" / "commands" / f"{name}.py").read_text("utf-8")
    if "order_of" in source:
        source += (ROOT / "bench" / "cli" / "session.py").read_text("utf-8")
    flags = [each.name for each in app.commands[name].params]
    own = {*flags[: flags.index("json") + 1]} - {"list_faults"}
    assert {*re.findall(r"\bgiven\.(\w+)", source)} - {"began_s"} == own


def test_a_catalyst_flag_counts_before_the_bench_file(lightoff):
    lightoff("init", "cell")
    text = Path("cell/catalyst.toml").read_text()
    Path("other.toml").write_text(text.replace("mass_kg = 0.418", "mass_kg = 0.3"))
    refused = lightoff(
        "sim", "--fast", "--bench", "cell", "--catalyst", "other.toml", "--policy", "reference"
    )
    assert refused.status == 2 and "solved for another catalyst" in refused.err


def test_a_real_cell_is_never_assumed(lightoff):
    for arguments in (["run"], ["check"], ["run", "a.toml", "--bench", "b.toml"]):
        refused = lightoff(*arguments)
        assert refused.status == 2 and "bench file, once" in refused.err


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        *(
            (f'[calculated]\n{name} = "speed_rpm"', f"uses the name {name}")
            for name in ("time_s", "clock_s", "events", "lateness_ms", "true_co_mg")
        ),
        (f'[calculated]\nx = "{"~" * 990}1"', "is not allowed"),
        (f'[calculated]\nx = "a{".b" * 490}"', "is not allowed"),
        ("[thermocouples]\n" + "".join(f"t{n} = 'x'\n" for n in range(65)), "may have at most 64"),
    ],
    ids=lambda text: text[-20:],
)
def test_channels_that_cannot_be_are_refused_in_plain_words(lightoff, table, cause):
    lightoff("init", ".")
    Path("bench.toml").write_text(f"{Path('bench.toml').read_text()}\n{table}")
    refused = lightoff("sim", "--fast", "--bench", "bench.toml")
    assert refused.status == 2 and cause in refused.err


def test_a_reader_that_leaves_changes_no_verdict(spawn, tmp_path):
    process = spawn("sim", "--fast", "--duration", 1, "--junit", "p.xml", stderr=None)
    process.stdout.close()
    process.stdout = None
    assert process.wait() == 0 and (tmp_path / "p.xml").exists()


def test_a_terminated_export_leaves_nothing(recorded, tmp_path):
    program = """
import os, signal, bench.cli, bench.export.frames
bench.export.frames._asc_line = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
bench.cli.main()"""
    command = [sys.executable, "-c", program, "export", recorded[0], "--out", tmp_path / "a.asc"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip(), list(tmp_path.iterdir())) == (130, "", [])


def test_reading_a_run_loads_no_heavy_package(recorded, tmp_path):
    program = """
import contextlib, sys, bench.api, bench.cli
run, out = sys.argv[1:]
assert "numpy" not in sys.modules
bench.api.read_run(run)
for arguments in (["--help"], ["inspect", run], ["export", run, "--out", out]):
    with contextlib.suppress(SystemExit):
        bench.cli.main(arguments)
assert not sys.modules.keys() & {"numba", "scipy", "can", "pandas"}"""
    command = [sys.executable, "-c", program, recorded[0], tmp_path / "a.csv"]
    subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    assert (tmp_path / "a.csv").exists()


def test_replaying_a_run_loads_no_reader_of_other_files(recorded):
    program = """
import atexit, sys, bench.cli
atexit.register(lambda: print(*sys.modules))
bench.cli.main()"""
    command = [sys.executable, "-c", program, "replay", recorded[0]]
    loaded = set(subprocess.check_output(command, cwd=ROOT, text=True).split())
    assert "realtime.control.controller" in loaded
    assert not loaded & {"bench.data.logs.formats", "bench.setup.bench_file", "asyncio"}


def test_a_simulated_start_loads_nothing_of_the_fit(tmp_path):
    program = """
import atexit, sys, bench.cli
atexit.register(lambda: print(*sys.modules))
bench.cli.main()"""
    start = ["sim", "--fast", "--duration", "1", "--out", tmp_path / "a.run"]
    printed = subprocess.check_output([sys.executable, "-c", program, *start], cwd=ROOT, text=True)
    assert not {*printed.split()} & {"policy.calibration", "scipy.optimize"}
