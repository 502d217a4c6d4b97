"""Which of a file's channels plays which role, and what takes its values to the role's unit.

Logs, maps, demands and setpoints all pass through here.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.data import names
from bench.data.channels import Channel, key
from bench.data.log import Block, Log
from bench.data.names import Match
from bench.errors import InputError
from dbc import units
from policy.model.arrays import Floats
from policy.model.gas import EXHAUST_G_MOL, GAS_CONSTANT_J_MOL_K, ZERO_CELSIUS_K
from realtime.config.roles import GAS_ROLES, SANE_RANGES
from realtime.tick import AnalyzerMode

if TYPE_CHECKING:
    from realtime.config.mapping import Input
    from realtime.config.settings import Settings

WET_PER_DRY = 0.88  # stoichiometric petrol exhaust is 12 % water


class RivalsError(InputError):
    """Several channels fit one role equally well."""


class Tap(NamedTuple):
    """A channel on its way to a role."""

    role: str
    channel: int
    scale: float = 1.0
    offset: float = 0.0
    source: "Input | None" = None  # the bench file's entry, if it describes this channel
    status: int | None = None
    status_ok: tuple[int, ...] = ()

    def read(self, block: Block) -> tuple[NDArray[np.bool_], Floats]:
        """Which rows are filled, and their values. NaN there is a value that cannot be right."""
        raw, source = block.values[self.channel], self.source
        filled, values = np.isfinite(raw), raw * self.scale + self.offset
        low, high = SANE_RANGES.get(self.role, (-1e30, 1e30))
        bad = (values < low) | (values > high) | np.isin(raw, (source and source.no_value) or ())
        if source and (source.on or source.off):
            values = np.isin(raw, source.on or (1,)).astype(float)
            bad |= (values == 0) & ~np.isin(raw, source.off or raw)
        if self.status in block.values:
            status = block.values[self.status]
            flagged = np.isfinite(status) & ~np.isin(status, self.status_ok)
            if self.role in GAS_ROLES.values():  # an analyzer that is purging is not faulty
                filled &= ~flagged
            bad |= flagged
        return filled, np.where(bad, math.nan, values)


class Roles:
    """`wanted` gives each role's unit, and `found` the channels that may play it.

    Without a `bench` the file is a map or a demand, in which vague names count too.
    `assumed` tells what the `taps` that were taken rest on.
    """

    def __init__(
        self, log: Log, wanted: Mapping[str, str], bench: "Settings | None" = None
    ) -> None:
        self.log, self.wanted, self._bench = log, wanted, bench
        self._sources = bench.sources if bench else {}
        self.is_our_export = bool(names.called("wanted_fuel_on", log.channels))
        self.assumed: list[str] = []
        self.taps: dict[str, Tap] = {}
        self.molar: set[str] = set()  # the roles that arrive in mol/L
        self.found = {role: found for role in wanted if (found := self._matches(role))}

    def tap(self, role: str) -> Tap:
        if role not in self.taps:
            match, *rivals = likeliest(self.found[role], loosely=not self._bench)
            name, *others = (self.log.channels[each.channel].name for each in (match, *rivals[:4]))
            if rivals:
                cause = f"columns {' and '.join([name, *others])} could each be {role}"
                raise RivalsError(f"{cause}; --column {role}=NAME picks one", self.log.path)
            try:
                self.taps[role] = self._tap(role, match, name)
            except units.UnitError as error:
                remedy = f'--column "{role}={name} [UNIT]" gives another'
                raise InputError(f"{error}; {remedy}", self.log.path, f"column {name}") from None
        return self.taps[role]

    def used(self) -> list[int]:
        found = {n for tap in self.taps.values() for n in (tap.channel, tap.status)}
        return sorted(n for n in found if n is not None)

    def unused(self) -> list[Channel]:
        used = self.used()
        return [each for n, each in enumerate(self.log.channels) if n not in used]

    def free(self) -> list[Channel]:
        """Those that fit no role."""
        taken = {match.channel for found in self.found.values() for match in found}
        return [each for n, each in enumerate(self.log.channels) if n not in taken]

    def passed_over(self, role: str) -> list[Channel]:
        """Free channels that are named like this role, but lack a fitting unit."""
        unit, free = self.wanted[role], self.free()
        is_heat = units.quantity(unit) == "temperature"
        bare = [
            c if (units.quantity(c.unit) == "temperature") != is_heat else c._replace(unit="")
            for c in free
        ]
        return [free[match.channel] for match in names.matches(role, unit, bare, not self._bench)]

    def _matches(self, role: str) -> list[Match]:
        """A flag comes first, then the bench file's column, then a usual name or the signal's."""
        source, unit, channels = self._sources.get(role), self.wanted[role], self.log.channels
        if source and source.column and not any(channel.role == role for channel in channels):
            own_unit = unit * (key(source.column) == key(role))
            stated = names.stated(source.column, channels, source.unit)
            return [match._replace(unit=match.unit or own_unit) for match in stated]
        found = evident(role, unit, channels, loosely=not self._bench)
        for name in _signal_names(source):
            stated = names.stated(name, channels, source.unit if source else None)
            found += [match._replace(rank=1.5) for match in stated if fits(match.unit, unit)]
        return found

    def _tap(self, role: str, match: Match, name: str) -> Tap:
        source = entry = self._sources.get(role)
        signals = () if self.is_our_export else _signal_names(entry)
        if entry and not entry.column and key(name) not in map(key, signals):
            source = None  # the scale and codes are a signal's, and not those of a plain column
        scale, offset = self._conversion(role, match.unit, is_described=bool(source))
        if source:
            scale, offset = scale * source.scale, scale * source.offset + offset
        if units.quantity(self.wanted[role]) == "fraction":
            scale *= self._to_basis(role, match, name)
        status, status_ok = (entry.status, entry.status_ok) if entry else (None, ())
        if self._bench and role in GAS_ROLES.values() and not status:
            status, status_ok = "analyzer_mode", (AnalyzerMode.SAMPLE,)  # as our exports have it
        statuses = names.called(status, self.log.channels) if isinstance(status, str) else []
        axis = self.log.axis_of(match.channel)
        beside = next((n for n in statuses if self.log.axis_of(n) == axis), None)
        if source and source.status and beside is None:
            self.assumed.append(f"{name} counts throughout: its status {status} is not beside it")
        return Tap(role, match.channel, scale, offset, source, beside, status_ok)

    def _conversion(self, role: str, own: str, is_described: bool) -> tuple[float, float]:
        unit, kind, bench = self.wanted[role], units.quantity(own), self._bench
        if bench and unit == "ppm" and kind == "molar concentration":
            self.molar.add(role)
            return units.conversion(own, "mol/L")
        if bench and role == "exhaust_g_s" and kind == "volume flow":
            if (celsius := bench.emissions.volume_flow_at_c) is None:
                cause = (
                    "a volume flow needs its reference temperature, as emissions.volume_flow_at_c"
                )
                raise InputError(f"{cause} in the bench file", self.log.path, role)
            g_l = 101.325 * EXHAUST_G_MOL / (GAS_CONSTANT_J_MOL_K * (celsius + ZERO_CELSIUS_K))
            return units.conversion(own, "L/s")[0] * g_l, 0.0
        if units.is_known(unit):
            return units.conversion(own, unit, bench.engine.displacement_l if bench else None)
        if is_described or role not in names.SUBJECTS:
            return 1.0, 0.0
        if own.lower() not in ("", "-", "%", "λ", "lambda", role):
            self.assumed.append(f"the unit {own!r} of {role} is not applied")
        return 0.01 if own == "%" else 1.0, 0.0

    def _to_basis(self, role: str, match: Match, name: str) -> float:
        """From what a column's label says to what the bench file says, or else to wet and C1."""
        is_dry, atoms, wet_per_dry, factor = False, 1, WET_PER_DRY, 1.0
        if bench := self._bench:
            gas = bench.gas(role.rpartition("_")[0])
            is_dry, atoms, wet_per_dry = gas.dry, gas.carbon_atoms, bench.emissions.dry_to_wet
        if match.is_dry not in (None, is_dry):
            factor = wet_per_dry if match.is_dry else 1 / wet_per_dry
            basis = f"{'dry' if match.is_dry else 'wet'}, as it says"
            self.assumed.append(f"{name} is taken as {basis} (wet is {wet_per_dry:g} of dry)")
        if names.counts_carbon(match.unit):
            return factor / atoms
        if (stated := self.log.hints.carbon_atoms) and role.startswith("thc_"):
            if not bench:  # a pattern such as "*.csv" may have been meant for logs alone
                self.assumed.append(f"{role} is multiplied by carbon_atoms = {stated:g}")
            return factor * stated / atoms
        return factor


def evident(
    role: str, unit: str, channels: Sequence[Channel], loosely: bool = False
) -> list[Match]:
    """By the role's own name, or by the vocabulary together with a fitting unit.

    In a log, the load may also be a torque.
    """
    found = names.matches(role, unit, channels, loosely)
    found = [match for match in found if match.rank <= 1 or fits(match.unit, unit)]
    torques = evident("torque_nm", "Nm", channels) if role == "bmep_bar" and not loosely else []
    return found + [match._replace(rank=match.rank + 0.01) for match in torques]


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


def _signal_names(source: "Input | None") -> tuple[str, ...]:
    return (source.signal, source.signal.rpartition(".")[2]) if source and source.signal else ()
