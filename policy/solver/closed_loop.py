"""The temperature limit, and checks of a policy on the model, which the grid only approximates."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from policy.cost import DECISION_S
from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, CatalystModel, even_start
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.rollout import run_policy
from policy.smoothing import WINDOW_S, RollingAverage
from policy.solver.grid import COLDEST_C
from policy.solver.lanes import Lanes
from policy.solver.transitions import Mask
from policy.solver.workers import SolverError
from policy.table import Policy

MAX_HORIZON_S = 1800.0
_LONGEST_PROBE_S = 180.0
_SAME_STATE_K = 1.0
_HOTTEST_START_BELOW_LIMIT_K = 50.0
TEMPERATURE_LIMIT_RANGE_C = (300.0, 1200.0)


class Settling(NamedTuple):
    horizon_s: float
    converged: bool
    end_point: Point


def probe_starts(limit_c: float) -> list[tuple[float, ...]]:
    """The extremes, from all cold to all hot and with either end hot, and the half-warm start."""
    cold, hot = COLDEST_C, limit_c - _HOTTEST_START_BELOW_LIMIT_K
    ends = [(front, back) for front in (cold, hot) for back in (cold, hot)]
    extremes = [(front, (front + back) / 2, back, 0.0, back, 0.0) for front, back in ends]
    return [*extremes, STARTS["half-warm"]]


def follow(
    policy: Policy,
    sixes: Iterable[Sequence[float]],
    period_s: float,
    filtered: bool,
    soak_c: float | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Starts side by side, in longer steps than the bench's. Yields states and costs so far."""
    lanes, duty = Lanes(policy.catalyst.soaked(soak_c), policy.engine_map), policy.duty
    prices = Lanes.prices(policy.cost())
    states = np.array([lanes.model.state_from_six(six, soak_c) for six in sixes]).T.copy()
    laws, costs = [policy.law() for _ in states.T], np.zeros(states.shape[1])
    window_s = WINDOW_S if filtered else period_s
    averages = [RollingAverage(policy.engine_map.envelope, period_s, window_s) for _ in laws]
    for time_s in itertools.count(0.0, period_s):
        each = zip(laws, averages, states.T, strict=True)
        points = [duty.hold(mean.add(law(time_s, state)), time_s) for law, mean, state in each]
        costs = costs + prices @ lanes.advance(states, lanes.inputs(points), period_s)
        yield states, costs


def settle(policy: Policy) -> Settling:
    """Follows the policy from every probe start until all have the same temperatures."""
    steps = follow(policy, probe_starts(policy.temperature_limit_c), DECISION_S, filtered=False)
    time_s, converged = 0.0, False
    while not converged and time_s < MAX_HORIZON_S:
        states, time_s = next(steps)[0], time_s + DECISION_S
        converged = bool(
            np.ptp(states[: policy.catalyst.brick_count], axis=1).max() <= _SAME_STATE_K
        )
    return Settling(time_s, converged, policy.lookup(states[:, 0]))


def peak_c(policy: Policy, duration_s: float) -> float:
    """The hottest that any soak or probe start gets, with the rolling average and without. It is
    the limit itself for a policy that has no point which could pass it.

    The starts soon forget where they began, so only the hottest is followed through a long demand.
    """
    limit_c = policy.temperature_limit_c
    if HeatLimit(policy.catalyst, policy.engine_map, limit_c).harmless(policy.used_points()).all():
        return limit_c
    starts, brief_s = probe_starts(limit_c), min(duration_s, _LONGEST_PROBE_S)
    runs = [
        run_policy(policy, six, brief_s, filtered) for six in starts for filtered in (True, False)
    ]
    if duration_s > brief_s:
        runs.append(run_policy(policy, max(starts, key=sum), duration_s))
    runs += [run_policy(policy, even_start(c), brief_s, soak_c=c) for c in policy.coolants_c[:-1]]
    if policy.soak_c is not None:
        runs.append(run_policy(policy, starts[0], duration_s, soak_c=policy.soak_c))
    return max(run.peak_c for run in runs)


class HeatLimit:
    def __init__(self, catalyst: Catalyst, engine_map: EngineMap, limit_c: float) -> None:
        low, high = TEMPERATURE_LIMIT_RANGE_C
        if not low <= limit_c <= high:
            raise SolverError(
                f"the temperature limit must be {low:g} to {high:g} °C, not {limit_c:g}"
            )
        # A warm wall takes no heat, and one as hot as the limit would be none that an engine has.
        self._model, self._map = CatalystModel(catalyst.changed(wall=None)), engine_map
        self.limit_c = self.aim_c = limit_c

    def tighten(self, excess_k: float) -> None:
        """After the closed loop overshot the limit by this much."""
        self.aim_c -= max(excess_k + 1, (self.limit_c - self.aim_c) / 2)

    def harmless(self, points: Sequence[Point]) -> Mask:
        """For each point, whether it takes heat from a catalyst at the aim."""
        model = self._model
        state = model.state_from_six(even_start(self.aim_c))
        feeds = np.hstack([model.feed(self._map.under(point)) for point in points])
        rates = model.evaluate(np.repeat(state[:, None], len(points), axis=1), feeds)[0]
        centres = np.vstack([rates[rows] for rows in model.centre_rows])
        return model.slices[:, kernel.CAPACITY_J_K] @ centres <= 0
