"""Accuracy against a catalyst that differs from the observer's, and the step's contract."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policy.model import jit
from policy.model.catalyst import STARTS, CatalystModel, SamplePosition
from policy.model.engine_map import Exhaust
from policy.model.thermocouples import Place, Tip
from realtime.observer import kalman
from realtime.observer.estimate import GasChannel, ObserverError
from realtime.observer.layout import BRICK
from realtime.observer.observer import Observer
from realtime.sensing.thermocouples import Thermocouples
from tests.realtime.observer import trial
from tests.realtime.observer.trial import (
    ALL,
    CATALYST,
    FRONT,
    GASES,
    NO_GAS,
    RESPONSES,
    observe,
    simulate,
)

TAILPIPE = SamplePosition.TAILPIPE


def pooled_rms_k(outcomes, field="summary"):
    return np.sqrt(np.mean([outcome.rms_k(field) ** 2 for outcome in outcomes], axis=0))


@cache
def cold_starts(parts=2):
    return [simulate(trial.wandering(60, seed), seed, parts=parts) for seed in range(4)]


@pytest.mark.parametrize(("parts", "unseen_k"), [(1, 15), (2, 50)])
def test_accuracy_on_the_files_own_slices_and_on_finer_ones(parts, unseen_k):
    """One front sensor cannot tell a sharper front of heat from a lighter brick."""
    traces = cold_starts(parts)
    every, front = ([observe(trace, names) for trace in traces] for names in (ALL, FRONT))
    assert (pooled_rms_k(every) < 3).all()
    assert (pooled_rms_k(front) < (5, *[unseen_k] * 5)).all()
    assert (pooled_rms_k(front) < pooled_rms_k(front, "open_loop"))[:2].all()
    for outcome in every:
        emitted_mg = outcome.estimates.emitted_mg.sum(axis=0)
        assert emitted_mg == pytest.approx(outcome.trace.emitted_mg, rel=0.12)


@pytest.mark.parametrize("names", [ALL, FRONT, ("TS2BA",), ("TS6AB",)])
def test_sigmas_cover_the_errors(names):
    outcomes = [observe(trace, names) for trace in cold_starts()]
    states = [abs(o.estimates.summary - o.trace.states) / o.estimates.sigma_k for o in outcomes]
    hottest = [
        abs(o.estimates.hottest_c - o.trace.hottest_c) / o.estimates.hottest_sigma_k
        for o in outcomes
    ]
    assert np.mean(np.array(states) < 3) > 0.95
    hot = np.array([o.trace.hottest_c > 500 for o in outcomes])  # where a limit comes near
    assert np.mean(np.array(hottest)[hot] < 3) > 0.97


@pytest.mark.parametrize("position", [SamplePosition.MID, SamplePosition.OUT, TAILPIPE])
@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_the_analyzer_reveals_the_activity(position, factor):
    schedule = trial.steady(60, (1500, 5, 12))
    trace = simulate(
        schedule, position=position, activity_factor=factor, activity_spread=0, parts=1
    )
    estimates = observe(trace).estimates
    assert estimates.activity[-1] == pytest.approx(factor, rel=0.15)
    assert estimates.exhaust_offset_k[-1] == pytest.approx(trace.offset_k, abs=10)
    error_ppm = np.abs(estimates.expected_gas_ppm - trace.gas_ppm).mean(axis=0)
    assert (error_ppm < 0.02 * trace.gas_ppm.max(axis=0)).all()


def test_the_expected_reading_is_a_delayed_first_order_step():
    observer, exhaust = trial.paper_observer(()), trial.steady(0.1)[0]
    position, time_s = SamplePosition.ENGINE_OUT, 0.1 * np.arange(1, 61)[:, None]
    read_ppm = [
        observer.step(0.1, exhaust, np.empty(0), NO_GAS, position).expected_gas_ppm.copy()
        for _ in time_s
    ]
    delays_s, lags_s = np.transpose(RESPONSES)
    step = 1 - np.exp(-np.maximum(time_s - delays_s, 0) / lags_s)
    np.testing.assert_allclose(read_ppm, step * exhaust[2:5], atol=1e-3)


def test_an_analyzer_on_zero_gas_does_not_mislead_the_temperatures():
    trace = simulate(trial.wandering(60, 1), 1)
    assert (observe(trace._replace(gas_ppm=0 * trace.gas_ppm)).rms_k() < 4).all()


def test_a_slow_sensor_is_seen_through():
    trace = simulate(trial.steady(40), thermocouple_lag_s=4.0, thermocouple_lag_spread=0)
    raw_k = np.sqrt(np.mean((trace.celsius[:, 0] - trace.states[:, 0]) ** 2))
    assert observe(trace, lag_s=4.0).rms_k()[0] < raw_k / 8


def test_without_sensors_the_open_loop_is_the_model():
    model, state = CatalystModel(CATALYST), np.array(STARTS["cold"])
    observer = trial.paper_observer(())
    for exhaust in trial.wandering(20, 3):
        state = model.advance(state, model.feed(exhaust), 0.1)[0]
        estimate = observer.step(0.1, exhaust, np.empty(0), NO_GAS, TAILPIPE)
    assert estimate.started
    np.testing.assert_allclose(estimate.open_loop, state, atol=1e-6)


@pytest.mark.parametrize(
    "start", ["half-warm", (700, 720, 730, -40, 690, -50), (40, 200, 400, -20, 450, -40)]
)
def test_it_starts_from_the_readings(start):
    outcome = observe(simulate(trial.steady(10), 2, start))
    assert outcome.estimates.started.all() and not outcome.findings
    at_fuel_on = outcome.estimates.summary[trial.MOTORED_TICKS - 1]
    np.testing.assert_allclose(at_fuel_on, STARTS.get(start, start), atol=10)


def test_one_monolith():
    catalyst = CATALYST.changed(monoliths=CATALYST.monoliths[:1])
    trace = simulate(trial.wandering(40, 0), catalyst=catalyst, position=SamplePosition.OUT)
    rms_k = observe(trace, ALL[:14]).rms_k()
    assert rms_k.shape == (4,) and (rms_k < 3).all()


@pytest.mark.parametrize("skipped", [3, 50, 400])
def test_skipped_ticks_lose_neither_sensors_nor_emissions(skipped):
    trace, observer = (
        simulate(trial.steady(60), 4),
        trial.paper_observer(ALL),
    )
    ticks, emitted_mg = [*range(100), *range(100 + skipped, len(trace.exhausts))], 0
    for tick, dt_s in zip(ticks, 0.1 * np.diff([-1, *ticks]), strict=True):
        readings = trace.celsius[tick], trace.gas_ppm[tick]
        estimate = observer.step(dt_s, trace.exhausts[tick], *readings, TAILPIPE)
        emitted_mg += estimate.emitted_mg
    np.testing.assert_allclose(estimate.summary, trace.states[-1], atol=3)
    assert emitted_mg == pytest.approx(trace.emitted_mg, rel=0.2)


def test_after_a_year_without_flow_the_brick_is_cold():
    observer, still = trial.paper_observer(FRONT), Exhaust.air(0, 25)
    observer.step(0.1, still, np.array([800.0]), NO_GAS, TAILPIPE)
    estimate = observer.step(3e7, still, np.array([np.nan]), NO_GAS, TAILPIPE)
    np.testing.assert_allclose(estimate.summary, STARTS["cold"], atol=1)


READING = st.one_of(st.floats(0, 1400), st.floats())
TICK = st.tuples(
    st.sampled_from([0, 1e-9, 0.1, 0.1, 0.1, 0.7, 2.0, 2.1, 1e9]),
    st.one_of(
        st.sampled_from(trial.engine_map().points).map(trial.engine_map().at),
        st.floats(0, 300).map(lambda flow: Exhaust.air(flow, 25)),
    ),
    st.lists(READING, min_size=3, max_size=3),
    st.lists(READING, min_size=3, max_size=3),
    st.sampled_from(SamplePosition),
    st.integers(1, 30),
)


@given(st.lists(TICK, min_size=1, max_size=8))
def test_any_readings_leave_the_estimate_finite(ticks):
    places = Place(0, 0.2, 0), Place(0, 1, 0.5, "behind"), Place(1, 0.5, 0.7)
    tips = dict(zip("abc", map(Tip, places, (0, 0.5, 5)), strict=True))
    observer, judged = Observer(CATALYST, tips, GASES), Thermocouples(CATALYST, tips)
    for dt_s, exhaust, celsius, *gas, repeats in ticks:
        for _ in range(repeats if dt_s < 1e9 else 1):
            judged.update(dt_s, celsius, exhaust)
            e = observer.step(dt_s, exhaust, judged.believed_c, *gas)
            assert np.isfinite(
                [*e.summary, *e.sigma_k, *e.expected_gas_ppm, e.hottest_sigma_k]
            ).all()
            assert (e.tailpipe_mg_s >= 0).all() and -100 <= e.hottest_c < 2000


def test_it_is_deterministic_and_compiles_only_when_built():
    trace, observer = simulate(trial.wandering(20, 5), 5), trial.paper_observer(FRONT)
    loaded = len(jit.LOADED)
    first, second = observe(trace), observe(trace)
    for position in SamplePosition:
        for dt_s in (1, 100):
            observer.step(dt_s, Exhaust.air(0, 25), np.array([25.0]), (1, 2, 3), position)
    assert len(jit.LOADED) == loaded
    np.testing.assert_array_equal(first.estimates.summary, second.estimates.summary)
    assert not first.findings


def test_the_update_is_the_textbook_one():
    rng, size = np.random.default_rng(0), 32
    root, H = rng.normal(size=(size, size)), rng.normal(size=(5, size))
    root[:BRICK] = 0  # the parameters have bounds, which the textbook has not
    P, R, innovations = root @ root.T, rng.uniform(0.1, 2, 5), rng.normal(size=5)
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + np.diag(R))
    joseph = (np.eye(size) - K @ H) @ P @ (np.eye(size) - K @ H).T + K @ np.diag(R) @ K.T
    own = kalman.Filter(size, np.empty((0, 2)))
    own.P[:], own.H[:5], own.readings[:5] = P, H, np.transpose([innovations, R])
    own.update(5)
    np.testing.assert_allclose(own.x, K @ innovations)
    np.testing.assert_allclose(own.P, joseph, atol=1e-10)


@pytest.mark.parametrize(
    ("tip", "gases", "cause"),
    [
        (Tip(Place(2, 0.5, 0), 0.5), GASES, "Bed sits in monolith 3"),
        (Tip(Place(0, 0.5, 0), np.nan), GASES, "lag of Bed"),
        (Tip(Place(0, 0.5, 0), 0.5), [GasChannel("nox", -1, 1)], "of nox"),
    ],
)
def test_what_it_cannot_serve_is_refused(tip, gases, cause):
    with pytest.raises(ObserverError, match=cause):
        Observer(CATALYST, {"Bed": tip}, gases)
