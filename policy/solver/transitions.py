"""Where one decision leads from each node of the grid. None of it depends on the weights.

The first monolith does not depend on the second, so it is integrated once for each of its own
nodes. The second sees the first only through the gas between them, so it is integrated for a
ladder of gas temperatures, with that gas burnt and with it unconverted, and interpolated from
there. Nothing of the size states × controls is computed or stored.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.gas import HEAT_J_MOL
from policy.model.parameters import Catalyst
from policy.smoothing import WINDOW_S
from policy.solver.lanes import GAUSS_NODES, MG_PER_KG, time_constant_s
from policy.solver.vector import WIDTH
from policy.solver.workers import Progress, in_parallel, silent, spans

Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

FIRST_AXES = 5  # three slices, ΔT, and the wall ahead of them, which has one node if there is none

# Columns of `Transitions.first`. The first five are the next state. GAS is the temperature of the
# gas that leaves, UNBURNT the share of the exhaust's heat of reaction that it still holds, and
# from MG on come its CO, NOx and THC. States and GAS are positions: node index plus fraction.
GAS, UNBURNT, MG = range(FIRST_AXES, FIRST_AXES + 3)
CONTROL = MG + 3
FIRST_COLUMNS = CONTROL + 1
# Rows of `Transitions.second`: the next T and ΔT as positions, then each species' share left.
SURVIVING = 2
SECOND_ROWS = SURVIVING + 3

GAS_LADDER_C = np.arange(-200.0, 1401.0, 40.0)
_LEAST_SHARE = 1e-12  # products of smaller ones would be denormal, which is slow
_TRACE = 1e-6  # stands for clean gas, of which the surviving shares can still be read
_BURNING_C = 1000.0
_STEP_PER_TIME_CONSTANT = 0.25  # for a decision of 1 s; a longer one can afford much more
_LANES = 1016  # few calls, yet arrays that stay in the cache; a power of two would collide in it
_FEW_JOBS = 150  # some 50 ms, of which threads would save next to nothing
_HEATS_J_MOL = np.polyval(HEAT_J_MOL.T, 600.0)
_GASES = slice(kernel.CO, kernel.THC + 1)


class Transitions(NamedTuple):
    """A step is one control at one node of the first monolith."""

    starts: NDArray[np.int64]  # [first monolith's node, and one more]: its first step
    first: Singles  # [step, column]
    second: Singles  # [control, gas rung, burnt or unconverted, row, second's node]
    heading_c: Singles  # [step]: where the first monolith's hottest spot is heading
    rungs_c: Floats  # of the gas

    def below(self, limit_c: float, harmless: Mask) -> "Transitions":
        """A control that is not `harmless` stays only where the limit is far enough off.

        A node that would be left without a control keeps its coolest.
        """
        kept = (self.heading_c <= limit_c) | harmless[self.first[:, CONTROL].astype(np.intp)]
        if kept.all():
            return self
        counts, firsts = np.diff(self.starts), self.starts[:-1]
        coolest = self.heading_c == np.repeat(np.minimum.reduceat(self.heading_c, firsts), counts)
        kept |= coolest & ~np.repeat(np.logical_or.reduceat(kept, firsts), counts)
        starts = np.append(0, kept.cumsum())[self.starts]
        return self._replace(starts=starts, first=self.first[kept], heading_c=self.heading_c[kept])


def nodes_of(axes: Sequence[Floats]) -> Floats:
    """Every node of a grid, as lanes."""
    return np.array([each.ravel() for each in np.meshgrid(*axes, indexing="ij")])


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def bytes_needed(counts: Sequence[int], controls: int) -> int:
    """If every control were tried at every node."""
    first, second = math.prod(counts[:FIRST_AXES]), padded(math.prod(counts[FIRST_AXES:]))
    ladder = 2 * len(GAS_LADDER_C) * SECOND_ROWS
    return 4 * controls * (first * (FIRST_COLUMNS + 1) + second * ladder)


class Dynamics:
    """Integrates a catalyst whose first monolith has three slices, and the others one each.

    A third monolith is taken to be as warm as the second. Without the second's axes, whatever
    leaves the first monolith counts as emitted. The engine's warmth is already in the feeds.
    """

    def __init__(self, catalyst: Catalyst, decision_s: float) -> None:
        def part(**changes: object) -> CatalystModel:
            plain = catalyst.without_store().model_copy(update={"cold_engine": None, **changes})
            return CatalystModel(plain, gauss_nodes=GAUSS_NODES)

        self.decision_s, monoliths = decision_s, catalyst.monoliths
        self._front = part(monoliths=monoliths[:1])
        self._rear = part(monoliths=monoliths[1:] or monoliths, wall=None)

    def transitions(
        self,
        axes: Sequence[Floats],
        feeds: Floats,
        wanted: Mask | None = None,
        progress: Progress = silent,
        coarse: Transitions | None = None,
    ) -> Transitions:
        """`feeds` has a lane for each control. `wanted` is by node and control; without it, every
        control is tried everywhere. `coarse` lends what the second monolith does."""
        nodes, (fresh, burnt) = nodes_of(axes[:FIRST_AXES]), self._fresh_and_burnt(feeds)
        if wanted is None:
            wanted = np.ones((nodes.shape[1], feeds.shape[1]), dtype=bool)
        node, control = np.nonzero(wanted)
        first = np.empty((len(node), FIRST_COLUMNS), np.float32)
        heading_c = np.empty(len(node), np.float32)
        heat, floor = _heat_shares(fresh, burnt)
        mg = MG_PER_KG * feeds[_GASES] * feeds[kernel.FLOW_KG_S] * self.decision_s
        ahead = 1 + WINDOW_S / 2 / self.decision_s  # decisions until a change takes effect

        def fill(steps: Indices) -> None:
            u, start = control[steps], nodes.take(node[steps], axis=1)
            end = start[: self._front.catalyst.state_count].copy()
            leaving = self._advance(self._front, end, fresh.take(u, axis=1))
            columns = np.zeros((FIRST_COLUMNS, len(steps)), np.float32)
            columns[: len(end)] = [*map(positions, end, axes)]
            left = (heat.take(u, axis=1) * leaving[:3]).sum(axis=0)
            columns[UNBURNT] = np.clip((left - floor[u]) / (1 - floor[u]), _LEAST_SHARE, 1.0)
            columns[GAS] = leaving[3]
            columns[MG:CONTROL], columns[CONTROL] = leaving[:3] * mg.take(u, axis=1), u
            first[steps] = columns.T
            heading = start[:4] + (end[:4] - start[:4]) * ahead
            heading_c[steps] = heading[:3].max(axis=0) + np.maximum(heading[3], 0)

        jobs = self._jobs(self._front, feeds, control)
        for done, _ in enumerate(in_parallel(fill, jobs, _FEW_JOBS)):
            progress("transitions", done / len(jobs))
        starts = np.append(0, np.count_nonzero(wanted, axis=1).cumsum())
        gas_c = first[:, GAS].astype(float)
        if coarse:
            rungs_c, second = coarse.rungs_c, coarse.second
        else:  # only the rungs that the gas reaches are needed
            low, high = positions(np.array([gas_c.min(), gas_c.max()]), GAS_LADDER_C)
            rungs_c = GAS_LADDER_C[int(low) : int(high) + 2]
            second = self._ladder(axes[FIRST_AXES:], rungs_c, np.hstack([burnt, fresh]))
        first[:, GAS] = positions(gas_c, rungs_c)
        return Transitions(starts, first, second, heading_c, rungs_c)

    def _ladder(self, axes: Sequence[Floats], rungs_c: Floats, feeds: Floats) -> Singles:
        """`feeds` are all burnt and then all unconverted. The last node is repeated as padding."""
        count, controls = math.prod(map(len, axes)), feeds.shape[1] // 2
        rows = np.ones((controls, len(rungs_c), 2, SECOND_ROWS, count), np.float32)
        rows[:, :, :, :SURVIVING] = 0.0
        cases = np.full(rows[:, :, :, 0].shape, bool(axes))
        control, rung, is_fresh, node = np.nonzero(cases)

        def fill(own: Indices) -> None:
            feed = feeds.take(control[own] + controls * is_fresh[own], axis=1)
            feed[kernel.GAS_C] = rungs_c[rung[own]]
            start = nodes_of(axes).take(node[own], axis=1)
            state = np.tile(start, (len(self._rear.catalyst.monoliths), 1))
            leaving = self._advance(self._rear, state, feed)
            found = np.vstack([*map(positions, state, axes), leaving[:3]])
            rows[control[own], rung[own], is_fresh[own], :, node[own]] = found.T

        list(in_parallel(fill, self._jobs(self._rear, feeds, control), _FEW_JOBS))
        return rows.take(np.minimum(np.arange(padded(count)), count - 1), axis=-1)

    def _fresh_and_burnt(self, feeds: Floats) -> tuple[Floats, Floats]:
        """The engine's gas, and what slip and a lack of oxygen leave of it however hot."""
        fresh, state = feeds.copy(), self._front.state_from_six((*[_BURNING_C] * 3, 0.0))
        fresh[_GASES] = np.maximum(fresh[_GASES], _LEAST_SHARE)
        burnt = self._front.evaluate(np.tile(state[:, None], feeds.shape[1]), fresh)[1][-1]
        burnt[_GASES] = np.maximum(burnt[_GASES], _TRACE * fresh[_GASES])
        return fresh, burnt

    def _jobs(self, model: CatalystModel, feeds: Floats, control: Indices) -> list[Indices]:
        """Lanes go together if their flows need the same number of steps."""
        needed = [
            model.steps_for(self.decision_s, 1e3 * flow, self._longest_step_s(model, flow))
            for flow in feeds[kernel.FLOW_KG_S].tolist()
        ]
        steps = np.array(needed, np.uint16)[control]
        alike = (np.flatnonzero(steps == count) for count in set(needed))
        return [own[a:b] for own in alike for a, b in spans(len(own), _LANES)]

    def _longest_step_s(self, model: CatalystModel, flow_kg_s: float) -> float:
        return _STEP_PER_TIME_CONSTANT * self.decision_s**2 * time_constant_s(model, flow_kg_s)

    def _advance(self, model: CatalystModel, state: Floats, feed: Floats) -> Floats:
        """Through one decision, in place. Returns the share of each species that is left and the
        temperature of the gas."""
        longest_s = self._longest_step_s(model, feed[kernel.FLOW_KG_S].max())
        leaving = model.advance_lanes(state, feed, self.decision_s, longest_s)
        leaving[:3] = np.maximum(leaving[:3] / feed[_GASES], _LEAST_SHARE)
        return leaving


def _heat_shares(fresh: Floats, burnt: Floats) -> tuple[Floats, Floats]:
    """Each species' share of a gas's heat of reaction, and the share that the burnt gas keeps."""
    joules = fresh[_GASES] * _HEATS_J_MOL[:3, None]
    joules[0] += fresh[kernel.CO] * fresh[kernel.H2_PER_CO] * _HEATS_J_MOL[3]
    heat = joules / joules.sum(axis=0)
    return heat, np.minimum((heat * burnt[_GASES] / fresh[_GASES]).sum(axis=0), 0.99)


def positions(values: Floats, axis: Floats) -> Floats:
    return np.interp(values, axis, np.arange(len(axis)))
