import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.files.policy_file import load_policy
from policy import strategies
from policy.model.catalyst import STARTS
from policy.model.point import Point
from policy.rollout import run_policy
from policy.strategies import StrategyError
from tests.paper import lawful

COLD, HALF_WARM = np.array(STARTS["cold"]), np.array(STARTS["half-warm"])
HOT = np.array([800.0, 800, 800, 0, 800, 0])


@pytest.fixture(scope="module")
def policy():
    return load_policy(None).member(1.0)


def make_strategy(spec, policy):
    """From the state at fuel on to a function of time and state."""
    return strategies.make_strategy(spec, policy).law_from


@pytest.fixture(scope="module")
def playback(policy):
    return make_strategy("playback", policy)


def run(strategy, policy, start):
    return run_policy(policy, start, instead=strategy(start))


def test_policy_is_feedback(policy):
    assert make_strategy("policy", policy)(COLD)(3.0, HALF_WARM) == policy.lookup(HALF_WARM)


def test_best_gives_the_papers_unweighted_start(policy):
    emitted_mg = run(make_strategy("best", policy), policy, COLD).emitted_mg
    assert emitted_mg == pytest.approx(lawful(521, 262, 19.5), rel=0.01)


@pytest.mark.parametrize("spec", ["fixed:1500,8,-2", " Fixed : 1500, 8.0, −2 "])
def test_fixed(policy, spec):
    assert make_strategy(spec, policy)(COLD)(100.0, HOT) == Point(1500, 8, -2)


def test_two_phase_switches_on_time(policy):
    law = make_strategy("two_phase:2500,5,12,9", policy)(HOT)
    assert (law(8.9, HOT), law(9.0, COLD)) == (Point(2500, 5, 12), policy.engine_map.best_point)


def test_the_baseline_has_the_policys_first_point_and_bsfc(policy):
    baseline, optimal = (
        run(make_strategy("two-phase", policy), policy, COLD),
        run_policy(policy, COLD),
    )
    assert baseline.points[0] == pytest.approx(optimal.points[0])
    assert baseline.bsfc_g_kwh == pytest.approx(optimal.bsfc_g_kwh, abs=0.1)


def test_playback_from_cold_is_the_policy(policy, playback):
    assert (run(playback, policy, COLD).points == run_policy(policy, COLD).points).all()


def test_playback_is_shifted_by_the_front_temperature_alone(policy, playback):
    later = run_policy(policy, COLD).states[40] * (1, 0, 0, 0, 0, 0)
    for time_s in np.arange(0, 30, 0.5):
        assert playback(later)(time_s, HOT) == playback(COLD)(time_s + 4, COLD)


def test_playback_heats_longer_from_frost_and_not_at_all_when_hot(policy, playback):
    frost = COLD - (45, 45, 45, 0, 45, 0)
    assert run(playback, policy, frost).bsfc_g_kwh > run(playback, policy, COLD).bsfc_g_kwh
    assert playback(HOT)(0.0, HOT) == playback(COLD)(1e5, HOT) == policy.engine_map.best_point


def test_first_monolith_ignores_the_second_and_loses_little(policy):
    strategy = make_strategy("first-monolith", policy)
    hot_behind = np.array([*HALF_WARM[:4], 800, 0])
    assert strategy(COLD)(0.0, hot_behind) == strategy(COLD)(0.0, HALF_WARM)
    assert policy.lookup(hot_behind) != policy.lookup(HALF_WARM)
    full = run_policy(policy, COLD).cost(policy.cost())
    assert run(strategy, policy, COLD).cost(policy.cost()) == pytest.approx(full, rel=0.01)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("playbak", "Did you mean playback"),
        ("", "Choose from policy, best"),
        ("fixed", "write fixed:RPM,BAR,DEG"),
        ("fixed:2000,8", "write fixed:RPM,BAR,DEG"),
        ("fixed:2000,8,nan", "write fixed:RPM,BAR,DEG"),
        ("best:1", "write best"),
        ("fixed:2000,12,20", "outside the engine map's envelope"),
        ("two-phase:4000,5,12,9", "outside the engine map's envelope"),
        ("two-phase:2500,5,12,-1", "first phase lasts"),
    ],
)
def test_refusals(policy, spec, cause):
    with pytest.raises(StrategyError, match=cause):
        make_strategy(spec, policy)


@given(
    st.tuples(st.floats(500, 3500), st.floats(0, 16), st.floats(-10, 30))
    | st.tuples(*[st.floats()] * 3)
)
def test_a_fixed_point_is_inside_the_envelope_or_refused(policy, numbers):
    try:
        strategy = make_strategy("fixed:{!r},{!r},{!r}".format(*numbers), policy)
    except StrategyError:
        return
    assert policy.engine_map.envelope.contains(strategy(COLD)(0.0, COLD))
