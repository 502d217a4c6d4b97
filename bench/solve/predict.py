"""A start on the model alone, for the command and for Python."""

from collections.abc import Sequence
from typing import Any

from bench.solve import results
from bench.solve.options import parse_weights
from bench.solve.sources import Sources
from policy import rollout
from policy.cost import DEFAULT_WEIGHTS, Cost, Objective
from policy.duty import Duty
from policy.model.assumed import mixture_warnings
from policy.model.catalyst import CatalystModel
from policy.table import Law, Policy


def predicted(
    strategy: Law,
    duty: Duty,
    sources: Sources,
    six: Sequence[float],
    soak_c: float | None,
    duration_s: float,
    weights: str | None,
    policy: Policy | None = None,
) -> dict[str, Any]:
    """With the trajectory in `channels`. The cost is the `policy`'s, but for the given weights."""
    engine_map, model = sources.engine_map, CatalystModel(sources.catalyst.soaked(soak_c))
    own_weights = policy.weights if policy else DEFAULT_WEIGHTS
    objective = policy.settings.objective if policy else duty.objective(Objective.BSFC)
    cost = Cost(engine_map, own_weights if weights is None else parse_weights(weights), objective)
    strategy, state = rollout.dutiful(strategy, duty), model.state_from_six(six, soak_c)
    run = rollout.rollout(model, engine_map, strategy, state, duration_s)
    return {
        **results.summary(run, cost, duty, soak_c, beyond_demand=True),
        "channels": results.columns(run, engine_map),
        "warnings": sources.warnings + mixture_warnings(sources.catalyst, engine_map),
    }
