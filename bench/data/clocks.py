"""Putting files with different clocks on one time axis."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.data.log import Log
from bench.data.moments import DAY_S, Start
from bench.errors import InputError
from policy.model.arrays import Floats

MAX_OFFSET_S = 1e10
_BRIDGED_STEPS = 5


def parse_offsets(texts: Sequence[str], paths: Sequence[Path]) -> dict[Path, float]:
    """From FILE=SEC. A bare SEC is for the second of two files."""
    offsets = {}
    for text in texts:
        name, _, seconds = text.rpartition("=")
        meant = [path for path in paths if path == Path(name)]
        meant = meant or [path for path in paths if path.name == name]
        if not name and len(paths) == 2:
            meant = [paths[1]]
        try:
            offset_s = float(seconds.replace("−", "-").replace(",", "."))
        except ValueError:
            offset_s = math.nan
        if len(meant) != 1 or not abs(offset_s) < MAX_OFFSET_S:
            cause = f"expected FILE=SEC with one of {', '.join(map(str, paths))}, not {text!r}"
            raise InputError(cause, place="--offset")
        offsets[meant[0]] = offset_s
    return offsets


class Clocks:
    """`shifts_s` takes each log's own times to the common axis, which starts at `epoch_s`.

    That is a whole second, so that ticks fall where those of an exported run did.
    """

    def __init__(self, logs: Sequence[Log], offsets_s: dict[Path, float]) -> None:
        starts = [log.start for log in logs if log.start]
        leader = next((start for start in starts if start.has_date), next(iter(starts), Start(0)))
        self.epoch_s = leader.epoch_s // 1 if starts and leader.has_date else None
        self.shifts_s = [
            _epoch_s(log.start, leader) - leader.epoch_s // 1 + offsets_s.get(log.path, 0.0)
            for log in logs
        ]
        unplaced = [log.path for log in logs if not log.start and log.path not in offsets_s]
        self.warnings = [
            f"{path} has no clock time, and is taken to start with the others; see --offset"
            for path in (unplaced if starts else unplaced[1:])
        ]


def resampled(times_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    """NaN across a gap and beyond the ends."""
    if len(times_s) < 2:
        return np.full(len(wanted_s), values[0])
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s))
    between = np.clip(np.searchsorted(times_s, wanted_s), 1, len(steps_s)) - 1
    is_known = steps_s[between] <= _BRIDGED_STEPS * usual_s
    is_known &= (wanted_s > times_s[0] - usual_s) & (wanted_s < times_s[-1] + usual_s)
    return np.where(is_known, np.interp(wanted_s, times_s, values), np.nan)


def _epoch_s(start: Start | None, leader: Start) -> float:
    """A time of day is taken on the day that brings it nearest to the leader."""
    if start is None or start.has_date:
        return (start or leader).epoch_s
    ahead_s = start.epoch_s - leader.time_of_day_s
    return leader.epoch_s + (ahead_s + DAY_S / 2) % DAY_S - DAY_S / 2
