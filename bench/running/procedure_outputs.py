"""What procedures leave beside the recording, and add to the summary. All comes from the run."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.files.kinds import is_ours
from bench.files.output import make_folder, write_csv
from bench.results import comparison, swept_map
from bench.results.records import Record
from bench.running.resume import earlier_recordings, results
from bench.setup.bench_file import Bench
from policy.model.point import Point
from realtime.config.setup import Setup
from realtime.procedures import characterise, script
from realtime.procedures.parameters import Characterise, Sweep, parameters
from realtime.recording.container import RecordingError
from realtime.recording.reader import Run


def procedure_results(
    bench: Bench, setup: Setup, path: Path, tests: list[Record]
) -> dict[str, Any]:
    """Keys for the summary. What could not be done is in `failures`, and doubts in `problems`."""
    found: dict[str, Any] = {"files": [], "problems": [], "failures": []}
    with _noting_failure(found, path), Run(path, verify=False) as run:
        found["name"], run.setup = setup.plan.procedure, setup  # which need not be read back
        for add in (_engine_map, _cold_start_tables, _measurements, partial(_comparison, tests)):
            with _noting_failure(found, path):
                add(bench, run, found)
    return found


@contextmanager
def _noting_failure(found: dict[str, Any], path: Path) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        found["failures"].append(f"{path}: {error}")
    except InputError as error:
        found["failures"].append(str(error))


def _engine_map(bench: Bench, run: Run, found: dict[str, Any]) -> None:
    if not (points := swept_map.swept_points(run)):
        return
    engine_map, problems = swept_map.engine_map(points)
    found["problems"] += problems
    if engine_map is None:
        raise InputError("no point of the sweep is fit for a map", run.path)
    out = parameters(run.setup.settings, Sweep).out
    path = _destination(bench, run, found, out, "-map.csv")
    steady = {Point(*each["point"]): int(each["steady"]) for each in points}
    litres = [run.setup.settings.engine.displacement_l] * len(engine_map.points)
    flags = [steady[point] for point in engine_map.points]
    write_csv(path, {**engine_map.columns(), "displacement_l": litres, "steady": flags})
    found["engine_map"] = str(path)
    found["files"].append(str(path))


def _cold_start_tables(bench: Bench, run: Run, found: dict[str, Any]) -> None:
    """Of the points at which every position has been sampled."""
    sampled = defaultdict(set)
    for start in results(run, characterise.RESULT):
        sampled[Point(*start["point"])].add(start["position"])
    wanted = set(characterise.positions_of(run.setup))
    if not (points := [point for point in sampled if sampled[point] >= wanted]):
        return
    from bench.results.cold_start_tables import cold_start_tables  # it loads the fit's solvers

    with ExitStack() as stack:
        runs = [stack.enter_context(Run(path)) for path in earlier_recordings(run)]
        tables = cold_start_tables([*runs, run], found["problems"])
    out = parameters(run.setup.settings, Characterise).out
    folder = _destination(bench, run, found, out, "-tables")
    make_folder(folder)
    for point in points:
        table = tables.get(Point(*np.round(point, 3).tolist()))
        if table is None:
            found["problems"].append(f"{point} has no table: the engine did not hold that point.")
            continue
        path = folder / "{:g}rpm_{:g}bar_{:g}deg.csv".format(*point)
        write_csv(path, {name: np.round(column, 4).tolist() for name, column in table.items()})
        found.setdefault("tables", []).append(str(path))
        found["files"].append(str(path))


def _measurements(_: Bench, run: Run, found: dict[str, Any]) -> None:
    if not (measured := results(run, script.RESULT)):
        return
    found["measurements"] = measured
    channels = dict.fromkeys(channel for each in measured for channel in each["means"])
    columns = {channel: [each["means"].get(channel) for each in measured] for channel in channels}
    path = _beside(run, "-measurements.csv")
    write_csv(path, {"measurement": [each["name"] for each in measured], **columns})
    found["files"].append(str(path))


def _comparison(tests: list[Record], _: Bench, run: Run, found: dict[str, Any]) -> None:
    if compared := comparison.compare(run, tests):
        found["comparison"] = compared
        found["problems"] += [
            f"Test {start['test']} of {start['run']} is left out of the comparison. {problem}"
            for start in compared["starts"]
            for problem in start["problems"][:1]
            if "co_mg" not in start["measured"]
        ]


def _destination(
    bench: Bench, run: Run, found: dict[str, Any], out: str | None, ending: str
) -> Path:
    """A rehearsal, or a part of the work, never takes the place of what a real cell measured."""
    path, codes = bench.locate(out) if out else None, {event.code for event in run.events}
    is_whole = "procedure-finished" in codes and "point-skipped" not in codes
    if path and path.exists():
        if run.meta["kind"] != "run" or not is_whole:
            cause = "this run was simulated or unfinished"
        elif all(map(is_ours, path.glob("*deg.csv") if path.is_dir() else [path])):
            return path
        else:
            cause = "lightoff did not write it as it is now"
        found["problems"].append(f"{path} is kept, since {cause}.")
        path = None
    return path or _beside(run, ending)


def _beside(run: Run, ending: str) -> Path:
    return run.path.with_name(run.path.stem + ending)
