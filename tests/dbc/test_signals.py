"""Our bit handling against cantools', on the bench's DBCs and on other people's."""

import contextlib
import math
import random

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.api import read_log
from bench.files.text import read_text
from dbc import BENCH_DBC_FILES
from dbc.database import Database, DbcError
from dbc.decode import MessageIndex, parameter_group
from dbc.field import Field
from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from dbc.parsing import parse

VENDORS = [
    "CSS_J1939_DEMO",
    "Haltech_TCA4_emulator",
    "Motec_E888_Rev1",
    "cantools_cp1252",
    "cantools_floating_point",
    "tesla_can",
    "tesla_powertrain",
    "vw_pq",
]


def load(path):
    return Database({path.name: read_text(path)})


def field_of(database, reference):
    (match,) = database.matches(reference)
    return match[0], Field(*match)


def compare_with_cantools(path):
    database, (parsed, _) = load(path), parse(read_text(path))
    rng, compared = random.Random(1), 0
    for message, original in zip(database.messages, parsed, strict=True):
        if any(f"message {message.name}." in warning for warning in database.warnings):
            continue
        fields = [Field(message, signal) for signal in message.signals]
        payloads = [rng.randbytes(message.length) for _ in range(20)]
        payloads += [data[:-1] + bytes(len(data[-1:])) for data in payloads[:4]]  # nearly repeated
        columns = [field.read_each(payloads) for field in fields]
        for data, *ours in zip(payloads, *columns, strict=True):
            try:
                theirs = original.decode(data, decode_choices=False)
            except cantools.database.DecodeError:  # a multiplexer value that nothing uses
                continue
            for signal, field, value in zip(message.signals, fields, ours, strict=True):
                if original.is_multiplexed():  # cantools misses a switch marked "m", not "M"
                    assert (value is None) == (signal.name not in theirs)
                if signal.name in theirs and not math.isnan(value):
                    assert value == pytest.approx(theirs[signal.name])
                    compared += 1
                    if field.bits <= 32:
                        assert field.bits_of(value) == int.from_bytes(
                            data, "little"
                        ) & field.placed(-1)
    return compared


@pytest.mark.parametrize("path", BENCH_DBC_FILES, ids=lambda path: path.stem)
def test_the_benchs_dbcs_are_flawless_and_read_as_cantools_reads_them(path):
    assert not load(path).warnings
    assert compare_with_cantools(path) > 100


@pytest.mark.parametrize("name", VENDORS)
def test_vendors_dbcs_read_as_cantools_reads_them(samples, name):
    path = samples / f"{name}.dbc"
    assert bool(compare_with_cantools(path)) == (name != "cantools_cp1252")  # it has no signal


@pytest.mark.parametrize(
    ("name", "flaw"), [("vw_pq", "overlapping"), ("tesla_can", "does not exist")]
)
def test_untidy_dbcs_load_with_a_warning(samples, name, flaw):
    assert any(flaw in warning for warning in load(samples / f"{name}.dbc").warnings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_units_survive_any_encoding(tmp_path, encoding):
    text = BENCH_DBC_FILES[1].read_text().replace("degC", "°C")
    (tmp_path / "ecu.dbc").write_text(text, encoding, newline="\r\n")
    assert field_of(load(tmp_path / "ecu.dbc"), "CoolantTemp")[1].unit == "°C"


def test_overlapping_signals_each_read_their_own_bits():
    text = (
        'BO_ 1 M: 2 X\n SG_ Whole : 0|16@1+ (1,0) [0|0] "" X\n SG_ Part : 4|8@1+ (1,0) [0|0] "" X'
    )
    database = Database({"m.dbc": text})
    fields = [field_of(database, name)[1] for name in ("Whole", "Part")]
    assert [field.read(b"\x34\x12") for field in fields] == [0x1234, 0x23]


def test_a_value_named_sna_is_no_number():
    _, speed = field_of(load(BENCH_DBC_FILES[0]), "Speed")
    assert math.isnan(speed.read(b"\0\0\xff\xff\0\0\0\0"))


def test_j1939_matches_by_pgn_and_knows_not_available(samples):
    database = load(samples / "CSS_J1939_DEMO.dbc")
    message, speed = field_of(database, "EngineSpeed")
    index = MessageIndex((each, each) for each in database.messages)
    for can_id in (0x0CF00400, 0x18F00417):
        assert index.find(Frame(0, 0, can_id, EXTENDED, b"")) is message
    assert index.find(Frame(0, 0, 0x0CF00500, EXTENDED, b"")) is None
    assert math.isnan(speed.read(b"\xff" * 8))
    assert parameter_group(0x18EA17F9) == 0xEA00


@pytest.mark.parametrize(
    ("flags", "found"), [(0, True), (EXTENDED, False), (ERROR, False), (REMOTE, False)]
)
def test_frames_are_keyed_on_id_and_kind(flags, found):
    index = MessageIndex((message, True) for message in load(BENCH_DBC_FILES[0]).messages)
    assert bool(index.find(Frame(0, 0, 0x111, flags, bytes(8)))) == found


@given(st.integers(0, 900), st.integers(0, 30), st.text(max_size=4))
def test_a_damaged_dbc_loads_or_is_refused_clearly(at, length, junk):
    text = BENCH_DBC_FILES[0].read_text()
    with contextlib.suppress(DbcError):
        database = Database({"d.dbc": text[:at] + junk + text[at + length :]})
        assert all(Field(m, signal).bits > 0 for m in database.messages for signal in m.signals)


def test_a_logs_short_frames_give_no_values_and_its_long_ones_are_cut(tmp_path):
    (tmp_path / "m.dbc").write_text('BO_ 1 M: 2 X\n SG_ Word : 7|16@0+ (1,0) [0|0] "" X')
    payloads = ("1234", "12", "1234FF", "1235", "1234")
    lines = (f"({n}.0) can0 001#{data}\n" for n, data in enumerate(payloads))
    (tmp_path / "a.log").write_text("".join(lines))
    word = read_log(tmp_path / "a.log", dbc=tmp_path / "m.dbc")["channels"]["Word"]
    assert word["values"].tolist() == [0x1234, 0x1234, 0x1235, 0x1234]
