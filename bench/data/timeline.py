"""Several streams as one series of 10 Hz ticks, whatever their clocks did."""

import heapq
from collections.abc import Container, Iterable, Iterator
from itertools import chain, groupby, pairwise, repeat
from operator import attrgetter

from bench.data.buckets import Bucket
from bench.data.spans import duration_text
from dbc.frame import Frame
from realtime.config.settings import PERIOD_S
from realtime.control.shadow import RESTART
from realtime.tick import Notice, Sample, TickInput

LOG_GAP = "log-gap"
DISORDER_TICKS = 10  # a step back by no more than this is only frames out of order
CLOCK_STEP_TICKS = 864_000  # a step ahead by more than a day is a clock being set
GAP_TICKS = 20
GAP_IN_USUAL_STEPS = 5
LONGEST_GAP_TICKS = 600
MAX_HOURS = 48
MAX_TICKS = MAX_HOURS * 36_000


class Stream:
    """Buckets in rising order. `first_tick` and `last_tick` tell what they have covered.

    `named` are the roles whose columns a person has named.
    """

    def __init__(self, name: str, buckets: Iterator[Bucket], named: Container[str] = ()) -> None:
        self.name, self._buckets, self.named = name, buckets, named
        self.first_tick: int | None = None
        self.last_tick = 0

    def __iter__(self) -> Iterator[Bucket]:
        correction = 0
        for bucket, following in pairwise(chain(self._buckets, [None])):
            assert bucket is not None
            bucket.move(correction)
            if self.first_tick is None:
                self.first_tick = self.last_tick = bucket.tick
            step = bucket.tick - self.last_tick
            next_step = following.tick + correction - self.last_tick if following else step
            if abs(step) > DISORDER_TICKS and 0 <= next_step < min(abs(step), DISORDER_TICKS):
                bucket.move(-step)
                self._report(bucket, f"a timestamp is off by {duration_text(step * PERIOD_S)}")
            elif not -DISORDER_TICKS <= step <= CLOCK_STEP_TICKS:
                correction += 1 - step
                bucket.move(1 - step)
                jump = duration_text(step * PERIOD_S)
                self._report(bucket, f"the clock jumps by {jump}, a gap that was left out")
            self.last_tick = bucket.tick = max(bucket.tick, self.last_tick)
            yield bucket

    def _report(self, bucket: Bucket, text: str) -> None:
        bucket.notices.append(Notice(LOG_GAP, f"In {self.name} {text}."))


class Timeline:
    """The replay's clock starts with the first data, at `first_tick` of the common axis.

    `clashes` has the roles that two files gave at once, by the file used and the one passed over.
    """

    def __init__(self, streams: Iterable[Stream]) -> None:
        self.clashes: dict[tuple[str, str], set[str]] = {}
        merged = self._merged(streams)
        first = next(merged, None)
        self.first_tick = first.tick if first else 0
        self._buckets = chain([first], merged) if first else iter(())
        self.is_cut_short = False

    def __iter__(self) -> Iterator[TickInput]:
        number, previous, usual_step = -1, self.first_tick - 1, None
        for tick, buckets in groupby(self._buckets, attrgetter("tick")):
            step, previous, notices = tick - previous, tick, []
            silence = f"The logs have a gap of {duration_text(step * PERIOD_S)}"
            if step > LONGEST_GAP_TICKS:
                step, notices = 1, [Notice(RESTART, f"{silence}. The observer starts again.")]
            elif step > max(GAP_TICKS, GAP_IN_USUAL_STEPS * (usual_step or step)):
                notices = [Notice(LOG_GAP, f"{silence} before this.")]
            elif number >= 0:
                usual_step = step
            for empty in range(number + 1, number + step):
                yield TickInput(empty * PERIOD_S)
            number += step
            if number >= MAX_TICKS:
                self.is_cut_short = True
                return
            yield _tick_input(number * PERIOD_S, tick * PERIOD_S, buckets, notices)

    def _merged(self, streams: Iterable[Stream]) -> Iterator[Bucket]:
        """A role stays with its first file until that ends, or one that has it by name begins."""
        owners: dict[str, Stream] = {}
        tagged = (zip(stream, repeat(stream)) for stream in streams)
        for bucket, stream in heapq.merge(*tagged, key=lambda pair: pair[0].tick):
            for role in [r for r in bucket.samples if owners.setdefault(r, stream) is not stream]:
                owner = owners[role]
                is_preferred = role in stream.named and role not in owner.named
                if owner.last_tick < bucket.tick or is_preferred:
                    owners[role] = stream
                else:
                    del bucket.samples[role]
                    self.clashes.setdefault((owner.name, stream.name), set()).add(role)
            yield bucket


def _tick_input(
    clock_s: float, common_s: float, buckets: Iterable[Bucket], notices: list[Notice]
) -> TickInput:
    frames: list[Frame] = []
    samples: dict[str, Sample] = {}
    for bucket in buckets:
        shift_s = bucket.shift_s - common_s + clock_s
        frames += [
            Frame(t + shift_s, bus, id_, flags, data) for t, bus, id_, flags, data in bucket.frames
        ]
        for name, (time_s, value) in bucket.samples.items():
            samples[name] = Sample(name, time_s + shift_s, value)
        notices += [notice for notice in bucket.notices if notice not in notices[-5:]]
    return TickInput(clock_s, 0, frames, (), notices, list(samples.values()))
