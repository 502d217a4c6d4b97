"""Tables with a row for each reading, as OBD apps write them: time, name, value and unit."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np

from bench.data.channels import key, labelled, uniquely_named
from bench.data.log import Block
from bench.data.tables import cells
from bench.data.tables.clock import Trial
from bench.data.tables.rows import Rows
from bench.data.tables.specification import Batch, Specification
from bench.data.tables.table_log import TableLog
from bench.errors import InputError
from policy.model.arrays import Floats

MAX_CHANNELS = 1000
MAX_PASSES = 64

_NAME = re.compile(
    "(channel|signal|pid|param(eter)?|sensor|tag|variable|var|metric|measurement|item|field|kanal"
    "|messgrösse|grösse|messstelle|canal|voie|capteur|key|label|quantity|topic|entity)?(name|id)?"
)
_VALUE = re.compile("(var|phys(ical)?|mess)?(value|val|wert|valeur|valore?|waarde|reading|result)")
_UNIT = re.compile("units?|einheit|unités?|unidad|unità|eenheid|uom")


class ReadingsLog(TableLog):
    """Its channels are the labels that the whole table has."""

    has_a_row_for_each_reading = True

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec)
        labels: dict[tuple[str, ...], str] = {}  # each with its unit
        for batch in Rows(spec, self, spec.channel_columns, spec.label_columns):
            labels |= {each: "".join(each[1:]) for each in dict.fromkeys(self._labels(batch))}
            if len(labels) > MAX_CHANNELS:
                raise InputError(f"more than the limit of {MAX_CHANNELS:,} channels", self.path)
        # An app may write a channel's unit only once.
        labels = {each: unit * (not cells.is_empty(unit)) for each, unit in labels.items()}
        units = {each[0]: unit for each, unit in reversed(labels.items()) if unit}
        meant = {x: (x[0].strip(), unit or units.get(x[0], "")) for x, unit in labels.items()}
        kinds = [*dict.fromkeys(meant.values())]
        self._codes, self._count = {x: kinds.index(meant[x]) for x in labels}, len(kinds)
        self._places, is_several = [n for n in self._places for _ in kinds], len(self.channels) > 1
        self.channels = uniquely_named(
            labelled(f"{name} {column.name * is_several}".strip() or "unnamed", unit or column.unit)
            for column, (name, unit) in product(self.channels, kinds)
        )

    def streams(self, wanted: Sequence[int]) -> list[Iterator[Block]]:
        is_apart = self._spec.is_by_channel and len(wanted) <= MAX_PASSES
        return [self.blocks([n]) for n in wanted] if is_apart else super().streams(wanted)

    def _read(self, wanted: list[int]) -> Iterator[tuple[Batch, Floats, dict[int, Floats]]]:
        repeated: list[str] = []
        for batch, times_s, values in super()._read(wanted):
            codes = np.array([self._codes.get(each, -1) for each in self._labels(batch)])
            for n in wanted:
                values[n] = np.where(is_own := codes == n % self._count, values[n], np.nan)
                if not repeated and (np.diff(times_s[is_own]) == 0).sum() > 1:
                    repeated = [f"{self.channels[n].name} has several readings at one time"]
            is_filled = np.isfinite([*values.values()]).any(axis=0)
            yield batch, np.where(is_filled, times_s, np.nan), values
        self.notes += [f"{each}: two share a name, or the clock is too coarse" for each in repeated]

    def _labels(self, batch: Batch) -> Iterator[tuple[str, ...]]:
        return zip(*(batch.cells[n] for n in self._spec.label_columns), strict=True)


def find_readings(spec: Specification, clock: Trial) -> None:
    """Whether each row holds one reading: by the names, or by labels that take turns."""
    channels = {n: spec.columns[n].channel for n in spec.channel_columns}

    def called(pattern: re.Pattern[str]) -> list[int]:
        return [n for n, channel in channels.items() if pattern.fullmatch(key(channel.name) or "?")]

    numeric = [n for n in channels if any(map(cells.is_number, spec.sampled(n)[:50]))]
    units, values = called(_UNIT), [n for n in called(_VALUE) if n in numeric]
    names = sorted(called(_NAME), key=lambda n: (len({*spec.sampled(n)}) < 2, n in numeric))
    if not (names and len(values) == 1):
        values = values if len(values) == 1 else [n for n in numeric if n not in units]
        texts = [n for n in channels if n not in numeric and n not in units]
        texts = [n for n in texts if _takes_turns(spec.sampled(n)) or (clock.falls and n in names)]
        is_likely = units or clock.steadiness < 0.7 or len(values) == 1
        names = [n for n in texts if n in names or is_likely]
        units = units or names[1:2]
    shares_times = clock.rises <= 0.7 * clock.read
    if not names or not values or (len(values) > 1 and not shares_times):
        return
    if len({*spec.sampled(names[0])}) == 1 and {*numeric} - {*values, *names}:
        return  # one name throughout, beside other channels
    spec.label_columns, spec.channel_columns = (names[0], *units[:1]), values
    spec.is_by_channel = clock.falls > 0
    if rest := [c.name for n, c in channels.items() if n not in (*spec.label_columns, *values)]:
        spec.notes.append(f"a row holds one reading; {', '.join(rest):.200} were left out")


def _takes_turns(labels: list[str]) -> bool:
    changes = sum(a != b for a, b in pairwise(labels))
    return 1 < len({*labels}) <= len(labels) / 2 and 2 * changes >= len(labels)
