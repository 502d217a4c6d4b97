"""Between a device's own numbers and a role: scale, offset, unit, flag codes and sanity."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from dbc.units import UnitError, conversion
from realtime.config.mapping import Input, Mapped, Output
from realtime.config.roles import FEEDBACK_ROLES, INPUT_UNITS, OUTPUT_UNITS, SANE_RANGES
from realtime.config.settings import Settings, SetupError
from realtime.config.thermocouples import Thermocouple
from realtime.devices.device import Ranges
from realtime.sensing.readings import Reading, record
from realtime.tick import Command

# Feedback may miss two frames at 10 Hz. Thermocouple modules send as slowly as each 300 ms.
FEEDBACK_STALE_S = 0.35
OTHER_STALE_S = 1.0

_CODE_ROLES = ("sample_position",)  # they have no unit, but are no flags
_ANY_NUMBER = (-1e300, 1e300)


def new_reading(name: str, source: Input, own_unit: str = "") -> Reading:
    stale_s = source.stale_s or (FEEDBACK_STALE_S if name in FEEDBACK_ROLES else OTHER_STALE_S)
    role_unit = _role_unit(name, source)
    return Reading((source.unit or own_unit) if role_unit is None else role_unit, stale_s)


def entries_at(settings: Settings, device: str) -> Iterator[tuple[str, str, Input]]:
    """Key, name and entry of each input of a device, and of its status as one more."""
    for key, name, source in settings.mapped_inputs(device):
        yield key, name, source
        if source.status:
            yield f"{key}.status", f"{name}.status", source.status_entry()


def readings_at(
    settings: Settings, device: str, roles: Mapping[str, "InputRole"]
) -> dict[str, Reading]:
    """Of the roles made from `entries_at`, each tied to its status."""
    readings = {}
    for _, name, source in settings.mapped_inputs(device):
        reading = readings[name] = roles[name].reading
        if source.status:
            reading.status, reading.status_ok = roles[f"{name}.status"].reading, source.status_ok
    return readings


def _role_unit(name: str, source: Input) -> str | None:
    return "degC" if isinstance(source, Thermocouple) else INPUT_UNITS.get(name)


class InputRole:
    """One entry of `[inputs]` or `[channels]`. A device gives `take` each number as it came.

    `own_unit` is the unit that the device states, if any. `error_codes` are those of a flag's
    codes that the device defines as neither on nor off.
    """

    def __init__(
        self,
        settings: Settings,
        key: str,
        source: Input,
        own_unit: str = "",
        error_codes: Collection[float] = (),
    ) -> None:
        name = key.partition(".")[2]
        self.reading = new_reading(name, source, own_unit)
        role_unit = _role_unit(name, source)
        self.scale, self.offset = _to_role(settings, key, source, own_unit, role_unit or "")
        has_codes = source.on is not None or source.off is not None
        self.is_flag = has_codes or (role_unit == "" and name not in _CODE_ROLES)
        self.low, self.high = _ANY_NUMBER if self.is_flag else SANE_RANGES.get(name, _ANY_NUMBER)
        on, off = source.on or (1,), source.off or (() if source.on else (0,))
        self.codes = (*on, *off) if self.is_flag else ()
        self.no_value: Collection[float] = ()  # a device sets this, or gives NaN for them itself
        self._meanings: dict[float, float] = dict.fromkeys(error_codes, math.nan)
        self._meanings |= {**dict.fromkeys(off, 0.0), **dict.fromkeys(on, 1.0)}
        self._otherwise = math.nan if off else 0.0

    def take(self, number: float | None, time_s: float) -> None:
        """None is no news, NaN no value, and infinity says that the device is over its range."""
        if number is None:
            return
        number = math.nan if number in self.no_value else number
        if self.is_flag:
            self.reading.update(self.meaning(number * self.scale + self.offset), time_s)
        else:
            measure(
                self.reading.cells, number, time_s, self.scale, self.offset, self.low, self.high
            )

    def meaning(self, code: float) -> float:
        return self._meanings.get(code, self._otherwise) if math.isfinite(code) else math.nan


def measure(
    cells: Any, number: float, time_s: float, scale: float, offset: float, low: float, high: float
) -> None:
    """Into a reading's cells, from Python and from the unpacker's kernel."""
    value = number * scale + offset
    record(cells, value if low <= value <= high else math.nan, time_s, value)


class OutputRole:
    """One entry of `[outputs]`: the number that its device is to be sent for a command."""

    def __init__(self, settings: Settings, role: str, output: Output, own_unit: str = "") -> None:
        self.role, self.key = role, f"outputs.{role}"
        self.is_flag = not OUTPUT_UNITS[role] and role not in _CODE_ROLES
        if self.is_flag:
            if output.on == output.off:
                raise SetupError(self.key, "`on` and `off` are the same")
            if (output.scale, output.offset) != (1, 0):
                raise SetupError(self.key, "a flag takes `on` and `off`, not `scale` or `offset`")
            self._scale, self._offset = output.on - output.off, output.off
        else:
            if (output.on, output.off) != (1, 0):
                raise SetupError(self.key, "only a flag takes `on` and `off`")
            scale, offset = _to_role(settings, self.key, output, own_unit, OUTPUT_UNITS[role])
            self._scale, self._offset = 1 / scale, -offset / scale
        # -1 to round the number down, 1 up, 0 to the nearest. Spark goes towards retard.
        self.rounding = (-1 if self._scale > 0 else 1) if role == "spark_deg" else 0

    def number(self, command: Command) -> float:
        value: float = getattr(command, self.role)
        return value * self._scale + self._offset

    def value_of(self, number: float) -> float:
        """The reverse of `number`, for what a device confirms."""
        return (number - self._offset) / self._scale

    def extremes(self, ranges: Ranges) -> list[float]:
        """The numbers that the device must be able to take, the safe state's among them."""
        ends = [end * self._scale + self._offset for end in ranges.get(self.role, (0, 1))]
        return [*ends, self.number(Command())]


def _to_role(
    settings: Settings, key: str, mapped: Mapped, own_unit: str, role_unit: str
) -> tuple[float, float]:
    """Scale and offset from the device's number to the role's unit. A unit is never guessed."""
    unit = mapped.unit or own_unit
    if not role_unit:
        return mapped.scale, mapped.offset
    if not unit:
        raise SetupError(key, f'{mapped.place} has no unit. Add one: unit = "{role_unit}"')
    try:
        scale, offset = conversion(unit, role_unit, settings.engine.displacement_l)
    except UnitError as error:
        hint = "" if mapped.unit else " If that is not its unit, set `unit`."
        raise SetupError(key, f"{mapped.place}: {error}.{hint}") from error
    return mapped.scale * scale, mapped.offset * scale + offset
