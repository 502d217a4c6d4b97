"""The default grid's policies against the best that is known, and against a direct search."""

import numpy as np
import pytest

from bench.files.policy_file import load_policy
from policy.cost import DEFAULT_WEIGHTS, Weights
from policy.model import kernel
from policy.model.catalyst import STARTS, CatalystModel
from policy.rollout import run_policy
from policy.solver.solver import Solver
from policy.two_phase import SimplePlans

BEST_KNOWN = {
    DEFAULT_WEIGHTS: {"cold": 3959, "half-warm": 2051},
    Weights(co=2, nox=2, thc=2): {"cold": 32264, "half-warm": 15051},
    Weights(nox=2): {"cold": 9203, "half-warm": 4356},
}


@pytest.fixture(scope="module")
def policies(catalyst, engine_map):
    solver = Solver(catalyst, engine_map)
    solutions = {weights: solver.solve(weights) for weights in BEST_KNOWN}
    assert not any(solution.warnings for solution in solutions.values())
    return {weights: solution.policy for weights, solution in solutions.items()}


def cost_from(policy, start):
    return run_policy(policy, STARTS[start], filtered=False).cost(policy.cost())


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("weights", BEST_KNOWN, ids=str)
def test_within_one_percent_of_the_best_known_cost(policies, weights, start):
    assert cost_from(policies[weights], start) == pytest.approx(
        BEST_KNOWN[weights][start], rel=0.01
    )


def test_the_packaged_policy_is_what_solve_builds(policies):
    packaged, solved = load_policy(None), policies[DEFAULT_WEIGHTS]
    assert packaged.describe()["grid"] == solved.describe()["grid"]
    assert (packaged.engine_map, packaged.catalyst) == (solved.engine_map, solved.catalyst)
    assert packaged.weights == solved.weights
    assert (
        packaged.nominal.controls == solved.nominal.controls
    ).mean() > 0.999  # processors round near-ties apart


def test_the_default_policy_halves_nox_and_more(policies):
    assert run_policy(policies[DEFAULT_WEIGHTS], STARTS["cold"]).emitted_mg[1] < 400 / 2


@pytest.mark.parametrize("weights", BEST_KNOWN, ids=str)
def test_every_start_keeps_the_limit_and_ends_at_the_best_point(policies, weights):
    policy, random = policies[weights], np.random.default_rng(7)
    uniform = [(t, t, t, 0, t, 0) for t in np.linspace(-20, 850, 7)]
    uneven = random.uniform((-20, -20, -20, -100, -20, -100), (850, 850, 850, 30, 850, 30), (9, 6))
    for n, six in enumerate([*uniform, *uneven]):
        run = run_policy(policy, six, policy.settings.horizon_s, filtered=n % 2 == 0)
        assert CatalystModel(policy.catalyst).hottest_c(run.states).max() <= 900
        assert tuple(run.points[-1]) == policy.engine_map.best_point


@pytest.mark.parametrize(
    ("weights", "start"), [(DEFAULT_WEIGHTS, "cold"), (Weights(nox=2), "half-warm")], ids=str
)
def test_optimising_the_trajectory_directly_gains_under_one_percent(policies, weights, start):
    policy = policies[weights]
    assert cost_from(policy, start) == pytest.approx(direct_optimum(policy, start), rel=0.01)


def test_the_default_grid_follows_an_aged_catalyst(catalyst, engine_map, policies):
    policy = Solver(catalyst.changed(activity=0.02), engine_map).solve(DEFAULT_WEIGHTS).policy
    assert policy.nominal.axes[0][12] > policies[DEFAULT_WEIGHTS].nominal.axes[0][12] + 50
    assert cost_from(policy, "cold") < 1.01 * direct_optimum(policy, "cold", free_s=20)


def direct_optimum(policy, start, free_s=30):
    """No grid and no value function: from the best two-phase plan, try every map point in each
    second in turn, until nothing improves. The policy lends only its model and cost."""
    engine_map, cost, model = policy.engine_map, policy.cost(), CatalystModel(policy.catalyst)
    exhausts = [engine_map.at(point) for point in engine_map.points]
    feeds = np.hstack([model.feed(each) for each in exhausts])
    fuel = np.array([each.bsfc_g_kwh for each in exhausts]) - cost.best_bsfc_g_kwh
    unconverted = np.array([cost.per_mg * each.mg_s for each in exhausts]).T

    def step(state, controls):
        feed = feeds[:, controls].copy(order="C")
        leaving = model.advance_lanes(state, feed, 1.0, 0.5)[:3]
        surviving = leaving / feed[kernel.CO : kernel.THC + 1]
        return fuel[controls] + (unconverted[:, controls] * surviving).sum(axis=0)

    first = model.state_from_six(STARTS[start])
    plans = SimplePlans(policy.catalyst, policy.duty, STARTS[start])
    two_phase = plans.best_two_phase(cost, filtered=False).strategy(policy.duty)
    plan = [engine_map.points.index(two_phase(second, first)) for second in range(60)]
    every, before = np.arange(len(exhausts)), None
    while plan != before:
        before, state, total = list(plan), first[:, None].copy(), 0.0
        for second in range(60):
            if second < free_s:  # later, a finite run would gain by letting the catalyst cool
                lanes = np.repeat(state, len(every), axis=1)
                totals = step(lanes, every)
                totals += sum(step(lanes, np.full_like(every, u)) for u in plan[second + 1 :])
                plan[second] = int(totals.argmin())
            total += step(state, [plan[second]])[0]
    return total
