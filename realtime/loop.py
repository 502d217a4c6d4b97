"""The 10 Hz loop: absolute deadlines around `Control.step`, and all of its I/O."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from dbc.frame import Frame
from realtime.config.settings import PERIOD_S
from realtime.control.controller import Control
from realtime.devices.hub import Traffic
from realtime.links.link import Clock, LinkError, Wires
from realtime.recording.recorder import Recorder
from realtime.tick import Exchange, Notice, Packet, TickInput, TickRecord

# Called in each tick, after its frames are sent. It must not wait for anything.
Listener = Callable[[TickRecord], None]

_MOST_EXCHANGES = 500  # between two ticks, so that a device that babbles cannot take them over
_SAME_TIME_S = 1e-6
_LAST_WORDS_TIMES, _LAST_WORDS_APART_S = 3, 0.015
_LAST_REPLIES_WITHIN_S = 0.6


class Loop:
    """Any thread, and a signal handler, may `post` a notice for the next tick."""

    def __init__(self, control: Control, wires: Wires, clock: Clock, recorder: Recorder) -> None:
        self.control, self._wires, self._clock, self.recorder = control, wires, clock, recorder
        self._devices = control.devices
        self._posted: deque[Notice] = deque()
        self._arrived, self._sent = Traffic([], []), Traffic([], [])  # since the last tick
        self._exchanges: list[Exchange] = []
        self._send_failure = ""
        self.listeners: list[Listener] = []
        self.extra_channels: Callable[[], Iterable[tuple[str, float]]] = tuple
        self.summary: dict[str, Any] = {}  # for those beside the loop, once it has ended

    def post(self, notice: Notice) -> None:
        self._posted.append(notice)

    async def run(self) -> None:
        self._wires.wake_on(self._devices.reply_ids, self._devices.prompt_ports)
        self._wires.start()
        try:
            await self._keep_time()
            if any(farewell := self._devices.farewell(self._clock.now_s())):
                await self._clock.sleep_until(self._clock.now_s() + PERIOD_S)  # for a last reply
                self._transmit(*farewell)
        except (Exception, asyncio.CancelledError) as error:
            with suppress(Exception):
                await self._hold_on(error)
            raise
        finally:
            if self.control.armed and (not self.control.done or self._devices.engaged()):
                self._last_resort()

    async def _hold_on(self, error: BaseException) -> None:
        """The loop has failed. Bare ticks, unrecorded, still cut the fuel and hold the shaft."""
        notices = [Notice("emergency", source=f"a failed loop ({error!r})"), Notice("end")]
        while self.control.armed and not self.control.done:
            frames: list[Frame] = []
            packets: list[Packet] = []
            with suppress(Exception):
                frames, packets, _ = self._wires.collect()
            now_s = self._clock.now_s()
            notices += [self._posted.popleft() for _ in range(len(self._posted))]
            made = self.control.step(TickInput(now_s, 0, frames, packets, notices))
            self._transmit(made.frames, made.packets)
            self._tell(TickRecord(TickInput(now_s), made))
            notices, self._sent = [], Traffic([], [])
            await self._clock.sleep_until(now_s + PERIOD_S)

    async def _keep_time(self) -> None:
        number, now_s = 0, -PERIOD_S
        while not self.control.done:
            # After a late tick, two must not come back to back.
            await self._exchange_until(max(number * PERIOD_S, now_s + PERIOD_S / 2))
            now_s = self._clock.now_s()
            # After a stall the missed ticks are left out: a burst would only jerk the engine.
            skipped = max(int(now_s / PERIOD_S + 1e-6) - number, 0)
            self._tick(now_s, skipped, lateness_s=now_s - number * PERIOD_S)
            number += skipped + 1

    async def _exchange_until(self, tick_s: float) -> None:
        """Replies and fast frames are handled in this thread, so a frozen loop falls silent."""
        while len(self._exchanges) < _MOST_EXCHANGES:
            due_s = self._devices.due_s
            timed = due_s < tick_s - _SAME_TIME_S
            woken = await self._wires.wait(due_s if timed else tick_s)
            now_s = self._clock.now_s()
            if now_s >= tick_s - _SAME_TIME_S or not (woken or timed):
                return
            self._exchange(now_s if woken else max(now_s, due_s))
        await self._clock.sleep_until(tick_s)

    def _exchange(self, now_s: float) -> None:
        frames, packets = self._wires.replies()
        self._arrived.add(frames, packets)
        self._exchanges.append(self._arrived.exchanged_at(now_s))
        self._transmit(*self._devices.exchange(now_s, frames, packets))

    def _tick(self, now_s: float, skipped: int, lateness_s: float) -> None:
        frames, packets, notices = self._wires.collect()
        frames, packets = self._arrived.frames + frames, self._arrived.packets + packets
        notices += self._own_notices()
        given = TickInput(now_s, skipped, frames, packets, notices, exchanges=self._exchanges)
        self._arrived, self._exchanges = Traffic([], []), []
        made = self.control.step(given)
        # A stall may also strike here. The next tick trips on it, and nothing old is sent first.
        if self._clock.now_s() - now_s <= self.control.setup.settings.safety.max_stall_s:
            self._transmit(made.frames, made.packets)
        made.values["lateness_ms"] = 1e3 * max(lateness_s, 0.0)
        made.values.update(self.extra_channels())
        sent, self._sent = self._sent, Traffic([], [])
        record = TickRecord(given, made.having_sent(*sent))
        self.recorder.add(record)
        self._tell(record)

    def _tell(self, record: TickRecord) -> None:
        for listener in self.listeners:
            try:
                listener(record)
            except Exception as error:
                self.listeners = [other for other in self.listeners if other is not listener]
                self.post(Notice("task-failed", f"A display or telemetry task failed: {error!r}"))

    def _own_notices(self) -> list[Notice]:
        notices = [self._posted.popleft() for _ in range(len(self._posted))]
        if self._send_failure:
            notices.append(Notice("send-failed", self._send_failure))
            self._send_failure = ""
        if self.recorder.failure:
            notices.append(Notice("recording-failed", self.recorder.failure))
        return notices

    def _transmit(self, frames: Iterable[Frame], packets: Iterable[Packet]) -> None:
        for frame in frames:
            try:
                self._wires.send(frame)
                self._sent.frames.append(frame)
            except LinkError as error:
                self._send_failure = str(error)
        for packet in packets:
            self._wires.write(packet)
            self._sent.packets.append(packet)

    def _last_resort(self) -> None:
        """The loop has failed, or ends with something unconfirmed. No tick runs any more."""
        give_up_s = time.monotonic() + _LAST_REPLIES_WITHIN_S
        said = 0
        while said < _LAST_WORDS_TIMES or (
            self._devices.engaged() and time.monotonic() < give_up_s
        ):
            said += 1
            with suppress(Exception):
                self._transmit(*self.control.last_words(self._clock.now_s()))
            for _ in range(5):
                time.sleep(_LAST_WORDS_APART_S / 5)
                with suppress(Exception):
                    self._exchange(self._clock.now_s())
