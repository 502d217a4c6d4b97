"""What the observer is told of the catalyst's activity: a number, or what an earlier run found."""

import math
import sys
from pathlib import Path

from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.results.listing import list_runs
from bench.setup.bench_file import Bench
from policy.model.parameters import Catalyst
from realtime.observer.observer import UNKNOWN_ACTIVITY

Prior = tuple[float, float]  # a factor on the catalyst file's rates, and the sigma of its logarithm

_ACTIVITY_RANGE = (0.01, 20.0)
_BETWEEN_RUNS_SIGMA = 0.1  # for ageing, and for what the model gets wrong in another start
_MOST_RUNS_TRIED = 20


def activity_prior(bench: Bench, flag: str | None, catalyst: Catalyst, live: bool) -> Prior | None:
    """`flag` overrules the bench file. A `live` run takes nothing from a simulation."""
    table = bench.file.observer
    given = table.activity if flag is None else flag
    if given is None or str(given).strip().lower() == "unknown":
        return None
    blamed = (bench.path, "observer.activity") if flag is None else (None, "--activity")
    path = bench.locate(str(given)) if flag is None else Path(flag)
    if (number := _number(given)) is not None and not path.is_file():
        if not _ACTIVITY_RANGE[0] <= number <= _ACTIVITY_RANGE[1]:
            bounds = "{:g} and {:g}".format(*_ACTIVITY_RANGE)
            raise InputError(f"must be a factor between {bounds}, not {given}", *blamed)
        return number, table.activity_sigma
    if not str(given).strip() or not (path.exists() or (flag is None and not path.suffix)):
        raise InputError(f"{str(given)!r} is no number, and no run or folder of runs", *blamed)
    return _of_run(path, catalyst, live) if path.is_file() else _of_folder(path, catalyst, live)


def _number(given: float | str) -> float | None:
    try:
        return float(str(given).replace(",", "."))
    except ValueError:
        return None


def _of_folder(folder: Path, catalyst: Catalyst, live: bool) -> Prior | None:
    """Its newest run that has something to say. A catalyst's first start finds none."""
    kinds = ("run",) if live else ("run", "sim")
    listed = list_runs(folder) if folder.exists() else []
    rows = [row for row in listed if row["activity"] and row["kind"] in kinds]
    for row in reversed([row for row in rows if row["outcome"] == "completed"][-_MOST_RUNS_TRIED:]):
        try:
            prior = _of_run(Path(row["run"]), catalyst, live)
        except InputError:
            continue
        print(f"The activity starts from {prior[0]:.2f}, as in {row['run']}.", file=sys.stderr)
        return prior
    print(f"No completed run of this catalyst in {folder} gives its activity.", file=sys.stderr)
    return None


def _of_run(path: Path, catalyst: Catalyst, live: bool) -> Prior:
    with open_run(path) as run:
        if live and run.is_simulated:
            raise InputError("this is a simulation, which says nothing of the real catalyst", path)
        summary, earlier = run.summary or {}, run.setup.catalyst
        catalyst = catalyst.soaked(run.setup.plan.soak_c)
    if not (summary.get("activity") and summary.get("activity_sigma")):
        remedy = "If it fired the engine, give the recording of `lightoff replay RUN --out NEW`"
        raise InputError(f"this run holds no estimate of the activity. {remedy}", path)
    if (measured := summary.get("measured") or {}).get("complete") and not measured["valid"]:
        raise InputError("its measurement is not valid, so its activity cannot be trusted", path)
    plain = {"name": "", "activity": 1.0}
    if earlier.changed(**plain) != catalyst.changed(**plain) or not catalyst.activity:
        raise InputError("its activity is a factor on another catalyst file than this one", path)
    factor = summary["activity"] * earlier.activity / catalyst.activity
    sigma = min(math.hypot(summary["activity_sigma"], _BETWEEN_RUNS_SIGMA), UNKNOWN_ACTIVITY[1])
    return min(max(factor, _ACTIVITY_RANGE[0]), _ACTIVITY_RANGE[1]), sigma
