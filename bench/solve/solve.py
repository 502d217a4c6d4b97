"""Solving a policy and saying what it is worth, for the command and for Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files.output import atomic_output, check_output
from bench.setup.duty import load_duty
from bench.setup.vehicle import Vehicle
from bench.solve import aims, results, worth
from bench.solve.options import parse_activities
from bench.solve.session import Problem, refusals_and_progress, solving
from bench.text import tell
from policy import rollout
from policy.cost import DEFAULT_WEIGHTS, Objective, Weights
from policy.duty import Duty, DutyError
from policy.solver.grid import PAPER_GRID
from policy.solver.limits import SAME_FUEL, solve_for_limits, solve_within_fuel
from policy.solver.search import extra_cost_percent
from policy.solver.solver import Solver
from policy.table import Policy

_SAME_DISPLACEMENT = 0.05  # within this share a table still serves, and only the load is corrected


def solve_to_file(
    out: Path,
    problem: Problem,
    weights: Weights | None,
    limits: str | None,
    six: Sequence[float],
    activities: str | None,
    objective: Objective = Objective.BSFC,
) -> tuple[dict[str, Any], worth.Contest]:
    """`seconds` is left to the caller. Raises OutOfReach for limits that no policy meets."""
    if weights is not None and limits is not None:
        raise InputError("give --weights or --limit, not both")
    check_output(out, problem.files, "a policy")
    sources, members = problem.sources, parse_activities(activities)
    duty, rival_run = sources.duty(problem.demand_file, problem.within), None
    if problem.against:
        rival, duty = aims.load_rival(problem.against, duty, sources)
        rival_run = rollout.run_under(rival, duty, sources.catalyst, six, problem.soak_c)
    limited = {} if limits is None else aims.parse_limits(limits, duty.demand)
    is_searched = bool(limited) or (rival_run is not None and weights is None)
    with solving(problem, duty, is_searched) as (solver, progress):
        if limited:
            solution = solve_for_limits(solver, limited, six, objective, progress)
        elif rival_run and weights is None:
            solution = solve_within_fuel(solver, rival_run, six, progress)
        else:
            solution = solver.solve(weights or DEFAULT_WEIGHTS, objective, progress, six)
        if members is None and solver.grid == PAPER_GRID:
            members = [1.0]  # the paper's policy
        policy, doubts = solver.family(solution, members, progress)
        progress("comparing", 1.0)
        contest = worth.Contest(policy, six, problem.soak_c, rival_run)
        run = contest.runs["policy"]
        result = {
            **policy.describe(),
            "predicted": results.summary(run, policy.cost(), duty, problem.soak_c),
            "comparison": contest.rows(),
            "reduction": _reduction(policy, six, problem.soak_c),
        }
    with atomic_output(out) as temporary:
        temporary.write_bytes(policy.to_bytes())
    if rival_run and not (weights or limited) and run.fuel_g > (1 + SAME_FUEL) * rival_run.fuel_g:
        doubts.append("no policy was found that needs as little fuel as the rival")
    result["limits_mg"] = {name: limit.most for name, limit in limited.items()}
    return result | {"against": problem.against, "warnings": sources.warnings + doubts}, contest


def _reduction(
    policy: Policy, six: Sequence[float], soak_c: float | None
) -> dict[str, float] | None:
    if policy.catalyst.heat_count == len(policy.state_names) and not policy.proxy:
        return None
    return {
        "model_states": policy.catalyst.heat_count,
        "policy_states": len(policy.state_names),
        "extra_cost_percent": extra_cost_percent(policy, six, soak_c),
    }


def serving(
    policy: Policy,
    demand_file: Path | None,
    warnings: list[str],
    litres: float | None = None,
    vehicle: Vehicle | None = None,
) -> Policy:
    """The policy itself if it was solved for this demand, or else one with its weights that is.

    `litres` is the displacement of the engine that will turn the power into a load.
    """
    own, settings = policy.settings.demand, policy.settings
    litres = litres or (own.displacement_l if own else None)
    if demand_file:
        duty = load_duty(policy.engine_map, settings.within, demand_file, warnings, litres, vehicle)
    elif own and own.displacement_l != litres:
        duty = Duty(policy.engine_map, settings.within, own.changed(displacement_l=litres))
    else:
        return policy
    wanted = duty.demand
    assert wanted
    if own and own.changed(displacement_l=wanted.displacement_l) == wanted:
        apart = abs(wanted.displacement_l / own.displacement_l - 1) if own.power_kw else 0.0
        if apart <= _SAME_DISPLACEMENT:
            return policy.changed(settings=settings.changed(demand=wanted)) if apart else policy
        cause = f"for an engine of {own.displacement_l:g} l, not {wanted.displacement_l:g} l"
    else:
        cause = f"for another demand ({own})" if own else "without a demand"
    tell([f"the policy was solved {cause}. Solving one with its weights for {wanted} now; "
          "`lightoff solve --demand` does that once"])  # fmt: skip
    return _solved_again(policy, duty, warnings)


def _solved_again(policy: Policy, duty: Duty, warnings: list[str]) -> Policy:
    try:
        duty.check()
    except DutyError as error:
        raise InputError(str(error), place="the policy's demand") from None
    with refusals_and_progress() as progress:
        solver = Solver.of(policy, duty)
        solution = solver.solve(policy.weights, policy.settings.objective, progress)
        solved, doubts = solver.family(solution, None if policy.activities[1:] else [1.0], progress)
    warnings += doubts
    return solved
