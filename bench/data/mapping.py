"""From a bench file and some logs to the settings of a replay."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from itertools import islice

import numpy as np

from bench.data import names
from bench.data.channels import Channel, key
from bench.data.log import Log
from bench.data.logs import gateway
from bench.data.names import Match
from bench.data.roles import RivalsError, Roles, Tap, evident, fits, likeliest
from bench.data.supplements import Supplements
from bench.errors import InputError, did_you_mean
from dbc import units
from dbc.decode import MessageIndex
from dbc.frame import Frame
from policy.model.gas import EXHAUST_G_MOL, GAS_CONSTANT_J_MOL_K, ZERO_CELSIUS_K
from policy.model.thermocouples import THERMOCOUPLES
from realtime.config.mapping import Input
from realtime.config.roles import GAS_CHANNELS, GAS_ROLES, INPUT_UNITS
from realtime.config.settings import Settings
from realtime.config.setup import Setup
from realtime.control.shadow import LOGGED
from realtime.devices.can_inputs import CanInputs
from realtime.tick import AnalyzerMode

PEEK_FRAMES = 10_000
SHORTEST_STALE_S, LONGEST_STALE_S = 1.0, 60.0
STALE_IN_STEPS = 3


class _LogRoles(Roles):
    """A column that the bench file names comes first, then its CAN signal, then a plain name."""

    def __init__(
        self, log: Log, settings: Settings, wanted: Sequence[str], on_can: Set[str]
    ) -> None:
        self._settings, self._wanted, self._on_can = settings, wanted, on_can
        self.is_our_export = bool(names.called("wanted_fuel_on", log.channels))
        self.molar: set[str] = set()  # the roles that arrive in mol/L
        super().__init__(log, dict.fromkeys((*wanted, *settings.sources)) if log.channels else ())

    def _unit(self, role: str) -> str:
        """A channel of the user's own keeps the file's."""
        if role in self._settings.thermocouples:
            return "degC"
        return names.unit_of(role) if role in self._wanted else ""

    def _matches(self, role: str) -> list[Match]:
        source, channels = self._settings.sources.get(role), self.log.channels
        if source and source.column and not any(channel.role == role for channel in channels):
            found = names.called(source.column, channels)
            own_unit = self._unit(role) * (key(source.column) == key(role))
            stated = (names.stated(n, channels[n], source.unit) for n in found)
            return [match._replace(unit=match.unit or own_unit) for match in stated]
        return [] if role in self._on_can else _evident(role, self._unit(role), source, channels)

    def _tap(self, role: str, match: Match) -> Tap:
        source = self._settings.sources.get(role) or Input(column=role)
        tap = super()._tap(role, match)
        status, status_ok = source.status, source.status_ok
        if role in GAS_ROLES.values() and not status:  # our own exports have this channel
            status, status_ok = "analyzer_mode", (AnalyzerMode.SAMPLE,)
        statuses = names.called(status, self.log.channels) if isinstance(status, str) else []
        on = source.on if self._is_its_source(role, match) else None
        return tap._replace(on=on, status=next(iter(statuses), None), status_ok=status_ok)

    def _conversion(self, role: str, match: Match) -> tuple[float, float]:
        unit, kind, offset = self._unit(role), units.quantity(match.unit), 0.0
        name, source = self.log.channels[match.channel].name, self._settings.sources.get(role)
        if unit == "ppm" and kind == "molar concentration":
            scale = units.conversion(match.unit, "mol/L")[0]
            self.molar.add(role)
        elif role == "exhaust_g_s" and kind == "volume flow":
            scale = units.conversion(match.unit, "L/s")[0] * self._exhaust_g_l(name)
        elif units.is_known(unit):
            scale, offset = units.conversion(match.unit, unit, self._settings.engine.displacement_l)
        else:
            scale = super()._conversion(role, match)[0] if unit and not source else 1.0
        if source and self._is_its_source(role, match):
            return scale * source.scale, scale * source.offset + offset
        return scale, offset

    def _to_basis(self, role: str, match: Match) -> float:
        """What is said of a column counts before the bench file's `dry` and `carbon_atoms`."""
        gas = self._settings.gas(role.rpartition("_")[0])
        if power := 0 if match.is_dry is None else match.is_dry - gas.dry:
            name = self.log.channels[match.channel].name
            self.assumed.append(f"{name} is taken as {'dry' if power > 0 else 'wet'}, as it says")
        is_as_c1 = names.counts_carbon(match.unit) or self.log.hints.carbon_atoms
        return self._settings.emissions.dry_to_wet**power / (gas.carbon_atoms if is_as_c1 else 1)

    def _is_its_source(self, role: str, match: Match) -> bool:
        """The bench file's scale and codes are a signal's, and not those of a plain column."""
        source, channel = self._settings.sources.get(role), self.log.channels[match.channel]
        signals = _signal_names(source) if source and not self.is_our_export else ()
        return bool(source and source.column) or key(channel.name) in map(key, signals)

    def _exhaust_g_l(self, name: str) -> float:
        if (celsius := self._settings.emissions.volume_flow_at_c) is None:
            cause = "a volume flow needs its reference temperature, as emissions.volume_flow_at_c"
            raise InputError(f"{cause} in the bench file", self.log.path, f"column {name}")
        return 101.325 * EXHAUST_G_MOL / (GAS_CONSTANT_J_MOL_K * (celsius + ZERO_CELSIUS_K))


class RoleMap:
    """Where each role of a cell comes from in some logs. A file's constant comes last.

    `further` are names to look for beside the roles.
    """

    def __init__(self, setup: Setup, logs: Sequence[Log], further: Sequence[str] = ()) -> None:
        self._setup, settings = setup, setup.settings
        self._sources = settings.sources
        self.supplements = Supplements(setup.catalyst.pressure_pa)
        self.warnings: list[str] = []
        self.origins: dict[str, str] = {}
        self._from_columns: dict[str, Input] = {}
        frames = [frame for log in logs for frame in first_frames(log)]
        self._signals = self._signal_sources(frames) if frames else {}
        self._on_can = self._heard_in(frames)
        wanted = [*INPUT_UNITS, *settings.thermocouples, *further]
        self._of_logs = [_LogRoles(log, settings, wanted, self._on_can) for log in logs]
        self.taps = [*map(self._taps, self._of_logs)]
        self._check_named_columns(logs)
        self.has_gateway = any(map(gateway.reading_in, frames))
        for role in GAS_ROLES.values() if self.has_gateway else ():
            if role not in (*self._on_can, *self._from_columns):
                self._from_columns[role] = Input(column="the exported analyzer readings")
                self.origins[role] = "the exported analyzer readings"
        self.logged = {*self._on_can, *self._from_columns}
        for roles in self._of_logs:
            self.warnings += [f"{roles.log.path}: {doubt}" for doubt in self._doubts(roles)]
        for log in logs:
            self._add_constants(log.hints.constants or {})

    def unused(self) -> list[str]:
        """The channels that play no role."""
        return [channel.name for roles in self._of_logs for channel in roles.unused()]

    def setup(self) -> Setup:
        """The bench's, with inputs for these logs only, and with no device."""
        settings, mapped = self._setup.settings, {**self._signals, **self._from_columns}
        sensors = {*THERMOCOUPLES, *settings.thermocouples}
        if not sensors & self.logged:
            # Rather than wait for a first reading, the observer then starts from ambient.
            mapped = {name: each for name, each in mapped.items() if name not in sensors}
        changed = self._settings_with(mapped).changed(
            analyzer=None,
            analyzers={},
            gases={key: settings.gas(key) for key in GAS_CHANNELS},
            xcp=None,
            outputs={},
            limits=(),
        )
        return replace(self._setup, settings=changed)

    def _settings_with(self, mapped: Mapping[str, Input]) -> Settings:
        settings, placed = self._setup.settings, self._setup.settings.thermocouples
        others = {name: each for name, each in mapped.items() if name not in placed}
        return settings.changed(
            inputs={name: each for name, each in others.items() if name in INPUT_UNITS},
            thermocouples={
                n: each.read_from(mapped[n]) for n, each in placed.items() if n in mapped
            },
            channels={name: each for name, each in others.items() if name not in INPUT_UNITS},
        )

    def _add_constants(self, constants: Mapping[str, float]) -> None:
        for role in constants.keys() - self.logged:
            self.supplements.constants[role], self.origins[role] = constants[role], "a constant"
            unit = names.unit_of(role)
            self._from_columns[role] = Input(
                column=role, unit=unit, stale_s=LONGEST_STALE_S, lag_s=0.0
            )

    def _signal_sources(self, frames: list[Frame]) -> dict[str, Input]:
        """The bench file's signals. One that maps none takes the obvious ones of its DBCs."""
        sources = {name: each for name, each in self._sources.items() if each.signal}
        if sources:
            return sources
        signals = []
        for bus, database in zip(
            self._setup.settings.buses, self._setup.signals.databases, strict=True
        ):
            index = MessageIndex((message, message) for message in database.messages)
            present = {id(m): m for frame in frames if (m := index.find(frame))}
            signals += [(bus, m, signal) for m in present.values() for signal in m.signals]
        channels = [Channel(signal.name, signal.unit or "") for _, _, signal in signals]
        for role in INPUT_UNITS:
            if len(matches := _evident(role, INPUT_UNITS[role], None, channels)) == 1:
                bus, message, signal = signals[matches[0].channel]
                name = f"{message.name}.{signal.name}"
                sources[role] = Input(signal=name, bus=bus, unit=matches[0].unit or None)
        return sources

    def _heard_in(self, frames: list[Frame]) -> set[str]:
        settings = self._setup.settings
        driver = CanInputs(self._settings_with(self._signals), self._setup.signals)
        for bus in range(len(settings.buses)):
            driver.receive([frame._replace(bus=bus) for frame in frames])
        self.origins |= {name: str(each.signal) for name, each in self._signals.items()}
        return {name for name, reading in driver.readings.items() if reading.count}

    def _taps(self, roles: _LogRoles) -> list[Tap]:
        log, taps = roles.log, []
        for role in roles.found:
            try:
                taps.append(roles.tap(role))
            except RivalsError as error:
                if role in self._sources and self._sources[role].column:
                    raise
                self.warnings.append(str(error))
        self.supplements.molar |= roles.molar
        steps_s = _usual_steps_s(log, [tap.channel for tap in taps])
        for tap in taps:
            self._note_input(log, tap, steps_s.get(tap.channel, 0.0))
        for n in names.called("test", log.channels)[:1] if roles.is_our_export else ():
            roles.found[f"{LOGGED}test"] = [Match(n, "")]
            taps.append(roles.tap(f"{LOGGED}test"))
        return taps

    def _doubts(self, roles: Roles) -> Iterator[str]:
        yield from roles.assumed
        for channel in (each for each in roles.free() if each.role):
            hint = did_you_mean(channel.role, roles.wanted)
            yield f"{channel.label} cannot be {channel.role}.{hint}"
        named = (role for role, source in self._sources.items() if source.column)
        settled = {*self.logged, *roles.found, *named}
        lacking = (role for role in roles.wanted if role not in settled)
        passed_over = {each.label: role for role in lacking for each in roles.passed_over(role)[:1]}
        for label, role in passed_over.items():
            yield f'{label} is not taken as {role}; --column {role}="NAME [UNIT]" can give its unit'

    def _note_input(self, log: Log, tap: Tap, step_s: float) -> None:
        role, channel = tap.role, log.channels[tap.channel]
        source = self._sources.get(role) or Input(column=role)
        is_flag = INPUT_UNITS.get(role) == ""  # and so may be logged only when it changes
        stale_s = min(max(STALE_IN_STEPS * step_s, SHORTEST_STALE_S), LONGEST_STALE_S)
        stale_s = (source.column and source.stale_s) or (LONGEST_STALE_S if is_flag else stale_s)
        origin = f"{channel.name} in {log.path.name}"
        self.origins[role] = (
            f"{self.origins[role]}, {origin}" if role in self._from_columns else origin
        )
        self._from_columns[role] = Input(
            column=channel.name,
            unit=source.unit or channel.unit,
            stale_s=stale_s,
            lag_s=source.lag_s,
        )

    def _check_named_columns(self, logs: Sequence[Log]) -> None:
        present = [channel.name for log in logs for channel in log.channels]
        for role, source in self._sources.items():
            if present and source.column and role not in (*self._from_columns, *self._on_can):
                hint = did_you_mean(source.column, present)
                self.warnings.append(f"no file has the column {source.column!r} for {role}.{hint}")


def _signal_names(source: Input) -> tuple[str, ...]:
    return (source.signal, source.signal.rpartition(".")[2]) if source.signal else ()


def _evident(
    role: str, unit: str, source: Input | None, channels: Sequence[Channel]
) -> list[Match]:
    """A cell's load may also be a torque, and a role may go by the name of its decoded signal."""
    found = evident(role, unit, channels)
    if role == "bmep_bar":
        torques = evident("torque_nm", "Nm", channels)
        found += [match._replace(rank=match.rank + 0.01) for match in torques]
    given = source.unit if source else None
    for name in _signal_names(source) if source else ():
        stated = (names.stated(n, channels[n], given) for n in names.called(name, channels))
        found += [match._replace(rank=1.5) for match in stated if fits(match.unit, unit)]
    return likeliest(found)


def first_frames(log: Log) -> list[Frame]:
    return list(islice(log.frames(), PEEK_FRAMES))


def _usual_steps_s(log: Log, channels: list[int]) -> dict[int, float]:
    steps_s = {}
    for block in (block for stream in log.streams(channels) for block in islice(stream, 1)):
        for channel, column in block.values.items():
            if len(filled_s := block.times_s[np.isfinite(column)]) > 1:
                steps_s[channel] = float(np.median(np.diff(filled_s)))
    return steps_s
