"""The starts of an A/B test, grouped by strategy."""

from collections.abc import Sequence
from typing import Any

from bench.results.groups import OF_THE_GAS, conclusion, decisive, figures_of, statistics
from bench.results.quantities import has_masses
from bench.results.records import Record, tests_of
from realtime.procedures.cold_start import RESULT, strategy_names
from realtime.procedures.flow import finished_before
from realtime.procedures.parameters import ColdStart, parameters
from realtime.recording.reader import Run

SOURCES = ("measured", "estimated", "truth")


def starts(run: Run, tests: Sequence[Record] | None = None) -> list[dict[str, Any]]:
    """The finished starts, with those of the runs that this one resumes."""
    own = [event.data for event in run.events if event.code == RESULT and event.data]
    records = {test["test"]: test for test in (tests or tests_of(run) if own else ())}
    finished = [
        {**start, **_results(records[start["test"]]), "run": run.path.name} for start in own
    ]
    return [*finished_before(run.setup, RESULT), *finished]


def compare(run: Run, tests: Sequence[Record]) -> dict[str, Any] | None:
    """`means` and `differences` are by strategy and source. The `conclusion` rests on one."""
    if not (finished := starts(run, tests)):
        return None
    confidence = parameters(run.setup.settings, ColdStart).confidence
    groups = {n: [s for s in finished if s["strategy"] == n] for n in strategy_names(run.setup)}
    found: dict[str, Any] = {"means": {}, "differences": {}}
    for source in (each for each in SOURCES if any(each in start for start in finished)):
        rows = {name: [start.get(source, {}) for start in own] for name, own in groups.items()}
        of_source = statistics(rows, confidence)
        for part, by_name in found.items():
            for name, each in of_source[part].items():
                by_name.setdefault(name, {})[source] = each
    is_measured = any(has_masses(each.get("measured", {})) for each in (*tests, *finished))
    counted = {
        name: [row for start in own if has_masses(row := _row(start, is_measured))]
        for name, own in groups.items()
    }
    return found | {
        "confidence": confidence,
        "baseline": next(iter(groups)),
        "starts": finished,
        "conclusion": conclusion(counted, "measured" if is_measured else "estimated", confidence),
    }


def _row(start: Record, is_measured: bool) -> Record:
    estimated: Record = start["estimated"]
    return decisive(start.get("measured", {}), estimated) if is_measured else estimated


def _results(test: Record) -> dict[str, Any]:
    """What is not valid is left out, and so does not enter the statistics."""
    measured, too_warm = test["measured"], test["unmeasurable"]
    parts = {"estimated": test, "measured": measured, "truth": test.get("truth")}
    results = {name: {} if too_warm else figures_of(part) for name, part in parts.items() if part}
    if not measured["valid"]:
        results["measured"] = {k: v for k, v in results["measured"].items() if k not in OF_THE_GAS}
    problems = [f"{too_warm[0].upper()}{too_warm[1:]}."] if too_warm else measured["problems"]
    return {**results, "problems": problems}
