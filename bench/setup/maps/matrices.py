"""Maps laid out as speed-by-load matrices, one for each quantity and perhaps for each spark."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.data import names
from bench.data.channels import Channel, labelled
from bench.data.log import Block, Log
from bench.data.names import subject_of
from bench.data.tables import cells
from bench.data.tables.hints import Hints
from bench.data.tables.sheets import Sheet
from bench.errors import InputError
from dbc import units
from policy.model.engine_map import RANGES

_TITLE_ROWS = 3
_IS_ANGLE = r"(?=[-\s_\d.,]++((°|deg(rees?)?+)(?! ?[CFK]\b)|[ab]tdc|ca\b|[\[(;]|$))"  # no 25 °C
_AT_SPARK = re.compile(
    r"(?:(?<![a-z])(?:spark|ignition|advance|sa|zw|zündwinkel)[\s_]*(?:advance)?[\s_]*[=:]?"
    rf"|(?:\bat|@){_IS_ANGLE})[\s_]*"
    r"(?P<deg>-?\d+(?:[.,]\d+)?)[\s_]*(?:°|deg)?(?:\s*(?:ca|[ab]tdc))*",
    re.IGNORECASE,
)
_BETWEEN_LABELS = re.compile(r"\s*(?:\\|\||;|↓|→|\s/\s|(?<=[\])])/|\s[-–]\s|,\s|:\s|\svs\.?\s)\s*")
_OF_AN_AXIS = {"speed": "speed", "pressure": "load", "torque": "load", "power": "load"}
_MAY_BE_LOAD = ("pressure", "fraction")

Point = tuple[float, float, float | None]


class Grid:
    """A sheet's cells as text, and as numbers with NaN for the others."""

    def __init__(self, sheet: Sheet, hints: Hints) -> None:
        self.sheet = sheet
        self._rows = [sheet.split(line) for _, lines in sheet.batches() for line in lines]
        texts = [cell for row in self._rows for cell in row]
        self.mark = hints.decimal_mark or sheet.mark_shown(texts, cells.decimal_marks(texts))
        self._numbers = [cells.numbers(row, self.mark)[0].tolist() for row in self._rows]

    def text(self, row: int, column: int) -> str:
        inside = 0 <= row < len(self._rows) and 0 <= column < len(self._rows[row])
        return self._rows[row][column].strip() if inside else ""

    def number(self, row: int, column: int) -> float:
        return self._numbers[row][column] if self.text(row, column) else math.nan

    def corners(self) -> Iterator[tuple[int, int, list[float], list[float]]]:
        """A matrix is known by its corner, with an axis both beside and below it.

        A number there, as MATLAB writes one, must not stand under a row of names or numbers.
        """
        taken: set[tuple[int, int]] = set()
        for row, own in enumerate(self._rows):
            for column in (column for column in range(len(own)) if (row, column) not in taken):
                across, down = self._axis(row, column, 0, 1), self._axis(row, column, 1, 0)
                is_covered = all(self.text(row - 1, column + n) for n in range(len(across) + 1))
                is_free = math.isnan(self.number(row, column)) or not is_covered
                if across and down and is_free and (row, column) not in taken:
                    rows, columns = range(row, row + len(down) + 1), range(len(across) + 1)
                    taken |= {(r, column + c) for r in rows for c in columns}
                    yield row, column, across, down

    def titles(self, row: int, column: int, width: int, height: int) -> list[str]:
        """The texts that may say what a matrix holds, the nearest first."""
        titles = [self.text(row, column)]
        for above in range(row - 1, row - 1 - _TITLE_ROWS, -1):
            span = range(column - 1, column + width + 1)
            if sum(not math.isnan(self.number(above, c)) for c in span[1:]) > 1:
                break  # the matrix above
            found = [text for c in span if (text := self.text(above, c))]
            titles += [" ".join(found), *found] if len(found) > 1 else found
        beside = [self.text(r, column - 1) for r in range(row, row + height + 1)]
        return [*titles, *filter(None, (*beside, self.sheet.name, self.sheet.path.stem))]

    def _axis(self, row: int, column: int, down: int, across: int) -> list[float]:
        values: list[float] = []
        while not math.isnan(value := self.number(row := row + down, column := column + across)):
            values.append(value)
        steps = np.diff(values)
        return values if len(values) > 1 and ((steps > 0).all() or (steps < 0).all()) else []


class Matrix(NamedTuple):
    channel: Channel
    is_known: bool  # as something that a map holds
    place: str
    speed: Channel | None
    load: Channel | None
    values: dict[Point, float]  # untested points are absent


def find_matrices(sheet: Sheet, hints: Hints) -> Iterator[Matrix]:
    grid = Grid(sheet, hints)
    for row, column, across, down in grid.corners():
        place, titles = sheet.place(row + 1), grid.titles(row, column, len(across), len(down))
        labels = [label for title in titles for label in _labels(title)]
        labels = names.with_roles(labels, hints.columns or {}, [])
        kinds = [*map(subject_of, labels)]
        speed, load = (labels[kinds.index(k)] if k in kinds else None for k in ("speed", "load"))
        held = [c for c, k in zip(labels, kinds, strict=True) if k not in (None, "speed", "load")]
        held = [each for each in held if subject_of(each) != "displacement"]
        axes = _labels(titles[0]) + [c for c in labels if units.quantity(c.unit) in _MAY_BE_LOAD]
        strangers = [each for each in axes if each.unit and not subject_of(each)]
        if held and strangers and not (speed and load):
            cause = f"its axis {strangers[0].label} is no speed, torque, power or BMEP"
            raise InputError(f"{cause}; convert it to one", sheet.path, place)
        at = next(filter(None, map(_AT_SPARK.search, titles)), None)
        spark = at and float(at["deg"].replace(",", ".")) * (-1 if "atdc" in at[0].lower() else 1)
        is_across, values = _is_speed_across(across, down, speed, titles[0]), {}
        for r, along_down in enumerate(down, row + 1):
            for c, along_across in enumerate(across, column + 1):
                point = (along_across, along_down) if is_across else (along_down, along_across)
                if not math.isnan(value := grid.number(r, c)):
                    values[(*point, spark)] = value
                elif held and re.search(r"\d", text := grid.text(r, c)):
                    cause = str(cells.numbers([text], grid.mark)[1][0])
                    raise InputError(cause, sheet.path, sheet.place(r + 1))
        title = Channel(f"the matrix {titles[1]!r} at {place}")
        yield Matrix(held[0] if held else title, bool(held), place, speed, load, values)
        below, beside = row + len(down) + 1, column + len(across) + 1
        for label, number, first in (
            (grid.text(below, column), grid.number(below, column + 1), across[0]),
            (grid.text(row, beside), grid.number(row + 1, beside), down[0]),
        ):  # a row or column such as WOT, unless the next matrix starts there
            if label and not math.isnan(number) and number != first:
                yield Matrix(
                    Channel(f"{label!r} of the matrix at {place}"), False, place, None, None, {}
                )


def _labels(title: str) -> list[Channel]:
    """A bare unit names an axis, as in "lb-ft/rpm"."""
    title = re.sub(r"(?i)[,:;-] *(?=dry|wet|trocken|feucht)", " ", _AT_SPARK.sub("", title))
    texts = _BETWEEN_LABELS.split(title.strip(" ,:-_"))
    for at in (at for at, mark in enumerate(texts[0][:80]) if mark == "/" and len(texts) == 1):
        pair = [texts[0][:at], texts[0][at + 1 :]]
        if "speed" in map(subject_of, map(_label, pair)) and not subject_of(_label(texts[0])):
            return [*map(_label, pair)]
    return [_label(text) for text in texts if text]


def _label(text: str) -> Channel:
    if units.quantity(text) in _OF_AN_AXIS:
        return Channel(_OF_AN_AXIS[str(units.quantity(text))], text.strip("[]()"))
    return Channel("load", text) if text == "%" else labelled(text)


def _is_speed_across(
    across: list[float], down: list[float], speed: Channel | None, corner: str
) -> bool:
    """By the size of the numbers. Where either could be the speed, a corner reads rows\\columns."""
    scale = units.conversion(speed.unit, "rpm")[0] if speed and units.is_known(speed.unit) else 1
    could_be = [scale * min(axis) >= 400 and scale * max(axis) <= 12_000 for axis in (across, down)]
    if could_be[0] != could_be[1]:
        return could_be[0]
    subjects = [*map(subject_of, _labels(corner))]
    if "\\" in corner and "speed" in subjects[:2]:
        return subjects[1] == "speed" if subjects[1:] else False
    return min(across) > min(down)


class MatrixLog(Log):
    """With a row for each point. A matrix without a spark in its title holds at every spark."""

    def __init__(self, path: Path, matrices: Sequence[Matrix]) -> None:
        super().__init__(path)
        known = [each for each in matrices if each.is_known]
        tables = _by_channel(path, known)
        points = {point for table in tables.values() for point in table}
        points = {point for point in points if point[2] is not None} or points
        speed = _axis(path, [matrix.speed for matrix in known]) or Channel("speed", "rpm")
        if not (load := _axis(path, [matrix.load for matrix in known])):
            is_bmep = max((p[1] for p in points), default=0) <= RANGES["bmep_bar"][1]
            load = Channel("load", "bar" if is_bmep else "Nm")
            self.notes.append(f"the load axis has no unit; by its size it is taken as {load.unit}")
        axes = [speed, load, Channel("spark_deg")][: 2 + any(p[2] is not None for p in points)]
        self.channels = [*axes, *tables, *(each.channel for each in matrices if not each.is_known)]
        self.has_times = False
        rows = {point: [*point[: len(axes)]] for point in sorted(points)}
        for (point, row), table in product(rows.items(), tables.values()):
            row.append(table.get(point, table.get((*point[:2], None), math.nan)))
        self._rows = {point: row for point, row in rows.items() if all(x == x for x in row)}
        if partial := sorted(points - self._rows.keys()):
            count = f"{len(partial)} (first: {self._text(partial[0])})"
            self.notes.append(f"points that some matrix lacks are left out: {count}")

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        numbers = np.arange(1.0, len(self._rows) + 1)
        yield Block(numbers, {n: np.array([r[n] for r in self._rows.values()]) for n in wanted})

    def place(self, line: int) -> str:
        return self._text([*self._rows][line - 1])

    def _text(self, point: Point) -> str:
        speed, load, *_ = self.channels
        spark = "" if point[2] is None else f", {point[2]:g}°"
        return f"{point[0]:g} {speed.unit}, {point[1]:g} {load.unit}{spark}"


def _by_channel(path: Path, matrices: Sequence[Matrix]) -> dict[Channel, dict[Point, float]]:
    tables: dict[Channel, dict[Point, float]] = {}
    for matrix in matrices:
        table = tables.setdefault(matrix.channel._replace(aliases=()), {})
        if table.keys() & matrix.values.keys():
            cause = f"a second matrix of {matrix.channel.name}; if it is for another spark"
            raise InputError(f"{cause}, end its title as in 'at 12°'", path, matrix.place)
        table |= matrix.values
    return tables


def _axis(path: Path, labels: list[Channel | None]) -> Channel | None:
    """With the one unit that the matrices give it, if any does."""
    stated = {names.unit_in(label): label for label in labels if label and names.unit_in(label)}
    if len({units.identity(unit) for unit in stated}) > 1:
        cause = f"the matrices have an axis in {' and '.join(sorted(stated))}; give all in one"
        raise InputError(cause, path)
    return next((label._replace(unit=unit) for unit, label in stated.items()), None)
