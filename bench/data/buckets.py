"""A log's frames and samples, sorted into the ticks that would have received them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bench.data.log import Block, Log
from bench.data.logs import gateway
from bench.data.mapping import first_frames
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
_REMEMBERED_ROUTES = 20_000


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
        self._routes: dict[tuple[int, int, int], int | None] = {}
        self._first_channel: dict[tuple[int, int, int], str] = {}
        # Where two channels carry an id, the one that stands for a bus of the bench comes first.
        frames = first_frames(log)
        self.has_tick_marks = any(map(_is_tick_mark, frames))
        own_buses = [self._own_bus(channel) for channel in log.buses]
        for frame in frames:
            if (own := own_buses[frame.bus]) is not None and own < len(self._buses):
                self.bus_for(frame)

    def bus_for(self, frame: Frame) -> int | None:
        key = frame[1:4]
        try:
            return self._routes[key]
        except KeyError:
            bus = self._route(frame)
            if len(self._routes) < _REMEMBERED_ROUTES:
                self._routes[key] = bus
            return bus

    def _route(self, frame: Frame) -> int | None:
        channel = list(self._log.buses)[frame.bus]
        own = self._own_bus(channel)
        if frame.flags & (ERROR | REMOTE):
            return own if own is not None and own < len(self._buses) else None
        knowing = [n for n, index in enumerate(self._indexes) if index.find(frame)]
        if len(knowing) != 1:
            return own if own in knowing else None
        key = knowing[0], frame.can_id, frame.flags & EXTENDED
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
        if not digits:
            return None
        return max(int(digits) - channel.isdigit(), 0)  # Vector counts from 1, Linux from can0


def frame_buckets(log: Log, router: Router, shift_s: float) -> Iterator[Bucket]:
    bucket, count = Bucket(0, shift_s), 0
    low_s = high_s = math.nan
    bus_for = router.bus_for
    for frame in _as_ticked(log.frames(), shift_s) if router.has_tick_marks else log.frames():
        time_s, _, can_id, flags, data = frame
        if not low_s < time_s <= high_s:
            if count:
                yield bucket
            bucket, count = (
                Bucket(math.ceil((time_s + shift_s - ROUNDING_S) / PERIOD_S), shift_s),
                0,
            )
            high_s = bucket.tick * PERIOD_S - shift_s + ROUNDING_S
            low_s = high_s - PERIOD_S
        count += 1
        if count > MAX_FRAMES_PER_TICK:
            cause = f"more than the limit of {MAX_FRAMES_PER_TICK:,} frames in {PERIOD_S} s"
            raise InputError(cause, log.path, f"at {time_s:.1f} s")
        if can_id >= gateway.FIRST_ID and (reading := gateway.reading_in(frame)):
            name, value = reading
            if math.isfinite(value):
                bucket.samples[f"{LOGGED}test" if name == "test" else name] = time_s, value
        elif (bus := bus_for(frame)) is not None:
            bucket.frames.append(Frame(time_s, bus, can_id, flags, data))
    if count:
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
    blocks: Iterator[Block], taps: Sequence[Tap], shift_s: float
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
