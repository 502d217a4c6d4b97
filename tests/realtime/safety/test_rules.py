"""Each rule on two made-up traces: it must trip on one in time, and spare a near one."""

import math
from typing import NamedTuple

import pytest

from realtime.tick import Level
from tests.realtime.safety.traces import RULES, Trace
from tests.tools import trip_table

WARN, STOP, EMERGENCY = Level.WARN, Level.STOP, Level.EMERGENCY
FUEL_G_S = 1.9  # the map's at 2,000 rpm, 8 bar and 4°
FIRE, LOAD = {"fuel": True, "set_bar": 2, "set_deg": 20}, {"idling": False, "set_bar": 2}
PROVE = FIRE | {"set_bar": 3}
CRANK = {"fuel": True, "idling": True, "set_rpm": 1000, "bmep_bar": 0}


class Case(NamedTuple):
    words: str  # with which the rule's own begin
    trip: tuple  # code, level, and the earliest and latest time
    before: object
    faulty: dict
    near: dict
    seconds: float = 6.0


def firing(rules):
    return Trace(rules=rules).firing()


def hot_firing(rules):
    return Trace(unmapped=["fuel_g_s"], rules=rules).firing().hot()


def motored(rules):
    return Trace(rules=rules).motored()


def hot_motored(rules):
    return Trace(rules=rules).motored(1000).hot()


def at_rest(rules):
    return Trace(rules=rules)


def idle_then_load(rules):
    trace = Trace(rules=rules).firing()
    trace.play(12, set_bar=lambda t: max(8 - 5 * t, 0))
    return trace


def brake(rules):
    return Trace("brake", rules=rules)


def brake_idling(rules):
    return brake(rules).idling()


def spark_only(rules):
    trace = Trace("spark", rules=rules)
    trace.play(1, fuel=True, set_rpm=2000, set_bar=5)
    return trace


def rising(start, per_s, most=math.inf):
    return lambda t: min(start + per_s * t, most)


def wobbling(value):
    return lambda t: value + 0.01 * math.sin(37 * t)


def once(value, otherwise):
    return lambda t: value if t == 0.3 else otherwise


def load(bar, **more):
    return {"bmep_bar": wobbling(bar), **more}


def speed(rpm, **more):
    return {"speed_rpm": rpm if callable(rpm) else wobbling(rpm), **more}


# fmt: off
CASES = [
    Case("No command went out", ("loop-stalled", EMERGENCY, 0.1, 0.1), firing,
         {"gap_s": 0.6}, {"gap_s": 0.4}, 0.1),
    Case("The speed is above", ("overspeed", EMERGENCY, 0.1, 0.1), firing,
         {"engine_speed_rpm": 3460}, {"engine_speed_rpm": 3440}),
    Case("The speed or the torque", ("signal-lost", EMERGENCY, 1.0, 1.2), firing,
         {"bmep_bar": 8.0}, {"bmep_bar": lambda t: 8.0 + (t > 0.8) * 0.01 * t}),
    Case("The engine's speed is not", ("shaft-broken", EMERGENCY, 0.7, 1.4), at_rest,
         {"set_rpm": rising(0, 1000, 2000), "engine_speed_rpm": rising(0, 1410, 2820)},
         {"set_rpm": rising(0, 1000, 2000),
          "engine_speed_rpm": lambda t: (t > 1) * min(1000 * (t - 0.3), 2000)}),
    Case("The torque has gone", ("shaft-broken", EMERGENCY, 0.1, 0.1), firing,
         load(0, engine_speed_rpm=2400), load(8, engine_speed_rpm=2400), 1),
    Case("The speed is three tolerances too high", ("runaway", EMERGENCY, 0.4, 0.5), motored,
         speed(rising(2000, 1200)), speed(rising(2000, 1200, 2440)), 1),
    Case("The speed rises beyond", ("runaway", EMERGENCY, 0.5, 0.6), firing,
         speed(rising(2000, 300)), speed(rising(2000, 300), bmep_bar=rising(8, 3.5)), 1),
    Case("The dynamometer reports", ("runaway", EMERGENCY, 0.2, 0.2), firing,
         {"dyno_enabled": 0}, {"dyno_enabled": once(0, 1)}),
    Case("The torque has collapsed", ("torque-lost", EMERGENCY, 0.2, 0.3), firing,
         load(0), {"bmep_bar": once(-1.2, 8)}, 0.9),
    Case("The shaft carries neither", ("torque-lost", EMERGENCY, 0.6, 1.1), motored,
         load(0, **PROVE), {"bmep_bar": rising(-1.2, 1, 2), **PROVE}, 3),
    Case("The load stays that of", ("torque-lost", STOP, 2.5, 3.2), idle_then_load,
         load(-1.2), load(-0.85)),
    Case("The load that is asked for", ("not-following", EMERGENCY, 1.0, 1.3), idle_then_load,
         load(0, set_bar=4), {"set_bar": 4, "bmep_bar": lambda t: max(t - 0.6, 0)}, 3),
    Case("The engine loses the speed", ("torque-lost", EMERGENCY, 1.4, 1.6), brake_idling,
         speed(lambda t: min(800 + 150 * t, 1050 - 100 * t), bmep_bar=0, **LOAD),
         speed(lambda t: max(800 - 100 * t, 650), bmep_bar=0, **LOAD), 3),
    Case("A dead engine seems", ("torque-sign", STOP, 0.5, 0.8), at_rest,
         load(3, set_rpm=rising(0, 1000, 2000)), load(0.5, set_rpm=rising(0, 1000, 2000))),
    Case("The speed is three tolerances too low", ("stall", EMERGENCY, 0.5, 0.6), firing,
         speed(rising(2000, -900)), speed(lambda t: max(2000 - 900 * t, 1560)), 1),
    Case("The engine has stalled", ("stall", STOP, 0.1, 0.1), brake_idling,
         speed(340, bmep_bar=0), speed(360, bmep_bar=0)),
    Case("The shaft turns too slowly", ("interlock", EMERGENCY, 0.1, 0.1), firing,
         speed(690), {"speed_rpm": math.nan}, 1),
    Case("Auxiliary air flows", ("interlock", EMERGENCY, 0.1, 0.1), firing,
         {"aux_air_l_min": 25}, {"aux_air_l_min": lambda t: 15 if t < 1 else math.nan}),
    Case("The engine has not fired, and the lit", ("no-fire", STOP, 1.5, 2.3), hot_motored,
         load(-0.7, **FIRE), {"bmep_bar": lambda t: -1.2 if t < 1.2 else 2, **FIRE}),
    Case("The engine has not fired within", ("no-fire", STOP, 3.9, 4.1), motored,
         load(-0.6, **FIRE), {"bmep_bar": lambda t: -1.2 if t < 3.5 else 2, **FIRE}),
    Case("The engine has not started", ("no-fire", STOP, 5.9, 6.1), brake,
         speed(250, **CRANK), speed(lambda t: 250 if t < 5.5 else 800, **CRANK), 7),
    Case("Nobody has worked", ("no-fire", STOP, 29.9, 30.2), brake,
         {"speed_rpm": 0, **CRANK}, {"speed_rpm": lambda t: 250 * (t > 29), **CRANK}, 31),
    Case("The engine runs, but", ("no-fire", STOP, 9.9, 10.2), brake_idling,
         speed(800, bmep_bar=0, **LOAD), speed(1000, bmep_bar=lambda t: 2 * (t > 9), **LOAD), 11),
    Case("More fuel flows", ("unburnt-fuel", STOP, 0.3, 1.0), hot_firing, load(4), load(6.5)),
    Case("The same torque takes", ("unburnt-fuel", STOP, 1.0, 3.0), firing,
         {"fuel_g_s": 1.2 * FUEL_G_S}, {"fuel_g_s": 1.1 * FUEL_G_S}),
    Case("The speed stays beyond", ("not-following", STOP, 2.0, 2.3), firing,
         speed(1800), speed(1860)),
    Case("The load stays three", ("not-following", STOP, 1.0, 1.4), firing, load(13), load(12)),
    Case("The load stays too high", ("not-following", STOP, 4.0, 4.4), firing,
         load(10), {"bmep_bar": lambda t: 8 + 4 * math.exp(-t / 6)}),
    Case("The load stays lower", ("not-following", STOP, 3.0, 4.0), firing, load(6), load(6.45)),
    Case("The load stays too low", ("not-following", WARN, 3.0, 4.0), firing,
         load(6.45), load(6.6)),
    Case("The spark stays too early", ("not-following", STOP, 0.5, 0.7), firing,
         {"spark_deg": 7.5}, {"spark_deg": 6.5}),
    Case("The spark stays too late", ("not-following", WARN, 0.5, 0.7), firing,
         {"spark_deg": 0.5}, {"spark_deg": 1.5}),
    Case("The ECU does not take", ("not-following", STOP, 1.5, 1.7), firing,
         {"spark_overridden": 0}, {"spark_overridden": lambda t: t > 1.2}),
    Case("The ECU reports that", ("not-following", EMERGENCY, 1.5, 1.7), firing,
         {"fuel_on": 0}, {"fuel_on": lambda t: t > 1.2}),
    Case("The auxiliary air is not", ("not-following", STOP, 3.0, 3.2), motored,
         {"aux_air_l_min": 250}, {"aux_air_l_min": 150}),
    Case("The sample valve", ("not-following", WARN, 1.5, 1.7), motored,
         {"sample_position": 0}, {"sample_position": lambda t: 3 * (t > 1.2)}),
    Case("The engine no longer", ("engine-stopped", STOP, 1.0, 1.2), spark_only,
         {"fuel": False}, {"fuel": False, "fuel_on": lambda t: t > 0.8}),
    Case("Press the wired", ("wired-stop-needed", EMERGENCY, 1.2, 1.5), firing,
         load(8, fuel=False), {"fuel": False, "bmep_bar": lambda t: 8 if t < 1.1 else -1.2}),
    Case("A thermocouple is above", ("overtemperature", STOP, 0.2, 0.2), firing,
         {"read_c": 955}, {"read_c": once(1200, 945), "heading_c": 945}),
    Case("The brick's hottest point is estimated", ("overtemperature", STOP, 0.3, 0.3), firing,
         {"hottest_c": 960}, {"hottest_c": once(1200, 954)}),
    Case("No thermocouple can be believed for", ("estimate-uncertain", STOP, 0.1, 0.1), firing,
         {"is_blind": True, "hottest_c": 260}, {"is_blind": True, "hottest_c": 240}),
    Case("No thermocouple can be believed, and", ("estimate-uncertain", STOP, 3, 3.2), motored,
         {"is_blind": True}, {"is_blind": lambda t: t < 2.5}, 4),
    Case("The brick's hottest point is less", ("estimate-uncertain", STOP, 0.1, 0.1), firing,
         {"hottest_c": 700, "hottest_sigma_k": 205},
         {"hottest_c": 700, "hottest_sigma_k": lambda t: 195 + 50 * (t > 1),
          "fuel": lambda t: t < 1}),
]
# fmt: on
EACH = pytest.mark.parametrize("case", CASES, ids=[case.words for case in CASES])


def rule_of(case):
    [rule] = [rule for rule in RULES if rule.words.startswith(case.words)]
    return rule


def is_a_timer(rule):
    return not rule.holds.__code__.co_names


def check(case, rule):
    found = case.before([rule]).play(case.seconds, **case.faulty)
    assert [(each.code, each.level) for _, each in found] == [case.trip[:2]]
    assert case.trip[2] <= found[0][0] <= case.trip[3]
    assert not case.before([rule]).play(case.seconds, **case.near)


def test_the_manuals_table_is_that_of_the_rules():
    assert trip_table.PAGE.read_text("utf-8") == trip_table.page(), "run `make docs`"


def test_every_rule_has_a_case():
    assert sorted(map(RULES.index, map(rule_of, CASES))) == list(range(len(RULES)))


@EACH
def test_a_rule_trips_in_time_and_spares_a_near_miss(case):
    check(case, rule_of(case))


@EACH
def test_its_mutants_are_caught(case):
    rule = rule_of(case)
    for change in (
        {"holds": lambda e: False},
        {"holds": lambda e: True},
        {"for_s": 2 * rule.for_s + 2},
    ):
        if change.get("holds") and change["holds"](None) and is_a_timer(rule):
            continue
        with pytest.raises((AssertionError, KeyError)):
            check(case, rule._replace(**change))
