"""Modified policy iteration for the undiscounted cost."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats
from policy.solver.backup import backup
from policy.solver.errors import SolverError
from policy.solver.transitions import FIRST_AXES, Singles, Transitions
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
        self._counts = (*map(len, axes), 1, 1)[:6]
        shape = (len(transitions.first), transitions.second.shape[-1])
        self._values, self._spare, self._controls = np.zeros((3, *shape), np.float32)
        # Cold nodes take longer than hot ones, so each core gets several spans.
        self._spans = spans(shape[0], min(shape[0] // (3 * core_count()) + 200, _LONGEST_SPAN))

    @property
    def values(self) -> Singles:
        """The cost from each node on, less that from the best node."""
        return self._unpadded(self._values)

    @property
    def controls(self) -> NDArray[np.uint16]:
        return self._unpadded(self._controls).astype(np.uint16)

    def _unpadded(self, table: Singles) -> Singles:
        return table[:, : math.prod(self._counts[FIRST_AXES:])].reshape(self._counts)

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
            *(self._transitions.first, self._transitions.second, self._counts),
            *(allowed, np.float32(fuel_cost)),
            np.float32(per_mg),
        )
        for _ in range(MAX_ROUNDS):
            residual = self._sweep(problem, try_all=True)
            if residual <= _TOLERANCE:
                return
            progress("policy", max(0.0, math.log(residual) / math.log(_TOLERANCE)))
            for _ in range(_SWEEPS_PER_ROUND):
                if self._sweep(problem, try_all=False) <= _TOLERANCE / 4:
                    break
        raise SolverError("the policy does not converge: does the grid cover the hot catalyst?")

    def _sweep(self, problem: partial[None], try_all: bool) -> float:
        """One backup. Returns how unevenly the values moved, as a share of the largest."""
        tables = (self._values, self._spare, self._controls)
        width = self._values.shape[1]

        def work(span: tuple[int, int]) -> None:
            problem(*tables, try_all, *span, np.empty(width, np.float32), np.empty(width, np.int64))

        list(in_parallel(work, self._spans))
        self._values, self._spare = self._spare, self._values
        largest = float(self._values.max())
        moved = float(np.ptp(np.subtract(self._values, self._spare, out=self._spare)))
        self._values -= self._values.min()
        return moved / largest if moved else 0.0
