import itertools

import pytest

from policy.model.catalyst import SamplePosition
from realtime.faults import Condition, FaultBook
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


def machine_in(state):
    machine = Machine()
    machine.state, machine.since_s = state, 10.0
    return machine


def test_it_begins_disarmed():
    assert (Machine().state, Machine().since_s) == (State.DISARMED, 0)


@pytest.mark.parametrize("state", State)
def test_every_transition(state):
    heeded, unasked, asked = TABLE[state]
    for worst, *flags in itertools.product(Level, *[(False, True)] * 3):
        inputs = dict(zip(("arm", "finished", "rest"), flags, strict=True))
        machine = machine_in(state)
        expected = (asked if inputs.get(heeded) else unasked)[worst]
        assert machine.update(10.1, worst, False, **inputs) == expected
        assert machine.since_s == (10.0 if expected == state else 10.1)


@pytest.mark.parametrize(
    ("state", "released", "now_s", "expected"),
    [
        (S, True, 10.1, F),
        (S, False, 1e6, S),
        (E, True, 10.45, E),
        (E, True, 10.5, F),
        (E, False, 1e6, E),
        (R, True, 99.0, R),
    ],
)
def test_a_shutdown_ends_with_the_release_and_never_on_a_timer(state, released, now_s, expected):
    inputs = {"arm": False, "finished": False, "rest": False}
    assert machine_in(state).update(now_s, Level.INFO, released, **inputs) == expected


def test_only_a_healthy_engine_is_unloaded_before_its_fuel_is_cut():
    machine = machine_in(S)
    assert machine.stop_demand(10.75, LOADED, unload=True) == Demand(2000, 0, 4, fuel_on=True)
    assert machine.stop_demand(10.85, LOADED, unload=True) == Demand()
    assert machine.stop_demand(10.0, LOADED, unload=False) == Demand()
    assert machine.stop_demand(10.0, LOADED._replace(fuel_on=False), unload=True) == Demand()


def test_a_stop_closes_air_and_span_gas_but_leaves_the_sample_valve():
    before = Command(1000, 0, 0, False, 1000, SamplePosition.MID, AnalyzerMode.SPAN, True)
    expected = Demand(sample_position=SamplePosition.MID, analyzer_mode=AnalyzerMode.STANDBY)
    assert machine_in(S).stop_demand(10.0, before, unload=True) == expected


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


def test_a_remark_leaves_the_list_without_being_withdrawn():
    book = FaultBook()
    book.update([Condition(Level.WARN, "warning", "This map is of no real engine.")], 0.0)
    assert (book.update([], 5.0), book.faults, book.worst) == ([], (), Level.INFO)
