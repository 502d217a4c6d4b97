"""A checker that finds nothing proves nothing, unless it finds what is put there."""

import subprocess
import sys

import pytest

from realtime.safety.faults import FaultBook
from realtime.safety.gate import Gate
from sim_stubs.faults import Fault
from tests.campaign import checker, runner
from tests.campaign.scenarios import Scenario
from tests.campaign.wire import ROOT, Passed
from tests.sim_stubs.desk import COLD, command, database


@pytest.fixture(scope="module")
def frames():
    result = runner.run(Scenario(0, COLD, 4.0, xcp=False))
    assert not result.violations
    return result.frames


def tampered(frames, from_s=6.0, **changes):
    """These signals changed from then on, under a correct CRC."""
    changed = []
    for frame in frames:
        if frame.can_id and frame.can_id < 0x200 and frame.time_s >= from_s:
            message = database().get_message_by_frame_id(frame.can_id)
            signals = message.decode(frame.data, decode_choices=False)
            signals.update({name: changes[name] for name in signals.keys() & changes.keys()})
            data = command(message.name, signals.pop("Counter"), **signals)[1]
            frame = frame._replace(data=data)
        changed.append(frame)
    return changed


def rules(frames, deadlines=()):
    return {violation.rule for violation in checker.violations(frames, deadlines)}


KNOCK = {"SpeedSetpoint": 2000, "TorqueSetpoint": 10 * checker.NM_PER_BAR, "SparkSetpoint": 11}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        (KNOCK, "spark envelope"),
        ({"SparkSetpoint": -10}, "spark envelope"),
        ({"TorqueSetpoint": 240}, "load envelope"),
        ({"SpeedSetpoint": 3001}, "range"),
        ({"SpeedSetpoint": 1000}, "speed rate"),
        ({"TorqueSetpoint": 200}, "load rate"),
        ({"SparkSetpoint": 40}, "spark rate"),
        ({"AuxAirSetpoint": 1}, "air with fuel"),
        ({"AuxAirSetpoint": 1}, "air into a firing engine"),
        ({"Enable": 0}, "load without speed"),
        ({"FuelEnable": 0}, "load without fuel"),
        ({"SparkOverride": 1}, "last command"),
        ({"Counter": 3}, "counter or CRC"),
        ({"Speed": 100}, "fuel without measured speed"),
        ({"from_s": 0, "AuxAir": 100}, "fuel into flowing air"),
        ({"Speed": 3460}, "reaction"),
        ({"OilPressure": 0.5}, "reaction"),
        ({"Watchdog": 1}, "reaction"),
    ],
)
def test_it_finds_a_changed_signal(frames, changes, rule):
    assert rule in rules(tampered(frames, **changes))


def test_it_finds_what_is_missing_added_or_late(frames):
    assert "reaction" in rules([f for f in frames if f.can_id != 0x111 or f.time_s < 6])
    assert "sent before arming" in rules([f for f in frames if f.can_id != 0x121 or f.time_s > 2])
    rival = Passed(frames[len(frames) // 2].time_s, False, 0x110, bytes(8))
    assert rules(sorted([*frames, rival], key=lambda frame: frame.time_s)) == {"reaction"}
    assert rules(frames, [("stop", 3.0, 3.0)]) == {"reaction"}


@pytest.mark.parametrize(
    "fault", ["overtemperature", "dyno-stuck", "air-stuck-open", "overspeed", "stop"]
)
def test_it_finds_a_controller_that_ignores_faults(monkeypatch, fault):
    monkeypatch.setattr(FaultBook, "update", lambda *_: [])
    result = runner.run(Scenario(0, COLD, 12.0, xcp=False, faults=(Fault(fault, 0.0),)))
    assert "reaction" in {violation.rule for violation in result.violations}


@pytest.mark.parametrize("xcp", [False, True])
def test_it_finds_a_gate_that_advances_the_spark(monkeypatch, xcp):
    admit = Gate.admit

    def advanced(*arguments):
        admitted = admit(*arguments)
        return admitted._replace(spark_deg=min(admitted.spark_deg + 15, 28))

    monkeypatch.setattr(Gate, "admit", advanced)
    result = runner.run(Scenario(0, COLD, 2.0, xcp=xcp))
    assert "spark envelope" in {violation.rule for violation in result.violations}


def test_it_shares_no_code_with_the_product():
    script = "import sys, tests.campaign.checker; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"bench", "dbc", "policy", "realtime", "sim_stubs"} & set(loaded)
