"""What it costs to solve for fewer states than the catalyst's model has."""

from collections.abc import Sequence

from policy.demand import START_S
from policy.solver.search import Search
from policy.table import Policy


def is_reduced(policy: Policy) -> bool:
    return policy.catalyst.heat_count != len(policy.state_names) or policy.proxy is not None


def extra_cost_percent(policy: Policy, six: Sequence[float], soak_c: float | None = None) -> float:
    """The policy's first minute, over the best that a search finds on the whole model.

    The search leaves the second half alone, where a finite run gains by letting the catalyst cool.
    """
    search = Search(policy, six, soak_c, START_S)
    own = search.run()[1]
    search.improve(START_S / 2, lambda _: START_S)
    least = search.run()[1]
    return 100 * (own - least) / max(least, 1e-9)
