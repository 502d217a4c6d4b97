"""A cell that takes only spark. Somebody else runs the engine, and lightoff cannot stop it.

`fuel_on` in a command then means that a procedure is acting on an engine that fires.
"""

import math
from collections.abc import Mapping

from policy.model.envelope import Envelope
from policy.model.point import Point
from realtime.config.safety import Safety
from realtime.config.settings import PERIOD_S
from realtime.safety.engine import EngineWatch
from realtime.safety.gate import Feedback, Gate
from realtime.safety.kinds import Phase
from realtime.safety.signals import History, clipped
from realtime.safety.timers import STEADY_S
from realtime.safety.torque import AT_REST_RPM, ZERO_BAR
from realtime.sensing.firing import is_firing
from realtime.tick import Command, Demand

# Smaller changes of the measured point are noise. The spark is taken within this of the tested
# region, and handed back at twice as far.
_SAME_RPM, _SAME_BAR = AT_REST_RPM / 2, 0.35


class SparkGate(Gate):
    """The spark stays in what was tested at the measured point, and is the ECU's elsewhere."""

    def __init__(self, envelope: Envelope, safety: Safety) -> None:
        super().__init__(envelope, safety)
        self._at = Point(0.0, 0.0, 0.0)
        self._loads = History()

    def admit(self, demand: Demand, feedback: Feedback) -> Command:
        self._loads.append(max(feedback.bmep_bar, self._envelope.loads[0]))
        command = Command(
            fuel_on=demand.fuel_on and feedback.fuel_on == 1,
            sample_position=demand.sample_position,
            analyzer_mode=demand.analyzer_mode,
        )
        if command.fuel_on and self._is_in_tested_region(feedback):
            command = command._replace(spark_deg=self._spark_deg(demand.spark_deg, feedback))
        else:
            command = command._replace(idling=command.fuel_on)
        return self._issue(command)

    def _is_in_tested_region(self, feedback: Feedback) -> bool:
        measured = Point(feedback.speed_rpm, feedback.bmep_bar, 0.0)
        if math.isnan(sum(measured)):
            return False
        if not _is_near(measured, self._at, 1):
            self._at = measured
        return _is_near(measured, self._envelope.clamp(measured), 1 + self.last.spark_override)

    def _spark_deg(self, wanted_deg: float, feedback: Feedback) -> float:
        """From the ECU's own spark at the allowed rate, but out of knock at once."""
        least_deg, most_deg = self._envelope.spark_range(*self._at[:2])
        # The load does not wait for the spark here, and both its sensor and the ECU may lag.
        if (rise_bar := self._loads.rise(STEADY_S) - 2 * _SAME_BAR) > 0:
            ahead = self._envelope.spark_range(feedback.speed_rpm, feedback.bmep_bar + rise_bar)
            most_deg = min(most_deg, max(ahead[1], least_deg))
        from_deg = self.last.spark_deg if self.last.spark_override else feedback.spark_deg
        from_deg = from_deg if math.isfinite(from_deg) else most_deg
        step_deg = self._max_step.spark_deg
        wanted_deg = clipped(wanted_deg, from_deg - step_deg, from_deg + step_deg)
        return clipped(wanted_deg, least_deg, most_deg)


def _is_near(point: Point, other: Point, times: float) -> bool:
    near_speed = abs(point.speed_rpm - other.speed_rpm) <= times * _SAME_RPM
    return near_speed and abs(point.bmep_bar - other.bmep_bar) <= times * _SAME_BAR


class SparkWatch(EngineWatch):
    """FIRING while the spark is lightoff's, and CUT once an engine that it acted on has stopped."""

    def arm(self, now_s: float) -> None:
        self.has_burnt = False

    def update(
        self, now_s: float, values: Mapping[str, float], command: Command, brick_c: float = 0.0
    ) -> None:
        self.values, self.command, self.either_rpm = values, command, values["speed_rpm"]
        self.torque.update(self.either_rpm, values["bmep_bar"], 0.0, motored=False)
        self.burns = is_firing(values, self.either_rpm, None, self.settings.engine.displacement_l)
        self.has_burnt = command.fuel_on or (self.has_burnt and not self.burns)
        stopped = Phase.CUT if self.has_burnt and not self.burns else Phase.REST
        self.phase = Phase.FIRING if command.spark_override else stopped
        runs = self.burns and values["bmep_bar"] > -ZERO_BAR  # the fuel comes before combustion
        self.run_s = self.run_s + PERIOD_S if runs else 0.0
        self._follow_spark()

    def feedback(self, confirmed: Mapping[str, float], awaited: str = "") -> Feedback:
        speed_rpm, load_bar = self.values["speed_rpm"], self.values["bmep_bar"]
        own_deg = self.values.get("spark_deg", math.nan)
        return Feedback(speed_rpm, float(self.burns), 0.0, spark_deg=own_deg, bmep_bar=load_bar)
