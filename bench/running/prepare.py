"""From a command line to a controller. Whatever a procedure needs from files is read here."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bench.arguments import DEFAULT_DURATION_S, checked_duration, duration_under
from bench.errors import InputError, did_you_mean
from bench.results.verdicts.names import check_criteria
from bench.running import own_procedures as own
from bench.running import procedure_inputs as inputs
from bench.running.activity import activity_prior
from bench.running.procedure_outputs import procedure_results
from bench.running.recording import Filing
from bench.running.resume import Earlier, load_earlier
from bench.setup.bench_file import Bench
from bench.setup.duty import load_duty
from bench.text import tell
from policy.strategies import needs_policy
from policy.table import Policy
from realtime.config.settings import SetupError
from realtime.config.setup import ATTENDED, Plan, Setup
from realtime.control.controller import Control
from realtime.procedures import procedures_for
from realtime.procedures.parameters import TABLES, ColdStart, parameters

DEFAULT_PROCEDURE = "cold-start"


class Order(NamedTuple):
    """What is asked of a run, whether live or simulated."""

    policy: Path | None
    procedure: str | None
    duration_s: float | None
    strategies: Sequence[str]
    demand: Path | None
    activity: str | None
    resume: Path | None
    tags: Mapping[str, str]


def prepare(
    bench: Bench, order: Order, live: bool, soak_c: float | None = None
) -> tuple[Control, Filing]:
    """The filing writes the procedure's files as the run ends."""
    control = build_control(bench, *order[:-1], live=live, soak_c=soak_c)
    name = (order.policy or Path(bench.file.files.policy or "reference")).stem
    return control, Filing(order.tags, name, partial(procedure_results, bench, control.setup))


def build_control(
    bench: Bench,
    policy: Path | None = None,
    procedure: str | None = None,
    duration_s: float | None = None,
    strategies: Sequence[str] = (),
    demand: Path | None = None,
    activity: str | None = None,
    resume: Path | None = None,
    live: bool = False,
    soak_c: float | None = None,
) -> Control:
    """Reads and checks every file, and compiles what the loop will call.

    What is not given is as in the run that this one is to `resume`, or else the default.
    """
    earlier = load_earlier(resume, "run" if live else "sim") if resume else None
    procedure = procedure or (earlier.procedure() if earlier else DEFAULT_PROCEDURE)
    if duration_s is None and earlier:
        duration_s = earlier.setup.plan.data.get("duration_s")
    data, function = own.load(procedure)
    with bench.blamed():
        if not data:
            _check_name(bench, procedure)
        if procedure == ATTENDED and not (policy or strategies):
            strategies = _until_solved(bench)
        plan = _plan(bench, procedure, duration_s, strategies, earlier, data)
        plan = plan.changed(activity_prior=activity_prior(bench, activity, bench.catalyst(), live))
        if policy or _follows_the_policy(plan):
            setup = bench.setup(plan, policy, matched=_follows_the_policy(plan))
        else:
            setup = bench.setup_without_policy(plan)
        setup = _under_demand(setup, demand, bench)
        carried = earlier.carried_over(setup) if earlier else {}
        plan = setup.plan.changed(soak_c=soak_c, data=setup.plan.data | carried)
        setup = replace(setup, catalyst=setup.catalyst.soaked(soak_c), plan=plan)
        with own.blamed(procedure):
            procedures = procedures_for(setup)
        if function:
            procedures[procedure] = function
        control = Control(setup, procedures)
        control.perception.calculated.check(control.perception.values)
        check_criteria(setup.settings.criteria, control.perception.values)
    return control


def _plan(
    bench: Bench,
    procedure: str,
    duration_s: float | None,
    strategies: Sequence[str],
    earlier: Earlier | None,
    data: dict[str, Any],
) -> Plan:
    fields: dict[str, Any] = {"procedure": procedure, "duration_s": DEFAULT_DURATION_S}
    if duration_s is not None:
        fields["duration_s"] = data["duration_s"] = checked_duration(duration_s)
    if procedure in (DEFAULT_PROCEDURE, ATTENDED):
        data |= _strategies(bench, strategies, earlier)
        fields["strategy"] = data["strategies"][0]
    elif strategies:
        raise InputError(f"it is for cold-start, not for {procedure}", place="--strategy")
    data["points"] = inputs.point_tables(bench, procedure)
    if procedure == "sweep":
        fields["envelope_points"] = data["points"].get("sweep")
    inputs.check_outputs(bench, procedure)
    # As a recording will give it back, so that a replay starts from the same.
    return Plan(**fields, data=json.loads(json.dumps(data)))


def _until_solved(bench: Bench) -> Sequence[str]:
    """A new cell is first driven by hand, before it can have a policy."""
    if parameters(bench.settings, ColdStart).strategies or bench.policy_fits():
        return ()
    tell(["the policy was not solved for this cell, so a cold start would hold the best point"])
    return ["best"]


def _strategies(bench: Bench, given: Sequence[str], earlier: Earlier | None) -> dict[str, Any]:
    if given:
        return inputs.strategies(bench, given, Path, "strategy")
    if earlier and "strategies" in (data := earlier.setup.plan.data):
        return {key: data.get(key, {}) for key in ("strategies", "policies", "tables")}
    listed = parameters(bench.settings, ColdStart).strategies or ["policy"]
    return inputs.strategies(bench, listed, bench.locate, "procedures.cold-start.strategies")


def _under_demand(setup: Setup, file: Path | None, bench: Bench) -> Setup:
    """Every strategy of the plan serves one demand: the file's, or else the first policy's."""
    data, litres = setup.plan.data, setup.settings.engine.displacement_l
    if "strategies" not in data and file:
        raise InputError(f"it is for cold-start, not for {setup.plan.procedure}", place="--demand")
    if "strategies" not in data or not (file or data["policies"] or setup.policy.settings.demand):
        return setup
    from bench.solve.solve import serving

    warnings: list[str] = []
    given = file, warnings, litres, bench.file.vehicle
    policies = {
        name: serving(Policy.from_bytes(base64.b64decode(text)), *given)
        for name, text in data["policies"].items()
    }
    policy, demands = setup.policy, [each.settings.demand for each in policies.values()]
    if _follows_the_policy(setup.plan) or (not file and len(policies) < len(data["strategies"])):
        policy = serving(policy, *given)
        demands.insert(0, policy.settings.demand)
    elif not policies:
        demands = [load_duty(setup.engine_map, policy.settings.within, *given).demand]
    tell(dict.fromkeys(warnings))
    demand = next(filter(None, demands), None)
    stored = {name: base64.b64encode(each.to_bytes()).decode() for name, each in policies.items()}
    plan = setup.plan.changed(
        data=data | {"policies": stored, "demand": demand and demand.model_dump(mode="json")},
        duration_s=duration_under(demand, data.get("duration_s")),
    )
    return replace(setup, policy=policy, plan=plan)


def _follows_the_policy(plan: Plan) -> bool:
    """The other procedures are how one gets to a policy that matches."""
    own = [name for name in plan.data.get("strategies", ()) if name not in plan.data["policies"]]
    return any(map(needs_policy, own))


def _check_name(bench: Bench, procedure: str) -> None:
    known = list(dict.fromkeys((*TABLES, *bench.file.procedures, ATTENDED)))
    if procedure not in known:
        every = f" There are {', '.join(known)}, FILE.toml and FILE.py:FUNCTION."
        raise SetupError(
            "procedure", f"there is no {procedure}.{did_you_mean(procedure, known)}{every}"
        )
