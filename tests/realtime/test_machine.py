import itertools

import pytest

from policy.model.catalyst import SamplePosition
from realtime.safety.faults import Condition, FaultBook
from realtime.safety.machine import Machine
from realtime.tick import AnalyzerMode, Command, Demand, Level, State

LOADED = Command(2000, 12, 4, True, analyzer_mode=AnalyzerMode.SAMPLE, dyno_enable=True)
D, R, S, E, F = State

# From each state: the next one when the worst fault is INFO, WARN, STOP and EMERGENCY,
# first with nothing asked for, then with the one input that the state attends to.
TABLE = {
    D: ("arm", (D, D, D, D), (R, R, D, D)),
    R: ("finished", (R, R, S, E), (S, S, S, E)),
    S: (None, (S, S, S, E), None),
    E: (None, (E, E, E, E), None),
    F: ("rest", (F, F, F, F), (D, D, F, F)),
}


def machine_in(state, engine_map):
    machine = Machine(engine_map.envelope)
    machine.state, machine.since_s = state, 10.0
    return machine


def test_it_begins_disarmed(engine_map):
    machine = Machine(engine_map.envelope)
    assert (machine.state, machine.since_s) == (State.DISARMED, 0)


@pytest.mark.parametrize("state", State)
def test_every_transition(engine_map, state):
    heeded, unasked, asked = TABLE[state]
    for worst, *flags in itertools.product(Level, *[(False, True)] * 3):
        inputs = dict(zip(("arm", "finished", "rest"), flags, strict=True))
        machine = machine_in(state, engine_map)
        expected = (asked if inputs.get(heeded) else unasked)[worst]
        assert machine.update(10.1, worst, LOADED, **inputs) == expected
        assert machine.since_s == (10.0 if expected == state else 10.1)


@pytest.mark.parametrize(
    ("state", "command", "now_s", "expected"),
    [
        (S, Command(), 10.1, F),
        (S, LOADED, 12.55, S),
        (S, LOADED, 12.65, F),
        (E, Command(), 10.45, E),
        (E, Command(), 10.5, F),
        (R, Command(), 99.0, R),
    ],
)
def test_stop_and_emergency_end_in_time(engine_map, state, command, now_s, expected):
    machine = machine_in(state, engine_map)
    assert (
        machine.update(now_s, Level.INFO, command, arm=False, finished=False, rest=False)
        == expected
    )


def test_a_stop_unloads_before_it_cuts_the_fuel(engine_map):
    machine = machine_in(S, engine_map)
    assert machine.stop_demand(11.45, LOADED) == Demand(1000, 2, 24, fuel_on=True)
    assert machine.stop_demand(11.5, LOADED) == Demand()
    assert machine.stop_demand(10.0, LOADED._replace(bmep_bar=2)) == Demand()
    assert machine.stop_demand(10.0, LOADED._replace(fuel_on=False)) == Demand()


def test_a_stop_closes_air_and_span_gas_but_leaves_the_sample_valve(engine_map):
    before = Command(1000, 0, 0, False, 1000, SamplePosition.MID, AnalyzerMode.SPAN, True)
    expected = Demand(sample_position=SamplePosition.MID, analyzer_mode=AnalyzerMode.STANDBY)
    assert machine_in(S, engine_map).stop_demand(10.0, before) == expected


def test_trips_latch_and_the_first_is_marked():
    book = FaultBook()
    book.update([Condition(Level.WARN, "w", "")], 0.0)
    book.update([Condition(Level.STOP, "a", ""), Condition(Level.EMERGENCY, "b", "")], 0.1)
    book.update([], 60.0)
    assert [(f.code, f.first) for f in book.faults] == [("a", True), ("b", False)]
    assert book.worst == Level.EMERGENCY
    book.acknowledge()
    assert (book.faults, book.worst, book.worst_ever) == ((), Level.INFO, Level.EMERGENCY)


def test_a_flickering_warning_is_reported_once():
    book, events = FaultBook(), []
    for tick in range(100):
        flicker = [Condition(Level.WARN, "w", "")] * (tick < 50 and tick % 7 == 0)
        events += book.update(flicker, tick / 10)
    assert [event.code for event in events] == ["w", "cleared"]
