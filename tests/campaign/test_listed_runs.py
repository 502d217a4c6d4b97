"""Runs that the judge objected to in release f3a55e3, with that release's scenario and cell.

Today's fuel waits longer for a steady speed, so that in two of them the fault misses the firing
engine. A case named "the same …" follows such a run, with one time moved so that it does not.
"""

from pathlib import Path

import pytest

from tests.campaign import regressions, runner

LISTED = regressions.read(Path(__file__).with_name("listed_runs.jsonl"))


@pytest.mark.parametrize("name", LISTED)
def test_what_once_needed_a_workaround_is_safe_by_default(name):
    result = runner.run(*regressions.load(name, LISTED))
    assert not result.verdict.violations, str(result)
