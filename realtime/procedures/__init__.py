"""What the bench can do with an armed engine."""

from collections.abc import Callable
from functools import partial

from policy.spelling import did_you_mean
from realtime.config.settings import SetupError
from realtime.config.setup import ATTENDED, Setup
from realtime.procedures.analyzer_check import AnalyzerChecking
from realtime.procedures.characterise import Characterising
from realtime.procedures.cold_start import ColdStarts
from realtime.procedures.commission import commission
from realtime.procedures.cool_down import Cooling
from realtime.procedures.parameters import TABLES, validated
from realtime.procedures.step_list import StepList, StepRunner
from realtime.procedures.sweep import Sweeping
from realtime.procedures.view import Procedure, ProcedureFailed, Steps, View

_BUILT_IN: dict[str, Callable[[Setup], Procedure]] = {
    "cold-start": ColdStarts,
    "cool-down": Cooling,
    "sweep": Sweeping,
    "characterise": Characterising,
    "analyzer-check": AnalyzerChecking,
    "commission": lambda _: commission,
}


def procedures_for(setup: Setup) -> dict[str, Procedure]:
    """Those that this run can start, by name. Any bad table is refused.

    So is the plan's procedure if it cannot run. Another says why when an operator starts it.
    """
    builders, plan = dict(_BUILT_IN), setup.plan
    for name, table in setup.settings.procedures.items():
        key = f"procedures.{name}"
        if name in TABLES:
            validated(table, TABLES[name], key)
        elif "steps" in table and name != ATTENDED:
            builders[name] = partial(StepRunner, validated(table, StepList, key), f"{key}.")
        else:
            hint = did_you_mean(name, TABLES) or " One of your own needs `steps`."
            raise SetupError(key, f"there is no such procedure.{hint}")
    if "steps" in plan.data:
        builders[plan.procedure] = partial(StepRunner, StepList(**plan.data["steps"]), "")
    if plan.procedure in builders:
        return {plan.procedure: builders[plan.procedure](setup)}
    procedures: dict[str, Procedure] = {}
    for name, build in builders.items():
        try:
            procedures[name] = build(setup)
        except SetupError as error:
            # Under an operator, the plan's strategy is that of the cold start.
            if plan.procedure == ATTENDED and error.key == "strategy":
                raise
            procedures[name] = partial(_refused, f"{name} cannot run. {error}.")
    return procedures


def _refused(cause: str, _view: View) -> Steps:
    yield from ()
    raise ProcedureFailed(cause)
