"""One pass over a sheet that finds its headers, and samples the rows under each."""

import math
from collections import Counter
from collections.abc import Collection
from functools import cached_property
from itertools import compress, count
from operator import not_
from typing import Any

from bench.data.channels import EXACT, key, labelled, time_rank
from bench.data.tables.cells import is_value
from bench.data.tables.dialect import STARTS_WITH_NUMBER
from bench.data.tables.header_rows import Header, Row, find_header, header_at, with_names_of
from bench.data.tables.hints import line_range
from bench.data.tables.sheets import MAX_LINES_WITHOUT_DATA, Sample, Sheet
from bench.errors import InputError

MAX_HEADERS = 500
NO_TABLE = "found no row of column names with rows of numbers below it"

_HELD_ROWS = 600


class Section:
    """The rows under one set of names, wherever in the sheet these come again."""

    def __init__(self, sheet: Sheet, header: Header, data: Row | None = None) -> None:
        self._sheet, self.header, self.columns = sheet, header, header.columns
        self.keys = {key(column.name) for column in self.columns} - {""}
        self.filled = len(data.filled) if data else 0
        self.sample = Sample(min(150, 8 + 30_000 // (len(self.columns) + 1)))

    @cached_property
    def rows(self) -> dict[int, list[str]]:
        """Those sampled, by their numbers, once the scan has ended."""
        return {number: self._sheet.split(line) for number, line in self.sample.lines.items()}


class Scan:
    """`headers` has the first and last line of each, in order. The first has no names."""

    def __init__(
        self, sheet: Sheet, expected: Collection[str], stated: str | None, max_rows: int | None
    ) -> None:
        self.sheet, self._expected, self._stated = sheet, expected, line_range(stated or "")
        self._has_names = stated != "0"
        self._section = Section(sheet, Header((), []))
        self.sections = {self._section.columns: self._section}
        self.headers = [(0, 0, self._section)]
        self.notes: list[str] = []
        self.length = 0
        self._held: list[Row] = []  # rows that may yet turn out to be a header
        self._first_name = "\n"  # as written; no line holds this one
        self._key_column = _key_column([*map(sheet.split, sheet.opening())])
        for first, lines in sheet.batches():
            self._take_batch(first, lines)
            self.length = first + len(lines) - 1
            if self.length > MAX_LINES_WITHOUT_DATA and not self._section.sample.count:
                cause = f"{NO_TABLE} within the limit of {MAX_LINES_WITHOUT_DATA:,} lines"
                raise InputError(cause, sheet.path)
            if max_rows and self._section.sample.count > max_rows:
                raise InputError(f"more than the limit of {max_rows:,} rows", sheet.path)
        self._settle(None)

    def _take_batch(self, first: int, lines: list[Any]) -> None:
        """Runs of plain data are only sampled."""
        is_plain, sample = self.sheet.has_number_at(self._key_column), self._section.sample
        is_amid_data = sample.count and not self._held and is_plain(lines[-1]) and all(lines)
        if is_amid_data and self.sheet.has_no_words():
            sample.add(first, lines)
            return
        at, is_odd = 0, map(not_, map(is_plain, lines))
        for odd in (*compress(count(), is_odd), len(lines)):
            while at < odd and (self._held or first + at < self._stated.stop):
                self._take(first + at, lines[at])
                at += 1
            has_header = self.sheet.encoding and self._first_name in "".join(lines[at:odd])
            if at < odd and not has_header:
                self._section.sample.add(first + at, lines[at:odd])
                at = odd
            for number, line in enumerate(lines[at : odd + 1], first + at):
                self._take(number, line)
            at = odd + 1

    def _take(self, number: int, line: Any) -> None:
        stated = self._stated
        row = self._glued_header(number, line) or self.sheet.row(number, line)
        if number < stated.stop:
            self._held += [row] if row and number in stated else []
            if number == stated[-1]:
                self._open_stated()
        elif row and self._is_data(row):
            self._settle(row)
            self._section.sample.add(number, [line])
        elif row:
            self._held.append(row)
            if len(self._held) > _HELD_ROWS:  # names stand at one end of such a stretch
                del self._held[_HELD_ROWS // 3]

    def _glued_header(self, number: int, line: Any) -> Row | None:
        """One that starts within a line that a crash cut off."""
        if self._held or not isinstance(line, str) or (at := line.find(self._first_name)) < 1:
            return None
        is_cut = STARTS_WITH_NUMBER.match(line) and line[:at].rstrip('"')[-1:].isdigit()
        row = self.sheet.row(number, line[at:]) if is_cut else None
        if not row or len(row.keys & self._section.keys) < 2:
            return None
        self.notes.append(f"a header cuts off line {number}, {line[:at]!r:.80}, which is left out")
        return row

    def _is_data(self, row: Row) -> bool:
        cell = "".join(row.cells[self._key_column :][:1])
        if is_value(cell):
            return row.has_values
        if self._held or not (self._section.columns and row.has_values):
            return False
        column = labelled(cell)
        return key(column.name) not in self._section.keys and time_rank(column) < EXACT

    def _settle(self, data: Row | None) -> None:
        """Tells what the rows held back were, now that `data` follows them or the sheet ends."""
        held, self._held = self._held, []
        below = data or next((row for row in reversed(held) if row.has_values), None)
        names = [row for row in held if below and row.number < below.number]
        names = [row for row in names if data or not row.has_values] * self._has_names
        header = find_header(names, below.cells, self._expected) if below and names else None
        header = header and with_names_of(self._section.columns, header)
        if not (header and below and self._is_new(header, below)):
            header = None
        for row in held:
            if header and row.number == header.rows[0].number:
                others = (each.number for each in held if each.has_values)
                end = min((n for n in others if n > header.names), default=math.inf)
                rows = [each for each in header.rows if each.number < end]
                self._open(header._replace(rows=rows), below)
            elif row.has_values and row.number > self.headers[-1][1]:
                self._section.sample.add(row.number, [row.line])

    def _is_new(self, header: Header, data: Row) -> bool:
        """Whether rows of text amid the data are a header, rather than a note."""
        section, top = self._section, header.rows[0]
        columns = [column for column in header.columns if column.name]
        keys = {key(column.name) for column in columns}
        if not section.columns or len(columns) < min(2, len(section.columns)):
            return not section.columns
        if keys & {*section.keys, *self._expected}:
            return True
        if top.has_values or top.is_comment:
            return any(time_rank(column) == EXACT for column in columns)
        looks_named = any(column.unit or time_rank(column) > 1 for column in columns)
        is_other = len(data.filled) != section.filled or top.number - self.headers[-1][1] < 5
        return len(keys) >= len(data.filled) - 1 and (looks_named or is_other)

    def _open(self, header: Header, data: Row | None) -> None:
        if not self.sheet.dialect.keeps_empty_cells and data:  # a shorter row cannot be lined up
            rows = [row for row in header.rows if len(row.cells) == len(header.columns)]
            if rows and len(rows) < len(header.rows):
                doubt = "a header row has fewer cells than names, with only blanks between them"
                columns = (find_header(rows, data.cells, self._expected) or header).columns
                header = header._replace(columns=columns, doubt=f"{doubt}, and was left out")
        if len(self.sections) > MAX_HEADERS:
            raise InputError(f"more than {MAX_HEADERS} different headers", self.sheet.path)
        self._section = self.sections.setdefault(header.columns, Section(self.sheet, header, data))
        self.headers.append((header.rows[0].number, header.rows[-1].number, self._section))
        first = header.rows[0].cells[0]
        self._first_name = first if first[:1].isalpha() else "\n"

    def _open_stated(self) -> None:
        rows, self._held = self._held, []
        if not rows:
            raise InputError("--header-rows names no line with text in it", self.sheet.path)
        header = find_header(rows, rows[-1].cells[:1], self._expected) or header_at(rows, 0)
        self._open(header._replace(rows=rows, doubt=""), rows[0])


def _key_column(sample: list[list[str]]) -> int:
    """Of the columns in which rows of data usually have a value, the clock or else the first."""
    rows = [[n for n, cell in enumerate(row[:50]) if is_value(cell)] for row in sample[-40:]]
    rows = [places for places in rows if places]
    rows = rows[-max(len(rows) // 2, 4) :]
    counts = Counter(n for places in rows for n in places)
    usual = sorted(n for n, times in counts.items() if 4 * times >= len(rows))
    named = (n for n in usual for row in sample if row[n:] and time_rank(labelled(row[n])) > 1)
    return next(named, usual[0] if usual else 0)
