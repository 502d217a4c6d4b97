"""Files of named vectors, such as MATLAB's and TDMS, in which each has to find its time vector."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bench.data.channels import EXACT, Channel, time_rank, time_unit, uniquely_named, words
from bench.data.log import BLOCK_ROWS, Block, Log
from bench.data.moments import Start
from bench.data.names import called
from bench.data.tables.times import counted
from bench.errors import InputError
from policy.model.arrays import Floats

_BLOCK_VALUES = 2**18


class Axis(NamedTuple):
    """Its values count `scale` seconds from `origin`, which is at `start`."""

    values: Any
    scale: float = 1.0
    origin: float = 0.0
    start: Start | None = None


class Vector(NamedTuple):
    owner: str  # the structs or the group that hold it
    channel: Channel
    values: Any  # whatever has a length and slices
    axis: Axis | None = None  # of a waveform, which states its own


class VectorLog(Log):
    """Without any time vector, times count the samples."""

    def take(self, vectors: list[Vector], left_out: list[str], is_timed: bool = True) -> None:
        clocks = self._clocks(vectors) if is_timed else []
        axes = {id(clock): self._axis(clock) for clock in clocks}
        self.has_times = bool(clocks) or any(vector.axis for vector in vectors)
        self.rows = max((len(vector.values) for vector in vectors), default=0)
        counting = Axis(range(self.rows))
        self._sources: list[tuple[Vector, Axis]] = []
        for at, vector in enumerate(vectors):
            if id(vector) in axes:
                continue
            clock = self._clock_of(vector, clocks, vectors[:at])
            if axis := axes[id(clock)] if clock else vector.axis:
                self._sources.append((vector, axis))
            elif not self.has_times and self.may_share(vector, self.rows):
                self._sources.append((vector, counting))
            else:
                left_out.append(vector.channel.name)
        if left_out:
            cause = "what is no vector of numbers along a time vector was left out"
            self.notes.append(f"{cause}: {', '.join(left_out):.300}")
        self.channels = uniquely_named(vector.channel for vector, _ in self._sources)
        self.start = min((axis.start for _, axis in self._sources if axis.start), default=None)

    def may_share(self, vector: Vector, length: int) -> bool:
        """Whether it may go along an axis of this length."""
        return len(vector.values) == length

    def numbers(self, values: Any, first: int, end: int) -> Floats:
        return np.array(values[first:end], float)

    def axis_of(self, channel: int) -> tuple[int, int]:
        vector, axis = self._sources[channel]
        return id(axis), min(len(vector.values), len(axis.values))

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        length = self.axis_of(wanted[0])[1]
        counts, scale, origin, start = self._sources[wanted[0]][1]
        shift_s = start.epoch_s - self.start.epoch_s if start and self.start else 0.0
        step = max(_BLOCK_VALUES // len(wanted), BLOCK_ROWS)
        for first in range(0, length, step):
            rows = first, min(first + step, length)
            times_s = (self.numbers(counts, *rows) - origin) * scale + shift_s
            known = np.abs(times_s) < 1e11
            columns = {n: self.numbers(self._sources[n][0].values, *rows)[known] for n in wanted}
            finite = {n: np.where(np.isinf(each), np.nan, each) for n, each in columns.items()}
            yield Block(times_s[known], finite)

    def _head(self, vector: Vector) -> Floats:
        return self.numbers(vector.values, 0, _BLOCK_VALUES)

    def _clocks(self, vectors: list[Vector]) -> list[Vector]:
        """Of an owner's vectors of one length, those that are called time, or else rise like it."""
        if name := self.hints.time_column:
            if not (found := called(name, [vector.channel for vector in vectors])):
                raise InputError(f"no vector {name!r} to take the time from", self.path)
            return [vectors[n] for n in found]
        plain = {(v.owner, len(v.values)) for v in vectors if time_rank(v.channel) == EXACT}

        def rises_like_time(vector: Vector) -> bool:
            is_named = time_rank(vector.channel) > 1 or vector.channel.name.startswith("t_")
            if not is_named or vector.axis or not (np.diff(self._head(vector)) > 0).all():
                return False
            is_rival = (vector.owner, len(vector.values)) in plain and not _is_general(vector)
            return not is_rival or any(_is_for(vector, other) for other in vectors)

        return [v for v in vectors if time_rank(v.channel) == EXACT or rises_like_time(v)]

    def _axis(self, clock: Vector) -> Axis:
        said = self.hints.time_unit
        unit = said or time_unit(clock.channel)
        scale, origin, start, note = counted(self._head(clock), unit, bool(said))
        self.notes += [f"the vector {clock.channel.name} {note}"] if note else []
        return Axis(clock.values, scale, origin, start)

    def _clock_of(
        self, vector: Vector, clocks: list[Vector], before: list[Vector]
    ) -> Vector | None:
        """The one of its name, else of its owner, else of its number, else the last before it."""

        def kinship(clock: Vector) -> tuple[bool, int, bool, bool, bool]:
            shared = f"{vector.owner}/".startswith(f"{clock.owner}/") * (1 + len(clock.owner))
            ours, theirs = (re.findall(r"\d+", each.channel.name)[:1] for each in (clock, vector))
            is_as_long, is_general = len(clock.values) == len(vector.values), _is_general(clock)
            return _is_for(clock, vector), shared, is_as_long, ours == theirs != [], is_general

        fitting = [each for each in clocks if self.may_share(vector, len(each.values))]
        lent = None if vector.axis else len(vector.values)  # what another owner's must measure
        fitting = [c for c in fitting if c.owner == vector.owner or len(c.values) == lent]
        closest = max(map(kinship, fitting), default=None)
        best = [clock for clock in fitting if kinship(clock) == closest]
        earlier = [each for each in before if any(each is clock for clock in best)]
        clock = earlier[-1] if earlier else next(iter(best), None)
        others = (self._head(each) for each in best if each is not clock)
        if clock and any(not np.array_equal(each, self._head(clock)) for each in others):
            cause = f"several time vectors fit {vector.channel.name}; {clock.channel.name} is taken"
            self.notes.append(f"{cause}, and --time-column names another")
        return clock


def _is_general(clock: Vector) -> bool:
    """Whether it is called just time, or time and a number."""
    bare = clock.channel._replace(name=clock.channel.name.rstrip("0123456789_ "))
    return time_rank(bare) == EXACT


def _is_for(clock: Vector, vector: Vector) -> bool:
    """As time_Speed or t_speed is for Speed."""
    stem = [word for word in words(clock.channel.name) if not time_rank(Channel(word))]
    return bool(stem) and stem == words(vector.channel.name)
