"""Trouble on the wires: a bus that is off or down, a second sender, a device's own watchdog."""

import math
from collections.abc import Iterator

from dbc.frame import BUS_OFF_ERROR_CLASS, ERROR, EXTENDED, REMOTE
from realtime.config.settings import Settings
from realtime.faults import Condition
from realtime.safety.timers import BRIEF_S, CONFIRMED_S, STEADY_S, Timers
from realtime.sensing.perception import Perception
from realtime.tick import Level, TickInput

LISTEN_S = STEADY_S  # how long a second sender is remembered, and so how long lightoff listens
WATCHDOG_GRACE_S = BRIEF_S + 2 * CONFIRMED_S  # to clear one that an earlier controller tripped

_NOTICES = {
    **dict.fromkeys(("bus-down", "send-failed"), Level.EMERGENCY),
    **dict.fromkeys(("recording-failed", "task-failed"), Level.STOP),
    **dict.fromkeys(("port-down", "warning"), Level.WARN),
}


class WireMonitor:
    def __init__(self, settings: Settings, perception: Perception) -> None:
        self._bus_names, self._values = list(settings.buses), perception.values
        self._own_ids = perception.devices.command_ids
        self._own_numbers = {can_id for _, can_id, _ in self._own_ids}
        self._rival, self._rival_s, self._timers = "", -math.inf, Timers()

    def conditions(self, tick: TickInput, armed_for_s: float) -> Iterator[Condition]:
        now_s, own = tick.clock_s, self._own_numbers
        if tick.skipped:
            yield Condition(Level.WARN, "late-ticks", f"The loop skipped {tick.skipped} ticks.")
        odd = [frame for frame in tick.frames if frame.flags & ERROR or frame.can_id in own]
        for _, bus, can_id, flags, _ in odd:
            if flags & ERROR and can_id & BUS_OFF_ERROR_CLASS:
                text = f"Bus {self._bus_names[bus]} went bus-off."
                yield Condition(Level.EMERGENCY, "bus-off", text)
            elif (bus, can_id, flags & (EXTENDED | ERROR | REMOTE)) in self._own_ids:
                self._rival = f"Another node sends our id {can_id:#x} on {self._bus_names[bus]}."
                self._rival_s = now_s
        fails = any(notice.kind == "send-failed" for notice in tick.notices)
        keeps_failing = self._timers.lasted("send", fails, now_s, 1.5 * CONFIRMED_S)
        for kind, text, source, _ in tick.notices:
            if level := _NOTICES.get(kind):
                is_passing = kind == "send-failed" and not keeps_failing
                yield Condition(Level.WARN if is_passing else level, kind, text, source)
        if now_s - self._rival_s <= LISTEN_S:
            yield Condition(Level.EMERGENCY, "second-sender", self._rival)
        for role in ("dyno_watchdog", "ecu_watchdog"):
            if self._values.get(role, 0.0) > 0 and armed_for_s > WATCHDOG_GRACE_S:
                text = f"{role} is set: the device missed its commands and went safe."
                yield Condition(Level.EMERGENCY, "device-watchdog", text, role)
