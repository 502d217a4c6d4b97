"""Runs that the judge objected to in release f3a55e3, with that release's scenario and cell.

Today's fuel waits longer for a steady speed, so that in two of them the fault misses the firing
engine. A case named "the same …" follows such a run, with one time moved so that it does not.
"""

from pathlib import Path

import pytest

from tests.campaign import regressions, runner

LISTED = regressions.read(Path(__file__).with_name("listed_runs.jsonl"))
# The judge still objects to these, and docs/safety.md says why. Each has the time that its fuel cut
# may take, where the judge allows 0.8 s.
CUT_LATE_S = {
    "the dynamometer loses its torque on the way to full speed": 0.9,
    "the dynamometer loses its torque while the speed rises": 1.5,
    "a brake loses its torque at light load": 1.2,
    "the shaft breaks on a stuck brake": 2.2,
}
UNHEARD = "the same ECU hangs earlier, while the fuel is still on"
BLIND = "an ECU hangs with its spark early, and frames then fail their CRC"


def run(name):
    return runner.run(*regressions.load(name, LISTED))


@pytest.mark.parametrize("name", sorted(LISTED.keys() - {*CUT_LATE_S, UNHEARD, BLIND}))
def test_what_once_needed_a_workaround_is_safe_by_default(name):
    result = run(name)
    assert not result.verdict.violations, str(result)


@pytest.mark.parametrize("name", CUT_LATE_S)
def test_a_fault_that_is_seen_late_does_no_harm_meanwhile(name):
    verdict = run(name).verdict
    assert {finding.rule for finding in verdict.findings} <= {"fuel off"}
    assert max(verdict.fuel_off_s.values()) < CUT_LATE_S[name] + 0.05


def test_an_unheard_ecu_that_fires_on_behind_a_closed_throttle_is_braked_to_rest():
    result = run(UNHEARD)
    assert {finding.rule for finding in result.verdict.findings} <= {"no call for the wired stop"}
    assert not result.verdict.fired_on


def test_a_hung_ecu_knocks_only_in_the_blind_braking_that_follows_the_call_for_the_wired_stop():
    result = run(BLIND)
    called_s = next(at_s for at_s, _, code, _ in result.story.events if code == "wired-stop-needed")
    for finding in result.verdict.violations:
        assert finding.rule == "spark"
        assert finding.time_s > called_s + 2
