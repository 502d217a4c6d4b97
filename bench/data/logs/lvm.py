"""LabVIEW's text measurement files."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from bench.data.channels import Channel, labelled, uniquely_named
from bench.data.log import BLOCK_ROWS, Block, Log
from bench.data.moments import LABVIEW_EPOCH_S, Start, is_labview_time, start_at, start_from
from bench.data.tables import cells
from bench.errors import InputError
from bench.files.text import Lines
from dbc import units

SIGNATURE = re.compile(r"\A\s*LabVIEW Measurement")

Heading = dict[str, list[str]]  # each header row by its first cell, which keeps the columns


class LvmLog(Log):
    """A file is a series of segments, each of which may repeat the heading with a new start."""

    format = "LabVIEW LVM"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        head = list(islice(Lines(path, [], self.hints.encoding), 12))
        separators = [line[9:10] for line in head if line.startswith("Separator")]
        self._separator = next(filter(None, separators), "\t")
        first = next(self._rows(), None)
        if first is None:
            raise InputError("the LVM file has no row of names with data below it", path)
        self._first = heading = first[1]
        names = heading["X_Value"]
        self._has_x = _cell(heading, "X_Columns", 1) != "No"
        self._x_scale = self._scale_of_x()
        self._places = [n for n, name in enumerate(names) if name not in ("X_Value", "Comment", "")]
        self._x_places = [n for n, name in enumerate(names) if name == "X_Value"]
        self.channels = uniquely_named(map(self._channel, self._places))
        self.start = self._start(heading, self._places[0]) if self._places else None
        self._origin_s = 0.0
        if self._places:
            self._take_absolute_start(first[2][0] if self._has_x else "")

    def _take_absolute_start(self, first_x: str) -> None:
        """Absolute X values count from 1904 in UTC, whatever date the header has."""
        x_s = self._number(0, [first_x or _cell(self._first, "X0", self._places[0])], 0)
        if is_labview_time(x_s):
            stated, self.start, self._origin_s = self.start, start_at(x_s + LABVIEW_EPOCH_S), x_s
            if stated and abs(stated.epoch_s - x_s - LABVIEW_EPOCH_S) > 60:
                cause = f"the header says {stated}, but the X values start at {self.start}"
                self.notes.append(f"{cause}, counted from 1904; these are used")

    def _scale_of_x(self) -> float:
        said = (self._first.get(key, [])[1:] for key in ("X_Dimension", "X_Unit_Label"))
        dimension, unit = (next(filter(None, cells), "") for cells in said)
        unit = self.hints.time_unit or unit or "s"
        if dimension not in ("", "Time") or units.quantity(unit) != "time":
            raise InputError(f"its X values are no times, but {dimension or unit}", self.path)
        return units.conversion(unit, "s")[0]

    def axis_of(self, channel: int) -> object:
        n = self._places[channel]
        spacing = tuple(_cell(self._first, key, n) for key in ("Time", "X0", "Delta_X"))
        return self._x_of(n) if self._has_x else spacing

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        rows = self._numbers([self._places[channel] for channel in wanted])
        count = 0
        while batch := list(islice(rows, BLOCK_ROWS)):
            count += len(batch)
            self.rows = max(self.rows or 0, count)
            times_s, *columns = np.array(batch).T
            yield Block(times_s, dict(zip(wanted, columns, strict=True)))

    def _numbers(self, places: list[int]) -> Iterator[list[float]]:
        segment, count, x_place = None, 0, self._x_of(places[0])
        for line, heading, row in self._rows():
            if heading is not segment:
                if any(heading.get(k) != self._first.get(k) for k in ("X_Value", "Y_Unit_Label")):
                    self.unread.add(f"line {line}, under other names or units than the first", line)
                    continue
                segment, count = heading, 0
                shift_s, first_s, step_s = self._axis(heading, places[0])
            x_s = self._number(line, row, x_place) if self._has_x else first_s + count * step_s
            count += 1
            if math.isfinite(x_s):
                yield [shift_s + self._x_scale * x_s, *(self._number(line, row, n) for n in places)]

    def _axis(self, heading: Heading, n: int) -> tuple[float, float, float]:
        """The segment's shift against the first one, its first X, and its step."""
        first_s, step_s, very_first_s = (
            self._number(0, [_cell(part, key, n)], 0)
            for part, key in ((heading, "X0"), (heading, "Delta_X"), (self._first, "X0"))
        )
        if not self._has_x and not (step_s > 0 and math.isfinite(first_s)):
            raise InputError("has neither X values nor X0 and Delta_X", self.path)
        if self._origin_s:
            return -self._origin_s, first_s, step_s
        start = self._start(heading, n)
        if start and self.start and first_s == very_first_s:  # X starts afresh in each segment
            return start.epoch_s - self.start.epoch_s, first_s, step_s
        return 0.0, first_s, step_s

    def _rows(self) -> Iterator[tuple[int, Heading, list[str]]]:
        heading: Heading = {}
        lines, in_special_block, width = Lines(self.path, self.notes, self.hints.encoding), False, 0
        for number, line in enumerate(lines, 1):
            row = line.split(self._separator)
            if row[0].startswith(("***Start_Special", "***End_Special")):
                in_special_block = row[0].startswith("***Start")
            elif in_special_block or not "".join(row).strip():
                continue
            elif "X_Value" not in heading or row[0].startswith(_HEADING_KEYS):
                heading = {**heading, row[0]: [cell.strip() for cell in row]}
            elif row[0][:1].isalpha() or (lines.unterminated and len(row) < width):
                self.unread.add(f"line {number}, {line.strip()!r:.80}", number)
            else:
                width = min(len(row), len(heading["X_Value"]) - 1)
                yield number, heading, row

    def _number(self, line: int, row: list[str], n: int) -> float:
        text = row[n] if n < len(row) else ""
        try:
            value = float(text.replace(",", "."))  # LabVIEW never groups thousands
        except ValueError:
            if not cells.is_empty(text):
                self.unread_cells.add(f"line {line}, {text!r:.40}", line, n)
            return math.nan
        return value if math.isfinite(value) else math.nan

    def _channel(self, n: int) -> Channel:
        return labelled(self._first["X_Value"][n], _cell(self._first, "Y_Unit_Label", n))

    def _start(self, heading: Heading, n: int) -> Start | None:
        return start_from(f"{_cell(heading, 'Date', n)} {_cell(heading, 'Time', n)}")

    def _x_of(self, n: int) -> int:
        return max(place for place in self._x_places if place < n)


_HEADING_KEYS = (
    *("Channels", "Samples", "Date", "Time", "X_", "Y_", "X0", "Delta_X", "Notes", "Test_", "UUT"),
    "***",
)


def _cell(heading: Heading, key: str, n: int) -> str:
    row = heading.get(key, [])
    return row[n] if n < len(row) else ""
