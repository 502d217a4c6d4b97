"""Every rule on the engine and the brick. The manual's table of trips is made from these.

Where several trip in one tick, the earlier is the likelier cause. A comparison with a lost signal
is false, and the loss trips by itself.
"""

from collections.abc import Callable, Collection, Sequence
from math import inf, nan
from typing import Any, NamedTuple

from realtime.faults import Condition
from realtime.safety.engine import EngineWatch
from realtime.safety.fuel import LIT_C, MISFIRE_SHARE
from realtime.safety.gate import AIR_CLOSED_L_MIN, APART_RPM, MIN_SPEED_SHARE
from realtime.safety.kinds import BRAKE, FUELLED, MOTORING, SPARK_ONLY, Kind, Phase
from realtime.safety.signals import clipped
from realtime.safety.timers import BRIEF_S, CONFIRMED_S, LASTING_S, PATIENCE_S, STEADY_S, Timers
from realtime.safety.torque import AT_REST_RPM, CLOSING_SHARE, FIRED_BAR, STEADY_RPM_S, ZERO_BAR
from realtime.sensing.screening import SURVIVED_K
from realtime.tick import Level

_GROSS = 3.0  # tolerances, or times what is steady
_OVERSPEED = 1.15  # times the map's highest speed
_NEAR_SHARE = 1 - CLOSING_SHARE
_SOFTEST_RPM_BAR = 100.0  # how far a dynamometer may give way to more torque
_CREEPS_S = 0.8  # a pedal must first cross its dead band

WARN, STOP, EMERGENCY = Level.WARN, Level.STOP, Level.EMERGENCY
ANY, HELD, EVERY = tuple(Phase), (Phase.MOTORED, *FUELLED, Phase.CUT), (MOTORING, BRAKE, SPARK_ONLY)
CRANKING, LIGHTING, FIRING = [Phase.CRANKING], [Phase.LIGHTING], [Phase.FIRING]
_SPEED = "It is {0.torque.speed_rpm:z.0f} rpm, and its setpoint {0.command.speed_rpm:.0f}."
_LOAD = "The load is {0.torque.load_bar:z.1f} bar, and its setpoint {0.command.bmep_bar:.1f}."
_SPARK = "It is {0.spark.measured:z.1f}°, and its setpoint {0.command.spark_deg:z.1f}°."


class Rule(NamedTuple):
    code: str
    level: Level
    phases: Collection[Phase]
    for_s: float
    holds: Callable[[Any], bool]
    words: str
    evidence: str = ""
    kinds: Collection[Kind] = (MOTORING, BRAKE)

    def text(self, known: Any) -> str:
        return f"{self.words} {self.evidence.format(known)}".replace("`", "").strip()


def _have_parted(e: EngineWatch) -> bool:
    """An ECU reports no speed until it has synchronised, and its frames may be a little older."""
    engine_rpm, dyno_rpm = e.values.get("engine_speed_rpm", nan), e.torque.speed_rpm
    behind_rpm = dyno_rpm - engine_rpm - max(e.torque.speed.rise(2 * CONFIRMED_S), 0.0)
    is_behind = behind_rpm > APART_RPM and (engine_rpm > APART_RPM or e.phase == Phase.FIRING)
    return is_behind or engine_rpm - dyno_rpm > APART_RPM


def _has_wrong_sign(e: EngineWatch) -> bool:
    if e.kind.motors:
        return e.torque.low_bar > FIRED_BAR and e.phase == Phase.MOTORED and e.cut_s == -inf
    keeps_speed = e.torque.speed.rise(BRIEF_S) > -AT_REST_RPM  # as no engine without torque does
    return e.torque.high_bar < -FIRED_BAR and keeps_speed and e.command.fuel_on


def _stays_unloaded(e: EngineWatch) -> bool:
    """The load is no more than a broken shaft shows in a ramp, and makes no headway."""
    torque, wanders_bar = e.torque, ZERO_BAR + e.torque.noise_bar
    if not (e.band.is_pressed and e.has_burnt):
        return False
    headway_bar = torque.loads.rise(STEADY_S + BRIEF_S if e.by_pedal else BRIEF_S)
    is_none = torque.loads.mean(3 * CONFIRMED_S) < wanders_bar + torque.engine_ramp_bar
    return is_none and headway_bar < wanders_bar + torque.noise_bar


def _carries_nothing(e: EngineWatch) -> bool:
    """An engine that comes from idle may be slow, but one that has just been lit is on its way."""
    is_new = e.phase == Phase.LIGHTING or (e.kind.motors and e.for_s < STEADY_S)
    return is_new and _stays_unloaded(e) and e.torque.high_bar + e.torque.noise_bar > -ZERO_BAR


def _gains_unanswered(e: EngineWatch) -> bool:
    """The shaft gains on its due speed, and by more than the softest dynamometer would let it."""
    torque, ahead = e.torque, e.torque.ahead
    gained_rpm_s = min(ahead.rise(BRIEF_S), torque.speed.rise(BRIEF_S)) / BRIEF_S
    read_bar = max(torque.torque.rise(BRIEF_S), 0.0)
    answer_bar = clipped(torque.loads.rise(BRIEF_S), read_bar, _GROSS * read_bar)
    is_unanswered = gained_rpm_s - _SOFTEST_RPM_BAR * answer_bar / BRIEF_S > STEADY_RPM_S
    # A held shaft's gain dies away, and a free one's only as its load does.
    share = clipped(torque.load_bar / max(torque.loads.mean(BRIEF_S), ZERO_BAR), 0.0, 1.0)
    is_undiminished = ahead.rise(2 * CONFIRMED_S) > share * gained_rpm_s * 1.5 * CONFIRMED_S
    is_ahead = ahead[-1] > AT_REST_RPM + gained_rpm_s * CONFIRMED_S  # a ramp's end overshoots
    return is_ahead and is_unanswered and is_undiminished


def _has_slowed(e: EngineWatch) -> bool:
    """By more than its wobble, and than a brake gives way to any loss that a sound engine has."""
    sag_rpm = _SOFTEST_RPM_BAR * 2 * _NEAR_SHARE * max(e.torque.torque[-1], 0.0)
    wavers_rpm = AT_REST_RPM / 2 + min(e.torque.speed.wobble(BRIEF_S), 1.5 * AT_REST_RPM)
    return e.gained_rpm - e.torque.speed.mean(2 * CONFIRMED_S) > wavers_rpm + sag_rpm


def _is_uncertain(b: Any) -> bool:
    room_k = b.safety.overtemperature_c + SURVIVED_K - b.estimate.hottest_c
    most_k = b.safety.max_uncertainty_k or max(SURVIVED_K, room_k / 2)
    return bool(b.estimate.hottest_sigma_k > most_k)


# fmt: off
OF_THE_ENGINE = (
    Rule("loop-stalled", EMERGENCY, (*HELD, Phase.BRAKING), 0,
         lambda e: e.gap_s > e.safety.max_stall_s + 1e-6
         or (e.gap_s > BRIEF_S / 2 and e.band.is_weak),  # as after a quick watchdog
         "No command went out for so long that the devices may have gone safe.",
         "The gap was {0.gap_s:.1f} s."),
    Rule("overspeed", EMERGENCY, ANY, 0,
         lambda e: e.either_rpm > (e.safety.overspeed_rpm or _OVERSPEED * e.envelope.speeds[-1]),
         "The speed is above `overspeed_rpm`.", "It is {0.either_rpm:.0f} rpm.", EVERY),
    Rule("signal-lost", EMERGENCY, FUELLED, 0,
         lambda e: e.torque.torque.is_frozen or e.torque.speed.is_frozen,
         "The speed or the torque, which was noisy, has stood still for a second.", "", EVERY),
    Rule("shaft-broken", EMERGENCY, HELD, CONFIRMED_S, _have_parted,
         "The engine's speed is not the dynamometer's: the shaft has broken, or a scale is wrong.",
         "They are {0.values[engine_speed_rpm]:.0f} and {0.torque.speed_rpm:z.0f} rpm."),
    Rule("shaft-broken", EMERGENCY, FIRING, 0, lambda e: e.band.is_weak and _have_parted(e),
         "The torque has gone, and the engine has left the dynamometer behind."),
    Rule("runaway", EMERGENCY, HELD, 0,
         lambda e: e.torque.ahead[-1] > _GROSS * e.speed.tolerance
         and e.torque.rpm_s > _GROSS * STEADY_RPM_S and not e.command.silent,
         "The speed is three tolerances too high, and rising.", _SPEED),
    Rule("runaway", EMERGENCY, FUELLED, 2 * CONFIRMED_S, _gains_unanswered,
         "The speed rises beyond its setpoint, and no more torque answers.", _SPEED),
    Rule("runaway", EMERGENCY, FUELLED, CONFIRMED_S, lambda e: e.values.get("dyno_enabled") == 0,
         "The dynamometer reports that it has let go of the shaft."),
    Rule("torque-lost", EMERGENCY, (*LIGHTING, *FIRING), CONFIRMED_S, lambda e: e.band.is_weak,
         "The torque has collapsed: firing has stopped, or the shaft has broken.", _LOAD),
    Rule("torque-lost", EMERGENCY, (*LIGHTING, *FIRING), 3 * CONFIRMED_S, _carries_nothing,
         "The shaft carries neither friction nor load, as if it had broken."),
    Rule("torque-lost", STOP, FIRING, 2 * STEADY_S,
         lambda e: e.torque.seems_dead or (abs(e.torque.loads.mean(STEADY_S)) < ZERO_BAR
                                           and e.command.bmep_bar > e.load.tolerance + ZERO_BAR),
         "The load stays that of a dead engine, or of a broken shaft.", _LOAD, [MOTORING]),
    Rule("not-following", EMERGENCY, (*LIGHTING, *FIRING), STEADY_S, _stays_unloaded,
         "The load that is asked for does not come at all.", _LOAD),
    Rule("torque-lost", EMERGENCY, FUELLED, 0, _has_slowed,
         "The engine loses the speed that it had gained.", _SPEED, [BRAKE]),
    Rule("torque-sign", STOP, (Phase.MOTORED, *LIGHTING), BRIEF_S, _has_wrong_sign,
         "A dead engine seems to drive, or a brake to motor. The torque's sign is probably wrong: "
         "give `inputs.bmep_bar` a `scale` of -1.", _LOAD),
    Rule("stall", EMERGENCY, FIRING, 0,
         lambda e: e.speed.error < -_GROSS and e.torque.rpm_s < -_GROSS * STEADY_RPM_S,
         "The speed is three tolerances too low, and falling.", _SPEED),
    Rule("stall", STOP, (Phase.IDLING, *LIGHTING, *FIRING), 0,
         lambda e: e.torque.speed_rpm < e.stall_rpm,
         "The engine has stalled.", _SPEED, [BRAKE]),
    Rule("interlock", EMERGENCY, FUELLED, 0,
         lambda e: e.torque.speed_rpm < MIN_SPEED_SHARE * min(e.command[0], e.envelope.speeds[0]),
         "The shaft turns too slowly for fuel.", _SPEED, [MOTORING]),
    Rule("interlock", EMERGENCY, FUELLED, 0,
         lambda e: e.values.get("aux_air_l_min", 0) >= AIR_CLOSED_L_MIN,
         "Auxiliary air flows while the fuel is on."),
    Rule("no-fire", STOP, (*CRANKING, *LIGHTING), 0, lambda e: e.fuel.is_too_hot,
         "The engine has not fired, and the lit brick can take no more raw fuel."),
    Rule("no-fire", STOP, LIGHTING, 0,
         lambda e: e.for_s >= (e.safety.fire_within_s + _CREEPS_S * e.by_pedal) * (1 + e.burns),
         "The engine has not fired within `fire_within_s`, or twice that if it burns weakly.",
         "It had fuel for {0.for_s:.1f} s.", [MOTORING]),
    Rule("no-fire", STOP, CRANKING, 0,
         lambda e: e.cranked_s >= e.safety.fire_within_s + 2 * STEADY_S,
         "The engine has not started, two seconds after `fire_within_s`.", _SPEED),
    Rule("no-fire", STOP, CRANKING, _GROSS * PATIENCE_S, lambda e: not e.cranked_s,
         "Nobody has worked the starter."),
    Rule("no-fire", STOP, LIGHTING, PATIENCE_S, lambda e: True,
         "The engine runs, but has not taken load.", _LOAD, [BRAKE]),
    Rule("unburnt-fuel", STOP, FIRING, 0, lambda e: e.fuel.is_too_hot,
         "More fuel flows than the torque explains, and the lit brick can take no more.", _LOAD),
    Rule("unburnt-fuel", STOP, FIRING, STEADY_S, lambda e: e.fuel.meter.excess > MISFIRE_SHARE,
         "The same torque takes more fuel than it did: a cylinder misfires, or a signal is wrong.",
         "It takes {0.fuel.meter.excess:.0%} more."),
    Rule("not-following", STOP, HELD, 2 * STEADY_S,
         lambda e: abs(e.speed.stray) > 1 and (e.speed.stray > 0 or e.kind.motors or e.has_burnt),
         "The speed stays beyond its tolerance. A brake answers only for too high a one.", _SPEED),
    Rule("not-following", STOP, FIRING, STEADY_S, lambda e: e.load.stray > _GROSS,
         "The load stays three tolerances too high.", _LOAD),
    Rule("not-following", STOP, FIRING, LASTING_S + STEADY_S, lambda e: e.load.stray > 1,
         "The load stays too high.", _LOAD),
    Rule("not-following", STOP, FIRING, LASTING_S,
         lambda e: -e.load.stray > max(1, _NEAR_SHARE * e.command.bmep_bar / e.load.tolerance),
         "The load stays lower than a retarded spark explains.", _LOAD),
    Rule("not-following", WARN, FIRING, LASTING_S, lambda e: e.load.stray < -1,
         "The load stays too low.", _LOAD),
    Rule("not-following", STOP, (*LIGHTING, *FIRING), BRIEF_S, lambda e: e.spark.stray > 1,
         "The spark stays too early.", _SPARK, EVERY),
    Rule("not-following", WARN, FIRING, BRIEF_S, lambda e: e.spark.stray < -1,
         "The spark stays too late.", _SPARK, EVERY),
    Rule("not-following", STOP, FIRING, STEADY_S + BRIEF_S,
         lambda e: e.command.spark_override and e.values.get("spark_overridden") == 0,
         "The ECU does not take the spark that it is given.", "", EVERY),
    Rule("not-following", EMERGENCY, FIRING, STEADY_S + BRIEF_S,
         lambda e: e.values.get("fuel_on") == 0, "The ECU reports that the fuel is off."),
    Rule("not-following", STOP, ANY, LASTING_S,
         lambda e: abs(e.values.get("aux_air_l_min", nan) - e.command.aux_air_l_min)
         > _NEAR_SHARE * e.safety.max_aux_air_l_min, "The auxiliary air is not at its setpoint."),
    Rule("not-following", WARN, ANY, STEADY_S + BRIEF_S,
         lambda e: abs(e.values.get("sample_position", nan) - e.command.sample_position) >= 1,
         "The sample valve is not where it was sent.", "", EVERY),
    Rule("engine-stopped", STOP, [Phase.CUT], STEADY_S, lambda e: True,
         "The engine no longer fires.", "", [SPARK_ONLY]),
    Rule("wired-stop-needed", EMERGENCY, [Phase.CUT], 0, lambda e: e.is_overdue,
         "Press the wired emergency stop NOW. The fuel was cut, but firing may not have ended.",
         "The dynamometer is told to hold the shaft, because {0.ending.doubt}."),
)
OF_THE_BRICK = (
    Rule("overtemperature", STOP, ANY, CONFIRMED_S,
         lambda b: max(b.heading_c, b.judged.hottest_c) > b.safety.overtemperature_c,
         "A thermocouple is above `overtemperature_c`, or its rise shows the brick to be.",
         "{0.judged.hottest} reads {0.judged.hottest_c:.0f} °C.", EVERY),
    Rule("overtemperature", STOP, ANY, 2 * CONFIRMED_S,
         lambda b: b.estimate.hottest_c - min(b.estimate.hottest_sigma_k, SURVIVED_K / 3)
         > b.safety.overtemperature_c,
         "The brick's hottest point is estimated to be clearly above `overtemperature_c`.",
         "The estimate is {0.estimate.hottest_c:.0f} °C.", EVERY),
    Rule("estimate-uncertain", STOP, ANY, 0,
         lambda b: (b.is_blind and b.estimate.hottest_c > LIT_C) or not b.estimate.started,
         "No thermocouple can be believed for `max_blind_s`, and the brick may be lit.", "", EVERY),
    Rule("estimate-uncertain", STOP, ANY, LASTING_S, lambda b: b.is_blind,
         "No thermocouple can be believed, and the brick is cold.", "", EVERY),
    Rule("estimate-uncertain", STOP, FUELLED, 0, _is_uncertain,
         "The brick's hottest point is less certain than `max_uncertainty_k`.",
         "It is known to ±{0.estimate.hottest_sigma_k:.0f} K.", EVERY),
)
# fmt: on


class Rulebook:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._by_phase = {p: [(n, r) for n, r in enumerate(rules) if p in r.phases] for p in Phase}
        self._timers = Timers()

    def conditions(self, known: Any, phase: Phase, now_s: float) -> list[Condition]:
        holding = {number: rule for number, rule in self._by_phase[phase] if rule.holds(known)}
        for number in self._timers.keys() - holding.keys():
            del self._timers[number]
        return [
            Condition(rule.level, rule.code, rule.text(known), str(number))
            for number, rule in holding.items()
            if self._timers.lasted(number, True, now_s, rule.for_s)
        ]
