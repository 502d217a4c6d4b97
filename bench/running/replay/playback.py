"""Playing ticks: paced or not, recorded or not, and open to Ctrl-C throughout."""

import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.results.tally import Tally
from bench.running.process import handling
from bench.running.recording import PLAIN_FILING, Filing, finish, new_writer
from realtime.config.setup import Setup
from realtime.recording.recorder import Recorder
from realtime.sensing.perception import Perception
from realtime.tick import Event, Level, Notice, TickRecord

RECORDED_AT_ONCE = 200

# Shows a replay while it plays. The last argument is when the recording began, if that is known.
Watch = Callable[["Playback", Setup, Perception, str | None], AbstractContextManager[Any]]


@dataclass(frozen=True)
class Options:
    out: Path | None = None
    speed: float | None = None  # times real time; None is as fast as it can
    watch: Watch | None = None
    filing: Filing = PLAIN_FILING


@contextmanager
def playing(options: Options, setup: Setup, seen: Perception, **meta: Any) -> Iterator["Playback"]:
    """A replay that fails leaves no half of a recording."""
    playback = Playback(options, setup)
    with handling((signal.SIGINT, signal.SIGTERM), playback.interrupt), ExitStack() as stack:
        if options.watch:
            stack.enter_context(options.watch(playback, setup, seen, meta.get("started_utc")))
        if options.out:
            writer = new_writer(options.out, "replay", setup, seen, options.filing, **meta)
            playback.recorder = Recorder(writer, RECORDED_AT_ONCE)
            stack.push(lambda error, *_: writer.discard() if error else None)
        yield playback


class Playback:
    def __init__(self, options: Options, setup: Setup) -> None:
        self._options, self.tally = options, Tally(setup)
        self.listeners: list[Callable[[TickRecord], None]] = []
        self.summary: dict[str, Any] = {}
        self.interrupted = self._may_raise = False
        self.recorder: Recorder | None = None

    def play(self, inputs: Iterable[Any], step: Callable[[Any], TickRecord]) -> None:
        """Ctrl-C breaks off reading and waiting at once, but never a tick or its recording."""
        began_s, clock_s, waiting = time.monotonic(), 0.0, iter(inputs)
        with suppress(KeyboardInterrupt):
            while True:
                self._may_raise = True
                if (speed := self._options.speed) and not self.interrupted:
                    time.sleep(max(began_s + clock_s / speed - time.monotonic(), 0.0))
                given = None if self.interrupted else next(waiting, None)
                self._may_raise = False
                if given is None:
                    break
                clock_s = self._take(step(given))
        if self.interrupted:
            text = "The replay was interrupted, and covers only the time up to here."
            self.tally.events.append(Event(clock_s, Level.STOP, "stop-requested", text))

    def finish(self, summary: dict[str, Any]) -> dict[str, Any]:
        if self.interrupted:
            summary = {**summary, "outcome": "stopped", "interrupted": True}
        self.summary = finish(self.recorder, summary, self.tally.trace, self._options.filing)
        return self.summary

    def post(self, notice: Notice) -> None:
        """The dashboard's stop button."""
        self.interrupted |= notice.kind == "stop"

    def _take(self, record: TickRecord) -> float:
        self.tally(record)
        if self.recorder:
            self.recorder.add(record)
            if self.recorder.failure:
                raise InputError(self.recorder.failure)
        for listener in self.listeners:
            listener(record)
        return record.input.clock_s

    def interrupt(self, *_: object) -> None:
        self.interrupted = True
        if self._may_raise:
            self._may_raise = False
            raise KeyboardInterrupt
