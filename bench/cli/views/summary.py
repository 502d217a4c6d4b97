"""A run's summary for a person to read."""

import math
from collections.abc import Iterator
from typing import Any

from bench.cli.views import totals
from bench.cli.views.terminal import LEVEL_STYLES, Line, event_line
from bench.results.groups import decisive
from bench.results.records import Record
from bench.results.verdicts import FAIL, NOT_MEASURABLE, PASS, finding, rows_of
from bench.text import number
from realtime.config.roles import LINES

_OUTCOME_STYLES = {"completed": "green", "stopped": "red", "emergency": "white on red"}
_VERDICT_STYLES = {PASS: "green", FAIL: "bold red", NOT_MEASURABLE: "bold yellow"}
_MOST_EVENTS = 20


def summary_lines(summary: dict[str, Any]) -> Iterator[Line]:
    outcome, tests = summary["outcome"], summary["tests"]
    tested = f"{tests[0]['duration_s']:.1f} s of test, " if len(tests) == 1 else ""
    tested = f"{len(tests)} tests, " if len(tests) > 1 else tested
    ending = f": {tested}{summary['ticks']} ticks, {summary['late_ticks']} late"
    yield outcome.capitalize() + ending, f"bold {_OUTCOME_STYLES[outcome]}"
    if tests:
        yield from _one_test(tests[0]) if len(tests) == 1 else _several(tests)
        yield "Masses count NOx as NO₂, and THC as CH₁.₈₅.", "dim"
        if summary.get("activity") and summary.get("activity_sigma"):
            estimate = activity_in_words(summary["activity"], summary["activity_sigma"])
            yield f"The catalyst's activity is {estimate}."
        if assumed := summary.get("assumed"):
            yield f"The engine was {assumed['engine']}."
        if differences := ", ".join(summary.get("cell_differences", ())):
            yield f"This cell differs from the files, and so from `predict`: {differences}."
        yield from _doubts(tests)
    yield from _events(summary["events"])
    if verdict := summary.get("verdict"):
        yield f"Verdict: {verdict.replace('-', ' ')}", _VERDICT_STYLES[verdict]
        for name, row in rows_of(summary):
            line = f"  {row['verdict'].replace('-', ' '):16}{name}: {finding(row)}"
            yield line, _VERDICT_STYLES[row["verdict"]]
    if summary.get("run"):
        yield f"Recorded in {summary['run']}"


def activity_in_words(activity: float, log_sigma: float) -> str:
    low, high = (activity * math.exp(sigmas * log_sigma) for sigmas in (-2, 2))
    return f"{activity:.2f} times its file's ({low:.2f} to {high:.2f}, at two sigma)"


def _one_test(test: Record) -> Iterator[Line]:
    measured, is_estimated = test["measured"], test["co_mg"] is not None
    if is_estimated and (start_c := test["start_temperature_c"]) is not None:
        yield f"At fuel on the catalyst's hottest point was at {start_c:.0f} °C."
    rows = {"Estimated (observer)": test}
    rows |= {f"{label} ({_validity(each)})": each for label, each in _probes(test).items()}
    rows["True (simulated cell)"] = test.get("truth", {})
    yield from totals.table([""], (([label], row) for label, row in rows.items()))
    if measured["valid"] or is_estimated:
        whose, best = ("measured", measured) if measured["valid"] else ("estimated", test)
        yield from (f"{line}, as {whose}" for line in totals.details(best))


def _several(tests: list[Record]) -> Iterator[Line]:
    rows = []
    for test in tests:
        is_valid = test["measured"]["valid"]
        about = f"{test['test']} {test['strategy'] or test['procedure']}"
        start_c = number(test["start_temperature_c"], ".0f")
        labels = (about, start_c, "measured" if is_valid else "estimated")
        rows.append((labels, decisive(test["measured"], test) if is_valid else test))
    return totals.table(("Test", "From °C", ""), rows)


def _probes(test: Record) -> dict[str, Record]:
    measured = test["measured"]
    upstream = {f"Measured {at.replace('_', '-')}": measured[at] for at in LINES if at in measured}
    return {"Measured": measured, **upstream}


def _validity(measured: Record) -> str:
    if not measured["complete"]:
        return "incomplete"
    return "analyzer" if measured["valid"] else "NOT VALID"


def _doubts(tests: list[Record]) -> Iterator[Line]:
    # Characterising samples ahead of the tailpipe on purpose, and `calibrate` judges what it read.
    for test in (each for each in tests if each["procedure"] != "characterise" or each["verdict"]):
        prefix = f"Test {test['test']}. " * (len(tests) > 1)
        for label, measured in _probes(test).items():
            yield from ((f"{prefix}{label}: {text}", "yellow") for text in measured["problems"])
    for doubt in dict.fromkeys(each for test in tests for each in test["measured"]["unchecked"]):
        yield doubt, "dim"


def _events(events: list[dict[str, Any]]) -> Iterator[Line]:
    """Alarms, notes and procedures' results. Trips are never cut off by a flood of the others."""
    notable = [
        event
        for event in events
        if event["level"] != "info" or event["code"] == "note" or event["code"].endswith("-result")
    ]
    earlier = [each for each in notable[:-_MOST_EVENTS] if each["level"] in ("stop", "emergency")]
    if hidden := len(notable[:-_MOST_EVENTS]) - len(earlier):
        yield f"{hidden} earlier events are in the recording."
    for event in (*earlier, *notable[-_MOST_EVENTS:]):
        yield event_line(event), LEVEL_STYLES[event["level"]]
