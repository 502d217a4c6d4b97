"""A direct search for one start, on the whole model and through the rolling average.

The solver knows neither the thin slices, the oxygen store nor the average. The search shows what
that costs. A better plan for a start is written back into the tables: under a demand the search's,
and otherwise the beginning of a rival's.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import islice, product

import numpy as np

from policy.demand import START_S
from policy.model.arrays import Floats, Integers
from policy.model.catalyst import STEP_S, cold_start, even_start
from policy.model.point import ALIKE, Point
from policy.rollout import run_policy
from policy.smoothing import WINDOW_S
from policy.solver import closed_loop
from policy.solver.horizon import RUN_OUT_S, STAGE_S, FiniteHorizon
from policy.solver.lanes import FUEL_G_S, Lanes
from policy.table import Law, Policy

_NEIGHBOURS, _PASSES = 12, 2
_FOLLOW_S = 0.5
_MOST_POINTS = 2**16  # that a table can number
_MOST_FOLLOWED_S = 20_000  # some five seconds of computing
_LEAST_GAIN = 0.002  # below which the tables, which serve every start, are left as they are
_CLOSE_ENOUGH = 0.005  # to the rival's cost
_UNFILTERED_WEIGHT = 0.25  # the bench never runs without the average
_LONGEST_COPIED_S = 12.0  # later cells are those of half-warm starts
_FINALISTS = 4  # only the ways that catch up best are tried on other starts too
_NEARBY_SOAKS_K = (-15.0, 15.0)


class Search:
    """A plan has a point for each stage, and begins as the policy's own. The model is stepped by
    whole seconds."""

    def __init__(
        self, policy: Policy, six: Sequence[float], soak_c: float | None, duration_s: float
    ) -> None:
        self._policy, self._prices = policy, Lanes.prices(policy.cost())
        self._lanes = Lanes(policy.catalyst.soaked(soak_c), policy.engine_map)
        self._start = self._lanes.model.state_from_six(six, soak_c)[:, None]
        count, per_stage = math.ceil(duration_s / STAGE_S), round(STAGE_S / _FOLLOW_S)
        steps = closed_loop.follow(policy, [six], _FOLLOW_S, True, soak_c)
        later = (x[:, 0].copy() for x, _ in islice(steps, per_stage - 1, None, per_stage))
        states = [self._start[:, 0], *islice(later, count - 1)]
        self.plan = [policy.lookup(x, 1.0, k * STAGE_S) for k, x in enumerate(states)]
        self._shares = _shares(count, policy.settings.lead_s)
        self._averaged = self._shares @ self.plan
        self._inputs = np.hstack([self._held(*each) for each in enumerate(self._averaged[:, None])])

    def run(self) -> tuple[Floats, float]:
        """The plan's state at each whole second, and its cost."""
        state, states, cost = self._start.copy(), [], 0.0
        for inputs in self._inputs.T:
            states.append(state[:, 0].copy())
            cost += float(self._prices @ self._lanes.advance(state, inputs[:, None], 1.0)[:, 0])
        return np.array(states), cost

    def improve(self, until_s: float, felt_until_s: Callable[[float], float]) -> int:
        """Tries other points for each stage in turn, and follows each for as long as it is felt.

        Returns how many stages it came to before its effort was spent.
        """
        count, followed_s = min(round(until_s / STAGE_S), len(self.plan)), 0
        for turn, k in product(range(_PASSES), range(count)):
            if followed_s > _MOST_FOLLOWED_S:
                return count if turn else k
            if k == 0:
                state, now = self._start.copy(), 0
            seconds = np.flatnonzero(self._shares[:, k])
            for second in range(now, seconds[0]):
                self._lanes.advance(state, self._inputs[:, [second]], 1.0)
            now = seconds[0]
            if self._inputs[FUEL_G_S, seconds].any():
                end_s = round(felt_until_s(seconds[-1] + 1.0))
                self._improve_stage(k, seconds, state, end_s)
                followed_s += end_s - now
        return count

    def _improve_stage(self, k: int, seconds: Integers, start: Floats, end_s: int) -> None:
        shares, plan = self._shares[seconds, k], self.plan
        middle_s = seconds[(shares * (self._inputs[FUEL_G_S, seconds] > 0)).argmax()] + 0.5
        near = _nearest(self._policy.duty.choices(middle_s), plan[k])[:_NEIGHBOURS]
        tried = list(dict.fromkeys([plan[k], *plan[max(k - 1, 0) : k + 2], *near]))
        averaged = self._averaged[seconds, None] + shares[:, None, None] * np.subtract(
            tried, plan[k]
        )
        changed = [*map(self._held, seconds.tolist(), averaged)]
        unchanged = self._inputs[:, seconds[-1] + 1 : end_s].T[..., None].repeat(len(tried), axis=2)
        state, costs = start.repeat(len(tried), axis=1), np.zeros(len(tried))
        for inputs in (*changed, *unchanged):
            costs += self._prices @ self._lanes.advance(state, inputs, 1.0)
        best = int(costs.argmin())
        plan[k], self._averaged[seconds] = tried[best], averaged[:, best]
        self._inputs[:, seconds] = np.array(changed)[..., best].T

    def _held(self, second: int, averaged: Floats) -> Floats:
        duty, clamp = self._policy.duty, self._policy.engine_map.envelope.clamp
        return self._lanes.inputs(
            [duty.hold(clamp(Point(*p)), second + 0.5) for p in averaged.tolist()]
        )


def _shares(count: int, lead_s: float) -> Floats:
    """By second and stage: the share that a plan's point has in the rolling average."""
    seconds = np.arange(round(count * STAGE_S))[:, None]
    ticks_s = np.maximum(seconds + 0.5 - np.arange(0.0, WINDOW_S, STEP_S), 0.0)
    stage, beyond = np.divmod((ticks_s + np.minimum(ticks_s, lead_s)) / STAGE_S, 1.0)
    shares = np.zeros((len(seconds), count))
    for nearby, share in ((stage, 1 - beyond), (stage + 1, beyond)):
        np.add.at(shares, (seconds, np.minimum(nearby, count - 1).astype(int)), share)
    return shares / ticks_s.shape[1]


def refined(
    policy: Policy, method: FiniteHorizon, six: Sequence[float], soak_c: float | None
) -> Policy:
    """With the plan that a search finds for this start, in the method's cells on its way."""
    search = Search(policy, six, soak_c, method.horizon_s + RUN_OUT_S)
    before = search.run()[1]
    count = search.improve(method.horizon_s, method.felt_until_s)
    states, after = search.run()
    if after > (1 - _LEAST_GAIN) * before or len(policy.points) + count > _MOST_POINTS:
        return policy
    return _written(policy, search.plan[:count], states, round(STAGE_S))


def caught_up(policy: Policy, rival: Law, soak_c: float | None) -> Policy:
    """Without a demand: where the rival beats this soak's cold start, it begins as the rival does.

    The average starts filled with the first point, which so acts for longer than the solver
    priced it. Other starts read the same cells, so the policy only catches up, and in the way that
    harms them least.
    """
    cost, six = policy.cost(), cold_start(soak_c)

    @cache
    def cost_of(tried: Policy, warmer_k: float = 0.0, filtered: bool = True) -> float:
        own_c = None if soak_c is None else soak_c + warmer_k
        return run_policy(tried, even_start(six[0] + warmer_k), None, filtered, own_c).cost(cost)

    run = run_policy(policy, six, soak_c=soak_c, instead=rival)
    if cost_of(policy) <= (aim := (1 + _CLOSE_ENOUGH) * run.cost(cost)):
        return policy
    states, first = run.states[:: round(1 / STEP_S)], run.points[0]
    halfway = (first + policy.lookup(states[0])) / 2
    points = dict.fromkeys(_nearest(policy.points, each)[0] for each in (halfway, first))
    held_s = STEP_S * (run.points == first).all(axis=1).cumprod().sum() + policy.settings.lead_s
    reaches_s = sorted({*range(round(WINDOW_S) + 1), round(min(held_s, _LONGEST_COPIED_S))})
    ways = (_written(policy, [point], states, s) for point, s in product(points, reaches_s))
    nearby = {warmer_k: cost_of(policy, warmer_k) for warmer_k in _NEARBY_SOAKS_K}

    def score(tried: Policy) -> float:
        harm = max(0.0, *(cost_of(tried, warmer_k) - own for warmer_k, own in nearby.items()))
        return max(cost_of(tried), aim) + harm + _UNFILTERED_WEIGHT * cost_of(tried, filtered=False)

    finalists = sorted(ways, key=lambda tried: max(cost_of(tried), aim))[:_FINALISTS]
    return min((policy, *finalists), key=score)


def extra_cost_percent(policy: Policy, six: Sequence[float], soak_c: float | None = None) -> float:
    """The policy's first minute, over the best that a search finds on the whole model.

    The search leaves the second half alone, where a finite run gains by letting the catalyst cool.
    """
    search = Search(policy, six, soak_c, START_S)
    own = search.run()[1]
    search.improve(START_S / 2, lambda _: START_S)
    least = search.run()[1]
    return 100 * (own - least) / max(least, 1e-9)


def _nearest(points: Sequence[Point], to: Point | Floats) -> list[Point]:
    distances = np.square(np.subtract(points, to) / ALIKE).sum(axis=1)
    return [points[n] for n in np.argsort(distances, kind="stable")]


def _written(policy: Policy, plan: Sequence[Point], states: Floats, reach_s: int) -> Policy:
    """With each stage's point in the cells that a start passes within `reach_s` of it. `states`
    has a row for each second."""
    numbers = {point: number for number, point in enumerate(policy.points)}
    controls = {table: table.controls.copy() for table in policy.tables}
    for k, point in enumerate(plan):
        second = round(k * STAGE_S)
        table = policy.table_at(second, states[second])
        way = states[max(second - reach_s, 0) : second + reach_s + 1]
        times = [np.array([second])] if policy.settings.demand else []
        cells = map(_cells, table.axes, [*times, *np.transpose([*map(policy.read, way)])])
        controls[table][tuple(cells)] = numbers.setdefault(point, len(numbers))
    tables = [table.changed(own) for table, own in controls.items()]
    return policy.changed(tables=tables, points=[*numbers])


def _cells(axis: Floats, values: Floats) -> slice:
    """The nodes that a lookup of these values reads."""
    below = np.searchsorted(axis, values.min(), "right") - 1
    return slice(max(below, 0), np.searchsorted(axis, values.max()) + 1)
