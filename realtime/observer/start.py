"""The filter's first state, from the first readings, and how far it may be trusted."""

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from realtime.observer.cycle import Memory
from realtime.observer.estimate import Health
from realtime.observer.layout import BRICK, FIRST_SLICES, PLANES, Layout
from realtime.observer.uncertainty import PARAMETERS, SIGMA

_COLD_SIGMA_K = 3.0
_UNSEEN_SHARE = 0.3  # of the rise above ambient: what a warm brick may hide between sensors
_MOST_UNSEEN_K, _MISLED_K = 50.0, 35.0
_LOWEST_DELTA_K = -60.0
_NEIGHBOUR_CORRELATION = 0.85


def start_from(layout: Layout, memory: Memory, celsius: Floats, flow_kg_s: float) -> None:
    """Begin anew from readings, NaN where there is none; without any, from ambient."""
    ambient_c = layout.coarse.catalyst.ambient_c
    shares = _settled_delta_shares(layout.coarse, flow_kg_s)
    planes_c = _plane_temperatures(layout, memory, celsius - ambient_c, shares) + ambient_c
    first_c, second_c = planes_c[:3], planes_c[3:].mean()
    state = [*first_c, max(shares[0] * (first_c.mean() - ambient_c), _LOWEST_DELTA_K)]
    state += [second_c, max(shares[-1] * (second_c - ambient_c), _LOWEST_DELTA_K)]
    memory.open_loop[:] = state[: len(memory.open_loop)]
    unseen_k = _UNSEEN_SHARE * np.abs(planes_c - ambient_c).max()
    _restart(layout, memory, layout.spread @ memory.open_loop, min(unseen_k, _MOST_UNSEEN_K))


def unlearn(layout: Layout, memory: Memory, sensors_left: bool) -> None:
    """Forget what a drifting sensor has taught. The others soon teach the rest again."""
    own_c = memory.x[BRICK : layout.core_count].copy()
    _restart(layout, memory, own_c if sensors_left else layout.spread @ memory.open_loop, _MISLED_K)


def _restart(layout: Layout, memory: Memory, brick_c: Floats, sigma_k: float) -> None:
    memory.x[:], memory.P[:] = 0.0, np.eye(layout.size)
    memory.x[BRICK : layout.core_count] = brick_c
    memory.P[:BRICK, :BRICK] = np.diag(PARAMETERS[:, SIGMA] ** 2)
    memory.status.usual_offset_k = 0.0
    loosen(layout, memory, _COLD_SIGMA_K + sigma_k)


def loosen(layout: Layout, memory: Memory, sigma_k: float) -> None:
    """Doubt the brick's temperatures by this much more, and let the sensors' tips settle on it."""
    x, P, core = memory.x, memory.P, layout.core_count
    brick, probes = slice(BRICK, core), slice(core, core + len(layout.probes))
    index = np.arange(layout.brick_count)
    is_delta = (index == FIRST_SLICES) | (index == index[-1])
    along = _NEIGHBOUR_CORRELATION ** np.abs(index[:, None] - index)
    shape = np.where(is_delta[:, None] | is_delta, np.diag(is_delta * 0.4**2), along)
    P[brick, brick] += sigma_k**2 * shape
    x[probes] = memory.places @ x[brick]
    P[probes] = memory.places @ P[brick]
    P[:, probes] = P[:, brick] @ memory.places.T
    P[probes, probes] += np.diag((layout.probes.lag_s * layout.probes.rate_k_s) ** 2)
    sensors = layout.sensors
    sensors.residual_k, sensors.surprise, sensors.suspect_s, sensors.withheld_s = 0, 0, 0, -1
    sensors.score = 0
    trusted = sensors.health <= Health.MISSING
    sensors.latest_c[trusted] = np.nan  # so that the next reading is judged as a first one
    memory.status.linearised_s = -np.inf


def _settled_delta_shares(model: CatalystModel, flow_kg_s: float) -> Floats:
    """ΔT per kelvin above ambient, for each monolith, once the rim's loss is in balance."""
    ambient_c = model.catalyst.ambient_c
    is_delta = np.isin(np.arange(model.catalyst.state_count), (3, 5))
    feed = np.zeros((kernel.PROFILE + model.channels.shape[1], 1))
    feed[[kernel.FLOW_KG_S, kernel.GAS_C, kernel.HEATING], 0] = flow_kg_s, ambient_c + 1, 1
    level, tilted = (
        model.rates(np.where(is_delta, delta_k, ambient_c + 1), feed)[0][is_delta]
        for delta_k in (0.0, -1.0)
    )
    return level / np.maximum(tilted - level, 1e-12)


def _plane_temperatures(layout: Layout, memory: Memory, rise_k: Floats, shares: Floats) -> Floats:
    """Each plane's rise at the centre: its median, or of two the one nearer to all the others."""
    known, sensors = np.isfinite(rise_k), layout.sensors
    if not known.any():
        return np.zeros(PLANES)
    profile = memory.places[sensors.probe, layout.probes.delta[sensors.probe]]
    share = np.where(sensors.plane < 3, shares[0], shares[-1])
    uncapped_k = rise_k / np.maximum(1 + profile * share, 0.1)
    centre_k = np.minimum(uncapped_k, rise_k - profile * _LOWEST_DELTA_K)[known]
    planes, overall_k = sensors.plane[known], np.median(centre_k)
    seen = np.unique(planes)
    medians = []
    for plane in seen:
        ordered = np.sort(centre_k[planes == plane])
        middle = ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]]
        medians.append(middle[np.abs(middle - overall_k).argmin()])
    return np.interp(np.arange(PLANES), seen, medians)
