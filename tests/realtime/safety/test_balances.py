"""What the balances estimate, against traces whose answer is known in closed form."""

import math
import random

import pytest

from realtime.safety.kinds import Phase
from realtime.safety.signals import Signal
from realtime.safety.torque import TorqueBalance
from tests.realtime.safety.traces import Trace

NO_ECU = ("fuel_on", "fuel_g_s")
FIRE = {"fuel": True, "set_bar": 2, "set_deg": 20}


@pytest.mark.parametrize(("inertia", "lag_s"), [(0.001, 0.0), (0.007, 0.0), (0.004, 0.4)])
def test_a_run_up_shows_friction_inertia_and_the_filter(inertia, lag_s):
    balance, filtered_bar = TorqueBalance(), 0.0
    for step in range(1, 601):
        rpm_s = 1000 * (step <= 200)
        filtered_bar += (-1.4 - inertia * rpm_s - filtered_bar) * 0.01 / max(lag_s, 0.01)
        if step % 10 == 0:
            balance.update(min(10 * step, 2000), filtered_bar, min(10 * step, 2000), motored=True)
    assert balance.is_settled and balance.friction_bar == pytest.approx(1.4, abs=0.05)
    assert balance.inertia_bar_s_rpm == pytest.approx(inertia, rel=0.1)
    assert balance.lag_s == pytest.approx(lag_s, abs=0.11)


def test_the_first_tick_of_a_run_up_counts_towards_the_filter():
    trace, rpm, read_bar = Trace(), 0.0, 0.0
    for tick in range(1, 60):
        set_rpm = min(100 * tick, 2000)
        gain_rpm = 0.2 * (set_rpm - rpm)
        rpm, felt_bar = rpm + gain_rpm, -1.2 - 0.01 * gain_rpm
        read_bar += (felt_bar - read_bar) / 4  # a lag of three ticks
        trace.play(0.1, set_rpm=set_rpm, speed_rpm=rpm, bmep_bar=read_bar)
    assert trace.engine.torque.lag_s == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("share", "own_rpm", "late_ticks"), [(0.15, 100, 0), (1, 100, 0), (1, 40, 0), (1, 100, 12)]
)
def test_a_shaft_is_ahead_only_of_the_speed_that_is_due(share, own_rpm, late_ticks):
    """Dynamometers that lag, follow at once, keep to a ramp of their own, or start late."""
    balance, rpm, most_rpm = TorqueBalance(), 0.0, 0.0
    for tick in range(1, 140):
        set_rpm = min(100 * tick, 1000) + min(100 * max(tick - 60, 0), 1500)
        rpm += min(share * (set_rpm - rpm), own_rpm) * (tick > late_ticks)
        balance.update(rpm, -1.2, set_rpm, motored=tick < 50)
        most_rpm = max(most_rpm, balance.ahead[-1] * (tick > 50))
        if tick == 75 and own_rpm == 100:
            assert abs(balance.ahead[-1]) < 50  # although the slow one is 500 rpm behind
    assert most_rpm < 50


def test_friction_that_grows_with_the_speed_is_no_filter():
    balance = TorqueBalance()
    for tick in range(1, 30):
        rpm, rpm_s = min(100 * tick, 2000), 1000 * (tick <= 20)
        balance.update(rpm, -0.8 - 0.0004 * rpm - 0.001 * rpm_s, rpm, motored=True)
    assert balance.lag_s == 0 and balance.inertia_bar_s_rpm == pytest.approx(0.001, rel=0.05)


def test_a_step_of_load_shows_at_once_behind_a_filter():
    balance, filtered_bar, loads_bar = TorqueBalance(), 0.0, []
    for tick in range(1, 45):
        rpm, load_bar = min(100 * tick, 2000), -1.4 if tick <= 40 else 5.0
        felt_bar = load_bar - 0.004 * 1000 * (tick <= 20)
        filtered_bar = felt_bar + (filtered_bar - felt_bar) * math.exp(-0.1 / 0.4)
        balance.update(rpm, filtered_bar, rpm, motored=tick <= 40)
        loads_bar.append(balance.load_bar)
    assert filtered_bar < 3 and loads_bar[-3:] == pytest.approx([5] * 3, abs=0.15)


@pytest.mark.parametrize("sigma", [0.02, 0.3])
def test_noise_is_measured_and_a_frozen_signal_seen_while_it_ramps(sigma):
    signal, draw, noises = Signal(), random.Random(1), []
    for tick in range(300):
        signal.add(round(0.5 * tick + 20 * (tick % 100 > 50) + draw.gauss(0, sigma), 3))
        noises.append(signal.noise)
    assert sum(noises[30:]) / 270 == pytest.approx(sigma, rel=0.2)
    frozen = [signal.add(signal[-1]) or signal.is_frozen for _ in range(10)]
    assert frozen == [False] * 9 + [True]


def test_a_signal_without_noise_may_come_to_rest():
    signal = Signal()
    for tick in range(200):
        signal.add(round(5 + 3 * math.exp(-tick / 10) * math.cos(tick / 2), 2))
        assert not signal.is_frozen


def test_a_signal_whose_ripple_has_died_away_may_come_to_rest():
    signal = Signal()
    for tick in range(200):
        ripple = 0.03 * (-1) ** tick * (tick < 60)
        signal.add(round(12 - 3e-4 * max(85 - tick, 0) ** 2 - 0.01 * max(82 - tick, 0) + ripple, 2))
        assert not signal.is_frozen


def test_a_ramp_of_speed_does_not_change_the_load():
    trace = Trace().firing(bar=2)
    assert not trace.play(0.8, set_rpm=lambda t: 2000 + 1000 * t)
    assert trace.engine.torque.torque[-1] < 0.1
    assert trace.engine.torque.load_bar == pytest.approx(2, abs=0.2)


def test_pumping_that_an_open_throttle_saves_is_no_combustion():
    trace = Trace("pedal").motored(1000)
    trace.play(3, pedal_pct=lambda t: 4 + 10 * t, bmep_bar=lambda t: -1.2 + t / 5, **FIRE)
    assert not trace.engine.has_burnt
    trace = Trace("pedal").motored(1000)
    trace.play(0.5, pedal_pct=4, bmep_bar=-0.6, **FIRE)
    assert trace.engine.has_burnt


def test_the_budget_of_raw_fuel_shrinks_as_the_brick_gets_hotter():
    def lasts_s(celsius):
        return (
            Trace().motored().hot(celsius).play(5, bmep_bar=lambda t: t / 1000 - 1.2, **FIRE)[0][0]
        )

    assert lasts_s(25) == pytest.approx(4, abs=0.11)
    assert 4 > lasts_s(500) > lasts_s(700) > lasts_s(850) and 0.7 < lasts_s(800) < 1.3


@pytest.mark.parametrize("more", [{}, {"lambda": 0.7}])
def test_a_cold_rich_engine_that_leans_off_is_no_misfire(more):
    trace, most = Trace().motored().hot(600), 1.9 if more else 1.35
    fuel_g_s = lambda t: 0.72 * (1 + (most - 1) * math.exp(-t / 10))  # noqa: E731
    assert not trace.play(30, fuel_g_s=fuel_g_s, **FIRE, **more)


def test_a_slow_fuel_meter_is_no_unburnt_fuel_after_a_fall_or_an_overrun():
    trace, shown = Trace().firing(bar=14).hot(800), [3.1]

    def meter(true_g_s):
        def read(t):
            shown[0] += (true_g_s(t) - shown[0]) * 0.1 / 2
            return shown[0]

        return read

    falling = meter(lambda t: max(3.1 - 2 * t, 0.75))
    assert not trace.play(5, set_bar=lambda t: max(14 - 10 * t, 2), fuel_g_s=falling)
    assert not trace.play(8, set_bar=lambda t: min(2 + 10 * t, 14), fuel_g_s=meter(lambda t: 3.1))
    assert not trace.play(1.2, fuel=False, fuel_g_s=meter(lambda t: 0))
    late = {
        "bmep_bar": lambda t: (-1.2 if t < 0.5 else 2) + t / 99,
        "fuel_g_s": meter(lambda t: 0.75),
    }
    assert not trace.play(5, **FIRE, **late)


@pytest.mark.parametrize(("falls_s", "trips"), [(0.1, True), (2.0, False)])
def test_a_light_load_may_sag_but_not_drop(falls_s, trips):
    trace = Trace(unmapped=NO_ECU).firing(bar=2)
    found = trace.play(2.5, bmep_bar=lambda t: 2 - 1.8 * min(t / falls_s, 1) + t / 1000)
    assert [each.code for _, each in found] == ["torque-lost"] * trips


def test_a_load_that_drops_on_its_way_down_is_lost():
    trace = Trace(unmapped=NO_ECU).firing(bar=14)
    wanted, slow = lambda t: max(14 - 10 * t, 2), lambda t: 2 + 12 * math.exp(-t / 0.8)
    found = trace.play(3, set_bar=wanted, bmep_bar=lambda t: slow(t) if t < 1.4 else t / 1000)
    assert [(at_s, each.code) for at_s, each in found[:1]] == [(1.5, "torque-lost")]


def test_idle_that_takes_more_fuel_than_its_friction_suggests_is_no_misfire():
    trace = Trace().firing(bar=2)
    trace.play(8, set_bar=0)
    idle_g_s = trace.engine.values["fuel_g_s"]
    assert not trace.play(5, fuel_g_s=1.3 * idle_g_s)


def test_idle_is_no_dead_engine_behind_a_signal_that_cannot_go_below_zero():
    trace = Trace(unmapped=NO_ECU)
    trace.play(4, set_rpm=lambda t: min(1000 * t, 1000), bmep_bar=lambda t: 0.1 + t / 1000)
    assert not trace.play(2, **FIRE)
    assert not trace.play(8, set_bar=0, bmep_bar=lambda t: max(2 - t, 0))


def test_an_idle_governor_may_undershoot_once_the_flare_is_over():
    trace = Trace("brake").idling()
    assert not trace.play(4, speed_rpm=lambda t: max(800 - 120 * t, 520 + t), bmep_bar=0)


def test_an_engine_that_idles_on_against_a_brake_has_not_ended():
    trace = Trace("brake", unmapped=NO_ECU).idling()
    trace.play(4, fuel=False, speed_rpm=lambda t: 800 + t / 10, bmep_bar=0)
    assert trace.engine.is_overdue
    trace.play(2, speed_rpm=lambda t: 800 - 200 * t, bmep_bar=0)
    assert trace.engine.phase != Phase.CUT


def test_braking_ends_when_a_torque_that_was_lost_shows_the_engine_still_firing():
    trace = Trace(unmapped=NO_ECU).firing()
    trace.play(4.5, fuel=False, bmep_bar=math.nan)
    assert trace.engine.phase == Phase.MOTORED
    trace.play(1.5, bmep_bar=lambda t: 5 + t / 1000)
    assert trace.engine.phase == Phase.CUT


def test_a_load_controller_may_shut_the_throttle_after_a_fall():
    trace = Trace(unmapped=NO_ECU).firing(bar=14).hot()
    wanted = lambda t: max(14 - 10 * t, 2)  # noqa: E731
    swing = lambda t: max(2 + 12 * math.exp(-t / 1.2) * math.cos(1.3 * t), -0.9)  # noqa: E731
    assert not trace.play(8, set_bar=wanted, bmep_bar=swing)


@pytest.mark.parametrize(
    ("unmapped", "readings", "ends_after_s"),
    [
        ((), {}, 0.5),
        (NO_ECU, {}, 1.3),
        ((), {"bmep_bar": math.nan}, 1.2),
        (NO_ECU, {"bmep_bar": math.nan}, 4.2),
        ((), {"fuel_on": 1}, 6.3),
        ((), {"fuel_on": math.nan, "fuel_g_s": math.nan}, 3.3),
        (NO_ECU, {"bmep_bar": lambda t: 0.6 + t / 1000}, None),
        ((), {"bmep_bar": lambda t: 3 + t / 1000}, None),
        ((), {"bmep_bar": math.nan, "fuel_on": lambda t: 1 if t < 2 else math.nan}, 3.2),
    ],
)
def test_the_shaft_is_held_for_as_long_as_the_evidence_needs(unmapped, readings, ends_after_s):
    trace = Trace(unmapped=unmapped).firing()
    trace.play((ends_after_s or 60) - 0.4, fuel=False, **readings)
    assert trace.engine.phase == Phase.CUT
    last = {name: each(99) if callable(each) else each for name, each in readings.items()}
    trace.play(0.4, **last)
    assert (trace.engine.phase == Phase.CUT) == trace.engine.is_overdue == (ends_after_s is None)
