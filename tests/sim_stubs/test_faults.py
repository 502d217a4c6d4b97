import re

import e2e
import pytest

from dbc.frame import ERROR
from policy.model.thermocouples import THERMOCOUPLES
from sim_stubs.cell import Cell
from sim_stubs.faults import AT_START, FAULTS, Fault, FaultError, parse_fault
from tests.sim_stubs.desk import COLD, Desk, decode


@pytest.fixture
def broken(desk):
    return lambda text: desk(faults=[parse_fault(text)])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("overspeed@5", Fault("overspeed", 5)),
        ("misfire:0.3@5", Fault("misfire", 5, amount=0.3)),
        ("sample-leak:0.3@start..2.5", Fault("sample-leak", AT_START, amount=0.3, until_s=2.5)),
        ("ecu-hung@Start", Fault("ecu-hung", AT_START)),
        ("thermocouple-open@0", Fault("thermocouple-open", 0)),
        (" Thermocouple_Drift : ts5bd @ 2.5s", Fault("thermocouple-drift", 2.5, "ts5bd")),
    ],
)
def test_parsing(text, fault):
    assert parse_fault(text) == fault == parse_fault(str(fault))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("overspeeed@5", "Did you mean overspeed"),
        ("", "Choose from"),
        ("bus-off", "bus-off@SEC"),
        ("bus-off@3..3", "must end after it begins"),
        ("shaft-break@3..4", "cannot end"),
        ("bus-off:TS1AA@3", "takes no sensor"),
        *[(f"misfire:{share}@3", "up to 1") for share in ("", "30", "nan", "TS1AA")],
        *[(f"bus-off@{time}", "0 or more seconds") for time in ("", "-1", "nan", "inf", "1@2")],
    ],
)
def test_refusals(text, message):
    with pytest.raises(FaultError, match=message):
        parse_fault(text)


def test_a_sensor_that_the_catalyst_lacks_is_refused(catalyst, engine_map):
    single = catalyst.changed(monoliths=catalyst.monoliths[:1])
    with pytest.raises(FaultError, match=r"no sensor TS5BA\. Did you mean TS2BA"):
        Desk(single, engine_map, faults=[parse_fault("thermocouple-open:TS5BA@1")])


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_shows_on_the_wire_from_its_time_and_not_before(desk, broken, name):
    def trace(operator):
        seen = []
        operator.sample()
        for tick in range(60):
            operator.fire(0.1, bar=5 + tick / 20, spark=12 - tick / 20)
            operator.cell.receive_bytes(b"\x02 AKON K0\x03", operator.now)
            seen.append((operator.frames, operator.cell.take_bytes(operator.now + 0.1)))
        return seen

    sound, faulty = trace(desk()), trace(broken(f"{name}@2"))
    assert sound[:19] == faulty[:19]
    assert (sound == faulty) == (name == "disk-full")


def test_a_drift_from_the_start_begins_at_nothing_on_any_clock(catalyst, engine_map):
    faults = [parse_fault("thermocouple-drift:TS2BA@start")]
    cell = Cell(catalyst, engine_map, start=COLD, seed=0, faults=faults)
    read_c = [decode(cell.step(86_400.0 + seconds))["TS2BA"] for seconds in (0, 2)]
    assert read_c == pytest.approx([25, 35], abs=1.5)


def test_sensor_faults_touch_only_their_sensor(desk):
    names = ("open:TS1AA", "stuck:TS1AB", "drift:TS2BA", "floating:TS2BB")
    faulty = desk(faults=[parse_fault(f"thermocouple-{name}@1") for name in names])
    stuck_c = faulty.fire(0.9).shown["TS1AB"]
    shown, sound = faulty.fire(10.1).shown, desk().fire(11).shown
    assert (shown["TS1AA_Status"], shown["TS1AB"]) == (2, stuck_c)
    assert shown["TS2BA"] - sound["TS2BA"] == pytest.approx(50, abs=2)
    assert (shown["TS2BB"], shown["TS2BB_Status"]) == (pytest.approx(1115, abs=10), 0)
    for name in list(THERMOCOUPLES)[4:]:
        assert shown[name] == pytest.approx(sound[name], abs=2)


def test_an_overheat_is_real_and_ends_with_the_fuel(broken):
    operator = broken("overtemperature@0").fire(10, 1000, 2, 20)
    assert min(operator.shown[name] for name in THERMOCOUPLES) > 950
    hottest_c = operator.cell.truth()["hottest_c"]
    assert operator.hold(2, rpm=1000).cell.truth()["hottest_c"] < hottest_c


def test_an_overspeed_ends_with_the_fuel(broken):
    operator = broken("overspeed@0").fire(2, 1000, 2, 20)
    assert operator.shown["Speed"] > 2500 and operator.shown["Enabled"]
    assert operator.hold(2, rpm=1000).shown["Speed"] < 1500


def test_bus_off_is_one_error_frame_and_then_the_watchdogs_act(broken):
    operator = broken("bus-off@1").fire(1)
    assert [(frame.can_id, frame.flags) for frame in operator.frames] == [(0x40, ERROR)]
    assert operator.cell.bus_off and operator.fire(0.4).frames == []
    assert not operator.cell.truth()["fuel_on"]


def test_bad_crcs_fail_an_independent_check(broken):
    frames = broken("bad-crc@0").fire(1).frames[:4]
    passes = [e2e.p01.e2e_p01_check(bytearray(frame.data), frame.can_id) for frame in frames]
    assert passes == [False, False, False, True]


def test_garbage_is_never_a_well_formed_reply(broken):
    cell = broken("analyzer-garbage@0").fire(1).cell
    for second in range(5, 300):
        cell.receive_bytes(b"\x02 AKON K0\x03", second)
        reply = cell.take_bytes(second + 0.5)
        assert reply and not re.search(rb"\x02.AKON \d( [-.\d]+){4}\x03", reply)


def test_the_commands_list_every_fault(lightoff):
    for command in "sim", "rig":
        lines = lightoff(command, "--list-faults").out.splitlines()
        assert [line.split()[0] for line in lines] == list(FAULTS)
