"""A policy beside the best that can be done without one."""

from collections.abc import Sequence
from typing import Any

from bench.solve.results import point_fields, totals
from policy.rollout import Trajectory, run_policy
from policy.table import Policy
from policy.two_phase import SimplePlans, TwoPhase

LABELS = {
    "policy": "This policy",
    "two_phase": "Best two-phase",
    "fixed": "Best fixed point",
    "against": "Your strategy",
}


class Contest:
    """All run with the rolling average, under the policy's duty, on the whole model."""

    def __init__(
        self,
        policy: Policy,
        six: Sequence[float],
        soak_c: float | None = None,
        rival: Trajectory | None = None,
    ) -> None:
        self.policy, self._cost, duty = policy, policy.cost(), policy.duty
        search = SimplePlans(policy.catalyst, duty, six, soak_c)
        self._plans = {
            "two_phase": search.best_two_phase(self._cost),
            "fixed": search.best_fixed(self._cost),
        }
        self.runs = {"policy": run_policy(policy, six, soak_c=soak_c)}
        for name, plan in self._plans.items():
            self.runs[name] = run_policy(policy, six, soak_c=soak_c, instead=plan.strategy(duty))
        self.runs |= {"against": rival} if rival else {}

    def rows(self) -> dict[str, Any]:
        rows = {
            name: totals(run, self.policy.duty.demand) | {"cost": run.cost(self._cost)}
            for name, run in self.runs.items()
        }
        for row in [*rows.values()][1:]:
            own, other = rows["policy"]["cost"], row["cost"]
            row["gain_percent"] = 100 * (1 - own / other) if other > 1e-9 else 0.0
        for name, plan in self._plans.items():
            rows[name] |= {
                "point": point_fields(plan.heating, self.policy.engine_map),
                "plan": _in_words(plan, self.policy),
            }
        rows["two_phase"]["switch_s"] = self._plans["two_phase"].switch_s
        return rows


def _in_words(plan: TwoPhase, policy: Policy) -> str:
    duty, demand = policy.duty, policy.settings.demand
    first, then = duty.text(plan.heating), duty.text(duty.best())
    if demand:
        free = [f"{plan.heating.speed_rpm:.0f} rpm"] if demand.power_kw else []
        free += [f"{plan.heating.spark_deg:.3g}°"] * policy.engine_map.has_spark
        first = f"{' and '.join(free)} where the demand allows" if free else "the demand"
        then = "the demand's point of least fuel"
    if not 0 < plan.switch_s < duty.judged_s:
        return f"{first if plan.switch_s else then} throughout"
    return f"{first} for {plan.switch_s:g} s, then {then}"
