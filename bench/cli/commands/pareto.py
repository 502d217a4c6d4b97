"""lightoff pareto"""

import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

from bench.cli.views import totals
from bench.cli.views.terminal import Line, show
from bench.errors import InputError
from bench.files.output import atomic_output, check_output, make_folder, write_rows
from bench.report.frame import write
from bench.report.front_page import page
from bench.results.quantities import MASSES, QUANTITIES, Quantity
from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from bench.solve.front_tables import WEIGHTS, Row, front_row, paper_rows, policy_name
from bench.solve.options import parse_objective, parse_weights
from bench.solve.session import Problem, solving
from bench.solve.sources import Sources
from bench.text import tell
from policy.solver.front import DEFAULT_WEIGHTINGS, solve_front
from policy.solver.solver import Solver

MAX_WEIGHTINGS = 200
TABLE, PAPER_TABLE, PAGE = "pareto.csv", "paper.csv", "pareto.html"


def command(given: SimpleNamespace) -> None:
    weightings = list(dict.fromkeys(map(parse_weights, given.weights))) or DEFAULT_WEIGHTINGS
    if len(weightings) > MAX_WEIGHTINGS:
        raise InputError(f"at most {MAX_WEIGHTINGS} weightings", place="--weights")
    out, aim = given.out, parse_objective(given.objective)
    sources = Sources(given.map, given.catalyst, given.bench, given.displacement)
    problem = Problem(sources, given.grid, given.temperature_limit, given.demand, given.within)
    warnings, duty = sources.warnings, sources.duty(given.demand, given.within)
    with solving(problem, duty, reused=True) as (solver, progress):
        make_folder(out)
        for name in (TABLE, PAPER_TABLE, PAGE, *map(policy_name, weightings)):
            check_output(out / name, problem.files)
        points = list(solve_front(solver, weightings, aim, progress))
    front = sorted(map(front_row, points), key=_order)
    paper = paper_rows(front) if _is_reference(solver) else []
    for weights, solution in {p.solution.policy.weights: p.solution for p in points}.items():
        warnings += [f"{weights}: {text}" for text in solution.warnings]
        with atomic_output(out / policy_name(weights)) as temporary:
            temporary.write_bytes(solution.policy.to_bytes())
    for name, rows in ((TABLE, front), (PAPER_TABLE, paper)):
        if rows:
            write_rows(out / name, list(rows[0]), (row.values() for row in rows))
    write(out / PAGE, page(points[0].solution.policy, front, paper))
    tell(warnings)
    result = {"out": out, "front": front, "paper": paper, "warnings": warnings}
    show(given.json, result | {"seconds": time.monotonic() - given.began_s}, _lines(front, out))


def _order(row: Row) -> tuple[str, bool, str, float]:
    total = sum(row[key] for key in WEIGHTS)
    return row["start"], total > 0, row["weighted"], total


def _is_reference(solver: Solver) -> bool:
    same_catalyst = solver.model.catalyst.changed(name="") == load_catalyst(None).changed(name="")
    return same_catalyst and solver.duty.is_free and solver.engine_map == load_engine_map(None)


def _lines(front: list[Row], out: Path) -> Iterator[Line]:
    columns = {key: QUANTITIES[key] for key in (*MASSES, "bsfc_g_kwh")}
    columns["two_phase_nox_mg"] = Quantity("Two-phase NOx", "mg", 1)
    rows = (([row["start"], *(f"{row[key]:.3g}" for key in WEIGHTS)], row) for row in front)
    yield from totals.table(["Start", "Weight: CO", "NOx", "THC"], rows, columns)
    yield f"\nWrote {out / PAGE}, {out / TABLE} and a policy for each weighting"
