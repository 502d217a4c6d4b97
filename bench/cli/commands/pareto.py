"""`lightoff pareto`: the trade-off between fuel and emissions."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench.cli import options
from bench.cli.views.terminal import aligned, say
from bench.errors import InputError
from bench.results.quantities import MASSES
from bench.solve import options as problem
from bench.text import number, tell

if TYPE_CHECKING:
    from policy.solver.solver import Solver
    from policy.table import Policy

MAX_WEIGHTINGS = 200
TABLE, PAPER_TABLE, PAGE = "pareto.csv", "paper.csv", "pareto.html"


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the table, the plot and the policies.")
    ],
    map_file: options.MapFile = None,
    catalyst_file: options.CatalystFile = None,
    bench: options.BenchFile = None,
    displacement: problem.Litres = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(metavar="co=W,nox=W,thc=W", help="Repeat for each. Default: 25 weightings."),
    ] = None,
    demand: problem.DemandFile = None,
    within: problem.WithinChoice = None,
    objective: problem.ObjectiveChoice = "bsfc",
    grid: problem.GridChoice = "default",
    temperature_limit: problem.TemperatureLimit = None,
    as_json: options.Json = False,
) -> None:
    """Solve many weightings, and plot fuel against emissions for cold and half-warm starts."""
    began_s = time.monotonic()
    from bench.files.output import check_output, make_folder
    from bench.solve import front_tables
    from bench.solve.session import Problem, solving
    from bench.solve.sources import Sources
    from policy.solver.front import DEFAULT_WEIGHTINGS, solve_front

    weightings = (
        list(dict.fromkeys(map(problem.parse_weights, weights or ()))) or DEFAULT_WEIGHTINGS
    )
    if len(weightings) > MAX_WEIGHTINGS:
        raise InputError(f"at most {MAX_WEIGHTINGS} weightings", place="--weights")
    aim = problem.parse_objective(objective)
    sources = Sources(map_file, catalyst_file, bench, displacement)
    put = Problem(sources, grid, temperature_limit, demand, within)
    warnings = sources.warnings
    with solving(put, sources.duty(demand, within), reused=True) as (solver, progress):
        make_folder(out)
        for name in (TABLE, PAPER_TABLE, PAGE, *map(front_tables.policy_name, weightings)):
            check_output(out / name, put.files)
        points = list(solve_front(solver, weightings, aim, progress))
    front = sorted(map(front_tables.front_row, points), key=_order)
    paper = front_tables.paper_rows(front) if _is_reference(solver) else []
    solutions = {point.solution.policy.weights: point.solution for point in points}
    _write(out, front, paper, [solution.policy for solution in solutions.values()])
    warnings += [f"{key}: {text}" for key, each in solutions.items() for text in each.warnings]
    tell(warnings)
    if as_json:
        result = {"out": out, "front": front, "paper": paper, "warnings": warnings}
        options.print_json({**result, "seconds": time.monotonic() - began_s})
    else:
        _print(front)
        print(f"\nWrote {out / PAGE}, {out / TABLE} and a policy for each weighting")


def _order(row: dict[str, Any]) -> tuple[str, bool, str, float]:
    total = row["weight_co"] + row["weight_nox"] + row["weight_thc"]
    return row["start"], total > 0, row["weighted"], total


def _is_reference(solver: "Solver") -> bool:
    from bench.setup.catalyst_file import load_catalyst
    from bench.setup.map_file import load_engine_map

    same_catalyst = solver.model.catalyst.changed(name="") == load_catalyst(None).changed(name="")
    return same_catalyst and solver.duty.is_free and solver.engine_map == load_engine_map(None)


def _write(
    folder: Path, front: list[dict[str, Any]], paper: list[dict[str, Any]], policies: list["Policy"]
) -> None:
    from bench.files.output import atomic_output, write_rows
    from bench.report.frame import write
    from bench.report.front_page import page
    from bench.solve.front_tables import policy_name

    for policy in policies:
        with atomic_output(folder / policy_name(policy.weights)) as temporary:
            temporary.write_bytes(policy.to_bytes())
    for name, rows in ((TABLE, front), (PAPER_TABLE, paper)):
        if rows:
            write_rows(folder / name, list(rows[0]), (row.values() for row in rows))
    write(folder / PAGE, page(policies[0], front, paper))


def _print(front: list[dict[str, Any]]) -> None:
    weights, results = ("weight_co", "weight_nox", "weight_thc"), (*MASSES, "bsfc_g_kwh")
    table = [
        ["", "Weight", "", "", "Policy", "", "", "", "Two-phase"],
        ["Start", "CO", "NOx", "THC", "CO mg", "NOx mg", "THC mg", "g/kWh", "NOx mg"],
    ]
    for row in front:
        figures = (number(row[key]) for key in (*results, "two_phase_nox_mg"))
        table.append([row["start"], *(f"{row[key]:.3g}" for key in weights), *figures])
    say(*aligned(table))
