"""Any file read whole, as quantities by name: maps, demands and setpoints."""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from pathlib import Path

import numpy as np

from bench.data import names as vocabulary
from bench.data.channels import Channel, words
from bench.data.log import Log
from bench.data.logs.formats import open_log
from bench.errors import InputError, did_you_mean
from bench.text import tell
from dbc import units
from policy.model.arrays import Floats

MAX_ROWS = 1_000_000  # of a table that is read whole; logs stream
TIME = "time_s"
WET_PER_DRY = 0.88  # stoichiometric petrol exhaust is 12 % water

_OPERATING_POINT = ("speed", "load", "spark")


class Quantities:
    """What `wanted` names, in its units. A flaw in a quantity that is not taken is no error."""

    def __init__(self, path: Path, channels: Sequence[Channel], wanted: Mapping[str, str]) -> None:
        self.path, self.channels, self._wanted = path, channels, wanted
        self.values: dict[int, Floats] = {}  # by channel, as the file has them
        self.times_s: Floats | None = None
        self.rows = np.arange(0)  # those that count
        self.place_of: Callable[[int], str] = str
        self.warnings: list[str] = []
        self.assumed: list[str] = []
        self._used: set[int] = set()
        self._found: dict[str, list[vocabulary.Match]] = {}
        self._doubtful: dict[str, vocabulary.Match] = {}  # for want of a known unit
        for name, unit in wanted.items():
            for match in vocabulary.matches(name, unit, channels, loosely=True):
                if units.is_known(match.unit) or not units.is_known(unit) or match.rank <= 1:
                    self._found.setdefault(name, []).append(match)
                else:
                    self._doubtful.setdefault(name, match)

    def read(self, log: Log) -> None:
        """On one clock: readings of one instant make one row, whichever stream they are in."""
        wanted = sorted({match.channel for found in self._found.values() for match in found})
        streams = [[*stream] for stream in log.streams(wanted)]
        self.warnings = log.warnings
        if wanted and not any(streams):
            raise InputError(f"no row can be read ({'; '.join(self.warnings)})", self.path)
        if not (blocks := [block for stream in streams for block in stream]):
            return
        times_s = np.concatenate([block.times_s for block in blocks])
        lines = np.concatenate(
            [np.resize(b.lines if b.lines is not None else 0, len(b.times_s)) for b in blocks]
        )
        row_of = firsts = np.arange(len(times_s))
        if len(streams) > 1 or log.has_a_row_for_each_reading:
            times_s, firsts, row_of = np.unique(times_s, return_index=True, return_inverse=True)
        self.values, at = {n: np.full(len(times_s), np.nan) for n in wanted}, 0
        for block in blocks:
            for n, values in block.values.items():
                known = np.flatnonzero(~np.isnan(values))
                self.values[n][row_of[at + known]] = values[known]
            at += len(block.times_s)
        self.rows, self.times_s = np.arange(len(times_s)), times_s if log.has_times else None
        self.place_of = lambda row: log.place(int(lines[firsts[row]]) or row + 1)

    @property
    def names(self) -> Set[str]:
        return self._found.keys()

    def __contains__(self, name: str) -> bool:
        return bool(self._filled(name))

    def __getitem__(self, name: str) -> Floats:
        match, *others = self._filled(name) or self._found[name]
        label, unit = self.channels[match.channel].name, self._wanted[name]
        if rivals := [
            self.channels[m.channel].name for m in others if int(m.rank) == int(match.rank)
        ]:
            cause = f"columns {' and '.join([label, *rivals])} could each be {name}"
            raise InputError(f"{cause}; --column {name}=NAME picks one", self.path)
        self._used.add(match.channel)
        values = self.values[match.channel][self.rows]
        if (empty := np.isnan(values)).any():
            place = f"{self.place(int(empty.argmax()))}, column {label}"
            raise InputError(f"no value.{self._notes()}".rstrip("."), self.path, place)
        try:
            is_number = not units.is_known(unit)
            scale, offset = units.conversion(match.unit, unit) if not is_number else (1.0, 0.0)
        except units.UnitError as error:
            raise InputError(
                f"{error}; convert it to {unit}", self.path, f"column {label}"
            ) from None
        if match.is_dry and units.quantity(unit) == "fraction":
            self.assumed.append(f"dry {name} is made wet by a factor of {WET_PER_DRY:g}")
            scale *= WET_PER_DRY
        return values * (0.01 if is_number and match.unit == "%" else scale) + offset

    def place(self, row: int) -> str:
        return self.place_of(self.rows[row])

    def is_patchy(self, name: str) -> bool:
        return any(np.isnan(self.values[m.channel][self.rows]).any() for m in self._filled(name))

    def drop(self, name: str) -> None:
        self._found.pop(name, None)

    def unused(self, *expected: str) -> str:
        labels = [each.label for n, each in enumerate(self.channels) if n not in self._used]
        labels = [label for label in labels if label not in expected]
        more = f" and {len(labels) - 12} more" * (len(labels) > 12)
        return f"not used: {', '.join(labels[:12]):.400}{more}" if labels else ""

    def check_units(self, needed: Collection[str] = ()) -> None:
        """What is needed, or sets the operating point, must not be passed over for its unit."""
        present = {vocabulary.SUBJECTS.get(name, name) for name in self._found}
        for name, match in self._doubtful.items():
            subject, channel = vocabulary.SUBJECTS.get(name, name), self.channels[match.channel]
            if name in needed or (subject in _OPERATING_POINT and subject not in present):
                cause = f"unknown unit {match.unit!r}" if match.unit else "has no unit"
                usual = (
                    u for n, u in self._wanted.items() if vocabulary.SUBJECTS.get(n, n) == subject
                )
                remedy = f"it needs one such as {' or '.join(usual)}, in its name or in --column"
                flag = f'"{name}={channel.name} [UNIT]"'
                raise InputError(f"{cause}; {remedy} {flag}", self.path, f"column {channel.name}")

    def take_lone_speed(self) -> None:
        """The only column in rpm is the speed, whatever it is called, if none is called so."""
        found = [
            vocabulary.Match(n, each.unit or "".join(words(each.name)[-1:]))
            for n, each in enumerate(self.channels)
        ]
        if len(found := [each for each in found if units.quantity(each.unit) == "speed"]) == 1:
            self._found["speed_rpm"] = found
            self.assumed.append(f"{self.channels[found[0].channel].label} is taken as speed_rpm")

    def lacks(self, missing: Sequence[str], cause: str = "") -> InputError:
        self.check_units(missing)
        taken = {match.channel for found in self._found.values() for match in found}
        free = [each.name for n, each in enumerate(self.channels) if n not in taken]
        present = ", ".join(channel.label for channel in self.channels[:30])
        hint = did_you_mean(missing[0], free) or f" The columns are {present:.600}."
        flag = "--time-column NAME" if missing[0] == TIME else f"--column {missing[0]}=NAME"
        cause = cause or f"no column {', '.join(missing)}"
        return InputError(f"{cause}.{hint} {flag} names one.{self._notes()}", self.path)

    def _filled(self, name: str) -> list[vocabulary.Match]:
        found = self._found.get(name, ())
        return [each for each in found if not np.isnan(self.values[each.channel]).all()]

    def _notes(self) -> str:
        return "".join(f" Note: {note}{'.' * note[-1].isalnum()}" for note in self.warnings[:3])


class Columns(dict[str, Floats]):
    """Arrays of equal length by name. `place` tells where a row stood in the file."""

    place: Callable[[int], str]
    unused: str


def read_columns(
    path: Path,
    required: Mapping[str, str],
    optional: Mapping[str, str] | None = None,
    *,
    max_rows: int = MAX_ROWS,
    warnings: list[str] | None = None,
) -> Columns:
    """The named columns (name -> unit), converted to those units. All others are named.

    An optional column that is absent or wholly empty is left out. An empty cell is an error.
    "time_s" is the file's clock. Warnings are printed unless a list takes them.
    """
    wanted = {**required, **(optional or {})}
    names = {name: unit for name, unit in wanted.items() if name != TIME}
    with open_log(path, vocabulary.expected(wanted), max_rows, TIME in wanted) as log:
        table = Quantities(path, log.channels, names)
        table.warnings, present = log.warnings, {*table.names, *[TIME] * log.has_times}
        table.check_units()
        if "speed_rpm" in wanted.keys() - {*present, *required}:
            table.take_lone_speed()
        if missing := [name for name in required if name not in present]:
            raise table.lacks(missing)
        if not table.names:
            raise table.lacks([*names], f"no column {' or '.join(names)}")
        log.is_strict = True
        table.read(log)
    columns = Columns({TIME: table.times_s} if table.times_s is not None else {})
    columns |= {name: table[name] for name in names if name in required or name in table}
    columns.place, columns.unused = table.place, table.unused()
    notes = [*table.warnings, *table.assumed, *filter(None, [columns.unused])]
    tell([f"{path}: {note}" for note in notes], warnings)
    return columns
