"""A table as channels. It guesses nothing, and reads by its specification alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.data.channels import uniquely_named
from bench.data.log import Block, Log, Tally
from bench.data.tables import cells
from bench.data.tables.rows import Rows
from bench.data.tables.specification import Batch, Clock, Specification
from bench.data.tables.times import Times
from bench.errors import InputError
from policy.model.arrays import Floats


class TableLog(Log):
    """With a column for each channel. Without a clock, times count the rows."""

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec.sheet.path)
        self._spec, self.notes, self.logged_s = spec, spec.notes, spec.logged_s
        is_inca = str(next(spec.sheet.batches())[1][0]).startswith("ETASAsciiItemFile")
        self.format = "INCA ASCII" if is_inca else "table"
        self._places = spec.channel_columns  # each channel's
        self.channels = uniquely_named(spec.columns[n].channel for n in self._places)
        self.has_times = bool(spec.clocks)
        self.start = spec.clocks[0].start if spec.clocks else None
        self._kinds: Counter[str] = Counter()

    def describe(self) -> dict[str, Any]:
        spec = self._spec
        lines = {"data": self.rows or 0, "title": max(spec.header.start - 1, 0)}
        lines |= {"header": spec.header_count, **{k: self._kinds[k] for k in ("comment", "empty")}}
        return {"layout": spec.shown(), "lines": {**lines, "unread": self.unread.count}}

    def place(self, line: int) -> str:
        return self._spec.sheet.place(line)

    def axis_of(self, channel: int) -> Clock | None:
        return self._spec.clock_of(self._places[channel])

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        repeats, last_s = 0, np.nan
        for batch, times_s, values in self._read(wanted):
            if (kept := np.isfinite(times_s)).any():
                own = slice(None) if kept.all() else kept
                repeats += int((np.diff(times_s[own], prepend=last_s) == 0).sum())
                last_s = times_s[own][-1]
                lines = batch.lines if kept.all() else np.array(batch.lines)[own]
                yield Block(times_s[own], {n: each[own] for n, each in values.items()}, lines)
        if repeats > max((self.rows or 0) / 50, 1) and not self._spec.label_columns:
            cause = f"{repeats:,} of {self.rows:,} rows have the same time as the row before"
            self.notes.append(f"{cause}: they repeat, or the clock is too coarse")

    def _read(self, wanted: list[int]) -> Iterator[tuple[Batch, Floats, dict[int, Floats]]]:
        """Rows with their channels' values, and with a time of NaN where they do not count."""
        spec, columns = self._spec, {self._places[channel] for channel in wanted}
        clock = spec.clock_of(min(columns))
        texts = {*spec.label_columns, *(clock.texts if clock else ())}
        rows = Rows(spec, self, columns | (clock.columns if clock else set()), texts)
        times, count = clock and Times(spec, clock), 0
        words, numeric = defaultdict[int, Tally](Tally), set[int]()
        for batch in rows:
            counted = count + np.arange(len(batch.lines), dtype=float)
            times_s, errors = times(batch) if times else (counted, {})
            is_timed = np.abs(times_s) < 1e11
            numbers = {n: self._numbers(batch, n, is_timed, words[n]) for n in columns}
            numeric |= {n for n in columns - numeric if np.isfinite(numbers[n]).any()}
            for row in np.flatnonzero(~is_timed).tolist():
                is_filled = any(np.isfinite(each[row]) for each in numbers.values())
                if clock and (row in errors or is_filled or len(spec.clocks) == 1):
                    self._leave_untimed(batch.lines[row], clock, errors.get(row))
            count += int(is_timed.sum())
            self.rows = max(self.rows or 0, count)
            values = {channel: numbers[self._places[channel]] for channel in wanted}
            yield batch, np.where(is_timed, times_s, np.nan), values
        self._kinds = rows.kinds
        for channel in (each for each in wanted if words[self._places[each]].count):
            self._note_words(channel, words[n := self._places[channel]], n in numeric)

    def _numbers(self, batch: Batch, n: int, is_timed: Any, words: Tally) -> Floats:
        values, errors = self._spec.numbers(batch, n)
        if flawed := [row for row in errors if is_timed[row]]:
            for row in flawed:
                if self.is_strict or isinstance(errors[row], cells.AmbiguousCellError):
                    raise InputError(str(errors[row]), self.path, self._cell(batch.lines[row], n))
            first = flawed[0]
            words.add(f"{batch.cells[n][first].strip()!r:.40}", batch.lines[first], n, len(flawed))
        return values

    def _note_words(self, channel: int, words: Tally, has_numbers: bool) -> None:
        """A column is text only if no row of the whole table has a number in it."""
        n, (line, example) = self._places[channel], words.first
        if has_numbers:
            self.unread_cells.add(f"{self._cell(line, n)}, {example}", line, n, words.count)
            return
        self.texts[channel], (name, unit, *_) = words.count, self._spec.columns[n].channel
        if (unit or example[1:2].isdigit()) and not cells.is_value(example[1:-1]):
            self.notes.append(f"the column {name} holds no numbers, but {example}")

    def _leave_untimed(self, line: int, clock: Clock, error: cells.CellError | None) -> None:
        if isinstance(error, cells.AmbiguousCellError):
            raise InputError(str(error), self.path, self._cell(line, clock.column))
        name = self._spec.columns[clock.column].channel.name
        self.leave_out(line, f"column {name}: {error or 'no value'}", clock.column)

    def _cell(self, line: int, n: int) -> str:
        return f"{self.place(line)}, column {self._spec.columns[n].channel.name}"
