"""Logs by role and on one clock: tick by tick for a replay, or whole for a calibration."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from bench.data.buckets import Router, frame_buckets, sample_buckets
from bench.data.clocks import Clocks
from bench.data.log import Log
from bench.data.mapping import RoleMap
from bench.data.roles import Tap
from bench.data.supplements import inlet_roles
from bench.data.timeline import DISORDER_TICKS, MAX_HOURS, Stream, Timeline
from bench.errors import InputError
from policy.model.arrays import Floats
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.devices.can_inputs import CanInputs
from realtime.sensing.readings import Quality
from realtime.tick import TickInput

Readings = tuple[Floats, Floats]  # rising times, and values with NaN for those that are wrong


class Merged:
    """`further` is that of `RoleMap`."""

    def __init__(
        self,
        logs: Sequence[Log],
        bench: Setup,
        offsets_s: dict[Path, float],
        further: Sequence[str] = (),
    ) -> None:
        for log in logs:
            if not log.has_times:
                what = "timestamps" if log.has_frames else "time column, such as time_s"
                remedy = "" if log.has_frames else "; --time-column names one"
                raise InputError(f"has no {what}{remedy}", log.path)
            if log.logged_s > MAX_HOURS * 3600:
                cause = f"it spans {log.logged_s / 3600:,.1f} h, and a replay at most {MAX_HOURS} h"
                raise InputError(f"{cause}; split it, or see --time-unit", log.path)
        self.logs, self.bench = logs, bench
        self.roles, self.clocks = RoleMap(bench, logs, further), Clocks(logs, offsets_s)
        self._sources = [*zip(logs, self.roles.taps, self.clocks.shifts_s, strict=True)]
        molar = sorted(self.roles.supplements.molar)
        inlets = [role for role in inlet_roles(bench.settings) if role in self.roles.origins]
        if inlets:
            self.roles.supplements.inlet = inlets[0]
        elif molar:
            cause = f"{molar[0]} is in moles per volume, which needs exhaust_temp_c to convert"
            raise InputError(cause, logs[0].path)

    @cached_property
    def streams(self) -> list[Stream]:
        streams = []
        for log, taps, shift_s in self._sources:
            own = [frame_buckets(log, Router(self.bench, log), shift_s)] if log.has_frames else []
            own += [sample_buckets(b, taps, shift_s) for b in log.streams(_channels(log, taps))]
            named = {channel.role for channel in log.channels}
            streams += [Stream(log.path.name, buckets, named) for buckets in own]
        return streams

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.streams)

    @property
    def epoch_s(self) -> float:
        """Of the first tick; minus infinity if the logs have no date."""
        return (self.clocks.epoch_s or -math.inf) + self.timeline.first_tick * PERIOD_S

    def ticks(self) -> Iterator[TickInput]:
        supplements, setup = self.roles.supplements, self.roles.setup()
        source = setup.settings.sources.get(supplements.inlet)
        if not (supplements.molar and source and source.on_can):
            yield from map(supplements.completed, self.timeline)
            return
        can = CanInputs(setup.settings, setup.signals)
        for tick in self.timeline:
            can.receive(tick.frames)
            yield supplements.completed(tick, can.readings[supplements.inlet].value)

    def readings(self) -> list[dict[str, Readings]]:
        """Each log's, by role, with every sample that it has."""
        found = []
        for log, taps, shift_s in self._sources:
            rows = defaultdict(list)  # of time, value and line
            for block in log.whole(_channels(log, taps)):
                for tap in (each for each in taps if each.channel in block.values):
                    filled, values = tap.read(block)
                    rows[tap.role].append(np.c_[block.times_s, values, block.lines][filled])
            for role, time_s, value in self._heard(log) if log.has_frames else ():
                rows[role].append([[time_s, value, 0]])
            tables = {role: np.concatenate(own) for role, own in rows.items()}
            known = {role: x for role, x in tables.items() if np.isfinite(x[:, 1]).any()}
            found.append({role: _rising(log, x, shift_s) for role, x in known.items()})
        return found

    def flaws(self) -> list[str]:
        """Complete once the ticks have been read."""
        return [f"{log.path}: {warning}" for log in self.logs for warning in log.warnings]

    def _heard(self, log: Log) -> Iterator[tuple[str, float, float]]:
        setup = self.roles.setup()
        can = CanInputs(setup.settings, setup.signals)
        counts = dict.fromkeys(can.readings, 0)
        for bucket in frame_buckets(log, Router(self.bench, log), 0.0):
            can.receive(bucket.frames)
            yield from ((role, *sample) for role, sample in bucket.samples.items())
            for role, reading in can.readings.items():
                if reading.count > counts[role]:
                    counts[role] = reading.count
                    is_good = reading.quality(reading.time_s) == Quality.GOOD
                    yield role, reading.time_s, reading.value if is_good else math.nan


def _channels(log: Log, taps: Sequence[Tap]) -> list[int]:
    if not taps and not log.has_frames:
        log.notes.append("none of its channels has a role")
    return sorted({n for tap in taps for n in (tap.channel, tap.status) if n is not None})


def _rising(log: Log, rows: Floats, shift_s: float) -> Readings:
    """Without the rows that repeat a time, or are a little out of order."""
    times_s, values, lines = rows.T
    ahead_s = times_s - np.append(-math.inf, np.maximum.accumulate(times_s)[:-1])
    for row in np.flatnonzero(ahead_s < -DISORDER_TICKS * PERIOD_S)[:1]:
        place = log.place(int(lines[row])) if lines[row] else f"at {times_s[row]:.1f} s"
        raise InputError("the time goes backwards; a file holds one start", log.path, place)
    return times_s[ahead_s > 1e-5] + shift_s, values[ahead_s > 1e-5]
