import gzip
import struct
import zlib
from contextlib import suppress
from datetime import datetime

import can
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.data.inspection import describe_file
from bench.data.logs.formats import open_log
from bench.errors import InputError
from dbc.frame import BUS_OFF_ERROR_CLASS, ERROR, EXTENDED, FD, REMOTE

EPOCH_S = 1_700_000_000.0
FORMATS = ["asc", "blf", "trc", "log", "csv", "mf4"]
MESSAGES = [
    can.Message(EPOCH_S + n / 100, 0x123 + n % 3, bool(n % 2), channel=0, data=bytes(range(n % 9)))
    for n in range(60)
]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The same frames as python-can writes them."""
    folder = tmp_path_factory.mktemp("logs")
    for extension in FORMATS:
        with can.Logger(folder / f"a.{extension}") as writer:
            for message in MESSAGES:
                writer(message)
    return {extension: (folder / f"a.{extension}").read_bytes() for extension in FORMATS}


@pytest.fixture
def read(tmp_path):
    def read_(content):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_log(tmp_path / "log") as log:
            return list(log.frames()), log

    return read_


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("extension", FORMATS)
def test_reads_what_python_can_writes(written, read, extension, pack):
    frames, log = read(pack(written[extension]))
    expected = [(m.arbitration_id, int(m.is_extended_id), bytes(m.data)) for m in MESSAGES]
    assert [frame[2:] for frame in frames] == expected
    times_s = [log.start.epoch_s + frame.time_s for frame in frames]
    assert times_s == pytest.approx([m.timestamp for m in MESSAGES], abs=1e-3, rel=0)
    assert not log.warnings


@pytest.mark.parametrize("extension", FORMATS[:-1])
def test_a_cut_log_gives_what_is_whole_and_says_so(written, read, extension):
    whole, _ = read(written[extension])
    lost = {"blf": 60, "asc": 22}.get(extension, 4)
    frames, log = read(written[extension][:-lost])
    assert 30 < len(frames) < len(whole)
    assert frames == whole[: len(frames)]
    assert "cut off" in log.warnings[0]


def test_zeros_after_a_crash_and_a_cut_archive(written, read):
    assert len(read(written["log"] + bytes(3_000_000))[0]) == len(MESSAGES)
    frames, log = read(gzip.compress(written["log"])[:-40])
    assert len(frames) > 30 and "gzip" in log.warnings[0]


@pytest.mark.parametrize(
    "date",
    ["Tue Oct 3 02:05:09.250 pm 2023", "Die Okt 03 14:05:09.250 2023", "03.10.2023 14:05:09.250"],
)
def test_asc_with_relative_times_decimal_ids_and_names(read, date):
    frames, log = read(
        f"date {date}\nbase dec  timestamps relative\n"
        " 1.0 1 256 Rx d 2 16 255\n 0.5 1 Statistic: D 0\n 0.25 1 300x Tx d 1 7\n"
        " 0.25 1 Engine Rx d 1 9 Length = 1 BitCount = 2 ID = 77\n what is this\n"
    )
    assert frames == [
        (1, 0, 256, 0, b"\x10\xff"),
        (1.75, 0, 300, EXTENDED, b"\7"),
        (2, 0, 77, 0, b"\t"),
    ]
    assert log.start.epoch_s == datetime(2023, 10, 3, 14, 5, 9, 250_000).timestamp()
    assert log.warnings == ["unread lines: 1 (first: line 7, 'what is this')"]


def test_asc_without_any_header(read):
    assert read("0.5 1 1A Rx d 1 FF\n0.6 1 1A Rx d 1 FE\n")[0][0] == (0.5, 0, 0x1A, 0, b"\xff")


def test_candump_error_remote_and_screen_lines(read):
    frames, log = read(
        "(1.0) can0 20000040#0000000000000000\n(2.0) can0 040#R\n"
        " (3.0)  can1  00000123   [2]  11 22   '..'\n(4.0) can0 RX - - 123 [01] 33\n"
    )
    assert [frame[1:4] for frame in frames] == [
        (0, BUS_OFF_ERROR_CLASS, ERROR),
        (0, 0x40, REMOTE),
        (1, 0x123, EXTENDED),
        (0, 0x123, FD),
    ]
    assert not log.warnings


def test_a_jump_of_years_is_reported(tmp_path):
    times_s = [EPOCH_S + n / 10 + (n > 4) * 1e8 for n in range(10)]
    (tmp_path / "a.log").write_text("".join(f"({t:.6f}) can0 001#00\n" for t in times_s))
    assert describe_file(tmp_path / "a.log")["warnings"] == ["a gap of 3.2 years at 0.400 s"]


def test_blf_that_would_hang_or_fill_the_memory(written, read):
    def container(content):
        body = struct.pack("<H6xL4x", 2, len(content)) + zlib.compress(content)
        size = 16 + len(body)
        return struct.pack("<4sHHLL", b"LOBJ", 16, 1, size, 10) + body + bytes(size % 4)

    head, sizeless = written["blf"][:144], struct.pack("<4sHHLL", b"LOBJ", 32, 1, 0, 999)
    assert "damaged" in read(head + container(sizeless + bytes(32)))[1].warnings[-1]
    with pytest.raises(InputError, match="times its size"):
        read(head + container(bytes(2**24)))


@settings(max_examples=200)
@given(st.sampled_from(FORMATS), st.data())
def test_cut_and_altered_logs_never_crash(written, tmp_path_factory, extension, data):
    content = bytearray(written[extension])
    places = st.integers(0, len(content) - 1)
    noise = st.integers(0, 255) | st.sampled_from(b" \n-.#0e")
    for at, new in data.draw(st.lists(st.tuples(places, noise), max_size=5)):
        content[at] = new
    path = tmp_path_factory.getbasetemp() / "altered"
    path.write_bytes(content[: data.draw(st.none() | places)])
    with suppress(InputError), open_log(path) as log:
        assert all(len(frame.data) <= 64 for frame in log.frames())
