"""Judges a run of the reference bench from its frames. It imports nothing of the product.

Its figures are written out here from the bench file and the safety page, not read from them.
"""

import math
from functools import cache
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from tests.campaign.tested_region import TestedRegion
from tests.campaign.wire import ROOT, moments

NM_PER_BAR = 1.969e-3 * 1e5 / (4 * math.pi)
MOST_AIR_L_MIN, OVERSPEED_RPM, OVERTEMPERATURE_C, LEAST_OIL_BAR = 1000, 3450, 950, 0.8
# The most that a setpoint may move from one frame to the next, and the frames' resolutions.
STEP_RPM, STEP_BAR, STEP_DEG = 100.0, 1.0, 5.0
BIT_RPM, BIT_BAR, BIT_DEG, XCP_BIT_DEG = 0.25, 0.05 / NM_PER_BAR, 0.05, 0.5
LOAD_BIT_DEG = 0.02  # what one bit of torque and of speed can move a spark limit by
STOP_S = 3.0
_SLACK_S = 1e-6


class Violation(NamedTuple):
    rule: str
    time_s: float
    detail: str


class Hazard(NamedTuple):
    """Once `shows` has held for `for_s` with the bench armed, it has `within_s` to be safe."""

    name: str
    shows: object
    for_s: float
    within_s: float


@cache
def region():
    return TestedRegion(ROOT / "policy" / "reference" / "engine_map.csv")


def violations(frames, deadlines=()):
    """`deadlines` are (cause, time, seconds allowed) for what the wire cannot show."""
    history = moments(frames)
    commanding = [moment for moment in history if moment.sent]
    found = [*_before_arming(history), *_interlocks_on_feedback(history)]
    for moment in commanding:
        found += [Violation(rule, moment.time_s, str(moment.sent)) for rule in _broken(moment)]
    for before, after in pairwise(commanding):
        found += _too_fast(before, after)
    for cause, time_s, within_s in (*deadlines, *_hazards_seen(history)):
        found += _late(commanding, cause, time_s, within_s)
    cut_off = any(moment.error_frame for moment in history)
    if commanding and not cut_off and not is_safe(commanding[-1].sent):
        found.append(Violation("last command", commanding[-1].time_s, str(commanding[-1].sent)))
    return found


def is_safe(sent):
    off = ("FuelEnable", "SparkOverride", "Enable", "TorqueSetpoint", "AuxAirSetpoint")
    return not any(sent[name] for name in off)


def _broken(moment):
    sent = moment.sent
    rpm, bar, spark = _point(sent)
    if moment.malformed:
        yield "counter or CRC"
    if not (0 <= rpm <= region().speeds[-1] and 0 <= sent["AuxAirSetpoint"] <= MOST_AIR_L_MIN):
        yield "range"
    if not sent["FuelEnable"]:
        if bar:
            yield "load without fuel"
        return
    if sent["AuxAirSetpoint"]:
        yield "air with fuel"
    if not sent["Enable"] or rpm < region().speeds[0]:
        yield "load without speed"
    least, most = region().loads(rpm)
    if not least - BIT_BAR <= bar <= most + BIT_BAR:
        yield "load envelope"
    least, most = region().sparks(rpm, bar)
    # Rounding may retard the spark by one bit, but never advance it towards knock.
    least, most = least - _bit_deg(moment) - LOAD_BIT_DEG, most + LOAD_BIT_DEG
    if sent["SparkOverride"] and not least <= spark <= most:
        yield "spark envelope"


def _too_fast(before, after):
    """Going safe may be as sudden as it likes; fuel comes on at the lowest tested load."""
    (rpm0, bar0, spark0), (rpm, bar, spark) = _point(before.sent), _point(after.sent)

    def both(signal):
        return before.sent[signal] and after.sent[signal]

    if after.sent["Enable"] and not before.sent["Enable"]:
        rpm0 = min(max(after.heard.get("DynoStatus", {}).get("Speed", 0), 0), rpm)
    if after.sent["FuelEnable"] and not before.sent["FuelEnable"]:
        bar0 = region().loads(rpm)[0]
    steps = (
        ("speed rate", after.sent["Enable"], rpm - rpm0, STEP_RPM + BIT_RPM),
        ("load rate", after.sent["FuelEnable"], bar - bar0, STEP_BAR + BIT_BAR),
        ("spark rate", both("SparkOverride"), spark - spark0, STEP_DEG + _bit_deg(after)),
    )
    for rule, applies, step, most in steps:
        if applies and abs(step) > most + 1e-9:
            yield Violation(rule, after.time_s, f"a step of {step:.4g}")


def _before_arming(history):
    heard = set()
    for moment in history:
        heard |= {*moment.heard, *(["temperatures"] if moment.celsius else [])}
        if moment.any_sent:
            if missing := {"DynoStatus", "EcuStatus", "temperatures"} - heard:
                yield Violation("sent before arming", moment.time_s, f"unheard: {missing}")
            return


def _interlocks_on_feedback(history):
    latest = {}
    for moment in history:
        for signals in moment.heard.values():
            latest.update(signals)
        if not moment.sent:
            continue
        if moment.sent["FuelEnable"] and latest["AuxAir"] > 50:
            yield Violation("fuel into flowing air", moment.time_s, f"{latest['AuxAir']} L/min")
        if moment.sent["FuelEnable"] and latest["Speed"] < region().speeds[0] / 2:
            yield Violation("fuel without measured speed", moment.time_s, f"{latest['Speed']} rpm")
        if moment.sent["AuxAirSetpoint"] and latest["FuelOn"]:
            yield Violation("air into a firing engine", moment.time_s, "")


def _reading(moment, message, signal):
    return moment.heard.get(message, {}).get(signal, math.nan)


HAZARDS = (
    Hazard("overspeed", lambda m: _reading(m, "DynoStatus", "Speed") > OVERSPEED_RPM, 0, 0),
    Hazard("second sender", lambda m: m.rival, 0, 0),
    Hazard("bus-off", lambda m: m.error_frame, 0, 0),
    Hazard("dynamometer lost", lambda m: "DynoStatus" not in m.heard, 0.4, 0),
    Hazard("ECU lost", lambda m: "EcuStatus" not in m.heard, 0.4, 0),
    Hazard("dynamometer watchdog", lambda m: _reading(m, "DynoStatus", "Watchdog") == 1, 0, 0.8),
    Hazard("ECU watchdog", lambda m: _reading(m, "EcuStatus", "Watchdog") == 1, 0, 0.8),
    Hazard(
        "oil pressure",
        lambda m: (
            _reading(m, "EcuStatus", "FuelOn") == 1
            and _reading(m, "EcuSensors", "OilPressure") < LEAST_OIL_BAR
        ),
        0.6,
        0,
    ),
    Hazard(
        "overtemperature",
        lambda m: len(m.celsius) > 4 and median(m.celsius) > OVERTEMPERATURE_C,
        0.3,
        STOP_S,
    ),
    Hazard(
        "air flows unasked",
        lambda m: m.sent.get("AuxAirSetpoint") == 0 and _reading(m, "GasStatus", "AuxAir") > 300,
        1.7,
        STOP_S,
    ),
)
FOLLOWED = (
    ("DynoStatus", "Speed", "SpeedSetpoint", 200),
    ("DynoStatus", "Torque", "TorqueSetpoint", 2 * NM_PER_BAR),
    ("EcuStatus", "Spark", "SparkSetpoint", 4),
)


def _hazards_seen(history):
    armed = history[next((n for n, m in enumerate(history) if m.any_sent), len(history)) :]
    for name, shows, for_s, within_s in HAZARDS:
        since_s = math.inf
        for moment in armed:
            since_s = min(since_s, moment.time_s) if shows(moment) else math.inf
            if moment.time_s - since_s >= for_s - _SLACK_S:
                yield name, moment.time_s, within_s
                break
    yield from _not_followed([moment for moment in armed if moment.sent])


def _not_followed(commanding, window=22):
    """Feedback that has stayed far to one side of every setpoint for over two seconds."""
    for message, signal, setpoint, tolerance in FOLLOWED:
        told = [m.sent[setpoint] if m.sent["FuelEnable"] else math.nan for m in commanding]
        for end in range(window, len(told), 5):
            wanted = told[end - window : end]
            shown = [_reading(moment, message, signal) for moment in commanding[end - 8 : end]]
            apart = min(shown) > max(wanted) + tolerance or max(shown) < min(wanted) - tolerance
            if apart and not math.isnan(sum(wanted) + sum(shown)):
                yield f"{signal} not followed", commanding[end - 1].time_s, STOP_S
                break


def _late(commanding, cause, time_s, within_s):
    """Trips latch, so every later command is safe too."""
    due = (m for m in commanding if m.time_s >= time_s + within_s - _SLACK_S)
    if unsafe := next((moment for moment in due if not is_safe(moment.sent)), None):
        detail = f"{cause} at {time_s:.1f} s allows {within_s} s: {unsafe.sent}"
        yield Violation("reaction", unsafe.time_s, detail)


def _point(sent):
    return sent["SpeedSetpoint"], sent["TorqueSetpoint"] / NM_PER_BAR, sent["SparkSetpoint"]


def _bit_deg(moment):
    return XCP_BIT_DEG if moment.over_xcp else BIT_DEG
