"""A policy solved again as if there were no second monolith, to show what knowing it is worth."""

from policy.solver.grid import Grid
from policy.solver.solver import Solver
from policy.table import Policy


def without_second(policy: Policy) -> Policy:
    """With the same weights and, unless there is a demand, on the same nodes."""
    if all(len(_nodes(policy).get(name, ())) <= 1 for name in ("t4_c", "dt2_c")):
        return policy
    tables = []
    for activity in policy.activities:
        member = policy.member(activity)
        grid = None if policy.settings.demand else Grid.model_validate(_nodes(member))
        solver = Solver(
            *(member.catalyst, policy.engine_map, grid, policy.temperature_limit_c),
            first_monolith=True,
            soak_c=policy.soak_c,
            duty=policy.duty,
            proxy=member.proxy,
        )
        solved = solver.solve(policy.weights, policy.settings.objective).policy
        tables += [table.changed(activity=activity) for table in solved.tables]
    return solved.changed(tables=tables, catalyst=policy.catalyst, proxy=policy.proxy)


def _nodes(policy: Policy) -> dict[str, list[float]]:
    return dict(policy.describe()["grid"])
