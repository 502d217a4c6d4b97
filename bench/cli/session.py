"""What `sim` and `run` share: the order that their flags give, and their end."""

from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from bench.cli.views.summary import summary_lines
from bench.cli.views.terminal import Line, aligned, show, typed
from bench.results.groups import COMPARED
from bench.results.verdicts import meets_criteria
from bench.results.verdicts.junit import check_junit, write_junit
from bench.running.prepare import Order
from bench.text import number

_RESUMABLE = ("point-result", "characterise-result", "start-result", "measure-result")


def order_of(given: SimpleNamespace) -> Order:
    check_junit(given.junit, given.out)
    steering = given.policy, given.procedure, given.duration, given.strategy, given.demand
    return Order(*steering, given.activity, given.resume, given.tag)


def conclude(summary: dict[str, Any], given: SimpleNamespace) -> int:
    """Prints, and returns the exit status that outcome, procedure and verdict call for."""
    if given.junit:
        write_junit(given.junit, summary)
    is_whole = summary["outcome"] == "completed" and not summary["procedure"]["failures"]
    with suppress(OSError):  # after SIGHUP there is no terminal, and the recording has it all
        show(given.json, summary, _lines(summary, is_whole))
    return 0 if is_whole and meets_criteria(summary) else 1


def _lines(summary: dict[str, Any], is_whole: bool) -> Iterator[Line]:
    found, codes = summary["procedure"], {event["code"] for event in summary["events"]}
    compared = found.get("comparison")
    if compared and (len(compared["starts"]) > 1 or compared["differences"]):
        yield from _comparison(compared["conclusion"])
        yield from ((text, "dim") for text in summary["measured"].get("unchecked", ()))
        events = [event for event in summary["events"] if event["code"] != "start-result"]
        summary = {**summary, "tests": [], "events": events}
    yield from summary_lines(summary)
    yield from ((text, "yellow") for text in found["problems"])
    yield from ((text, "red") for text in found["failures"])
    yield from (f"Wrote {path}" for path in found["files"])
    if (not is_whole or "point-skipped" in codes) and (found["files"] or codes & {*_RESUMABLE}):
        resume = typed("--resume", summary["run"])
        yield f"To go on without repeating what is finished: {resume}", "bold"


def _comparison(found: dict[str, Any]) -> Iterator[Line]:
    """One strategy a column, since names can be long and the quantities are few."""
    yield found["answer"], "bold"
    yield from (*found["sentences"].values(), "")
    table = [[f"Mean ± {100 * found['confidence']:g} % interval", *found["means"]]]
    for key, (label, unit, digits) in COMPARED.items():
        intervals = [each.get(key) for each in found["means"].values()]
        if any(each and each["count"] for each in intervals):
            table.append([f"{label}, {unit}", *(_interval(each, digits) for each in intervals)])
    if table[1:]:
        yield from (*aligned(table), "")


def _interval(found: dict[str, Any], digits: int) -> str:
    half = "" if found["high"] is None else f" ± {found['high'] - found['mean']:,.{digits}f}"
    return number(found["mean"], f",.{digits}f") + half
