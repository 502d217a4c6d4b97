"""A soak's cold start without a demand, through the average that holds its first point."""

import numpy as np
import pytest

from policy.cost import DEFAULT_WEIGHTS
from policy.model.catalyst import STARTS, CatalystModel, even_start
from policy.model.point import Point
from policy.rollout import run_policy
from policy.solver import search
from policy.solver.solver import Solver
from policy.two_phase import TwoPhase


@pytest.fixture(scope="module")
def solved(catalyst, engine_map):
    solver = Solver(catalyst, engine_map, soak_c=-7)
    family = solver.family(solver.solve(DEFAULT_WEIGHTS), [1.6]).policy
    return solver.draft(DEFAULT_WEIGHTS), family


def cost_of(policy, six, soak_c, filtered=True):
    return run_policy(policy, six, None, filtered, soak_c).cost(policy.cost())


@pytest.mark.parametrize(("activity", "switch_s"), [(1.0, 6), (1.6, 5)])
def test_it_catches_up_with_the_best_two_phases(solved, activity, switch_s):
    policy, six = solved[1].member(activity), even_start(-7)
    heating = Point(2500, 5, 12)
    two_phases = TwoPhase(heating, switch_s).strategy(policy.duty)
    rival = run_policy(policy, six, soak_c=-7, instead=two_phases)
    assert cost_of(policy, six, -7) < rival.cost(policy.cost())
    assert search.caught_up(policy, -7) is policy


def test_other_starts_hardly_pay_for_it(solved):
    draft, policy = solved
    assert np.array_equal(policy.nominal.controls, draft.nominal.controls)
    for start in (*((even_start(c), c) for c in (-20, 5, 15, 30)), (STARTS["half-warm"], -7)):
        assert cost_of(policy, *start) < 1.001 * cost_of(draft, *start)
    unfiltered = even_start(-7), -7, False
    assert cost_of(policy, *unfiltered) < 1.025 * cost_of(draft, *unfiltered)


def test_no_change_is_kept_that_overheats(solved, monkeypatch):
    draft, trial = solved[0], search._trial
    run = run_policy(draft, even_start(-7), soak_c=-7)
    assert CatalystModel(draft.catalyst).hottest_c(run.states).max() <= trial(draft, -7)[0] < 900

    def hotter(policy, soak_c):
        return [800.0 if policy is draft else 901.0, *costs[policy is draft]]

    costs = {True: [2e4] * 4, False: [1e4] * 4}
    monkeypatch.setattr(search, "_trial", hotter)
    assert search.caught_up(draft, -7) is draft
