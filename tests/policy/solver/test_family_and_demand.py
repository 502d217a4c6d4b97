import numpy as np
import pytest

from policy.cost import DEFAULT_WEIGHTS, Objective, Weights
from policy.demand import DemandTable
from policy.duty import Duty
from policy.model.catalyst import STARTS
from policy.rollout import run_policy
from policy.solver.search import extra_cost_percent
from policy.solver.solver import Solver
from policy.table import aged
from tests.policy.solver.forward_search import extra_percent

COLD, HOT_REAR = STARTS["cold"], (100, 250, 350, -30, 400, -30)


def test_between_its_members_a_family_is_as_good_as_a_policy_of_its_own(
    catalyst, engine_map, small_grid
):
    solver = Solver(catalyst, engine_map, small_grid)
    family = solver.family(solver.solve(DEFAULT_WEIGHTS), [0.25, 0.4]).policy
    own = Solver(aged(catalyst, 0.32), engine_map, small_grid).draft(DEFAULT_WEIGHTS)
    best, read, fresh = (
        run_policy(own, HOT_REAR, instead=strategy).cost(own.cost())
        for strategy in (own.law(), family.law(0.32), family.law(1.0))
    )
    assert read < 1.02 * best and fresh > 1.3 * best


@pytest.fixture(scope="module")
def serving(catalyst, engine_map, small_grid):
    def solve(times_s, power_kw):
        demand = DemandTable(time_s=times_s, power_kw=power_kw, displacement_l=1.969)
        solver = Solver(catalyst, engine_map, small_grid, duty=Duty(engine_map, None, demand))
        return solver.solve(Weights(nox=0.1)).policy

    return solve


def test_a_coming_load_is_prepared_for_and_a_direct_search_finds_little_better(serving):
    steady, step = serving((0,), (6,)), serving((0, 18, 20), (6, 6, 40))
    blind = run_policy(step, COLD, instead=steady.law())
    seeing = run_policy(step, COLD)
    assert seeing.points[179, 0] > blind.points[179, 0] + 300  # sped up before the load comes
    assert seeing.cost(step.cost()) < 0.95 * blind.cost(step.cost())
    assert seeing.work_kwh == pytest.approx(blind.work_kwh, rel=1e-3)
    power_kw = seeing.points[:, 0] * seeing.points[:, 1] * 1.969 / 1200
    assert power_kw == pytest.approx(np.interp(seeing.time_s[:-1], (18, 20), (6, 40)))
    assert extra_cost_percent(step, COLD) < 2


def test_a_drive_with_overrun_is_within_one_percent_of_a_forward_search(cat15, map15, proxy15):
    rows = (0, 8, 12, 20, 23, 30, 32, 45), (1300, 1300, 1900, 2000, 1800, 1200, 1500, 1700)
    loads = (1.5, 1.5, 5, 4, -1, -1, 4, 3)
    demand = DemandTable(time_s=rows[0], speed_rpm=rows[1], bmep_bar=loads, displacement_l=1.5)
    solver = Solver(
        *(cat15.changed(cold_engine=None), map15),
        duty=Duty(map15, None, demand),
        proxy=proxy15.changed(cold_engine=None),
    )
    policy = solver.solve(DEFAULT_WEIGHTS).policy
    assert policy.settings.objective == Objective.FUEL
    assert extra_percent(policy, COLD, beam=25) < 1


@pytest.mark.parametrize(("cooling_s", "pays"), [(50.0, True), (2000.0, False)])
def test_it_heats_ahead_of_a_late_stop_where_that_pays(catalyst, engine_map, cooling_s, pays):
    times_s, power_kw = (0, 190, 190, 230, 230, 250), (6, 6, 0, 0, 20, 20)
    demand = DemandTable(time_s=times_s, power_kw=power_kw, displacement_l=1.969)
    duty, cooling = Duty(engine_map, None, demand), catalyst.changed(still_cooling_s=cooling_s)
    policy = Solver(cooling, engine_map, duty=duty).draft(Weights(nox=0.3, thc=0.3))
    law, seeing = policy.law(), run_policy(policy, COLD)
    blind = run_policy(
        policy, COLD, instead=lambda t, x: duty.best(t) if 150 < t < 190 else law(t, x)
    )
    assert (seeing.states[1900, 0] > blind.states[1900, 0] + 15) == pays
    assert seeing.cost(policy.cost()) < blind.cost(policy.cost()) * (1 if pays else 1.001)
