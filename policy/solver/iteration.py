"""Modified policy iteration for the undiscounted cost."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats
from policy.solver.backup import backup
from policy.solver.errors import SolverError
from policy.solver.transitions import FIRST_AXES, Transitions
from policy.solver.workers import Progress, core_count, in_parallel, silent, spans

MAX_ROUNDS = 200
_SWEEPS_PER_ROUND = 30  # together they take about as long as one backup over all controls
_TOLERANCE = 2e-5  # of the largest value
_LONGEST_SPAN = 20_000  # nodes between two looks at Ctrl-C


class PolicyIteration:
    """Values and controls on a grid. Each call of `converge` starts from the last one's result.

    The smallest value is taken off after every sweep (relative value iteration), so the values
    stay finite even where a hot catalyst goes on emitting.
    """

    def __init__(self, transitions: Transitions, axes: Sequence[Floats]) -> None:
        self._transitions = transitions
        self._counts = np.array([len(axis) for axis in axes[:FIRST_AXES]])
        self._second_axes = [np.float32(axis) for axis in axes[FIRST_AXES:] or ([0], [0])]
        shape = (len(transitions.first), math.prod(map(np.size, self._second_axes)))
        self.values, self._spare = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self.controls = np.zeros(shape, np.uint16)
        # Cold nodes take longer than hot ones, so each core gets several spans.
        self._spans = spans(shape[0], min(shape[0] // (3 * core_count()) + 200, _LONGEST_SPAN))

    def converge(
        self,
        fuel_cost: Floats,
        per_mg: Floats,
        allowed: NDArray[np.bool_],
        progress: Progress = silent,
    ) -> None:
        """Until trying every control at every node no longer lowers any value.

        `fuel_cost` is that of one decision for each control, `allowed` is by node and control.
        """
        problem = partial(
            backup,
            *(self._transitions.first, self._transitions.second, self._counts, *self._second_axes),
            *(allowed, np.float32(fuel_cost), np.argsort(fuel_cost, kind="stable")),
            np.float32(per_mg),
        )
        for _ in range(MAX_ROUNDS):
            residual = self._sweep(problem, try_all=True)
            if residual <= _TOLERANCE:
                return
            progress("policy", max(math.log(residual) / math.log(_TOLERANCE), 0.0))
            for _ in range(_SWEEPS_PER_ROUND):
                if self._sweep(problem, try_all=False) <= _TOLERANCE / 4:
                    break
        raise SolverError("the policy does not converge: does the grid cover the hot catalyst?")

    def _sweep(self, problem: partial[int], try_all: bool) -> float:
        """One backup. Returns how unevenly the values moved, as a share of the largest."""
        tables = (self.values, self._spare, self.controls)
        sum(in_parallel(lambda span: problem(*tables, try_all, *span), self._spans))
        self.values, self._spare = self._spare, self.values
        largest = float(self.values.max())
        moved = float(np.ptp(np.subtract(self.values, self._spare, out=self._spare)))
        self.values -= self.values.min()
        return moved / largest if moved else 0.0
