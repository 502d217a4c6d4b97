"""The gate. Every command is made here, and nothing else can make one that is sent."""

import math
from collections.abc import Callable
from typing import NamedTuple

from policy.model.catalyst import SamplePosition
from policy.model.envelope import Envelope
from policy.model.point import Point
from realtime.config.safety import Safety
from realtime.config.settings import PERIOD_S
from realtime.safety.signals import clipped
from realtime.safety.timers import BRIEF_S, LASTING_S, ticks
from realtime.tick import AnalyzerMode, Command, Demand, Intent, Silent

MIN_SPEED_SHARE = 0.7  # of the lowest tested speed: a shaft that has stalled must not be fired
AIR_CLOSED_L_MIN = 20.0  # a closed air valve's meter reads less
APART_RPM = 300.0  # speeds that differ by more are not those of one shaft that is held
_CHANGEOVER_TICKS = ticks(BRIEF_S)  # between air and fuel: not every cell has feedback on them
SLOWEST_IDLE_RPM = 600.0  # no ECU idles a petrol engine more slowly
_PEDAL_RPM_S_PER_BAR, _RPM_S_PER_BAR = (
    150.0,
    250.0,
)  # at one pedal position the load falls as the speed rises

# Given a command that asks for load and the one before it, the pedal that should give that load.
PedalLaw = Callable[[Command, Command], float]


class Feedback(NamedTuple):
    """As measured. NaN, for a lost signal, blocks whatever depends on it.

    The defaults describe devices that have done as they were told, as a shadow replay assumes.
    """

    speed_rpm: float
    fuel_on: float  # anything but 0: firing is not known to have ended
    aux_air_l_min: float
    knock_limit_deg: float = math.inf  # the most tested spark at the measured speed and load
    spark_deg: float = -math.inf  # what the ECU has confirmed
    firing: bool = True
    may_release: bool = True
    awaited: str = ""  # what must happen before the fuel may come on
    bmep_bar: float = math.nan
    enabling: bool = False  # the dynamometer has not yet confirmed that it holds the shaft
    most_lighting_rpm: float = math.inf  # a hot brick has little room for raw fuel
    proving_bar: float = 0.0  # the load that it takes to show whether the engine fires
    outruns: bool = False  # the shaft gains on its setpoint, and a ramp would hide a runaway


class Gate:
    """Rates count per call, not per second, so a stall cannot earn a bigger step."""

    def __init__(
        self, tested: Envelope, safety: Safety, law: PedalLaw | None = None, own_spark: bool = False
    ) -> None:
        self._envelope, self._safety = tested, safety
        self._pedal_law, self._own_spark = law, own_spark
        rates = (safety.speed_rate_rpm_s, safety.load_rate_bar_s, safety.spark_rate_deg_s)
        self._max_step = Point(*(rate * PERIOD_S for rate in rates))
        knots = (Point(rpm, bar, -math.inf) for rpm in tested.speeds for bar in tested.loads)
        self._least_deg = min(tested.clamp(knot).spark_deg for knot in knots)
        self._slowest_rpm = min(SLOWEST_IDLE_RPM, tested.speeds[0])
        self._ticks_without_air = self._ticks_without_fuel = _CHANGEOVER_TICKS
        self._silent_ticks, self._overruns, self._off_map = 0, False, False
        self.last = Command()

    def arm(self, feedback: Feedback) -> None:
        """Called before the first command of each arming."""

    def stop(self, demand: Demand, feedback: Feedback, tripped: bool) -> Command:
        """As `admit`, for the demands with which the state machine stops the engine."""
        return self.admit(demand, feedback)

    def cut(self, feedback: Feedback, mode: AnalyzerMode = AnalyzerMode.STANDBY) -> Command:
        """Fuel, load and air off at once. The shaft follows when firing has ended."""
        return self.stop(Demand(analyzer_mode=mode), feedback, tripped=True)

    def admit(self, demand: Demand, feedback: Feedback) -> Command:
        if not all(map(math.isfinite, demand)):
            raise ValueError(f"a setpoint is not a number: {demand}")
        last, resumes, idles = self.last, self._overruns, demand.intent == Intent.IDLE
        # Idle and overrun lie below the map, which is then entered at the usual rates.
        is_below = last.under_load and self._envelope.clamp(last.point)[:2] != last[:2]
        self._off_map, wanted = idles or resumes or is_below, Point(*demand[:3])
        fuel_on, air_l_min = False, 0.0
        if demand.fuel_on:
            wanted = self._clamp(wanted) if idles else self._envelope.clamp(wanted)
            fuel_on = self._may_fuel(feedback) and (last.fuel_on or self._may_light(feedback))
            if not (fuel_on or resumes):
                wanted = wanted._replace(speed_rpm=self._lighting_rpm(wanted.speed_rpm, feedback))
        elif self._ticks_without_fuel >= _CHANGEOVER_TICKS and feedback.fuel_on == 0:
            air_l_min = clipped(demand.aux_air_l_min, 0.0, self._safety.max_aux_air_l_min)
        coasts = demand.intent == Intent.OVERRUN or (resumes and demand.fuel_on and not fuel_on)
        self._overruns = coasts and (resumes or last.fuel_on)
        point = self._fired(wanted, feedback) if fuel_on else self._motored(wanted, feedback)
        held = point.speed_rpm > 0 or (last.dyno_enable and not feedback.may_release)
        silent = self._silence(demand, feedback)
        if silent == Silent.DYNO and not demand.speed_rpm:  # a coast shows its watchdog
            point, held = Point(0.0, 0.0, 0.0), False
        gas = air_l_min, SamplePosition(demand.sample_position), AnalyzerMode(demand.analyzer_mode)
        return self._issue(Command(*point, fuel_on, *gas, held, silent=silent))

    def _silence(self, demand: Demand, feedback: Feedback) -> Silent:
        """Only a command without fuel may be withheld, and never from a firing engine's brake."""
        self._silent_ticks = self._silent_ticks + 1 if demand.silent else 0
        harmless = demand.silent == Silent.ECU or (feedback.fuel_on == 0 and not self.last.fuel_on)
        allowed = harmless and not demand.fuel_on and self._silent_ticks <= ticks(LASTING_S)
        return demand.silent if allowed else Silent.NONE

    def _clamp(self, point: Point) -> Point:
        inside = self._envelope.clamp(point)
        if not self._off_map:
            return inside
        speed_rpm = clipped(point.speed_rpm, self._slowest_rpm, inside.speed_rpm)
        return Point(speed_rpm, clipped(point.bmep_bar, 0.0, inside.bmep_bar), inside.spark_deg)

    def _may_fuel(self, feedback: Feedback) -> bool:
        air_is_closed = feedback.aux_air_l_min < AIR_CLOSED_L_MIN
        air_was_closed = self._ticks_without_air >= _CHANGEOVER_TICKS
        return air_is_closed and air_was_closed and self._is_at_speed(feedback)

    def _is_at_speed(self, feedback: Feedback) -> bool:
        lowest_rpm, set_rpm = self._envelope.speeds[0], self.last.speed_rpm
        turns = feedback.speed_rpm >= MIN_SPEED_SHARE * min(set_rpm, lowest_rpm)
        return turns and set_rpm >= (self._slowest_rpm if self._off_map else lowest_rpm)

    def _may_light(self, feedback: Feedback) -> bool:
        if self._overruns:
            return feedback.fuel_on == 0
        speed_rpm = self.last.speed_rpm
        return not feedback.awaited and self._lighting_rpm(speed_rpm, feedback) == speed_rpm

    def _lighting_rpm(self, speed_rpm: float, feedback: Feedback) -> float:
        """An engine that fires late pumps raw fuel, and least of it when it is slow and light."""
        envelope = self._envelope
        most_rpm = min(speed_rpm, max(feedback.most_lighting_rpm, envelope.speeds[0]))
        slower = (rpm for rpm in (speed_rpm, *envelope.speeds) if rpm <= most_rpm)
        light = (rpm for rpm in slower if envelope.load_range(rpm)[0] <= envelope.loads[0] + 1)
        return max(light, default=min(speed_rpm, envelope.speeds[0]))

    def _motored(self, wanted: Point, feedback: Feedback) -> Point:
        lowest_rpm, top_rpm = self._envelope.speeds[0], self._envelope.speeds[-1]
        from_rpm, to_rpm = self.last.speed_rpm, clipped(wanted.speed_rpm, 0.0, top_rpm)
        may_fire = self.last.fuel_on or feedback.fuel_on != 0
        if not self.last.dyno_enable and feedback.speed_rpm > 0 and (to_rpm > 0 or may_fire):
            from_rpm = min(feedback.speed_rpm, top_rpm)  # catch a turning shaft where it is
        if may_fire and feedback.speed_rpm < from_rpm - APART_RPM:  # it is not driven back up
            from_rpm = max(feedback.speed_rpm, 0.0)
        if may_fire and self._overruns:
            to_rpm = max(to_rpm, self._slowest_rpm)
        elif may_fire:  # too slow to run, it is better stalled than kept labouring
            to_rpm = from_rpm if from_rpm >= MIN_SPEED_SHARE * lowest_rpm else 0.0
        if feedback.enabling and self.last.dyno_enable:
            to_rpm = min(to_rpm, from_rpm)
        step = self._max_step.speed_rpm
        return Point(clipped(to_rpm, from_rpm - step, from_rpm + step), 0.0, 0.0)

    def _fired(self, wanted: Point, feedback: Feedback) -> Point:
        last, clamp = self.last.point, self._clamp
        if not self.last.under_load:  # fuel comes on at the lowest tested load
            return clamp(Point(last.speed_rpm, 0.0, wanted.spark_deg))
        if not feedback.firing:  # and stays there until the engine has fired
            load_bar = max(last.bmep_bar, feedback.proving_bar)
            wanted = Point(last.speed_rpm, load_bar, wanted.spark_deg)
        speed, load, spark = (
            clipped(to - at, -step, step)
            for to, at, step in zip(wanted, last, self._max_step, strict=True)
        )
        step_deg = self._max_step.spark_deg
        speed = min(speed, 0.0 if feedback.outruns else self._most_rise_rpm(feedback))
        most_deg = max(feedback.knock_limit_deg, last.spark_deg - step_deg, self._least_deg)
        ahead = Point(last.speed_rpm + speed, last.bmep_bar + load, last.spark_deg + spark)
        ahead_deg = max(clamp(ahead).spark_deg, last.spark_deg - step_deg)  # the spark goes first
        spark_deg = min(ahead_deg, ahead.spark_deg, most_deg)
        # Where the envelope or the ECU cannot keep up with the move, speed and load slow down.
        for _ in range(12):
            point = clamp(Point(last.speed_rpm + speed, last.bmep_bar + load, spark_deg))
            if point.spark_deg <= most_deg and self._may_move(point, feedback.spark_deg):
                return point
            speed, load = speed / 2, load / 2
        # The knock limit at the measured point outranks the least tested spark.
        spark_deg = clamp(last._replace(spark_deg=spark_deg)).spark_deg
        return last._replace(spark_deg=min(spark_deg, most_deg, last.spark_deg + step_deg))

    def _most_rise_rpm(self, feedback: Feedback) -> float:
        """A ramp takes only a part of the load, so that it hides no broken shaft."""
        asked_bar = self.last.bmep_bar
        least_bar = 1.0 if asked_bar <= self._safety.load_tolerance_bar else 0.0  # else that trips
        rpm_s_per_bar = _PEDAL_RPM_S_PER_BAR if self._pedal_law else _RPM_S_PER_BAR
        return rpm_s_per_bar * max(least_bar, min(asked_bar, feedback.bmep_bar)) * PERIOD_S

    def _may_move(self, point: Point, confirmed_deg: float) -> bool:
        """Within the rates, and not towards knock with the spark that the ECU is known to have."""
        last = self.last.point
        moves = zip(point, last, self._max_step, strict=True)
        if any(abs(to - at) > step + 1e-9 for to, at, step in moves):
            return False
        if confirmed_deg != confirmed_deg:
            return point.bmep_bar <= last.bmep_bar
        limit_deg = self._envelope.spark_range(point.speed_rpm, point.bmep_bar)[1]
        if confirmed_deg <= limit_deg:
            return True
        return limit_deg >= self._envelope.spark_range(last.speed_rpm, last.bmep_bar)[1]

    def _issue(self, command: Command) -> Command:
        """The pedal is at zero in every command that asks for no load."""
        if self._own_spark and command.fuel_on:
            command = command._replace(own_spark=True)
        if self._pedal_law and command.under_load:
            most_pct = self.last.pedal_pct + self._safety.pedal_rate_pct_s * PERIOD_S
            most_pct = min(most_pct, self._safety.max_pedal_pct)
            if math.isnan(wanted_pct := self._pedal_law(command, self.last)):
                raise ValueError("the pedal position is not a number")
            command = command._replace(pedal_pct=clipped(wanted_pct, 0.0, most_pct))
        self._ticks_without_air = 0 if command.aux_air_l_min else self._ticks_without_air + 1
        self._ticks_without_fuel = 0 if command.fuel_on else self._ticks_without_fuel + 1
        self.last = command
        return command
