import csv
from pathlib import Path

import pytest

from bench import api
from bench.files.output import write_csv
from bench.setup.map_file import load_engine_map
from policy import reference
from policy.model.point import Point

QUICK = "\n[procedures.sweep]\nramp_s = 1\nwindow_s = 4\naverage_s = 2\n"
LOOSE = "band_k = 500\nslope_k_min = 5000\n"


def results(summary, code="point-result"):
    return [event["data"] for event in summary["events"] if event["code"] == code]


def test_an_unknown_engine_is_mapped_beyond_the_old_map(sim, lightoff, engine_map):
    other = engine_map.columns()
    other["spark_deg"] = [spark + 6 for spark in other["spark_deg"]]
    for name in ("nox_ppm", "bsfc_g_kwh", "exhaust_g_s"):
        other[name] = [1.1 * value for value in other[name]]
    write_csv(Path("hidden.csv"), other)
    Path("points.csv").write_text("Speed [rpm];BMEP [bar];Spark [deg]\n2000;12;10\n2000;12;8\n")
    sim.add(f'{QUICK}points = "points.csv"\n')
    sim.add('[simulation]\nmap = "hidden.csv"\ncell = { exhaust_spread_k = 0 }\n')
    assert not engine_map.envelope.contains(Point(2000, 12, 8))

    summary = sim("--procedure", "sweep", "--out", "a.run", "--json").json

    assert summary["procedure"]["engine_map"] == "a-map.csv"
    assert all(result["steady"] for result in results(summary))
    swept, hidden = load_engine_map(Path("a-map.csv")), load_engine_map(Path("hidden.csv"))
    assert swept.points == [(2000, 12, 8), (2000, 12, 10)]
    for point in swept.points:
        assert swept.at(point)[:6] == pytest.approx(hidden.at(point)[:6], rel=0.015)
        assert swept.at(point).profile_time == pytest.approx(hidden.at(point).profile_time, rel=0.2)
    assert lightoff("predict", "--map", "a-map.csv", "--point", "2000,12,9").status == 0


def test_idle_and_a_lean_mixture_reach_the_map(sim, lightoff, engine_map):
    other = {name: [*values, values[0]] for name, values in engine_map.columns().items()}
    idle = {"speed_rpm": 1000, "bmep_bar": 0, "exhaust_g_s": 3, "bsfc_g_kwh": 3700}
    for name, value in idle.items():
        other[name][-1] = value
    write_csv(Path("hidden.csv"), other | {"lambda": [1.2] * len(other["co_ppm"])})
    point = Point(1000, 0, other["spark_deg"][0])
    bench = Path("bench.toml")
    mapped = bench.read_text("utf-8").replace("[inputs]", '[inputs]\nlambda = "Lambda"')
    bench.write_text(mapped, "utf-8")
    sim.add(f'{QUICK}timeout_s = 4\npoints = [{[*point]}]\n[simulation]\nmap = "hidden.csv"\n')
    [found] = results(sim("--procedure", "sweep", "--out", "a.run", "--json").json)
    swept = load_engine_map(Path("a-map.csv")).at(point)
    assert swept.excess_air == pytest.approx(1.2, abs=0.01)
    assert swept.fuel_g_s == pytest.approx(found["means"]["fuel_g_s"], rel=0.02)
    solved = lightoff("solve", "--map", "hidden.csv", "--activities", 1, "--out", "a.policy")
    assert "as lean as lambda 1.2" in solved.err


def test_a_point_that_timed_out_is_marked_in_the_map(sim):
    sim.add(f"{QUICK}timeout_s = 4\npoints = [[1500, 5, 18]]\n")
    sim("--procedure", "sweep", "--out", "a.run")
    (row,) = csv.DictReader(Path("a-map.csv").read_text().splitlines())
    assert float(row["steady"]) == 0


def test_a_rehearsal_keeps_the_measured_map(sim, tmp_path):
    measured = reference.ENGINE_MAP_FILE.read_text() + "\n"
    (path := tmp_path / "measured.csv").write_text(measured)
    sim.add(f"{QUICK}timeout_s = 4\npoints = [[1500, 5, 18]]\nout = '{path}'\n")
    done = sim("--procedure", "sweep", "--out", "a.run")
    assert (done.status, path.read_text()) == (0, measured) and "is kept" in done.out
    assert load_engine_map(Path("a-map.csv")).points == [(1500, 5, 18)]


def test_resumes_chain_and_repeat_nothing(sim, assert_replays):
    points = [[1500, 5, 18], [1500, 5, 14], [1500, 5, 10]]
    sim.add(f"{QUICK}{LOOSE}slope_share_min = 9\nband_share = 9\npoints = {points}\n")
    cut = ("--fault", "oil-pressure@9")

    first = sim("--procedure", "sweep", *cut, "--out", "1.run")
    assert first.status == 1
    assert "--resume 1.run" in first.out
    assert load_engine_map(Path("1-map.csv")).points == [(1500, 5, 18)]
    second = sim("--resume", "1.run", *cut, "--out", "2.run", "--json").json
    Path("1.run").unlink()
    third = sim("--resume", "2.run", "--out", "3.run", "--json").json

    assert [each["point"] for each in results(second) + results(third)] == points[1:]
    assert third["outcome"] == "completed"
    whole, part = (load_engine_map(Path(f"{n}-map.csv")) for n in (3, 1))
    assert len(whole.points) == 3
    assert whole.at(Point(1500, 5, 18))[:6] == part.at(Point(1500, 5, 18))[:6]
    assert_replays("2.run")
    assert "a run of sweep" in sim("--resume", "3.run", "--procedure", "characterise").err


def test_a_simulation_is_never_resumed_on_a_real_cell(sim, lightoff):
    sim("--procedure", "cool-down", "--out", "a.run")
    refused = lightoff("run", "bench.toml", "--resume", "a.run")
    assert refused.status == 2
    assert "this is a simulation" in refused.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('out = "engine_map.csv"', "one of the inputs"),
        ('out = "nowhere/map.csv"', "no folder"),
        ('points = "absent.csv"', "absent.csv"),
        ('points = "twice.csv"', "line 3"),
    ],
)
def test_files_are_checked_before_the_engine_turns(sim, line, words):
    Path("twice.csv").write_text("speed_rpm,bmep_bar,spark_deg\n1000,2,12\n1000,2,12\n")
    sim.add(f"{QUICK}{line}\n")
    refused = sim("--procedure", "sweep", "--out", "a.run")
    assert (refused.status, Path("a.run").exists()) == (2, False)
    assert words in refused.err


def test_a_recording_under_the_maps_name_survives(sim):
    sim.add(f"{QUICK}timeout_s = 4\npoints = [[1500, 5, 18]]\n")
    sim("--procedure", "cool-down", "--out", "a-map.csv")
    before = Path("a-map.csv").read_bytes()
    ended = sim("--procedure", "sweep", "--out", "a.run")
    assert ended.status == 1
    assert "never overwritten" in ended.out
    assert Path("a-map.csv").read_bytes() == before


def test_a_cell_with_one_monolith_no_sample_valve_and_no_policy_is_swept(sim):
    sim.add(f"{QUICK}timeout_s = 4\npoints = [[1500, 5, 18]]\n")
    bench, catalyst = Path("bench.toml"), Path("catalyst.toml")
    lines = bench.read_text("utf-8").splitlines(keepends=True)
    lacking = ("sample_position", "TS4", "TS5", "TS6", "policy")
    bench.write_text("".join(line for line in lines if not line.startswith(lacking)), "utf-8")
    catalyst.write_text(catalyst.read_text("utf-8").rpartition("[[monoliths]]")[0], "utf-8")

    done = sim("--procedure", "sweep", "--out", "a.run", "--json")

    assert (done.status, done.json["outcome"]) == (0, "completed"), done.err
    assert "no-sample-valve" in [event["code"] for event in done.json["events"]]
    assert load_engine_map(Path("a-map.csv")).points == [(1500, 5, 18)]


def test_a_sample_that_draws_air_makes_no_map(sim):
    sim.add(f"{QUICK}{LOOSE}points = [[1500, 5, 18]]\n")
    done = sim("--procedure", "sweep", "--fault", "sample-leak:0.4@start", "--out", "a.run")
    assert done.status == 1 and "draws air" in done.out and not Path("a-map.csv").exists()


def test_an_engine_that_is_still_warming_up_is_not_steady(sim):
    sim.add(f"{QUICK}band_k = 500\nband_share = 9\nslope_share_min = 9\npoints = [[1500, 5, 18]]\n")
    sim("--procedure", "sweep", "--soak", 10, "--out", "a.run")
    assert api.read_run("a.run", ["coolant_c"])["channels"]["coolant_c"][-1] > 80
