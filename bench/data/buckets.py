"""A log's frames and samples, sorted into the ticks that would have received them."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice

import numpy as np

from bench.data.log import Block, Log
from bench.data.logs import gateway
from bench.data.roles import Tap
from bench.errors import InputError
from dbc.decode import MessageIndex
from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.control.shadow import LOGGED
from realtime.tick import Notice

MAX_FRAMES_PER_TICK = 20_000  # eight full CAN FD buses carry fewer
ROUNDING_S = 2e-6  # what is stamped with a tick's own time belongs to that tick


@dataclass(slots=True)
class Bucket:
    """`tick` counts on the common axis. Adding `shift_s` takes the contents' times there."""

    tick: int
    shift_s: float
    frames: list[Frame] = field(default_factory=list)
    samples: dict[str, tuple[float, float]] = field(default_factory=dict)  # time and value
    notices: list[Notice] = field(default_factory=list)

    def move(self, ticks: int) -> None:
        self.tick += ticks
        self.shift_s += ticks * PERIOD_S


class Router:
    """Finds the bench's bus for a frame of a log: the one whose DBCs know it.

    If several do, the log's channel decides: by the bus's name or channel, or else by its number.
    """

    def __init__(self, setup: Setup, log: Log) -> None:
        self._log, self._buses = log, setup.settings.buses
        self._indexes = [
            MessageIndex((message, message) for message in database.messages)
            for database in setup.signals.databases
        ]
        self._first_channel: dict[tuple[int, int, int], str] = {}
        self.bus_for = lru_cache(20_000)(self._route)
        # Where two channels carry an id, the one that stands for a bus of the bench comes first.
        for frame in log.first_frames:
            if self._own_bus([*log.buses][frame.bus]) is not None:
                self.bus_for(*frame[1:4])

    def _route(self, bus: int, can_id: int, flags: int) -> int | None:
        channel, frame = [*self._log.buses][bus], Frame(0, bus, can_id, flags, b"")
        own = self._own_bus(channel)
        if flags & (ERROR | REMOTE):
            return own
        knowing = [n for n, index in enumerate(self._indexes) if index.find(frame)]
        if len(knowing) != 1:
            return own if own in knowing else None
        key = knowing[0], can_id, flags & EXTENDED
        if (first := self._first_channel.setdefault(key, channel)) != channel:
            self._log.notes.append(
                f"channels {first} and {channel} carry the same ids; those of {first} were used"
            )
            return None
        return knowing[0]

    def _own_bus(self, channel: str) -> int | None:
        for number, (name, bus) in enumerate(self._buses.items()):
            if channel == name or (channel == bus.channel and not channel.isdigit()):
                return number
        digits = channel[len(channel.rstrip("0123456789")) :][:3]
        number = max(int(digits or 0) - channel.isdigit(), 0)  # Vector counts from 1, Linux from 0
        return number if digits and number < len(self._buses) else None


def frame_buckets(log: Log, setup: Setup, shift_s: float) -> Iterator[Bucket]:
    bus_for, frames = Router(setup, log).bus_for, log.frames()
    if any(map(_is_tick_mark, log.first_frames)):
        frames = _as_ticked(frames, shift_s)
    for tick, own in groupby(frames, lambda f: math.ceil((f[0] + shift_s - ROUNDING_S) / PERIOD_S)):
        bucket = Bucket(tick, shift_s)
        for frame in islice(own, MAX_FRAMES_PER_TICK):
            time_s, channel, can_id, flags, data = frame
            if can_id >= gateway.FIRST_ID and (reading := gateway.reading_in(frame)):
                name, value = reading
                if math.isfinite(value):
                    bucket.samples[f"{LOGGED}test" if name == "test" else name] = time_s, value
            elif (bus := bus_for(channel, can_id, flags)) is not None:
                bucket.frames.append(Frame(time_s, bus, can_id, flags, data))
        if next(own, None):
            cause = f"more than the limit of {MAX_FRAMES_PER_TICK:,} frames in {PERIOD_S} s"
            raise InputError(cause, log.path, f"at {time_s:.1f} s")
        yield bucket


def _is_tick_mark(frame: Frame) -> bool:
    return frame.can_id == gateway.TICK_ID and gateway.reading_in(frame) is not None


def _as_ticked(frames: Iterator[Frame], shift_s: float) -> Iterator[Frame]:
    """A live tick is a little late, and so has seen frames that came after its deadline."""
    waiting: list[Frame] = []
    for frame in frames:
        waiting.append(frame)
        if _is_tick_mark(frame):
            due_s = (frame.time_s + shift_s + ROUNDING_S) // PERIOD_S * PERIOD_S - shift_s
            yield from (f._replace(time_s=due_s) if f.time_s > due_s else f for f in waiting)
            waiting = []
        elif len(waiting) == MAX_FRAMES_PER_TICK:
            yield from waiting
            waiting = []
    yield from waiting


def sample_buckets(
    blocks: Iterator[Block], taps: Collection[Tap], shift_s: float
) -> Iterator[Bucket]:
    """A tick sees each channel's latest value, as it does live."""
    for block in blocks:
        if not len(block.times_s):
            continue
        ticks = np.ceil((block.times_s + shift_s - ROUNDING_S) / PERIOD_S).astype(np.int64)
        starts = np.concatenate([[True], ticks[1:] != ticks[:-1]])
        buckets = [Bucket(tick, shift_s) for tick in ticks[starts].tolist()]
        places = np.cumsum(starts) - 1
        for tap in taps:
            if tap.channel in block.values:
                filled, values = tap.read(block)
                rows = np.flatnonzero(filled)
                rows = rows[np.diff(places[rows], append=-1) != 0]
                latest = zip(block.times_s[rows].tolist(), values[rows].tolist(), strict=True)
                for place, sample in zip(places[rows].tolist(), latest, strict=True):
                    buckets[place].samples[tap.role] = sample
        yield from buckets
