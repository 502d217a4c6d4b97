"""The moves that procedures are made of."""

import math
from collections.abc import Iterable

from policy.model.catalyst import SamplePosition
from policy.model.envelope import Envelope
from policy.model.point import Point
from realtime.config.settings import Settings
from realtime.procedures.flow import Span, lasting
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.sensing.readings import Health
from realtime.tick import AnalyzerMode, Demand, Level

GIVE_UP_S = 30.0

_AT_SPEED_SHARE, _DROOP_SHOWS_S = 0.02, 3.0
_ANALYZER_WAIT_S = 8.0
_OPERATOR_WAIT_S = 600.0
_LAGS_TO_SETTLE = 5
_UNKNOWN_RESPONSE_S = 6.0  # the least to allow, since delay and lag may not be measured yet


def motor(
    view: View, speed_rpm: float, position: SamplePosition = SamplePosition.TAILPIPE
) -> Steps:
    """With the fuel cut, until the shaft is at speed and the analyzer samples.

    A brake leaves the shaft at rest. In a cell that takes only spark, this waits for the engine.
    """
    if view.setup.settings.takes == "spark" or not view.setup.settings.can_motor:
        return (yield from _stand_by(view, position))
    began_s = view.clock_s
    ramp_s = view.setup.envelope.speeds[-1] / view.setup.settings.safety.speed_rate_rpm_s
    while True:
        view.show(f"motoring to {speed_rpm:.0f} rpm", 0.0)
        yield Demand(speed_rpm, sample_position=position)
        waited_s = view.clock_s - began_s
        sampling = is_sampling(view)
        # A dynamometer with some droop never comes as near as that.
        near_rpm = _AT_SPEED_SHARE * speed_rpm
        if waited_s > ramp_s + _DROOP_SHOWS_S:
            near_rpm = max(near_rpm, view.setup.settings.safety.speed_tolerance_rpm)
        at_speed = abs(view.values["speed_rpm"] - speed_rpm) <= near_rpm
        if at_speed and ((sampling and view.is_settled) or waited_s > _ANALYZER_WAIT_S):
            return
        if waited_s > ramp_s + GIVE_UP_S:
            raise ProcedureFailed(f"The shaft did not settle at {speed_rpm:.0f} rpm.")


def _stand_by(view: View, position: SamplePosition) -> Steps:
    demand, began_s = Demand(view.setup.envelope.speeds[0], sample_position=position), view.clock_s
    while True:
        view.show("waiting for the analyzer", 0.0)
        yield demand
        is_overdue = view.clock_s - began_s > _ANALYZER_WAIT_S
        if is_sampling(view) or view.perception.fuel_on or is_overdue:
            break
    if view.setup.settings.takes == "spark" and not view.perception.fuel_on:
        view.report("start-the-engine", "Ready: start the engine now.")
        while not view.perception.fuel_on:
            view.show("waiting for the engine to be started", 0.0)
            yield demand
            if view.clock_s - began_s > _OPERATOR_WAIT_S:
                raise ProcedureFailed(f"Nobody started the engine in {_OPERATOR_WAIT_S:g} s.")


def fire(view: View, demand: Demand) -> Steps:
    """Until the gate lets the fuel on. Returns the time at which it did."""
    asked_s = view.clock_s
    while True:
        tried_s = view.clock_s
        yield demand
        if view.command.fuel_on:
            return tried_s
        if view.clock_s - asked_s > GIVE_UP_S:
            raise ProcedureFailed("An interlock keeps the fuel off.")


def check_cold(view: View, below_c: float) -> None:
    """Warns, before the fuel comes on, if this will be no cold start."""
    if (celsius := view.estimate.hottest_c) > below_c:
        text = (
            f"The catalyst is at {celsius:.0f} °C, above the {below_c:g} °C of a cold start. "
            "The results are those of a warm one."
        )
        view.report("catalyst-warm", text, {"temperature_c": celsius}, Level.WARN)


def arrive(view: View, demand: Demand, activity: str) -> Steps:
    """Until the gate, which sets the pace, sends what is asked for."""
    motored = demand._replace(bmep_bar=0.0, spark_deg=0.0)
    wanted = (demand if demand.fuel_on else motored)[:5]
    last, moved_s, spark_only = None, view.clock_s, view.setup.settings.takes == "spark"
    while view.clock_s - moved_s <= GIVE_UP_S:
        view.show(activity)
        yield demand
        if all(abs(a - b) < 1e-6 for a, b in zip(view.command[:5], wanted, strict=True)):
            return
        if view.command[:5] != last:
            last, moved_s = view.command[:5], view.clock_s
        elif spark_only and view.command.spark_override == demand.fuel_on:
            return  # the spark is as near as the engine's own speed and load allow
    raise ProcedureFailed("An interlock keeps the setpoints from being sent.")


def hold(view: View, demand: Demand, seconds: float, activity: str, shown: Span = (0, 1)) -> Steps:
    for _ in lasting(view, seconds, activity, shown):
        yield demand


def ramp(view: View, start: Demand, end: Demand, seconds: float, activity: str) -> Steps:
    """Speed, load, spark and air go in a straight line; the rest is `end`'s at once."""
    for share in lasting(view, seconds, activity):
        speed, load, spark = (a + share * (b - a) for a, b in zip(start[:3], end[:3], strict=True))
        air = start.aux_air_l_min + share * (end.aux_air_l_min - start.aux_air_l_min)
        yield end._replace(speed_rpm=speed, bmep_bar=load, spark_deg=spark, aux_air_l_min=air)


def cut_fuel(view: View) -> Steps:
    """Down to the lowest load, then fuel off. The sample stays until its gas has been read."""
    if not view.command.fuel_on:
        return
    easy, position = gentlest(view.setup.envelope), view.command.sample_position
    for _ in lasting(view, GIVE_UP_S, "unloading"):
        if view.command.bmep_bar <= easy.bmep_bar:
            break
        yield Demand.fired(easy, position=position)
    coasting = Demand(easy.speed_rpm, sample_position=position)
    yield from hold(view, coasting, response_s(view.setup.settings), "emptying the sample line")


def gentlest(envelope: Envelope) -> Point:
    """The lowest speed and load, with the spark that gives the coolest exhaust."""
    return envelope.clamp(Point(0.0, 0.0, 90.0))


def response_s(settings: Settings) -> float:
    """How long a change of gas takes to show fully on the analyzer."""
    gases = (detector.given for detector in settings.detectors().values())
    each = (gas.delay_s + _LAGS_TO_SETTLE * gas.lag_s for gas in gases)
    return max([_UNKNOWN_RESPONSE_S, *each])


def reading(view: View, channel: str) -> float:
    """NaN for a lost signal, and for a thermocouple that the observer does not believe."""
    if view.values.get(f"{channel}_health", Health.OK) >= Health.OPEN:
        return math.nan
    return view.values[channel]


def is_sampling(view: View) -> bool:
    analyzers = view.setup.settings.all_analyzers
    return not analyzers or view.values["analyzer_mode"] == AnalyzerMode.SAMPLE


class Means:
    """Each channel's mean over the ticks in which it was good."""

    def __init__(self, channels: Iterable[str]) -> None:
        self._sums = dict.fromkeys(channels, 0.0)
        self._counts = dict.fromkeys(self._sums, 0)
        self._ticks = 0

    def add(self, view: View) -> None:
        self._ticks += 1
        for channel in self._sums:
            if math.isfinite(value := reading(view, channel)):
                self._sums[channel] += value
                self._counts[channel] += 1

    def result(self) -> dict[str, float]:
        """Leaves out a channel that was good for less than half of the time."""
        return {
            channel: self._sums[channel] / count
            for channel, count in self._counts.items()
            if count and 2 * count >= self._ticks
        }
