"""`lightoff predict`: a start on the model alone."""

from pathlib import Path
from typing import Annotated

import typer

from bench.arguments import duration_under, parse_start
from bench.cli import options
from bench.errors import InputError
from bench.solve.options import DemandFile, Litres
from bench.text import tell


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
    from bench.cli.views.solve import summary_text
    from bench.files.output import check_output, write_csv
    from bench.files.policy_file import load_policy
    from bench.setup.setpoints import parse_point
    from bench.solve.predict import predicted
    from bench.solve.solve import serving
    from bench.solve.sources import Sources
    from policy import rollout
    from policy.cost import DECISION_S
    from policy.model.catalyst import STEP_S
    from policy.strategies import StrategyError, following

    if [point, policy_file, setpoints].count(None) != 2:
        raise InputError("give exactly one of --point, --policy and --setpoints")
    six, sources = parse_start(start, soak), Sources(map_file, catalyst_file, bench, displacement)
    if out:
        check_output(out, [policy_file, setpoints, demand, *sources.files])
    if policy := load_policy(policy_file) if policy_file else None:
        activity = sources.take_from(policy)
        policy = serving(policy, demand, sources.warnings, sources.displacement_l, sources.vehicle)
    duty, engine_map = policy.duty if policy else sources.duty(demand), sources.engine_map
    duration_s = duration_under(duty.demand, duration)
    if policy:
        strategy = policy.law(activity)
    elif setpoints:
        try:
            strategy, duty = following(sources.setpoints(setpoints, duration_s), duty)
        except StrategyError as error:
            raise InputError(str(error), setpoints) from None
    else:
        strategy = rollout.schedule([0.0], [parse_point(point or "", engine_map, sources.warnings)])
    if not point and no_filter:
        strategy = rollout.sampled(strategy, engine_map.envelope, DECISION_S if policy else STEP_S)
    elif not point:
        strategy = rollout.averaged(strategy, engine_map.envelope)
    result = predicted(strategy, duty, sources, six, soak, duration_s, weights, policy)
    channels = result.pop("channels")
    if out:
        write_csv(out, {name: values.tolist() for name, values in channels.items()})
    tell(result["warnings"])
    if as_json:
        options.print_json(result)
    else:
        print(f"Predicted over {duration_s:g} s\n{summary_text(result)}")
