"""The torque balance: the engine's load is the measured torque plus what accelerates the rotors.

How much inertia the sensor misses, its filter, the dynamometer's lag and the engine's friction
differ between cells. They are measured while the engine is motored, when nothing burns.
"""

import math
from collections import deque
from itertools import product

import numpy as np

from policy.model.arrays import Floats
from realtime.config.settings import PERIOD_S
from realtime.safety.signals import History, Signal, clipped
from realtime.safety.timers import BRIEF_S, PATIENCE_S, STEADY_S, lagged, ticks

AT_REST_RPM = 60.0  # and what a held shaft's speed may waver by
STEADY_RPM_S = 100.0  # less is the noise of a speed signal
FIRED_BAR = 0.75  # no motored engine gives this much, whatever the offset of its torque signal
ZERO_BAR = 0.25  # how far a torque signal's zero may wander
CLOSING_SHARE = 0.8  # what shrinks to this share has changed by more than noise or retard
_LIGHTEST_BAR_S_RPM, _HEAVIEST_BAR_S_RPM = 0.0007, 0.008  # 0.1 and 1.2 kg m² at two litres
_LAG_STEP_S = PERIOD_S / 2  # how well a run-up shows a filter, which is never more than brief
_FIT_DOUBT = 0.2  # a share of the inertia that one run-up has shown


class TorqueBalance:
    """The load of the last few ticks lies between `low_bar` and `high_bar`, or all are NaN.

    `tick_bar` is the last tick's alone. It is rough, but its sum over time is too low by no more
    than `rough_bar_s`, since what a filter or a rotor holds back it gives up later. `ahead` is
    the speed above the one that is due, given how slowly the dynamometer followed its run-up.
    """

    def __init__(self) -> None:
        self.speed, self.torque = Signal(), Signal()
        self.loads, self.ahead, self._setpoint, self._due = (History() for _ in range(4))
        self.speed_rpm = self.rpm_s = self.friction_bar = self.lag_s = self.engine_ramp_bar = 0.0
        self.load_bar = self.low_bar = self.high_bar = self.tick_bar = self.noise_bar = 0.0
        self.rough_bar_s = self._speed_lag_s = 0.0
        self.inertia_bar_s_rpm = self._inertia_doubt = _HEAVIEST_BAR_S_RPM / 2
        self._more_lag_s, self.knows_inertia = BRIEF_S, False
        self._run_up: deque[tuple[float, ...]] = deque(maxlen=ticks(2 * PATIENCE_S))
        self.is_motored, self.is_settled, self._steady_ticks = False, False, 0

    def update(self, speed_rpm: float, torque_bar: float, set_rpm: float, motored: bool) -> None:
        speed, torque, inertia = self.speed, self.torque, self.inertia_bar_s_rpm
        speed.add(speed_rpm)
        torque.add(torque_bar)
        self._setpoint.append(set_rpm)
        self.speed_rpm = math.nan if speed.is_frozen else speed_rpm
        self._due.append(lagged(self._due[-1], set_rpm, self._speed_lag_s))
        self.ahead.append(self.speed_rpm - max(self._due.last(BRIEF_S)))
        # The mean is over as few ticks as leave it less noisy than a zero that wanders.
        noise_bar_s = math.hypot((self.lag_s + PERIOD_S / 2) * torque.noise, inertia * speed.noise)
        over_s = round(clipped(2 * noise_bar_s / ZERO_BAR, 2 * PERIOD_S, BRIEF_S), 1)
        self.load_bar, self.noise_bar = self._mean_bar(over_s), 1.5 * noise_bar_s / over_s
        self.rpm_s, bar_s = speed.rise(over_s) / over_s, torque.rise(over_s) / over_s
        less_lag_s, rotors_bar = min(self.lag_s, _LAG_STEP_S), self._inertia_doubt * abs(self.rpm_s)
        below_bar = rotors_bar + max(less_lag_s * bar_s, -self._more_lag_s * bar_s)
        above_bar = rotors_bar + max(self._more_lag_s * bar_s, 0.0)
        self.low_bar = self.load_bar - self.noise_bar - below_bar
        self.high_bar = self.load_bar + self.noise_bar + above_bar
        self.tick_bar = self._mean_bar(PERIOD_S) + above_bar
        self.engine_ramp_bar = min(inertia, 2 * _LIGHTEST_BAR_S_RPM) * max(self.rpm_s, 0.0)
        self.loads.append(self.load_bar)
        # A ramp may show in the torque a reading before it shows in the speed.
        unfelt_rpm = max(self._setpoint.rise(2 * PERIOD_S) - (speed[-3] - speed[-5]), 0.0) / 2
        self.rough_bar_s = 4 * noise_bar_s + inertia * unfelt_rpm + less_lag_s * abs(bar_s) * over_s
        self._learn(motored and self.speed_rpm > 2 * speed.noise and math.isfinite(self.low_bar))

    @property
    def seems_dead(self) -> bool:
        """Even behind a closed throttle, combustion takes some of the friction away."""
        return self.loads.mean(STEADY_S) < -max(CLOSING_SHARE * self.friction_bar, ZERO_BAR)

    def _mean_bar(self, over_s: float) -> float:
        held_back_bar_s = self.lag_s * self.torque.rise(over_s)
        held_back_bar_s += self.inertia_bar_s_rpm * self.speed.rise(over_s)
        read_bar = math.nan if self.torque.is_frozen else self.torque.mean(over_s)
        return read_bar + held_back_bar_s / over_s

    def _learn(self, motored: bool) -> None:
        torque, set_rpm_s = self.torque, self._setpoint.rise(PERIOD_S) / PERIOD_S
        if motored and not self.is_motored:
            self._run_up.append((self.speed[-1], torque[-1], self._setpoint[-1]))
        moves = max(abs(set_rpm_s), abs(self.rpm_s) * (not self.is_settled)) > STEADY_RPM_S
        fades = self.is_motored and torque.rise(BRIEF_S) < -ZERO_BAR - 3 * torque.noise
        if moves or fades or not motored or self.speed_rpm < AT_REST_RPM:
            self._steady_ticks = 0
        else:
            if not self.is_motored:
                self._fit_run_up()
            memory_s = min(self._steady_ticks * PERIOD_S, BRIEF_S)
            sure_bar = self._mean_bar(2 * PERIOD_S)
            sure_bar = sure_bar if self.knows_inertia else max(sure_bar, torque[-1])
            self.friction_bar = lagged(self.friction_bar, -sure_bar, memory_s)
            self._steady_ticks += 1
        self.is_settled = self._steady_ticks >= ticks(BRIEF_S) and self.load_bar < FIRED_BAR

    def _fit_run_up(self) -> None:
        """Least squares for friction and inertia, with the least lag that explains the torque."""
        self.is_motored, fits = self._steady_ticks >= ticks(BRIEF_S) - 1, []
        rpm, torques_bar, set_rpm = np.array(self._run_up).T
        rpm_s, count = np.diff(rpm, prepend=0.0) / PERIOD_S, len(rpm)
        # A dynamometer that was late for another cause than a lag may be prompt next time.
        for lag_s in np.arange(0.0, STEADY_S, _LAG_STEP_S / 2).tolist():
            ahead_rpm = rpm - _through_lag(set_rpm, lag_s)
            if ahead_rpm.min() > -AT_REST_RPM and ahead_rpm.max() < AT_REST_RPM / 2:
                self._speed_lag_s = lag_s
        # Too short a ramp shows no inertia, and nor does a signal that cannot go below zero.
        if np.ptp(rpm_s) < 2 * STEADY_RPM_S or torques_bar.mean() > -ZERO_BAR:
            return
        # Friction may grow with the speed, which would otherwise pass for a filter.
        frictions = np.ones(count), rpm + rpm[-1]
        for lag_s, friction in product(np.arange(0.0, BRIEF_S, _LAG_STEP_S), frictions):
            felt = np.array([_through_lag(each, lag_s) for each in (rpm_s, friction)])
            found = np.linalg.lstsq(felt.T, -torques_bar)[0]
            misfit = np.sum((found @ felt + torques_bar) ** 2)
            fits.append((float(lag_s), misfit, max(found.item(0), _LIGHTEST_BAR_S_RPM)))
        most = min(misfit for _, misfit, _ in fits) * (1 + 2**2 / count)  # within two sigma
        likely = sorted(fit for fit in fits if fit[1] <= most)
        self.lag_s, _, self.inertia_bar_s_rpm = likely[0]
        most_inertia = (1 + _FIT_DOUBT) * max(inertia for *_, inertia in likely)
        self._inertia_doubt, self.knows_inertia = most_inertia - self.inertia_bar_s_rpm, True
        self._more_lag_s = likely[-1][0] - self.lag_s + _LAG_STEP_S


def _through_lag(values: Floats, lag_s: float) -> Floats:
    impulse = lagged(0, 1, lag_s) * lagged(1, 0, lag_s) ** np.arange(len(values))
    return np.convolve(values, impulse)[: len(values)]
