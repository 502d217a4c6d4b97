import sys
from datetime import UTC, datetime

import asammdf
import nptdms
import numpy as np
import pytest

from bench.data.inspection import describe_file
from bench.errors import InputError

TIMES_S = np.arange(3000) / 10


@pytest.fixture
def describe(tmp_path):
    def describe_(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return describe_file(tmp_path / "file")

    return describe_


def brief(found, name):
    return tuple(found["channels"][name][key] for key in ("unit", "samples", "first", "last"))


def test_inca_ascii(describe):
    found = describe(
        "ETASAsciiItemFile\trecord\tCrLf\tTab\r\nsampleCount\t3\r\n"
        'time\tnmot\\ETKC:1\tTS1AA\\ES620:1\r\nf8\tf4\tf4\r\n"s"\t"1/min"\t"°C"\r\n'
        "0.0\t900\t20.5\r\n0.1\t950\t\r\n0.2\t1000\t21.5\r\n".encode("cp1252")
    )
    assert (found["format"], found["rows"], found["warnings"]) == ("INCA ASCII", 3, [])
    assert brief(found, "nmot\\ETKC:1") == ("1/min", 3, 900, 1000)
    assert brief(found, "TS1AA\\ES620:1") == ("°C", 2, 20.5, 21.5)


def test_date_and_time_columns_text_and_flaws(describe):
    rows = [f"31.12.2023;23:59:5{n};{n},5;ok" for n in range(10)] + ["01.01.2024;00:01:00;OPEN;x"]
    found = describe("\n".join(["Datum;Uhrzeit;T [°C];Note", *rows, "Mean;;5;", ""]))
    assert found["started"].startswith("2023-12-31 23:59:50")
    assert brief(found, "T") == ("°C", 10, 0.5, 9.5)
    assert brief(found, "Note") == ("", 11, None, None)
    assert found["gaps"] == [{"time_s": 9, "length_s": 61}]
    assert found["unread_lines"] == 1
    assert any("line 12, column T, 'OPEN'" in warning for warning in found["warnings"])


def test_a_time_column_for_each_channel(describe):
    found = describe("Time [s],a,Time [s],b\n0,1,0,5\n1,2,10,6\n2,3,,\n")
    assert [found["channels"][name]["end_s"] for name in "ab"] == [2, 10]
    assert not found["warnings"]


def test_a_number_cut_short_is_not_believed(describe):
    found = describe("time_s,T\n" + "".join(f"{n},{400 + n}.25\n" for n in range(20))[:-5])
    assert found["channels"]["T"]["last"] == 418.25
    assert "cut off" in found["warnings"][0]


def test_lvm_segments_follow_their_own_clock(describe):
    def segment(time):
        return (
            f"Channels\t1\nDate\t2024/03/01\nTime\t{time}\nY_Unit_Label\tdeg C\nX0\t0\n"
            "Delta_X\t0,5\n***End_of_Header***\nX_Value\tTS1AA\tComment\n\t20,5\n\t21,5\n\n"
        )

    head = "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\n\n"
    found = describe(head + segment("10:00:00") + segment("10:00:01"))
    assert (brief(found, "TS1AA"), found["end_s"]) == (("deg C", 4, 20.5, 21.5), 1.5)


def test_lvm_says_what_its_heading_changes(describe):
    def lvm(*segments):
        head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n"
        form = "Channels\t1\n{}\nX_Value\t{}\tComment\n0\t1\n10\t2\n"
        return describe(head + "".join(form.format(*each) for each in segments))

    found = lvm(("X_Unit_Label\tms", "A"), ("X0\t0", "B"))
    assert (brief(found, "A"), found["end_s"]) == (("", 2, 1, 2), 0.01)
    assert "2 (first: line 12, under other names" in found["warnings"][0]
    with pytest.raises(InputError, match="no times, but Frequency"):
        lvm(("X_Dimension\tFrequency", "A"))


def mdf_bytes(tmp_path, version, *groups):
    with asammdf.MDF(version=version) as mdf:
        mdf.header.start_time = datetime(2024, 3, 1, tzinfo=UTC)
        for signals in groups:
            mdf.append(signals)
        return mdf.save(tmp_path / "written", overwrite=True).read_bytes()


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_rates_and_scaling(describe, tmp_path, version):
    raw = np.arange(3000, dtype=np.uint16)
    fast = asammdf.Signal(raw, TIMES_S, "rpm", "nmot\\ETKC:1", conversion={"a": 0.25, "b": 10})
    slow = asammdf.Signal(TIMES_S[::10] + 20, TIMES_S[::10], "°C", "T")
    found = describe(mdf_bytes(tmp_path, version, [fast], [slow]))
    assert brief(found, "nmot") == ("rpm", 3000, 10, 759.75)
    assert brief(found, "T") == ("°C", 300, 20, 319)


def test_mdf_times_in_milliseconds(describe, tmp_path):
    with asammdf.MDF() as mdf:
        mdf.append([asammdf.Signal(TIMES_S, 1000 * TIMES_S, name="a")])
        mdf.groups[0].channels[0].unit = "ms"
        found = describe(mdf.save(tmp_path / "written", overwrite=True).read_bytes())
    assert found["duration_s"] == pytest.approx(TIMES_S[-1])


def test_mdf_invalid_samples_and_named_codes(describe, tmp_path):
    raw, times_s = np.array([255, 2, 4, 6], np.uint8), TIMES_S[:4]
    sna = {"val_0": 255, "text_0": b"SNA", "default_addr": {"a": 10.0, "b": 0.0}}
    states = {"val_0": 2, "text_0": b"on", "default_addr": b"?"}
    signals = [
        asammdf.Signal(raw, times_s, name="scaled", conversion=sna),
        asammdf.Signal(raw, times_s, name="state", conversion=states),
        asammdf.Signal(raw, times_s, name="flagged", invalidation_bits=raw == 255),
    ]
    found = describe(mdf_bytes(tmp_path, "4.10", signals))
    assert brief(found, "scaled") == ("", 3, 20, 60)
    assert brief(found, "state") == ("", 4, 255, 6)
    assert brief(found, "flagged") == ("", 3, 2, 6)


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_cut_before_its_description(describe, tmp_path, version, capfd):
    content = mdf_bytes(tmp_path, version, [asammdf.Signal(TIMES_S, TIMES_S, name="a")])
    with pytest.raises(InputError, match="cut off before the description"):
        describe(content[:20_000])
    assert capfd.readouterr() == ("", "")


def test_mdf_3_cut_in_its_data(describe, tmp_path):
    """Loggers put the data last; asammdf's file is rearranged to be like theirs."""
    content = bytearray(
        mdf_bytes(tmp_path, "3.30", [asammdf.Signal(TIMES_S + 1, TIMES_S, name="a")])
    )
    link = int.from_bytes(content[68:72], "little") + 16
    data = int.from_bytes(content[link : link + 4], "little")
    content[link : link + 4] = len(content).to_bytes(4, "little")
    found = describe(bytes(content + content[data : data + 16 * 100 + 11]))
    assert brief(found, "a") == ("", 100, 1, 10.9)
    assert "cut off" in found["warnings"][0]


def test_tdms_with_a_time_channel(describe, tmp_path):
    stamps = np.datetime64("2024-03-01T10:00:00") + np.arange(4) * np.timedelta64(500, "ms")
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [
                nptdms.ChannelObject("Cell", "Time", stamps.astype("datetime64[us]")),
                nptdms.ChannelObject("Cell", "TS1AA", np.arange(4.0), {"unit_string": "K"}),
            ]
        )
    found = describe((tmp_path / "a.tdms").read_bytes())
    assert (brief(found, "TS1AA"), found["end_s"]) == (("K", 4, 0, 3), 1.5)


def test_each_tdms_channel_finds_its_own_times(describe, tmp_path):
    steps, in_ms = np.arange(4.0), {"wf_increment": 50.0, "wf_xunit_string": "ms"}
    channels = [
        ("Cell", "Time", steps, {"unit_string": "s"}),
        ("Cell", "Fast", steps, {}),
        ("Cell", "Time Slow", 10 * steps, {"unit_string": "s"}),
        ("Cell", "Slow", steps, {}),
        ("Cell", "Other rate", np.arange(40.0), {}),
        ("Waves", "Wave", steps, in_ms),
        ("LabVIEW", "Timestamp", 3_792_132_000 + 2 * steps, {}),
        ("LabVIEW", "Stamped", steps, {}),
    ]
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject(*each) for each in channels])
    found = describe((tmp_path / "a.tdms").read_bytes())
    ends_s = {name: each["end_s"] for name, each in found["channels"].items()}
    assert ends_s == pytest.approx({"Fast": 3, "Slow": 30, "Wave": 0.15, "Stamped": 6})
    assert found["started"].startswith("2024-03-01")
    assert "left out: Other rate" in " ".join(found["warnings"])


@pytest.mark.parametrize(("package", "head"), [("asammdf", b"MDF     4.10"), ("nptdms", b"TDSm")])
def test_without_the_extra(describe, monkeypatch, package, head):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"needs {package}.*measurement"):
        describe(head)


def test_names_stay_text_on_the_terminal(lightoff, tmp_path):
    (tmp_path / "a.csv").write_text("time_s,[/bold]a\x1b[2Jb\n0,1\n")
    shown = lightoff("inspect", "a.csv").out
    assert "[/bold]a" in shown and "\x1b" not in shown
