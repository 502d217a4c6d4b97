"""The Bellman backup, compiled. Values are [first monolith's node, second monolith's node]."""

import numpy as np
from numpy.typing import NDArray

from policy.model.jit import compiled, inlined
from policy.solver.transitions import FIRST_AXES, GAS, MG, SURVIVING, UNBURNT, Singles

Indices = NDArray[np.int64]
Controls = NDArray[np.uint16]

# A control must be better by this share to take a node over, or rounding would keep ties flipping.
_DISPLACES = np.float32(1 - 2e-5)
_ONE = np.float32(1)


@inlined
def _split(position: float, count: int) -> tuple[int, float]:
    below = max(min(int(position), count - 2), 0)
    return below, position - np.float32(below)


@inlined
def _locate(axis: Singles, value: float) -> tuple[int, float]:
    below = 0
    for node in range(1, len(axis) - 1):
        below += axis[node] <= value
    if len(axis) == 1:
        return 0, np.float32(0)
    share = (value - axis[below]) / (axis[below + 1] - axis[below])
    return below, min(max(share, np.float32(0)), _ONE)


@compiled
def backup(
    first: Singles,
    second: Singles,
    counts: Indices,
    t4_axis: Singles,
    dt2_axis: Singles,
    allowed: NDArray[np.bool_],
    fuel_cost: Singles,
    by_fuel_cost: Indices,
    per_mg: Singles,
    values: Singles,
    new_values: Singles,
    controls: Controls,
    try_all: bool,
    start: int,
    stop: int,
) -> int:
    """Back up the first monolith's nodes `start` to `stop`; return how many controls changed.

    Each tries the controls that it holds for any state of the second monolith, and with `try_all`
    every other. `values` must not be negative.
    """
    width = values.shape[1]
    ahead, response = np.empty(width, np.float32), np.empty(second.shape[3], np.float32)
    held, tried_at = np.empty(width, np.uint16), np.full(len(fuel_cost), -1)
    corners, weights = np.empty(1 << FIRST_AXES, np.int64), np.empty(1 << FIRST_AXES, np.float32)
    t4_step = len(dt2_axis) if len(t4_axis) > 1 else 0
    dt2_step = 1 if len(dt2_axis) > 1 else 0
    changed = 0
    for a in range(start, stop):
        for b in range(width):
            held[b], new_values[a, b] = controls[a, b], 1e30
        worst = np.float32(1e30)
        for turn in range(width + len(fuel_cost) * try_all):
            u = held[turn] if turn < width else by_fuel_cost[turn - width]
            if turn >= width and fuel_cost[u] >= worst:
                break  # its fuel alone costs more than the rest of the start, as will all after it
            if tried_at[u] == a or not allowed[a, u]:
                continue
            tried_at[u] = a
            corners[0], weights[0] = 0, 1
            for axis in range(FIRST_AXES):
                below, share = _split(first[a, u, axis], counts[axis])
                for i in range(1 << axis):
                    corners[i] = corners[i] * counts[axis] + below
                    corners[i + (1 << axis)] = corners[i] + (counts[axis] > 1)
                    weights[i + (1 << axis)] = weights[i] * share
                    weights[i] *= _ONE - share
            for b in range(width):
                total = np.float32(0)
                for i in range(1 << FIRST_AXES):
                    total += weights[i] * values[corners[i], b]
                ahead[b] = total
            rung, hotter = _split(first[a, u, GAS], second.shape[1])
            unburnt = first[a, u, UNBURNT]
            for i in range(len(response)):
                clean, raw = second[u, rung, 0, i], second[u, rung, 1, i]
                clean += hotter * (second[u, rung + 1, 0, i] - clean)
                raw += hotter * (second[u, rung + 1, 1, i] - raw)
                response[i] = clean + unburnt * (raw - clean)
            worst = np.float32(0)
            for b in range(width):
                row, along = _locate(t4_axis, response[b])
                column, across = _locate(dt2_axis, response[width + b])
                near = row * len(dt2_axis) + column
                far = near + t4_step
                low = ahead[near] + across * (ahead[near + dt2_step] - ahead[near])
                high = ahead[far] + across * (ahead[far + dt2_step] - ahead[far])
                total = fuel_cost[u] + low + along * (high - low)
                for s in range(3):
                    total += per_mg[s] * first[a, u, MG + s] * response[(SURVIVING + s) * width + b]
                if total < new_values[a, b] * (_ONE if u == held[b] else _DISPLACES):
                    new_values[a, b], controls[a, b] = total, u
                worst = max(worst, new_values[a, b])
        for b in range(width):
            changed += controls[a, b] != held[b]
    return changed
