"""The test is the unit: each has its own masses and verdict, and unlike ones are never added."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from bench.plain import plain
from bench.results.records import summarise
from bench.results.verdicts.judge import judged
from bench.setup.bench_folder import write_bench_folder

ROOT = Path(__file__).parents[3]
CLOCK_S = np.arange(600) / 10
GASES = {gas: {"delay_s": 1} for gas in ("co", "nox", "thc")}
MG_S = 4.60055  # of NOx: 100 ppm in a mole of exhaust a second


def results(traced, spans, events, below=60, procedure="cold-start"):
    test = sum(n * ((a - 0.01 < CLOCK_S) & (b - 0.01 > CLOCK_S)) for n, a, b in spans)
    channels = {"test": test, "exhaust_g_s": 28.9, "analyzer_mode": 1.0}
    channels |= {"co_ppm": 1.0, "nox_ppm": 100.0, "thc_ppm": 1.0}
    criteria = [{"result": "measured.nox_mg", "below": below}]
    events = [(0, "armed", None), *events]
    trace = traced(CLOCK_S, channels, events, procedure, gases=GASES, criteria=criteria)
    return judged(plain(summarise(trace)) | {"outcome": "completed"}, trace)


def finished(test, at_s, strategy="policy"):
    return at_s, "start-result", {"test": test, "strategy": strategy}


def started(at_s):
    return at_s, "procedure-started", {"procedure": "cold-start"}


def test_repeats_are_judged_alone_and_not_by_their_sum(traced):
    spans = [(1, 5, 15), (2, 20, 30), (3, 35, 47)]
    found = results(traced, spans, [])
    masses = [test["measured"]["nox_mg"] for test in found["tests"]]
    assert masses == pytest.approx([10 * MG_S, 10 * MG_S, 12 * MG_S])
    assert found["verdict"] == "pass" and found["criteria"][0]["test"] == 3
    assert found["measured"]["nox_mg"] == pytest.approx(np.mean(masses))
    tighter = results(traced, spans, [], below=50)
    assert [test["verdict"] for test in tighter["tests"]] == ["pass", "pass", "fail"]
    assert (tighter["verdict"], tighter["criteria"][0]["value"]) == ("fail", masses[2])


def test_two_strategies_have_no_common_mass(traced):
    found = results(traced, [(1, 5, 15), (2, 20, 30)], [finished(1, 16), finished(2, 31, "best")])
    assert [test["strategy"] for test in found["tests"]] == ["policy", "best"]
    assert found["measured"]["nox_mg"] is None and found["verdict"] == "pass"


def test_a_test_goes_on_through_a_stop(traced):
    [test] = results(traced, [(1, 5, 8), (1, 12, 15)], [])["tests"]
    assert (test["duration_s"], test["measured"]["nox_mg"]) == pytest.approx((10, 10 * MG_S))


def test_a_finished_start_keeps_its_verdict_whatever_the_operator_does_around_it(traced):
    events = [(25, "trip", None), (27, "armed", None), started(28), (45, "trip", None)]
    found = results(traced, [(1, 5, 25), (2, 30, 40)], events, procedure="manual")
    held, start = found["tests"]
    assert (held["procedure"], held["outcome"]) == ("manual", "stopped")
    assert found["verdict"] == start["verdict"] == "pass"
    assert found["measured"]["nox_mg"] == pytest.approx(10 * MG_S)


def test_phases_bridge_a_gap_in_fuel_and_speed_as_the_whole_test_does(traced):
    gap = np.where((CLOCK_S > 8) & (CLOCK_S < 9.05), np.nan, 1.0)
    channels = {"test": (CLOCK_S > 4.99) & (CLOCK_S < 44.99), "exhaust_g_s": 28.9, "nox_ppm": 100.0}
    channels |= {"fuel_g_s": 2 * gap, "vehicle_km_h": 36 * gap}
    trace = traced(CLOCK_S, channels, [(0, "armed", None)], gases=GASES)
    demand = {"time_s": [0, 40], "power_kw": [5, 5], "phases": [["a", 10], ["b", 40]]}
    trace.setup.plan.data["demand"] = demand | {"displacement_l": 2}
    measured = summarise(trace)["measured"]
    first = measured["phases"]["a"]
    assert (first["fuel_g"], first["distance_km"]) == pytest.approx((20, 0.1))
    assert first["nox_mg_km"] == pytest.approx(measured["nox_mg_km"])


def test_light_off_rests_on_the_gas_that_enters_too(traced):
    def verdict(**more):
        channels = {"test": (CLOCK_S > 4.99) & (CLOCK_S < 14.99), "exhaust_g_s": 28.9}
        channels |= {"co_ppm": 1.0, "nox_ppm": 1.0, "thc_ppm": 1.0, "analyzer_mode": 1.0} | more
        own = traced(CLOCK_S, {}).setup.settings.inputs
        inputs = own | {name: own["speed_rpm"] for name in more if "_ppm" in name}
        criteria = [{"result": "measured.light_off_s.co", "below": 5}]
        gases = {**GASES, "co_engine_out": {"range": 5000}}
        trace = traced(CLOCK_S, channels, gases=gases, inputs=inputs, criteria=criteria)
        return judged(plain(summarise(trace)) | {"outcome": "completed"}, trace)["verdict"]

    assert verdict(co_engine_out_ppm=4000.0) == "pass"
    assert verdict(co_engine_out_ppm=5000.0) == "not-measurable"
    mapped = {"engine_out_co_mg_s": 100.0, "bmep_bar": 5.0}
    assert verdict(**mapped, speed_rpm=1500.0) == "pass"
    assert verdict(**mapped) == "not-measurable"  # the map was read at a guessed speed


@pytest.mark.parametrize(("co2_pct", "verdict"), [(13.0, "pass"), (3.0, "not-measurable")])
def test_a_diluted_reading_passes_no_criterion_though_a_gas_is_lacking(traced, co2_pct, verdict):
    channels = {"test": (CLOCK_S > 4.99) & (CLOCK_S < 14.99), "exhaust_g_s": 28.9, "fuel_g_s": 1.8}
    channels |= {"co_ppm": 10.0, "co2_pct": co2_pct, "analyzer_mode": 1.0}
    criteria = [{"channel": "co_ppm", "below": 50}]
    trace = traced(CLOCK_S, channels, gases=GASES, criteria=criteria)
    assert judged(plain(summarise(trace)) | {"outcome": "completed"}, trace)["verdict"] == verdict


@pytest.mark.parametrize("result", ["nox_mg", "fuel_g", "phases.a.nox_mg"])
def test_no_estimate_passes_outside_the_map(traced, result):
    channels = {"test": (CLOCK_S > 4.99) & (CLOCK_S < 14.99), "nox_mg": CLOCK_S, "fuel_g": CLOCK_S}
    trace = traced(
        CLOCK_S, channels, [(0, "armed", None)], criteria=[{"result": result, "above": 0}]
    )
    demand = {"time_s": [0, 10], "power_kw": [5, 5], "phases": [["a", 10]], "displacement_l": 2}
    trace.setup.plan.data["demand"] = demand
    summary = plain(summarise(trace)) | {"outcome": "completed"}
    verdicts = [judged(summary | {"outside_map_s": s}, trace)["verdict"] for s in (0, 5)]
    assert verdicts == ["pass", "not-measurable"]


def test_a_start_that_tripped_never_passes(traced):
    found = results(traced, [(1, 5, 15), (2, 20, 25)], [(25, "trip", None)])
    assert [test["verdict"] for test in found["tests"]] == ["pass", "not-measurable"]
    assert found["verdict"] == "not-measurable" and found["measured"]["nox_mg"] is None


@pytest.mark.parametrize(("allowed", "status"), [("", 1), ("cold_below_c = 450", 0)])
def test_a_hot_start_is_measurable_only_where_it_was_asked_for(lightoff, allowed, status):
    bench = write_bench_folder(Path("cell"))
    criterion = '[[criteria]]\nresult = "measured.nox_mg"\nbelow = 40\n'
    bench.write_text(f"{bench.read_text()}{criterion}[procedures.cold-start]\n{allowed}\n")
    flags = ("--duration", 5, "--start", "400,400,400,0,400,0", "--junit", "w.xml", "--json")
    done = lightoff("sim", "--fast", "--bench", bench, *flags)
    assert (done.status, done.json["verdict"]) == (status, ["pass", "not-measurable"][status])
    errors = [each.get("message") for each in ElementTree.parse("w.xml").iter("error")]
    assert ["too warm" in message for message in errors] == [True] * status


def test_a_log_is_one_test_through_overrun_and_a_stop_but_not_through_a_soak(lightoff):
    time_s = np.arange(0, 130, 0.5)
    fired = ((time_s >= 2) & (time_s < 4)) | ((time_s >= 20) & (time_s < 22)) | (time_s >= 120)
    rows = [
        f"{t},1000,{2 if on else -1},{0.3 * on},28.9,25,100"
        for t, on in zip(time_s, fired, strict=True)
    ]
    header = "time_s,speed_rpm,bmep_bar,fuel_g_s,exhaust_g_s,TS1AA,nox_ppm"
    Path("log.csv").write_text("\n".join([header, *rows]))
    Path("bench.toml").write_text("[procedures.cold-start]\ncold_below_c = 200\n")
    first, second = lightoff("replay", "log.csv", "--bench", "bench.toml", "--json").json["tests"]
    assert (first["duration_s"], second["began_s"]) == pytest.approx((20, 118), abs=0.11)
    assert first["measured"]["nox_mg"] == pytest.approx(20 * MG_S, rel=0.01)


def test_a_real_cars_trip_has_its_published_masses(lightoff, require):
    """Measured by Karl Ropkins, University of Leeds. The speed signal is dead for 19 s."""
    log = ROOT.parent / "shared" / "measured" / "leeds" / "pems1.csv"
    require(log.is_file(), "../shared/measured")
    bench = ROOT / "docs" / "examples" / "pems" / "bench.toml"
    summary = lightoff("replay", log, "--bench", bench, "--json").json
    assert summary["measured"]["valid"] and summary["co_mg"] is None
    assert summary["distance_km"] == pytest.approx(6.19, rel=0.01)
    for key, mg in {"co_mg": 15_300, "nox_mg": 3260, "thc_mg": 607}.items():
        assert summary["measured"][key] == pytest.approx(mg, rel=0.04)
        assert summary["measured"][f"{key}_km"] == pytest.approx(mg / 6.19, rel=0.04)
