"""The trade-off between fuel and emissions: policies for many weightings, beside the baselines."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from policy.cost import Objective, Weights
from policy.model.catalyst import STARTS
from policy.model.gas import SPECIES
from policy.rollout import Trajectory, run_policy
from policy.solver.solver import Solution, Solver
from policy.solver.workers import Progress, silent
from policy.two_phase import SimplePlans, TwoPhase, baseline

# The paper's weights act like these divided by 500. More fill in where the front bends.
_DECADES = (0.02, 0.2, 2.0, 20.0)
_FINER = (0.02, 0.025, 0.06, 0.2, 0.6, 2.0, 6.0, 20.0)
DEFAULT_WEIGHTINGS = (
    Weights(),
    *(Weights(co=w, nox=w, thc=w) for w in _FINER),
    *(Weights(nox=w) for w in reversed(_FINER)),
    *(Weights(thc=w) for w in _DECADES),
    *(Weights(co=w) for w in reversed(_DECADES)),
)  # neighbours are alike, since each solution starts from the one before


class FrontPoint(NamedTuple):
    start: str
    solution: Solution
    run: Trajectory  # with the rolling average
    baseline: tuple[TwoPhase, Trajectory] | None  # the paper's, at the same mean BSFC
    cost: float  # this and the next are without the rolling average
    best_two_phase_cost: float


def solve_front(
    solver: Solver,
    weightings: Sequence[Weights] = DEFAULT_WEIGHTINGS,
    objective: Objective = Objective.BSFC,
    progress: Progress = silent,
) -> Iterator[FrontPoint]:
    """A point for each weighting and each of the paper's two starts."""
    catalyst, duty = solver.model.catalyst, solver.duty
    plans = {start: SimplePlans(catalyst, duty, six) for start, six in STARTS.items()}
    for done, weights in enumerate(weightings):
        progress(f"weighting {done + 1} of {len(weightings)}", done / len(weightings))
        solution = solver.verified(solver.draft(weights, objective))
        policy, cost = solution.policy, solution.policy.cost()
        for start, six in STARTS.items():
            run = run_policy(policy, six)
            unfiltered = run_policy(policy, six, filtered=False).cost(cost)
            rival = plans[start].best_two_phase(cost, filtered=False).strategy(duty)
            cheapest = run_policy(policy, six, filtered=False, instead=rival).cost(cost)
            plan = baseline(policy, six)
            papers = plan and (plan, run_policy(policy, six, instead=plan.strategy(duty)))
            yield FrontPoint(start, solution, run, papers, unfiltered, cheapest)


def family(weights: Sequence[float]) -> str:
    """What weights of CO, NOx and THC aim at: none, all (equally), one species, or mixed."""
    priced = [name for name, weight in zip(SPECIES, weights, strict=True) if weight]
    if len(set(weights)) == 1:
        return "all" if priced else "none"
    return priced[0] if len(priced) == 1 else "mixed"
