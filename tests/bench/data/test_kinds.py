"""Kinds of log that invite a wrong guess. Each holds a speed of 1000 to 1005 over 5 s."""

import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from bench.data.inspection import describe_file
from bench.data.logs.formats import open_log
from bench.data.whole import read_table
from bench.errors import InputError


def rows(form, numbers=range(6)):
    return "".join((form(n) if callable(form) else form.format(n)) + "\n" for n in numbers)


PLAIN = "time [s],speed\n" + rows("{0},100{0}")
CLEAR = {
    "a part's time": "Einspritzzeit [ms];speed;Messzeit [s]\n" + rows("3,{0};100{0};{0}"),
    "an index first": "Nr;Laufzeit (ms);speed\n" + rows("{0};{0}000;100{0}"),
    "milliseconds apart": "Zeit;Millisekunden;speed\n"
    + rows(lambda n: f"10:00:0{n};{n % 5 * 130};100{n}"),
    "a column for each number of the clock": "hh;mm;ss;ms;speed\n"
    + rows(lambda n: f"9;{14 + (n > 2)};{(57 + n) % 60};0;100{n}"),
    "and of the date": "Year,Month,Day,Hour,Min,Sec,speed\n"
    + rows(lambda n: f"24,3,14,23,59,{57 + n},100{n}" if n < 3 else f"24,3,15,0,0,{n - 3},100{n}"),
    "or beside a date": "Datum;Stunde;Minute;Sekunde;speed\n"
    + rows(lambda n: f"14.03.2024;9;{14 + (n > 2)};{(57 + n) % 60},5;100{n}"),
    "hhmmss": "UTC,speed\n" + rows(lambda n: f"{101557 + n + 40 * (n > 2)},100{n}"),
    "a zone's name": "Time;speed\n" + rows("Thu Mar 14 10:15:5{0} CET 2024;100{0}"),
    "a Chinese date": "时间,speed\n" + rows("2024年3月14日 10:15:5{0},100{0}"),
    "before a trigger": "Time,speed\n" + rows(lambda n: f"-00:00:0{6 - n},100{n}"),
    "stacked names": "Zeit;speed;Öl;\n;;Temp;Druck\ns;1/min;°C;bar\n" + rows("{0};100{0};1;2"),
    "padded by a spreadsheet": "Kaltstart;;\n" + PLAIN.replace("\n", ";;\n"),
    "quoted lines": rows(lambda n: f'"{PLAIN.splitlines()[n]}"', range(7)),
    "settings above": rows("K{0};{0}", range(1500)) + "t [s];speed;M\n" + rows("{0};100{0};2"),
    "flush right": "Test Time speed Oil Temp\n        s   rpm     degC\n"
    + rows(lambda n: f"{n:9.1f}  100{n}     {'20.5' * (n != 2)}"),
    "flush left": "A cold start in cell 4\nTest Time speed Oil Temp\ns         rpm   degC\n"
    + rows("{0}.0       100{0}  20.5"),
    "names that are not aligned": "# time_s speed M\n" + rows("   {0}.000   100{0}.000   5.000"),
    "an OBD app": '"SECONDS";"PID";"VALUE";"UNITS"\n'
    + rows('"{0}";"speed";"100{0}";"rpm"\n"{0}";"Coolant";"2{0}";"℃"'),
    "a unit in camel case": "Nr,TimeMs,speed\n" + rows("{0},{0}000,100{0}"),
    "a zero after a word": "t [s],speed,state\n" + rows("{0},100{0},fired\0"),
    "the day first": "Time,speed\n" + rows(lambda n: f"14032024{101557 + n + 40 * (n > 2)},100{n}"),
    "past noon in Korean": "Time,speed\n2024-03-14 오전 11:59:59,1000\n"
    + rows(lambda n: f"2024-03-14 오후 12:00:0{n - 1},100{n}", range(1, 6)),
    "hhmmssfff": "Time,speed\n" + rows(lambda n: f"{101557 + n + 40 * (n > 2)}000,100{n}"),
    "numbers for names": "101,speed,Time [s]\n" + rows("7,100{0},{0}"),
    "date and time over one column": "Date       Time      speed  Oil Temp\n"
    + "---------- --------  -----  --------\n"
    + rows("14.03.2024 10:00:0{0}   100{0}      20,5"),
    "labels that take turns": "t [s],sig,v\n" + rows("{0},speed,100{0}\n{0},oil,2{0}"),
    "names like a CAN log's": "Time [s],ID,Length,D1,speed\n" + rows("{0},7,12.5,1.5,100{0}"),
    "one channel after another": "name,time [s],value\n"
    + rows("oil,{0},2{0}")
    + rows("speed,{0},100{0}"),
}
WARNED = {
    "changes at line 5": "speed\tM\tt [s]\n"
    + rows("100{0}\t5\t{0}", range(3))
    + "t [ms]\tM\tspeed\n"
    + rows("{0}000\t5\t100{0}", range(3, 6)),
    "another table (Kanal": "Kanal;Bereich;Offset\n"
    + rows("{0};10;0", range(40))
    + PLAIN.replace(",", ";"),
    "unread lines": "t [s],speed,M\n" + rows("Key{0},x{0},y{0}", range(400)) + rows("{0},100{0},1"),
    "may be Time": "Time,speed,Runtime [s]\n" + rows(lambda n: f"3.{n * 7 % 5},100{n},{n}"),
    "beyond the last name": "time [s],speed,\n" + rows("{0},100{0},5"),
    "its first is its name": '"time_s" "speed"\n' + rows('"1{0}" {0} 100{0}'),
    "changes at line 6": "Time,speed\ns,rpm\n"
    + rows("{0},100{0}", range(3))
    + "ms,rpm\n"
    + rows("{0}000,100{0}", range(3, 6)),
    "left out: 1 (first: line 2": "time [s],speed\n0,999\n" + PLAIN.replace(",", ";"),
    "another table (Input": "Input,Sample time [ms]\n" + rows("{0},{0}0", range(9)) + "\n" + PLAIN,
    "cannot be read as a date": "Day,Time,speed\n" + rows("1{0}-Mar,10:00:0{0},100{0}"),
    "result were left out": "result,_time,_value,_field\n"
    + rows(",2024-03-14T10:00:0{0}Z,5,oil")
    + rows(",2024-03-14T10:00:0{0}Z,100{0},speed"),
    "changes at line 5;": "t [s],speed,M\n"
    + rows("{0},100{0},5", range(3))
    + "3,10t [s],M,speed\n"
    + rows("{0},5,100{0}", range(3, 6)),
    "column speed, 'OFF'": "t [s],speed\n0,OFF\n" + rows("{0},100{0}"),
    "oil has several readings": "t [s],name,value\n"
    + rows("{0},speed,100{0}\n{0},oil,1\n{0},oil,2"),
    "ticks": "Timestamp,speed\n" + rows("6384600720{0}0000000,100{0}"),
    "MATLAB's date": "Time,speed\n" + rows(lambda n: f"{739325.4 + n / 86400:.10f},100{n}"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log"


def assert_right(found, warning=None):
    speed = found["channels"]["speed"]
    assert (speed["samples"], speed["first"], speed["last"]) == (6, 1000, 1005)
    assert found["duration_s"] == pytest.approx(5, abs=1e-4)
    assert warning in " ".join(found["warnings"]) if warning else not found["warnings"]


@pytest.mark.parametrize("kind", CLEAR | WARNED)
def test_kind(path, kind):
    path.write_text((CLEAR | WARNED)[kind], "utf-8")
    assert_right(describe_file(path), kind if kind in WARNED else None)


@pytest.mark.parametrize("piece_bytes", [53, 64])
def test_neither_pieces_nor_reading_in_bulk_change_a_result(path, monkeypatch, piece_bytes):
    def one_by_one(*_):
        raise ValueError

    quoted = "time [s],speed,note\n" + rows('{0},100{0},"two\nlines"')
    holes = "t [s];speed;M\n" + rows(lambda n: f"{n};100{n};{'1,5' * (n % 2)}\n;;")
    for text in (*CLEAR.values(), *WARNED.values(), quoted, holes):
        path.write_text(text, "utf-8")
        found = describe_file(path)
        with monkeypatch.context() as patch:
            patch.setattr("bench.data.tables.rows.Rows._in_bulk", one_by_one)
            patch.setattr(
                "bench.files.text.MAX_CHUNK_BYTES", piece_bytes if len(text) < 999 else 999
            )
            other = describe_file(path)
        for key in ("channels", "warnings", "lines", "duration_s"):
            assert repr(other[key]) == repr(found[key]), text


def test_every_line_is_accounted_for(path):
    text = "Cell 4\n\ntime,speed\ns,rpm\n0,1\n# hot\n\n1,OPEN\nrestarted\n2,3\n3,4,5\n4,5\n"
    path.write_text(text)
    found = describe_file(path)
    kinds = {"data": 4, "title": 2, "header": 2, "comment": 1, "empty": 1, "unread": 2}
    assert found["lines"] == kinds
    assert sum(kinds.values()) == text.count("\n")
    assert "1 (first: line 8, column speed, 'OPEN')" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("code_page", "header"),
    [
        ("cp1251", "Время [s];Обороты"),
        ("cp932", "時間[s];回転数"),
        ("gbk", "时间[s];转速"),
        ("cp949", "시간[s];회전수"),
        ("cp1252", "Durée [s];Öltemperatur"),
    ],
)
def test_names_in_a_code_page(lightoff, path, code_page, header):
    path.write_text(f"{header}\n0;1\n2;3\n", code_page)
    found = lightoff("inspect", path, "--json").json
    assert ("--encoding" in " ".join(found["warnings"])) == (code_page != "cp1252")
    found = lightoff("inspect", path, "--json", "--encoding", code_page).json
    assert (found["duration_s"], [*found["channels"]]) == (2, header.split(";")[1:])


def test_a_minus_may_follow_its_number(path):
    path.write_text("time [s];M\n0;12,5-\n1;-\n2;1.013,5\n")
    torque = describe_file(path)["channels"]["M"]
    assert (torque["samples"], torque["first"], torque["last"]) == (2, -12.5, 1013.5)


def test_a_column_is_judged_by_all_of_it(path):
    cells = ["WAIT"] * 1500 + ["1,234", "1,5"] + ["1"] * 1500
    path.write_text("NOx;time [s]\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells)))
    found = describe_file(path)
    assert (found["rows"], found["channels"]["NOx"]["first"]) == (3002, 1.234)


@pytest.mark.parametrize("days", [("45365", "45366"), ("140324", "150324")])
def test_a_date_that_is_a_number(path, days):
    path.write_text("Date,Time,n\n{},16:00:00,1\n{},16:30:00,1\n".format(*days))
    found = describe_file(path)
    assert (found["started"][:10], found["duration_s"]) == ("2024-03-14", 88_200)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Time,Engine,Oil\n,Speed,Pressure\ns,rpm,bar", ["Engine Speed", "Oil Pressure"]),
        ("Time [s],Lambda (A),Lambda (B)", ["Lambda (A)", "Lambda (B)"]),
        ("Time [s],Cat [front],Cat [rear]", ["Cat [front]", "Cat [rear]"]),
    ],
)
def test_names_stay_whole(path, header, names):
    path.write_text(f"{header}\n" + rows("{0},1,2"))
    assert list(describe_file(path)["channels"]) == names


@pytest.mark.parametrize(
    ("start", "line", "cause"),
    [("", "words", "100,000 lines"), ("a,b\n", "1,2", "10 rows")],
)
def test_a_refusal_does_not_wait_for_the_end(path, start, line, cause):
    path.write_text(start + f"{line}\n" * 200_000 + "x" * 2**21)  # which would be refused too
    with pytest.raises(InputError, match=cause):
        read_table(path, ["a"], max_rows=10)


def test_flags_overrule_what_inspect_shows(lightoff, path):
    path.write_text("a;b\n1;2\nDate;Run time;n\n03/04/24;0;1,500\n03/05/24;2;2,500\n")
    flags = {"separator": "semicolon", "decimal": "comma", "header_rows": "3"}
    flags |= {"time_column": "Run time", "time_unit": "min"}
    given = [word for key, value in flags.items() for word in (f"--{key.replace('_', '-')}", value)]
    found = lightoff("inspect", path, "--json", *given).json
    assert {key: found["layout"][key] for key in flags} == flags
    assert (found["duration_s"], found["channels"]["n"]["last"]) == (120, 2.5)
    flags = ["--decimal", "point", "--time-column", "Date", "--date-order", "dmy"]
    found = lightoff("inspect", path, "--json", *flags).json
    assert (found["duration_s"], found["channels"]["n"]["last"]) == (30 * 86_400, 2500)


def test_the_bench_file_overrules_and_yields_to_flags(lightoff, tmp_path):
    (tmp_path / "bench.toml").write_text('[tables."*.txt"]\ndecimal = "point"\n')
    (tmp_path / "a.txt").write_text("time_s;speed_rpm;bmep_bar;spark_deg\n0;1,500;4;5\n")
    (tmp_path / "a.csv").write_text("time_s,speed_rpm,bmep_bar,spark_deg\n0,1500,4,5\n")
    predict = ("predict", "--duration", "2", "--json")
    wanted = lightoff(*predict, "--setpoints", "a.csv").json["fuel_g"]
    given = (*predict, "--setpoints", "a.txt", "--bench", "bench.toml")
    assert lightoff(*given).json["fuel_g"] == pytest.approx(wanted)
    assert "speed_rpm is 1.5," in lightoff(*given, "--decimal", "comma").err


def test_the_sheet_with_a_clock_wins_unless_another_is_asked_for(lightoff, tmp_path):
    book = openpyxl.Workbook()
    for row in [["point", "power"], *([n, n] for n in range(50))]:
        book.active.append(row)
    data = book.create_sheet("Data")
    for row in [["t [s]", "speed"], *([n, 1000 + n] for n in range(6))]:
        data.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert_right(describe_file(path), "only 'Data'")
    assert lightoff("inspect", path, "--sheet", "1", "--json").json["rows"] == 50


TIME_S, SPEED = np.arange(6.0), np.arange(1000, 1006)


@pytest.mark.parametrize(
    "content",
    [
        {"speed": SPEED, "t": TIME_S},
        {"log": {"time_ms": 1000 * TIME_S, "speed": SPEED[:, None]}},
        {"speed": {"time": TIME_S, "signals": {"values": SPEED}}},
        {"oil": {"time": TIME_S[:3], "values": SPEED[:3]}, "speed": {"time": TIME_S, "y": SPEED}},
        {"data": np.c_[TIME_S, SPEED], "names": np.array(["time [s]", "speed"], dtype=object)},
        {"time_oil": TIME_S / 2, "oil": SPEED, "time_speed": TIME_S, "speed": SPEED},
    ],
    ids=["vectors", "a struct", "Simulink", "two rates", "a matrix", "a time for each"],
)
def test_matlab(path, content):
    savemat(path, content, appendmat=False, do_compression=True)
    found = describe_file(path)
    found["warnings"] = [warning for warning in found["warnings"] if "no unit" not in warning]
    assert found["channels"]["speed"]["end_s"] == 5
    assert_right(found)


def test_matlab_names_what_it_cannot_settle(path):
    clocks = {"timestamps": TIME_S, "timestamps_0": 9 * TIME_S}
    scaled = {"data": SPEED, "gain": 0.25}
    savemat(path, {**clocks, "n": SPEED, "n_unit": "rad/s", "oil": scaled}, appendmat=False)
    found = describe_file(path)
    assert {name: each["unit"] for name, each in found["channels"].items()} == {
        "n": "rad/s",
        "oil": "",
    }
    for words in ("several time vectors fit n;", "left out: gain"):
        assert words in " ".join(found["warnings"])


def test_a_zip_of_one_log_and_no_other(path):
    def zipped(**members):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return describe_file(path)

    assert_right(zipped(README="Cell 4", log=PLAIN))
    with pytest.raises(InputError, match=r"2 files \(a, b\)"):
        zipped(a=PLAIN, b=PLAIN)
    with pytest.raises(InputError, match="times its size"):
        zipped(log=PLAIN + "\n" * 2**23)


@pytest.mark.parametrize(
    "text",
    [
        "Time Stamp;ID;Extended;Bus;LEN;D1;D2;D3\n" + rows("{0}0000;00000190;false;0;2;10;0A;"),
        "D2,D1,LEN,Extended,ID,Time Stamp\n0A,10,2,false,190,NaN\n"
        + rows("0A,10,2,false,190,{0}0000"),
        "Time [ms],CAN ID,Byte0,Byte1\n" + rows("{0}0,0x190,10,0A"),
    ],
)
def test_can_frames_are_no_table(path, text):
    path.write_text(text)
    with open_log(path) as log:
        frames = [(frame.time_s, frame.can_id, frame.data) for frame in log.frames()]
    assert frames == [(n / 100, 0x190, b"\x10\x0a") for n in range(6)]
