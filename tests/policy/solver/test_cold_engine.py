"""One policy for every soak, with the wall and the coolant among its states."""

import shutil

import numpy as np
import pytest

from bench.export.fmu import write_fmu
from bench.files.policy_file import load_policy
from policy.cost import DEFAULT_WEIGHTS
from policy.ecu.compress import whole
from policy.ecu.fmu import fmi_unit
from policy.ecu.map_fit import fitted_maps
from policy.model.catalyst import STARTS, CatalystModel, even_start
from policy.rollout import rollout, run_policy
from policy.solver.solver import Solver
from policy.table import Policy
from policy.two_phase import SimplePlans
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def policy(cat15, map15, proxy15):
    solved = Solver(cat15, map15, proxy=proxy15).draft(DEFAULT_WEIGHTS)
    return Policy.from_bytes(solved.to_bytes())


@pytest.mark.parametrize("soak_c", [-10, 5, 23, 60, None])
def test_it_beats_two_phases_that_are_tuned_for_each_soak(policy, soak_c):
    six, cost = even_start(25 if soak_c is None else soak_c), policy.cost()
    plan = SimplePlans(policy.catalyst, policy.duty, six, soak_c).best_two_phase(cost)
    rival = run_policy(policy, six, soak_c=soak_c, instead=plan.strategy(policy.duty))
    assert run_policy(policy, six, soak_c=soak_c).cost(cost) < rival.cost(cost)


@pytest.mark.parametrize(("row", "believed_c"), [("wall_row", 500), ("coolant_row", 90)])
def test_knowing_the_wall_and_the_coolant_pays(policy, row, believed_c):
    model, law = CatalystModel(policy.catalyst), policy.law()

    def deceived(time_s, state):
        state = state.copy()
        state[getattr(model, row)] = believed_c
        return law(time_s, state)

    blind = run_policy(policy, even_start(-10), soak_c=-10, instead=deceived).cost(policy.cost())
    assert run_policy(policy, even_start(-10), soak_c=-10).cost(policy.cost()) < 0.99 * blind


def test_the_fmu_reads_the_wall_and_the_coolant(policy, tmp_path, require):
    from fmpy import simulate_fmu

    require(shutil.which("gcc"), "gcc")
    write_fmu(fmi_unit(whole(policy), "a", {}), tmp_path / "a.fmu", [])
    model, found = CatalystModel(policy.catalyst), []
    for brick_c, wall_c, coolant_c in np.random.default_rng(1).uniform(-10, (450, 400, 90), (8, 3)):
        state = model.state_from_six(even_start(round(brick_c)), round(coolant_c))
        state[model.wall_row] = round(wall_c)
        names = (*policy.state_names, "coolant_c")
        values = (*even_start(round(brick_c)), round(wall_c), round(coolant_c))
        inputs = dict(zip(names, values, strict=True))
        result = simulate_fmu(tmp_path / "a.fmu", stop_time=0.1, start_values=inputs)
        found.append(tuple(result[0])[1:])
        expected = policy.engine_map.envelope.clamp(policy.lookup(state))
        assert np.allclose(found[-1], expected, rtol=0, atol=(2, 0.03, 0.1))
    assert len(set(found)) > 4


def test_a_data_sheets_policy_of_format_2_keeps_its_numbers_and_runs_behind_a_wall(cat15, map15):
    old = load_policy(ROOT / "tests" / "fixtures" / "version-2-data-sheet.policy")
    assert run_policy(old, STARTS["cold"]).cost(old.cost()) == pytest.approx(2315.2647, rel=1e-6)
    assert old.engine_map == map15 and old.takes_states_of(cat15) and old.activity_of(cat15) == 1
    assert "solve it again" in old.advice(cat15)[0] and not old.advice(old.catalyst)
    state = CatalystModel(cat15).state_from_six(even_start(240), -7)
    assert old.lookup(state) == old.lookup(
        CatalystModel(old.catalyst).state_from_six(even_start(240))
    )


def test_maps_of_a_policy_for_a_soak_are_judged_on_a_cold_engine(catalyst, engine_map, small_grid):
    policy = Solver(catalyst, engine_map, small_grid, soak_c=-7).draft(DEFAULT_WEIGHTS)
    assert policy.catalyst.cold_engine is None
    fitted, model, six = fitted_maps(policy), CatalystModel(catalyst.soaked(-7)), even_start(-7)
    start = model.state_from_six(six, -7)
    by_maps = rollout(model, engine_map, fitted.maps.strategy(policy.duty, model, start), start)
    share = by_maps.cost(policy.cost()) / run_policy(policy, six, soak_c=-7).cost(policy.cost())
    assert fitted.extra_percent[-7] == pytest.approx(100 * (share - 1)) and share < 1.01
