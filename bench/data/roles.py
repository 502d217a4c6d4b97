"""Which of a file's channels plays which role, and what takes its values to the role's unit.

Logs, maps, demands and setpoints all pass through here. `mapping` adds what a bench file says.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.data import names
from bench.data.channels import Channel
from bench.data.log import Block, Log
from bench.data.names import Match
from bench.errors import InputError
from dbc import units
from policy.model.arrays import Floats
from realtime.config.roles import GAS_ROLES, SANE_RANGES

WET_PER_DRY = 0.88  # stoichiometric petrol exhaust is 12 % water


class RivalsError(InputError):
    """Several channels fit one role equally well."""


class Tap(NamedTuple):
    """A channel on its way to a role."""

    role: str
    channel: int
    scale: float = 1.0
    offset: float = 0.0
    on: tuple[int, ...] | None = None
    status: int | None = None
    status_ok: tuple[int, ...] = ()

    def read(self, block: Block) -> tuple[NDArray[np.bool_], Floats]:
        """Which rows are filled, and their values. NaN there is a value that cannot be right."""
        raw = block.values[self.channel]
        values = raw * self.scale + self.offset
        low, high = SANE_RANGES.get(self.role, (-1e30, 1e30))
        bad = (values < low) | (values > high)
        if self.on is not None:
            values = np.isin(raw, self.on).astype(float)
        if self.status is not None and self.status in block.values:
            status = block.values[self.status]
            flagged = np.isfinite(status) & ~np.isin(status, self.status_ok)
            if self.role in GAS_ROLES.values():  # an analyzer that is purging is not faulty
                return np.isfinite(raw) & ~flagged, values
            bad |= flagged
        return np.isfinite(raw), np.where(bad, math.nan, values)


class Roles:
    """`found` has the channels that may play each of the `wanted` roles, the likeliest first.

    Vague names count only `loosely`. `assumed` tells what the taps that were taken rest on.
    """

    def __init__(self, log: Log, wanted: Iterable[str], loosely: bool = False) -> None:
        self.log, self.wanted, self._loosely = log, [*wanted], loosely
        self.assumed: list[str] = []
        self._used: set[int | None] = set()
        self.found = {role: found for role in self.wanted if (found := self._matches(role))}

    def tap(self, role: str) -> Tap:
        match, *rivals = likeliest(self.found[role], self._loosely)
        name, *others = (self.log.channels[each.channel].name for each in (match, *rivals[:4]))
        if rivals:
            cause = f"columns {' and '.join([name, *others])} could each be {role}"
            raise RivalsError(f"{cause}; --column {role}=NAME picks one", self.log.path)
        try:
            tap = self._tap(role, match)
        except units.UnitError as error:
            remedy = f'--column "{role}={name} [UNIT]" gives another'
            raise InputError(f"{error}; {remedy}", self.log.path, f"column {name}") from None
        self._used |= {tap.channel, tap.status}
        return tap

    def unused(self) -> list[Channel]:
        return [each for n, each in enumerate(self.log.channels) if n not in self._used]

    def free(self) -> list[Channel]:
        """Those that fit no role."""
        taken = {match.channel for found in self.found.values() for match in found}
        return [each for n, each in enumerate(self.log.channels) if n not in taken]

    def passed_over(self, role: str) -> list[Channel]:
        """Free channels that are named like this role, but lack a fitting unit."""
        unit, free = self._unit(role), self.free()
        is_heat = units.quantity(unit) == "temperature"
        bare = [
            c if (units.quantity(c.unit) == "temperature") != is_heat else c._replace(unit="")
            for c in free
        ]
        return [free[match.channel] for match in names.matches(role, unit, bare, self._loosely)]

    def _unit(self, role: str) -> str:
        return names.unit_of(role)

    def _matches(self, role: str) -> list[Match]:
        return evident(role, self._unit(role), self.log.channels, self._loosely)

    def _tap(self, role: str, match: Match) -> Tap:
        scale, offset = self._conversion(role, match)
        if units.quantity(self._unit(role)) == "fraction":
            scale *= self._to_basis(role, match)
            atoms = self.log.hints.carbon_atoms
            if atoms and role.startswith("thc_") and not names.counts_carbon(match.unit):
                scale *= atoms
                if self._loosely:  # a pattern such as "*.csv" may have been meant for logs alone
                    self.assumed.append(f"{role} is multiplied by carbon_atoms = {atoms:g}")
        return Tap(role, match.channel, scale, offset)

    def _conversion(self, role: str, match: Match) -> tuple[float, float]:
        if units.is_known(unit := self._unit(role)):
            return units.conversion(match.unit, unit)
        return 0.01 if match.unit == "%" and role in names.SUBJECTS else 1.0, 0.0

    def _to_basis(self, role: str, match: Match) -> float:
        """The factor for a gas whose label says dry or wet."""
        if not match.is_dry:
            return 1.0
        self.assumed.append(f"dry {role} is made wet by a factor of {WET_PER_DRY:g}")
        return WET_PER_DRY


def evident(
    role: str, unit: str, channels: Sequence[Channel], loosely: bool = False
) -> list[Match]:
    """By the role's own name, or by the vocabulary together with a fitting unit."""
    found = names.matches(role, unit, channels, loosely)
    return [match for match in found if match.rank <= 1 or fits(match.unit, unit)]


def likeliest(found: Sequence[Match], loosely: bool = False) -> list[Match]:
    """One for each channel. A loose name's further words may matter, as in NOx and NOx raw."""
    ranks = [int(match.rank) if loosely else match.rank for match in found]
    best = (match for match, rank in zip(found, ranks, strict=True) if rank == min(ranks))
    return [*{match.channel: match for match in best}.values()]


def fits(own: str, unit: str) -> bool:
    is_molar = unit == "ppm" and units.quantity(own) == "molar concentration"
    try:
        return is_molar or not units.is_known(unit) or bool(units.conversion(own, unit, 1.0))
    except units.UnitError:
        return False
