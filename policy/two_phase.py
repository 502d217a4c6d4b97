"""The traditional strategy: heat at one point, then switch to the best-efficiency point."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from policy.cost import DECISION_S, Cost
from policy.demand import LOADED_BAR, START_S
from policy.duty import RUN_UP_S, Duty
from policy.model.arrays import Floats
from policy.model.catalyst import STEP_S
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.rollout import as_run, run_policy
from policy.smoothing import WINDOW_S
from policy.solver.lanes import Lanes
from policy.table import Law, Policy

_SECONDS = round(START_S / DECISION_S)
_FIRST_SWITCHES = (2, 5, 9, 14, 20, 28, 40)
_LONGEST_SEARCH_S = 300.0  # of a demand
_FINALISTS = 5


class TwoPhase(NamedTuple):
    heating: Point
    switch_s: float

    def strategy(self, duty: Duty) -> Law:
        return lambda time_s, *_: (
            self.heating if time_s < self.switch_s - 1e-9 else duty.best(time_s)
        )


def baseline(policy: Policy, six: Sequence[float]) -> TwoPhase | None:
    """The paper's: the point that the policy's start begins with, held for as long as gives the
    policy's mean BSFC. A demand may begin too low to heat much, so under one it is the point at
    which the start is furthest above the least BSFC."""
    duty, run, step = policy.duty, run_policy(policy, six, START_S), 0
    if duty.demand:
        steps = np.arange(0, len(run.points), round(DECISION_S / STEP_S))
        least = [duty.engine_map.at(duty.best(run.time_s[k])).bsfc_g_kwh for k in steps]
        step = steps[(run.exhaust("bsfc_g_kwh")[steps] - least).argmax()]
    return at_equal_bsfc(duty, Point(*run.points[step].tolist()), run.bsfc_g_kwh)


def at_equal_bsfc(duty: Duty, heating: Point, bsfc_g_kwh: float) -> TwoPhase | None:
    """The switch, to the nearest tick, at which a start with the rolling average has this mean
    BSFC. None where heating throughout would still use less."""
    ticks, bsfc_at = round(START_S / STEP_S), cache(lambda p: duty.engine_map.at(p).bsfc_g_kwh)

    def plan(tick: int) -> TwoPhase:
        return TwoPhase(heating, tick / (1 / STEP_S))

    @cache
    def excess_g_kwh(tick: int) -> float:
        strategy = as_run(plan(tick).strategy(duty), duty)
        points = (strategy(k * STEP_S, np.empty(0)) for k in range(ticks))
        loaded = [bsfc_at(point) for point in points if point.bmep_bar >= LOADED_BAR]
        return sum(loaded) / (len(loaded) or math.nan) - bsfc_g_kwh

    above = bisect_left(range(ticks + 1), -1e-9, key=excess_g_kwh)
    if above > ticks:
        return None
    return plan(min(max(above - 1, 0), above, key=lambda tick: abs(excess_g_kwh(tick))))


class SimplePlans:
    """Searches the fixed points and two-phase plans that a duty leaves, for one start.

    Every point is tried with a few switching times, and the best few with every whole second.
    """

    def __init__(
        self, catalyst: Catalyst, duty: Duty, six: Iterable[float], soak_c: float | None = None
    ) -> None:
        self._duty, self._lanes = duty, Lanes(catalyst.soaked(soak_c), duty.engine_map)
        self._start = self._lanes.model.state_from_six(tuple(six), soak_c)
        times_s = (RUN_UP_S, START_S / 2) if duty.demand else (0.0,)
        self._points = list(dict.fromkeys(p for time_s in times_s for p in duty.choices(time_s)))
        self._seconds = round(min(duty.judged_s, _LONGEST_SEARCH_S) / DECISION_S)
        self._held = cache(self._hold)
        self._totals = cache(self._run)

    def best_fixed(self, cost: Cost) -> TwoPhase:
        return TwoPhase(self._points[int(self._first_round(cost)[:, -1].argmin())], math.inf)

    def best_two_phase(self, cost: Cost, filtered: bool = True) -> TwoPhase:
        finalists = np.argsort(self._first_round(cost).min(axis=1), kind="stable")[:_FINALISTS]
        points, switches = tuple(sorted(finalists.tolist())), tuple(range(_SECONDS + 1))
        costs = Lanes.prices(cost) @ self._totals(points, switches, filtered)
        row, switch = divmod(int(costs.argmin()), len(switches))
        return TwoPhase(self._points[points[row]], switch * DECISION_S)

    def _first_round(self, cost: Cost) -> Floats:
        switches = (*_FIRST_SWITCHES, self._seconds)
        totals = self._totals(tuple(range(len(self._points))), switches, False)
        return (Lanes.prices(cost) @ totals).reshape(len(self._points), -1)

    def _run(self, points: tuple[int, ...], switches: tuple[int, ...], filtered: bool) -> Floats:
        """`Lanes.advance`'s totals, with a lane for each point and switch."""
        ramp = round(WINDOW_S / DECISION_S) * filtered
        shares = [0.0, *((step + 0.5) / ramp for step in range(ramp)), 1.0]
        state = np.repeat(self._start[:, None], len(points) * len(switches), axis=1)
        switch = np.where(np.array(switches) > 0, switches, -_SECONDS)  # the average starts full
        totals, before = np.zeros(1), None
        for second in range(self._seconds):
            time_s = (second + 0.5) * DECISION_S if self._duty.demand else 0.0
            if time_s != before:
                held = [self._held(number, share, time_s) for number in points for share in shares]
                inputs, before = self._lanes.inputs(held), time_s
            phase = np.clip(second + 1 - switch, 0, ramp + 1)
            chosen = np.add.outer(np.arange(len(points)) * len(shares), phase).ravel()
            totals = totals + self._lanes.advance(state, inputs.take(chosen, axis=1), DECISION_S)
        return totals

    def _hold(self, number: int, share_of_best: float, time_s: float) -> Point:
        heating, best = self._points[number], self._duty.best(time_s)
        blend = Point(*(a + share_of_best * (b - a) for a, b in zip(heating, best, strict=True)))
        return self._duty.hold(self._duty.engine_map.envelope.clamp(blend), time_s)
