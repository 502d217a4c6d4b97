"""A soak's cold start without a demand, through the average that holds its first point."""

import numpy as np
import pytest

from bench.setup.map_file import load_engine_map
from policy.cost import DEFAULT_WEIGHTS
from policy.model.catalyst import STARTS, even_start
from policy.model.point import Point
from policy.rollout import run_policy
from policy.solver import closed_loop, search
from policy.solver.solver import Solver
from policy.table import cautious_activity
from policy.two_phase import TwoPhase
from tests.measured import ENGINES


@pytest.fixture(scope="module")
def solved(catalyst, engine_map):
    solver = Solver(catalyst, engine_map, soak_c=-7)
    draft = solver.draft(DEFAULT_WEIGHTS)
    solver.draft = lambda *_: draft
    return draft, solver.family(solver.solve(DEFAULT_WEIGHTS), [1.6]).policy


def cost_of(policy, six, soak_c, filtered=True):
    return run_policy(policy, six, None, filtered, soak_c).cost(policy.cost())


@pytest.mark.parametrize(("activity", "switch_s"), [(1.0, 6), (1.6, 5)])
def test_it_catches_up_with_the_best_two_phases(solved, activity, switch_s):
    policy, six = solved[1].member(activity), even_start(-7)
    heating = Point(2500, 5, 12)
    two_phases = TwoPhase(heating, switch_s).strategy(policy.duty)
    rival = run_policy(policy, six, soak_c=-7, instead=two_phases)
    assert cost_of(policy, six, -7) < rival.cost(policy.cost())
    assert search.caught_up(policy, two_phases, -7) is policy


def test_other_starts_hardly_pay_for_it(solved):
    draft, policy = solved
    assert np.array_equal(policy.nominal.controls, draft.nominal.controls)
    for start in (*((even_start(c), c) for c in (-20, 5, 15, 30)), (STARTS["half-warm"], -7)):
        assert cost_of(policy, *start) < 1.001 * cost_of(draft, *start)
    unfiltered = even_start(-7), -7, False
    assert cost_of(policy, *unfiltered) < 1.025 * cost_of(draft, *unfiltered)


def test_no_change_is_kept_that_overheats(solved, catalyst, engine_map, monkeypatch):
    (draft, better), solver = solved, Solver(catalyst, engine_map, soak_c=-7)
    monkeypatch.setattr(solver, "draft", lambda *_: draft)
    monkeypatch.setattr(solver, "_raced", lambda _: better)
    assert solver.solve(DEFAULT_WEIGHTS).policy is better
    monkeypatch.setattr(closed_loop, "peak_c", lambda policy, _: 900 + (policy is better))
    assert solver.solve(DEFAULT_WEIGHTS).policy.tables == draft.tables


def test_allowing_for_age_does_not_spoil_a_fresh_catalysts_start(cat15, proxy15, require):
    """On this map the solver begins an aged start with a burst of speed, which the average draws
    out. The bench, which at first reads the family below 1, then emitted twice the CO."""
    require(ENGINES.is_dir(), "../shared/measured")
    engine_map = load_engine_map(ENGINES / "dodge_caravan_3l0.csv", warnings=[])
    catalyst, proxy = (each.changed(cold_engine=None) for each in (cat15, proxy15))
    solver = Solver(catalyst, engine_map, proxy=proxy)
    family = solver.family(solver.solve(DEFAULT_WEIGHTS), [0.47]).policy
    predicted, steered = (
        run_policy(family, STARTS["cold"], instead=family.law(activity))
        for activity in (1.0, cautious_activity(1.0, np.log(2)))
    )
    assert steered.emitted_mg == pytest.approx(predicted.emitted_mg, rel=0.15)
    aged, cost = family.member(0.47), family.cost()
    own, borrowed = (run_policy(aged, STARTS["cold"], instead=p.law()) for p in (aged, family))
    assert own.cost(cost) < 1.005 * borrowed.cost(cost)
