"""The hand-over from the tick to a thread that shows or publishes the run."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from realtime.tick import Event, Notice, TickRecord

MAX_WAITING_EVENTS = 1000


class Running(Protocol):
    """What a dashboard or a broker needs of a run. `Loop` is one."""

    listeners: list[Callable[[TickRecord], None]]
    summary: dict[str, Any]  # empty until the run has ended

    def post(self, notice: Notice) -> None: ...


class Moment(NamedTuple):
    record: TickRecord
    unix_s: float
    ticks: int
    late_ticks: int
    fuel_on_s: float | None  # the clock at which fuel first came on


class NumberedEvent(NamedTuple):
    number: int  # from 1, so that a reader can tell a gap and a repeat
    event: Event
    unix_s: float
    fuel_on_s: float | None


class Feed:
    """A listener that only appends. Where the reader falls behind, the oldest entries go."""

    def __init__(self, most_moments: int = 0) -> None:
        self.latest: Moment | None = None
        self.moments: deque[Moment] = deque(maxlen=most_moments)
        self.events: deque[NumberedEvent] = deque(maxlen=MAX_WAITING_EVENTS)
        self._ticks = self._late_ticks = self._event_count = 0
        self._fuel_on_s: float | None = None

    def __call__(self, record: TickRecord) -> None:
        unix_s = time.time()
        self._ticks += 1
        self._late_ticks += record.input.skipped
        for event in record.output.events:
            if self._fuel_on_s is None and event.code == "fuel-on":
                self._fuel_on_s = event.clock_s
            self._event_count += 1
            self.events.append(NumberedEvent(self._event_count, event, unix_s, self._fuel_on_s))
        self.latest = Moment(record, unix_s, self._ticks, self._late_ticks, self._fuel_on_s)
        self.moments.append(self.latest)


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{secrets.token_hex(2)}"
