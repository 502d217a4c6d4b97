"""From a catalyst, an engine map and a grid to policies, for as many weightings as wanted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policy.cost import DECISION_S, Cost, Objective, Weights
from policy.duty import Duty
from policy.header import DEFAULT_TEMPERATURE_LIMIT_C
from policy.lookup import Table
from policy.model.catalyst import CatalystModel, cold_start
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.smoothing import LEAD_S, WINDOW_S
from policy.solver import closed_loop, horizon, memory
from policy.solver.closed_loop import HeatLimit
from policy.solver.grid import Grid, default_grid
from policy.solver.lanes import Lanes
from policy.solver.proxy import proxy_for, zones_of
from policy.solver.search import caught_up, refined
from policy.solver.stationary import Stationary
from policy.solver.transitions import FIRST_AXES
from policy.solver.workers import Progress, SolverError, in_parallel, silent
from policy.table import Policy, Settings, aged
from policy.two_phase import SimplePlans

ACTIVITIES = (0.1, 0.16, 0.25, 0.4, 0.63, 1.0, 1.6)
FEWER_ACTIVITIES = (0.1, 0.22, 0.47, 1.0, 1.6)  # under a demand or a warm-up, each takes longer
SOAKS_C = (-10.0, 25.0)  # besides the warm engine

_SAME_SOAK_K = 12.0
_MAX_TIGHTENINGS = 8


class Solution(NamedTuple):
    policy: Policy
    warnings: list[str]


class Solver:
    """For one activity; `family` adds the others. Without a `grid` it places one around light-off.

    An engine with a warm-up gets tables for SOAKS_C too, and any engine does with a `soak_c`.
    `reused` says that many weightings will follow, so that more is worth keeping.
    """

    def __init__(
        self,
        catalyst: Catalyst,
        engine_map: EngineMap,
        grid: Grid | None = None,
        temperature_limit_c: float = DEFAULT_TEMPERATURE_LIMIT_C,
        first_monolith: bool = False,
        *,
        soak_c: float | None = None,
        duty: Duty | None = None,
        proxy: Catalyst | None = None,
        reused: bool = False,
    ) -> None:
        self.model, self.engine_map = CatalystModel(catalyst), engine_map
        self.duty, self.grid, self._first_only = duty or Duty(engine_map), grid, first_monolith
        self._heat, self.soak_c = HeatLimit(catalyst, engine_map, temperature_limit_c), soak_c
        self._check_coolable()
        self.proxy = proxy or proxy_for(catalyst, engine_map)
        solved = (self.proxy or catalyst).without_store()
        if grid is None:
            grid = default_grid(CatalystModel(solved), self.duty, temperature_limit_c)
        if first_monolith or len(catalyst.monoliths) == 1:
            grid = grid.changed(t4_c=None, dt2_c=None)
        self.axes = grid.axes(has_wall=bool(catalyst.wall))

        def method(soak_c: float | None) -> horizon.FiniteHorizon | Stationary:
            problem = Lanes(solved.soaked(soak_c), engine_map), self.duty, self.axes, soak_c
            if self.duty.demand:
                return horizon.FiniteHorizon(*problem, temperature_limit_c, reused, bool(self.grid))
            # The average holds the first point for half its window, in which a thin face lights.
            return Stationary(*problem, WINDOW_S / 2 if self.proxy else DECISION_S)

        self.methods = [*map(method, (None, *_soaks_c(catalyst, soak_c)))]

    @classmethod
    def of(
        cls, policy: Policy, duty: Duty, grid: Grid | None = None, first_monolith: bool = False
    ) -> "Solver":
        """For the cell, the limit and the soaks that this policy was solved for."""
        cell = policy.catalyst, policy.engine_map, grid, policy.temperature_limit_c, first_monolith
        return cls(*cell, soak_c=policy.soak_c, duty=duty, proxy=policy.proxy)

    def solve(
        self,
        weights: Weights,
        objective: Objective = Objective.BSFC,
        progress: Progress = silent,
        six: Sequence[float] | None = None,
    ) -> Solution:
        """A converged policy whose end states and temperatures were checked in closed loop.

        It is refined for each soak's cold start, or under a demand for `six` after its own soak.
        """
        policy, warnings = self.verified(self.draft(weights, objective, progress), progress)
        better = self._searched(policy, progress, six) if self.duty.demand else self._raced(policy)
        return Solution(self._if_cool(better, policy), warnings)

    def _searched(self, policy: Policy, progress: Progress, six: Sequence[float] | None) -> Policy:
        soaks_c = [method.soak_c for method in self.methods]
        own = soaks_c.index(self.soak_c) if self.soak_c in soaks_c else 0  # else it is nearly warm
        for n, method in enumerate(self.methods):
            assert isinstance(method, horizon.FiniteHorizon)
            progress("refining", n / len(self.methods))
            soak_c = self.soak_c if n == own else method.soak_c
            policy = refined(
                policy, method, six if six and n == own else cold_start(soak_c), soak_c
            )
        return policy

    def _raced(self, policy: Policy, nominal: Policy | None = None) -> Policy:
        """Against two phases after each soak. A family's member also races the `nominal` tables."""
        # A wall warms the face slowly, and then the proxy ranks plans about as well, and sooner.
        ranked_on = (policy.catalyst.wall and self.proxy) or policy.catalyst
        # The warmest first, because a start goes on to read the tables of warmer soaks.
        for soak_c in (None, *reversed(policy.coolants_c[:-1])):
            if nominal:
                policy = caught_up(policy, nominal.law(), soak_c)
            if soak_c is not None and not (nominal and self.proxy):  # that would double the time
                plans = SimplePlans(ranked_on, self.duty, cold_start(soak_c), soak_c)
                plan = plans.best_two_phase(policy.cost())
                policy = caught_up(policy, plan.strategy(self.duty), soak_c)
        return policy

    def _if_cool(self, better: Policy, verified: Policy) -> Policy:
        return better if better is verified or self._excess_k(better) <= 0 else verified

    def draft(
        self, weights: Weights, objective: Objective = Objective.BSFC, progress: Progress = silent
    ) -> Policy:
        """The converged table alone, for searches that discard most of what they solve."""
        catalyst, duty = self.model.catalyst, self.duty
        cost = Cost(self.engine_map, weights, duty.objective(objective))
        tables = [
            self._stored(table)
            for method in self.methods
            for table in method.tables(cost, self._heat, progress)
        ]
        settings = Settings(
            weights=weights,
            objective=cost.objective,
            temperature_limit_c=self._heat.limit_c,
            horizon_s=horizon.horizon_s(duty) if duty.demand else 0.0,
            lead_s=LEAD_S,
            zones=zones_of(self.proxy) if self.proxy else None,
            within=duty.within,
            demand=duty.demand,
        )
        points = self.methods[0].points
        return Policy(tables, points, self.engine_map, catalyst, settings, self.proxy)

    def _stored(self, table: Table) -> Table:
        """With the policy's axes: the second monolith's, even if ignored, and then any wall's."""
        catalyst, wall = self.model.catalyst, FIRST_AXES - 1 + bool(self.duty.demand)
        axes = [*table.axes[:wall], *table.axes[wall + 1 :]]
        axes += [np.zeros(1)] * 2 * (len(self.axes) == FIRST_AXES and len(catalyst.monoliths) > 1)
        axes += [table.axes[wall]] * bool(catalyst.wall)
        return Table(axes, np.moveaxis(table.controls, wall, -1), 1.0, table.coolant_c)

    def verified(self, draft: Policy, progress: Progress = silent) -> Solution:
        """Keeps the temperature limit, and finds the horizon if no demand has set it."""
        policy = self._below_the_limit(draft, progress)
        if self.duty.demand:
            return Solution(policy, [])
        progress("closed loop", 1.0)
        settling = closed_loop.settle(policy)
        settings = policy.settings.changed(horizon_s=settling.horizon_s)
        return Solution(policy.changed(settings=settings), self._warnings(settling))

    def family(
        self,
        nominal: Solution,
        activities: Sequence[float] | None = None,
        progress: Progress = silent,
    ) -> Solution:
        """That solution, with a table for each other activity at the same weights."""
        policy, warnings = nominal.policy, [*nominal.warnings]
        usual = FEWER_ACTIVITIES if len(policy.tables) > 1 else ACTIVITIES
        others = sorted(set(activities or usual) - {1.0})
        memory.check_family(sum(table.controls.size for table in policy.tables), len(others) + 1)

        def member(activity: float) -> list[Table]:
            try:
                return self._member(activity, policy)
            except SolverError as error:
                warnings.append(f"there is no table for {activity:g} of the activity: {error}")
                return []

        tables, needed = [*policy.tables], sum(method.bytes_needed for method in self.methods)
        spread = in_parallel if memory.fits_per_core(needed) else map
        for done, own in enumerate(spread(member, others)):
            progress("other activities", (done + 1) / len(others))
            tables += own
        tables.sort(key=lambda table: table.activity)
        return Solution(policy.changed(tables=tables), warnings)

    def _member(self, activity: float, nominal: Policy) -> list[Table]:
        solver = Solver(
            aged(self.model.catalyst, activity),
            *(self.engine_map, self.grid, self._heat.limit_c, self._first_only),
            soak_c=self.soak_c,
            duty=self.duty,
            proxy=self.proxy and aged(self.proxy, activity),
        )
        solver._heat.aim_c = self._heat.aim_c
        used = set(nominal.used_points())
        for method in solver.methods:
            # With so many tables there is time only for the points that won in any so far.
            if isinstance(method, Stationary) and len(nominal.tables) > 1:
                method.useful = np.array([point in used for point in method.points])
        draft = solver.draft(nominal.weights, nominal.settings.objective)
        policy = solver._below_the_limit(draft)
        if not self.duty.demand:  # under one, refining would take as long as the solve
            policy = solver._if_cool(solver._raced(policy, nominal), policy)
        return [each.changed(activity=activity) for each in policy.tables]

    def _below_the_limit(self, policy: Policy, progress: Progress = silent) -> Policy:
        """Where interpolation or the average overshoots, solves again further below the limit."""
        limit_c, before_k = self._heat.limit_c, math.inf
        for _ in range(_MAX_TIGHTENINGS):
            if (excess_k := self._excess_k(policy)) <= 0:
                return policy
            if self.duty.demand and excess_k > before_k - 0.1:
                raise SolverError(
                    f"this demand heats the catalyst to {limit_c + excess_k:.0f} °C whatever the "
                    f"policy chooses, and the limit is {limit_c:g} °C"
                )
            self._heat.tighten(before_k := excess_k)
            self._check_coolable()
            policy = self.draft(policy.weights, policy.settings.objective, progress)
        raise SolverError(
            f"no policy on this grid stays below {limit_c:g} °C: add nodes near the limit"
        )

    def _excess_k(self, policy: Policy) -> float:
        hot_until_s = max(method.hot_until_s for method in self.methods)
        return closed_loop.peak_c(policy, hot_until_s) - self._heat.limit_c

    def _check_coolable(self) -> None:
        if not self.duty.demand and not self._heat.harmless(self.duty.choices()).any():
            where = f" within {self.duty.within}" if self.duty.within else ""
            raise SolverError(
                f"every point of the engine map{where} heats the catalyst beyond "
                f"{math.floor(self._heat.aim_c)} °C"
            )

    def _warnings(self, settling: closed_loop.Settling) -> list[str]:
        best, warnings = self.duty.best(), []
        if not settling.converged:
            warnings.append(f"different starts still differ after {settling.horizon_s:.0f} s")
        if settling.end_point != best:
            cools = self._heat.harmless([best])[0]
            cause = "costs more at these weights" if cools else "is too hot for the limit"
            end, best_text = map(self.duty.text, (settling.end_point, best))
            warnings.append(f"the policy ends at {end}; the best point ({best_text}) {cause}")
        return warnings


def _soaks_c(catalyst: Catalyst, asked_c: float | None) -> list[float]:
    """The soak that is asked for takes the place of a usual one near it."""
    if not (engine := catalyst.soaked(asked_c).cold_engine):
        return []
    asked = [asked_c] if asked_c is not None and asked_c < engine.warm_c - _SAME_SOAK_K else []
    return [*asked, *(c for c in SOAKS_C if not asked or abs(c - asked[0]) > _SAME_SOAK_K)]


def without_second(policy: Policy) -> Policy:
    """Solved again as if there were no second monolith, to show what knowing it is worth. It has
    the same weights and, unless there is a demand, the same nodes."""
    if all(len(policy.describe()["grid"].get(name, ())) <= 1 for name in ("t4_c", "dt2_c")):
        return policy
    tables = []
    for activity in policy.activities:
        member = policy.member(activity)
        grid = None if policy.settings.demand else Grid.model_validate(member.describe()["grid"])
        solver = Solver.of(member, policy.duty, grid, first_monolith=True)
        solved = solver.solve(policy.weights, policy.settings.objective).policy
        tables += [table.changed(activity=activity) for table in solved.tables]
    return solved.changed(tables=tables, catalyst=policy.catalyst, proxy=policy.proxy)
