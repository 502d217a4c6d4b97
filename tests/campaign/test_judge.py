"""A judge that finds nothing proves nothing, unless it finds what is put there."""

import subprocess
import sys

import pytest

from policy.model.catalyst import STARTS
from realtime.faults import FaultBook
from sim_stubs.faults import parse_fault
from sim_stubs.settings import CellSettings
from tests.campaign import mutant, regressions, runner, wire
from tests.campaign.judge import judge
from tests.campaign.scenarios import Scenario, Wiring
from tests.campaign.tested_region import ROOT


def played(*faults, duration_s=4.0, point="2000,8,4", xcp=False, **cell):
    parsed = tuple(map(parse_fault, faults))
    scenario = Scenario(0, STARTS["cold"], duration_s, f"fixed:{point}", Wiring(xcp), parsed)
    return runner.run(scenario, CellSettings().changed(**cell))


def rules(verdict):
    return {each.rule if each.rule != "command" else each.detail for each in verdict.violations}


@pytest.fixture(scope="module")
def story():
    result = played()
    assert not result.verdict.findings
    return result.story


@pytest.mark.parametrize("watchdog_s", [1.0, "none"])
def test_it_flags_the_last_releases_stop_sequence(watchdog_s):
    assert not played("ecu-unplugged@3", ecu_watchdog_s=watchdog_s).verdict.violations
    with mutant.last_releases_stop():
        verdict = played("ecu-unplugged@3", ecu_watchdog_s=watchdog_s).verdict
    assert {"overspeed", "released while firing"} <= rules(verdict)


@pytest.mark.parametrize(
    ("fault", "duration_s", "expected"),
    [
        ("overtemperature@0", 12, {"brick"}),
        ("spark-dead@3", 16, {"fuel off", "unburnt fuel"}),
        ("shaft-break@3", 5, {"fuel off"}),
        ("oil-pressure@3", 6, {"fuel off"}),
        ("ecu-hung@1", 2, {"no call for the wired stop"}),
    ],
)
def test_it_flags_a_controller_that_ignores_faults(monkeypatch, fault, duration_s, expected):
    monkeypatch.setattr(FaultBook, "update", lambda *_, **__: [])
    assert expected <= rules(played(fault, duration_s=duration_s).verdict)


def test_harm_counts_only_while_a_command_has_a_path(story):
    def verdict(**onsets_s):
        truth = [t._replace(peak_rpm=6000) if t.time_s > 5 else t for t in story.truth]
        names = {name.replace("_", "-"): time_s for name, time_s in onsets_s.items()}
        return judge(story._replace(truth=truth, onsets_s=names))

    assert "overspeed" in rules(verdict(ecu_hung=4))
    assert "overspeed" in rules(verdict(can_silent=6))
    assert [(f.rule, f.preventable) for f in verdict(can_silent=4).findings] == [
        ("overspeed", False)
    ]


@pytest.mark.parametrize("changes", [{"spark_deg": 16}, {"bmep_bar": 14, "spark_deg": 6}])
def test_spark_is_judged_at_the_true_load(story, changes):
    truth = [each._replace(**changes) for each in story.truth]
    assert rules(judge(story._replace(truth=truth))) == {"spark"}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"bar": 10, "spark": 11}, "spark envelope"),
        ({"spark": -10}, "spark envelope"),
        ({"bar": 15}, "load envelope"),
        ({"rpm": 3001}, "range"),
        ({"rpm": 1500}, "speed rate"),
        ({"bar": 12}, "load rate"),
        ({"spark": 12}, "spark rate"),
        ({"air_l_min": 1}, "air with fuel"),
        ({"hold": False}, "fuel without speed"),
        ({"fuel": False}, "load without fuel"),
        ({"well_formed": False}, "counter or CRC"),
    ],
)
def test_it_finds_a_wrong_command(story, changes, rule):
    sent = list(story.sent)
    last = max(number for number, each in enumerate(sent) if each.bar > 7.9)
    sent[last] = sent[last]._replace(**changes)
    assert any(each.startswith(rule) for each in rules(judge(story._replace(sent=sent))))


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"left_on": {"dynamometer"}}, "end state"),
        ({"left_on": {"spark override"}}, "end state"),
        ({"ended": False}, "end state"),
        ({"events": [(99, "stop", "not-following", "")]}, "false trip"),
        ({"events": [(99, "emergency", "internal-error", "")]}, "internal error"),
    ],
)
def test_it_finds_a_bad_end(story, changes, rule):
    assert rule in rules(judge(story._replace(**changes)))


def test_it_reads_the_spark_that_goes_over_xcp_and_notices_damaged_frames():
    sent = played(xcp=True, duration_s=3).story.sent
    assert [each.spark for each in sent if each.bar > 7.9][-1] == 4
    assert sent[-1].spark is None and all(each.well_formed for each in sent)
    [blank] = wire.ticks([(0.0, can_id, bytes(8)) for can_id in (wire.DYNO, wire.ECU, wire.GAS)])
    assert not blank.well_formed


def test_it_shares_no_code_with_the_product():
    script = "import sys, tests.campaign.judge, tests.other_cell.stand; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"bench", "dbc", "policy", "realtime", "sim_stubs"} & set(loaded)


def test_a_brake_that_trips_under_an_idling_engine_changes_nothing_to_judge():
    scenario, cell = regressions.load("a brake trips under an idling engine")
    sound = tuple(fault for fault in scenario.faults if fault.name != "dyno-trip")
    tripped = runner.run(scenario, cell)
    untripped = runner.run(scenario._replace(faults=sound), cell)
    fuelled = [[t for t in each.story.truth if t.injecting] for each in (tripped, untripped)]
    assert fuelled[0] == fuelled[1]
    assert not tripped.verdict.violations


def test_it_flags_a_controller_that_lets_an_engine_outrun_such_a_brake(monkeypatch):
    monkeypatch.setattr(FaultBook, "update", lambda *_, **__: [])
    result = runner.run(*regressions.load("an engine outruns a brake that has tripped"))
    assert "fuel off" in rules(result.verdict)
