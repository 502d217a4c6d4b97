import csv
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from bench.running import recording

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "version-1.run"


@pytest.fixture
def week(lightoff, tmp_path, monkeypatch):
    """Two runs begun in one second, one of the first format, and two damaged files."""

    class Stopped(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime(2030, 1, 2, 3, 4, 5, tzinfo=zone)

    monkeypatch.setattr(recording, "datetime", Stopped)
    made = [
        lightoff("sim", "--fast", "--duration", 4, "--json", "--start", start, "--tag", tag).json
        for start, tag in (("cold", "brick=B7"), ("half-warm", "brick==1+1"))
    ]
    shutil.copy(FORMAT_1, tmp_path / "runs" / "old.run")
    (tmp_path / "runs" / "cut.run").write_bytes(Path(made[0]["run"]).read_bytes()[:5000])
    (tmp_path / "runs" / "text.run").write_text("not a run")
    (tmp_path / "runs" / "notes.txt").write_text("not named like one")
    return made


def test_a_folder_is_listed_filtered_and_exported(lightoff, week):
    rows = {Path(row["run"]).name: row for row in lightoff("runs", "runs", "--json").json["runs"]}
    assert len(rows) == 5
    assert [rows[name]["outcome"] for name in ("cut.run", "text.run")] == ["damaged"] * 2
    assert rows["old.run"]["outcome"] == "completed" and rows["old.run"]["co_mg"] > 0
    for summary in week:
        row = rows[Path(summary["run"]).name]
        for key in ("tags", "outcome", "co_mg", "start_temperature_c", "verdict"):
            assert row[key] == summary[key]
        assert row["policy"].startswith("reference@")

    def chosen(*options):
        return [row["run"] for row in lightoff("runs", "runs", "--json", *options).json["runs"]]

    assert chosen("--tag", "brick=B7") == [week[0]["run"]]
    assert chosen("--where", "start_temperature_c>100") == [week[1]["run"]]
    assert "outcome" in lightoff("runs", "runs", "--where", "outcom=stopped").err

    listed = lightoff("runs", "runs", "--out", "runs.csv")
    assert listed.status == 0 and listed.out.count("damaged ") >= 2 and "5 runs." in listed.out
    with open("runs.csv", encoding="utf-8") as file:
        tags = {row["tags.brick"] for row in csv.DictReader(file)}
    assert tags == {"", "B7", "'=1+1"}  # a spreadsheet must not take a tag for a formula
