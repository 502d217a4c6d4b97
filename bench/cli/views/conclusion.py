"""The end of `sim` and `run`: the summary, with what the procedure came to."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import typer

from bench.cli.options import print_json, typed
from bench.cli.views.summary import print_summary
from bench.cli.views.terminal import say, say_table
from bench.results.groups import COMPARED
from bench.results.intervals import with_interval
from bench.results.verdicts import meets_criteria
from bench.results.verdicts.junit import write_junit

_RESUMABLE = ("point-result", "characterise-result", "start-result", "measure-result")


def conclude(summary: dict[str, Any], junit: Path | None, as_json: bool) -> NoReturn:
    """Prints, and exits with the status that outcome, procedure and verdict call for."""
    found = summary["procedure"]
    if junit:
        write_junit(junit, summary)
    with suppress(OSError):  # after SIGHUP there is no terminal, and the recording has it all
        if as_json:
            print_json(summary)
        else:
            _print(summary, found)
    is_whole = summary["outcome"] == "completed" and not found["failures"]
    raise typer.Exit(0 if is_whole and meets_criteria(summary) else 1)


def _print(summary: dict[str, Any], found: dict[str, Any]) -> None:
    compared = found.get("comparison")
    if compared and (len(compared["starts"]) > 1 or compared["differences"]):
        _print_comparison(compared["conclusion"])
        say(*summary["measured"].get("unchecked", ()), style="dim")
        events = [event for event in summary["events"] if event["code"] != "start-result"]
        print_summary({**summary, "tests": [], "events": events})
    else:
        print_summary(summary)
    say(*found["problems"], style="yellow")
    say(*found["failures"], style="red")
    say(*(f"Wrote {path}" for path in found["files"]))
    codes = {event["code"] for event in summary["events"]}
    unfinished = summary["outcome"] != "completed" or "point-skipped" in codes or found["failures"]
    if unfinished and (found["files"] or codes.intersection(_RESUMABLE)):
        resume = typed("--resume", summary["run"])
        say(f"To go on without repeating what is finished: {resume}", style="bold")


def _print_comparison(found: dict[str, Any]) -> None:
    """One strategy a column, since names can be long and the quantities are few."""
    say(found["answer"], style="bold")
    say(*found["sentences"].values(), "")
    table = [[f"Mean ± {100 * found['confidence']:g} % interval", *found["means"]]]
    for key, (label, unit, digits) in COMPARED.items():
        intervals = [each.get(key) for each in found["means"].values()]
        if any(each and each["count"] for each in intervals):
            table.append([f"{label}, {unit}", *(with_interval(each, digits) for each in intervals)])
    if table[1:]:
        say_table(table)
        say("")
