"""The tables for a demand over time: one backup for each decision, from the last to the first.

Each span of a few decisions has a grid of its own. It covers where the catalyst can then be, and
has many nodes only while it is in doubt how much the catalyst converts, or soon will be.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from policy.cost import Cost
from policy.demand import START_S
from policy.duty import Duty
from policy.lookup import WARM_C, Table
from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import even_start
from policy.solver import memory
from policy.solver.closed_loop import HeatLimit, probe_starts
from policy.solver.grid import nearest_nodes
from policy.solver.iteration import Iteration, Problem
from policy.solver.lanes import FUEL_G_S, MG_PER_KG, Lanes
from policy.solver.transitions import FIRST_AXES, Dynamics, Mask, Transitions, positions
from policy.solver.workers import Progress, in_parallel

STAGE_S = 2.0  # the 5 s average leaves nothing of quicker decisions

_SPAN_STAGES = 5
_SPAN_S = _SPAN_STAGES * STAGE_S
# The demand's last row holds for this much longer, or the policy would let the catalyst cool
# towards the end.
RUN_OUT_S = 2 * _SPAN_S
_SURE = 0.01  # less doubt than this is none
_FELT_SPANS = 7  # of firing, after which heat is forgotten
_FORESIGHT = 0.6  # a span's doubt counts this much in the span before
_MOST_NODES, _MOST_STEPS = 4000, 2e6  # of one grid; of all, as nodes times choices
_COLD_SHARE = 0.3  # of those, for a soak: its one start reaches much less than all starts do
_NEAR_SOAKS_K = (0.0, -15.0, 20.0)  # a soak's tables also serve halfway to the next soak's
_LONGEST_SOAK_S = 600.0  # by when any engine that runs is warm
_NEAR_LIMIT_K = 40.0
# A real catalyst strays from the model: by so much, and by this share of its warming.
_MARGIN_K, _MARGIN_SHARE = 8.0, 0.1


def horizon_s(duty: Duty) -> float:
    assert duty.demand
    return math.ceil(max(duty.demand.time_s[-1], START_S) / _SPAN_S) * _SPAN_S


class FiniteHorizon:
    """With `keep`, the transitions stay for the next call. With `whole`, no node is left out."""

    def __init__(
        self,
        lanes: Lanes,
        duty: Duty,
        axes: Sequence[Floats],
        soak_c: float | None,
        limit_c: float,
        keep: bool,
        whole: bool,
    ) -> None:
        model, self._lanes, self._keep, self.soak_c = lanes.model, lanes, keep, soak_c
        count = round((horizon_s(duty) + RUN_OUT_S) / STAGE_S)
        self._stages = [duty.choices((k + 0.5) * STAGE_S) for k in range(count)]
        self.points = list(dict.fromkeys(point for stage in self._stages for point in stage))
        self._inputs = [lanes.inputs(stage) for stage in self._stages]
        sixes = probe_starts(limit_c)
        if soak_c is not None:
            sixes = [even_start(soak_c + apart_k) for apart_k in _NEAR_SOAKS_K]
        starts = np.array([model.state_from_six(six, soak_c) for six in sixes])
        states, doubt = _explore(lanes, self._inputs, starts, STAGE_S)
        self._engines = (states[:-1, :, 0] + states[1:, :, 0]) / 2
        row = model.coolant_row
        self._coolants_c = states[:, row, 0].round(1) if row else np.full(count, WARM_C)
        self._fires, self._doubt = _by_span(doubt)
        self.horizon_s = horizon_s(duty)
        if soak_c is not None:  # once the catalyst is lit for good, the warm engine's tables serve
            doubted_s = _SPAN_S * (np.flatnonzero(self._doubt > _SURE).max(initial=0) + 1)
            self.horizon_s = min(self.horizon_s, max(float(doubted_s), START_S), _LONGEST_SOAK_S)
        hottest_c = model.hottest_c(states.transpose(0, 2, 1)).max(axis=1)
        hot_stages = np.flatnonzero(hottest_c > limit_c - _NEAR_LIMIT_K).max(initial=0) + 1
        self.hot_until_s = STAGE_S * float(hot_stages)
        self._axes, self._whole = self._grids(states, axes, whole), whole
        counts = max(([*map(len, each)] for each in self._axes), key=math.prod)
        entries = _SPAN_STAGES * sum(math.prod(map(len, each)) for each in self._axes)
        self.bytes_needed = memory.check_fits(counts, max(map(len, self._stages)), entries)
        self._dynamics = Dynamics(model.catalyst, STAGE_S)
        self._known: dict[int, Transitions] = {}

    def _grids(self, states: Floats, axes: Sequence[Floats], whole: bool) -> list[list[Floats]]:
        share = 1.0 if self.soak_c is None else _COLD_SHARE
        nodes = np.sqrt(self._doubt / max(self._doubt.max(), 1e-9))
        choices = np.reshape([*map(len, self._stages)], (-1, _SPAN_STAGES)).sum(axis=1)
        most_nodes = share * min(_MOST_NODES, _MOST_STEPS / max(nodes @ choices, 1.0))
        nodes *= math.prod(map(len, axes[:FIRST_AXES])) if whole else most_nodes
        rows = [0, 1, 2, 3, self._lanes.model.wall_row or 0]
        firsts = range(0, round((self.horizon_s + RUN_OUT_S) / STAGE_S), _SPAN_STAGES)
        visited = (np.hstack([*states[k : k + _SPAN_STAGES + 1, rows]]) for k in firsts)
        grids = [_axes_around(each, axes, most) for each, most in zip(visited, nodes, strict=False)]
        return [[*axes], *grids[1:]] if whole and self.soak_c is None else grids

    def felt_until_s(self, time_s: float) -> float:
        """Until when more or less heat at this time could change the conversion."""
        first = int(time_s / _SPAN_S)
        is_felt = (self._doubt[first:] > _SURE) & (self._fires[first:].cumsum() <= _FELT_SPANS)
        return max(
            (first + int(np.append(is_felt, False).argmin())) * _SPAN_S, time_s + 2 * STAGE_S
        )

    def tables(self, cost: Cost, heat: HeatLimit, progress: Progress) -> list[Table]:
        numbers = {point: number for number, point in enumerate(self.points)}
        tables: list[Table] = []
        later, chosen = None, np.zeros(0, np.uint16)
        few = _SPAN_STAGES if self._whole else 1  # a user's grid may fit in memory only once
        for span, axes in reversed([*enumerate(self._axes)]):
            progress("demand", 1 - span / len(self._axes))
            iteration, controls = Iteration(axes), []
            if later:
                iteration.start_from(later)
                chosen = chosen[np.ix_(*map(nearest_nodes, later.axes, axes))]
            stages = range(span * _SPAN_STAGES, (span + 1) * _SPAN_STAGES)
            problems = in_parallel(partial(self._problem, axes, cost, heat), stages[::-1], few)
            for k, problem in zip(stages[::-1], problems, strict=True):
                iteration.step_back(problem)
                # While no fuel burns, the rolling average is filled with what will be wanted next.
                if self._inputs[k][FUEL_G_S].any() or not chosen.size:
                    own = np.array([numbers[point] for point in self._stages[k]], dtype=np.uint16)
                    chosen = own[iteration.controls(problem.transitions)]
                controls.append(chosen)
            grid, coolant_c = [np.multiply(stages, STAGE_S), *axes], self._coolants_c[stages[0]]
            tables.append(Table(grid, np.array(controls[::-1]), 1.0, float(coolant_c)))
            later = iteration
        return tables[round(RUN_OUT_S / _SPAN_S) :][::-1]

    def _problem(self, axes: Sequence[Floats], cost: Cost, heat: HeatLimit, k: int) -> Problem:
        engine, inputs = self._engines[k], self._inputs[k]
        found = self._known.get(k) or self._dynamics.transitions(
            axes, self._lanes.feeds(engine, inputs)
        )
        if self._keep:
            self._known[k] = found
        if found.heading_c.max() > heat.aim_c:
            found = found.below(heat.aim_c, heat.harmless(self._stages[k]))
        fuel_cost = Lanes.prices(cost)[3:] @ self._lanes.fuel(engine, inputs) * STAGE_S
        return Problem(found, fuel_cost, cost.per_mg)


def _by_span(doubt: Floats) -> tuple[Mask, Floats]:
    """Whether fuel burns, and the doubt then or soon after. A stop keeps that of what follows."""
    own = np.fmax.reduce(doubt.reshape(-1, _SPAN_STAGES), axis=1)
    foreseen = np.zeros(len(own) + 1)
    for n in reversed(range(len(own))):
        later = foreseen[n + 1]
        foreseen[n] = later if np.isnan(own[n]) else max(own[n], _FORESIGHT * later)
    return ~np.isnan(own), foreseen[:-1]


def _explore(
    lanes: Lanes, stages: Sequence[Floats], starts: Floats, stage_s: float
) -> tuple[Floats, Floats]:
    """Each start is run with the coolest gas, the hottest, and that which brings the most heat.

    `stages` are the inputs of the points to choose from. Returns the states by stage, row and
    lane, of which the first is the first start with the coolest gas. It also returns each stage's
    doubt: by how much the starts' conversions differ, or NaN while no fuel burns.
    """
    state = np.ascontiguousarray(np.tile(starts.T, 3))
    states, doubt = np.empty((len(stages) + 1, *state.shape)), np.full(len(stages), math.nan)
    for k, inputs in enumerate(stages):
        states[k], feeds = state, lanes.feeds(state[:, 0], inputs)
        flow_kg_s, gas_c = feeds[kernel.FLOW_KG_S], feeds[kernel.GAS_C]
        chosen = np.repeat(
            [gas_c.argmin(), gas_c.argmax(), (flow_kg_s * gas_c).argmax()], len(starts)
        )
        made_mg = (MG_PER_KG * feeds[kernel.CO : kernel.THC + 1] * flow_kg_s * stage_s)[:, chosen]
        emitted_mg = lanes.advance(state, inputs[:, chosen], stage_s)[:3]
        if made_mg.all():
            doubt[k] = np.ptp((emitted_mg / made_mg)[:, : len(starts)].mean(axis=0))
    states[-1] = state
    return states, doubt


def _axes_around(visited: Floats, whole: Sequence[Floats], most_nodes: float) -> list[Floats]:
    """The part of the `whole` grid in which the `visited` [axis, case] lie, thinned evenly."""
    margin_k = _MARGIN_K + _MARGIN_SHARE * abs(visited)
    ends_c = np.column_stack([(visited - margin_k).min(axis=1), (visited + margin_k).max(axis=1)])
    ends = np.array([*map(positions, ends_c, whole)])
    cells = np.ptp(ends, axis=1)
    while np.prod(np.ceil(cells) + 1) > most_nodes and cells.max() > 1:
        cells *= 0.95
    nodes = [
        np.interp(np.linspace(low, high, math.ceil(count) + 1), range(len(axis)), axis)
        for (low, high), count, axis in zip(ends, cells, whole, strict=False)
    ]
    nodes[0] = np.append(nodes[0], whole[0][-1])  # a front that is lit is never taken for cold
    return [*(np.unique(axis.round(1)) for axis in nodes), *whole[FIRST_AXES:]]
