"""The filter's first state, from the first readings, and how far it may be trusted."""

import math

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import Exhaust
from realtime.observer.kalman import Filter
from realtime.observer.layout import ACTIVITY, BRICK, Layout
from realtime.observer.uncertainty import parameter_covariance

_COLD_SIGMA_K = 3.0
_UNSEEN_SHARE = 0.3  # of the rise above ambient: what a warm brick may hide between sensors
_MOST_UNSEEN_K = 50.0
_LOWEST_DELTA_K = -60.0
_CORRELATION_PER_MONOLITH = 0.4  # of two errors that lie a monolith's length apart


def state_from(layout: Layout, celsius: Floats, flow_g_s: float) -> tuple[Floats, float, float]:
    """An even state, its sigma and the room's temperature. The filter then finds the profile."""
    model, ambient_c = layout.model, layout.model.catalyst.ambient_c
    in_brick = np.isfinite(celsius) & ~layout.sensors["in_gas"][:-1]
    # The gas stands in for the brick only as a last resort, and never the engine's own exhaust.
    fed = (layout.sensors["plane"][:-1] == 0) & (flow_g_s > 0)
    read_c = celsius[in_brick if in_brick.any() else np.isfinite(celsius) & ~fed]
    level_c, spread_k = (read_c.mean(), read_c.std()) if len(read_c) else (ambient_c, 0.0)
    ambient_c = min(ambient_c, float(level_c))  # a brick is no colder than the room that soaked it
    state, rise_k = model.state_from_six([level_c] * 6), level_c - ambient_c
    deltas_k = _settled_delta_shares(model, flow_g_s) * rise_k
    state[model.delta_rows] = np.maximum(deltas_k, _LOWEST_DELTA_K)
    return state, min(_UNSEEN_SHARE * rise_k, _MOST_UNSEEN_K) + 2 * spread_k, ambient_c


def restart(
    layout: Layout, kalman: Filter, state: Floats, sigma_k: float, activity: tuple[float, float]
) -> None:
    """Begin anew from this state and activity."""
    x, P, state = kalman.x, kalman.P, state.copy()
    x[:], P[:] = 0.0, np.eye(layout.size)
    x[BRICK : layout.core_count], P[:BRICK, :BRICK] = state, parameter_covariance()
    x[ACTIVITY], P[ACTIVITY, ACTIVITY] = math.log(activity[0]), activity[1] ** 2
    loosen(layout, kalman, _COLD_SIGMA_K + sigma_k)


def loosen(layout: Layout, kalman: Filter, sigma_k: float) -> None:
    """Doubt the model's state by this much more."""
    brick, where = slice(BRICK, layout.core_count), layout.extents.mean(axis=0)
    shape = np.nan_to_num(_CORRELATION_PER_MONOLITH ** np.abs(where[:, None] - where))
    is_delta = np.isin(np.arange(len(where)), layout.model.delta_rows)
    kalman.P[brick, brick] += sigma_k**2 * (shape + np.diag(is_delta * 0.4**2))
    layout.sensors["surprise"], layout.sensors["read_c"] = 0.0, np.nan


def settle_probes(layout: Layout, kalman: Filter, delta_shares: Floats) -> None:
    """Let the sensors' tips take the temperatures of their places. Those in the gas are unknown."""
    x, P, core = kalman.x, kalman.P, layout.core_count
    weights = layout.weights_of_state(delta_shares)
    brick, probes = slice(BRICK, core), slice(core, core + len(layout.probes))
    x[probes] = np.where(layout.probes["in_gas"], x[BRICK], weights @ x[brick])
    P[probes] = weights @ P[brick]
    P[:, probes] = P[:, brick] @ weights.T
    trailing_k = layout.probes["lag_s"] * layout.probes["rate_k_s"]
    P[probes, probes] += np.diag(trailing_k**2 + layout.probes["in_gas"] * 300.0**2)


def _settled_delta_shares(model: CatalystModel, flow_g_s: float) -> Floats:
    """ΔT per kelvin above ambient, for each monolith, once the rim's loss is in balance."""
    warm_c, deltas = model.slices[0, kernel.AMBIENT_C] + 1, model.delta_rows
    feed = model.feed(Exhaust.air(flow_g_s, warm_c))
    feed[kernel.PROFILE :] = 0.0
    states = np.full((2, model.catalyst.state_count), warm_c)
    states[0, deltas], states[1, deltas] = 0.0, -1.0
    level, tilted = (model.rates(state, feed)[0][deltas] for state in states)
    return level / np.maximum(tilted - level, 1e-12)
