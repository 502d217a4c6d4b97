"""Values and controls on one grid: single backups, and policy iteration without a discount."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats
from policy.model.jit import core_count
from policy.solver.backup import backup
from policy.solver.transitions import CONTROL, FIRST_AXES, Singles, Transitions, padded
from policy.solver.workers import Progress, SolverError, in_parallel, silent, spans

MAX_ROUNDS = 300
_ROUNDS_IN_PLACE, _SWEEPS_PER_ROUND = 3, 20
_TOLERANCE = 2e-4  # of the largest value, which goes on moving long after the choices have settled
_SHORTEST_SPAN = 8000  # fewer nodes take two milliseconds, and threads would add as much
_LONGEST_SPAN = 20_000  # nodes between two looks at Ctrl-C


class Problem(NamedTuple):
    transitions: Transitions
    fuel_cost: Floats  # of one decision, for each control
    per_mg: Floats


class Iteration:
    """The smallest value is taken off after every sweep (relative value iteration), so the values
    stay finite even where a hot catalyst goes on emitting."""

    def __init__(self, axes: Sequence[Floats]) -> None:
        self.axes, self._counts = axes, (*map(len, axes), 1, 1)[: FIRST_AXES + 2]
        shape = (math.prod(self._counts[:FIRST_AXES]), padded(math.prod(self._counts[FIRST_AXES:])))
        self._values, self._spare, self._places = np.zeros((3, *shape), np.float32)
        span = min(max(-(-shape[0] // core_count()), _SHORTEST_SPAN), _LONGEST_SPAN)
        self._spans = spans(shape[0], span)

    @property
    def values(self) -> Singles:
        """The cost from each node on, less that from the best node."""
        return self._unpadded(self._values)

    def controls(self, transitions: Transitions) -> NDArray[np.uint16]:
        steps = transitions.starts[:-1, None] + self._places.astype(np.intp)
        return self._unpadded(transitions.first[:, CONTROL][steps]).astype(np.uint16)

    def start_from(self, other: "Iteration") -> None:
        """The other's values, interpolated. Its second monolith has the same nodes."""
        values = other._values.reshape(*other._counts[:FIRST_AXES], -1)
        for number, (own, its) in enumerate(zip(self.axes[:FIRST_AXES], other.axes, strict=False)):
            weights = np.array([np.interp(own, its, unit) for unit in np.eye(len(its))], np.float32)
            values = np.moveaxis(np.tensordot(values, weights, (number, 0)), -1, number)
        self._values[:] = values.reshape(self._values.shape)

    def step_back(self, problem: Problem) -> None:
        """One decision further from the horizon."""
        self._places[:] = 0
        self._sweep(problem, try_all=True)

    def converge(self, problem: Problem, progress: Progress = silent) -> None:
        """From the values that it has, until trying every control no longer lowers any.

        In between, the values follow the controls that are held. At first they do so in place and
        from hot to cold, which carries a change back along a whole start in one sweep. That rests
        on a guess of the steady cost, so only plain sweeps are sure to converge.
        """
        self._places[:] = 0
        # The more controls a node has, the dearer it is to try them all, and the more seldom.
        sweeps = round(2 * math.sqrt(len(problem.transitions.first) / len(self._places)))
        for round_ in range(MAX_ROUNDS):
            residual, steady_cost = self._sweep(problem, try_all=True)
            if residual <= _TOLERANCE:
                return
            progress("policy", max(0.0, math.log(residual) / math.log(_TOLERANCE)))
            if round_ < _ROUNDS_IN_PLACE:
                for _, span in product(range(sweeps), self._spans[::-1]):
                    self._back_up(problem, self._values, steady_cost, False, span)
                self._values -= self._values.min()
                continue
            for _ in range(_SWEEPS_PER_ROUND):
                if self._sweep(problem, try_all=False)[0] <= _TOLERANCE / 2:
                    break
        raise SolverError("the policy does not converge: does the grid cover the hot catalyst?")

    def _unpadded(self, table: Singles) -> Singles:
        return table[:, : math.prod(self._counts[FIRST_AXES:])].reshape(self._counts)

    def _sweep(self, problem: Problem, try_all: bool) -> tuple[float, float]:
        """One backup. Returns how unevenly the values moved, as a share of the largest, and what
        the decision cost at the best node."""
        list(in_parallel(partial(self._back_up, problem, self._spare, 0.0, try_all), self._spans))
        self._values, self._spare = self._spare, self._values
        largest, least = float(self._values.max()), float(self._values.min())
        moved = float(np.ptp(np.subtract(self._values, self._spare, out=self._spare)))
        self._values -= least
        return moved / largest if moved else 0.0, least

    def _back_up(
        self, problem: Problem, into: Singles, less: float, try_all: bool, span: tuple[int, int]
    ) -> None:
        fuel_cost, width = problem.fuel_cost - problem.fuel_cost.min() - less, into.shape[1]
        steps = *problem.transitions[:3], np.array(self._counts)
        costs = np.float32(fuel_cost), np.float32(problem.per_mg)
        room = *np.empty((2, width), np.float32), np.empty(width, np.int64)
        backup(*steps, *costs, self._values, into, self._places, try_all, *span, *room)
