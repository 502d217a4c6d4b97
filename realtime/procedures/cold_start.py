"""The controlled cold start: motor the engine to speed, fire it, and follow the policy."""

from policy.smoothing import RollingAverage
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.settings import PERIOD_S
from realtime.tick import AnalyzerMode, Demand

_AT_SPEED_SHARE = 0.02
_ANALYZER_WAIT_S = 8.0
_GIVE_UP_S = 30.0


def cold_start(view: View) -> Steps:
    lookup, envelope = view.setup.policy.lookup, view.setup.envelope
    duration_s = view.setup.plan.duration_s
    yield from motor(view, envelope.clamp(lookup(view.estimate.state)).speed_rpm)
    average = RollingAverage(envelope, PERIOD_S)
    first = Demand.fired(average.add(lookup(view.estimate.state)), test=1)
    began_s = yield from fire(view, first)
    while (elapsed_s := view.clock_s - began_s) < duration_s - PERIOD_S / 2:
        view.show("cold start", elapsed_s / duration_s)
        yield Demand.fired(average.add(lookup(view.estimate.state), view.skipped + 1), test=1)


def motor(view: View, speed_rpm: float) -> Steps:
    """With the fuel cut, until the shaft is at speed and the analyzer samples."""
    began_s = view.clock_s
    ramp_s = view.setup.envelope.speeds[-1] / view.setup.settings.safety.speed_rate_rpm_s
    analyzer = view.setup.settings.analyzer
    while True:
        view.show(f"motoring to {speed_rpm:.0f} rpm", 0.0)
        yield Demand(speed_rpm)
        waited_s = view.clock_s - began_s
        sampling = not analyzer or view.values["analyzer_mode"] == AnalyzerMode.SAMPLE
        at_speed = abs(view.values["speed_rpm"] - speed_rpm) <= _AT_SPEED_SHARE * speed_rpm
        if at_speed and (sampling or waited_s > _ANALYZER_WAIT_S):
            return
        if waited_s > ramp_s + _GIVE_UP_S:
            raise ProcedureFailed(f"The shaft did not settle at {speed_rpm:.0f} rpm.")


def fire(view: View, demand: Demand) -> Steps:
    """Until the gate lets the fuel on. Returns the time at which it did."""
    asked_s = view.clock_s
    while True:
        tried_s = view.clock_s
        yield demand
        if view.command.fuel_on:
            return tried_s
        if view.clock_s - asked_s > _GIVE_UP_S:
            raise ProcedureFailed("An interlock keeps the fuel off.")
