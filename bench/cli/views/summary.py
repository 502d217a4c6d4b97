"""A run's summary for a person to read."""

import math
from typing import Any

from bench.cli.views.terminal import LEVEL_STYLES, say, say_table
from bench.results.quantities import GAS_NAMES, MASSES, QUANTITIES
from bench.results.records import Record
from bench.results.verdicts import FAIL, NOT_MEASURABLE, PASS
from bench.results.verdicts.rows import finding, rows_of
from bench.results.work import phases_text
from bench.text import number
from realtime.config.roles import LINES

_OUTCOME_STYLES = {
    "completed": "bold green",
    "stopped": "bold red",
    "emergency": "bold white on red",
}
_VERDICT_STYLES = {PASS: "green", FAIL: "bold red", NOT_MEASURABLE: "bold yellow"}
_MOST_EVENTS = 20
_COLUMNS = {key: QUANTITIES[key] for key in (*MASSES, "fuel_g", "bsfc_g_kwh")}


def print_summary(summary: dict[str, Any]) -> None:
    outcome = summary["outcome"]
    tests = summary["tests"]
    tested = f"{tests[0]['duration_s']:.1f} s of test, " if len(tests) == 1 else ""
    tested = f"{len(tests)} tests, " if len(tests) > 1 else tested
    ending = f": {tested}{summary['ticks']} ticks, {summary['late_ticks']} late"
    say(outcome.capitalize() + ending, style=_OUTCOME_STYLES[outcome])
    if tests:
        (_print_test if len(tests) == 1 else _print_tests)(tests)
        say("Masses count NOx as NO₂, and THC as CH₁.₈₅.", style="dim")
        if summary.get("activity") and summary.get("activity_sigma"):
            estimate = activity_in_words(summary["activity"], summary["activity_sigma"])
            say(f"The catalyst's activity is {estimate}.")
        if assumed := summary.get("assumed"):
            say(f"The engine was {assumed['engine']}.")
        if differences := ", ".join(summary.get("cell_differences", ())):
            line = f"This cell differs from the files, and so from `predict`: {differences}."
            say(line)
        _print_validity(tests)
    _print_events(summary["events"])
    if verdict := summary.get("verdict"):
        say(f"Verdict: {verdict.replace('-', ' ')}", style=_VERDICT_STYLES[verdict])
        for name, row in rows_of(summary):
            line = f"  {row['verdict'].replace('-', ' '):16}{name}: {finding(row)}"
            say(line, style=_VERDICT_STYLES[row["verdict"]])
    if summary.get("run"):
        say(f"Recorded in {summary['run']}")


def activity_in_words(activity: float, log_sigma: float) -> str:
    low, high = (activity * math.exp(sigmas * log_sigma) for sigmas in (-2, 2))
    return f"{activity:.2f} times its file's ({low:.2f} to {high:.2f}, at two sigma)"


def _print_test(tests: list[Record]) -> None:
    [test] = tests
    if test["co_mg"] is not None and (start_c := test["start_temperature_c"]) is not None:
        say(f"At fuel on the catalyst's hottest point was at {start_c:.0f} °C.")
    rows = {
        "Estimated (observer)": test,
        f"Measured ({_validity(test['measured']) or 'analyzer'})": test["measured"],
        "True (simulated cell)": test.get("truth"),
        **_upstream(test),
    }
    _print_table([((label,), row) for label, row in rows.items()], ("",))
    best = test["measured"] if test["measured"]["valid"] else test
    whose = "Measured" if test["measured"]["valid"] else "Estimated"
    if test.get("distance_km") and best["co_mg_km"] is not None:
        per_km = (f"{best[f'{gas}_mg_km']:.1f} {name}" for gas, name in GAS_NAMES.items())
        say(f"{whose} over {test['distance_km']:.2f} km, in mg/km: {', '.join(per_km)}.")
    for line in phases_text(best):
        say(f"{line}, {whose.lower()}.")
    lit = {name: best["light_off_s"][gas] for gas, name in GAS_NAMES.items()}
    if times := [f"{name} {seconds:.1f} s" for name, seconds in lit.items() if seconds is not None]:
        say(f"{whose} light-off, at half conversion: {', '.join(times)}.")
    if per_work := test["fuel_per_work_g_kwh"]:
        say(f"The work was {test['work_kwh']:.4f} kWh, at {per_work:.1f} g/kWh.")


def _print_tests(tests: list[Record]) -> None:
    rows: list[tuple[tuple[str, ...], Any]] = []
    for test in tests:
        is_valid = test["measured"]["valid"]
        about = f"{test['test']} {test['strategy'] or test['procedure']}"
        start_c = number(test["start_temperature_c"], ".0f")
        labels = (about, start_c, "measured" if is_valid else "estimated")
        rows.append((labels, {**test, **test["measured"]} if is_valid else test))
    _print_table(rows, ("Test", "From °C", ""))


def _print_table(rows: list[tuple[tuple[str, ...], Any]], headings: tuple[str, ...]) -> None:
    table = [[*headings, *(f"{name} {unit}" for name, unit, _ in _COLUMNS.values())]]
    for labels, row in rows:
        if row and any(row.get(key) is not None for key in _COLUMNS):
            cells = (number(row.get(key), f".{each.digits}f") for key, each in _COLUMNS.items())
            table.append([*labels, *cells])
    say_table(table, left=range(len(headings)))


def _validity(measured: Record) -> str:
    return "incomplete" if not measured["complete"] else "" if measured["valid"] else "NOT VALID"


def _print_validity(tests: list[Record]) -> None:
    # Characterising samples ahead of the tailpipe on purpose, and `calibrate` judges what it read.
    for test in (each for each in tests if each["procedure"] != "characterise" or each["verdict"]):
        prefix = f"Test {test['test']}. " * (len(tests) > 1)
        for label, measured in {"Measured": test["measured"], **_upstream(test)}.items():
            for problem in measured["problems"]:
                say(f"{prefix}{label}: {problem}", style="yellow")
    for doubt in dict.fromkeys(each for test in tests for each in test["measured"]["unchecked"]):
        say(doubt, style="dim")


def _upstream(summary: dict[str, Any]) -> dict[str, Any]:
    measured = summary.get("measured") or {}
    return {
        f"Measured {line.replace('_', '-')}": measured[line] for line in LINES if line in measured
    }


def _print_events(events: list[dict[str, Any]]) -> None:
    """Alarms, notes and procedures' results. Trips are never cut off by a flood of the others."""
    notable = [
        event
        for event in events
        if event["level"] != "info" or event["code"] == "note" or event["code"].endswith("-result")
    ]
    shown = [
        event
        for place, event in enumerate(notable)
        if event["level"] in ("stop", "emergency") or place >= len(notable) - _MOST_EVENTS
    ]
    if len(shown) < len(notable):
        say(f"{len(notable) - len(shown)} earlier events are in the recording.")
    for event in shown:
        first = " (first)" if event.get("data", {}).get("first") else ""
        line = (
            f"{event['time_s']:7.1f} s  {event['level']}{first}  {event['code']}: {event['text']}"
        )
        say(line, style=LEVEL_STYLES[event["level"]])
