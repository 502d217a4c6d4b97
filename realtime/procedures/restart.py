"""Starting again within a test. The gate lights an engine only at a steady speed."""

from realtime.control.steering import Steering
from realtime.procedures.view import View
from realtime.tick import Demand, Intent

_SETTLES_S = 1.5  # from the end of the speed's ramp until the gate lets the fuel on
_UNDER_WAY_S = 1.0  # a demand's speed at its first fuel says little about what follows


class Restart:
    """A dynamometer that motors turns the shaft ahead, so that the fuel can come on time."""

    def __init__(self, view: View) -> None:
        self._view, self._is_stopped, self._lighting_rpm = view, False, 0.0

    def prepared(self, demand: Demand, steering: Steering, time_s: float) -> Demand:
        settings, slowest_rpm = self._view.setup.settings, self._view.setup.envelope.speeds[0]
        if demand.intent == Intent.OFF:
            self._is_stopped = True
        elif self._view.command.fuel_on:
            self._is_stopped, self._lighting_rpm = False, 0.0
        if not (self._is_stopped and settings.can_motor) or demand.intent == Intent.OVERRUN:
            return demand
        due_s = time_s + slowest_rpm / settings.safety.speed_rate_rpm_s + _SETTLES_S
        if not (demand.fuel_on or steering.speed_rpm_at(due_s)):
            self._lighting_rpm = 0.0
        elif not self._lighting_rpm:
            wanted_rpm = steering.speed_rpm_at(due_s + _UNDER_WAY_S)
            self._lighting_rpm = max(min(wanted_rpm, self._view.most_lighting_rpm), slowest_rpm)
        if demand.fuel_on:
            return demand._replace(speed_rpm=self._lighting_rpm)
        return Demand(self._lighting_rpm, test=demand.test) if self._lighting_rpm else demand
