"""Roles on other people's signals."""

import math

import can
import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.files.text import read_text
from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, Frame
from dbc.messages import frame_from
from realtime.config.settings import Settings, SetupError
from realtime.devices.can_inputs import CanInputs
from realtime.devices.can_signals import CanSignals
from realtime.devices.signals import SignalFinder
from realtime.sensing.readings import Quality
from realtime.tick import Command

USERS_DBC = """
BO_ 64 Sensors: 8 X
 SG_ Hot : 7|16@0+ (0.1,0) [0|0] "°F" X
 SG_ Cool : 23|16@0+ (0.1,0) [0|0] "K" X
 SG_ CO : 39|16@0+ (0.001,0) [0|0] "%" X
 SG_ Mode : 55|8@0+ (1,0) [0|0] "" X
BO_ 2147483712 Brake: 8 X
 SG_ Torque : 0|32@1- (1,0) [0|0] "Nm" X
 SG_ Bare : 32|16@1+ (1,0) [0|0] "" X
BO_ 2147484000 Order: 12 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Speed m1 : 15|16@0+ (0.5,0) [0|6000] "1/min" X
 SG_ Torque m2 : 15|16@0- (0.1,0) [0|0] "Nm" X
 SG_ Spark : 64|8@1- (0.75,0) [0|0] "deg" X
 SG_ Fuel : 72|2@1+ (1,0) [0|0] "" X
 SG_ Key : 80|8@1+ (1,0) [0|0] "" X
 SG_ Gain : 88|8@1+ (1,0) [0|0] "" X
BA_DEF_ SG_ "GenSigStartValue" INT 0 255;
BA_DEF_DEF_ "GenSigStartValue" 0;
BA_ "GenSigStartValue" SG_ 2147484000 Gain 7;
SIG_VALTYPE_ 2147483712 Torque : 1;
"""
THEIRS = cantools.database.load_string(USERS_DBC)
RANGES = {"speed_rpm": (0, 3000), "bmep_bar": (0, 14), "spark_deg": (-4, 28)}


def bound(text=USERS_DBC, buses=("a",), fd=True, **tables):
    settings = Settings(buses={name: {"dbc": "x.dbc", "fd": fd} for name in buses}, **tables)
    return settings, SignalFinder(settings, {"x.dbc": text})


def sending(settings, signals, ranges=RANGES):
    device = CanSignals(settings, signals)
    device.bind_outputs(ranges)
    return device


def frame(name, signals, bus=0, time_s=0.0):
    message = THEIRS.get_message_by_name(name)
    data = message.encode({**{s.name: 0 for s in message.signals}, **signals})
    return Frame(time_s, bus, message.frame_id, EXTENDED * message.is_extended_frame, data)


def test_units_are_converted_and_one_id_in_two_formats_is_two_messages():
    inputs = {
        "TS1AA": "Hot",
        "TS1AB": "Cool",
        "co_ppm": "CO",
        "bmep_bar": "Brake.Torque",
        "fuel_on": {"signal": "Mode", "on": [2, 3]},
    }
    driver = CanInputs(*bound(inputs=inputs))
    sensors = frame("Sensors", {"Hot": 212, "Cool": 300, "CO": 0.5, "Mode": 1})
    unknown = Frame(0, 0, 0x555, 0, b"\xff")
    driver.receive([sensors, unknown, frame("Brake", {"Torque": 156.7})])
    values = [reading.value for reading in driver.readings.values()]
    assert values == pytest.approx([100, 26.85, 5000, 10, 0], abs=0.001)


def test_each_signal_has_its_own_bus_and_staleness():
    inputs = {
        "TS1AA": {"signal": "Hot", "bus": "a", "stale_s": 0.2},
        "TS1AB": {"signal": "Hot", "bus": "b", "stale_s": 2},
    }
    driver = CanInputs(*bound(buses="ab", inputs=inputs))
    driver.receive([frame("Sensors", {"Hot": 32}, 0), frame("Sensors", {"Hot": 50}, 1)])
    assert [(round(r.value), r.quality(1.0)) for r in driver.readings.values()] == [
        (0, Quality.STALE),
        (10, Quality.GOOD),
    ]


def test_a_short_frame_is_counted_and_refreshes_nothing():
    driver = CanInputs(*bound(inputs={"TS1AA": "Hot"}))
    whole = frame("Sensors", {"Hot": 212})
    driver.receive([whole, whole._replace(time_s=5.0, data=whole.data[:3])])
    assert driver.rejected == {"Sensors": "3 bytes of 8"}
    assert driver.readings["TS1AA"].quality(5.0) == Quality.STALE


def test_the_bus_off_error_frame_is_not_message_0x40():
    driver = CanInputs(*bound(inputs={"TS1AA": "Hot"}))
    driver.receive([Frame(0, 0, 0x40, ERROR, bytes(8))])
    assert driver.readings["TS1AA"].count == 0


HEALTHY = "No error,NoFault,NO_FAULT,NOERROR,Default,Initialized,Init done,Error free,Kein Fehler"
BROKEN = "SNA,N/A,Error,SensorFault,NOT_AVAILABLE,Init,Not initialized,Sensorfehler,Error: not on"
BROKEN += ",Nozzle error,fehlerhaft"


@pytest.mark.parametrize("name", [*HEALTHY.split(","), *BROKEN.split(",")])
def test_a_value_table_is_read_by_whole_words_and_the_bench_file_overrules_it(name):
    channels = {
        "plain": "Mode",
        "flag": {"signal": "Mode", "on": 7},
        "own": {"signal": "Mode", "no_value": 9},
        "guarded": {"signal": "CO", "status": "Mode", "status_ok": 7},
    }
    driver = CanInputs(*bound(f'{USERS_DBC}VAL_ 64 Mode 7 "{name}" ;\n', channels=channels))
    driver.receive([frame("Sensors", {"Mode": 7})])
    good = [reading.quality(0) == Quality.GOOD for reading in driver.readings.values()]
    assert good == [name in HEALTHY.split(","), True, True, True]
    driver.receive([frame("Sensors", {"Mode": 9})])
    assert driver.readings["own"].quality(0) == Quality.INVALID


@given(st.binary(min_size=12, max_size=12), st.sampled_from(["Sensors", "Brake", "Order"]))
def test_any_payload_reads_as_in_cantools(data, name):
    message = THEIRS.get_message_by_name(name)
    data = bytes([1 + data[0] % 2]) + data[1 : message.length]
    theirs = {key: x for key, x in message.decode(data).items() if math.isfinite(x)}
    channels = {signal.name: f"{name}.{signal.name}" for signal in message.signals}
    driver = CanInputs(*bound(channels=channels))
    driver.receive([Frame(0.0, 0, message.frame_id, EXTENDED * message.is_extended_frame, data)])
    assert {key: r.value for key, r in driver.readings.items() if r.value == r.value} == theirs


@given(st.data(), st.integers(1, 64), st.sampled_from(["0+", "0-", "1+", "1-"]))
def test_a_signal_of_any_place_and_width_has_its_last_whole_frames_value(draws, bits, kind):
    first = draws.draw(st.integers(0, 96 - bits))
    start = first if kind[0] == "1" else first // 8 * 8 + 7 - first % 8
    text = f'BO_ 64 M: 12 X\n SG_ S : {start}|{bits}@{kind} (0.1,-100) [0|0] "" X\n'
    payloads = draws.draw(st.lists(st.binary(min_size=12, max_size=12), min_size=1, max_size=3))
    driver = CanInputs(*bound(text, channels={"s": "S"}))
    driver.receive([Frame(n, 0, 64, FD, data) for n, data in enumerate([*payloads, b"short"])])
    theirs = cantools.database.load_string(text).decode_message(64, payloads[-1])["S"]
    reading, count = driver.readings["s"], len(payloads)
    assert (reading.value, reading.time_s, reading.count) == (theirs, count - 1, count)


def test_a_unit_is_never_guessed():
    with pytest.raises(SetupError, match="no unit"):
        CanInputs(*bound(inputs={"speed_rpm": "Bare"}))
    driver = CanInputs(*bound(inputs={"speed_rpm": {"signal": "Bare", "unit": "rpm"}}))
    driver.receive([frame("Brake", {"Bare": 65535})])
    assert driver.readings["speed_rpm"].quality(0) == Quality.OFF_SCALE
    assert driver.readings["speed_rpm"].for_limits(0) == 65535


def test_commands_in_a_multiplexed_extended_fd_frame():
    outputs = {
        "speed_rpm": "Speed",
        "bmep_bar": "Order.Torque",
        "spark_deg": "Spark",
        "fuel_on": {"signal": "Fuel", "on": 1, "off": 2},
    }
    messages = {"Order": {"constants": {"Key": 0xA5}}}
    driver = sending(*bound(outputs=outputs, messages=messages))
    frames = driver.command(Command(2000, 10, 4.4, True), 0.0)
    assert {(f.can_id, f.flags) for f in frames} == {(352, EXTENDED | FD | BITRATE_SWITCH)}
    common = {"Spark": 3.75, "Fuel": 1, "Key": 0xA5, "Gain": 7}  # spark is rounded to retard
    assert [THEIRS.decode_message("Order", f.data) for f in frames] == [
        {"Page": 1, "Speed": 2000, **common},
        {"Page": 2, "Torque": pytest.approx(156.7), **common},
    ]
    unsendable = driver.last_words(Command(1e9, fuel_on=True), 0.1)
    assert {THEIRS.decode_message("Order", f.data)["Fuel"] for f in unsendable} == {2}


def test_outputs_are_checked_against_the_dbc_at_load():
    with pytest.raises(SetupError, match=r"0 to 6000, but needs 8000\.1"):
        sending(*bound(outputs={"speed_rpm": "Speed"}), {"speed_rpm": (0, 8000.1)})
    with pytest.raises(SetupError, match="fd = true"):
        sending(*bound(outputs={"speed_rpm": "Speed"}, fd=False))


def test_a_multiplexed_vendor_module_with_its_real_log(samples):
    text = read_text(samples / "Motec_E888_Rev1.dbc")
    driver = CanInputs(*bound(text, inputs={"TS1AA": "TC1", "TS1AB": "TC8"}))
    with can.LogReader(samples / "racegrade_tc8.trc") as log:
        driver.receive([frame_from(message, 0.0, 0) for message in log])
    assert driver.readings["TS1AA"].count == 1257
    assert 16.5 <= driver.readings["TS1AA"].value <= 17
    assert 1113 <= driver.readings["TS1AB"].value <= 1120.5


def test_a_vendors_diagnosis_signal(samples):
    text = read_text(samples / "Haltech_TCA4_emulator.dbc")
    inputs = {
        role: {"signal": f"CAN_TC{n}", "status": f"CAN_TC{n}_Diag"}
        for n, role in ((1, "TS1AA"), (2, "TS1AB"))
    }
    driver = CanInputs(*bound(text, inputs=inputs))
    driver.receive([Frame(0, 0, 0x2CC, 0, bytes.fromhex("03E8 23E8 0000 0000"))])
    assert driver.readings["TS1AA"].value == pytest.approx(157.1)
    assert [r.quality(0) for r in driver.readings.values()] == [Quality.GOOD, Quality.FLAGGED]


def test_j1939_from_one_source_address(samples):
    inputs = {"speed_rpm": {"signal": "EngineSpeed", "source_address": 0}}
    driver = CanInputs(*bound(read_text(samples / "CSS_J1939_DEMO.dbc"), inputs=inputs))
    sent = ((0x0CF00400, "000000 401F 000000"), (0x0CF00401, "000000 0000 000000"))
    driver.receive([Frame(0, 0, can_id, EXTENDED, bytes.fromhex(data)) for can_id, data in sent])
    assert driver.readings["speed_rpm"].value == 1000
