"""What the commands allow: the band between the quickest and the slowest sound device."""

import math
from collections import deque

from realtime.config.settings import PERIOD_S
from realtime.safety.signals import History, clipped
from realtime.safety.timers import BRIEF_S, LASTING_S, STEADY_S, lagged, ticks
from realtime.safety.torque import CLOSING_SHARE, FIRED_BAR, ZERO_BAR, TorqueBalance
from realtime.tick import Command

LOADED_BAR = 1.0  # from here on a load can be told from none. It is also a warm engine's friction
LIGHT_BAR = 3.0  # idle air, cold friction and a change of speed may each take this much away
OPEN_PEDAL_PCT = 25.0  # beyond any dead band, and enough to take most of the pumping loss away
STEEPEST_BAR_PCT = 0.5  # of any pedal
_KEPT_SHARE = 0.4  # of a load: no retard, ripple or ringing takes more than the rest
_SAG_BAR = 1.0 * PERIOD_S  # in a tick: a light load may drift away, but no quicker
_UNDERSHOOT_SHARE = 0.6  # of a fall in load: a load controller may shut the throttle after one


class Follower:
    """A device may be anywhere that it was told to be of late.

    `error` is how far it is beyond that, in tolerances. `stray` is the same, but 0 in each tick
    in which the device has made headway, so that one that is merely slow trips nothing.
    """

    def __init__(self, tolerance: float, within_s: float) -> None:
        self.tolerance, self.setpoints = tolerance, deque([0.0], ticks(within_s) + 1)
        self.measured = self.error = self.stray = self._worst = self._worst_at = 0.0
        self.is_ramping = False

    def update(self, measured: float, setpoint: float, is_commanded: bool) -> None:
        self.measured, self.is_ramping = measured, setpoint != self.setpoints[-1]
        self.setpoints.append(setpoint)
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

    After that it may undershoot, but only as a throttle does: smoothly. `is_pressed`: so much is
    asked for that any sound engine must come to carry load.
    """

    def __init__(self, torque: TorqueBalance) -> None:
        self._torque, self._lows, self._setpoints = torque, History(), History()
        self._pedals, self._eased_pct = History(), History()  # an engine may answer them only later
        self.shown_bar = self._slowest_bar = self._recent_pct = self._lost_bar_s = 0.0
        self.is_weak = self.is_pressed = False

    def update(self, command: Command) -> None:
        torque, setpoint_bar, pedal_pct = self._torque, command.bmep_bar, command.pedal_pct
        self._recent_pct = max(pedal_pct, lagged(self._recent_pct, pedal_pct, STEADY_S))
        self._eased_pct.append(self._recent_pct - pedal_pct)
        self._pedals.append(pedal_pct)
        self._lows.append(torque.low_bar)
        self._setpoints.append(setpoint_bar)
        if not command.under_load:
            self.shown_bar, self._slowest_bar, self._lost_bar_s = -math.inf, setpoint_bar, 0.0
            self.is_weak = self.is_pressed = False
            return
        self._slowest_bar = max(lagged(self._slowest_bar, setpoint_bar, LASTING_S), setpoint_bar)
        asked_bar = setpoint_bar - _UNDERSHOOT_SHARE * (self._slowest_bar - setpoint_bar)
        is_open = not self._recent_pct or min(self._pedals.last(BRIEF_S)) >= OPEN_PEDAL_PCT
        self.is_pressed = asked_bar >= LIGHT_BAR and is_open
        self.shown_bar = shown_bar = min(self._expected_bar(asked_bar), setpoint_bar)
        # A dead engine reads its friction, and a broken shaft only what a ramp adds for inertia.
        broken_bar = clipped(shown_bar - LOADED_BAR - ZERO_BAR, 0.0, torque.engine_ramp_bar)
        spare_bar = (1 - _KEPT_SHARE) * (shown_bar - broken_bar)
        least_bar = shown_bar - (spare_bar if shown_bar >= FIRED_BAR else FIRED_BAR)
        self._lost_bar_s = max(0.0, self._lost_bar_s + (least_bar - torque.tick_bar) * PERIOD_S)
        is_back = torque.tick_bar > (least_bar + shown_bar) / 2
        self.is_weak = self._lost_bar_s > torque.rough_bar_s and not is_back

    def _expected_bar(self, asked_bar: float) -> float:
        """A load that is being lost sets no new course."""
        shown_bar, eased_bar = self.shown_bar, STEEPEST_BAR_PCT * max(self._eased_pct.last(BRIEF_S))
        if self._lost_bar_s:
            return shown_bar - _SAG_BAR * (shown_bar > asked_bar - eased_bar)
        kept_bar = min(shown_bar - _SAG_BAR * (shown_bar < LIGHT_BAR), asked_bar - eased_bar)
        return max(kept_bar, self._course_bar(1), self._course_bar(3) - eased_bar)

    def _course_bar(self, ticks_ago: int) -> float:
        """Where the load would be by now, had it fallen as it did, or half as its setpoint does."""
        loads, then = self._torque.loads, -1 - ticks_ago
        eased_bar = self._setpoints[-2] - self._setpoints[-1]
        fall_bar = max((loads[then - 2] - loads[then]) / 2, eased_bar / 2, _SAG_BAR)
        return min(self._lows[then] - (ticks_ago + 1) * fall_bar, self._setpoints[then])
