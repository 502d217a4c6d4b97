"""A run, a policy and a catalyst file of format 3 keep their numbers. Never edit those fixtures."""

import lzma
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "fixtures" / "version-3"


def test_the_run_opens_whole_and_replays(lightoff):
    Path("a.run").write_bytes(lzma.decompress((FOLDER / "soaked.run.xz").read_bytes()))
    assert lightoff("inspect", "a.run", "--json").json["warnings"] == []
    assert lightoff("report", "a.run", "--out", "a.html").status == 0
    measured = lightoff("replay", "a.run", "--json").json["measured"]
    assert measured["valid"]
    assert (measured["co_mg"], measured["nox_mg"]) == pytest.approx((223.7, 65.05), rel=0.01)


def test_the_policy_gives_the_same_start_on_its_catalyst(lightoff):
    files = ("--policy", FOLDER / "data-sheet.policy", "--catalyst", FOLDER / "catalyst.toml")
    start = lightoff("predict", *files, "--map", FOLDER / "map.csv", "--soak", 20, "--json").json
    masses_mg = [start[f"{gas}_mg"] for gas in ("co", "nox", "thc")]
    assert masses_mg == pytest.approx([313.3, 110.0, 174.3], rel=0.01)


def test_the_policy_keeps_the_fuel_that_it_was_stored_with(lightoff):
    policy = ("--policy", FOLDER / "data-sheet.policy")
    start = lightoff("predict", *policy, "--soak", 20, "--json").json
    assert (start["fuel_g"], start["work_kwh"]) == pytest.approx((58.037, 0.19769), rel=1e-3)
