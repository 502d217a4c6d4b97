"""LabVIEW's text measurement files."""

import re
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from bench.data.channels import labelled, uniquely_named
from bench.data.log import BLOCK_ROWS, Block, Log
from bench.data.moments import LABVIEW_EPOCH_S, Start, is_labview_time, start_at, start_from
from bench.data.tables import cells
from bench.errors import InputError
from bench.files.text import Lines
from dbc import units
from policy.model.arrays import Floats

SIGNATURE = re.compile(r"\A\s*LabVIEW Measurement")

_HEADING_KEY = re.compile(r"Channels|Samples|Date|Time|[XY]_|X0|Delta_X|Notes|Test_|UUT|\*\*\*")

Heading = dict[str, list[str]]  # each header row by its first cell, which keeps the columns
Row = tuple[Heading, int, list[str]]  # with the number of its line


class LvmLog(Log):
    """A file is a series of segments, each of which may repeat the heading with a new start."""

    format = "LabVIEW LVM"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        head = "\n".join(islice(Lines(path, [], self.hints.encoding), 12))
        self._separator = found[1] if (found := re.search("(?m)^Separator(.)", head)) else "\t"
        rows = [*islice(self._rows(), 1)]
        self._first = first = rows[0][0] if rows else {"X_Value": []}
        names = dict(enumerate(first["X_Value"]))
        self._places = [n for n in names if names[n] not in ("X_Value", "Comment", "")]
        if not self._places:
            raise InputError("the LVM file has no row of names with data below it", path)
        self._has_x = _cell(first, "X_Columns", 1) != "No"
        self._x_places = [n for n in names if names[n] == "X_Value"]
        labels = (labelled(names[n], _cell(first, "Y_Unit_Label", n)) for n in self._places)
        self.channels, self._x_scale = uniquely_named(labels), self._scale_of_x()
        self.start = stated = _start(first, self._places[0])
        x_s = float(self._x_values(rows, self._places[0], 0)[0])
        self._origin_s = x_s if is_labview_time(x_s) else 0.0
        if self._origin_s:  # absolute X values count from 1904 in UTC, whatever the header says
            self.start = start_at(x_s + LABVIEW_EPOCH_S)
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
        place, total = self._places[wanted[0]], 0
        for _, segment in groupby(self._rows(), lambda row: id(row[0])):
            count = 0
            while rows := [*islice(segment, BLOCK_ROWS)]:
                x_s = self._x_values(rows, place, count)
                times_s, known = self._shift_s(rows[0][0], place) + self._x_scale * x_s, x_s == x_s
                count, total = count + len(rows), total + int(known.sum())
                self.rows = max(self.rows or 0, total)
                columns = {n: self._column(rows, self._places[n])[known] for n in wanted}
                yield Block(times_s[known], columns)

    def _x_values(self, rows: list[Row], n: int, count: int) -> Floats:
        """`count` rows of their segment come before these."""
        if self._has_x:
            return self._column(rows, self._x_of(n))
        first_s, step_s = _numbers([_cell(rows[0][0], key, n) for key in ("X0", "Delta_X")])[0]
        if not step_s > 0 or np.isnan(first_s):
            raise InputError("has neither X values nor X0 and Delta_X", self.path)
        return first_s + (count + np.arange(len(rows))) * step_s

    def _shift_s(self, heading: Heading, n: int) -> float:
        """Of a segment against the first one, where X starts afresh in each."""
        is_afresh = _cell(heading, "X0", n) == _cell(self._first, "X0", n) != ""
        if is_afresh and not self._origin_s and self.start and (start := _start(heading, n)):
            return start.epoch_s - self.start.epoch_s
        return -self._origin_s

    def _rows(self) -> Iterator[Row]:
        heading: Heading = {}
        labels = None
        lines, in_special_block, width = Lines(self.path, self.notes, self.hints.encoding), False, 0
        for number, line in enumerate(lines, 1):
            row = line.split(self._separator)
            if row[0].startswith(("***Start_Special", "***End_Special")):
                in_special_block = row[0].startswith("***Start")
            elif in_special_block or not "".join(row).strip():
                continue
            elif "X_Value" not in heading or _HEADING_KEY.match(row[0]):
                heading = {**heading, row[0]: [cell.strip() for cell in row]}
            elif row[0][:1].isalpha() or (lines.unterminated and len(row) < width):
                self.unread.add(f"line {number}, {line.strip()!r:.80}", number)
            elif (own := (heading["X_Value"], heading.get("Y_Unit_Label"))) != (labels or own):
                self.unread.add(f"line {number}, under other names or units than the first", number)
            else:
                labels, width = own, min(len(row), len(heading["X_Value"]) - 1)
                yield heading, number, row

    def _column(self, rows: list[Row], n: int) -> Floats:
        values, errors = _numbers(["".join(row[n : n + 1]) for _, _, row in rows])
        for _, line, row in map(rows.__getitem__, errors):
            self.unread_cells.add(f"line {line}, {row[n]!r:.40}", line, n)
        return values

    def _x_of(self, n: int) -> int:
        return max(place for place in self._x_places if place < n)


def _cell(heading: Heading, key: str, n: int) -> str:
    return "".join(heading.get(key, [])[n : n + 1])


def _start(heading: Heading, n: int) -> Start | None:
    return start_from(f"{_cell(heading, 'Date', n)} {_cell(heading, 'Time', n)}")


def _numbers(texts: list[str]) -> tuple[Floats, dict[int, cells.CellError]]:
    return cells.numbers([text.replace(",", ".") for text in texts], ".")  # never thousands
