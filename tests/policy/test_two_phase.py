import pytest

from policy.cost import Cost, Weights
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.point import Point
from policy.rollout import averaged, rollout
from policy.two_phase import AllTwoPhases, at_equal_bsfc

WEIGHTINGS = (Weights(co=0.2, nox=0.2, thc=0.2), Weights(co=2, nox=2, thc=2), Weights(nox=2))
INDEPENDENT = {"cold": (4022, 34280, 10082), "half-warm": (2133, 16173, 5190)}


@pytest.mark.parametrize("start", STARTS)
def test_the_cheapest_agrees_with_an_independent_search(catalyst, engine_map, start):
    model = CatalystModel(catalyst)
    state = model.state_from_six(STARTS[start])
    search = AllTwoPhases(model, engine_map, state)
    for weights, expected in zip(WEIGHTINGS, INDEPENDENT[start], strict=True):
        cost = Cost(engine_map, weights)
        plan, total = search.cheapest(cost)
        assert total == pytest.approx(expected, rel=0.005)
        run = rollout(model, engine_map, plan.strategy(), state)
        assert run.cost(cost) == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize("bsfc_g_kwh", [250, 255, 262, 300])
def test_the_switch_is_timed_for_the_same_bsfc(catalyst, engine_map, bsfc_g_kwh):
    model, plan = CatalystModel(catalyst), at_equal_bsfc(engine_map, Point(2500, 5, 12), bsfc_g_kwh)
    strategy = averaged(plan.strategy(), engine_map.envelope)
    run = rollout(model, engine_map, strategy, model.state_from_six(STARTS["cold"]))
    assert run.bsfc_g_kwh == pytest.approx(bsfc_g_kwh, abs=0.06)


def test_no_switch_reaches_a_bsfc_above_the_heating_points(engine_map):
    assert at_equal_bsfc(engine_map, Point(2500, 5, 12), 310) is None
