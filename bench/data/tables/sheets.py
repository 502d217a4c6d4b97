"""A text file or a worksheet as numbered lines that can be read many times."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from bench.data.tables.cells import is_number
from bench.data.tables.dialect import STARTS_WITH_NUMBER, Dialect, choose_dialect
from bench.data.tables.header_rows import Row
from bench.data.tables.hints import Hints
from bench.errors import InputError
from bench.files.text import Lines

MAX_COLUMNS = 10_000
MAX_LINES_WITHOUT_DATA = 100_000

_COMMENT = re.compile(r"\s*(?:[#%]+ |//|#(?=[^\W\d])(?![A-Z/]{2}))\s*")  # not #N/A


class Sample:
    """By their numbers: the first `size` lines, as many spread over the rest, and the last."""

    def __init__(self, size: int) -> None:
        self.count, self._size, self._step = 0, size, 1
        self._kept: dict[int, tuple[int, Any]] = {}
        self._last: list[tuple[int, Any]] = []

    def add(self, first: int, lines: Sequence[Any]) -> None:
        """Lines that follow each other, from the number `first`."""
        start, self.count = self.count, self.count + len(lines)
        while self.count > 2 * self._size * self._step:
            self._step *= 2
            kept = self._kept.items()
            self._kept = {n: line for n, line in kept if n < self._size or not n % self._step}
        head = range(min(self._size - start, len(lines)))
        for at in (*head, *range(-start % self._step, len(lines), self._step)):
            self._kept[start + at] = first + at, lines[at]
        self._last = [(first + len(lines) - 1, lines[-1])]

    @property
    def lines(self) -> dict[int, Any]:
        return dict(sorted([*self._kept.values(), *self._last]))


class Sheet:
    """A line is whatever `split` parts into cells."""

    dialect = Dialect("")
    encoding: str | None = None
    ends_open = False  # once read: its last line has no line end

    def __init__(self, path: Path, name: str = "") -> None:
        self.path, self.name = path, name

    def batches(self) -> Iterator[tuple[int, list[Any]]]:
        """Lines, and the number of the first."""
        raise NotImplementedError

    def has_no_words(self) -> bool:
        """Whether the latest batch is known to hold only numbers and times."""
        return False

    def split(self, line: Any) -> list[str]:
        return self.dialect.split(line)

    def has_number_at(self, column: int) -> Callable[[Any], object]:
        """A quick test that most lines of data pass."""
        return self.dialect.number_at(column).match

    def place(self, line: int) -> str:
        return f"line {line}"

    def row(self, number: int, line: Any) -> Row | None:
        """None for an empty row, a rule or a code fence."""
        text = line if isinstance(line, str) else "".join(line[:1])
        comment = _COMMENT.match(text)
        bare = text[comment.end() :].rjust(len(text)) if comment else text
        cells = self.split(bare) if isinstance(line, str) else [bare, *line[1:]]
        if len(cells) > MAX_COLUMNS:
            cause = f"more than the limit of {MAX_COLUMNS:,} columns"
            raise InputError(cause, self.path, self.place(number))
        if not "".join(cells).strip(" \t\xa0-=_:+*#") or text.startswith(("```", "sep=")):
            return None
        return Row(number, line, [cell.strip() for cell in cells], bool(comment))

    def mark_shown(self, texts: Sequence[str], proven: set[str]) -> str | None:
        """Without proof 1.234 is a fraction, unless it may be from where commas are decimal."""
        if proven or not self.encoding:
            return min(proven) if len(proven) == 1 else None
        numerals = [text for text in texts if is_number(text)]
        points = sum("." in text for text in numerals)
        is_sure = self.dialect.separator != ";" or points == len(numerals)
        return "." if points and is_sure and not any("," in text for text in numerals) else None

    def opening(self) -> list[Any]:
        """Lines from its start until well into its numbers, and those where the numbers begin."""
        sample, numeric, around = Sample(60), 0, dict[int, Any]()
        for first, lines in self.batches():
            sample.add(first, lines)
            starts = [n for n, line in enumerate(lines) if STARTS_WITH_NUMBER.match(str(line[:40]))]
            for at in starts[:1] if not numeric else ():
                around = {first + n: lines[n] for n in range(len(lines))[max(at - 30, 0) : at + 30]}
            numeric += len(starts)
            if numeric > 2000 or first > MAX_LINES_WITHOUT_DATA:
                break
        return [line[:20_000] for _, line in sorted((sample.lines | around).items())]


class TextSheet(Sheet):
    def __init__(self, path: Path, hints: Hints, warnings: list[str] | None) -> None:
        super().__init__(path)
        self._lines = Lines(path, warnings, hints.encoding)
        self.encoding, self._text = self._lines.encoding, ""
        self.dialect = choose_dialect(self.opening(), hints.separator)

    def batches(self) -> Iterator[tuple[int, list[Any]]]:
        dialect, first, waiting = self.dialect, 1, list[str]()
        for text, lines in self._lines.pieces():
            self._text = text
            lines = [*map(dialect.unwrapped, lines)] if dialect.is_wrapped else lines
            if waiting or ('"' in self._text and dialect.separator):
                lines, self._text = waiting + lines, '"'
                waiting = dialect.join_quoted(lines, may_wait=not self._lines.unterminated)
            self.ends_open = self._lines.unterminated
            if lines:
                yield first, lines
            first += len(lines)
        yield from [(first, waiting)] if waiting else ()

    def has_no_words(self) -> bool:
        return not self._text.encode().translate(None, b"0123456789.,;|\t\n +-:/eETZ")
