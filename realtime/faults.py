"""The list of active faults."""

from collections.abc import Iterable
from typing import NamedTuple

from realtime.tick import Event, Fault, Level

# A warning stays this long after its cause, so that one that flickers is reported once.
WARNING_HOLD_S = 2.0
# The code of a remark that is made once. It leaves the list too, but is no less true for that.
REMARK = "warning"


class Condition(NamedTuple):
    """Something that is wrong in this tick. `subject` tells apart those with one code."""

    level: Level
    code: str
    text: str
    subject: str = ""


class FaultBook:
    """Warnings go when their cause does. Trips latch, and the first is marked."""

    def __init__(self) -> None:
        self._active: dict[tuple[str, str, Level], Fault] = {}
        self._last_seen_s: dict[tuple[str, str, Level], float] = {}
        self.faults: tuple[Fault, ...] = ()
        self.worst = Level.INFO
        self.worst_ever = Level.INFO

    def update(self, conditions: Iterable[Condition], now_s: float) -> list[Event]:
        events = []
        for level, code, text, subject in conditions:
            key = code, subject, level
            self._last_seen_s[key] = now_s
            if key not in self._active:
                first = level >= Level.STOP and not any(f.first for f in self._active.values())
                self._active[key] = Fault(level, code, text, now_s, first)
                events.append(Event(now_s, level, code, text, {"first": True} if first else None))
        for key, fault in list(self._active.items()):
            if fault.level < Level.STOP and now_s - self._last_seen_s[key] > WARNING_HOLD_S:
                del self._active[key], self._last_seen_s[key]
                if fault.code != REMARK:
                    text = f"Warning withdrawn: {fault.text}"
                    events.append(Event(now_s, Level.INFO, "cleared", text))
        if events or len(self._active) != len(self.faults):
            self._tally()
        return events

    def acknowledge(self) -> None:
        """Drops the trips. One whose cause remains comes back with the next update."""
        self._active = {key: f for key, f in self._active.items() if f.level < Level.STOP}
        self._tally()

    def _tally(self) -> None:
        self.faults = tuple(self._active.values())
        self.worst = max((fault.level for fault in self.faults), default=Level.INFO)
        self.worst_ever = max(self.worst_ever, self.worst)
