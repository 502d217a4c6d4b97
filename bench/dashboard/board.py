"""The run as the server's thread knows it. Each state is encoded once, for all viewers."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any, Literal

from bench.dashboard.history import History
from policy.model.catalyst import STATE_NAMES
from policy.model.point import Point, power_kw
from policy.model.thermocouples import states_as_read
from realtime.config.roles import TOTALS
from realtime.config.setup import Setup
from realtime.sensing.readings import Health
from realtime.telemetry import snapshot
from realtime.telemetry.commands import answers
from realtime.telemetry.feed import Feed, Moment
from realtime.tick import Event, Notice

EVENTS_KEPT = 200
HEARTBEAT_S = 0.2  # without ticks too, so that a page can tell a lost link from a stalled loop

_WAITING_TICKS = 600
_NOTHING = {"procedure": None, "held": None}

# While a run is finishing it ticks no more, and its result and report are being worked out.
Phase = Literal["live", "finishing", "ended"]


class Board:
    def __init__(self, setup: Setup, run_id: str, history: History) -> None:
        self.feed, self.history = Feed(_WAITING_TICKS), history
        self.version = 0
        self.phase: Phase = "live"
        self.summary: dict[str, Any] | None = None
        self._label = {"format": snapshot.FORMAT, "cell": setup.settings.name, "run_id": run_id}
        self._paper_sensors, self._spark_only = setup.paper_sensors, setup.settings.takes == "spark"
        self._events: deque[tuple[int, str]] = deque(maxlen=EVENTS_KEPT)
        self._awaited: list[tuple[Notice, asyncio.Future[Event]]] = []
        self._changed = asyncio.Event()
        self._moment: Moment | None = None
        self._worst_lateness_ms, self._litres = 0.0, setup.settings.engine.displacement_l
        self._before_test = dict.fromkeys(TOTALS, 0.0)
        self._doing: dict[str, Any] = _NOTHING
        self._test: dict[str, Any] = {"number": 0, "began_s": None, "light_off": {}}
        self._ticked_s = self._announced_s = time.monotonic()
        self._encoded = ""

    def refresh(self) -> None:
        now_s, count = time.monotonic(), len(self.feed.moments)
        for _ in range(count):
            self._take_moment(self.feed.moments.popleft())
        for _ in range(len(self.feed.events)):
            numbered = self.feed.events.popleft()
            self._events.append((numbered.number, snapshot.encode(snapshot.described(numbered))))
            self._take_answer(numbered.event)
            self._follow(numbered.event)
        if count:
            self._ticked_s = now_s
        if count or self.phase == "ended" or now_s - self._announced_s >= HEARTBEAT_S:
            self.version, self._announced_s, self._encoded = self.version + 1, now_s, ""
            self._changed.set()
            self._changed.clear()

    def conclude(self, phase: Phase, summary: Mapping[str, Any]) -> None:
        self.phase = phase
        if summary or phase == "ended":
            self.summary = dict(summary)
            self.summary.pop("events", None)

    async def newer_than(self, version: int) -> None:
        if self.version <= version:
            await self._changed.wait()

    def state(self, after_event: int = 0) -> str:
        """The present state as JSON, with the kept events that are numbered above `after_event`."""
        self._encoded = self._encoded or snapshot.encode(self._present())
        news = self._events if self._events and self._events[-1][0] > after_event else ()
        events = ",".join(text for number, text in news if number > after_event)
        return f'{self._encoded[:-1]},"events":[{events}]}}'

    async def answer_to(self, notice: Notice, within_s: float) -> Event | None:
        entry = notice, asyncio.get_running_loop().create_future()
        self._awaited.append(entry)
        try:
            await asyncio.wait([entry[1]], timeout=within_s)
            return entry[1].result() if entry[1].done() else None
        finally:
            self._awaited.remove(entry)

    def _take_moment(self, moment: Moment) -> None:
        self._moment, values = moment, moment.record.output.values
        clock_s = moment.record.input.clock_s
        if values["test"] > 0 and values["test"] != self._test["number"]:
            self._test = {"number": values["test"], "began_s": clock_s, "light_off": {}}
            self._before_test = {name: values[name] for name in self._before_test}
        self.history.add(clock_s, {**values, **self._derived(values)})
        self._worst_lateness_ms = max(self._worst_lateness_ms, values.get("lateness_ms", 0.0))

    def _derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """The brake power, and the totals of the latest test alone."""
        rpm, bar = (values.get(name, math.nan) for name in ("speed_rpm", "bmep_bar"))
        derived = {f"test_{name}": values[name] - old for name, old in self._before_test.items()}
        derived["brake_kw"] = power_kw(rpm, bar, self._litres)
        return {name: value for name, value in derived.items() if math.isfinite(value)}

    def _follow(self, event: Event) -> None:
        """What a page that is opened late, or reloaded, could not learn from the last events."""
        data = event.data if isinstance(event.data, dict) else {}
        if event.code == "light-off" and "gas" in data:
            self._test["light_off"][data["gas"]] = data
        elif event.code == "procedure-started":
            self._doing = {"procedure": data.get("procedure"), "held": None}
        elif event.code == "command" and data.get("command") == "manual":
            held = dict(zip(Point._fields, data["numbers"], strict=True))
            self._doing = {"procedure": None, "held": held}
        elif event.code in ("procedure-finished", "stopping", "emergency"):
            self._doing = _NOTHING

    def _take_answer(self, event: Event) -> None:
        for notice, future in self._awaited:
            if not future.done() and answers(event, notice):
                return future.set_result(event)
        return None

    def _present(self) -> dict[str, Any]:
        present = {
            **self._label,
            "age_s": time.monotonic() - self._ticked_s,
            "phase": self.phase,
            "summary": self.summary,
            "urgent": snapshot.urgent(self._moment, self._spark_only),
        }
        if (moment := self._moment) is None:
            return {**present, "state": "starting", "ticks": 0, "alarms": [], "values": {}}
        return {
            **present,
            **snapshot.heading(moment),
            "worst_lateness_ms": self._worst_lateness_ms,
            "alarms": snapshot.alarms(moment),
            "measured": _measured(self._paper_sensors, moment.record.output.values),
            "values": snapshot.channels(moment) | self._derived(moment.record.output.values),
            "test": self._test,
            **self._doing,
        }


def _measured(
    paper_sensors: Mapping[str, str], values: Mapping[str, float]
) -> dict[str, float | None]:
    """The six states straight from the thermocouples, where all that one needs are sound."""
    sound = {
        name: values[name]
        for name in paper_sensors.values()
        if values.get(f"{name}_health") == Health.OK
    }
    six = zip(STATE_NAMES, states_as_read(paper_sensors, sound), strict=True)
    return {name: value if math.isfinite(value) else None for name, value in six}
