"""The table for a duty that does not change with time, solved from coarse to fine.

Every control is tried on a grid with a fraction of the nodes. Each node of the whole grid then
tries only the controls that won around it there, and starts from the values found there.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from policy.cost import Cost
from policy.duty import Duty
from policy.lookup import WARM_C, Table
from policy.model.arrays import Floats
from policy.solver import memory
from policy.solver.closed_loop import HeatLimit
from policy.solver.grid import thinned
from policy.solver.iteration import Iteration, Problem
from policy.solver.lanes import Lanes
from policy.solver.transitions import FIRST_AXES, Dynamics, Mask, Transitions
from policy.solver.workers import Progress

_FEW_NODES = 1500  # of the first monolith: so few try every control at once


class Stationary:
    """What does not depend on the weights is kept for the next call."""

    hot_until_s = 60.0  # by when a hot start has passed its peak

    def __init__(
        self,
        lanes: Lanes,
        duty: Duty,
        axes: Sequence[Floats],
        soak_c: float | None,
        decision_s: float,
    ) -> None:
        self.points, self.soak_c, model = duty.choices(), soak_c, lanes.model
        self.bytes_needed = memory.check_fits([len(axis) for axis in axes], len(self.points))
        engine, inputs = lanes.typical_state(soak_c), lanes.inputs(self.points)
        self._coolant_c = float(engine[model.coolant_row]) if model.coolant_row else WARM_C
        self._feeds, self._fuel = lanes.feeds(engine, inputs), lanes.fuel(engine, inputs)
        self._dynamics = Dynamics(model.catalyst, decision_s)
        self.iteration = self._coarse = Iteration(axes)
        if math.prod(map(len, axes[:FIRST_AXES])) > _FEW_NODES:
            self._coarse = Iteration([*map(thinned, axes[:FIRST_AXES]), *axes[FIRST_AXES:]])
        self.useful = np.ones(len(self.points), dtype=bool)  # the only ones that are tried
        self._everything: Transitions | None = None

    def tables(self, cost: Cost, heat: HeatLimit, progress: Progress) -> list[Table]:
        harmless, dynamics = heat.harmless(self.points), self._dynamics
        fuel_cost = Lanes.prices(cost)[3:] @ self._fuel * dynamics.decision_s
        if not self._everything:
            tried = np.tile(self.useful, (math.prod(map(len, self._coarse.axes[:FIRST_AXES])), 1))
            self._everything = dynamics.transitions(self._coarse.axes, self._feeds, tried, progress)
        transitions = self._everything.below(heat.aim_c, harmless)
        self._coarse.converge(Problem(transitions, fuel_cost, cost.per_mg), progress)
        axes, controls = self.iteration.axes, self._coarse.controls(transitions)
        if self.iteration is not self._coarse:
            wanted = self._winners_nearby(controls)
            wanted[:, np.where(harmless, fuel_cost, np.inf).argmin()] = True
            transitions = dynamics.transitions(axes, self._feeds, wanted, progress, transitions)
            transitions = transitions.below(heat.aim_c, harmless)
            self.iteration.start_from(self._coarse)
            self.iteration.converge(Problem(transitions, fuel_cost, cost.per_mg), progress)
            controls = self.iteration.controls(transitions)
        return [Table(axes, controls, 1.0, self._coolant_c)]

    def _winners_nearby(self, controls: NDArray[np.uint16]) -> Mask:
        """By fine node and control: whether it won at the nearest coarse nodes on either side."""
        won = np.zeros((*controls.shape[:FIRST_AXES], len(self.points)), dtype=bool)
        np.put_along_axis(won, controls.reshape(*won.shape[:-1], -1).astype(np.intp), True, -1)
        pairs = zip(self.iteration.axes[:FIRST_AXES], self._coarse.axes, strict=False)
        for number, (fine, coarse) in enumerate(pairs):
            before = np.maximum(np.searchsorted(coarse, fine) - 1, 0)
            after = np.minimum(np.searchsorted(coarse, fine, side="right"), len(coarse) - 1)
            at = np.searchsorted(coarse, fine)
            won = won.take(before, number) | won.take(at, number) | won.take(after, number)
        return won.reshape(-1, len(self.points))
