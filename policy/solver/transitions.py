"""Where one decision leads from each node of the grid. None of it depends on the weights.

The first monolith does not depend on the second, so it is integrated once for each of its own
nodes. The second sees the first only through the gas between them, so it is integrated for a
ladder of gas temperatures, with that gas clean and with it unconverted, and interpolated from
there. Nothing of the size states × controls is computed or stored.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.cost import DECISION_S, engine_out_mg_s
from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import EngineMap
from policy.model.gas import heat_polynomials_j_mol
from policy.solver.workers import Progress, in_parallel, silent, spans

Singles = NDArray[np.float32]

FIRST_AXES = 4

# Columns of `Transitions.first`. The first four are the next state. GAS is the temperature of the
# gas that leaves, UNBURNT the share of the exhaust's heat of reaction that it still holds, and
# from MG on come its CO, NOx and THC. States and GAS are positions: node index plus fraction.
GAS, UNBURNT, MG = 4, 5, 6
FIRST_COLUMNS = MG + 3
# Rows of `Transitions.second`: the next T and ΔT in °C, then the share of each species left.
SURVIVING = 2
SECOND_ROWS = SURVIVING + 3

GAS_LADDER_C = np.arange(-200.0, 1401.0, 40.0)
_TRACE = 1e-6  # stands for clean gas, of which the surviving shares can still be read
_STEP_PER_TIME_CONSTANT = 0.125  # light-off is crossed in several steps, even at the highest flow
_LANES = 128  # the kernel's arrays then stay in the first-level cache
_GASES = slice(kernel.CO, kernel.THC + 1)


class Transitions(NamedTuple):
    first: Singles  # [first monolith's node, control, column]
    heading_c: Singles  # [first monolith's node, control]: where its hottest spot is heading
    second: Singles  # [control, gas rung, clean or unconverted, row × second monolith's node]


def nodes_of(axes: Sequence[Floats]) -> Floats:
    """Every node of a grid, as lanes."""
    return np.array([each.ravel() for each in np.meshgrid(*axes, indexing="ij")])


def bytes_needed(counts: Sequence[int], controls: int) -> int:
    first, second = math.prod(counts[:FIRST_AXES]), math.prod(counts[FIRST_AXES:])
    ladder = 2 * len(GAS_LADDER_C) * SECOND_ROWS
    return 4 * controls * (first * (FIRST_COLUMNS + 1) + second * ladder)


def build(
    model: CatalystModel,
    engine_map: EngineMap,
    axes: Sequence[Floats],
    lookahead_s: float,
    progress: Progress = silent,
) -> Transitions:
    """With four axes, whatever leaves the first monolith counts as emitted."""
    exhausts = [engine_map.at(point) for point in engine_map.points]
    feeds = [model.feed(exhaust) for exhaust in exhausts]
    engine_out_mg = np.array([engine_out_mg_s(each) for each in exhausts]) * DECISION_S
    nodes = nodes_of(axes[:FIRST_AXES])
    first = np.empty((nodes.shape[1], len(feeds), FIRST_COLUMNS), np.float32)
    heading_c = np.empty(first.shape[:2], np.float32)
    monolith = _Monolith(model, model.slices[: model.first_count])
    by_control = np.hstack(feeds)
    steps = np.array([monolith.steps(feed) for feed in feeds])
    heat_shares = _heat_shares(by_control)

    def fill(span: tuple[int, int]) -> int:
        start = nodes[:, span[0] : span[1]]
        end = np.empty((len(feeds), *start.shape))
        leaving = np.empty_like(end)
        _advance_each(monolith.slices, model.channels, start, by_control, steps, end, leaving)
        leaving[:, :3] /= by_control[_GASES].T[:, :, None]
        block = first[span[0] : span[1]]
        for column, axis in enumerate(axes[:FIRST_AXES]):
            block[:, :, column] = _positions(end[:, column], axis).T
        block[:, :, GAS] = _positions(leaving[:, 3], GAS_LADDER_C).T
        block[:, :, UNBURNT] = np.einsum("usn,su->nu", leaving[:, :3], heat_shares)
        block[:, :, MG:] = (leaving[:, :3] * engine_out_mg[:, :, None]).transpose(2, 0, 1)
        ahead = start + (end - start) * (lookahead_s / DECISION_S)
        heading_c[span[0] : span[1]] = (ahead[:, :3].max(axis=1) + np.maximum(ahead[:, 3], 0)).T
        return span[1]

    for done in in_parallel(fill, spans(len(first), _LANES)):
        progress("transitions", done / len(first))
    second = [*in_parallel(lambda feed: _second_monolith(model, axes[FIRST_AXES:], feed), feeds)]
    return Transitions(first, heading_c, np.array(second, dtype=np.float32))


class _Monolith:
    def __init__(self, model: CatalystModel, slices: Floats) -> None:
        self.model, self.slices = model, slices
        per_kg = slices[:, kernel.GAS_CP_J_KG_K] / slices[:, kernel.CAPACITY_J_K]
        self._time_constants_per_kg = float(per_kg.max())

    def steps(self, feed: Floats) -> int:
        flow_kg_s = float(feed[kernel.FLOW_KG_S, 0])
        longest_s = _STEP_PER_TIME_CONSTANT / (self._time_constants_per_kg * flow_kg_s)
        return self.model.steps_for(DECISION_S, 1e3 * flow_kg_s, longest_s)


def _advance_each(
    slices: Floats,
    channels: Floats,
    start: Floats,
    feeds: Floats,
    steps: NDArray[np.int64],
    end: Floats,
    leaving: Floats,
) -> None:
    """The same lanes under each control."""
    end[:] = start
    wide = np.repeat(feeds.T[:, :, None], start.shape[1], axis=2)
    for u, count in enumerate(steps.tolist()):
        kernel.advance(
            slices, len(slices), channels, end[u], wide[u], DECISION_S, count, leaving[u]
        )


def _second_monolith(model: CatalystModel, axes: Sequence[Floats], feed: Floats) -> Floats:
    if not axes:
        return np.tile([0.0, 0.0, 1.0, 1.0, 1.0], (len(GAS_LADDER_C), 2, 1))
    monolith = _Monolith(model, model.slices[model.first_count :])
    cases = nodes_of([GAS_LADDER_C, np.array([_TRACE, 1.0]), *axes])
    state, lanes = cases[2:], np.repeat(feed, cases.shape[1], axis=1)
    lanes[kernel.GAS_C] = cases[0]
    lanes[_GASES] *= cases[1]
    leaving = np.empty((3, cases.shape[1]))
    steps = monolith.steps(feed)
    kernel.advance(monolith.slices, 1, model.channels, state, lanes, DECISION_S, steps, leaving)
    rows = np.vstack([state, leaving / lanes[_GASES]])
    by_rung = rows.reshape(SECOND_ROWS, len(GAS_LADDER_C), 2, -1).transpose(1, 2, 0, 3)
    return by_rung.reshape(len(GAS_LADDER_C), 2, -1)


def _heat_shares(feeds: Floats) -> Floats:
    """Each species' part in the heat of reaction of each feed; hydrogen counts with CO."""
    heats = np.polyval(heat_polynomials_j_mol().T, 600.0)
    joules = feeds[_GASES] * heats[:3, None]
    joules[0] += feeds[kernel.CO] * feeds[kernel.H2_PER_CO] * heats[3]
    return joules / joules.sum(axis=0)


def _positions(values: Floats, axis: Floats) -> Floats:
    return np.interp(values, axis, np.arange(len(axis)))
