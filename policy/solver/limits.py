"""Searches for the weights: under limits on a start's masses, or within a rival's fuel."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from policy.cost import Cost, Objective, Weights
from policy.model.arrays import Floats
from policy.model.gas import SPECIES
from policy.rollout import Trajectory, run_policy
from policy.solver.solver import Solution, Solver
from policy.solver.workers import Progress, silent
from policy.table import Policy

# Beyond these weights the masses, or the fuel, no longer count.
_LIGHTEST, _USUAL, _HEAVIEST = 1e-4, 0.3, 200.0
_LONGEST_STEP, _POLISHING_STEP, _SHORTEST_STEP = 1.5, 0.5, 0.01  # in the weights' logarithms
_AIM = 0.999  # of a limit, so that the search ends on the right side of it
_SMALLEST_LIMIT_MG = 1e-3
SAME_FUEL = 1e-4  # as a share
_HALVINGS, _ROUNDS, _DEARER = 8, 3, 4.0
_REFINED_AT = (1.0, 0.85, 0.7)  # of the weights, since refining may spend fuel that is not there


class Limit(NamedTuple):
    """On the mass of one gas between two times, divided by `km` where that is given."""

    gas: str
    most: float
    from_s: float = 0.0
    to_s: float = math.inf
    km: float | None = None

    def of(self, run: Trajectory) -> float:
        middles_s = (run.time_s[:-1] + run.time_s[1:]) / 2
        inside = (self.from_s <= middles_s) & (middles_s < self.to_s)
        return float(run.step_mg[inside, SPECIES.index(self.gas)].sum()) / (self.km or 1.0)


class OutOfReach(Exception):
    """`lowest_mg` is each species' least on its own; `closest_mg` comes from one policy."""

    def __init__(
        self,
        limits_mg: Mapping[str, float],
        lowest_mg: dict[str, float],
        closest_mg: dict[str, float],
    ) -> None:
        self.limits_mg, self.lowest_mg, self.closest_mg = dict(limits_mg), lowest_mg, closest_mg
        mg = "" if any(name.endswith("_km") for name in limits_mg) else " mg"
        message = f"No policy was found that meets {_listed(limits_mg)}{mg}. "
        if len(limits_mg) == 1:
            message += f"The lowest is {_listed(lowest_mg, round_up=True)}{mg}."
        else:
            message += (
                f"The closest gives {_listed(closest_mg, round_up=True)}{mg} together; "
                f"the lowest of each on its own is {_listed(lowest_mg, round_up=True)}{mg}."
            )
        super().__init__(message)


class _Trial(NamedTuple):
    excess: float  # the largest mass as a share of its limit, but at least 1
    fuel: float
    weights: tuple[float, ...]  # one for each limit, as are the masses
    mg: Floats


def solve_for_limits(
    solver: Solver,
    limits: Mapping[str, Limit],
    six: Sequence[float],
    objective: Objective = Objective.BSFC,
    progress: Progress = silent,
) -> Solution:
    """The most frugal policy that is found to keep the limits, in a start from `six` with the
    rolling average. Raises OutOfReach."""
    asked_mg = {name: limit.most for name, limit in limits.items()}
    most_mg, count = np.maximum([*asked_mg.values()], _SMALLEST_LIMIT_MG), len(limits)
    of_gas = np.equal.outer(SPECIES, [limit.gas for limit in limits.values()])
    trials: list[_Trial] = []
    drafts: list[Policy] = []  # only the best, since each may be large

    @cache
    def tried(*weights: float) -> _Trial:
        progress(f"weighting {len(trials) + 1}", min(len(trials) / (20 * count), 1))
        policy = solver.draft(_weights(of_gas @ weights), objective)
        run = run_policy(policy, six, soak_c=solver.soak_c)
        mg = np.array([limit.of(run) for limit in limits.values()])
        trial = _Trial(max(*mg / most_mg, 1.0), run.fuel_cost(policy.cost()), weights, mg)
        if not trials or trial < min(trials):
            drafts[:] = [policy]
        trials.append(trial)
        return trial

    if tried(*np.zeros(count)).excess > 1:
        _search(lambda logs: tried(*_from_logarithms(logs)), most_mg, trials)
    if min(trials).excess > 1:
        for alone in _HEAVIEST * np.eye(count):
            tried(*alone)
    if min(trials).excess > 1:
        found_mg = np.min([trial.mg for trial in trials], axis=0), min(trials).mg
        raise OutOfReach(
            asked_mg, *(dict(zip(limits, mg.tolist(), strict=True)) for mg in found_mg)
        )
    solution = solver.verified(drafts[0], progress)
    if solution.policy.nominal is drafts[0].nominal:
        return solution
    return solve_for_limits(solver, limits, six, objective, progress)  # the heat's margin has grown


def _search(tried: Callable[[Floats], _Trial], most_mg: Floats, trials: list[_Trial]) -> None:
    """The weights are the limits' Lagrange multipliers. Each rises while its limit is broken and
    falls while it is kept, in steps that halve when they turn. That crosses the stretches where
    no weight changes the policy. COBYLA then follows the valleys in which the gases trade off."""
    from scipy.optimize import minimize

    def room(logs: Floats) -> Floats:
        return _AIM - tried(logs).mg / most_mg

    count = len(most_mg)
    logs, steps, ways = np.log([_USUAL] * count), np.full(count, _LONGEST_STEP), np.zeros(count)
    for _ in range(6 + 8 * count):
        before, ways = ways, -np.sign(room(logs))
        shortest = 0.0 if min(trials).excess == 1 else _POLISHING_STEP  # until all limits are kept
        steps *= np.interp(ways * before, (-1, 0, 1), (0.5, 1, 1.2))
        steps = steps.clip(shortest, _LONGEST_STEP)
        before, logs = logs, np.clip(logs + ways * steps, *np.log([_LIGHTEST, _HEAVIEST]))
        if np.abs(logs - before).max() < _SHORTEST_STEP:
            break
    best = min(trials)
    minimize(
        lambda logs: tried(logs).fuel / (10 * abs(best.fuel) + 1e-9),  # scaled as the room is
        np.log(np.maximum(best.weights, _LIGHTEST)),
        method="COBYLA",
        constraints={"type": "ineq", "fun": room},
        options={"rhobeg": _POLISHING_STEP, "tol": _SHORTEST_STEP, "maxiter": 1 + 5 * count},
    )


def _from_logarithms(logs: Floats) -> Floats:
    """A limit that is kept anyway ends without a weight."""
    return np.where(logs > np.log(_LIGHTEST), np.exp(logs).clip(0, _HEAVIEST), 0.0)


def solve_within_fuel(
    solver: Solver, rival: Trajectory, six: Sequence[float], progress: Progress = silent
) -> Solution:
    """The policy that burns no more fuel than the rival, and emits the least of each gas. Where no
    policy gets by on that fuel, it is the one that needs least.

    Each gas is priced by its share of the rival's mass. Halving then finds the highest price level
    that the rival's fuel pays for. A gas that stays above the rival's is made dearer.
    """
    rival_mg = np.maximum(rival.emitted_mg, 1e-3)
    unit_cost = Cost(solver.engine_map, Weights(co=1, nox=1, thc=1), Objective.FUEL)
    mixture, best = 1 / (unit_cost.per_mg * rival_mg), None

    def judged(policy: Policy) -> tuple[tuple[float, float, float], Policy, Floats]:
        run = run_policy(policy, six, soak_c=solver.soak_c)
        shares, more_fuel = run.emitted_mg / rival_mg, run.fuel_g / rival.fuel_g - 1
        return (max(more_fuel, SAME_FUEL), max(shares.max(), 1.0), shares.sum()), policy, shares

    for round_ in range(_ROUNDS):
        low, high = _LIGHTEST, _HEAVIEST
        for halving in range(_HALVINGS):
            progress("equal fuel", (round_ * _HALVINGS + halving) / (_ROUNDS * _HALVINGS))
            level = (low * high) ** 0.5
            tried = judged(solver.draft(_weights(level * mixture / mixture.max()), Objective.FUEL))
            best = tried if best is None or tried[0] < best[0] else best
            low, high = (level, high) if tried[0][0] <= SAME_FUEL else (low, level)
        assert best
        if best[2].max() <= 1:
            break
        mixture = mixture * np.where(best[2] > 1, _DEARER, 1.0)
    assert best
    plain = solver.verified(best[1], progress)
    for share in _REFINED_AT:
        lighter = Weights(**{gas: share * weight for gas, weight in best[1].weights})
        refined = solver.solve(lighter, Objective.FUEL, progress, six)
        if (rank := judged(refined.policy)[0])[0] <= SAME_FUEL:
            break
    return refined if rank < judged(plain.policy)[0] else plain


def _weights(values: Floats) -> Weights:
    return Weights(**dict(zip(SPECIES, values.tolist(), strict=True)))


def _listed(mg: Mapping[str, float], round_up: bool = False) -> str:
    return ",".join(
        f"{name}={np.ceil(10 * value) / 10 if round_up else value:g}" for name, value in mg.items()
    )
