"""`lightoff predict`: a start on the model alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.arguments import duration_under
from bench.cli import options
from bench.errors import InputError
from bench.solve.options import DemandFile, Litres, parse_weights
from bench.text import tell

if TYPE_CHECKING:
    from bench.solve.sources import Sources
    from policy.model.engine_map import EngineMap
    from policy.model.parameters import Catalyst
    from policy.table import Policy


def command(
    point: Annotated[
        str | None, typer.Option(metavar="RPM,BAR,DEG", help="Hold one operating point.")
    ] = None,
    policy_file: Annotated[
        Path | None,
        typer.Option(
            "--policy", callback=options.or_packaged, help="Follow a policy file, or `reference`."
        ),
    ] = None,
    setpoints: Annotated[
        Path | None, typer.Option(help="Follow a table of time_s, speed_rpm, bmep_bar, spark_deg.")
    ] = None,
    demand: DemandFile = None,
    no_filter: Annotated[
        bool,
        typer.Option("--no-filter", help="No rolling average; a policy decides once a second."),
    ] = False,
    map_file: options.MapFile = None,
    catalyst_file: options.CatalystFile = None,
    bench: options.BenchFile = None,
    displacement: Litres = None,
    start: options.Start = "cold",
    soak: options.Soak = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="SEC", help="From fuel on. Default: the demand's length, or 60."),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="co=W,nox=W,thc=W", help="For the cost. Default: the policy's, or 0.2."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the trajectory as CSV.")] = None,
    as_json: options.Json = False,
) -> None:
    """Predict a start's emissions and fuel on the model, without a bench.

    A policy runs on the map and catalyst that it carries, unless others are given. Under
    --demand, a point or setpoints say only what the demand leaves free.
    """
    from bench.files.output import check_output, write_csv
    from bench.files.policy_file import load_policy
    from bench.setup.duty import load_duty
    from bench.setup.setpoints import load_setpoints, parse_point
    from bench.solve import results
    from bench.solve.solve import serving
    from bench.solve.sources import Sources
    from policy import rollout
    from policy.cost import DECISION_S, DEFAULT_WEIGHTS, Cost, Objective
    from policy.model.assumed import mixture_warnings
    from policy.model.catalyst import STEP_S, CatalystModel
    from policy.strategies import StrategyError, following

    if [point, policy_file, setpoints].count(None) != 2:
        raise InputError("give exactly one of --point, --policy and --setpoints")
    six = options.parse_start(start, soak)
    sources = Sources(map_file, catalyst_file, bench, displacement)
    if out:
        check_output(out, [policy_file, setpoints, demand, *sources.files])
    warnings: list[str] = []
    policy = load_policy(policy_file) if policy_file else None
    engine_map, catalyst = _model_parts(policy, sources, warnings)
    warnings += mixture_warnings(catalyst, engine_map)
    envelope, litres = engine_map.envelope, sources.displacement_l
    if policy:
        policy = serving(policy, demand, warnings, litres, sources.vehicle)
        duty = policy.duty
    else:
        duty = load_duty(engine_map, None, demand, warnings, litres, sources.vehicle)
    duration_s = duration_under(duty.demand, duration)
    if policy:
        strategy = policy.law(policy.activity_of(catalyst) or 1.0)
    elif setpoints:
        table = load_setpoints(setpoints, engine_map, litres, duration_s, warnings)
        try:
            strategy, duty = following(table, duty)
        except StrategyError as error:
            raise InputError(str(error), setpoints) from None
    else:
        strategy = rollout.schedule([0.0], [parse_point(point or "", engine_map, warnings)])
    if not point and no_filter:
        strategy = rollout.sampled(strategy, envelope, DECISION_S if policy else STEP_S)
    elif not point:
        strategy = rollout.averaged(strategy, envelope)

    own_weights = policy.weights if policy else DEFAULT_WEIGHTS
    objective = policy.settings.objective if policy else duty.objective(Objective.BSFC)
    cost = Cost(engine_map, own_weights if weights is None else parse_weights(weights), objective)
    model, strategy = CatalystModel(catalyst.soaked(soak)), rollout.dutiful(strategy, duty)
    run = rollout.rollout(model, engine_map, strategy, model.state_from_six(six, soak), duration_s)
    if out:
        write_csv(out, results.columns(run, model, engine_map))
    result = results.summary(run, model, cost, duty, soak)
    tell(warnings)
    if as_json:
        options.print_json({**result, "warnings": warnings})
    else:
        print(f"Predicted over {duration_s:g} s\n{results.summary_text(result)}")


def _model_parts(
    policy: "Policy | None", sources: "Sources", warnings: list[str]
) -> tuple["EngineMap", "Catalyst"]:
    """Trying a policy on another catalyst, such as an aged one, is allowed but pointed out."""
    if policy is None:
        return sources.engine_map(warnings), sources.catalyst()
    map_file, catalyst_file = sources.map_file, sources.catalyst_file
    engine_map = sources.engine_map(warnings) if map_file else policy.engine_map
    catalyst = sources.catalyst() if catalyst_file else policy.catalyst
    if not policy.takes_states_of(catalyst):
        cause = f"the policy needs {_build(policy.catalyst)}, and this has {_build(catalyst)}"
        raise InputError(cause, catalyst_file)
    if engine_map != policy.engine_map:
        warnings.append(f"the policy was solved for another engine map than {map_file}")
    warnings += policy.advice(catalyst)
    if policy.activity_of(catalyst) != 1:
        factor, members = policy.activity_of(catalyst), policy.activities
        told = f"; it is read at {factor:.3g} of its activity" if factor and members[1:] else ""
        warnings.append(f"the policy was solved for another catalyst than {catalyst_file}{told}")
    return engine_map, catalyst


def _build(catalyst: "Catalyst") -> str:
    return f"monoliths of {list(catalyst.slice_counts)} slices" + " and a wall" * bool(
        catalyst.wall
    )
