"""Outputs that a device acknowledges, and then holds whether or not lightoff is still there."""

import math
from collections.abc import Iterator, Mapping

from realtime.config.settings import Settings
from realtime.devices.roles import OutputRole
from realtime.faults import Condition
from realtime.tick import Command, Level

TRIP_AFTER_S = 0.55  # one lost reply and the write after it take less

# Without these the engine can still be unloaded and stopped in order.
_LESSER_ROLES = {"spark_deg", "spark_override", "aux_air_l_min", "sample_position"}


class HeldOutputs:
    """`wanted` and `confirmed` are by role: the first in the device's numbers, the other not."""

    def __init__(self, settings: Settings, device: str) -> None:
        self._device = device
        self.roles = {
            role: OutputRole(settings, role, output)
            for role, output in settings.outputs.items()
            if output.device == device
        }
        self.wanted: dict[str, float] = {}
        self.confirmed = dict.fromkeys(self.roles, math.nan)
        self._held: dict[str, float] = {}
        self._acknowledged_s: dict[str, float] = {}
        self._overdue: list[str] = []
        self._fuel_wanted = False

    @property
    def engaged(self) -> str:
        open_roles = [
            role
            for role, number in self.wanted.items()
            if self._held.get(role) != number or (self.roles[role].is_flag and self.confirmed[role])
        ]
        return f"{', '.join(open_roles)} at the device {self._device}" if open_roles else ""

    @property
    def must_cut(self) -> bool:
        """Whether the fuel is to be off, and the device has not said that it is."""
        return not self._fuel_wanted and self.confirmed.get("fuel_on", 0) != 0

    def want(self, command: Command, now_s: float) -> None:
        self._fuel_wanted = command.fuel_on
        self.wanted = {role: float(output.number(command)) for role, output in self.roles.items()}
        self._acknowledged_s = self._acknowledged_s or dict.fromkeys(self.roles, now_s)

    def holds(self, role: str) -> bool:
        """Whether the last write that was acknowledged is still the one wanted."""
        return self._held.get(role) == self.wanted[role]

    def acknowledge(self, numbers: Mapping[str, float], now_s: float) -> None:
        for role, number in numbers.items():
            self._held[role], self._acknowledged_s[role] = number, now_s
            self.confirmed[role] = self.roles[role].value_of(number)

    def age(self, now_s: float) -> None:
        """A write that was not acknowledged may have been taken or not."""
        ages = self._acknowledged_s.items()
        self._overdue = [role for role, time_s in ages if now_s - time_s > TRIP_AFTER_S]
        for role in self._overdue:
            self._held[role] = self.confirmed[role] = math.nan

    def conditions(self, trouble: str) -> Iterator[Condition]:
        if overdue := self._overdue:
            level = Level.STOP if _LESSER_ROLES.issuperset(overdue) else Level.EMERGENCY
            cause = trouble or "it is too slow"
            text = f"The device {self._device} has not taken {', '.join(overdue)}: {cause}."
            yield Condition(level, "output-failed", text, self._device)
