import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from policy.model.catalyst import SamplePosition
from policy.model.envelope import Envelope
from policy.model.point import Point
from realtime.config.requirements import command_ranges
from realtime.config.safety import Safety
from realtime.safety.gate import Feedback, Gate
from realtime.tick import AnalyzerMode, Command, Demand, Intent, Silent
from tests.realtime.harness import idle

AT_REST = Feedback(0.0, 0.0, 0.0)
BEST = Point(2000, 12, 4)


@pytest.fixture
def gate(engine_map):
    return Gate(engine_map.envelope, Safety())


def obey(gate, demand, ticks=1):
    """The commands, with devices that follow at once."""
    commands = []
    for _ in range(ticks):
        last = gate.last
        commands.append(
            gate.admit(demand, Feedback(last.speed_rpm, last.fuel_on, last.aux_air_l_min))
        )
    return commands


def settle(gate, point):
    obey(gate, Demand(point.speed_rpm), 40)
    return obey(gate, Demand.fired(point), 40)[-1]


def test_speed_ramps_at_its_rate_and_stops_at_the_highest_tested(gate):
    commands = obey(gate, Demand(9000), 35)
    assert [c.speed_rpm for c in commands] == [min(100 * n, 3000) for n in range(1, 36)]
    assert commands[-1] == Command(3000, analyzer_mode=AnalyzerMode.SAMPLE, dyno_enable=True)
    down = obey(gate, Demand(-500), 31)
    assert [c.speed_rpm for c in down] == [max(3000 - 100 * n, 0) for n in range(1, 32)]
    assert [c.dyno_enable for c in down[-3:]] == [True, False, False]


def test_even_the_slowest_speed_enables_the_dynamometer(gate):
    assert gate.admit(Demand(0.5), AT_REST).dyno_enable


@pytest.mark.parametrize(
    ("wanted", "measured", "sent"),
    [(1000, 1800, 1700), (3000, 5000, 3000), (0, 1800, 0), (1000, math.nan, 100), (1000, -50, 100)],
)
def test_a_coasting_shaft_is_caught_where_it_is(gate, wanted, measured, sent):
    assert gate.admit(Demand(wanted), Feedback(measured, 0, 0)).speed_rpm == sent


def test_an_enabled_dynamometer_ramps_from_its_setpoint_not_its_feedback(gate):
    obey(gate, Demand(1000), 5)
    assert gate.admit(Demand(1000), Feedback(2500, 0, 0)).speed_rpm == 600


def test_fuel_comes_on_at_speed_and_at_the_lowest_tested_load(gate):
    commands = obey(gate, Demand.fired(Point(1000, 8, 2)), 18)
    assert [c.fuel_on for c in commands] == [False] * 10 + [True] * 8
    assert [c.bmep_bar for c in commands] == [0] * 10 + [2, 3, 4, 5, 6, 7, 8, 8]
    assert commands[10].spark_deg == 12  # the least that was tested at 2 bar
    assert [c.spark_override for c in commands] == [c.fuel_on for c in commands]


@pytest.mark.parametrize("motored_rpm", [2500, 3000])
def test_an_engine_is_not_lit_at_a_speed_that_has_only_high_loads(gate, motored_rpm):
    obey(gate, Demand(motored_rpm), 40)
    commands = obey(gate, Demand.fired(Point(3000, 8, 12)), 30)
    assert next(c for c in commands if c.fuel_on)[:2] == (2500, 2)
    assert commands[-1].point == (3000, 8, 12)


def test_a_point_below_the_tested_speeds_is_run_at_the_lowest(gate):
    assert obey(gate, Demand.fired(Point(500, 2, 20)), 11)[-1][:4] == (1000, 2, 20, True)


def test_the_lowest_load_may_be_below_one_bar():
    gate = Gate(Envelope([Point(1000, 0.5, 10), Point(1000, 3, 10)]), Safety())
    assert obey(gate, Demand.fired(Point(1000, 3, 10)), 11)[-1].bmep_bar == 0.5


@pytest.mark.parametrize(
    ("feedback", "fires"),
    [
        (Feedback(700, 1, 19.9), True),
        (Feedback(699, 1, 0), False),
        (Feedback(math.nan, 1, 0), False),
        (Feedback(2000, 1, 20), False),
        (Feedback(2000, 1, math.nan), False),
    ],
)
def test_no_load_without_speed_and_no_fuel_with_air(gate, feedback, fires):
    settle(gate, BEST)
    command = gate.admit(Demand.fired(BEST), feedback)
    assert (command.fuel_on, command.bmep_bar) == ((True, 12) if fires else (False, 0))


def test_air_and_fuel_are_half_a_second_apart_either_way(gate):
    settle(gate, BEST)
    air = Demand(2000, aux_air_l_min=5000)
    assert [c.aux_air_l_min for c in obey(gate, air, 7)] == [0] * 5 + [1000] * 2
    both = Demand.fired(BEST)._replace(aux_air_l_min=500)
    commands = obey(gate, both, 7)
    assert [c.fuel_on for c in commands] == [False] * 5 + [True] * 2
    assert not any(c.aux_air_l_min for c in commands)


@pytest.mark.parametrize(
    ("fuel_on", "asked", "sent"), [(0, 300, 300), (0, -5, 0), (1, 300, 0), (math.nan, 300, 0)]
)
def test_air_needs_the_fuel_confirmed_off(gate, fuel_on, asked, sent):
    command = gate.admit(Demand(aux_air_l_min=asked), Feedback(0, fuel_on, 0))
    assert command.aux_air_l_min == sent


def test_the_knocking_average_is_retarded(gate):
    assert settle(gate, Point(2000, 10, 11)).point == (2000, 10, 4)


def test_load_waits_for_a_slow_spark(engine_map):
    gate = Gate(engine_map.envelope, Safety(spark_rate_deg_s=10))
    settle(gate, Point(2000, 8, 12))
    commands = obey(gate, Demand.fired(BEST), 12)
    assert [c.point for c in commands[:2]] == [(2000, 8.25, 11), (2000, 8.5, 10)]
    assert commands[-1].point == BEST


def test_speed_waits_for_a_slow_load(engine_map):
    gate = Gate(engine_map.envelope, Safety(load_rate_bar_s=6))
    settle(gate, Point(2500, 2, 18))
    assert obey(gate, Demand.fired(Point(3000, 8, 18)))[0].point[:2] == pytest.approx((2550, 2.6))


def test_a_wall_in_the_envelope_holds_the_point(engine_map):
    gate = Gate(engine_map.envelope, Safety(spark_rate_deg_s=1e-4))
    obey(gate, Demand(2000), 20)
    before = obey(gate, Demand.fired(Point(2000, 2, 28)))[0]
    assert obey(gate, Demand.fired(BEST))[0].point == pytest.approx(before.point, abs=1e-4)


@pytest.mark.parametrize("field", ["speed_rpm", "bmep_bar", "spark_deg", "aux_air_l_min"])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_what_is_no_number_is_refused(gate, field, value):
    with pytest.raises(ValueError, match="not a number"):
        gate.admit(Demand.fired(BEST)._replace(**{field: value}), AT_REST)


def test_a_cut_takes_the_fuel_at_once_and_the_shaft_only_when_firing_has_ended(gate):
    settle(gate, BEST)
    held, unknown = Command(2000, dyno_enable=True), Feedback(math.nan, math.nan, math.nan)
    assert gate.cut(Feedback(2000, 0, 0)) == gate.last == held
    assert [gate.cut(each) for each in (Feedback(2000, 1, 0), unknown) * 50] == [held] * 100
    slowing = [gate.cut(Feedback(2000, 0, 0, may_release=False)) for _ in range(25)]
    assert [c.speed_rpm for c in slowing] == [max(1900 - 100 * n, 0) for n in range(25)]
    assert all(c.dyno_enable for c in slowing)
    assert gate.cut(AT_REST, AnalyzerMode.SAMPLE) == Command(analyzer_mode=AnalyzerMode.SAMPLE)
    assert gate.cut(AT_REST._replace(may_release=False)) == Command()
    assert not gate.admit(Demand.fired(BEST), Feedback(2000, 0, 0)).fuel_on


@pytest.mark.parametrize(
    ("measured", "sent"), [(1700, 2000), (1699, 1699), (700, 700), (699, 599), (-5, 0)]
)
def test_a_held_shaft_that_has_slowed_is_not_driven_back_up(gate, measured, sent):
    settle(gate, BEST)
    assert gate.cut(Feedback(measured, 1, 0)).speed_rpm == sent


def test_an_engine_that_runs_already_is_held_where_it_is(gate):
    assert gate.cut(Feedback(800, 1, 0)) == Command(800, dyno_enable=True)


def test_the_speed_waits_for_the_dynamometer_to_be_enabled(gate):
    enabling = AT_REST._replace(enabling=True)
    assert [gate.admit(Demand(1000), enabling).speed_rpm for _ in range(3)] == [100] * 3


def test_fuel_waits_for_what_is_awaited_and_load_for_firing(gate):
    obey(gate, Demand(2000), 20)
    waiting = Feedback(2000, 0, 0, firing=False, awaited="the analyzer")
    assert not gate.admit(Demand.fired(BEST), waiting).fuel_on
    assert gate.admit(Demand.fired(BEST), waiting._replace(awaited="")).fuel_on
    unfired = [gate.admit(Demand.fired(Point(2500, 12, 4)), waiting) for _ in range(20)]
    assert {(c.speed_rpm, c.bmep_bar, c.fuel_on) for c in unfired} == {(2000, 2, True)}


@pytest.mark.parametrize(("confirmed_deg", "most_bar"), [(4, 12), (10.5, 8.4), (math.nan, 8)])
def test_load_rises_only_as_far_as_the_confirmed_spark_allows(gate, confirmed_deg, most_bar):
    settle(gate, Point(2000, 8, 12))
    feedback = Feedback(2000, 1, 0, spark_deg=confirmed_deg)
    loads = [gate.admit(Demand.fired(BEST), feedback).bmep_bar for _ in range(30)]
    assert max(loads) == pytest.approx(most_bar, abs=0.05)
    assert gate.admit(Demand.fired(Point(2000, 2, 20)), feedback).bmep_bar == loads[-1] - 1


def test_load_may_fall_while_the_spark_is_stuck_too_early(gate):
    settle(gate, BEST)
    stuck = Feedback(2000, 1, 0, spark_deg=30)
    assert gate.admit(Demand.fired(Point(2000, 2, 4)), stuck).bmep_bar == 11


def test_the_measured_points_knock_limit_moves_the_spark_at_its_rate_both_ways(gate):
    light = Point(2000, 2, 24)
    settle(gate, light)
    overloaded = Feedback(2000, 1, 0, knock_limit_deg=-30)
    sparks = [gate.admit(Demand.fired(light), overloaded).spark_deg for _ in range(7)]
    assert sparks == [19, 14, 9, 4, -1, -4, -4]  # the map has none later than -4°
    assert [c.spark_deg for c in obey(gate, Demand.fired(light), 6)] == [1, 6, 11, 16, 21, 24]


def test_while_the_load_waits_the_spark_stays_in_what_was_tested_there(gate):
    latest = settle(gate, Point(2000, 2, 16))
    unconfirmed = Feedback(2000, 1, 0, spark_deg=40)
    assert gate.admit(Demand.fired(BEST), unconfirmed).point == latest.point


def test_the_spark_gives_way_to_a_lower_knock_limit_on_the_way_and_no_further(gate, engine_map):
    settle(gate, Point(2000, 8, 12))
    [command] = obey(gate, Demand.fired(Point(3000, 10, 14)))
    assert command.speed_rpm == 2100
    limit_deg = engine_map.envelope.spark_range(2100, command.bmep_bar)[1]
    assert command.spark_deg == pytest.approx(limit_deg)
    assert limit_deg < 14


def test_position_and_mode_pass_through(gate):
    demand = Demand(sample_position=SamplePosition.MID, analyzer_mode=AnalyzerMode.SPAN)
    assert gate.admit(demand, AT_REST)[5:7] == (SamplePosition.MID, AnalyzerMode.SPAN)


def test_ranges_cover_the_map_and_the_safe_state(engine_map):
    ranges = command_ranges(engine_map.envelope, Safety())
    assert ranges["spark_deg"][0] <= -4
    assert ranges | {"spark_deg": ranges["spark_deg"][1]} == {
        "speed_rpm": (0, 3000),
        "bmep_bar": (0, 14),
        "pedal_pct": (0, 100),
        "spark_deg": 28,
        "aux_air_l_min": (0, 1000),
        "sample_position": (0, 3),
    }
    for spark, expected in ((10, (0, 10)), (-10, (-10, 0))):
        assert command_ranges(Envelope([Point(1000, 2, spark)]), Safety())["spark_deg"] == expected


def test_idle_lies_below_the_map_which_is_left_and_entered_at_the_usual_rates(gate):
    settle(gate, Point(1000, 2, 12))
    idling = obey(gate, idle(100, 12), 6)
    assert [c[:2] for c in idling] == [(900, 1), (800, 0), (700, 0), *[(600, 0)] * 3]
    assert obey(gate, idle(600, 12, bmep_bar=0.4))[0][:4] == (600, 0.4, 12, True)
    pulling = obey(gate, Demand.fired(Point(1000, 2, 12)), 4)
    assert [c[:2] for c in pulling] == [(625, 1.4), (660, 2), (710, 2), (760, 2)]


def test_overrun_follows_its_speed_and_refires_there_once_the_cut_is_confirmed(gate):
    settle(gate, Point(3000, 8, 12))
    unconfirmed = Feedback(3000, 1, 0, awaited="the shaft", most_lighting_rpm=0)
    assert gate.admit(Demand.overrun(2000), unconfirmed)[:4] == (2900, 0, 0, False)
    pull = Demand.fired(Point(2900, 8, 12))
    assert gate.admit(pull, unconfirmed)[:4] == (2900, 0, 0, False)
    command = gate.admit(pull, unconfirmed._replace(fuel_on=0))
    assert (command.speed_rpm, command.bmep_bar, command.fuel_on) == (2900, 0, True)
    lasting = [gate.admit(Demand.overrun(0), Feedback(gate.last[0], 1, 0)) for _ in range(30)]
    assert lasting[-1].speed_rpm == 600


@pytest.mark.parametrize(("most_rpm", "lit_rpm"), [(2000, 2000), (1999, 1900), (0, 1000)])
def test_a_hot_brick_is_lit_at_a_lower_speed(gate, most_rpm, lit_rpm):
    obey(gate, Demand(2000), 20)
    while not gate.last.fuel_on:
        gate.admit(Demand.fired(BEST), Feedback(gate.last[0], 0, 0, most_lighting_rpm=most_rpm))
    assert gate.last.speed_rpm == lit_rpm


def test_only_a_harmless_command_is_withheld_and_not_for_long(gate):
    settle(gate, BEST)
    assert not obey(gate, Demand.fired(BEST)._replace(silent=Silent.ECU))[0].silent
    assert not obey(gate, Demand(silent=Silent.DYNO))[0].silent
    assert gate.admit(Demand(2000, silent=Silent.ECU), Feedback(2000, 1, 0)).silent == Silent.ECU
    obey(gate, Demand(2000))
    commands = obey(gate, Demand(silent=Silent.DYNO), 31)
    assert [c.silent for c in commands] == [Silent.DYNO] * 30 + [Silent.NONE]
    assert not commands[0].dyno_enable


@pytest.mark.parametrize(("was_fired", "may_fire"), [(True, 0), (False, 1)])
def test_a_dynamometer_is_not_left_alone_with_an_engine_that_may_fire(gate, was_fired, may_fire):
    settle(gate, BEST)
    obey(gate, Demand(2000), 1 - was_fired)
    assert not gate.admit(Demand(silent=Silent.DYNO), Feedback(2000, may_fire, 0)).silent


def test_a_withheld_command_releases_the_shaft_only_where_it_asks_for_no_speed(gate):
    commands = obey(gate, Demand(2000, silent=Silent.DYNO), 31)
    assert [c.silent for c in commands] == [Silent.DYNO] * 30 + [Silent.NONE]
    assert all(c.dyno_enable for c in commands)
    obey(gate, Demand(2000))
    assert obey(gate, Demand(silent=Silent.DYNO))[0][:3] == (0, 0, 0)


def test_only_an_engine_that_was_fired_resumes_from_overrun_without_being_lit(gate):
    waiting = Feedback(2000, 0, 0, awaited="the analyzer")
    obey(gate, Demand.overrun(2000), 20)
    assert not gate.admit(Demand.fired(BEST), waiting).fuel_on
    settle(gate, BEST)
    obey(gate, Demand.overrun(2000))
    obey(gate, Demand(2000))  # which ends the overrun
    assert not gate.admit(Demand.fired(BEST), waiting).fuel_on


def test_an_overrun_whose_cut_is_confirmed_may_slow_to_rest(gate):
    settle(gate, Point(1000, 2, 12))
    assert obey(gate, Demand.overrun(0), 12)[-1].speed_rpm == 0


def test_an_engine_that_has_not_fired_gets_only_the_load_that_would_show_it(gate):
    obey(gate, idle(800, 12), 16)
    unfired = Feedback(800, 1, 0, firing=False)
    assert gate.admit(Demand.fired(BEST), unfired).bmep_bar == 0
    proving = [gate.admit(Demand.fired(BEST), unfired._replace(proving_bar=1.5)) for _ in range(3)]
    assert [c[:2] for c in proving] == [(800, 1), (800, 1.5), (800, 1.5)]


def test_the_speed_setpoint_waits_for_a_shaft_that_outruns_it(gate):
    settle(gate, Point(1500, 5, 12))
    outrunning = Feedback(1600, 1, 0, outruns=True)
    assert gate.admit(Demand.fired(Point(2500, 5, 12)), outrunning).speed_rpm == 1500
    assert gate.admit(Demand.fired(Point(1000, 5, 12)), outrunning).speed_rpm == 1400


@pytest.mark.parametrize(
    ("by_pedal", "shown_bar", "rise_rpm"),
    [(True, 2, 30), (True, 9, 75), (True, -1, 0), (False, 2, 50), (False, 9, 100), (False, 0, 0)],
)
def test_a_cell_speeds_up_only_as_its_load_allows(engine_map, by_pedal, shown_bar, rise_rpm):
    gate = Gate(engine_map.envelope, Safety(), (lambda *_: 20.0) if by_pedal else None)
    settle(gate, Point(1500, 5, 12))
    command = gate.admit(Demand.fired(Point(2500, 5, 12)), Feedback(1500, 1, 0, bmep_bar=shown_bar))
    assert command.speed_rpm == 1500 + rise_rpm


@pytest.mark.parametrize(
    ("start", "goal"),
    [
        ((1000, 2, 24), (2000, 5, 20)),
        ((2000, 5, 20), (1000, 5, 18)),
        ((2000, 8, 12), (2000, 14, 2)),
    ],
)
def test_a_spark_that_must_be_acknowledged_first_goes_ahead_of_the_move(
    gate, engine_map, start, goal
):
    settle(gate, Point(*start))
    for _ in range(22):
        written_deg = gate.last.spark_deg
        feedback = Feedback(gate.last.speed_rpm, 1, 0, spark_deg=written_deg)
        command = gate.admit(Demand.fired(Point(*goal)), feedback)
        assert written_deg <= engine_map.envelope.spark_range(*command[:2])[1] + 1e-9
    assert command.point == pytest.approx(goal)


def test_the_speed_may_change_while_the_spark_is_not_known(gate):
    settle(gate, Point(2000, 5, 12))
    unknown = Feedback(2000, 1, 0, spark_deg=math.nan)
    assert gate.admit(Demand.fired(Point(2500, 5, 12)), unknown)[:2] == (2100, 5)


def test_a_cut_is_a_stop_after_a_trip(engine_map):
    class Spy(Gate):
        def stop(self, demand, feedback, tripped):
            return tripped

    assert Spy(engine_map.envelope, Safety()).cut(AT_REST) is True


@pytest.mark.parametrize(("wanted_rpm", "lit_rpm"), [(3000, 2000), (900, 900)])
def test_an_engine_is_lit_where_a_load_within_a_bar_of_the_lightest_was_tested(wanted_rpm, lit_rpm):
    tested = [Point(1000, 2, 10), Point(2000, 3, 10), Point(3000, 3.5, 10)]
    gate = Gate(Envelope(tested), Safety())
    assert gate._lighting_rpm(wanted_rpm, AT_REST) == lit_rpm


def test_where_no_slower_speed_was_tested_lightly_an_engine_is_lit_at_the_slowest():
    gate = Gate(Envelope([Point(1000, 6, 10), Point(2000, 6, 10), Point(3000, 2, 10)]), Safety())
    obey(gate, Demand(2000), 20)
    commands = obey(gate, Demand.fired(Point(2000, 6, 10)), 30)
    assert next(command for command in commands if command.fuel_on).speed_rpm == 1000


wild = st.floats(-1e6, 1e6)
demands = st.builds(
    Demand,
    st.floats(0, 3500) | wild,
    st.floats(0, 16) | wild,
    st.floats(-10, 35) | wild,
    st.sampled_from([True, True, False]),
    st.floats(0, 1500),
    intent=st.just(Intent.POINT),
    silent=st.just(Silent.NONE),
)


@given(st.lists(st.tuples(demands, st.integers(1, 30)), max_size=12), st.floats(2, 60))
def test_no_sequence_of_demands_breaks_a_rule(engine_map, sequence, spark_rate):
    gate = Gate(engine_map.envelope, Safety(spark_rate_deg_s=spark_rate))
    last = gate.last
    for command in [c for demand, ticks in sequence for c in obey(gate, demand, ticks)]:
        assert abs(command.speed_rpm - last.speed_rpm) <= 100 + 1e-6
        assert not (command.aux_air_l_min and (command.fuel_on or last.fuel_on))
        if command.fuel_on:
            assert engine_map.envelope.contains(command.point)
            assert not last.aux_air_l_min
        else:
            assert command.bmep_bar == 0
        if command.fuel_on and last.fuel_on:
            assert abs(command.bmep_bar - last.bmep_bar) <= 1 + 1e-6
            assert abs(command.spark_deg - last.spark_deg) <= spark_rate / 10 + 1e-6
        last = command


@given(st.integers(0, 91), st.integers(0, 91))
def test_every_tested_point_is_reached_from_every_other(engine_map, first, second):
    gate = Gate(engine_map.envelope, Safety())
    settle(gate, engine_map.points[first])
    target = engine_map.points[second]
    assert obey(gate, Demand.fired(target), 40)[-1].point == pytest.approx(target)


def with_pedal(engine_map, wanted_pct, **safety):
    gate = Gate(engine_map.envelope, Safety(**safety), lambda command, last: wanted_pct[0])
    assert {each.pedal_pct for each in obey(gate, Demand(1000), 20)} == {0}
    return gate


def test_the_pedal_is_pressed_at_its_rate_up_to_its_stop_and_released_at_once(engine_map):
    wanted_pct = [90.0]
    gate = with_pedal(engine_map, wanted_pct, pedal_rate_pct_s=80, max_pedal_pct=30)
    fired = Demand.fired(Point(1000, 5, 10))
    assert [each.pedal_pct for each in obey(gate, fired, 5)] == pytest.approx([8, 16, 24, 30, 30])
    wanted_pct[0] = -5.0
    assert obey(gate, fired)[0].pedal_pct == 0
    wanted_pct[0] = 90.0
    assert obey(gate, fired)[0].pedal_pct == pytest.approx(8)
    assert gate.cut(Feedback(1000, 1, 0)).pedal_pct == 0


def test_a_pedal_that_is_no_number_is_refused(engine_map):
    gate = with_pedal(engine_map, [math.nan])
    with pytest.raises(ValueError, match="pedal"):
        obey(gate, Demand.fired(Point(1000, 5, 10)))


@pytest.mark.parametrize(("bar", "step_rpm"), [(0.5, 15), (2, 30), (4, 60)])
def test_under_a_pedal_a_light_load_slows_the_rise_in_speed(bar, step_rpm):
    corners = [Point(rpm, load, 10) for rpm in (1000, 3000) for load in (0.5, 8)]
    gate = Gate(Envelope(corners), Safety(), lambda command, last: 10.0)
    settle(gate, Point(1000, bar, 10))
    speed_rpm = obey(gate, Demand.fired(Point(3000, bar, 10)))[0].speed_rpm
    assert speed_rpm == pytest.approx(1000 + step_rpm)


def test_without_a_spark_of_ours_the_ecu_keeps_its_own_while_it_fires(engine_map):
    gate = Gate(engine_map.envelope, Safety(), own_spark=True)
    assert settle(gate, BEST).own_spark
    assert not gate.cut(Feedback(2000, 1, 0)).own_spark


def test_a_slow_shaft_that_does_not_fire_is_still_driven(gate):
    obey(gate, Demand(2000), 25)
    assert gate.admit(Demand(2000), Feedback(1000, 0, 0)).speed_rpm == 2000
