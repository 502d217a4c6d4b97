"""What is known of the engine: its phase, and the few quantities on which the rules act."""

import math
from collections.abc import Mapping

from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.safety.ending import Ending
from realtime.safety.following import (
    LIGHT_BAR,
    LOADED_BAR,
    OPEN_PEDAL_PCT,
    STEEPEST_BAR_PCT,
    Follower,
    LoadBand,
)
from realtime.safety.fuel import FuelBalance
from realtime.safety.gate import APART_RPM, MIN_SPEED_SHARE, SLOWEST_IDLE_RPM, Feedback
from realtime.safety.kinds import FUELLED, Phase, kind_of
from realtime.safety.timers import BRIEF_S, CONFIRMED_S, LASTING_S, STEADY_S, Timers
from realtime.safety.torque import AT_REST_RPM, FIRED_BAR, STEADY_RPM_S, ZERO_BAR, TorqueBalance
from realtime.tick import Command

_CUT_WITHIN_S = 1.2  # no ECU takes longer to stop the engine from driving
_PUMPING_BAR, _PUMPING_SHARE = 0.8, 0.6  # the most of its friction that an open throttle saves


class EngineWatch:
    """`burns`: its torque is more than a dead engine's. `has_burnt`: it was, in this start.

    `for_s` is the time in this phase, `run_s` that since the engine is known to run, and
    `gained_rpm` a speed that an engine on a brake should keep.
    """

    def __init__(self, setup: Setup, values: Mapping[str, float]) -> None:
        self.settings, self.safety = setup.settings, setup.settings.safety
        self.kind, self.envelope = kind_of(self.settings), setup.envelope
        self.by_pedal, self.values, self.command = self.settings.takes == "pedal", values, Command()
        self.torque, self._timers = TorqueBalance(), Timers()
        self.band, self.ending = LoadBand(self.torque), Ending(setup, self.torque)
        self.fuel = FuelBalance(setup, self.torque, self.band)
        self.speed = Follower(self.safety.speed_tolerance_rpm, self.safety.follow_within_s)
        self.load = Follower(self.safety.load_tolerance_bar, self.safety.follow_within_s)
        self.spark = Follower(self.safety.spark_tolerance_deg, self.safety.follow_within_s / 3)
        self.stall_rpm = MIN_SPEED_SHARE * self.settings.dynamometer.running_rpm
        self.phase, self.cut_s = Phase.REST, -math.inf
        self.now_s = self.gap_s = self.for_s = self.run_s = self.cranked_s = self.either_rpm = 0.0
        self.burns = self.has_burnt = self.is_overdue = False
        self._may_release, self.gained_rpm = True, 0.0

    def arm(self, now_s: float) -> None:
        is_running, self.ending.trips = self.either_rpm >= AT_REST_RPM, set()
        self.phase, self.cut_s = (Phase.CUT, now_s) if is_running else (Phase.REST, -math.inf)

    def update(
        self, now_s: float, values: Mapping[str, float], command: Command, brick_c: float = 0.0
    ) -> None:
        """Called in every tick, with the last command that was sent."""
        self.gap_s, self.now_s = now_s - self.now_s, now_s
        self.values, self.command = values, command
        self.either_rpm = max(0.0, values["speed_rpm"], values.get("engine_speed_rpm", 0.0))
        is_driven = self.kind.motors and command.speed_rpm > 0 and not command.fuel_on
        motored = is_driven and self.phase in (Phase.REST, Phase.BRAKING, Phase.MOTORED)
        self.torque.update(values["speed_rpm"], values["bmep_bar"], command.speed_rpm, motored)
        phase = self._phase()
        self.for_s, self.phase = self.gap_s + (self.for_s if phase == self.phase else 0.0), phase
        # A throttle may take its time, but a fuel cut takes the torque at once.
        allowed_s = _CUT_WITHIN_S if self.torque.low_bar > ZERO_BAR else 2 * STEADY_S
        is_late = phase == Phase.CUT and now_s - self.cut_s >= allowed_s
        self.is_overdue = is_late and bool(self.ending.doubt)
        firing, held = phase == Phase.FIRING, command.dyno_enable and not command.silent
        self.band.update(command)
        self.speed.update(self.torque.speed_rpm, command.speed_rpm, held)
        self.load.update(self.torque.load_bar, command.bmep_bar, firing and held)
        self._follow_spark()
        if not self.kind.motors:
            self._follow_free_shaft()
        has_caught = self.gained_rpm > self.stall_rpm
        self.run_s = self.run_s + self.gap_s if firing or has_caught else 0.0
        self.fuel.update(values, command, phase, self.burns or has_caught, brick_c)

    def _follow_spark(self) -> None:
        """An ECU may report any spark while it synchronises."""
        is_ours = (self.has_burnt or self.phase == Phase.FIRING) and self.command.spark_override
        self.spark.update(self.values.get("spark_deg", math.nan), self.command.spark_deg, is_ours)

    def _follow_free_shaft(self) -> None:
        """Below its setpoint a brake takes no torque, so only the speed shows the engine's."""
        speed, command = self.torque.speed, self.command
        has_starter = "starter" in self.settings.outputs
        is_cranked = self.phase == Phase.CRANKING and (has_starter or self.either_rpm > AT_REST_RPM)
        self.cranked_s = self.cranked_s + self.gap_s if is_cranked else 0.0
        # A brake that slows the shaft takes a torque that is not the engine's.
        least_rpm = -AT_REST_RPM if self.torque.torque.mean(BRIEF_S) > FIRED_BAR else AT_REST_RPM
        pulls = speed.rise(BRIEF_S) > least_rpm
        if not command.fuel_on:
            self.gained_rpm = 0.0
        elif pulls:  # a starter alone turns it unevenly, and somebody else may let go of theirs
            share = 1.0 if speed[-1] > self.stall_rpm else has_starter / 2
            self.gained_rpm = max(self.gained_rpm, share * speed.mean(2 * PERIOD_S))
        most_rpm = command.speed_rpm
        if self.phase == Phase.IDLING:  # a flare ends, and an idle governor may then undershoot
            running_rpm = self.settings.dynamometer.running_rpm
            most_rpm = SLOWEST_IDLE_RPM if self.for_s < STEADY_S + BRIEF_S else running_rpm
        self.gained_rpm = min(self.gained_rpm, most_rpm)

    def _phase(self) -> Phase:
        if not self.command.under_load:
            self.burns = self.has_burnt = False
        if not self.command.fuel_on:
            return self._unfuelled_phase()
        self.ending.listen(self.values, self.now_s, self.phase)
        if self.command.idling:
            runs = self.torque.speed_rpm >= self.settings.dynamometer.running_rpm
            has_run = runs or self.phase in (Phase.IDLING, Phase.LIGHTING, Phase.FIRING)
            return Phase.IDLING if has_run else Phase.CRANKING
        return Phase.FIRING if self.phase == Phase.FIRING or self._lights() else Phase.LIGHTING

    def _lights(self) -> bool:
        torque, command = self.torque, self.command
        # An opening throttle raises a dead engine's torque too, by the pumping that it saves.
        opening = min(command.pedal_pct / OPEN_PEDAL_PCT, 1.0) if self.by_pedal else 1.0
        pumping_bar = opening * min(_PUMPING_BAR, _PUMPING_SHARE * torque.friction_bar)
        margin_bar = max(torque.noise_bar, ZERO_BAR)
        held = self.kind.motors or torque.speed_rpm > command.speed_rpm - AT_REST_RPM
        self.burns = held and torque.low_bar > pumping_bar - torque.friction_bar + margin_bar
        confirmed = self._timers.lasted("burns", self.burns, self.now_s, CONFIRMED_S)
        self.has_burnt = confirmed or self.has_burnt
        # A broken shaft reads zero, which is more than a dead engine gives.
        least_bar = min(FIRED_BAR, command.bmep_bar - LOADED_BAR)
        return confirmed and min(torque.low_bar, torque.tick_bar) > least_bar

    def _unfuelled_phase(self) -> Phase:
        now_s, command, ending = self.now_s, self.command, self.ending
        spins_on = self.torque.speed.rise(BRIEF_S) > -AT_REST_RPM
        # Where the inertia could not be measured, the torque proves nothing during a ramp.
        is_telling = self.torque.knows_inertia or not self.speed.is_ramping
        pulls = is_telling and self.torque.low_bar > FIRED_BAR
        driven = pulls or (spins_on and self.either_rpm > command.speed_rpm + APART_RPM)
        driven = driven and command.dyno_enable and self.cut_s > -math.inf
        if self.phase in FUELLED or (command.silent and self.phase == Phase.CUT):
            self.phase, self.cut_s = Phase.CUT, now_s
        elif self._timers.lasted("driven", driven, now_s, BRIEF_S):
            self.phase = Phase.CUT
        # A starter that sticks, or an engine that labours, would run on if the brake let go.
        is_braked = command.dyno_enable and not self.kind.motors
        is_pushed = is_braked and self.torque.torque.mean(BRIEF_S) > FIRED_BAR
        at_rest = self.torque.speed_rpm < AT_REST_RPM and not is_pushed
        if at_rest and self.either_rpm < AT_REST_RPM:
            ending.doubt = ""
        elif self.phase == Phase.CUT and not ending.has_ended(self.values, now_s, self.cut_s):
            return Phase.CUT
        braked = self._timers.lasted("braked", not command.speed_rpm, now_s, LASTING_S)
        self._may_release = at_rest or (braked and not (is_pushed and ending.doubt))
        if not command.dyno_enable:
            return Phase.REST
        return Phase.MOTORED if command.speed_rpm else Phase.BRAKING

    def unconfirmed(self) -> list[str]:
        """What speaks against the cell being safe, once the shaft has been released."""
        doubts = [self.ending.doubt] if self.ending.doubt else []
        for role in ["fuel_on"] * self.kind.runs_engine + ["spark_overridden"]:
            if flag := self.values.get(role, 0.0):
                doubts.append(f"{role} is {'still set' if flag > 0 else 'not known'}")
        rpm, rise_rpm = self.torque.speed_rpm, self.torque.speed.rise(LASTING_S)
        if self.kind.runs_engine and not (rpm < AT_REST_RPM or rise_rpm < -AT_REST_RPM):
            doubts.append(f"the shaft turns at {rpm:.0f} rpm" if rpm > 0 else "no speed is known")
        return doubts

    def feedback(self, confirmed: Mapping[str, float], awaited: str = "") -> Feedback:
        """An acknowledged spark is exact, and a reported one is given half of its tolerance."""
        values, command = self.values, self.command
        spark_deg = values.get("spark_deg", command.spark_deg) - self.spark.tolerance / 2
        spark_deg = max(confirmed.get("spark_deg", -math.inf), spark_deg)
        if not awaited and self.kind.motors and not self.torque.is_settled:
            awaited = "the motored engine's speed and torque to settle"
        if values.get("dyno_enabled") == 0:
            awaited = "the dynamometer to report that it is enabled"
        may_fire = self.phase in FUELLED or self.phase == Phase.CUT
        return Feedback(
            self.torque.speed_rpm,
            float(may_fire),
            values.get("aux_air_l_min", 0.0),
            self._knock_limit_deg() if command.spark_override else math.inf,
            -math.inf if command.own_spark else spark_deg,
            self.phase == Phase.FIRING,
            self._may_release and not may_fire,
            awaited,
            self.torque.load_bar,
            enabling=confirmed.get("dyno_enable") == 0,
            most_lighting_rpm=self.fuel.most_lighting_rpm,
            proving_bar=LIGHT_BAR * max(self.has_burnt, (self.for_s > BRIEF_S) / 2),
            outruns=self.torque.ahead[-1] > AT_REST_RPM / 2 and self.torque.rpm_s > STEADY_RPM_S,
        )

    def _knock_limit_deg(self) -> float:
        """At the measured point, as far as that differs from the setpoint by more than noise."""
        torque, command = self.torque, self.command
        load_bar, off_bar = command.bmep_bar, torque.high_bar - torque.noise_bar - command.bmep_bar
        if command.pedal_pct and not self.has_burnt:  # the torque signal itself may be dead
            load_bar = max(load_bar, STEEPEST_BAR_PCT * command.pedal_pct - LOADED_BAR)
        elif abs(off_bar) > ZERO_BAR + 2 * torque.noise_bar:
            # An overshoot will have gone further by the time that the spark has moved.
            load_bar += off_bar + max(torque.torque.rise(2 * PERIOD_S), 0.0) * (off_bar > 0)
        elif not abs(torque.speed_rpm - command.speed_rpm) > AT_REST_RPM / 2:
            return math.inf  # the envelope holds the command already, and a lost signal trips
        return self.envelope.spark_range(self.either_rpm, load_bar)[1]
