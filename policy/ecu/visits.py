"""How much each node of a policy's grid matters: how often starts pass by it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from policy.cost import DECISION_S
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.point import Point
from policy.rollout import START_S
from policy.smoothing import RollingAverage
from policy.solver.grid import COLDEST_C
from policy.table import Policy

Six = tuple[float, ...]

_SEED, _UNEVEN_STARTS, _SOAKED_STARTS = 1, 300, 60
_NAMED_START_WEIGHT = 10.0
_CHEAP_START_SHARE = 0.03  # of the dearest start's cost; cheaper starts gain no more weight
_NEIGHBOURS_SHARE = 0.3  # a real catalyst and its estimate stray from the model's path
_EVERYWHERE_SHARE = 0.02


def uneven_starts(count: int, seed: int, hottest_c: float) -> list[Six]:
    """Restarts after any pause: mostly cool, with either end the hotter, and the rim colder."""
    random = np.random.default_rng(seed)
    starts = []
    for _ in range(count):
        middle_c = COLDEST_C + 570 * random.random() ** 1.5
        spread_k = 0.6 * random.random() ** 2 * (middle_c + 120)
        slope = random.normal() * np.array([-1, 0, 0.7, 0.7])
        scatter = random.normal(size=4) * (0.1, 0.1, 0.1, 1.0)
        centres = np.clip(middle_c + spread_k * (slope + scatter), COLDEST_C, hottest_c)
        t1, t2, t3, t4 = centres.tolist()
        rims = -0.3 * random.random(2) * np.maximum((min(t1, t2, t3) - 25, t4 - 25), 0)
        starts.append((t1, t2, t3, float(rims[0]), t4, float(rims[1])))
    return starts


def soaked(celsius: float) -> Six:
    return (celsius, celsius, celsius, 0.0, celsius, 0.0)


def node_weights(policy: Policy) -> Floats:
    """Positive everywhere. A cheap start counts more, since an error is a larger share of it."""
    limit_c = policy.temperature_limit_c
    soaks_c = COLDEST_C + (limit_c - COLDEST_C) * np.linspace(0, 1, _SOAKED_STARTS) ** 1.5
    starts = [*STARTS.values(), *map(soaked, soaks_c)]
    paths, costs = _follow(policy, starts + uneven_starts(_UNEVEN_STARTS, _SEED, limit_c))
    per_start = 1 / (costs / max(costs.max(), 1e-9) + _CHEAP_START_SHARE)
    per_start[: len(STARTS)] *= _NAMED_START_WEIGHT
    per_state = np.repeat(per_start, paths.shape[1])
    visits = _spread(policy, paths.reshape(len(per_state), -1), per_state / per_state.sum())
    return visits + _NEIGHBOURS_SHARE * _blurred(visits) + _EVERYWHERE_SHARE / visits.size


def _follow(policy: Policy, starts: Sequence[Six]) -> tuple[Floats, Floats]:
    """Each start's states and cost. Whole seconds are fine enough for this."""
    model, engine_map, cost = CatalystModel(policy.catalyst), policy.engine_map, policy.cost()

    @lru_cache(maxsize=256)
    def running(point: Point) -> tuple[Floats, float]:
        exhaust = engine_map.at(point)
        fuel_per_s = cost.fuel_per_s(np.array(exhaust.bsfc_g_kwh), np.array(exhaust.flow_g_s))
        return model.feed(exhaust), float(fuel_per_s) * DECISION_S

    paths = np.empty((len(starts), round(START_S / DECISION_S), len(policy.axes)))
    costs = np.zeros(len(starts))
    for number, six in enumerate(starts):
        state, average = model.state_from_six(six), RollingAverage(engine_map.envelope, DECISION_S)
        for row in paths[number]:
            row[:] = state
            feed, fuel_cost = running(average.add(policy.lookup(state)))
            state, emitted_mg = model.advance(state, feed, DECISION_S)
            costs[number] += fuel_cost + cost.per_mg @ emitted_mg
    return paths, np.maximum(costs, 0)


def _spread(policy: Policy, states: Floats, weights: Floats) -> Floats:
    """Shares each state's weight among the corners of its cell, as the lookup does."""
    corners, shares = np.zeros((len(states), 1), dtype=int), weights[:, None]
    for values, nodes in zip(states.T, policy.axes, strict=True):
        if len(nodes) > 1:
            position = np.interp(values, nodes, np.arange(len(nodes)))[:, None]
            below = np.minimum(position.astype(int), len(nodes) - 2)
            corners, above = corners * len(nodes) + below, position - below
            corners = np.hstack([corners, corners + 1])
            shares = np.hstack([shares * (1 - above), shares * above])
    flat = np.bincount(corners.ravel(), shares.ravel(), policy.controls.size)
    return flat.astype(float).reshape(policy.controls.shape)


def _blurred(weights: Floats) -> Floats:
    for axis, count in enumerate(weights.shape):
        sides = (weights.take(np.arange(count) + step, axis, mode="clip") for step in (-1, 1))
        weights = 0.6 * weights + 0.2 * sum(sides)
    return weights
