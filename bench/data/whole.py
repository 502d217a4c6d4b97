"""A file read whole, with a row for each instant: a map, a demand or a table of setpoints."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.data import names
from bench.data.channels import words
from bench.data.clocks import resampled
from bench.data.log import Log
from bench.data.logs.formats import open_log
from bench.data.roles import Roles
from bench.errors import InputError, did_you_mean
from bench.text import tell
from dbc import units
from policy.model.arrays import Floats

MAX_ROWS = 1_000_000  # of a table that is read whole; logs stream
TIME = "time_s"

_OPERATING_POINT = ("speed", "load", "spark")


class Table(Mapping[str, Floats]):
    """The roles that have any value, with `time_s` if the file has a clock.

    A flaw in a role that is not asked for is no error. `rows` are those that count.
    """

    def __init__(self, roles: Roles) -> None:
        self.roles, self._log, self.path = roles, roles.log, roles.log.path
        wanted = sorted({match.channel for found in roles.found.values() for match in found})
        blocks, self.warnings = self._log.whole(wanted), self._log.warnings
        if wanted and not blocks:
            raise InputError(f"no row can be read ({'; '.join(self.warnings)})", self.path)
        times_s = np.concatenate([[], *(block.times_s for block in blocks)])
        row_of = firsts = np.arange(len(times_s))
        self._is_merged = len(blocks) > 1 or self._log.has_a_row_for_each_reading
        if self._is_merged:
            times_s, firsts, row_of = np.unique(times_s, return_index=True, return_inverse=True)
        self._lines = np.concatenate([[], *(block.lines for block in blocks)])[firsts]
        self.times_s, self.rows = times_s, np.arange(len(times_s))
        self._values = {n: np.full(len(times_s), np.nan) for n in wanted}
        for block in blocks:
            own, row_of = np.split(row_of, [len(block.times_s)])
            for n, values in block.values.items():
                known = ~np.isnan(values)
                self._values[n][own[known]] = values[known]
        self._filled = [TIME] * self._log.has_times
        for role, found in roles.found.items():
            if filled := [m for m in found if not np.isnan(self._values[m.channel]).all()]:
                found[:] = filled
                self._filled.append(role)

    def __iter__(self) -> Iterator[str]:
        return iter(self._filled)

    def __len__(self) -> int:
        return len(self._filled)

    def __contains__(self, role: object) -> bool:
        return role in self._filled

    def __getitem__(self, role: str) -> Floats:
        if role == TIME:
            return self.times_s[self.rows]
        if role not in self:
            raise KeyError(role)
        tap = self.roles.tap(role)
        values = self._values[tap.channel][self.rows]
        if (empty := np.isnan(values)).any():
            name = self._log.channels[tap.channel].name
            place = f"{self.place(int(empty.argmax()))}, column {name}"
            raise InputError(f"no value.{_notes(self._log)}".rstrip("."), self.path, place)
        return values * tap.scale + tap.offset

    def put_on_one_clock(self) -> None:
        """Channels with times of their own are read at all the others' too, but not across gaps."""
        for channel, values in self._values.items() if self._is_merged else ():
            if (known := ~np.isnan(values)).sum() > 1 and not known.all():
                others_s = self.times_s[~known]
                values[~known] = resampled(self.times_s[known], values[known], others_s)
                name = self._log.channels[channel].name
                self.warnings.append(f"{name} is interpolated at the other channels' times")

    def place(self, row: int) -> str:
        """Where it stood in the file."""
        return self._log.place(int(self._lines[self.rows[row]] or self.rows[row] + 1))

    def refuse(self, is_flawed: Any, cause: str) -> None:
        """Names the first row that is flawed, if any is."""
        for row in np.flatnonzero(is_flawed)[:1]:
            raise InputError(cause, self.path, self.place(row))

    def is_patchy(self, role: str) -> bool:
        found = self.roles.found[role] if role in self else ()
        return any(np.isnan(self._values[match.channel][self.rows]).any() for match in found)

    def drop(self, role: str) -> None:
        self._filled = [each for each in self._filled if each != role]

    def unused(self, *expected: str) -> str:
        labels = [each.label for each in self.roles.unused() if each.label not in expected]
        more = f" and {len(labels) - 12} more" * (len(labels) > 12)
        return f"not used: {', '.join(labels[:12]):.400}{more}" if labels else ""


def read_table(
    path: Path,
    required: Collection[str],
    optional: Collection[str] = (),
    *,
    max_rows: int = MAX_ROWS,
    warnings: list[str] | None = None,
) -> Table:
    """With these roles, each in its own unit. A warning names all other columns.

    An optional column that is absent or wholly empty is left out. An empty cell is an error.
    Warnings are printed unless a list takes them.
    """
    wanted = dict.fromkeys((*required, *optional))
    with open_log(path, names.expected(wanted), max_rows, TIME in wanted) as log:
        roles = Roles(log, {role: names.unit_of(role) for role in wanted if role != TIME})
        check_units(roles)
        if "speed_rpm" in wanted.keys() - {*roles.found, *required}:
            _take_lone_speed(roles)
        present = {*roles.found, *[TIME] * log.has_times}
        if missing := [role for role in required if role not in present]:
            raise lacking(roles, missing)
        if not roles.found:
            raise lacking(roles, [*roles.wanted], f"no column {' or '.join(roles.wanted)}")
        log.is_strict = True
        table = Table(roles)
    if len(table.rows) > max_rows:  # which a binary file shows only now
        raise InputError(f"more than the limit of {max_rows:,} rows", path)
    if TIME in required:
        table.put_on_one_clock()
    if empty := [role for role in required if role not in table]:
        raise lacking(roles, empty, f"the column for {empty[0]} has no value")
    for role in table:
        table[role]  # so that a flaw in any of them shows now
    notes = [*table.warnings, *roles.assumed, *filter(None, [table.unused()])]
    tell([f"{path}: {note}" for note in notes], warnings)
    return table


def check_units(roles: Roles, needed: Collection[str] = ()) -> None:
    """What is needed, or sets the operating point, must not be passed over for its unit."""
    present = {*map(names.SUBJECTS.get, roles.found)}
    for role in roles.wanted:
        subject = names.SUBJECTS.get(role, role)
        is_needed = role in needed or (subject in _OPERATING_POINT and subject not in present)
        for channel in roles.passed_over(role) if is_needed else ():
            if not units.is_known(channel.unit):
                cause = f"unknown unit {channel.unit!r}" if channel.unit else "has no unit"
                kin = (each for each in roles.wanted if names.SUBJECTS.get(each, each) == subject)
                remedy = f"it needs one such as {' or '.join(map(names.unit_of, kin))}"
                flag = f'in its name or in --column "{role}={channel.name} [UNIT]"'
                place = f"column {channel.name}"
                raise InputError(f"{cause}; {remedy}, {flag}", roles.log.path, place)


def lacking(roles: Roles, missing: Sequence[str], cause: str = "") -> InputError:
    check_units(roles, missing)
    present = ", ".join(channel.label for channel in roles.log.channels[:30])
    hint = did_you_mean(missing[0], (channel.name for channel in roles.free()))
    hint = hint or f" The columns are {present:.600}."
    flag = "--time-column NAME" if missing[0] == TIME else f"--column {missing[0]}=NAME"
    cause = cause or f"no column {', '.join(missing)}"
    return InputError(f"{cause}.{hint} {flag} names one.{_notes(roles.log)}", roles.log.path)


def _take_lone_speed(roles: Roles) -> None:
    """The only column in rpm is the speed, whatever it is called, if none is called so."""
    channels = roles.log.channels
    found = [names.Match(n, c.unit or "".join(words(c.name)[-1:])) for n, c in enumerate(channels)]
    if len(found := [each for each in found if units.quantity(each.unit) == "speed"]) == 1:
        roles.found["speed_rpm"] = found
        roles.assumed.append(f"{channels[found[0].channel].label} is taken as speed_rpm")


def _notes(log: Log) -> str:
    return "".join(f" Note: {note}{'.' * note[-1].isalnum()}" for note in log.warnings[:3])
