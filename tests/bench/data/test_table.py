import gzip
from contextlib import suppress
from datetime import datetime, time, timedelta

import asammdf
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.data.whole import read_table
from bench.errors import InputError

WANTED = ["time_s", "speed_rpm", "exhaust_temp_c"]
EXPECTED = {
    "time_s": [0, 0.5, 2],
    "speed_rpm": [1000, 1500.5, 2000],
    "exhaust_temp_c": [-5, 20, 95],
}
HEADER = "time_s,speed_rpm,exhaust_temp_c\n"
DATA = "0,1000,-5\n0.5,1500.5,20\n2,2000,95\n"
CLEAN = HEADER + DATA
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_times(name, *times):
    rows = (
        f"{t};{row.partition(';')[2]}\n" for t, row in zip(times, GERMAN.split()[1:], strict=True)
    )
    return f"{name};speed_rpm;exhaust_temp_c\n{''.join(rows)}"


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": f"Zeit [s],Speed [1/min],Exhaust temp [°C]\n{DATA}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "quoted decimal commas": HEADER + '0,1000,-5\n"0,5","1500,5",20\n2,2000,95',
    "thousands points": GERMAN.replace("1000", "1.000").replace("1500", "1.500"),
    "thousands commas": CLEAN.replace("1000", '"1,000"').replace("1500.5", '"1,500.5"'),
    "thousands blanks": GERMAN.replace("1500", "1\u202f500"),
    "blanks": CLEAN.replace(",", "   "),
    "markdown": "|" + (HEADER + "--,--,--\n" + DATA).replace(",", "|").replace("\n", "|\n|"),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Cell 4\nDate,2024-03-01\nRate,10,Hz\nOperator,A. B.\n\n" + CLEAN,
    "commented header": "# made by numpy, 3 rows\n# " + CLEAN,
    "unit row": "Time,Speed,Exhaust temperature\nms,rpm,K\n0,1000,268.15\n500,1500.5,293.15\n"
    "2000,2000,368.15",
    "units in names": "time_ms,speed (rpm),exhaust_temp_f\n0,1000,23\n500,1500.5,68\n2e3,2000,203",
    "units in cells": "time,speed,exhaust_temp\n0 s,1000 rpm,−5 °C\n0.5 s,1500.5 rpm,20 °C\n"
    "2 s,2000 rpm,95 °C",
    "line break in a name": 'time_s,"speed\n[rpm]",exhaust_temp_c\n' + DATA,
    "groups above": "Run,Engine,Engine\n" + CLEAN,
    "order, case, extras": 'Note,EXHAUST_TEMP_C,Speed_RPM,Time_S\n"5 pipe,-5,1000,0'.replace(
        '"5', '5"'
    )
    + "\nb,20,1500.5,0.5\n,95,2000,2\n",
    "empty rows and notes": HEADER + "0,1000,-5\n,,\n\nrestarted\n0.5,1500.5,20\n2,2000,95\nEnd\n",
    "repeated header": HEADER + "0,1000,-5\n" + HEADER + "0.5,1500.5,20\n2,2000,95\n",
    "clock": with_times("Time", "10:59:59", "10:59:59,5", "11:00:01"),
    "midnight": with_times("Time", "11:59:59 PM", "11:59:59.5 PM", "12:00:01 AM"),
    "without hours": with_times("Time", "59:59,0", "59:59,5", "00:01,0"),
    "iso": with_times(
        "Timestamp",
        "2024-03-31T01:59:59+01:00",
        "2024-03-31T00:59:59.5Z",
        "2024-03-31T03:00:01+02:00",
    ),
    "either date": with_times("t", "1/2/2024 23:59:59", "1/2/2024 23:59:59.5", "2/2/2024 0:00:01"),
    "epoch ms": with_times("timestamp", 1700000000000, 1700000000500, 1700000002000),
    "serial date": with_times("time", *(f"{45352.5 + s / 86400:.11f}" for s in (0, 0.5, 2))),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_clean(columns):
    assert list(columns) == list(EXPECTED)
    for name, values in EXPECTED.items():
        np.testing.assert_allclose(columns[name], values, atol=2e-6)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_equals_the_clean_file(saved, content):
    assert_clean(read_table(saved(content), WANTED))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no row of column names with rows of numbers"),
        (DATA, "it has no names"),
        (CLEAN.replace("speed_rpm", "sped_rpm"), "no column speed_rpm. Did you mean sped_rpm"),
        (CLEAN.replace("speed_rpm", "speed"), "column speed: has no unit"),
        (CLEAN.replace("speed_rpm", "speed_rpm [knots]"), "unknown unit 'knots'"),
        (CLEAN.replace("1500.5", ""), "line 3, column speed_rpm: no value"),
        (CLEAN.replace("1500.5", "#DIV/0!"), "line 3, column speed_rpm: '#DIV/0!' is not a number"),
        (CLEAN.replace("1500.5", "1500 kg"), "not a number in|is not a number"),
        (CLEAN.replace("1500.5", "1e999"), "too large"),
        (CLEAN.replace(".", ","), "line 3: 5 cells under 3 column names; .* commas are both"),
        ("time_s;speed_rpm;exhaust_temp_c\n0;1,000;20\n", "may mean 1000 or 1 and 000"),
        ("time_s;speed_rpm;exhaust_temp_c\n0;1.000;20\n", "may mean 1000 or 1 and 000"),
        (with_times("Time", "10:00", "10:01", "10:02"), "hours and minutes or minutes and seconds"),
        ("speed_rpm," + HEADER + "1,2,3,4\n", "could each be speed_rpm"),
        (HEADER + "x" * 2**21, "longer than the limit"),
        (gzip.compress((CLEAN + ("#" * 9999 + "\n") * 900).encode(), mtime=0), "times its size"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut off"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0\0\0>", "save it as .xlsx"),
        (b"PK\x03\x04\0\0", "not a readable .xlsx"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_names_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_table(saved(content), WANTED)
    assert "table.csv" in str(refusal.value)


def test_an_optional_column_may_be_absent_or_empty(saved):
    path = saved("time_s,a_ppm,b_ppm,dt1 [K]\n0,1,,10\n1,2,,20\n")
    optional = ["a_ppm", "b_ppm", "c_ppm", "dt1_c"]
    columns = read_table(path, ["time_s"], optional)
    assert list(columns) == ["time_s", "a_ppm", "dt1_c"]
    np.testing.assert_equal(columns["dt1_c"], [10, 20])


@pytest.mark.parametrize(
    "times",
    [
        (0, 0.5, 2),
        (time(10), time(10, 0, 0, 500_000), time(10, 0, 2)),
        [timedelta(seconds=s) for s in (0, 0.5, 2)],
        [datetime(2024, 3, 1) + timedelta(seconds=s) for s in (0, 0.5, 2)],
    ],
)
def test_workbook(tmp_path, times):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Cell 4"], [], [None, "Time", "Speed", "Exhaust temp"], [None, "s", "rpm", "°C"]]:
        sheet.append(row)
    for row in zip(times, EXPECTED["speed_rpm"], EXPECTED["exhaust_temp_c"], strict=True):
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    assert_clean(read_table(tmp_path / "t.xlsx", WANTED))


def test_text_in_a_workbook_may_be_ambiguous_but_a_number_is_not(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1.234, "1.234"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", ["a"])["a"] == [1.234]
    with pytest.raises(InputError, match="may mean 1234"):
        read_table(tmp_path / "t.xlsx", ["b"])


@pytest.mark.parametrize(("value", "shown"), [(0.006, "0.0%"), (0.6, '0.0"%"'), (6000, '0" ppm"')])
def test_a_unit_in_a_workbooks_format_is_read_as_shown(tmp_path, value, shown):
    book = openpyxl.Workbook()
    book.active.append(["co [%]"])
    book.active.append([value])
    book.active["A2"].number_format = shown
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", ["co_ppm"])["co_ppm"] == pytest.approx([6000])


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["{!r}", "{:.2f}", "{:.3f}", "{:.4e}"]),
)
def test_any_numbers_come_back_or_are_called_ambiguous(tmp_path_factory, rows, marks, codec, spec):
    texts = [[spec.format(value) for value in row] for row in rows]
    lines = [marks[0].join(c.replace(".", marks[1]) for c in row) for row in [["a", "b"], *texts]]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_bytes("\r\n".join(lines).encode(codec))
    try:
        columns = read_table(path, ["a", "b"])
    except InputError as error:
        assert "may mean" in str(error)
    else:
        np.testing.assert_equal(np.array(list(columns.values())).T, np.array(texts, float))


@settings(max_examples=200)
@given(st.sampled_from(list(SAVED.values())), st.data())
def test_cut_and_altered_tables_never_crash(tmp_path_factory, content, data):
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    places = st.integers(0, len(content))
    noise = st.binary(max_size=2) | st.text('",;\n\t:.-e09 []()', max_size=3).map(str.encode)
    for at, new in data.draw(st.lists(st.tuples(places, noise), max_size=4)):
        content[at : at + 1] = new
    path = tmp_path_factory.getbasetemp() / "altered.csv"
    path.write_bytes(content[: data.draw(st.none() | places)])
    with suppress(InputError):
        assert all(np.isfinite(values).all() for values in read_table(path, WANTED).values())


def with_two_rates(path, speed_s, celsius_s):
    with asammdf.MDF() as mdf:
        mdf.append([asammdf.Signal(1000 + 100 * speed_s, speed_s, name="speed_rpm")])
        mdf.append([asammdf.Signal(10 * celsius_s, celsius_s, name="exhaust_temp_c")])
        return mdf.save(path)


def test_channels_with_times_of_their_own_come_on_one_clock(tmp_path):
    path, warnings = with_two_rates(tmp_path / "a.mf4", np.arange(5.0), np.arange(9) / 2), []
    table = read_table(path, WANTED, warnings=warnings)
    assert table["speed_rpm"] == pytest.approx(1000 + 50 * np.arange(9))
    assert table["exhaust_temp_c"] == pytest.approx(5 * np.arange(9))
    assert warnings == [f"{path}: speed_rpm is interpolated at the other channels' times"]
    with pytest.raises(InputError, match="limit of 8 rows"):
        read_table(path, WANTED, max_rows=8)


@pytest.mark.parametrize("speed_s", [[0, 1, 2], [0, 1, 2, 3, 19, 20], [10, 11, 20]])
def test_a_channel_is_not_made_up_where_it_was_not_logged(tmp_path, speed_s):
    path = with_two_rates(tmp_path / "a.mf4", np.array(speed_s, float), np.arange(21.0))
    with pytest.raises(InputError, match="column speed_rpm: no value"):
        read_table(path, WANTED)
