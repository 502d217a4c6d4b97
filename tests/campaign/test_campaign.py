"""A slice of the campaign that tests/benchmarks/bench_safety.py runs whole."""

import pytest

from sim_stubs.faults import FAULTS
from tests.campaign import runner, scenarios


@pytest.mark.parametrize("seed", range(len(FAULTS) + len(scenarios.MISHAPS)))
def test_each_kind_of_fault_leaves_the_wire_and_the_cell_safe(seed):
    result = runner.run(scenarios.faulty(seed))
    assert not result.violations, str(result)
    assert any(event["code"] == "fuel-on" for event in result.events)


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_cell_never_trips(seed):
    result = runner.run(scenarios.sound(seed))
    assert (result.outcome, result.violations) == ("completed", []), str(result)
