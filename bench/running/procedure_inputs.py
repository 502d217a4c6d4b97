"""The files that the built-in procedures' parameters name."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bench.arguments import MAX_DURATION_S
from bench.data.whole import read_table
from bench.errors import InputError
from bench.files.output import check_output
from bench.setup.bench_file import Bench
from bench.setup.maps_file import load_maps
from bench.setup.setpoints import load_setpoints
from bench.text import tell
from policy.model.engine_map import MAX_POINTS
from policy.model.point import Point
from policy.strategies import FORMS, maps_file, table_file
from realtime.config.settings import SetupError
from realtime.config.setup import ATTENDED, Plan
from realtime.procedures.parameters import Characterise, Sweep, checked_point, parameters

MAX_STRATEGIES = 8

_STRATEGY_NAMES = {form.partition(":")[0] for form in FORMS}


def point_tables(bench: Bench, procedure: str) -> dict[str, Sequence[Point]]:
    """By procedure, the points that the bench file gives, of those that this run can start."""
    given = {
        "sweep": parameters(bench.settings, Sweep).points,
        "characterise": parameters(bench.settings, Characterise).points,
    }
    return {
        name: read_points(bench.locate(points)) if isinstance(points, str) else points
        for name, points in given.items()
        if points and procedure in (name, ATTENDED)
    }


def read_points(path: Path) -> list[Point]:
    columns = read_table(path, Point._fields, max_rows=MAX_POINTS)
    points: list[Point] = []
    for row, numbers in enumerate(zip(*(columns[n].tolist() for n in Point._fields), strict=True)):
        try:
            point = checked_point(numbers)
        except ValueError as error:
            raise InputError(str(error), path, columns.place(row)) from None
        if point in points:
            raise InputError(f"the point {point} is listed twice", path, columns.place(row))
        points.append(point)
    if not points:
        raise InputError("it has no points", path)
    return points


def strategies(
    bench: Bench, names: Sequence[str], locate: Callable[[str], Path], key: str
) -> dict[str, Any]:
    """For `Plan.data`: the names, and the content of those that are policy files or tables."""
    if len(names) > MAX_STRATEGIES or len(set(names)) < len(names):
        raise SetupError(key, f"give at most {MAX_STRATEGIES}, and each only once")
    policies, tables = {}, {}
    for name in names:
        if file := table_file(name):
            warnings: list[str] = []
            engine = bench.engine_map(), bench.file.engine.displacement_l
            tables[name] = load_setpoints(locate(file), *engine, MAX_DURATION_S, warnings)
            tell(warnings)
        elif file := maps_file(name):
            tables[name] = load_maps(locate(file))
        elif name.partition(":")[0] not in _STRATEGY_NAMES and _is_file_name(name, locate(name)):
            policy = bench.setup(Plan(), locate(name)).policy
            policies[name] = base64.b64encode(policy.to_bytes()).decode()
    return {"strategies": list(names), "policies": policies, "tables": tables}


def check_outputs(bench: Bench, procedure: str) -> None:
    """Before hours of testing, rather than after."""
    sweep, tables = parameters(bench.settings, Sweep), parameters(bench.settings, Characterise)
    if sweep.out and procedure in ("sweep", ATTENDED):
        files, hidden = bench.file.files, bench.file.simulation
        names = (files.map, files.catalyst, files.policy, hidden.map, hidden.catalyst)
        read = [bench.locate(name) for name in (*names, sweep.points) if isinstance(name, str)]
        _check_output("sweep", bench.locate(sweep.out), [bench.path, *read])
    if tables.out and procedure in ("characterise", ATTENDED):
        folder = bench.locate(tables.out)
        if folder.exists() and not folder.is_dir():
            raise SetupError("procedures.characterise.out", f"{folder} is a file; name a folder")
        _check_output("characterise", folder / "table.csv" if folder.is_dir() else folder, [])


def _check_output(procedure: str, path: Path, read: Sequence[Path]) -> None:
    if path.is_file() and not any(each.exists() and path.samefile(each) for each in read):
        return  # if it must be kept, the result goes beside the recording
    try:
        check_output(path, read)
    except InputError as error:
        raise SetupError(f"procedures.{procedure}.out", str(error)) from None


def _is_file_name(name: str, path: Path) -> bool:
    try:
        return name.lower().endswith(".policy") or "/" in name or path.is_file()
    except OSError:
        return False
