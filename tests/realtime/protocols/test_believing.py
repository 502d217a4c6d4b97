"""Nothing is written to the wrong target, and only the device's own deed confirms a write."""

import math
import struct
from dataclasses import replace

import pytest

from bench.running.check.examination import Examination
from dbc.checksums import modbus_crc
from dbc.frame import BITRATE_SWITCH, FD, Frame
from realtime.config.settings import SetupError
from realtime.tick import Command, Level, Packet, TickInput
from sim_stubs.devices.xcp import XcpOnEthernet, XcpSlave
from sim_stubs.devices.xcp_memory import REFERENCE_OVERRIDE, Memory
from sim_stubs.stand_ins.modbus import ModbusServer, Register
from sim_stubs.stand_ins.tap import Tap
from tests.realtime.harness import XCP, Harness, xcp_setup
from tests.realtime.protocols.cells import devices_of
from tests.realtime.test_xcp import master

FIRED = Command(1500, 8.0, 10.0, True, dyno_enable=True)
RTU, TCP = {"port": "COM3"}, {"host": "plc"}
ON_ETHERNET = {**XCP, "command_id": None, "reply_id": None, "host": "ecu"}
EPK = {"epk": "Build 4.2 of 1 March", "epk_address": 0x100}


class Wire:
    """One port and its stub, in steps of 5 ms. `meddle` is given what the stub says."""

    def __init__(self, stub, **tables):
        self.stub, self.devices, self.sent = stub, devices_of(**tables), []
        self.step, self.meddle = 0, lambda data: data

    def run(self, seconds, command=None):
        for _ in range(round(seconds * 200)):
            now_s, port = self.step / 200, self.devices.ports[0].name
            said = self.meddle(self.stub.take(now_s))
            self.devices.receive(TickInput(now_s, packets=[Packet(now_s, port, said)] * bool(said)))
            ask = self.devices.exchange(now_s, [], []) if self.step % 20 else None
            for packet in (ask or self.devices.command(command, now_s)).packets:
                self.sent.append(packet.data)
                self.stub.receive(packet.data, now_s)
            self.step += 1
        return self.devices.conditions(self.step / 200, armed=command is not None)

    def confirmed(self, role):
        return self.devices.confirmed()[role]


class Terminals(dict):
    def read(self, role):
        return self[role]

    def write(self, given, _):
        for values in given:
            self.update(values)
        return True


def worst(conditions):
    return max((each.level for each in conditions), default=Level.INFO)


def plc(device, register=None, **keys):
    register = register or Register(Tap("fuel_on"), "coil", 4, is_output=True)
    cell, place = Terminals(), {"register": register.address, "table": register.table}
    server = ModbusServer(cell, {1: [register]}, is_rtu="port" in device)
    outputs = {"fuel_on": {"device": "plc", **place, **keys}}
    return Wire(server, modbus={"plc": device}, outputs=outputs), cell


def test_an_adapters_echo_confirms_no_fuel_cut():
    wire, cell = plc(RTU)
    wire.stub.echoes = True
    assert not wire.run(0.5) + wire.run(0.5, FIRED) and wire.confirmed("fuel_on") == 1
    wire.stub.units.clear()  # the cable is cut behind the adapter
    assert worst(wire.run(0.8, Command())) == Level.EMERGENCY
    assert cell["fuel_on"] and wire.devices.engaged() and wire.confirmed("fuel_on") != 0


def test_a_refusal_after_the_echo_is_heard():
    wire, _ = plc(RTU)
    wire.stub.echoes = True
    wire.run(0.5)
    wire.stub.units[1].words.clear()
    assert "no such address" in wire.run(0.8, FIRED)[0].text


def test_an_echo_that_looks_like_a_reading_is_none():
    channels = {f"c{n}": {"device": "plc", "table": "coil", "register": n} for n in (768, 780, 791)}
    wire = Wire(ModbusServer(Terminals(), {}, True), modbus={"plc": RTU}, channels=channels)
    wire.stub.echoes = True
    wire.run(0.3)
    assert [reading.count for reading in wire.devices.readings.values()] == [0, 0, 0]


def test_a_late_reply_to_fuel_on_does_not_confirm_fuel_off():
    wire, cell = plc(
        RTU, Register(Tap("fuel_on"), "holding", 4, "uint32", is_output=True), type="uint32"
    )
    wire.run(0.5)
    late = []
    wire.meddle = lambda data: late.append(data) or b""
    wire.run(0.2, FIRED)
    wire.stub.units.clear()
    wire.run(0.15, Command())
    wire.meddle = lambda _: b"".join(late)
    wire.run(0.01, Command())
    assert cell["fuel_on"] and any(late) and wire.confirmed("fuel_on") != 0


def test_one_lost_reply_does_not_trip():
    wire, _ = plc(RTU)
    wire.run(0.5), wire.run(0.5, FIRED)
    wire.meddle = lambda _: b""
    wire.run(0.05, FIRED)
    wire.meddle = lambda data: data
    wire.sent.clear()
    assert max(worst(wire.run(0.05, FIRED)) for _ in range(20)) < Level.STOP
    assert [request[1] for request in wire.sent[:4]] == [5, 1, 5, 5]


@pytest.mark.parametrize("device", [RTU, TCP])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_bit_leaves_its_neighbours_and_is_written_only_to_change_it(device, swapped):
    register = Register(Tap("fuel_on"), "holding", 4, bit=3, is_output=True, low_byte_first=swapped)
    wire, cell = plc(device, register, bit=3, byte_order="little" if swapped else "big")
    words, own = wire.stub.units[1].words, 0x800 if swapped else 8
    for others, command in ((0xA1A1, FIRED), (0x0101, FIRED), (0x4242, Command())):
        words["holding", 4] = words["holding", 4] & own | others
        assert not wire.run(0.5, command)
        assert words["holding", 4] == others | own * command.fuel_on
        assert wire.confirmed("fuel_on") == cell["fuel_on"] == command.fuel_on
    assert [each[1 if device is RTU else 7] for each in wire.sent].count(6) == 2


def test_on_change_spares_an_eeprom_and_mends_a_value_that_was_lost():
    wire, cell = plc({**TCP, "writes": "on-change"})
    wire.run(2, FIRED)
    wire.stub.units[1].words["coil", 4] = 0
    assert not wire.run(2, FIRED) and cell["fuel_on"]
    assert [each[7] for each in wire.sent].count(5) == 2


@pytest.mark.parametrize(
    ("device", "keys", "words"),
    [
        ({**TCP, "unit_id": 2}, {}, "does not answer the gateway"),
        ({**TCP, "unit_id": 2, "writes": "unread"}, {}, "does not answer the gateway"),
        (TCP, {"register": 5}, "no such address"),
        ({**RTU, "unit_id": 2}, {}, "`parity`"),
        ({**RTU, "unit_id": 2, "timeout_s": 5}, {}, "not answered yet"),
    ],
)
def test_an_output_that_is_out_of_reach_blocks_arming(device, keys, words):
    outputs = {"fuel_on": {"device": "plc", "table": "coil", "register": 4, **keys}}
    (condition,) = Wire(plc(device)[0].stub, modbus={"plc": device}, outputs=outputs).run(1)
    assert condition.level == Level.STOP and words in condition.text


def test_a_register_that_cannot_be_read_may_be_written_unread():
    wire, cell = plc({**RTU, "writes": "unread"})
    refusal = b"\x01\x81\x02" + modbus_crc(b"\x01\x81\x02")
    wire.meddle = lambda data: refusal if data[1:2] == b"\x01" else data
    assert not wire.run(0.5) + wire.run(0.5, FIRED) and cell["fuel_on"]


def test_a_block_that_was_split_is_read_whole_again():
    registers = [Register(Tap("", constant=n), "holding", n) for n in range(5)]
    channels = {f"c{n}": {"device": "plc", "register": n} for n in range(5)}
    wire = Wire(
        ModbusServer(Terminals(), {1: registers}, False), modbus={"plc": TCP}, channels=channels
    )
    wire.meddle = lambda data: data and data[:4] + b"\0\3\1\x83\2"
    wire.run(0.3)
    wire.meddle = lambda data: data
    for seconds, requests in ((1, 5), (10, 1)):
        wire.run(seconds)
        wire.sent.clear()
        assert not wire.run(0.1) and len(wire.sent) == requests
    assert [reading.value for reading in wire.devices.readings.values()] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("keys", "data", "value"),
    [
        ({"type": "int16"}, "7fff", math.nan),
        ({"type": "int16"}, "8000", math.nan),
        ({"type": "int16", "no_value": []}, "7fff", 32767),
        ({"type": "int16", "no_value": 0xFFFE}, "fffe", math.nan),
        ({"type": "float32", "no_value": -999.9}, struct.pack(">f", -999.9).hex(), math.nan),
        ({"type": "float32", "byte_order": "little"}, "c03f0000", 1.5),
        ({"type": "float32", "byte_order": "little", "word_order": "little"}, "0000c03f", 1.5),
    ],
)
def test_codes_and_byte_orders(keys, data, value):
    channels = {"oil": {"device": "plc", "register": 0, "unit": "bar", **keys}}
    devices, data = devices_of(modbus={"plc": RTU}, channels=channels), bytes.fromhex(data)
    devices.command(None, 0.0)
    reply = bytes([1, 3, len(data)]) + data
    devices.exchange(0.0, [], [Packet(0.0, "modbus.plc", reply + modbus_crc(reply))])
    assert devices.readings["oil"].count == 1
    assert devices.readings["oil"].value == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"device": "plc", "register": 0, "status": "nonsense"}, "x.status: say where plc has it"),
        ({"device": "plc", "register": 0, "signal": "a"}, "`signal` does nothing"),
        ({"device": "plc", "register": 0, "source_address": 3}, "`source_address` does nothing"),
        ({"device": "plc", "register": 0, "status_ok": 1}, "`status_ok` does nothing"),
        ({"device": "daq", "bit": 3}, "`bit` does nothing"),
        ({"device": "daq", "status": {"register": 1}}, "the name of a signal"),
        ({"device": "xcp", "status": "nonsense"}, "nonsense is not known"),
    ],
)
def test_a_key_that_its_device_would_ignore_is_refused(entry, words):
    xcp = {"host": "ecu", "variables": {"x": {"address": 1}}}
    with pytest.raises(SetupError, match=words):
        devices_of(
            modbus={"plc": TCP},
            drivers={"daq": {"python": "a.py:A"}},
            xcp=xcp,
            channels={"x": entry},
        )


def test_rtu_with_7_bits_is_refused():
    with pytest.raises(SetupError, match="needs 8"):
        devices_of(modbus={"plc": {**RTU, "data_bits": 7}})


def ecu(slave, **keys):
    return Wire(
        XcpOnEthernet(lambda request, _: slave.reply(request)), xcp=ON_ETHERNET | EPK | keys
    )


def slave_with(epk=EPK["epk"], ecus_page=0, masters_page=0, **keys):
    slave = XcpSlave(Memory(REFERENCE_OVERRIDE, (), epk.encode(), 0x100), **keys)
    slave.ecus_page, slave.masters_page = ecus_page, masters_page
    return slave


def writes(wire):
    return [request for request in wire.sent if request[4] in (0xF0, 0xED)]


WRONG_ECUS = [
    ({"epk": "Build 4.3 of 9 March"}, "runs the software 'Build 4.3 of 9 March'"),
    ({"epk": ""}, "does not tell its EPK"),
    ({"ecus_page": 1}, "runs on page 1, but XCP is on page 0"),
    ({"ecus_page": 1, "masters_page": 1}, "read-only page 1"),
    ({"has_lock": True}, "access locked"),
]


@pytest.mark.parametrize(("keys", "words"), WRONG_ECUS)
@pytest.mark.parametrize("epk_address", [0x100, None])
def test_the_wrong_software_page_or_lock_blocks_arming(keys, words, epk_address):
    wire = ecu(slave_with(**keys), epk_address=epk_address)
    (condition,) = wire.run(1)
    assert condition.level == Level.STOP and words in condition.text
    wire.run(1, FIRED)
    assert not writes(wire)
    assert not ecu(slave_with(), epk_address=epk_address).run(1)


@pytest.mark.parametrize(("keys", "words"), WRONG_ECUS)
def test_check_finds_them_on_can_and_leaves_the_ecu(keys, words):
    setup = xcp_setup()
    setup = replace(setup, settings=setup.settings.changed(xcp=XCP | EPK))
    examination, slave = Examination(setup), slave_with(**keys)
    for now_s in (number / 10 for number in range(15)):
        frames = examination.step(TickInput(now_s)).frames
        while frames:
            reply = Frame(now_s, 0, 0x7F1, 0, slave.reply(frames[0].data))
            frames = examination.devices.exchange(now_s, [reply], []).frames
    assert any(words in problem for problem in examination.result()["problems"])
    for frame in examination.devices.farewell(2.0).frames:
        slave.reply(frame.data)
    assert slave.reply(b"\xfd") is None


def test_on_can_another_masters_session_is_left_alone():
    xcp = master()
    for now_s in (number / 10 for number in range(20)):
        xcp.receive(now_s, [Frame(now_s, 0, 0x7F0, 0, b"\xfd")], [])
        assert not xcp.command(None, now_s)
    assert not xcp.farewell(2.0)


def test_a_page_that_changes_under_the_override_ends_its_confirmation():
    wire = ecu(slave := slave_with())
    assert not wire.run(0.5) + wire.run(0.5, FIRED)
    assert wire.confirmed("spark_deg") == slave.spark_override_deg == 10
    slave.ecus_page = 1
    wire.run(0.6, FIRED)
    assert slave.spark_override_deg is None and math.isnan(wire.confirmed("spark_deg"))
    assert worst(wire.run(0.5, FIRED)) == Level.STOP
    wire.run(0.3, Command())
    slave.ecus_page = 0
    assert slave.spark_override_deg is None and not wire.devices.engaged()


def test_an_ecu_that_is_flashed_during_a_run_is_not_written_to():
    slaves = [slave_with()]
    wire = Wire(XcpOnEthernet(lambda asked, _: slaves[-1].reply(asked)), xcp=ON_ETHERNET | EPK)
    wire.run(0.5), wire.run(0.5, FIRED)
    slaves.append(slave_with("Build 4.3 of 9 March"))
    wire.sent.clear()
    assert "Build 4.3" in wire.run(1.5, FIRED)[0].text and not writes(wire)


def test_a_refused_first_write_engages_nothing():
    harness = Harness(setup=xcp_setup())
    reply = harness.cell.ecu.xcp.reply
    harness.cell.ecu.xcp.reply = lambda asked: b"\xfe\x23" if asked[0] == 0xF0 else reply(asked)
    assert harness.finish() == "stopped" and harness.first_trip.code == "xcp-failed"
    assert not any("wired" in event.text for event in harness.events)


@pytest.mark.parametrize(("write_s", "level"), [(0.2, Level.INFO), (5, Level.STOP)])
def test_a_write_that_is_pending_is_awaited_within_a_bound(write_s, level):
    wire = ecu(slave_with())
    wire.stub.write_s = write_s
    wire.run(0.5)
    assert max(worst(wire.run(0.1, FIRED)) for _ in range(20)) == level
    assert (wire.confirmed("spark_deg") == 10) == (level == Level.INFO)


def test_a_busy_ecu_is_asked_again():
    slave, busy = slave_with(), iter([1, 1, 0] * 999)
    stub = XcpOnEthernet(lambda asked, _: b"\xfe\x10" if next(busy) else slave.reply(asked))
    wire = Wire(stub, xcp=ON_ETHERNET | EPK)
    assert not wire.run(1) + wire.run(1, FIRED) and slave.spark_override_deg == 10


@pytest.mark.parametrize(
    ("keys", "length", "flags"),
    [
        ({"frame_bytes": 64}, 64, FD | BITRATE_SWITCH),
        ({"fd": True, "bitrate_switch": False}, 8, FD),
    ],
)
def test_xcp_frames_are_as_the_ecu_wants_them(keys, length, flags):
    xcp = master(**keys, has_fd=True)
    (connect,) = xcp.command(FIRED, 0.0)
    assert (len(connect.data), connect.flags) == (length, flags)
