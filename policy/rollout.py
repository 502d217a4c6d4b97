"""A start simulated on the model, with exact states and an engine that follows at once."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from policy.cost import DECISION_S, Cost, Objective
from policy.demand import LOADED_BAR, START_S
from policy.duty import Duty
from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import STEP_S, CatalystModel, mass_flow_mg_s
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.envelope import Envelope
from policy.model.parameters import Catalyst
from policy.model.point import Point, power_kw
from policy.smoothing import RollingAverage
from policy.table import Law, Policy

_SAME_TIME_S = 1e-9
_DERIVED = ("fuel_g_s", "power_kw")


@dataclass(frozen=True)
class Trajectory:
    """`time_s` and `states` have a row for each end of a step, the others one for each step."""

    model: CatalystModel
    time_s: Floats
    states: Floats
    points: Floats  # the fields of Point
    exhausts: Floats  # the fields of Exhaust, and then _DERIVED
    step_mg: Floats  # CO, NOx and THC from the tailpipe, on the model's mass basis

    @property
    def emitted_mg(self) -> Floats:
        return self.step_mg.sum(axis=0)

    @property
    def peak_c(self) -> float:
        return float(self.model.hottest_c(self.states).max())

    @property
    def bsfc_g_kwh(self) -> float:
        """The mean over time, as in the paper, and only over the time under load."""
        loaded = (self.points[:, 1] >= LOADED_BAR).astype(float)
        loaded_s = self._integral(loaded)
        return self._integral(loaded * self.exhaust("bsfc_g_kwh")) / (loaded_s or math.nan)

    @property
    def fuel_g(self) -> float:
        return self._integral(self.exhaust("fuel_g_s"))

    @property
    def work_kwh(self) -> float:
        return self._integral(self.exhaust("power_kw")) / 3600

    @property
    def fuel_per_work_g_kwh(self) -> float:
        return self.fuel_g / self.work_kwh if self.work_kwh else math.nan

    def exhaust(self, field: str) -> Floats:
        return self.exhausts[:, (*Exhaust._fields, *_DERIVED).index(field)]

    def excess_fuel_g(self, best_bsfc_g_kwh: float) -> float:
        return self.fuel_g - best_bsfc_g_kwh * self.work_kwh

    def fuel_cost(self, cost: Cost) -> float:
        if cost.objective == Objective.FUEL:
            return self.excess_fuel_g(cost.best_bsfc_g_kwh)
        bsfc_g_kwh = self.exhaust("bsfc_g_kwh")  # which is 0 while no fuel burns
        return self._integral((bsfc_g_kwh - cost.best_bsfc_g_kwh) * (bsfc_g_kwh > 0))

    def cost(self, cost: Cost) -> float:
        return self.fuel_cost(cost) + float(cost.per_mg @ self.emitted_mg)

    def _integral(self, per_s: Floats) -> float:
        return float(per_s @ np.diff(self.time_s))


def rollout(
    model: CatalystModel,
    engine_map: EngineMap,
    strategy: Law,
    start: Floats,
    duration_s: float = START_S,
) -> Trajectory:
    """Asks `strategy` every 0.1 s and runs its answer as given. `start` is the model's state."""
    count = math.ceil(duration_s / STEP_S - _SAME_TIME_S)
    time_s = np.append(np.arange(count) / (1 / STEP_S), duration_s)
    states, leaving = np.tile(start.astype(float), (count + 1, 1)), np.empty((count, 3))
    lane, feed = states[0].copy(), model.feed(Exhaust.air(0.0, 0.0))
    room = kernel.room(model.tables, len(lane), 1, with_centres=False)
    advance = kernel.integrate.bound(*model.tables, lane[:, None], feed, *room)
    points, exhausts, running, fed = [], [], None, None
    for k, (now_s, next_s) in enumerate(pairwise(time_s.tolist())):
        point = strategy(now_s, states[k])
        if point != running:
            running, warm = point, engine_map.under(point)
        if (exhaust := model.engine_out(warm, lane)) is not fed:
            fed, feed[:], kw = exhaust, model.feed(exhaust), exhaust.power_kw
            if 0 < point.bmep_bar < engine_map.envelope.loads[0]:  # BSFC no longer implies it
                kw = power_kw(point.speed_rpm, point.bmep_bar, engine_map.displacement_l)
            row = np.array((*exhaust, exhaust.fuel_g_s, kw), dtype=float)
            steps = model.steps_for(STEP_S, exhaust.flow_g_s)
        advance(next_s - now_s, steps)
        states[k + 1], leaving[k] = lane, room.tailpipe[:3, 0]
        points.append(point)
        exhausts.append(row)
    gas = np.array(exhausts)
    step_mg = mass_flow_mg_s(1e6, leaving) * (gas[:, 0] * np.diff(time_s))[:, None]
    return Trajectory(model, time_s, states, np.array(points, dtype=float), gas, step_mg)


def averaged(strategy: Law, envelope: Envelope) -> Law:
    """Through the controller's rolling average. It remembers, so make one for each rollout."""
    average = RollingAverage(envelope, STEP_S)
    return lambda time_s, state: average.add(strategy(time_s, state))


def sampled(strategy: Law, envelope: Envelope, period_s: float = DECISION_S) -> Law:
    """Asked once a period and held inside the envelope. Make one for each rollout."""
    decided: dict[int, Point] = {}

    def decide(time_s: float, state: Floats) -> Point:
        period = int(time_s / period_s + _SAME_TIME_S)
        if period not in decided:
            decided.clear()
            decided[period] = envelope.clamp(strategy(time_s, state))
        return decided[period]

    return decide


def schedule(times_s: Sequence[float], points: Sequence[Point]) -> Law:
    """Each point holds from its time until the next; the first also holds before."""
    return lambda time_s, *_: points[max(bisect_right(times_s, time_s + _SAME_TIME_S) - 1, 0)]


def dutiful(strategy: Law, duty: Duty) -> Law:
    return strategy if duty.is_free else lambda t, state: duty.hold(strategy(t, state), t)


def as_run(strategy: Law, duty: Duty, filtered: bool = True) -> Law:
    """As the bench runs it, or else as a policy is solved. The demand does not wait for either."""
    return dutiful((averaged if filtered else sampled)(strategy, duty.engine_map.envelope), duty)


def run_under(
    strategy: Law,
    duty: Duty,
    catalyst: Catalyst,
    six: Sequence[float],
    soak_c: float | None = None,
    duration_s: float | None = None,
    filtered: bool = True,
) -> Trajectory:
    """For as long as the duty is judged, unless told. Without `soak_c` the engine is warm."""
    model = CatalystModel(catalyst.soaked(soak_c))
    strategy, start = as_run(strategy, duty, filtered), model.state_from_six(six, soak_c)
    return rollout(model, duty.engine_map, strategy, start, duration_s or duty.judged_s)


def run_policy(
    policy: Policy,
    six: Sequence[float],
    duration_s: float | None = None,
    filtered: bool = True,
    soak_c: float | None = None,
    instead: Law | None = None,
) -> Trajectory:
    """`instead` is another strategy, which then runs on the policy's catalyst and duty."""
    strategy = instead or policy.law()
    return run_under(strategy, policy.duty, policy.catalyst, six, soak_c, duration_s, filtered)
