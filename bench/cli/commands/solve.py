"""`lightoff solve`: a policy for given weights or emission limits."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from bench.arguments import parse_start
from bench.cli import options
from bench.cli.start_up import uncollected
from bench.errors import InputError
from bench.solve import options as problem
from bench.text import tell


def command(
    out: Annotated[Path, typer.Option(metavar="POLICY", help="The policy file to write.")],
    map_file: options.MapFile = None,
    catalyst_file: options.CatalystFile = None,
    bench: options.BenchFile = None,
    displacement: problem.Litres = None,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="co=W,nox=W,thc=W", help="A species left out is free. Default: 0.2 each."
        ),
    ] = None,
    limit: Annotated[
        str | None,
        typer.Option(
            metavar="nox=MG,...",
            help="In place of weights: the most that a start may emit. Also nox=60mg/km, and "
            "low.nox=MG for one phase.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="STRATEGY",
            help="Your own, such as table:FILE, as a rival at equal work. Without weights or "
            "limits, the policy emits the least that its fuel allows.",
        ),
    ] = None,
    demand: problem.DemandFile = None,
    within: problem.WithinChoice = None,
    start: options.Start = "cold",
    soak: options.Soak = None,
    objective: problem.ObjectiveChoice = "bsfc",
    grid: problem.GridChoice = "default",
    temperature_limit: problem.TemperatureLimit = None,
    activities: Annotated[
        str | None,
        typer.Option(
            metavar="F,F,...",
            help="Solve for these factors on the catalyst's activity. Default: 0.1 to 1.6; "
            "1 gives a single table, as does --grid paper.",
        ),
    ] = None,
    first_monolith: Annotated[
        bool, typer.Option("--first-monolith", help="Make a table that ignores the second.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Also draw the policy and its start.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Solve the optimal cold-start policy for a catalyst and an engine map.

    The policy serves every start. --start and --soak name the one that is reported and held to
    --limit.
    """
    began_s = time.monotonic()
    with uncollected():
        from bench.cli.views.solve import print_solved
        from bench.files.output import check_output
        from bench.solve.session import Problem
        from bench.solve.solve import solve_to_file
        from bench.solve.sources import Sources
        from policy.solver.limits import OutOfReach

    chosen = None if weights is None else problem.parse_weights(weights)
    six, aim = parse_start(start, soak), problem.parse_objective(objective)
    sources = Sources(map_file, catalyst_file, bench, displacement)
    put = Problem(sources, grid, temperature_limit, demand, within, first_monolith, soak, against)
    if plot:
        if plot.suffix.lower() not in (".html", ".htm") or plot.resolve() == out.resolve():
            raise InputError(f"name a .html file of its own, not {plot}", place="--plot")
        check_output(plot, put.files, "a page")
    try:
        result, contest = solve_to_file(out, put, chosen, limit, six, activities, aim)
    except OutOfReach as refusal:
        tell(sources.warnings)
        print(f"{refusal}\nNo policy was written.", file=sys.stderr)
        if as_json:
            options.print_json({"error": str(refusal), **vars(refusal)})
        raise typer.Exit(1) from None
    if plot:
        from bench.report.policy_page import write_page  # slow to load, and seldom needed

        write_page(plot, contest.policy, contest.runs, result["comparison"], soak)
    result |= {"out": out, "plot": plot, "seconds": time.monotonic() - began_s}
    tell(result["warnings"])
    if as_json:
        options.print_json(result)
    else:
        engine = "a warm engine" if soak is None else f"an engine soaked at {soak:g} °C"
        print_solved(result, f"{start} with {engine}")
