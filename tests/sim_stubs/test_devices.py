import math

import e2e
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbc.frame import EXTENDED, REMOTE, Frame
from policy.model import jit
from policy.model.point import Point
from tests.sim_stubs.desk import NM_PER_BAR, NOMINAL, commands, database


def test_every_message_of_the_dbc_files_is_sent_once_a_step(desk):
    expected = [m.frame_id for m in database().messages if m.senders != ["Lightoff"]]
    assert sorted(frame.can_id for frame in desk().frames) == sorted(expected)


def test_status_frames_pass_autosar_e2e(desk):
    operator = desk()
    for tick in range(1, 32):
        for frame in operator.hold(0.1, rpm=1000).frames[:4]:
            assert e2e.p01.e2e_p01_check(bytearray(frame.data), frame.can_id)
            assert frame.data[1] & 15 == tick % 15


def test_feedback_follows_the_setpoints(desk, engine_map):
    shown = desk(settings=NOMINAL).fire(6, rpm=1500, bar=8, spark=-2).shown
    exhaust = engine_map.at(Point(1500, 8, -2))
    assert shown["Speed"] == pytest.approx(1500, abs=8)
    assert shown["Torque"] == pytest.approx(8 * NM_PER_BAR, abs=1)
    assert (shown["Spark"], shown["FuelOn"], shown["SparkOverridden"]) == (-2, 1, 1)
    assert shown["ExhaustFlow"] == pytest.approx(exhaust.flow_g_s, rel=0.02)
    assert shown["FuelFlow"] == pytest.approx(exhaust.flow_g_s / 15.01, rel=0.02)
    assert shown["ExhaustTemp"] == pytest.approx(exhaust.temperature_c, abs=3)


def test_speed_has_a_first_order_lag_and_motoring_takes_torque(desk):
    operator = desk().hold(0.3, rpm=1000)
    assert operator.cell.truth()["speed_rpm"] == pytest.approx(1000 * (1 - math.exp(-1)), rel=0.01)
    assert operator.hold(3, rpm=1000, bar=8).shown["Torque"] == pytest.approx(-23.5, abs=1)


def test_without_an_override_the_spark_is_the_most_advanced_tested(desk):
    shown = desk().fire(5, rpm=2000, bar=8, spark=None).shown
    assert (shown["Spark"], shown["SparkOverridden"]) == (12, 0)


def test_a_standing_engine_does_not_fire(desk):
    assert desk().hold(1, fuel=True).cell.truth()["fuel_g"] == 0


def wrong_crc(can_id, data):
    return can_id, bytes([data[0] ^ 1]) + data[1:]


RUNNING = {"rpm": 2000, "bar": 8, "spark": 6, "fuel": True, "air": 100}
NO_COMMANDS = {
    "silence": lambda tick, last: [],
    "wrong crc": lambda tick, last: [wrong_crc(*each) for each in commands(tick, **RUNNING)],
    "frozen counter": lambda tick, last: commands(last, **RUNNING),
    "short": lambda tick, last: [(i, data[:7]) for i, data in commands(tick, **RUNNING)],
    "extended id": lambda tick, last: [(*each, EXTENDED) for each in commands(tick, **RUNNING)],
    "remote": lambda tick, last: [(*each, REMOTE) for each in commands(tick, **RUNNING)],
}


@pytest.mark.parametrize("kind", NO_COMMANDS)
def test_watchdogs_trip_without_valid_commands(desk, kind):
    operator = desk().hold(3, **RUNNING)
    last = operator.ticks - 1
    for since_s in (0.2, 0.3, 0.4):
        for frame in NO_COMMANDS[kind](operator.ticks, last):
            operator.send(*frame)
        shown, safe = operator.wait().shown, since_s > 0.3
        assert shown["DynoStatus.Watchdog"] == shown["EcuStatus.Watchdog"] == safe
        assert shown["Enabled"] == shown["FuelOn"] == shown["SparkOverridden"] == (not safe)
    shown = operator.wait(4).shown
    assert (shown["Speed"], shown["AuxAir"], shown["FuelFlow"]) == (0, 0, 0)


def test_a_watchdog_latches_until_the_device_is_switched_off(desk):
    operator = desk().fire(1).wait(1)
    shown = operator.hold(1, **RUNNING).shown
    assert (shown["Enabled"], shown["FuelOn"]) == (0, 0)
    shown = operator.hold(0.1).hold(1, **RUNNING).shown
    assert (shown["Enabled"], shown["FuelOn"], shown["DynoStatus.Watchdog"]) == (1, 1, 0)


def test_a_long_gap_is_lived_through_step_by_step(desk):
    stepped, skipped = desk().fire(5).wait(3), desk().fire(5)
    skipped.ticks += 30
    for operator in (stepped, skipped):
        operator.hold(0.1, **RUNNING)
    assert skipped.cell.truth() == pytest.approx(stepped.cell.truth())
    assert skipped.shown["FuelOn"] == 0


def test_a_seed_gives_the_same_frames_however_often_the_analyzer_is_asked(desk):
    first, second, other = desk(seed=5), desk(seed=5), desk(seed=-5)
    second.sample().gases()
    assert first.fire(2).frames == second.fire(2).frames != other.fire(2).frames


def test_nothing_compiles_after_the_constructor(desk):
    operator = desk()
    before = len(jit.LOADED)
    for position in range(4):
        operator.fire(0.2, position=position)
    assert len(jit.LOADED) == before


@given(
    st.lists(
        st.tuples(st.sampled_from([0x110, 0x120, 0x130, 0x7F0]), st.binary(min_size=0, max_size=8)),
        max_size=30,
    )
)
def test_any_command_with_a_good_crc_leaves_the_cell_finite(desk, payloads):
    operator = desk().fire(0.1)
    for can_id, payload in payloads:
        data = bytearray(payload.ljust(8, b"\xf7"))
        if can_id != 0x7F0 and data[1] & 15 < 15:
            e2e.p01.e2e_p01_protect(data, can_id, increment_counter=False)
        operator.cell.receive_frame(Frame(operator.now, 0, can_id, 0, bytes(data)))
        assert all(map(math.isfinite, operator.wait().cell.truth().values()))
