"""Other people's files, against figures that were not worked out with these readers."""

import can
import pytest

from bench.data.logs.formats import open_log
from dbc.frame import ERROR, EXTENDED, REMOTE


@pytest.fixture
def inspect(lightoff, samples):
    def run(name, dbc=None):
        outcome = lightoff(
            "inspect", samples / name, "--json", *(["--dbc", samples / dbc] if dbc else [])
        )
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.json

    return run


def test_thermocouple_module(inspect):
    found = inspect("racegrade_tc8.trc", "Motec_E888_Rev1.dbc")
    first = found["channels"]["TC1"]
    assert (found["frames"], first["samples"], first["min"], first["max"]) == (6600, 1257, 16.5, 17)
    (warning,) = found["warnings"]
    assert [n for n in range(1, 9) if f"TC{n}" in warning] == [2, 3, 4, 5, 6, 7, 8]


def test_one_recording_in_four_formats(samples):
    read = []
    for extension in ("asc", "log", "trc", "csv"):
        with open_log(samples / f"css_multiple_CAN.{extension}") as log:
            frames = list(log.frames())
            assert (len(frames), log.warnings) == (164, [])
        zero_s = frames[0].time_s
        read.append([(round(t - zero_s, 5), b, i, f & EXTENDED, d) for t, b, i, f, d in frames])
    assert [frame[1:] for frame in read[0]] == [frame[1:] for frame in read[1]]
    assert [frame[1:] for frame in read[2]] == [frame[1:] for frame in read[3]]
    for other in read[1:]:
        assert [f[0] for f in other] == pytest.approx([f[0] for f in read[0]], abs=2e-5)


def test_j1939_in_an_unfinished_mf4(inspect):
    found = inspect("css_FCBF0606.mf4", "CSS_J1939_DEMO.dbc")
    assert (found["frames"], found["messages"]["EEC1"]) == (1815, 577)
    assert found["unknown_ids"]["0x0CF00300"] == 116


@pytest.mark.parametrize("size", [72_747, 65_538, 43_692, 21_846, 21_850, 21_861, 21_870])
def test_a_cut_mf4_gives_its_whole_frames(samples, tmp_path, size):
    (tmp_path / "cut.mf4").write_bytes((samples / "css_FCBF0606.mf4").read_bytes()[:size])
    with open_log(samples / "css_FCBF0606.mf4") as whole, open_log(tmp_path / "cut.mf4") as cut:
        frames = list(cut.frames())
        assert len(frames) == (size - 7480) // 36  # 36 bytes a frame, after the description
        assert frames == list(whole.frames())[: len(frames)]
        assert "cut off" in cut.warnings[0]


@pytest.mark.parametrize(
    ("name", "frames", "errors", "remotes"),
    [
        ("pycan_issue_1256.asc", 1457, 0, 0),
        ("pycan_logfile.asc", 20, 4, 4),
        ("pycan_issue_1905.blf", 22, 0, 0),
        ("pycan_test_CanMessage_V1_1.trc", 11, 0, 1),
    ],
)
def test_frame_counts(inspect, name, frames, errors, remotes):
    found = inspect(name)
    counts = [found[key] for key in ("frames", "error_frames", "remote_frames", "unread_lines")]
    assert counts == [frames, errors, remotes, 0]
    assert not found["channels"]  # the reference cell's DBCs do not apply


@pytest.mark.parametrize("name", ["pycan_logfile.asc", "pycan_issue_1905.blf", "css_FCBF0606.mf4"])
def test_frames_agree_with_python_can(samples, name):
    with open_log(samples / name) as log, can.LogReader(samples / name) as reader:
        ours = [(f.can_id, f.data) for f in log.frames() if not f.flags & (ERROR | REMOTE)]
        data_frames = (m for m in reader if not m.is_error_frame and not m.is_remote_frame)
        assert ours == [(m.arbitration_id, bytes(m.data)) for m in data_frames]


@pytest.mark.parametrize(
    ("name", "count", "channel", "samples_", "first"),
    [
        ("lvm_short.lvm", 2, "Response (Trigger)", 10, 1.204792),
        ("lvm_multi_time_column.lvm", 2, "Voltage", 3, -0.035229),
        ("lvm_with_comments.lvm", 3, "Pressão ABS.", 9, 1.833787),
        ("lvm_with_empty_fields.lvm", 7, "Dev0/Ai2", 7, 7.254639),
        ("tdms_raw1.tdms", 7, "First  Channel", 2000, -0.184027),
        ("tdms_big_endian.tdms", 2, "Amplitude sweep", 3500, 0),
        ("ASAP2_Demo_V161_3.30.mdf", 25, "ASAM.M.VIRTUAL.SCALAR.SWORD.PHYSICAL", 90, -544),
        ("ASAP2_Demo_V161_4.10.mf4", 25, "ASAM.M.VIRTUAL.SCALAR.SWORD.PHYSICAL", 90, -544),
        ("motec_m1_dyno.csv", 58, "Engine Speed", 1731, 0),
        ("ecux_me7l-semicolons.csv", 75, "fr2_w", 3, 1.02985),
    ],
)
def test_measurements(inspect, name, count, channel, samples_, first):
    found = inspect(name)
    assert (len(found["channels"]), found["channels"][channel]["samples"]) == (count, samples_)
    assert found["channels"][channel]["first"] == pytest.approx(first, abs=1e-6)
    assert found["unread_lines"] == 0


def test_title_rows_and_a_unit_row(inspect):
    found = inspect("motec_m1_dyno.csv")
    speed = found["channels"]["Engine Speed"]
    assert (found["rows"], speed["unit"], speed["max"]) == (1753, "rpm", 4633.3)


@pytest.mark.parametrize(
    ("name", "flaw"), [("vw_pq.dbc", "overlap"), ("tesla_can.dbc", "not exist")]
)
def test_untidy_dbcs(inspect, name, flaw):
    assert any(flaw in warning for warning in inspect(name)["warnings"])


@pytest.mark.parametrize("name", ["ASAP2_Demo_V161_4.10.mf4", "tdms_raw1.tdms"])
def test_cut_measurements(inspect, samples, tmp_path, name):
    content = (samples / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 6 // 10])
    whole, cut = inspect(name), inspect(tmp_path / name)
    assert "cut off" in cut["warnings"][0]
    partial = {
        n: c
        for n, c in cut["channels"].items()
        if 0 < c["samples"] < whole["channels"][n]["samples"]
    }
    assert partial
    for channel, part in partial.items():
        assert part["first"] == whole["channels"][channel]["first"]
        assert whole["channels"][channel]["min"] <= part["min"]
