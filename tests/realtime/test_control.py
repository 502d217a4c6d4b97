"""The tick, against the simulated cell."""

import math

import numpy as np
import pytest

from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from realtime.config.settings import SetupError
from realtime.control import steering
from realtime.control.controller import Control
from realtime.tick import Command, Demand, Level, Notice, State
from tests.realtime.harness import XCP, Harness, reference_setup, setup_with, without

DYNO_COMMAND, DYNO_STATUS, ECU_SENSORS = 0x110, 0x111, 0x122
REFERENCE = reference_setup().settings


def dropping(can_id):
    return lambda frames: [frame for frame in frames if frame.can_id != can_id]


def adding(can_id, flags=0):
    return lambda frames: [*frames, Frame(frames[0].time_s, 0, can_id, flags, bytes(8))]


def test_a_cold_start_motors_fires_for_its_duration_and_shuts_down():
    run = Harness(setup=setup_with(duration_s=20))
    assert run.finish() == "completed"
    assert not [event for event in run.events if event.level > Level.INFO]
    first_fired = next(made for made in run.outputs if made.command and made.command.fuel_on)
    assert first_fired.values["speed_rpm"] == pytest.approx(first_fired.command.speed_rpm, rel=0.03)
    assert sum(made.values["test"] for made in run.outputs) == 200
    run.assert_safe()


def test_setpoints_are_the_rolling_average_of_the_table_held_in_the_envelope(monkeypatch):
    monkeypatch.setattr(steering, "cautious_activity", lambda activity, sigma: activity)
    monkeypatch.setattr("realtime.observer.layout.paper_sensors", lambda *_: {})  # channels = state
    run, setup = Harness(), reference_setup()
    run.fired_for(15)
    fired = [made.values for made in run.outputs if made.values["test"]]
    names = ("t1_c", "t2_c", "t3_c", "dt1_c", "t4_c", "dt2_c")
    states = np.array([[values[name] for name in names] for values in fired])
    ahead = 2 * states - states[np.maximum(np.arange(len(states)) - 13, 0)]
    activities = [each["activity"] for each in fired]
    looked_up = list(map(setup.policy.lookup, ahead, activities))
    padded = np.array([looked_up[0]] * 49 + looked_up)
    for number, values in enumerate(fired):
        mean = type(looked_up[0])(*padded[number : number + 50].mean(axis=0))
        wanted = [values[f"wanted_{name}"] for name in mean._fields]
        assert wanted == pytest.approx(setup.envelope.clamp(mean))


@pytest.mark.parametrize(
    ("meddle", "cause"),
    [
        (dropping(DYNO_STATUS), "speed_rpm (DynoStatus.Speed) is never received"),
        (dropping(ECU_SENSORS), "coolant_c"),  # a stop limit watches it
        (lambda frames: [f for f in frames if f.can_id < 0x200], "No thermocouple"),
        (adding(DYNO_COMMAND), "Another node sends our id 0x110"),
    ],
)
def test_nothing_is_sent_unless_all_is_fresh_and_sane(meddle, cause):
    run = Harness()
    run.meddle = meddle
    assert run.finish() == "stopped"
    assert cause in run.event("not-armed").text
    assert not any(made.frames for made in run.outputs)
    assert {p.data[2:3] for made in run.outputs for p in made.packets} == {
        b"A"
    }  # AK reads begin with A


@pytest.mark.parametrize("flags", [EXTENDED, REMOTE, ERROR])
def test_our_id_in_another_kind_of_frame_is_no_second_sender(flags):
    run = Harness(setup=setup_with(duration_s=1))
    run.meddle = adding(DYNO_COMMAND, flags)
    assert run.finish() == "completed"


@pytest.mark.parametrize(
    ("fault", "outcome", "first", "within_s"),
    [
        ("can-silent", "emergency", "signal-lost", 0.45),
        ("bus-off", "emergency", "bus-off", 0.15),
        ("bad-crc", "emergency", "signal-lost", 0.45),
        ("frozen-counter", "emergency", "signal-lost", 0.55),
        ("short-frames", "emergency", "signal-lost", 0.45),
        ("dyno-silent", "emergency", "signal-lost", 0.45),
        ("ecu-silent", "emergency", "signal-lost", 0.45),
        ("second-sender", "emergency", "second-sender", 0.15),
        ("overspeed", "emergency", "runaway", 0.4),
        ("shaft-break", "emergency", "shaft-broken", 0.3),
        ("spark-dead", "emergency", "torque-lost", 0.5),
        ("air-stuck-open", "emergency", "interlock", 0.25),
        ("oil-pressure", "emergency", "limit", 2.0),
        ("overtemperature", "stopped", "overtemperature", 8.0),
        ("dyno-stuck", "stopped", "not-following", 12.0),
    ],
)
def test_faults_trip_in_time_and_end_safe(fault, outcome, first, within_s):
    run = Harness(f"{fault}@3")
    assert run.finish() == outcome
    assert run.first_trip.code == first
    assert 0 <= run.first_trip.since_s - run.event("fuel-on").clock_s - 2.95 <= within_s + 0.05
    run.assert_safe()


def test_an_emergency_cuts_the_fuel_in_the_same_tick_and_holds_the_shaft():
    run = Harness()
    before = run.fired_for(20).command
    assert before.bmep_bar > 10
    assert run.tick("emergency").command == Command(before.speed_rpm, dyno_enable=True)
    assert not run.cell.ecu.fuel_enabled
    assert run.finish() == "emergency"
    assert run.cell.truth()["speed_rpm"] < 60
    run.assert_safe()


@pytest.mark.parametrize("rates", [{}, {"speed_rate_rpm_s": 300, "load_rate_bar_s": 1}])
def test_a_stop_unloads_cuts_the_fuel_within_a_second_and_only_then_slows(rates):
    run = Harness(setup=setup_with(safety=rates))
    before = run.fired_for(15).command
    commands = [run.tick("stop").command, *(run.tick().command for _ in range(9))]
    loads = [before.bmep_bar, *(c.bmep_bar for c in commands)]
    assert commands[0].fuel_on and not commands[-1].fuel_on
    assert loads == sorted(loads, reverse=True)
    assert {c.speed_rpm for c in commands} == {before.speed_rpm}
    assert run.finish() == "stopped"
    run.assert_safe()


def test_spark_stays_tested_at_a_load_that_does_not_fall_as_told():
    run = Harness("dyno-stuck@17", setup=setup_with(duration_s=19))
    run.fired_for(17)
    while not run.control.done:
        run.tick()
        if (truth := run.cell.truth())["firing"]:
            tested = reference_setup().envelope.spark_range(truth["speed_rpm"], truth["bmep_bar"])
            assert truth["bmep_bar"] > 10 and truth["spark_deg"] < tested[1] + 1


def test_a_trip_stays_when_its_cause_has_gone():
    run = Harness()
    run.fired_for(1)
    run.meddle = dropping(DYNO_STATUS)
    run.run_for(0.4)
    run.meddle = list
    assert run.finish() == "emergency"
    after = [made for made in run.outputs if made.state >= State.EMERGENCY]
    assert len(after) > 5
    assert not any(made.command.fuel_on for made in after)


def test_two_lost_frames_are_no_trip():
    run = Harness(setup=setup_with(duration_s=3))
    run.fired_for(1)
    run.meddle = dropping(DYNO_STATUS)
    run.run_for(0.2)
    run.meddle = list
    assert run.finish() == "completed"


@pytest.mark.parametrize(
    ("level", "outcome"), [("warn", "completed"), ("stop", "stopped"), ("emergency", "emergency")]
)
def test_a_limit_watches_any_channel_with_persistence(level, outcome):
    limit = {"channel": "t2_c", "above": 60, "for_s": 1.5, "level": level}
    run = Harness(setup=setup_with(duration_s=12, limits=[limit]))
    assert run.finish() == outcome
    crossed = next(n for n, made in enumerate(run.outputs) if made.values["t2_c"] > 60)
    assert run.event("limit").clock_s == pytest.approx(crossed / 10 + 1.5)


@pytest.mark.parametrize("fault", ["analyzer-unplugged", "analyzer-garbage", "thermocouple-open"])
def test_a_lost_instrument_only_warns(fault):
    run = Harness(f"{fault}@2", setup=setup_with(duration_s=8))
    assert run.finish() == "completed"
    assert any(event.level == Level.WARN for event in run.events)


def test_with_every_thermocouple_lost_it_stops_once_the_estimate_is_too_uncertain():
    run = Harness("thermocouples-silent@2", setup=setup_with(duration_s=20))
    assert run.finish() == "stopped"
    assert run.first_trip.code == "estimate-uncertain"


def test_the_least_that_a_cell_can_have():
    inputs = {role: REFERENCE.inputs[role] for role in ("speed_rpm", "bmep_bar", "TS1AA")}
    outputs = without(REFERENCE.outputs, "aux_air_l_min", "sample_position")
    setup = setup_with(
        duration_s=30, inputs=inputs, outputs=outputs, channels={}, limits=[], analyzer=None
    )
    run = Harness(setup=setup)
    assert run.finish() == "completed"
    assert run.outputs[-1].values["t1_c"] == pytest.approx(run.cell.truth()["t1_c"], abs=15)


def test_a_watchdog_left_tripped_by_an_earlier_controller_is_reset():
    run = Harness()
    run.fired_for(1)
    run.tick(skipped=10)  # a second of silence
    assert run.finish() == "emergency"
    assert "late-ticks" in run.codes
    assert run.first_trip.code == "loop-stalled"
    assert "device-watchdog" in run.codes
    again = Harness(setup=setup_with(duration_s=1))
    killed = Harness()
    killed.fired_for(1)
    again.cell, again.cell_ahead_s = killed.cell, killed.clock_s + 2
    assert again.tick().values["ecu_watchdog"] == 1
    assert again.finish() == "completed"


def test_sends_that_keep_failing_trip_and_a_single_failure_does_not():
    run, failed = Harness(), Notice("send-failed", "full")
    run.fired_for(1)
    assert run.tick(failed).state == run.run_for(1).state == State.RUNNING
    assert [run.tick(failed).state for _ in range(3)] == [State.RUNNING] * 2 + [State.EMERGENCY]


def test_a_bug_in_the_tick_is_an_emergency_and_the_run_still_ends(monkeypatch):
    run = Harness()
    run.fired_for(10)
    monkeypatch.setattr(run.control.perception, "update", lambda *_, **__: 1 / 0)
    command = run.tick().command
    assert command.dyno_enable and not command.fuel_on
    assert run.finish() == "emergency"
    assert "ZeroDivisionError" in run.first_trip.text
    run.assert_safe()


@pytest.mark.parametrize("last_word", [lambda: 1 / 0, lambda: None, lambda: Demand(math.nan)])
def test_a_procedure_that_goes_wrong_is_stopped_and_torn_down(last_word):
    torn_down = []

    def procedure(view):
        try:
            yield from [Demand(1000, 5, 10, True)] * 30
            yield last_word()
        finally:
            torn_down.append(True)

    run = Harness(procedures={"cold-start": procedure})
    assert run.finish() == "stopped"
    assert (run.first_trip.code, torn_down) == ("procedure-failed", [True])
    run.assert_safe()


def test_a_firing_engine_is_held_through_every_request_until_the_wired_stop():
    run = Harness("ecu-hung@1", setup=setup_with(duration_s=2))
    held_rpm = run.fired_for(3).command.speed_rpm
    run.tick("end", "emergency")
    assert run.run_for(40).command[::7] == (held_rpm, True)
    assert run.codes.count("wired-stop-needed") > 10
    run.cell.wired_stop()
    assert run.finish() == "emergency"


def test_a_silent_ecu_is_not_called_safe():
    run = Harness("ecu-silent@1")
    assert run.finish() == "emergency"
    assert "fuel_on is not known" in run.event("not-confirmed-safe").text


def test_a_stop_ends_although_speed_and_torque_come_and_go():
    run = Harness(setup=setup_with(inputs=without(REFERENCE.inputs, "fuel_on", "fuel_g_s")))
    run.fired_for(2)
    run.meddle = lambda frames: (
        dropping(DYNO_STATUS)(frames) if len(run.outputs) % 6 else list(frames)
    )
    run.until(lambda _: run.control.done, within_s=15)
    run.assert_safe()


def test_a_run_does_not_end_while_a_free_engine_slows_to_idle():
    inputs = without(REFERENCE.inputs, "fuel_on", "fuel_g_s")
    run = Harness("dyno-trip@6", setup=setup_with(inputs=inputs))
    assert run.finish() == "emergency"
    assert run.cell.truth()["engine_rpm"] < 60
    assert run.codes.index("wired-stop-needed") < run.codes.index("safe")


def test_after_a_long_stall_the_engine_is_not_fired_again():
    inputs = without(REFERENCE.inputs, "dyno_watchdog", "ecu_watchdog", "fuel_on")
    run = Harness(setup=setup_with(inputs=inputs))
    run.fired_for(2)
    run.tick(skipped=5)
    stalled = len(run.outputs) - 1
    assert (run.finish(), run.first_trip.code) == ("emergency", "loop-stalled")
    assert not any(made.command.fuel_on for made in run.outputs[stalled:])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"inputs": without(REFERENCE.inputs, "speed_rpm")}, "inputs.speed_rpm: missing"),
        ({"inputs": {r: REFERENCE.inputs[r] for r in ("speed_rpm", "bmep_bar")}}, "thermocouple"),
        ({"inputs": {**REFERENCE.inputs, "speed_rpm": "Sped"}}, "mean DynoStatus.Speed"),
        ({"inputs": {**REFERENCE.inputs, "speed_rpm": "Torque"}}, "unit of torque"),
        ({"inputs": {**REFERENCE.inputs, "fuel_on": "Watchdog"}}, "could be"),
        ({"inputs": {**REFERENCE.inputs, "TS1AA": {"column": "T"}}}, "needs a `signal`"),
        ({"channels": {"t1_c": "CoolantTemp"}, "limits": []}, "uses this name"),
        ({"outputs": without(REFERENCE.outputs, "fuel_on")}, "outputs.fuel_on: missing"),
        ({"outputs": {**REFERENCE.outputs, "fuel_on": "Enable"}}, "shares bits"),
        ({"xcp": XCP}, "either here or through"),
        ({"messages": {"DynoComand": {"data_id": 1}}}, "messages.DynoComand"),
        ({"limits": [{"channel": "coolant", "above": 1, "level": "stop"}]}, "mean coolant_c"),
        ({"engine": {"displacement_l": 12}}, "TorqueSetpoint goes from -1000 to 1000"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_load(changes, complaint):
    with pytest.raises(SetupError, match=complaint):
        Control(setup_with(**changes))
