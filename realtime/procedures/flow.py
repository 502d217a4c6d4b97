"""Putting steps together: progress, teardown, and what earlier runs have finished."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.procedures.view import ProcedureFailed, Steps, View

Span = tuple[float, float]  # the progress to show at first, and at last


class Stage(NamedTuple):
    label: str
    steps: Steps
    weight: float = 1.0  # its share of the progress


def in_stages(view: View, stages: Sequence[Stage], done: float = 0.0, later: float = 0.0) -> Steps:
    """One after the other, with one progress that never goes back. Returns their values.

    `done` is the weight of what was finished before, and `later` that of what follows.
    """
    total, results = done + sum(stage.weight for stage in stages) + later, []
    for label, steps, weight in stages:
        results.append((yield from _labelled(view, label, steps, done / total, weight / total)))
        done += weight
    return results


def with_teardown(steps: Steps, teardown: Steps) -> Steps:
    """The teardown follows completion and failure. A trip closes both, and stops the engine."""
    try:
        yield from steps
    except Exception:
        with suppress(ProcedureFailed):  # the first cause is the one to tell
            yield from teardown
        raise
    yield from teardown


def lasting(view: View, seconds: float, activity: str, progress: Span = (0, 1)) -> Iterator[float]:
    """For a loop that yields a demand each time round. Gives the share of the time gone by."""
    began_s, (low, high) = view.clock_s, progress
    while (elapsed_s := view.clock_s - began_s) < seconds - PERIOD_S / 2:
        view.show(activity, low + (high - low) * elapsed_s / seconds)
        yield elapsed_s / seconds


def finished_before(setup: Setup, code: str) -> list[dict[str, Any]]:
    """The data of the results with this code in the runs that this one resumes."""
    return list(setup.plan.data.get("finished", {}).get(code, ()))


def _labelled(view: View, label: str, steps: Steps, low: float, width: float) -> Steps:
    activity, share = "", 0.0
    with closing(steps):
        while True:
            view.show(activity, share)
            try:
                demand = next(steps)
            except StopIteration as end:
                return end.value
            activity = view.activity
            share = min(view.progress, 1.0) if view.progress > share else share
            view.show(": ".join(filter(None, (label, activity))), low + width * share)
            yield demand
