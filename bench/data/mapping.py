"""From a bench file and some logs to the settings of a replay."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from bench.data import names
from bench.data.channels import Channel
from bench.data.log import Log
from bench.data.logs import gateway
from bench.data.roles import RivalsError, Roles, Tap, evident, likeliest
from bench.errors import did_you_mean
from dbc.decode import MessageIndex
from dbc.frame import Frame
from policy.model.gas import GAS_CONSTANT_J_MOL_K, ZERO_CELSIUS_K
from policy.model.thermocouples import THERMOCOUPLES
from realtime.config.mapping import Input
from realtime.config.roles import GAS_CHANNELS, GAS_ROLES, INPUT_UNITS
from realtime.config.settings import Settings
from realtime.config.setup import Setup
from realtime.control.shadow import LOGGED
from realtime.devices.can_inputs import CanInputs

SHORTEST_STALE_S, LONGEST_STALE_S = 1.0, 60.0
STALE_IN_STEPS = 3


class RoleMap:
    """Where each role of a cell comes from in some logs: a named column, else its CAN signal, else
    a usual name, else a constant. `further` are names to look for beside the roles.

    The `molar` roles arrive in mol/L, at the temperature that the role `inlet` gives.
    """

    def __init__(self, setup: Setup, logs: Sequence[Log], further: Sequence[str] = ()) -> None:
        self._setup, settings = setup, setup.settings
        self._sources = settings.sources
        self._named = {role: each.column for role, each in self._sources.items() if each.column}
        self.warnings: list[str] = []
        self._from_columns: dict[str, Input] = {}
        frames = [frame for log in logs for frame in log.first_frames]
        self._signals = self._signal_sources(frames) if frames else {}
        self.origins = {name: str(each.signal) for name, each in self._signals.items()}
        on_can = self._heard_in(frames)
        wanted = {role: names.unit_of(role) for role in (*INPUT_UNITS, *further)}
        wanted |= dict.fromkeys(settings.thermocouples, "degC")
        wanted |= {name: "" for name in self._sources if name not in wanted}  # in the file's unit
        wanted = {
            role: unit for role, unit in wanted.items() if role not in on_can - {*self._named}
        }
        self.of_logs = [self._tapped(Roles(log, wanted, settings)) for log in logs]
        for role in GAS_ROLES.values() if any(map(gateway.reading_in, frames)) else ():
            if role not in (*on_can, *self._from_columns):
                self._add(role, "the exported analyzer readings")
        self.logged = {*on_can, *self._from_columns}
        self.warnings += self._doubts()
        stated = (each for log in logs for each in (log.hints.constants or {}).items())
        self.constants = {role: value for role, value in stated if role not in self.logged}
        for role in self.constants:
            self._add(
                role, "a constant", unit=names.unit_of(role), stale_s=LONGEST_STALE_S, lag_s=0
            )
        self.molar = {role for roles in self.of_logs for role in roles.molar}
        self.inlet = next((role for role in inlet_roles(settings) if role in self.origins), "")

    def unused(self) -> list[str]:
        """The channels that play no role."""
        return [channel.name for roles in self.of_logs for channel in roles.unused()]

    def ppm_per_mol_l(self, celsius: Any) -> Any:
        kelvin = celsius + ZERO_CELSIUS_K
        return 1e9 * GAS_CONSTANT_J_MOL_K * kelvin / self._setup.catalyst.pressure_pa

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

    def _signal_sources(self, frames: list[Frame]) -> dict[str, Input]:
        """The bench file's signals. One that maps none takes the obvious ones of its DBCs."""
        if sources := {name: each for name, each in self._sources.items() if each.signal}:
            return sources
        setup, signals = self._setup, []
        for bus, database in zip(setup.settings.buses, setup.signals.databases, strict=True):
            index = MessageIndex((message, message) for message in database.messages)
            present = dict.fromkeys(filter(None, map(index.find, frames)))
            signals += [(bus, message, signal) for message in present for signal in message.signals]
        channels = [Channel(signal.name, signal.unit or "") for _, _, signal in signals]
        for role, unit in INPUT_UNITS.items():
            if len(matches := likeliest(evident(role, unit, channels))) == 1:
                bus, message, signal = signals[matches[0].channel]
                name = f"{message.name}.{signal.name}"
                sources[role] = Input(signal=name, bus=bus, unit=matches[0].unit or None)
        return sources

    def _heard_in(self, frames: list[Frame]) -> set[str]:
        driver = CanInputs(self._settings_with(self._signals), self._setup.signals)
        for bus in range(len(self._setup.settings.buses)):
            driver.receive([frame._replace(bus=bus) for frame in frames])
        return {name for name, reading in driver.readings.items() if reading.count}

    def _tapped(self, roles: Roles) -> Roles:
        log = roles.log
        for role in roles.found:
            try:
                roles.tap(role)
            except RivalsError as error:
                if role in self._named:
                    raise
                self.warnings.append(str(error))
        steps_s = _usual_steps_s(log, roles.used())
        for role, tap in roles.taps.items():
            name, unit, *_ = log.channels[tap.channel]
            source = self._sources.get(role) or Input(column=role)
            stale_s = max(STALE_IN_STEPS * steps_s.get(tap.channel, 0.0), SHORTEST_STALE_S)
            if stale_s > LONGEST_STALE_S or INPUT_UNITS.get(role) == "":
                stale_s = LONGEST_STALE_S  # a flag may be logged only when it changes
            stale_s = (source.column and source.stale_s) or stale_s
            origin = f"{name} in {log.path.name}"
            self._add(role, origin, unit=source.unit or unit, stale_s=stale_s, lag_s=source.lag_s)
        for n in names.called("test", log.channels)[:1] if roles.is_our_export else ():
            roles.taps[f"{LOGGED}test"] = Tap(f"{LOGGED}test", n)
        return roles

    def _add(self, role: str, origin: str, **keys: Any) -> None:
        earlier = f"{self.origins[role]}, " if role in self._from_columns else ""
        self.origins[role] = earlier + origin
        self._from_columns[role] = Input(column=origin, **keys)

    def _doubts(self) -> Iterator[str]:
        present = [channel.name for roles in self.of_logs for channel in roles.log.channels]
        for role, column in self._named.items():
            if present and role not in self.logged:
                hint = did_you_mean(column, present)
                yield f"no file has the column {column!r} for {role}.{hint}"
        for roles in self.of_logs:
            path, settled = roles.log.path, {*self.logged, *roles.found, *self._named}
            yield from (f"{path}: {each}" for each in roles.assumed)
            for channel in (each for each in roles.free() if each.role):
                hint = did_you_mean(channel.role, roles.wanted)
                yield f"{path}: {channel.label} cannot be {channel.role}.{hint}"
            lacking = (role for role in roles.wanted if role not in settled)
            passed_over = {c.label: role for role in lacking for c in roles.passed_over(role)[:1]}
            for label, role in passed_over.items():
                remedy = f'--column {role}="NAME [UNIT]" can give its unit'
                yield f"{path}: {label} is not taken as {role}; {remedy}"


def inlet_roles(settings: Settings) -> list[str]:
    """What may give the temperature of the gas that enters the catalyst, the best first."""
    sensors = settings.thermocouples.items()
    ahead = [name for name, t in sensors if t.gas == "ahead" and t.monolith in (None, 1)]
    return ["exhaust_temp_c", *ahead]


def _usual_steps_s(log: Log, channels: list[int]) -> dict[int, float]:
    steps_s = {}
    for block in (block for stream in log.streams(channels) for block in islice(stream, 1)):
        for channel, column in block.values.items():
            if len(filled_s := block.times_s[np.isfinite(column)]) > 1:
                steps_s[channel] = float(np.median(np.diff(filled_s)))
    return steps_s
