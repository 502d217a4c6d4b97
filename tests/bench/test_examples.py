"""The example cells that `init --example` writes."""

import json
from pathlib import Path

import pytest

from bench import api
from bench.running.prepare import build_control
from bench.setup.bench_file import load_bench
from tests.sim_stubs.patient import made_patient


def written(lightoff, kind):
    return Path(lightoff("init", kind, "--example", kind, "--json").json["bench"]).absolute()


@pytest.mark.long
@pytest.mark.realtime
def test_the_examples_run_against_the_rig(lightoff, spawn, tmp_path):
    """Side by side, since each mostly waits for the clock."""
    runs, results = {}, {}
    for kind, duration_s in (("brake", 10), ("pedal", 6), ("paper", 4)):
        rig = spawn("rig", "--bench", made_patient(written(lightoff, kind)), "--port", 0, "--json")
        served = json.loads(rig.stdout.readline() or pytest.fail(rig.stderr.read()))["bench"]
        flags = ("--strategy", "fixed:1000,5,10", "--duration", duration_s, "--json")
        runs[kind] = spawn("run", served, *flags, "--out", f"{kind}.run")
    for kind, run in runs.items():
        out, err = run.communicate(timeout=180)
        results[kind] = json.loads(out or pytest.fail(err))
        assert results[kind]["outcome"] == "completed", (kind, out)
        assert (api.read_run(tmp_path / f"{kind}.run")["channels"]["bmep_bar"] > 4).any(), kind
    assert all(results["paper"]["measured"][f"{gas}_mg"] > 0 for gas in ("co", "nox", "thc"))
    assert "class Thermocouples" in (tmp_path / "paper" / "daq.py").read_text("utf-8")


@pytest.mark.parametrize("faults", [(), ("--fault", "thermocouples-silent@2")])
def test_the_spark_only_example_takes_the_spark_and_hands_it_back(lightoff, tmp_path, faults):
    flags = ("--strategy", "fixed:1500,5,9", "--duration", 15, "--out", "a.run", "--json")
    done = lightoff("sim", "--fast", "--bench", written(lightoff, "spark"), *flags, *faults)
    assert done.json["outcome"] == ("stopped" if faults else "completed")
    channels = api.read_run(tmp_path / "a.run")["channels"]
    overridden = channels["spark_overridden"] == 1
    assert channels["spark_deg"][overridden].min() == pytest.approx(9, abs=0.1)
    assert not overridden[-1] and channels["spark_deg"][-1] > 12
    assert channels["speed_rpm"][-1] == pytest.approx(1500, abs=50)


def test_a_step_list_sets_only_the_spark_of_a_cell_that_takes_no_more(lightoff):
    command = ("sim", "--fast", "--bench", written(lightoff, "spark"), "--procedure", "s.toml")
    steps = """steps = [{ set = { spark_deg = 12, fuel_on = true } }, { wait = { seconds = 6 } },
        { ramp = { %s, seconds = 1 } }, { wait = { seconds = 1 } },
        { measure = { name = "late", channels = ["spark_deg"], seconds = 1 } }]"""
    Path("s.toml").write_text(steps % "speed_rpm = 1500, bmep_bar = 5")
    warned = lightoff(*command, "--json")
    assert warned.status == 0
    (event,) = (each for each in warned.json["events"] if each["code"] == "not-commanded")
    assert event["level"] == "warn" and "1500 rpm and 5 bar" in event["text"]
    Path("s.toml").write_text(steps % "spark_deg = 80")
    assert "the tested" in lightoff(*command).err
    Path("s.toml").write_text(steps % "spark_deg = 9")
    (late,) = (e for e in lightoff(*command, "--json").json["events"] if "measure-" in e["code"])
    assert late["data"]["means"]["spark_deg"] == pytest.approx(9, abs=0.1)


def test_a_data_sheets_brick_starts_cold_and_is_warned_of_once(lightoff):
    path = written(lightoff, "pedal")
    path.with_name("catalyst.toml").write_text("[[monoliths]]\ndiameter_mm = 118\nlength_mm = 100")
    refused = lightoff("sim", "--fast", "--bench", path)
    assert refused.status == 2 and f"lightoff solve --bench {path}" in refused.err
    flags = ("--procedure", "characterise", "--duration", 1, "--json")
    with path.open("a") as file:
        file.write('[procedures.characterise]\npoints = [[2000, 8, 4]]\npositions = ["mid"]')
    done = lightoff("sim", "--fast", "--bench", path, *flags)
    assert done.err.count("typical values") == 1
    assert done.json["tests"][0]["start_temperature_c"] == pytest.approx(25, abs=1.5)
    replayed = lightoff("replay", done.json["run"], "--bench", path)
    assert replayed.status == 0 and "best point stands in" in replayed.err
    by_hand = build_control(load_bench(path), procedure="manual")
    assert by_hand.setup.plan.strategy == "best"
