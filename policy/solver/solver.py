"""From a catalyst, an engine map and a grid to policies, for as many weightings as wanted."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.cost import DECISION_S, Cost, Objective, Weights
from policy.model import kernel
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.smoothing import WINDOW_S
from policy.solver import closed_loop, memory, transitions
from policy.solver.errors import SolverError
from policy.solver.grid import Grid, default_grid
from policy.solver.iteration import PolicyIteration
from policy.solver.workers import Progress, silent
from policy.table import DEFAULT_TEMPERATURE_LIMIT_C, SLICE_COUNTS, Policy, Settings

TEMPERATURE_LIMIT_RANGE_C = (300.0, 1200.0)

_LOOKAHEAD_S = WINDOW_S / 2 + DECISION_S  # how late a change of control takes effect
_MAX_TIGHTENINGS = 8
_LONGEST_CHECK_S = 300.0


class Solution(NamedTuple):
    policy: Policy
    warnings: list[str]


class Solver:
    """Computes the transitions once. Without a `grid` it places one around light-off."""

    def __init__(
        self,
        catalyst: Catalyst,
        engine_map: EngineMap,
        grid: Grid | None = None,
        temperature_limit_c: float = DEFAULT_TEMPERATURE_LIMIT_C,
        first_monolith: bool = False,
        progress: Progress = silent,
    ) -> None:
        _check_problem(catalyst, temperature_limit_c)
        self.model, self.engine_map = CatalystModel(catalyst), engine_map
        self.temperature_limit_c = temperature_limit_c
        self._margin_k = 0.0
        self._stays_below(temperature_limit_c)  # refuses an impossible limit before the long work
        grid = grid or default_grid(self.model, engine_map, temperature_limit_c)
        if first_monolith or len(catalyst.monoliths) == 1:
            grid = grid.first_monolith()
        self.axes = grid.axes
        memory.check_fits([len(axis) for axis in self.axes], len(engine_map.points))
        self.transitions = transitions.build(
            self.model, engine_map, self.axes, _LOOKAHEAD_S, progress
        )
        self.iteration = PolicyIteration(self.transitions, self.axes)
        self._allowed = self._allowed_controls()

    def solve(
        self, weights: Weights, objective: Objective = Objective.BSFC, progress: Progress = silent
    ) -> Solution:
        """A converged policy whose end states and temperatures were checked in closed loop."""
        return self.verified(self.draft(weights, objective, progress), progress)

    def draft(
        self, weights: Weights, objective: Objective = Objective.BSFC, progress: Progress = silent
    ) -> Policy:
        """The converged table alone, for searches that discard most of what they solve."""
        cost = Cost(self.engine_map, weights, objective)
        columns = {name: np.array(values) for name, values in self.engine_map.columns().items()}
        fuel_cost = cost.fuel_per_s(columns["bsfc_g_kwh"], columns["exhaust_g_s"]) * DECISION_S
        self.iteration.converge(fuel_cost, cost.per_mg, self._allowed, progress)
        catalyst = self.model.catalyst
        ignored = [[0.0]] * (catalyst.state_count - len(self.axes))
        settings = Settings(
            weights=weights, objective=objective, temperature_limit_c=self.temperature_limit_c
        )
        return Policy(
            [*self.axes, *ignored], self.iteration.controls, self.engine_map, catalyst, settings
        )

    def verified(self, policy: Policy, progress: Progress = silent) -> Solution:
        """Finds the horizon. Where interpolation or the average overshoots the temperature limit,
        solves again further below it."""
        for _ in range(_MAX_TIGHTENINGS):
            progress("closed loop", 1.0)
            settling = closed_loop.settle(policy, self.model)
            excess_k = self._excess_k(policy, min(settling.horizon_s, _LONGEST_CHECK_S))
            if excess_k <= 0:
                policy.settings = policy.settings.changed(horizon_s=settling.horizon_s)
                return Solution(policy, self._warnings(settling))
            self._margin_k += max(excess_k + 1, self._margin_k / 2)
            self._allowed = self._allowed_controls()
            policy = self.draft(policy.weights, policy.settings.objective, progress)
        raise SolverError(
            f"no policy on this grid stays below {self.temperature_limit_c:g} °C: "
            "add nodes near the limit"
        )

    def _excess_k(self, policy: Policy, duration_s: float) -> float:
        if self._stays_below(self.temperature_limit_c)[np.unique(policy.controls)].all():
            return 0.0
        return closed_loop.peak_c(policy, self.model, duration_s) - self.temperature_limit_c

    def _allowed_controls(self) -> NDArray[np.bool_]:
        """A control that could overheat the catalyst is allowed only while that is far enough off.

        The others are always allowed, so no node is left without a control.
        """
        limit_c = self.temperature_limit_c - self._margin_k
        return (self.transitions.heading_c <= limit_c) | self._stays_below(limit_c)

    def _stays_below(self, limit_c: float) -> NDArray[np.bool_]:
        """For each control, whether it takes heat from a catalyst that is at the limit."""
        model = self.model
        state = model.state_from_six((limit_c, limit_c, limit_c, 0.0, limit_c, 0.0))
        centres = state > 0  # the others are the differences
        feeds = (model.feed(self.engine_map.at(point)) for point in self.engine_map.points)
        rates = np.array([model.rates(state, feed)[0][centres] for feed in feeds])
        cools = rates @ model.slices[:, kernel.CAPACITY_J_K] <= 0
        if not cools.any():
            raise SolverError(
                f"every point of the engine map heats the catalyst beyond {math.floor(limit_c)} °C"
            )
        return cools

    def _warnings(self, settling: closed_loop.Settling) -> list[str]:
        best, warnings = self.engine_map.best_point, []
        if not settling.converged:
            warnings.append(f"different starts still differ after {settling.horizon_s:.0f} s")
        if settling.end_point != best:
            cools = self._stays_below(self.temperature_limit_c - self._margin_k)
            too_hot = not cools[self.engine_map.points.index(best)]
            cause = "is too hot for the limit" if too_hot else "costs more at these weights"
            warnings.append(
                f"the policy ends at {settling.end_point}; the best point ({best}) {cause}"
            )
        return warnings


def _check_problem(catalyst: Catalyst, limit_c: float) -> None:
    if catalyst.slice_counts not in SLICE_COUNTS:
        found = " and ".join(map(str, catalyst.slice_counts))
        raise SolverError(
            "a policy needs three slices in the first monolith and one in the second, if there is "
            f"one; this catalyst has {found}",
            about_catalyst=True,
        )
    low, high = TEMPERATURE_LIMIT_RANGE_C
    if not low <= limit_c <= high:
        raise SolverError(f"the temperature limit must be {low:g} to {high:g} °C, not {limit_c:g}")
