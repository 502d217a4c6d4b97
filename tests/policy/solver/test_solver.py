import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from policy.cost import DEFAULT_WEIGHTS, Cost, Objective, Weights
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.engine_map import EngineMap
from policy.rollout import run_policy
from policy.solver import memory
from policy.solver.grid import PAPER_GRID, Grid
from policy.solver.lanes import GAUSS_NODES
from policy.solver.limits import Limit, OutOfReach, solve_for_limits
from policy.solver.solver import Solver
from policy.solver.workers import SolverError

COLD = STARTS["cold"]


@pytest.fixture(scope="module")
def solver(catalyst, engine_map, small_grid):
    return Solver(catalyst, engine_map, small_grid)


def subset(engine_map, rows):
    return EngineMap({name: np.take(each, rows) for name, each in engine_map.columns().items()})


def textbook_values(catalyst, engine_map, axes, weights):
    """Value iteration with SciPy on all states at once: nothing is split, pruned or tabulated.
    Returns the cost of each control at each node."""
    model, cost = CatalystModel(catalyst, gauss_nodes=GAUSS_NODES), Cost(engine_map, weights)
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
    ends, stage = [], []
    for exhaust in map(engine_map.at, engine_map.points):
        feed = model.feed(exhaust)
        states, mg = zip(*(model.advance(node, feed, 1.0) for node in nodes), strict=True)
        ends.append(np.clip(states, nodes[0], nodes[-1]))
        stage.append(exhaust.bsfc_g_kwh - cost.best_bsfc_g_kwh + np.array(mg) @ cost.per_mg)
    values = np.zeros([len(axis) for axis in axes])
    before = values + 1
    while np.abs(values - before).max() > 1e-5 * values.max():
        costs = stage + RegularGridInterpolator(axes, values)(np.array(ends))
        before, values = values, (costs.min(axis=0) - costs.min()).reshape(values.shape)
    return costs - costs.min()


@pytest.mark.parametrize(
    ("monoliths", "activity"), [(2, 0.1), (1, 0.1), (2, 0.004)], ids=["two", "one", "never clean"]
)
def test_agrees_with_textbook_value_iteration(catalyst, engine_map, monoliths, activity):
    catalyst = catalyst.changed(monoliths=catalyst.monoliths[:monoliths], activity=activity)
    few = subset(engine_map, [0, 31, 46, 65, 75, 86])
    grid = Grid(
        t1_c=(0, 150, 250, 350, 500, 800),
        t2_c=(0, 250, 800),
        t3_c=(0, 800),
        dt1_c=(-100, 20),
        t4_c=(0, 250, 400, 600, 800),
        dt2_c=(-100, 20),
    )
    solver = Solver(catalyst, few, grid)
    policy = solver.draft(Weights(co=0.5, nox=1, thc=0.5))
    costs = textbook_values(catalyst, few, policy.nominal.axes, policy.weights)
    best = costs.min(axis=0)
    values = solver.methods[0].iteration.values
    assert values.ravel() == pytest.approx(best, abs=0.005 * best.max())
    regret = costs[policy.nominal.controls.ravel(), np.arange(len(best))] - best
    assert regret.max() < 0.001 * best.max()
    assert (regret == 0).mean() > 0.98


def limits(**most_mg):
    return {gas: Limit(gas, mg) for gas, mg in most_mg.items()}


def test_without_weights_the_best_point_is_all_there_is(solver, engine_map):
    controls = solver.solve(Weights()).policy.nominal.controls
    assert (controls == engine_map.points.index(engine_map.best_point)).all()


def test_the_horizon_is_when_all_starts_have_met(solver):
    policy = solver.solve(DEFAULT_WEIGHTS).policy
    starts = ((-20, -20, -20, 0, -20, 0), (850, 850, 850, 0, 850, 0))
    cold, hot = (run_policy(policy, six, policy.settings.horizon_s, False).states for six in starts)
    assert np.abs(cold - hot)[-1].max() < 1 < np.abs(cold - hot)[-300].max()


def test_a_solution_does_not_depend_on_the_one_before(solver, catalyst, engine_map, small_grid):
    solver.draft(Weights(co=50))
    after = solver.draft(DEFAULT_WEIGHTS)
    fresh = Solver(catalyst, engine_map, small_grid).draft(DEFAULT_WEIGHTS)
    assert (after.nominal.controls == fresh.nominal.controls).mean() > 0.995


def test_each_objective_wins_at_its_own_cost(solver):
    policies = [solver.solve(DEFAULT_WEIGHTS, objective).policy for objective in Objective]
    runs = [run_policy(policy, COLD, filtered=False) for policy in policies]
    for own, other, policy in zip(runs, runs[::-1], policies, strict=True):
        assert own.cost(policy.cost()) < other.cost(policy.cost())


def test_a_first_monolith_policy_takes_six_states_and_ignores_two(catalyst, engine_map, small_grid):
    solver = Solver(catalyst, engine_map, small_grid, first_monolith=True)
    policy = solver.solve(DEFAULT_WEIGHTS).policy
    assert policy.catalyst == catalyst
    first = [230.0, 120, 60, -10]
    assert policy.lookup(np.array([*first, 20, 0])) == policy.lookup(np.array([*first, 700, -50]))
    assert run_policy(policy, COLD).emitted_mg[1] < 120


@pytest.mark.parametrize("limit_c", [600, 700])
def test_a_limit_that_binds_is_kept(catalyst, engine_map, small_grid, limit_c):
    columns = engine_map.columns()
    columns["exhaust_temp_c"] = [t + 390 * (t > 650) for t in columns["exhaust_temp_c"]]
    hot_map, model, weights = EngineMap(columns), CatalystModel(catalyst), Weights(co=2, nox=20)
    free = Solver(catalyst, hot_map, small_grid, 1200).solve(weights).policy
    assert model.hottest_c(run_policy(free, COLD).states).max() > limit_c
    policy, warnings = Solver(catalyst, hot_map, small_grid, limit_c).solve(weights)
    for celsius in (25, 300, limit_c - 60):
        run = run_policy(policy, (celsius, celsius, celsius, 0, celsius, 0), 200)
        assert model.hottest_c(run.states).max() <= limit_c
    assert any("too hot" in warning for warning in warnings) == (limit_c < 680)


def test_limits_are_met_for_no_more_fuel_than_any_weighting_takes(solver):
    policy = solve_for_limits(solver, limits(nox=122, thc=25), COLD).policy
    run = run_policy(policy, COLD)
    assert 116 < run.emitted_mg[1] <= 122 and run.emitted_mg[2] <= 25
    weightings = [Weights(nox=nox, thc=thc) for nox in (0.03, 0.04, 0.1) for thc in (0, 0.1)]
    rivals = [run_policy(solver.draft(weights), COLD) for weights in weightings]
    meeting = [each.bsfc_g_kwh for each in rivals if (each.emitted_mg[1:] <= (122, 25)).all()]
    assert run.bsfc_g_kwh <= min(meeting) + 0.02


def test_limits_that_are_met_anyway_cost_nothing(solver):
    assert solve_for_limits(solver, limits(nox=460), COLD).policy.weights == Weights()


def test_a_slack_limit_beside_a_binding_one_costs_no_fuel(solver):
    alone, both = (
        run_policy(solve_for_limits(solver, limits(nox=150, **more), COLD).policy, COLD)
        for more in ({}, {"co": 1e5})
    )
    assert both.emitted_mg[1] <= 150 and both.bsfc_g_kwh < alone.bsfc_g_kwh + 0.1


def test_an_impossible_limit_names_one_that_is_possible(solver):
    with pytest.raises(OutOfReach, match="The lowest is nox=5") as refusal:
        solve_for_limits(solver, limits(nox=5), COLD)
    lowest_mg = refusal.value.lowest_mg["nox"] + 0.1
    policy = solve_for_limits(solver, limits(nox=lowest_mg), COLD).policy
    assert run_policy(policy, COLD).emitted_mg[1] <= lowest_mg


def test_the_memory_estimate_covers_the_tables(solver):
    solver.draft(DEFAULT_WEIGHTS)
    estimate = memory.bytes_needed([len(axis) for axis in solver.axes], 92)
    assert 1 <= estimate / sum(table.nbytes for table in solver.methods[0]._everything) < 1.5


def test_a_grid_that_does_not_fit_is_refused_before_any_work(catalyst, engine_map, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 0.2e9)
    with pytest.raises(SolverError, match=r"148,000 states × 92 controls need about 0\.3 GB"):
        Solver(catalyst, engine_map, PAPER_GRID)
