"""From the observer's estimates to the operating points of one start."""

from policy.demand import LOADED_BAR
from policy.model.envelope import Envelope
from policy.model.point import Point
from policy.smoothing import RollingAverage
from policy.strategies import Strategy
from policy.table import cautious_activity
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.observer.estimate import Estimate
from realtime.tick import Demand, Intent


class Steering:
    """Make one at fuel on. The average smooths what is free; a demand does not wait for it."""

    def __init__(self, strategy: Strategy, envelope: Envelope, start: Estimate) -> None:
        self._law, self._duty = strategy.law_from(start.state), strategy.duty
        self._average = RollingAverage(envelope, PERIOD_S, strategy.window_s)
        self._free = Point(0.0, 0.0, 0.0)

    def point(self, time_s: float, estimate: Estimate, periods: int = 1) -> Point:
        activity = cautious_activity(estimate.activity, estimate.activity_sigma)
        wanted = self._law(time_s, estimate.state, activity)
        self._free = self._average.add(wanted, periods)
        return self._duty.hold(self._free, time_s)

    def speed_rpm_at(self, time_s: float) -> float:
        """What a later time will ask for, as far as can be told now."""
        return self._duty.hold(self._free, time_s).speed_rpm


def demand_for(point: Point, setup: Setup, test: int = 0) -> Demand:
    """What a duty's point asks of the gate. A brake holds no speed below the map's loads."""
    if point.speed_rpm <= 0:
        return Demand.off(test)
    if point.bmep_bar < 0:
        return Demand.overrun(point.speed_rpm, test)
    is_light = setup.settings.can_motor and not setup.envelope.contains(point)
    intent = Intent.IDLE if is_light or point.bmep_bar < LOADED_BAR else Intent.POINT
    return Demand(*point, fuel_on=True, intent=intent, test=test)
