"""Long steps through the kernel's equations, so that an hour costs no more than a minute does.

Heat transfer is linear in the temperatures, and it alone forces short steps. The exponential
Runge-Kutta method of second order (Cox and Matthews, 2002) solves that part exactly.
"""

import math
from typing import Annotated

import numpy as np

from policy.model import kernel
from policy.model import layout as at
from policy.model.arrays import Floats, Floats2D, Floats3D, Integers, Integers2D
from policy.model.catalyst import CatalystModel, even_start
from policy.model.jit import in_place
from policy.model.kernel import catalyst_rates

GAS_ROWS = 9  # three gases behind the first monolith's centre, the last one's, and mixed

_FLOW_RATIO = 1.3  # between the flows for which the linear part is worked out
_LINEARISED_AT_C = 500.0  # only radiation depends on it


class Stepper:
    """`feeds` has the shape (times, rows, lanes). Each step is the first times a power of two."""

    def __init__(self, time_s: Floats, feeds: Floats) -> None:
        self._feeds, steps_s = feeds, np.diff(time_s)
        self._first_step_s = float(steps_s[0])
        doublings = np.round(np.log2(steps_s / steps_s[0])).astype(np.int64)
        self._length_count = int(doublings.max()) + 1
        flow = np.maximum(feeds[:-1, at.FLOW_KG_S], feeds[1:, at.FLOW_KG_S])
        most = max(float(flow.max()), at.MIN_FLOW_KG_S)
        below = np.floor(np.log(most / np.maximum(flow, 1e-3 * most)) / math.log(_FLOW_RATIO))
        levels, which = np.unique(below, return_inverse=True)
        self._flows_kg_s = most / _FLOW_RATIO**levels
        self._kinds = doublings[:, None] * len(levels) + which.reshape(flow.shape)

    def run(self, model: CatalystModel, first_state: Floats) -> Floats:
        """For each time and lane: the state, the gas's °C around each monolith, and GAS_ROWS."""
        (rows, lanes), gaps = first_state.shape, len(model.bounds)
        results = np.empty((len(self._feeds), rows + gaps + GAS_ROWS, lanes))
        results[0, :rows] = first_state
        maps = _step_maps(self._linear_part(model), self._first_step_s, self._length_count)
        _, outlets, centres, _, cells = kernel.room(model.tables, rows, lanes)
        room = outlets, centres, np.empty((4 * rows + at.SCRATCH_ROWS, lanes)), cells
        _march(*model.tables, self._feeds, self._kinds, maps, results, *room)
        return results

    def _linear_part(self, model: CatalystModel) -> Floats:
        """d(rates)/d(state) in clean gas, for each of the flows."""
        rows, count = model.catalyst.state_count, len(self._flows_kg_s)
        base = model.state_from_six(even_start(_LINEARISED_AT_C))
        states = np.tile(base[:, None] + np.eye(rows, rows + 1), count)
        feed = np.repeat(self._feeds[0, :, :1], states.shape[1], axis=1)
        feed[at.FLOW_KG_S], feed[at.CO : at.THC + 1] = np.repeat(self._flows_kg_s, rows + 1), 0.0
        rates = model.evaluate(states, feed)[0].reshape(rows, count, rows + 1)
        linear, heat = rates[..., :-1] - rates[..., -1:], model.catalyst.heat_count
        linear[heat:] = linear[..., heat:] = 0.0
        return np.moveaxis(linear, 1, 0)


def _step_maps(linear: Floats, first_step_s: float, count: int) -> Floats:
    """For each length of step and each flow, three matrices: the step's guess from the rates at
    its beginning, and the step itself from those and from the rates at the guess."""
    halvings = max(math.ceil(math.log2(1e3 * first_step_s * np.abs(linear).max() + 1e-300)), 0)
    step_s, unit = first_step_s / 2**halvings, np.eye(linear.shape[1])
    z = step_s * linear
    phi2 = unit / 2 + z @ (unit / 6 + z / 24)
    phi1 = unit + z @ phi2
    growth, maps = unit + z @ phi1, []
    for doubling in range(halvings + count):
        if doubling >= halvings:
            maps.append(step_s * np.stack([phi1, phi1 - phi2 @ growth, phi2], axis=1))
        phi2, phi1 = (phi1 @ phi1 + 2 * phi2) / 4, (growth @ phi1 + phi1) / 2
        growth, step_s = growth @ growth, 2 * step_s
    return np.concatenate(maps)


@in_place
def _march(
    slices: Floats2D,
    bounds: Integers,
    channels: Floats2D,
    parts: Floats,
    chemistry: Floats | None,
    feeds: Floats3D,
    kinds: Integers2D,
    maps: Annotated[Floats, 4],
    results: Floats3D,
    outlets: Floats3D,
    centres: Floats3D,
    work: Floats2D,
    cells: Floats2D,
) -> None:
    rows, gaps, lanes = maps.shape[2], len(bounds), feeds.shape[2]
    guess, rates, scratch = work[:rows], work[rows : 2 * rows], work[4 * rows :]
    to_guess, to_next = work[2 * rows : 3 * rows], work[3 * rows : 4 * rows]
    tables = slices, bounds, channels, parts
    for count in range(2 * len(feeds) - 1):
        now, at_guess = count // 2, count % 2
        state, wanted = (guess, centres[:0]) if at_guess else (results[now, :rows], centres)
        feed = feeds[now + at_guess]
        catalyst_rates(tables, chemistry, state, feed, rates, outlets, wanted, scratch, cells)
        for i in range(0 if at_guess else lanes):
            for k in range(gaps):
                results[now, rows + k, i] = outlets[k, at.GAS_C, i]
            for s in range(3):
                results[now, rows + gaps + s, i] = centres[0, s, i]
                results[now, rows + gaps + 3 + s, i] = centres[gaps - 2, s, i]
                results[now, rows + gaps + 6 + s, i] = outlets[gaps - 1, at.CO + s, i]
        if now == len(kinds):
            break
        for i in range(lanes):
            own = maps[kinds[now, i]]
            for row in range(rows):
                guessed, moved = 0.0, to_next[row, i] if at_guess else 0.0
                for other in range(rows):
                    guessed += own[0, row, other] * rates[other, i]
                    moved += own[1 + at_guess, row, other] * rates[other, i]
                to_guess[row, i], to_next[row, i] = guessed, moved
        change, end = (to_next, results[now + 1, :rows]) if at_guess else (to_guess, guess)
        kernel.move(slices, bounds, parts, feed, results[now, :rows], 1.0, change, end)
