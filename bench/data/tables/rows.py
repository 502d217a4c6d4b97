"""A table's rows in batches, as its specification has them, with every other line accounted for."""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bench.data.log import Log
from bench.data.tables import cells
from bench.data.tables.sheets import Sheet
from bench.data.tables.specification import Batch, Part, Specification

_OTHER_MARK = str.maketrans(",.", ".,")


class Rows:
    """Flaws go to the `log`. `kinds` counts the comments and empty lines."""

    def __init__(
        self, spec: Specification, log: Log, numeric: Collection[int], texts: Collection[int] = ()
    ) -> None:
        self._spec, self._log, self._sheet = spec, log, spec.sheet
        self._wanted = {*numeric, *texts}
        self._plain = {n for n in numeric if spec.columns[n].is_plain and n not in texts}
        self.kinds: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Batch]:
        waiting = deque(self._spec.stretches)
        for first, lines in self._sheet.batches():
            while waiting and waiting[0][0].start < first + len(lines):
                stretch, part = waiting[0]
                numbers = range(max(stretch.start, first), min(stretch.stop, first + len(lines)))
                own = lines[numbers.start - first : numbers.stop - first] if numbers else []
                if own and (batch := self._batch(part, numbers, own)):
                    yield batch
                if stretch.stop > first + len(lines):
                    break
                waiting.popleft()

    def _batch(self, part: Part | None, numbers: Sequence[int], lines: list[Any]) -> Batch | None:
        is_open = self._sheet.ends_open and numbers[-1] + 1 == self._spec.stretches[-1][0].stop
        if not all(lines):
            self.kinds["empty"] += len(lines) - sum(map(bool, lines))
            numbers = [number for number, line in zip(numbers, lines, strict=True) if line]
            lines = [*filter(None, lines)]
        if part and lines and is_open and self._is_cut(self._sheet.split(lines[-1]), part):
            self._log.notes.append("the file is cut off in its last line")
            self._log.leave_out(numbers[-1], "cut off", "cut")
            numbers, lines = numbers[:-1], lines[:-1]
        with suppress(ValueError):
            if part and lines and self._sheet.encoding:
                return Batch(numbers, self._in_bulk(part, lines), part)
        rows = {
            n: row
            for n, line in zip(numbers, lines, strict=True)
            if (row := self._row(n, line, part))
        }
        return batch_of(part, [*rows], [*rows.values()], self._wanted) if part and rows else None

    def _in_bulk(self, part: Part, lines: list[str]) -> dict[int, Any]:
        """Raises ValueError unless each line is a row of data, whose numbers are plain."""
        dialect, columns = self._sheet.dialect, self._spec.columns
        separator = dialect.separator if dialect.keeps_empty_cells else None
        plain = [*self._plain & part.places.keys()]
        kinds = ["U1"] * part.width + ["f8"] * (part.usual_width - part.width)
        for n in self._wanted & part.places.keys():
            kinds[part.places[n]] = "f8" if n in self._plain else "O"
        marks = {columns[n].decimal_mark for n in plain}
        if is_comma := marks == {","} and separator != ",":
            lines = "\n".join(lines).translate(_OTHER_MARK).split("\n")
        if (
            not plain
            or (not is_comma and marks != {"."} and any("." in line for line in lines))
            or (not separator and not all(column.is_plain for column in columns))
            or (kinds[0] != "f8" and {line.lstrip()[:1] for line in lines} & {*"#%/"})
        ):
            raise ValueError
        dtype = np.dtype([("", kind) for kind in kinds])
        load = partial(
            np.loadtxt, dtype=dtype, delimiter=separator, comments=None, quotechar='"', ndmin=1
        )
        try:
            table: Any = load(lines)
        except ValueError:
            table = load(_filled(lines, separator) if separator else lines)
        fields = [table[name] for name in dtype.names or ()]
        values = np.array([fields[part.places[n]] for n in plain])
        is_odd = not np.isfinite(values).all() and (
            np.isinf(values).any() or np.isnan(values).all(0).any()
        )
        if is_odd or len(table) != len(lines) or np.isfinite(fields[part.width :]).any():
            raise ValueError
        found = dict(zip(plain, values, strict=True))
        for n in self._wanted - {*plain}:
            texts = fields[part.places[n]].tolist() if n in part.places else [""] * len(lines)
            found[n] = "\n".join(texts).translate(_OTHER_MARK).split("\n") if is_comma else texts
        return found

    def _row(self, number: int, line: Any, part: Part | None) -> list[str] | None:
        """None for a line that is no data, or whose cells cannot be lined up with the names."""
        sheet, row = self._sheet, self._sheet.row(number, line)
        if not row or row.is_comment:
            self.kinds["comment" if row else "empty"] += 1
            return None
        if not part or not any(map(cells.is_value, row.cells)):
            shown = line if isinstance(line, str) else " ".join(line)
            self._log.unread.add(f"{sheet.place(number)}, {shown.strip()!r:.80}", number, "note")
            return None
        found, width = row.cells if sheet.encoding else line, part.width
        is_long = any(map(cells.is_value, found[width:]))  # the cells before may have slipped too
        if is_long or (len(found) < width and not sheet.dialect.keeps_empty_cells):
            cause = slip(found, width, sheet, part.rows[:20])
            self._log.leave_out(number, cause or f"{len(found)} cells under {width} names", "width")
            return None
        if len(found) < min(width, part.usual_width) and sheet.encoding:
            self._log.short_rows.add(sheet.place(number), number)
        return found

    def _is_cut(self, row: list[str], part: Part) -> bool:
        """A last line without its end is whole unless it is unlike the lines before it."""
        before = part.rows[:-1][-50:]
        if self._log.is_strict or len(before) < 2 or len({*map(len, before)}) > 1 or not row:
            return False
        *decimals, own = (len("".join(re.findall(r"[.,](\d+)\s*$", r[-1]))) for r in (*before, row))
        is_fixed = len({*decimals}) == 1 and len(before) >= 10
        return any(map(cells.is_value, row)) and (
            len(row) < len(before[0]) or (is_fixed and own < decimals[0])
        )


def _filled(lines: list[str], separator: str) -> list[str]:
    """With NaN in each empty cell."""
    text = "\n".join(["", *lines, ""])
    for before, after in (*[(separator, separator)] * 2, ("\n", separator), (separator, "\n")):
        text = text.replace(before + after, f"{before}nan{after}")
    return text[1:-1].split("\n")


def batch_of(
    part: Part, lines: Sequence[int], rows: Sequence[list[str]], wanted: Collection[int]
) -> Batch:
    own = [*zip(*(row + [""] * (part.width - len(row)) for row in rows), strict=False)]
    empty = ("",) * len(lines)
    return Batch(
        lines, {n: own[part.places[n]] if n in part.places else empty for n in wanted}, part
    )


def slip(row: list[str], width: int, sheet: Sheet, rows: list[list[str]]) -> str:
    """What may have cut a cell of this row in two, if anything."""
    count = f"{len(row)} cells under {width} column names"
    if not sheet.dialect.keeps_empty_cells:
        return f"{count}, with only blanks between them"
    if sheet.dialect.separator != "," or not all(row[width - 1 : width + 1]):
        return ""
    if any("." in cell and cells.is_number(cell) for each in rows for cell in each):
        pattern, mark = r" *-?[1-9]\d{0,2},\d{3}(\.\d*)?", "thousands mark"
    else:
        pattern, mark = r" *-?\d+,\d+([eE].\d+)?", "decimal mark"
    if not any(re.fullmatch(pattern, ",".join(pair)) for pair in pairwise(row)):
        return ""
    return f"{count}; either a column lacks its name, or commas are both separator and {mark}"
