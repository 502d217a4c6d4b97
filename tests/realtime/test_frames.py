"""Frames as devices want them: counters, checksums, constants, periods and handshakes."""

import binascii
import zlib
from itertools import pairwise

import canopen
import cantools
import e2e.p01
import pytest
from canopen.objectdictionary import UNSIGNED16, ObjectDictionary, ODVariable
from canopen.profiles.p402 import State402
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from bench.simulation.simulation import simulate
from dbc.checksums import checksum_named
from dbc.frame import BITRATE_SWITCH, EXTENDED, FD, Frame
from policy.spelling import did_you_mean
from realtime.config.settings import SetupError
from realtime.control.controller import Control
from realtime.recording.reader import Run
from realtime.sensing.readings import Quality
from realtime.tick import Command, Level
from tests.realtime.harness import new_cell, reference_setup, setup_with
from tests.realtime.protocols import recipes
from tests.realtime.protocols.cells import assert_replays_exactly
from tests.realtime.test_can_drivers import bound, sending

DBC = """
BO_ 16 Demand: 8 X
 SG_ Chk : 0|8@1+ (1,0) [0|0] "" X
 SG_ Alive : 8|4@1+ (1,0) [0|0] "" X
 SG_ Toggle : 12|1@1+ (1,0) [0|0] "" X
 SG_ Fuel : 13|1@1+ (1,0) [0|0] "" X
 SG_ Speed : 23|16@0+ (1,0) [0|0] "rpm" X
 SG_ Spark : 32|8@1- (-0.75,0) [0|0] "deg" X
 SG_ Mode : 40|8@1+ (1,0) [0|9] "" X
 SG_ Wide : 55|16@0+ (1,0) [0|0] "" X
BO_ 0 Nmt: 2 X
 SG_ Order : 0|8@1+ (1,0) [0|0] "" X
 SG_ Node : 8|8@1+ (1,0) [0|0] "" X
BO_ 515 Rpdo: 2 X
 SG_ Controlword : 0|16@1+ (1,0) [0|0] "" X
BO_ 387 Tpdo: 2 X
 SG_ Statusword : 0|16@1+ (1,0) [0|0] "" X
BO_ 2348875518 TSC1: 8 X
 SG_ Override : 0|2@1+ (1,0) [0|3] "" X
 SG_ Priority : 4|2@1+ (1,0) [0|3] "" X
 SG_ Rpm : 8|16@1+ (0.125,0) [0|8031.875] "rpm" X
 SG_ Torque : 24|8@1+ (1,-125) [-125|125] "%" X
 SG_ Count : 56|4@1+ (1,0) [0|15] "" X
 SG_ Sum : 60|4@1+ (1,0) [0|15] "" X
BO_ 2565869311 Outlet: 8 X
 SG_ NOx : 0|16@1+ (0.05,-200) [-200|3012.75] "ppm" X
 SG_ Stable : 36|2@1+ (1,0) [0|3] "" X
 SG_ Running : 38|2@1+ (1,0) [0|3] "" X
 SG_ Gas : 48|16@1+ (0.03125,-273) [0|0] "degC" X
BO_ 2566840064 DewPoint: 8 X
 SG_ Dry : 56|8@1+ (1,0) [0|255] "" X
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "VFrameFormat" BO_ 2348875518 3;
BA_ "VFrameFormat" BO_ 2565869311 3;
BA_ "VFrameFormat" BO_ 2566840064 3;
"""
THEIRS = cantools.database.load_string(DBC)
OUTLET_ID = THEIRS.get_message_by_name("Outlet").frame_id & ~0xFF | 0x52
RUNNING = Command(2000, 8, 4.4, True, dyno_enable=True)


def device(**tables):
    return sending(*bound(DBC, **tables))


def sender(**options):
    return device(outputs={"speed_rpm": "Speed", "fuel_on": "Fuel"}, messages={"Demand": options})


def believed(payloads, **options):
    receiver = device(inputs={"speed_rpm": "Speed"}, messages={"Demand": options})
    counts = [0]
    for data in payloads:
        receiver.receive(0.0, [Frame(0.0, 0, 16, 0, data)], [])
        counts.append(receiver.readings["speed_rpm"].count)
    return [after - before for before, after in pairwise(counts)]


def payloads(count, **options):
    sent = sender(**options)
    return [sent.command(RUNNING, tick / 10)[0].data for tick in range(count)]


@pytest.mark.parametrize(("counter", "counts"), [("Toggle", 2), ("Alive", 16), ("Wide", 65536)])
def test_a_counter_alone_wraps_at_its_width_and_must_advance(counter, counts):
    sent = payloads(20, counter=counter)
    assert [THEIRS.decode_message(16, data)[counter] for data in sent] == [
        n % counts for n in range(20)
    ]
    assert believed([*sent, sent[-1]], counter=counter) == [1] * 20 + [0]


def test_a_received_counter_may_skip_a_little_but_not_jump_or_alternate():
    sent = payloads(15, data_id=7, crc="Chk", counter="Alive")
    e2e_keys = {"data_id": 7, "crc": "Chk", "counter": "Alive"}
    assert believed([sent[n] for n in (0, 3, 7, 8, 9)], **e2e_keys) == [1, 1, 0, 0, 1]
    assert believed([sent[n] for n in (0, 4, 8)], **e2e_keys, max_counter_step=4) == [1, 1, 1]
    assert believed(sent[4:6] * 4, counter="Alive") == [1, 1] + [0] * 6
    assert all(believed(payloads(12, counter="Wide", counter_max=7), counter="Wide"))


@given(st.integers(0, 0xFFFF), st.integers(0, 63))
def test_e2e_frames_pass_autosars_check_and_a_flipped_bit_does_not(data_id, bit):
    keys = {"data_id": data_id, "crc": "Chk", "counter": "Alive"}
    sent = payloads(17, **keys)
    assert all(e2e.p01.e2e_p01_check(bytearray(data), data_id) for data in sent)
    assert [data[1] & 15 for data in sent] == [n % 15 for n in range(17)]
    assert believed([(int.from_bytes(sent[0]) ^ 1 << bit).to_bytes(8), *sent[:2]], **keys) == [
        0,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("CRC-8/SAE-J1850", 0x4B),
        ("crc8_j1850", 0x4B),
        ("crc8", 0xF4),
        ("CRC-8/AUTOSAR", 0xDF),
        ("crc16-modbus", 0x4B37),
        ("CRC-16/CCITT-FALSE", 0x29B1),
        ("crc32", zlib.crc32(b"123456789")),
        ("xor", 0x31),
    ],
)
def test_the_published_check_values(name, check):
    assert checksum_named(name, did_you_mean).of(b"123456789", 0) == check


def test_a_checksum_covers_the_other_bytes_and_is_checked_on_receipt():
    for data in payloads(3, counter="Alive", crc="Chk", checksum="sum"):
        assert data[0] == sum(data[1:]) % 256
    keys = {"counter": "Alive", "crc": "Wide", "checksum": "CRC-16/XMODEM"}
    sent = payloads(3, **keys)
    assert all(data[6:] == binascii.crc_hqx(data[:6], 0).to_bytes(2) for data in sent)
    assert believed([sent[0], b"\1" + sent[1][1:], sent[2]], **keys) == [1, 0, 1]


def test_a_negative_scale_still_rounds_spark_towards_retard():
    (frame,) = device(outputs={"spark_deg": "Spark"}).command(RUNNING, 0.0)
    assert THEIRS.decode_message(16, frame.data)["Spark"] == 3.75


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"crc": "Chk"}, "give both"),
        ({"checksum": "xor"}, "give both"),
        ({"crc": "Chk", "checksum": "crc8-autosra"}, "mean crc8autosar"),
        ({"crc": "Wide", "checksum": "xor"}, "16 bits"),
        ({"counter": "Aliv"}, "Did you mean Alive"),
        ({"counter": "Alive", "counter_max": 16}, "too few bits"),
        ({"counter": "Speed"}, "shares bits with the counter"),
        ({"constants": {"Speed": 1}}, "constants: Demand.Speed shares bits with speed_rpm"),
        ({"constants": {"Mode": 10}}, "from 0 to 9"),
        ({"source_address": 3}, "only an extended id"),
        ({"handshake": [{"set": {"Speed": 1}}]}, "cannot set Demand.Speed"),
        ({"handshake": [{"until": "Statusword"}]}, "`equals` or `above`"),
    ],
)
def test_a_key_that_cannot_act_is_refused(options, words):
    with pytest.raises((SetupError, ValidationError), match=words):
        sender(**options)


def test_keys_for_sending_are_refused_on_a_received_message_and_an_idle_entry_is_named():
    with pytest.raises(SetupError, match=r"messages\.Demand\.period_s"):
        device(inputs={"speed_rpm": "Speed"}, messages={"Demand": {"period_s": 1}})
    settings, signals = bound(DBC, messages={"Demand": {"counter": "Alive"}})
    sending(settings, signals)
    assert "messages.Demand does nothing" in signals.warnings[-1]


def sent_times(sent, commands):
    """As the loop serves it, and on for a second after the last tick."""
    frames = []
    for tick, command in enumerate(commands):
        frames += sent.command(command, tick / 10)
        while sent.due_s < (tick + (1 if tick + 1 < len(commands) else 10)) / 10 - 1e-6:
            frames += sent.follow_up(sent.due_s)
    return [round(frame.time_s, 6) for frame in frames]


@pytest.mark.parametrize("period_s", [0.01, 0.03, 0.25])
def test_a_constant_frame_keeps_its_period_and_falls_silent_without_ticks(period_s):
    sent = device(messages={"Nmt": {"constants": {"Order": 2}, "period_s": period_s}})
    times_s = sent_times(sent, [None, *[RUNNING] * 10])
    assert times_s[0] == 0.1 and 0.85 <= times_s[-1] <= 1.15
    assert all(b - a == pytest.approx(period_s, rel=0.34) for a, b in pairwise(times_s))
    assert times_s[-1] - times_s[0] == pytest.approx(period_s * (len(times_s) - 1), abs=0.01)


def test_a_fuel_cut_does_not_wait_for_a_slow_message():
    cut = RUNNING._replace(fuel_on=False)
    assert sent_times(sender(period_s=1), [RUNNING] * 3 + [cut, cut, Command()]) == [0, 0.3, 0.5]


TSC1 = {"counter": "Count", "crc": "Sum", "checksum": "j1939", "constants": {"Priority": 0}}
TSC1 |= {"source_address": 3, "destination_address": 0}


def test_tsc1():
    outputs = {
        "speed_rpm": "Rpm",
        "bmep_bar": {"signal": "TSC1.Torque", "unit": "Nm", "scale": 2.5},
        "fuel_on": {"signal": "Override", "on": 3},
    }
    sent = device(outputs=outputs, messages={"TSC1": TSC1})
    frames = [sent.command(RUNNING, tick / 10)[0] for tick in range(9)]
    assert {(frame.can_id, frame.flags) for frame in frames} == {(0x0C000003, EXTENDED)}
    # By hand: the bytes and the id add up to 1352, and (1 + 169 + 1352) mod 8 is 2.
    assert frames[0].data.hex(" ") == "cf 80 3e af ff ff ff 20"
    assert [frame.data[7] & 15 for frame in frames] == [0, 1, 2, 3, 4, 5, 6, 7, 0]


def test_the_manuals_tsc1_controls_the_speed_each_10_ms_and_then_lets_go():
    sent = sending(*bound(recipes.DBC, **recipes.recipe("A J1939 engine")))
    (running,), (safe,) = sent.command(RUNNING, 0.0), sent.command(Command(), 0.1)
    # The mode, and the priority that the DBC starts at 0. The other bits are "not available".
    assert (running.data[0], safe.data[0]) == (0b11001101, 0b11001100)
    assert sent.due_s == pytest.approx(0.11)


def test_tsc1s_mode_may_follow_the_fuel():
    keys = {"constants": {"Override": 0}, "handshake": [{"set": {"Override": 2}}]}
    keys = TSC1 | keys | {"handshake_when_fired": True}
    sent = device(outputs={"pedal_pct": "TSC1.Torque"}, messages={"TSC1": keys})
    assert [sent.command(c, s)[0].data[0] & 3 for s, c in enumerate([RUNNING, Command()])] == [2, 0]


@pytest.mark.parametrize(
    ("mode", "keys", "words"),
    [
        ({}, {}, "override control mode"),
        ({}, {"constants": {"Override": 1}}, "override control mode"),
        ({}, {"constants": {"Override": 0}}, "override control mode"),
        ({"on": 1, "off": 3}, {}, "override control mode"),
        ({"on": 1}, {"source_address": None}, "source_address: missing"),
        ({"on": 1}, {"destination_address": None}, "destination_address: missing"),
        ({"on": 1}, {"before_arming": True}, "nothing but constants"),
    ],
)
def test_a_tsc1_that_would_not_control_or_let_go_is_refused(mode, keys, words):
    outputs = {"speed_rpm": "Rpm"} | (
        {"dyno_enable": {"signal": "Override", **mode}} if mode else {}
    )
    with pytest.raises(SetupError, match=words):
        device(outputs=outputs, messages={"TSC1": TSC1 | keys})


def test_frames_for_two_addressees_do_not_mix():
    frames = [
        Frame(0.0, 0, 0x0C000003 | to << 8, EXTENDED, bytes([0, 0, rpm // 32, 0, 0, 0, 0, 0]))
        for to, rpm in ((0, 960), (15, 320), (0, 640), (15, 320))
    ]
    for keys, rpm, warnings in (({}, 640, 1), ({"destination_address": 15}, 320, 0)):
        heard = device(inputs={"speed_rpm": {"signal": "Rpm", **keys}})
        heard.receive(0.0, frames, [])
        assert (heard.readings["speed_rpm"].value, heard.readings["speed_rpm"].count) == (rpm, 2)
        assert len([*heard.conditions(0.0, True)]) == warnings


@pytest.mark.parametrize(("switch", "flags"), [(0, FD), (1, FD | BITRATE_SWITCH)])
def test_the_dbc_gives_the_cycle_and_the_switch_of_rate(switch, flags):
    text = f"""BO_ 5 Long: 12 X
 SG_ Speed : 0|16@1+ (1,0) [0|0] "rpm" X
BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;
BA_DEF_DEF_ "CANFD_BRS" "1";
BA_ "CANFD_BRS" BO_ 5 {switch};
BA_ "GenMsgCycleTime" BO_ 5 20;
"""
    sent = sending(*bound(text, outputs={"speed_rpm": "Speed"}))
    assert (sent.command(RUNNING, 0.0)[0].flags, sent.due_s) == (flags, 0.02)


def outlet(can_id=OUTLET_ID, **signals):
    values = {"NOx": 120, "Stable": 1, "Running": 1, "Gas": 20} | signals
    return Frame(0.0, 0, can_id, EXTENDED, THEIRS.encode_message("Outlet", values))


def test_a_nox_sensor_is_told_of_the_dew_point_only_once_the_gas_is_hot():
    steps = [
        {"set": {"Dry": 0}, "until": "Gas", "above": 140, "within_s": 600},
        {"set": {"Dry": 0x55}},
    ]
    nox = {"signal": "NOx", "status": "Stable", "status_ok": 1}
    sensor = device(inputs={"nox_ppm": nox}, messages={"DewPoint": {"handshake": steps}})
    told, qualities = [0], []
    for tick, gas_c in enumerate((20, 100, 150, 130)):
        sensor.receive(0.0, [outlet(Gas=gas_c, Stable=int(told[-1] == 0x55))], [])
        (frame,) = sensor.command(RUNNING, tick / 10)
        told.append(frame.data[7])
        qualities.append(sensor.readings["nox_ppm"].quality(0.0))
    assert (frame.can_id, told[1:]) == (0x18FEDF00, [0, 0, 0x55, 0x55])
    assert qualities == [Quality.FLAGGED] * 3 + [Quality.GOOD]
    assert sensor.readings["nox_ppm"].value == pytest.approx(120)


def test_a_flag_that_is_neither_on_nor_off_is_invalid_and_a_second_source_is_reported():
    heard = device(inputs={"fuel_on": "Running"})
    for code, quality in enumerate([Quality.GOOD] * 2 + [Quality.INVALID] * 2):
        heard.receive(0.0, [outlet(Running=code), outlet(OUTLET_ID + 1)], [])
        assert heard.readings["fuel_on"].quality(0.0) == quality
    assert [each.code for each in heard.conditions(0.0, True)] == ["second-source"]


OBJECTS = {"control": 0x6040, "status": 0x6041, "target": 0x6042, "speed": 0x6044, "beat": 0x1017}


class Drive(canopen.Network):
    """Node 40. Its NMT, its PDOs and the tables of its state machine are the canopen package's."""

    def __init__(self):
        super().__init__()
        self.frames, self.states = [], ["SWITCH ON DISABLED"]
        dictionary = ObjectDictionary()
        for name, index in OBJECTS.items():
            variable = ODVariable(name, index)
            variable.data_type, variable.default = UNSIGNED16, 0
            dictionary.add_object(variable)
        self.node = self.create_node(40, dictionary)
        self.node.nmt.state = "PRE-OPERATIONAL"
        self._in, self._out = (
            canopen.pdo.base.PdoMap(pdos, None, None) for pdos in (self.node.rpdo, self.node.tpdo)
        )
        self._in.add_variable("control")
        self._in.add_variable("target")
        self._out.add_variable("status")
        self._out.add_variable("speed")
        self._in.cob_id, self._out.cob_id, self._in.enabled = 0x228, 0x1A8, True
        self._in.subscribe()
        self._in.add_callback(self._obey)

    def send_message(self, can_id, data, remote=False):
        self.frames.append(Frame(0.0, 0, can_id, 0, bytes(data)))

    def _obey(self, pdo):
        if self.node.nmt.state == "OPERATIONAL":
            for (state, to), word in State402.TRANSITIONTABLE.items():
                if (state, word) == (self.states[-1], pdo["control"].raw):
                    self.states.append(to)
                    break
            self._out["speed"].raw = pdo["target"].raw * (self.states[-1] == "OPERATION ENABLED")

    def serve(self, host, command, ticks):
        found = []
        for tick in ticks:
            frames, self.frames = self.frames, []
            host.receive(tick / 10, frames, [])
            found += host.conditions(tick / 10, True)
            for frame in host.command(command, tick / 10):
                self.notify(frame.can_id, bytearray(frame.data), 0.0)
            if self.node.nmt.state == "OPERATIONAL":
                self._out["status"].raw = State402.SW_MASK[self.states[-1]][1] | 0x0210
                self._out.transmit()
        return found


def drives_host(node=40):
    tables = recipes.recipe("A CiA 402 drive")
    tables["messages"]["Nmt"]["constants"]["Node"] = node
    return sending(*bound(recipes.DBC, **tables))


def test_a_cia_402_drive_is_led_to_operation_and_is_not_restarted_after_a_fault():
    host, drive = drives_host(), Drive()
    assert not drive.serve(host, None, range(3))
    assert host.readings["speed_rpm"].quality(0.3) == Quality.GOOD  # so it can arm
    assert not drive.serve(host, RUNNING, range(3, 5))
    assert host.awaited(0.5) and host.confirmed == {"dyno_enable": 0}
    assert not drive.serve(host, RUNNING, range(5, 8))
    assert drive.states[1:] == ["READY TO SWITCH ON", "SWITCHED ON", "OPERATION ENABLED"]
    assert not host.awaited(0.8) and host.confirmed == {"dyno_enable": 1}
    assert host.readings["speed_rpm"].value == 2000
    drive.states.append("SWITCH ON DISABLED")
    (failure,) = drive.serve(host, RUNNING, range(8, 30))
    assert (failure.level, drive.states[-1]) == (Level.EMERGENCY, "SWITCH ON DISABLED")


def test_a_drive_that_never_answers_stops_the_run():
    (failure,) = Drive().serve(drives_host(node=4), RUNNING, range(70))
    assert failure.level == Level.STOP
    assert failure.text == "Rpdo's handshake is stuck at step 1: Tpdo.Statusword has no value."


def test_in_the_loop_the_speed_waits_for_the_handshake_and_fast_frames_replay(tmp_path):
    step = {"set": {"Enable": 1}, "until": "DynoStatus.Enabled", "equals": 1, "for_s": 2}
    keys = {"data_id": 0x110, "period_s": 0.02, "handshake": [step]}
    messages = {**reference_setup().settings.messages, "DynoCommand": keys}
    control = Control(setup_with(duration_s=2, messages=messages))
    assert simulate(control, new_cell(), tmp_path / "a.run")["outcome"] == "completed"
    with Run(tmp_path / "a.run") as run:
        speeds_rpm = [rpm for rpm in run.columns(["set_speed_rpm"])["set_speed_rpm"] if rpm > 0]
        assert max(speeds_rpm[:20]) == 100 < speeds_rpm[22]
        recorded = [frame for stored in run.ticks() for frame in stored.frames_out]
    assert_replays_exactly(run.path)
    times_s = [frame.time_s for frame in recorded if frame.can_id == 0x110]
    assert {round(b - a, 6) for a, b in pairwise(times_s)} == {0.02}
