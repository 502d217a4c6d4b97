"""What the commands allow: the band between the quickest and the slowest sound device."""

import math
from collections import deque
from itertools import islice

from realtime.config.settings import PERIOD_S
from realtime.safety.signals import History, clipped
from realtime.safety.timers import BRIEF_S, LASTING_S, STEADY_S, lagged, ticks
from realtime.safety.torque import FIRED_BAR, ZERO_BAR, TorqueBalance
from realtime.tick import Command

LOADED_BAR = 1.0  # from here on a load can be told from none. It is also a warm engine's friction
LIGHT_BAR = 3.0  # idle air, cold friction and a change of speed may each take this much away
OPEN_PEDAL_PCT = 25.0  # beyond any dead band, and enough to take most of the pumping loss away
STEEPEST_BAR_PCT = 0.5  # of any pedal
CLOSING_SHARE = 0.8  # what shrinks to this share has changed by more than noise or retard
_KEPT_SHARE = 0.4  # of a load: no retard, ripple or ringing takes more than the rest
_SAG_BAR_S = 1.0  # a light load may drift away, but no quicker
_UNDERSHOOT_SHARE = 0.6  # of a fall in load: a load controller may shut the throttle after one


class Follower:
    """A device may be anywhere that it was told to be of late.

    `error` is how far it is beyond that, in tolerances. `stray` is the same, but 0 in each tick
    in which the device has made headway, so that one that is merely slow trips nothing.
    """

    def __init__(self, tolerance: float, within_s: float) -> None:
        self.tolerance, self.setpoints = tolerance, deque([0.0], ticks(within_s) + 1)
        self.measured = self.error = self.stray = self._worst = self._worst_at = self.ahead = 0.0
        self.is_ramping = False

    def update(self, measured: float, setpoint: float, is_commanded: bool) -> None:
        self.measured, self.is_ramping = measured, setpoint != self.setpoints[-1]
        self.setpoints.append(setpoint)
        self.ahead = measured - max(islice(reversed(self.setpoints), ticks(BRIEF_S)))
        if not (is_commanded and abs(measured - setpoint) > self.tolerance):
            self.error = self.stray = self._worst = 0.0
            return
        nearest = clipped(measured, min(self.setpoints), max(self.setpoints))
        self.error = self.stray = error = (measured - nearest) / self.tolerance
        moved = math.copysign(1, error) * (self._worst_at - measured) > self.tolerance
        if moved or not 0 < CLOSING_SHARE * self._worst <= abs(error):
            self.stray, self._worst, self._worst_at = 0.0, abs(error), measured
        self._worst = max(self._worst, abs(error))


class LoadBand:
    """An engine may be slow to gain load, but keeps what it has shown until less is asked for.

    After that it may undershoot, down to `asked_bar`, but only as a throttle does: smoothly.
    """

    def __init__(self, torque: TorqueBalance) -> None:
        self._torque, self._shown, self._eased = torque, History(), deque([0.0], ticks(BRIEF_S))
        self.asked_bar = self.shown_bar = self._slowest_bar = self._lost_bar_s = 0.0
        self._short_bar, self._recent_pct, self.is_weak = 0.0, 0.0, False

    def update(self, command: Command, firing: bool) -> None:
        torque, setpoint_bar, pedal_pct = self._torque, command.bmep_bar, command.pedal_pct
        self._recent_pct = max(pedal_pct, lagged(self._recent_pct, pedal_pct, STEADY_S))
        self._eased.append(self._recent_pct - pedal_pct)  # an engine may answer it only later
        if not command.under_load:
            self.asked_bar = self._slowest_bar = setpoint_bar
            self.shown_bar, self._lost_bar_s, self.is_weak = -math.inf, 0.0, False
            self._shown.append(torque.low_bar)
            return
        self._slowest_bar = max(lagged(self._slowest_bar, setpoint_bar, LASTING_S), setpoint_bar)
        fall_bar = max(self._slowest_bar - setpoint_bar - ZERO_BAR, 0.0)
        eased_bar = STEEPEST_BAR_PCT * max(self._eased)
        self.asked_bar = setpoint_bar - _UNDERSHOOT_SHARE * fall_bar - eased_bar
        sag_bar = _SAG_BAR_S * PERIOD_S if self.shown_bar < LIGHT_BAR else 0.0
        kept_bar = min(self.shown_bar - sag_bar, self.asked_bar)
        # An engine that fired and gave less than it was asked for will do so after a fall too.
        short_bar = max(0.0, setpoint_bar - (torque.load_bar if firing else torque.tick_bar))
        self._short_bar = lagged(self._short_bar, short_bar, STEADY_S if firing else 0.0)
        most_bar = setpoint_bar - min(self._short_bar, fall_bar)
        self._shown.append(min(torque.low_bar, most_bar))
        if not self._lost_bar_s:
            self.shown_bar = max(kept_bar, self._course_bar(1), self._course_bar(3))
        elif self.shown_bar > self.asked_bar:  # so that a slow undershoot adds up to no loss
            self.shown_bar -= _SAG_BAR_S * PERIOD_S
        self.shown_bar = shown_bar = min(self.shown_bar, most_bar)
        # A dead engine reads its friction, and a broken shaft only what a ramp adds for inertia.
        broken_bar = clipped(shown_bar - LOADED_BAR - ZERO_BAR, 0.0, torque.engine_ramp_bar)
        spare_bar = (1 - _KEPT_SHARE) * (shown_bar - broken_bar)
        least_bar = shown_bar - (spare_bar if shown_bar >= FIRED_BAR else FIRED_BAR)
        self._lost_bar_s = max(0.0, self._lost_bar_s + (least_bar - torque.tick_bar) * PERIOD_S)
        is_back = torque.tick_bar > (least_bar + shown_bar) / 2
        self.is_weak = self._lost_bar_s > torque.rough_bar_s and not is_back

    def _course_bar(self, ticks_ago: int) -> float:
        """Where the load would be by now, had it gone on falling as it did, and then some."""
        fall_bar = self._torque.loads[-3 - ticks_ago] - self._torque.loads[-1 - ticks_ago]
        return self._shown[-1 - ticks_ago] - (ticks_ago + 1) * max(fall_bar, 0.0)
