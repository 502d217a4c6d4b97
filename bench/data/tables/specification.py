"""All that was guessed or said about a table. `inspect` shows it, and reading only applies it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np

from bench.data.channels import Channel
from bench.data.moments import Start
from bench.data.tables import cells
from bench.data.tables.sheets import Sheet
from policy.model.arrays import Floats


class Column(NamedTuple):
    channel: Channel
    decimal_mark: str | None = None  # None where no number has shown it
    is_flag: bool = False  # ON and OFF are then 1 and 0
    is_plain: bool = True  # its cells seem to be bare numbers, which can be read in bulk


class Part(NamedTuple):
    """How the cells under one header line up with the table's columns."""

    width: int
    usual_width: int
    places: dict[int, int]  # the cell of each column that it has
    conversions: dict[int, tuple[float, float]]  # to the unit of the first header
    rows: list[list[str]]  # sampled


class Batch(NamedTuple):
    lines: Sequence[int]
    cells: Mapping[int, Any]  # by column: texts, or an array of numbers
    part: Part


class Clock(NamedTuple):
    """Numbers count `scale` seconds from `origin`. Spelt times count from `origin` seconds."""

    column: int
    unit: str
    spelt: tuple[int, ...] = ()  # the columns that spell the time; none for plain numbers
    date: int | None = None  # a column of its own
    packing: tuple[str, str] | None = None  # of moments.PACKINGS
    order: str = ""
    finer: tuple[tuple[int, float], ...] = ()  # columns such as milliseconds, with their scales
    scale: float = 1.0
    origin: float = 0.0
    start: Start | None = None

    @property
    def texts(self) -> set[int]:
        return {*self.spelt} | ({self.date} if self.date is not None else set())

    @property
    def columns(self) -> set[int]:
        return {self.column, *self.texts, *dict(self.finer)}


@dataclass
class Specification:
    sheet: Sheet
    stretches: list[tuple[range, Part | None]]  # of lines; None for another table
    header: range
    header_count: int  # of the lines of all headers
    columns: list[Column]
    sample: list[Batch]
    notes: list[str]
    clocks: list[Clock] = field(default_factory=list)
    logged_s: float = 0.0
    channel_columns: list[int] = field(default_factory=list)
    label_columns: tuple[int, ...] = ()  # name and unit, if each row holds one reading
    is_by_channel: bool = False  # one channel's readings after another's
    _filled: dict[int, list[str]] = field(default_factory=dict)

    def clock_of(self, n: int) -> Clock | None:
        """The nearest to the left of a column, or else the first."""
        left = (clock for clock in self.clocks if clock.column < n)
        return max(left, key=lambda clock: clock.column, default=next(iter(self.clocks), None))

    def sampled(self, n: int) -> list[str]:
        """The filled cells of a column in rows from all over the table."""
        if n not in self._filled:
            texts = (cell for batch in self.sample for cell in batch.cells[n])
            self._filled[n] = [*filterfalse(cells.is_empty, texts)]
        return self._filled[n]

    def numbers(self, batch: Batch, n: int) -> tuple[Floats, dict[int, cells.CellError]]:
        values, errors = batch.cells[n], dict[int, cells.CellError]()
        if not isinstance(values, np.ndarray):
            channel, mark, is_flag, _ = self.columns[n]
            if not mark:  # the sample may have missed what shows it
                telling = () if self.sheet.dialect.separator == ";" else values
                mark = self.sheet.mark_shown(telling, cells.decimal_marks(values))
            values, errors = cells.numbers(values, mark, is_flag, channel.unit)
        scale, offset = batch.part.conversions.get(n, (1, 0))
        return (values if (scale, offset) == (1, 0) else values * scale + offset), errors

    def shown(self) -> dict[str, Any]:
        """In the words of the flags that overrule it."""
        clock, header = next(iter(self.clocks), None), self.header
        marks = {"comma" if each.decimal_mark == "," else "point" for each in self.columns}
        arrangement = (
            "a row for each reading" if self.label_columns else "a column for each channel"
        )
        return {
            "encoding": self.sheet.encoding,
            "separator": self.sheet.dialect.name or None,
            "decimal": " and ".join(sorted(marks)),
            "header_rows": f"{header[0]}-{header[-1]}" if len(header) > 1 else str(header.stop - 1),
            "sheet": self.sheet.name or None,
            "time_column": clock and self.columns[clock.column].channel.name,
            "time_unit": clock and (clock.unit or None),
            "date_order": clock and (clock.order or None),
            "arrangement": arrangement,
        }
