"""The activity is learnt from the analyzer, reported, and carried to the next start on request."""

import shutil
from pathlib import Path

import pytest

from bench import api
from bench.errors import InputError
from bench.running.activity import activity_prior
from bench.running.replay.choices import Choices, replay
from bench.running.replay.playback import Options
from bench.setup.bench_file import load_bench
from bench.setup.bench_folder import write_bench_folder
from realtime.recording.reader import Run

HOT = "400,400,400,0,400,0"
AGED = """
[simulation.cell]
activity_factor = 0.12
activity_spread = 0
[observer]
activity = "runs"
"""


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    """A bench file, and the first hot start of its catalyst."""
    bench = write_bench_folder(tmp_path_factory.mktemp("aged"))
    bench.write_text(bench.read_text(encoding="utf-8") + AGED, encoding="utf-8")
    return bench, start(bench, "runs/first.run", duration_s=20)


def start(bench, name, **options):
    (bench.parent / name).parent.mkdir(exist_ok=True)
    return api.simulate(bench.parent / name, bench=bench, start=HOT, **options)


def prior(bench, flag, live=False, **changes):
    described = load_bench(bench)
    return activity_prior(described, flag, described.catalyst().changed(**changes), live)


def test_a_hot_start_reveals_an_aged_catalyst(aged):
    _, summary = aged
    assert summary["nox_mg"] == pytest.approx(summary["truth"]["nox_mg"], rel=0.1)
    assert summary["activity"] == pytest.approx(0.12, rel=2 * summary["activity_sigma"])
    assert summary["activity_sigma"] < 0.2


def test_the_next_start_begins_there_and_replays_without_the_first(aged, tmp_path):
    bench, first = aged
    start(bench, "second.run", duration_s=2)
    moved = shutil.move(bench.parent / "second.run", tmp_path / "second.run")
    with Run(moved) as run:
        assert run.columns()["activity"][0] == pytest.approx(first["activity"])
    assert replay([moved], Choices(), {}, Options())["max_setpoint_difference"] == 0
    assert replay([moved], Choices(activity="1"), {}, Options())["max_setpoint_difference"] > 0


def test_a_run_after_a_soak_is_of_the_same_catalyst(aged):
    soaked = start(aged[0], "soaked.run", duration_s=2, soak_c=-7, activity=0.5)
    assert prior(aged[0], soaked["run"])[0] == pytest.approx(soaked["activity"])


def test_a_wrong_number_is_unlearnt(aged):
    assert start(aged[0], "told.run", duration_s=20, activity=1)["activity"] < 0.24


def test_a_factor_follows_the_catalyst_files_own_activity(aged):
    bench, first = aged
    assert prior(bench, first["run"], activity=0.05)[0] == pytest.approx(2 * first["activity"])
    assert prior(bench, "0,3") == (0.3, 0.15)
    assert prior(bench, "unknown") is None
    assert prior(bench, None, live=True) is None


@pytest.mark.parametrize("flag", ["0", "-1", "nan", "35", "", "absent.run"])
def test_a_flag_that_is_no_activity_is_refused(aged, flag):
    with pytest.raises(InputError, match="--activity"):
        prior(aged[0], flag)


def test_a_run_that_says_nothing_of_this_catalyst_is_refused(aged, tmp_path):
    bench, first = aged
    replayed = replay([Path(first["run"])], Choices(), {}, Options(tmp_path / "replay.run"))
    for summary in (first, replayed):
        with pytest.raises(InputError, match="simulation"):
            prior(bench, summary["run"], live=True)
    with pytest.raises(InputError, match="another catalyst"):
        prior(bench, first["run"], ambient_c=0.0)
