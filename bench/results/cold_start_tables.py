"""Cold-start tables from recordings in which the analyzer saw one position at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from bench.results.recorded_starts import RecordedStart, recorded_starts
from policy.calibration.start import ENGINE_OUT, GASES, INPUTS, OUTPUTS
from policy.emissions import at_times
from policy.model.arrays import Floats
from policy.model.point import Point
from realtime.recording.reader import Run

_MID = GASES[:3]
_ALWAYS = ("time_s", *INPUTS[:2], *OUTPUTS[:6], *ENGINE_OUT, *_MID)


def cold_start_tables(runs: Iterable[Run]) -> dict[Point, dict[str, Floats]]:
    """One table for each steady point. NaN is what was not measured.

    Times and temperatures are those of the start that was sampled behind the first monolith, as
    the kinetics are fitted to that one.
    """
    by_point: dict[Point, list[RecordedStart]] = {}
    for run in runs:
        for start in recorded_starts(run):
            if start.point:
                by_point.setdefault(start.point, []).append(start)
    return {point: _merged(starts) for point, starts in by_point.items()}


def borrowed(name: str, starts: Sequence[RecordedStart], time_s: Floats) -> Floats | None:
    """A column at these times, from whichever of `starts` measured the most of it."""
    best = max(starts, key=lambda start: _count(start, [name]), default=None)
    if best is None or not _count(best, [name]):
        return None
    return at_times(best.table["time_s"], best.table[name], time_s)


def _merged(starts: Sequence[RecordedStart]) -> dict[str, Floats]:
    base = max(starts, key=lambda start: (_count(start, _MID), len(start.table["time_s"])))
    time_s = base.table["time_s"]
    table = {name: np.full(len(time_s), np.nan) for name in _ALWAYS}
    for name in (*ENGINE_OUT, *GASES):
        if (values := borrowed(name, starts, time_s)) is not None:
            table[name] = values
    return table | base.table


def _count(start: RecordedStart, names: Iterable[str]) -> int:
    return sum(int(np.isfinite(start.table[name]).sum()) for name in names if name in start.table)
