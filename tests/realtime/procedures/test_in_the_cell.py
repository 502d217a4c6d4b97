"""Procedures against the simulated cell, judged by what the cell itself did."""

import math
import tomllib
from itertools import pairwise

import pytest

from policy.model.catalyst import SamplePosition
from policy.model.thermocouples import THERMOCOUPLES
from realtime.procedures.cold_start import turns
from realtime.procedures.parameters import TABLES
from realtime.tick import AnalyzerMode, Notice, State
from tests.realtime.harness import Harness, new_cell, reference_setup, setup_with, without

QUICK_CHECK = {"purge_s": 1, "settle_s": 1, "average_s": 1, "steps": 1, "step_s": 10}
QUICK_SWEEP = {"ramp_s": 0, "window_s": 4, "timeout_s": 4, "average_s": 1}


def harness(procedure, tables, *faults, start="cold", **changes):
    return Harness(*faults, setup=setup_with(procedure, procedures=tables, **changes), start=start)


def commands(bench):
    return [made.command for made in bench.outputs if made.command]


def assert_progress_rises_to_one(bench):
    shown = [p for made in bench.outputs if not math.isnan(p := made.values["progress"])]
    assert all(later >= earlier - 1e-9 for earlier, later in pairwise(shown))
    assert shown[-1] == 1
    assert len({round(share, 1) for share in shown}) >= 7


def test_cool_down_blows_until_the_true_catalyst_is_cool_and_closes_the_air():
    bench = harness("cool-down", {"cool-down": {"below_c": 170}}, start="half-warm")
    bench.until(lambda made: made.state == State.STOPPING)
    assert 150 < max(bench.cell.catalyst.celsius) < 171
    assert bench.cell.gas_panel.air_l_min < 20
    assert max(command.aux_air_l_min for command in commands(bench)) == 1000
    assert not any(command.fuel_on for command in commands(bench))
    assert bench.finish() == "completed"


def test_the_default_cool_down_reaches_cold_with_one_sensor_in_each_brick():
    inputs = without(reference_setup().settings.inputs, *{*THERMOCOUPLES} - {"TS2BA", "TS5BA"})
    tables = {"cold-start": {"repeats": 2, "precondition": False}}
    bench = harness("cold-start", tables, duration_s=10, inputs=inputs)
    bench.until(lambda _: bench.codes.count("fuel-on") == 2, within_s=600)
    assert 30 < bench.cell.truth()["hottest_c"] < 50 and "catalyst-warm" not in bench.codes


def test_a_cool_down_that_times_out_closes_the_air_first():
    bench = harness("cool-down", {"cool-down": {"timeout_s": 3}}, start="half-warm")
    bench.until(lambda made: made.state == State.STOPPING)
    assert bench.cell.gas_panel.air_l_min < 20
    assert bench.finish() == "stopped"
    assert "still reads" in bench.first_trip.text


def test_a_failed_thermocouple_does_not_keep_the_air_blowing():
    tables = {"cold-start": {"repeats": 2, "precondition": False}}
    bench = harness("cold-start", tables, "thermocouple-floating:TS3AA@1", duration_s=3)
    assert bench.finish() == "completed"
    assert bench.outputs[-1].values["TS3AA"] > 1000
    assert bench.codes.count("start-result") == 2


@pytest.mark.parametrize("engine", [{}, {"firing_delay_s": 1.2, "load_lag_s": 0.8}])
def test_the_analyzer_check_finds_the_cells_own_delays_and_span(engine):
    table = QUICK_CHECK | ({"point": [2000, 8, 10], "step_s": 14} if engine else {})
    bench = harness("analyzer-check", {"analyzer-check": table})
    bench.cell = new_cell(**engine)
    assert bench.finish() == "completed"
    found, true = bench.event("response-result").data, bench.cell.analyzer.detectors
    # A reading is one tick old when it is recorded.
    late_s = [delay_s + 0.1 for delay_s in true.delays_s]
    assert list(found["delay_s"].values()) == pytest.approx(late_s, abs=0.1)
    assert list(found["lag_s"].values()) == pytest.approx(true.lags_s, abs=0.1)
    checks = [event.data for event in bench.events if event.code == "analyzer-result"]
    assert [check["when"] for check in checks] == ["before", "after"]
    for check in checks:
        assert list(check["span"].values()) == pytest.approx([10_000, 14, 2000, 600], rel=0.02)
        assert abs(check["zero"]["nox"]) < 2
    assert_progress_rises_to_one(bench)


def test_a_gas_that_its_analyzer_describes_is_pasted_there_since_gases_would_not_count():
    analyzer = reference_setup().settings.analyzer.changed(gases={"thc": {"range": 9000}})
    tables = {"analyzer-check": QUICK_CHECK | {"zero_and_span": False}}
    bench = harness("analyzer-check", tables, analyzer=analyzer)
    assert bench.finish() == "completed"
    pasted = tomllib.loads(bench.event("response-result").text.partition("\n")[2])
    assert list(pasted["gases"]) == ["co", "co2", "nox"]
    thc = {"range": 9000, "delay_s": 1.7, "lag_s": 0.4}
    assert pasted["analyzer"] == {"gases": {"thc": pytest.approx(thc, abs=0.2)}}


def test_a_wrong_span_stops_before_the_engine_is_fired_and_purges_the_line():
    gases = {**reference_setup().settings.gases}
    gases["nox"] = gases["nox"].changed(span=1500)
    tables = {"analyzer-check": QUICK_CHECK, "cold-start": {"analyzer_check": True}}
    bench = harness("cold-start", tables, gases=gases)
    assert bench.finish() == "stopped"
    assert "NOx's span is off by +3" in bench.first_trip.text
    assert "fuel-on" not in bench.codes
    modes = list(dict.fromkeys(command.analyzer_mode for command in reversed(commands(bench))))
    assert modes[:3] == [AnalyzerMode.STANDBY, AnalyzerMode.PURGE, AnalyzerMode.SPAN]


def test_a_failed_sweep_still_checks_the_analyzer_afterwards():
    sweep = {**QUICK_SWEEP, "on_timeout": "stop", "analyzer_check": True}
    bench = harness("sweep", {"analyzer-check": QUICK_CHECK, "sweep": sweep})
    assert bench.finish() == "stopped"
    told = [c for c in bench.codes if c in ("analyzer-result", "fuel-off", "procedure-failed")]
    assert told == ["analyzer-result", "fuel-off", "analyzer-result", "procedure-failed"]
    assert "not steady within 4 s" in bench.first_trip.text


def test_a_point_that_overheats_is_left_out_and_the_sweep_goes_on():
    sweep = {**QUICK_SWEEP, "timeout_s": 20, "skip_above_c": 600}
    bench = harness("sweep", {"sweep": {**sweep, "points": [[3000, 8, 8], [1000, 2, 24]]}})
    assert bench.finish() == "completed"
    assert "3000 rpm" in bench.event("point-skipped").text
    assert bench.event("point-result").data["point"] == [1000, 2, 24]


def test_a_sweep_without_its_analyzer_measures_nothing():
    bench = harness("sweep", {"sweep": QUICK_SWEEP}, "analyzer-silent@1")
    assert bench.finish() == "stopped"
    assert "point-result" not in bench.codes
    assert "co_ppm" in bench.first_trip.text


def test_characterising_holds_point_and_position_around_each_start():
    tables = {
        "characterise": {"points": [[1500, 5, 18]], "duration_s": 5},
        "cool-down": {"below_c": 120},
    }
    bench = harness("characterise", tables)
    assert bench.finish() == "completed"
    tests = [made.values["test"] for made in bench.outputs]
    for test, position in enumerate(list(SamplePosition)[:3], 1):
        first, count = tests.index(test), tests.count(test)
        assert count == 50
        around = [made.command for made in bench.outputs[first - 50 : first + count + 50]]
        assert {(c.sample_position, c.analyzer_mode) for c in around} == {(position, 1)}
        assert {command.point for command in around[55 : 50 + count]} == {(1500, 5, 18)}
        at_fuel_on = bench.outputs[first].values
        assert at_fuel_on["aux_air_l_min"] == 0
        assert max(at_fuel_on[name] for name in THERMOCOUPLES) < 121
    assert_progress_rises_to_one(bench)


def test_strategies_take_turns_so_that_a_linear_drift_cancels():
    order = [name for _, name in turns(["a", "b"], 4)]
    assert "".join(order) == "abbaabba"


@pytest.mark.parametrize("name", TABLES)
def test_an_operator_can_start_each_without_parameters_and_stop_it(name):
    bench = harness("manual", {}, start="half-warm")
    bench.run_for(2)
    bench.tick("arm")
    bench.tick(Notice("start", name, "test"))
    assert bench.run_for(5).activity not in ("", "armed")
    bench.tick("stop")
    bench.until(lambda made: made.state == State.SAFE)
    assert bench.first_trip.code == "stop-requested"
    assert "procedure-failed" not in bench.codes
    assert bench.outputs[-1].command.aux_air_l_min == 0


def test_an_operator_is_told_why_a_procedure_cannot_run():
    bench = harness(
        "manual", {}, inputs=without(reference_setup().settings.inputs, "exhaust_temp_c")
    )
    bench.run_for(2)
    bench.tick("arm")
    bench.tick(Notice("start", "sweep", "test"))
    bench.run_for(2)
    assert "inputs.exhaust_temp_c" in bench.event("procedure-failed").text
    assert not any(command.dyno_enable for command in commands(bench))
