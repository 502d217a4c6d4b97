"""lightoff from Python. This module and `realtime.procedures.script` are the public API.

Files go in as paths, where None is the reference cell's, and results come out as plain data.
Each function imports what it needs, so that reading a run does not wait for the compiler.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.arguments import duration_under, parse_start
from bench.data.overruling import overruling
from bench.errors import InputError
from bench.plain import plain

if TYPE_CHECKING:
    from policy.model.arrays import Floats

__all__ = [
    "InputError",
    "calibrate",
    "policy_strategy",
    "predict",
    "read_log",
    "read_run",
    "simulate",
    "solve",
]

File = str | PathLike[str]
Strategy = Callable[[float, "Floats"], Sequence[float]]


def policy_strategy(policy: File | None = None, activity: float | None = None) -> Strategy:
    """A stored policy as a function from time and state to speed, load and spark.

    It is read at `activity`. By default that is 1, and in `predict` that of the given catalyst.
    """
    from bench.files.policy_file import load_policy
    from policy import rollout

    stored = load_policy(_path(policy))
    strategy = rollout.dutiful(stored.law(activity or 1.0), stored.duty)
    vars(strategy)["stored"] = stored, activity  # for `predict`
    return strategy


@overruling()
def predict(
    strategy: Strategy,
    *,
    engine_map: File | None = None,
    catalyst: File | None = None,
    start: str | Sequence[float] = "cold",
    duration_s: float | None = None,
    weights: Mapping[str, float] | None = None,
    demand: File | None = None,
    displacement_l: float | None = None,
    soak_c: float | None = None,
    bench: File | None = None,
) -> dict[str, Any]:
    """A start on the model. `strategy` is asked each 0.1 s, and averaged as on the bench.

    A stored policy runs on the map, catalyst and demand that it carries, unless others are given.
    Like the command, this solves it again for another demand.
    """
    from bench.solve.predict import predicted
    from bench.solve.solve import serving
    from bench.solve.sources import Sources
    from policy import rollout
    from policy.model.point import Point

    def checked(time_s: float, state: "Floats") -> Point:
        point = [float(number) for number in strategy(time_s, state.copy())]
        if len(point) != 3 or not all(map(math.isfinite, point)):
            raise InputError(f"at {time_s:g} s it gave {point}, not rpm, bar and degrees")
        return Point(*point)

    sources = Sources(_path(engine_map), _path(catalyst), _path(bench), displacement_l)
    six, (policy, activity) = parse_start(start, soak_c), getattr(strategy, "stored", (None, 1.0))
    if policy:
        activity = sources.take_from(policy, activity)
        engine = sources.displacement_l, sources.vehicle
        policy = serving(policy, _path(demand), sources.warnings, *engine)
    duty = policy.duty if policy else sources.duty(_path(demand))
    is_decorated = hasattr(strategy, "__wrapped__")  # and so has `stored`, but its own setpoints
    law = policy.law(activity) if policy and not is_decorated else checked
    averaged = rollout.averaged(law, sources.engine_map.envelope)
    duration_s = duration_under(duty.demand, duration_s)
    return predicted(averaged, duty, sources, six, soak_c, duration_s, _listed(weights), policy)


@overruling()
def solve(
    out: File,
    *,
    engine_map: File | None = None,
    catalyst: File | None = None,
    weights: Mapping[str, float] | None = None,
    grid: File = "default",
    limits: Mapping[str, float] | None = None,
    demand: File | None = None,
    within: str | None = None,
    start: str | Sequence[float] = "cold",
    activities: Sequence[float] | None = None,
    displacement_l: float | None = None,
    bench: File | None = None,
    soak_c: float | None = None,
    against: str | None = None,
) -> dict[str, Any]:
    """As `lightoff solve --json`. `limits` are named as there, and `within` is written so too."""
    from bench.solve.options import parse_weights
    from bench.solve.session import Problem
    from bench.solve.solve import solve_to_file
    from bench.solve.sources import Sources
    from policy.solver.limits import OutOfReach

    sources = Sources(_path(engine_map), _path(catalyst), _path(bench), displacement_l)
    problem = Problem(
        sources,
        str(Path(grid)),
        demand_file=_path(demand),
        within=within,
        soak_c=soak_c,
        against=against,
    )
    chosen = None if weights is None else parse_weights(_listed(weights) or "")
    members = ",".join(map(str, activities)) if activities else None
    six = parse_start(start, soak_c)
    try:
        return solve_to_file(Path(out), problem, chosen, _listed(limits or None), six, members)[0]
    except OutOfReach as refusal:
        raise InputError(str(refusal)) from None


@overruling()
def simulate(
    out: File | None = None,
    *,
    bench: File | None = None,
    policy: File | None = None,
    procedure: str | None = None,
    start: str | Sequence[float] = "cold",
    duration_s: float | None = None,
    seed: int = 0,
    faults: Sequence[str] = (),
    tags: Mapping[str, str] | None = None,
    demand: File | None = None,
    activity: float | File | None = None,
    soak_c: float | None = None,
    strategies: Sequence[str] = (),
) -> dict[str, Any]:
    """As `lightoff sim --fast --json`. It never opens a bus or a port."""
    from bench.running.prepare import Order
    from bench.setup.bench_file import load_bench
    from bench.simulation.simulation import prepare_simulation

    named = [strategies] if isinstance(strategies, str) else strategies
    told = None if activity is None else str(activity)
    order = Order(
        _path(policy), procedure, duration_s, named, _path(demand), told, None, tags or {}
    )
    cell_file, six = load_bench(_path(bench)), parse_start(start, soak_c)
    return prepare_simulation(cell_file, order, six, seed, faults, soak_c)(_path(out))


@overruling()
def calibrate(
    data: Sequence[File],
    out: File,
    *,
    validate: Sequence[File] = (),
    bench: File | None = None,
    catalyst: File | None = None,
    fit_all: bool = False,
) -> dict[str, Any]:
    """As `lightoff calibrate --json`: fits a catalyst to `data`, and writes it to `out`."""
    from bench.calibrate.session import Request, calibrated
    from bench.report.calibration_page import write_page

    if not (files := _paths(data)):
        raise InputError("there is no file to fit to")
    request = Request(
        files, Path(out), _paths(validate), _path(bench), _path(catalyst), fit_all=fit_all
    )
    result: dict[str, Any] = plain(calibrated(request, write_page))
    return result


def read_run(run: File, channels: Sequence[str] | None = None) -> dict[str, Any]:
    """A recording's `channels` with `time_s`, their `units`, its `events` and its `summary`.
    If it is not whole, `warnings` says so, and so does a line on standard error."""
    from bench.data.logs.runs import open_run
    from realtime.recording.reader import described

    with open_run(Path(run)) as opened:
        if missing := [name for name in channels or () if name not in {"time_s", *opened.units}]:
            raise InputError(f"it has no channel {', '.join(missing)}", Path(run))
        columns = opened.columns(channels)
        del columns["clock_s"]
        return {
            "channels": columns,
            "units": {name: opened.units.get(name, "s") for name in columns},
            "events": [described(event, opened.fuel_on_s) for event in opened.events],
            "summary": opened.summary,
            "warnings": opened.warnings,
        }


@overruling()
def read_log(
    log: File, *, dbc: File | Sequence[File] = (), bench: File | None = None
) -> dict[str, Any]:
    """Any log or table that `lightoff inspect` reads. Each of its `channels` has a `unit`, and
    arrays `time_s` and `values`. The `[tables]` of a bench file overrule the reader's guesses."""
    from bench.data.reading import read_whole
    from bench.files.output import is_recording

    if is_recording(Path(log)):
        raise InputError("this is a run, which read_run reads", Path(log))
    if bench:
        from bench.setup.bench_file import load_bench

        load_bench(Path(bench))
    return read_whole(Path(log), _paths(dbc))


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _paths(files: File | Sequence[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [*map(Path, files)]


def _listed(per_species: Mapping[str, float] | None) -> str | None:
    """As a flag has them."""
    pairs = (f"{name}={value}" for name, value in (per_species or {}).items())
    return None if per_species is None else ",".join(pairs)
