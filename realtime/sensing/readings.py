"""Each signal's latest value, with its age and quality."""

import math
from collections.abc import Sequence
from enum import Enum, IntEnum
from typing import Any

import numpy as np

from policy.model.arrays import Floats2D


class Quality(Enum):
    GOOD = "good"
    MISSING = "never received"
    STALE = "stale"
    INVALID = "invalid"
    OFF_SCALE = "off its scale"
    FLAGGED = "flagged by its status signal"


class Health(IntEnum):
    """A thermocouple's condition. From OPEN on, its readings are not believed."""

    OK = 0
    MISSING = 1
    OPEN = 2
    STUCK = 3
    SPIKING = 4
    DRIFTING = 5
    IMPLAUSIBLE = 6


HEARD = (Quality.GOOD, Quality.OFF_SCALE)
# The columns of a table of readings. A VALUE of NaN, once received, means that the sender had none.
# OFF_SCALE is the value too, but is kept where that is beyond all sense.
VALUE, OFF_SCALE, TIME_S, COUNT = range(4)


class Reading:
    """Ages come from the host's clock, since every CAN adapter has its own epoch.

    Its numbers are a `row` of a `table` once it shares one, for compiled code to work on.
    """

    def __init__(self, unit: str, stale_s: float) -> None:
        self.unit, self.stale_s = unit, stale_s
        self.table: Floats2D | None = None
        self.row = 0
        self.cells: Any = [math.nan, math.nan, -math.inf, 0.0]
        self.status: Reading | None = None
        self.status_ok: tuple[int, ...] = ()

    @property
    def value(self) -> float:
        return float(self.cells[VALUE])

    @property
    def time_s(self) -> float:
        return float(self.cells[TIME_S])

    @property
    def count(self) -> int:
        return int(self.cells[COUNT])

    def update(self, value: float, time_s: float, off_scale: float | None = None) -> None:
        """`off_scale` is infinite where the sender says only which end of its range was passed."""
        record(self.cells, value, time_s, value if off_scale is None else off_scale)

    def for_limits(self, now_s: float) -> float:
        """As a good reading's value, but one that is off its scale still breaches a limit."""
        is_lost = is_stale(self.cells, self.stale_s, now_s) or self._is_flagged(now_s)
        return math.nan if is_lost else self.cells[OFF_SCALE]

    def quality(self, now_s: float) -> Quality:
        value, off_scale, _, count = self.cells
        if is_stale(self.cells, self.stale_s, now_s):
            return Quality.STALE if count else Quality.MISSING
        if self._is_flagged(now_s):
            return Quality.FLAGGED
        if value == value:
            return Quality.GOOD
        return Quality.OFF_SCALE if off_scale == off_scale else Quality.INVALID

    def _is_flagged(self, now_s: float) -> bool:
        status = self.status
        return status is not None and objects(status.cells, self.status_ok, self.stale_s, now_s)


# These three work on one row of a table, here and in the kernels that go through a whole one.
def record(cells: Any, value: float, time_s: float, off_scale: float) -> None:
    cells[VALUE], cells[OFF_SCALE], cells[TIME_S] = value, off_scale, time_s
    cells[COUNT] += 1


def is_stale(cells: Any, stale_s: float, now_s: float) -> bool:
    return now_s - cells[TIME_S] > stale_s


def objects(status: Any, ok: Any, stale_s: float, now_s: float) -> bool:
    return status[VALUE] not in ok or is_stale(status, stale_s, now_s)


def share_table(readings: Sequence[Reading]) -> Floats2D:
    """A reading must share one with its status."""
    table = np.array([list(each.cells) for each in readings], dtype=float).reshape(-1, COUNT + 1)
    for row, reading in enumerate(readings):
        reading.table, reading.row, reading.cells = table, row, table[row].data
    return table
