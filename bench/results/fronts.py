"""A gas's stated delay against its front: the first exhaust that reaches the detector.

The exhaust was made no earlier than the first fuel, and no later than the first sign of
combustion. So a front brackets the delay. A stated delay inside the bracket is kept, one just
outside moves to its edge, and one far outside is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from bench.results.trace import Span, Trace
from policy.emissions import Response
from policy.model.arrays import Floats

_QUIET_S = 2.0  # before the fuel, from which a signal's noise is taken
_LEAST_QUIET_READINGS = 5
_BEGINS_SIGMAS, _CLEAR_SIGMAS = 6.0, 30.0
_RISE_S = 1.0  # a front is clear within this, plus one reading
_HALF_RISE_WITHIN_S = 3.0
_LONGEST_DELAY_S = 22.0
_SLACK_S = 0.3  # by which a sample line's delay changes with the exhaust's pressure
_FINE_PERIOD_S = 0.25  # slower readings can refute a delay, but not improve it
_DRIVING_BAR = 0.3
_CRANKING_S = 1.5
_CONVERTS_NOTHING_BELOW_C = 150.0


class Ignition(NamedTuple):
    earliest_s: float  # NaN if the engine was firing already
    latest_s: float
    is_cold: bool  # so that every gas passes the catalyst at once


class Timing(NamedTuple):
    response: Response  # as used
    is_checked: bool = False
    seen_s: float | None = None  # the delay that the front shows, if it refutes the stated one

    def flaw(self, is_sampled: bool) -> str:
        stated_s, remedy = self.response.delay_s, "The procedure analyzer-check measures it."
        if self.seen_s is not None:
            found = f"arrived {self.seen_s:.1f} s after the fuel"
            return f"{found}, but its `delay_s` is {stated_s:g}. {remedy}"
        is_lacking = is_sampled and not (stated_s or self.is_checked)
        return f"is sampled, but has no `delay_s`. {remedy}" if is_lacking else ""


class _Front(NamedTuple):
    first: int  # the first reading that is out of the noise
    rise: Floats  # of all readings, above the quiet ones
    noise: float
    period_s: float


def ignition_of(trace: Trace, span: Span) -> Ignition:
    fuel_s = float(trace.clock_s[span.first])
    before = slice(trace.tick_at(fuel_s - _QUIET_S), span.first)
    if span.first == 0 or (trace["engine_out_co_mg_s"][before] > 0).any():
        return Ignition(math.nan, math.nan, False)
    around = slice(before.start, trace.tick_at(fuel_s + _LONGEST_DELAY_S))
    clock_s, speed_rpm = trace.clock_s[around], trace["speed_rpm"][around]
    # No starter reaches the running speed, and no engine drives the shaft without combustion.
    running_rpm = trace.setup.settings.dynamometer.running_rpm
    drives = (trace["bmep_bar"][around] > _DRIVING_BAR) | (speed_rpm[0] < running_rpm / 2)
    burns = (clock_s >= fuel_s) & (speed_rpm > running_rpm) & drives
    latest_s = float(clock_s[burns].min(initial=math.inf))
    is_cold = trace["hottest_c"][span.first] < _CONVERTS_NOTHING_BELOW_C
    if trace.is_commanded:
        return Ignition(fuel_s, latest_s, is_cold)
    if flow := _front(clock_s, trace["exhaust_g_s"][around], fuel_s, _BEGINS_SIGMAS):
        latest_s = min(latest_s, clock_s[flow.first] + _CRANKING_S)
    # A log's fuel is known only from its effects, which came at some time since the row before.
    return Ignition(fuel_s - _period_s(clock_s, speed_rpm), latest_s, is_cold)


def timing_of(
    time_s: Floats, readings: Floats, stated: Response, ignition: Ignition, gas: str
) -> Timing:
    front = _front(time_s, readings, ignition.earliest_s, _CLEAR_SIGMAS)
    if front is None:
        return Timing(stated)
    foot_s = _foot_s(time_s, front, stated.lag_s)
    # Without a lag, a delay is the time to half of a step.
    arrived_s = foot_s if stated.lag_s else max(_half_risen_s(time_s, front), foot_s)
    longest_s, shortest_s = arrived_s - ignition.earliest_s, foot_s - ignition.latest_s
    can_refute = (ignition.is_cold or gas == "co2") and math.isfinite(shortest_s)
    if not can_refute or _came_earlier(time_s, front, ignition.latest_s + stated.delay_s):
        shortest_s = -math.inf
    nearest_s = max(min(stated.delay_s, longest_s), shortest_s, 0.0)
    if abs(nearest_s - stated.delay_s) > _SLACK_S + front.period_s:
        return Timing(stated, True, max(foot_s - ignition.earliest_s, 0.0))
    is_fine = front.period_s <= _FINE_PERIOD_S
    return Timing(stated._replace(delay_s=nearest_s) if is_fine else stated, can_refute)


def _front(time_s: Floats, values: Floats, fuel_s: float, clear_sigmas: float) -> _Front | None:
    """The first lasting rise after the fuel, if it soon stands so far out of the noise."""
    quiet = values[(time_s > fuel_s - _QUIET_S) & (time_s < fuel_s - 1e-6)]
    quiet = quiet[np.isfinite(quiet)]
    later = (time_s >= fuel_s - 1e-6) & (time_s < fuel_s + _LONGEST_DELAY_S)
    if len(quiet) < _LEAST_QUIET_READINGS or not np.isfinite(values[later]).any():
        return None
    rise = values - quiet.mean()
    # A signal that stands still when quiet has at least the noise of its resolution.
    noise = max(float(quiet.std()), 2e-4 * float(np.nanmax(np.abs(rise[later]))))
    risen = later & (rise > _BEGINS_SIGMAS * noise)
    lasting = np.flatnonzero(risen[:-1] & risen[1:])
    if not len(lasting) or not np.isfinite(rise[lasting[0] - 1]):
        return None
    first, period_s = int(lasting[0]), _period_s(time_s[later], values[later])
    soon = (time_s >= time_s[first]) & (time_s <= time_s[first] + _RISE_S + period_s)
    is_clear = np.nanmax(rise[soon]) > clear_sigmas * noise
    return _Front(first, rise, noise, period_s) if is_clear else None


def _period_s(time_s: Floats, values: Floats) -> float:
    """Between readings, each of which a log may hold for many ticks."""
    changes_s = np.diff(time_s[1:][np.diff(values) != 0])
    return min(float(np.median(changes_s)), 2.0) if len(changes_s) else 0.1


def _foot_s(time_s: Floats, front: _Front, lag_s: float) -> float:
    """With the lag undone, the running integral of a step is a ramp whose foot is its arrival."""
    near = slice(front.first - 1, front.first + 3)
    since_s, rise = time_s[near] - time_s[front.first], front.rise[near]
    if len(rise) < 4 or not np.isfinite(rise).all():
        return float(time_s[front.first])
    area = np.cumsum(np.diff(since_s) * (rise[:-1] + rise[1:]) / 2)
    slope, intercept = np.polyfit(since_s[1:], area + lag_s * rise[1:], 1)
    foot_s = -intercept / slope if slope > 0 else 0.0
    return float(time_s[front.first] + np.clip(foot_s, 2 * since_s[0], 0.0))


def _half_risen_s(time_s: Floats, front: _Front) -> float:
    since_s = time_s[front.first :] - time_s[front.first]
    rise = front.rise[front.first :][since_s <= _HALF_RISE_WITHIN_S]
    return float(time_s[front.first + np.argmax(rise >= np.nanmax(rise) / 2)])


def _came_earlier(time_s: Floats, front: _Front, due_s: float) -> bool:
    """Whether a little of the gas came on time, so that the front is only a later step in load."""
    between = front.rise[: front.first - 1][time_s[: front.first - 1] > due_s]
    return len(between) > 0 and float(np.median(between)) > 2 * front.noise
