"""The policy that burns no more fuel than a rival, and emits the least of each gas.

Each gas is priced by its share of the rival's mass. Halving then finds the highest price level
that the rival's fuel pays for. A gas that stays above the rival's is made dearer.
"""

from collections.abc import Sequence

import numpy as np

from policy.cost import Cost, Objective, Weights
from policy.model.arrays import Floats
from policy.model.gas import SPECIES
from policy.rollout import Trajectory, run_policy
from policy.solver.limits import HEAVIEST
from policy.solver.solver import Solution, Solver
from policy.solver.workers import Progress, silent
from policy.table import Policy

SAME_FUEL = 1e-4  # as a share
_LIGHTEST, _DEARER = 1e-4, 4.0
_HALVINGS, _ROUNDS = 8, 3
_REFINED_AT = (1.0, 0.85, 0.7)  # of the weights, since refining may spend fuel that is not there


def solve_within_fuel(
    solver: Solver, rival: Trajectory, six: Sequence[float], progress: Progress = silent
) -> Solution:
    """Where no policy gets by on that fuel, this is the one that needs least."""
    rival_mg = np.maximum(rival.emitted_mg, 1e-3)
    unit_cost = Cost(solver.engine_map, Weights(co=1, nox=1, thc=1), Objective.FUEL)
    mixture, best = 1 / (unit_cost.per_mg * rival_mg), None

    def judged(policy: Policy) -> tuple[tuple[float, float, float], Policy, Floats]:
        run = run_policy(policy, six, soak_c=solver.soak_c)
        shares, more_fuel = run.emitted_mg / rival_mg, run.fuel_g / rival.fuel_g - 1
        return (max(more_fuel, SAME_FUEL), max(shares.max(), 1.0), shares.sum()), policy, shares

    for round_ in range(_ROUNDS):
        low, high = _LIGHTEST, HEAVIEST
        for halving in range(_HALVINGS):
            progress("equal fuel", (round_ * _HALVINGS + halving) / (_ROUNDS * _HALVINGS))
            level = (low * high) ** 0.5
            weights = dict(zip(SPECIES, (level * mixture / mixture.max()).tolist(), strict=True))
            tried = judged(solver.draft(Weights(**weights), Objective.FUEL))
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
