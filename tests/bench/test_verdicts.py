from xml.etree import ElementTree

import numpy as np
import pytest

from bench import api
from bench.results.verdicts.names import GROUPS, RESULTS
from bench.setup.bench_folder import write_bench_folder

CRITERIA = """
[calculated]
kw = "speed_rpm * bmep_bar * 1.969 / 1200"
speed_error_rpm = "speed_rpm - set_speed_rpm"

[[criteria]]
name = "NOx <&> \\"limit\\""
result = "measured.nox_mg"
below = 150

[[criteria]]
channel = "kw"
statistic = "mean"
from_s = 4
to_s = 8
above = 1
"""
FAILING = '[[criteria]]\nchannel = "speed_rpm"\nstatistic = "max"\nbelow = 500\n'


@pytest.fixture
def sim(lightoff, tmp_path):
    bench = write_bench_folder(tmp_path / "cell")
    template = bench.read_text(encoding="utf-8")

    def run(additions, *more):
        bench.write_text(template + additions, encoding="utf-8")
        return lightoff("sim", "--bench", bench, "--fast", "--duration", 10, *more)

    return run


def cases(path):
    found = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): [part.tag for part in case][:-1] for case in found}


def test_a_pass_shows_in_json_the_recording_junit_and_the_replay(sim, lightoff):
    done = sim(CRITERIA, "--json", "--junit", "a.xml", "--tag", "brick=B7", "--out", "a.run")
    assert (done.status, done.json["verdict"], done.json["tags"]) == (0, "pass", {"brick": "B7"})
    nox, power = done.json["criteria"]
    assert nox["value"] == done.json["measured"]["nox_mg"]
    run = api.read_run("a.run")
    ticks = run["channels"]
    kw = ticks["speed_rpm"] * ticks["bmep_bar"] * 1.969 / 1200
    assert power["value"] == pytest.approx(kw[np.abs(ticks["time_s"] - 6) < 2.05].mean())
    error_rpm = ticks["speed_rpm"] - ticks["set_speed_rpm"]
    np.testing.assert_allclose(ticks["speed_error_rpm"], error_rpm, atol=1e-3)
    assert run["summary"]["criteria"] == done.json["criteria"]
    assert cases("a.xml") == {'NOx <&> "limit"': [], "mean kw above 1 from 4 s to 8 s": []}
    again = lightoff("replay", "a.run", "--json", "--junit", "a.xml")
    assert (again.status, again.json["criteria"]) == (0, done.json["criteria"])


def test_a_failed_criterion_makes_the_exit_status_1(sim, lightoff):
    done = sim(CRITERIA + FAILING, "--junit", "a.xml", "--out", "a.run")
    assert done.status == 1 and "Completed" in done.out and "Verdict: fail" in done.out
    assert cases("a.xml")["max speed_rpm below 500"] == ["failure"]
    assert lightoff("replay", "a.run").status == 1


@pytest.mark.parametrize("fault", ["analyzer-silent@3", "dyno-unplugged@6"])
def test_a_spoilt_measurement_never_passes(sim, fault):
    done = sim(CRITERIA, "--fault", fault, "--json", "--junit", "a.xml")
    assert (done.status, done.json["criteria"][0]["verdict"]) == (1, "not-measurable")
    assert cases("a.xml")['NOx <&> "limit"'] == ["error"]


def test_a_limit_on_a_calculated_channel_stops_the_run(sim):
    done = sim(CRITERIA + '[[limits]]\nchannel = "kw"\nabove = 3\nlevel = "stop"\n', "--json")
    assert done.json["outcome"] == "stopped"
    assert any(e["code"] == "limit" and "kw" in e["text"] for e in done.json["events"])


@pytest.mark.parametrize(
    ("additions", "said"),
    [
        ('[[criteria]]\nresult = "measured.nox"\nbelow = 1', "measured.nox_mg"),
        ('[[criteria]]\nchannel = "sped_rpm"\nbelow = 1', "speed_rpm"),
        ('[calculated]\nkw = "sped_rpm * 2"', "speed_rpm"),
        ("[calculated]\nkw = \"__import__('os').getcwd()\"", "calculated.kw"),
    ],
)
def test_a_mistake_is_refused_before_the_start_is_spent(sim, tmp_path, additions, said):
    done = sim(additions, "--out", "a.run")
    assert done.status == 2 and "bench.toml" in done.err and said in done.err
    assert not (tmp_path / "a.run").exists()


@pytest.mark.parametrize("name", ["cell/engine_map.csv", "cell/catalyst.toml", "a.run"])
def test_junit_is_refused_in_time_where_it_would_replace_another_file(sim, tmp_path, name):
    assert sim("", "--junit", name, "--out", "a.run").status == 2
    assert not (tmp_path / "a.run").exists()


def test_every_number_of_a_summary_can_be_a_criterion(recorded):
    def paths(found, prefix=""):
        for key, value in found.items():
            if isinstance(value, dict):
                yield from paths(value, f"{prefix}{key}.")
            elif isinstance(value, float):
                yield prefix + key

    assert not [p for p in paths(recorded[1]) if p not in RESULTS and not p.startswith(GROUPS)]


def test_a_window_holds_nothing_of_the_start_before_or_of_the_cooling_after(sim):
    windows = """
[procedures.cold-start]
repeats = 2
precondition = false
[[criteria]]
channel = "co_mg"
statistic = "max"
below = 1000
[[criteria]]
channel = "bmep_bar"
statistic = "mean"
to_s = 12
below = 100
"""
    for test in sim(windows, "--duration", 3, "--json").json["tests"]:
        total, load = test["criteria"]
        assert total["value"] == pytest.approx(test["co_mg"], rel=0.06)
        assert load["reason"] == "the test ended at 3.0 s, before the window did"
