"""Logs by role and on one clock: tick by tick for a replay, or whole for a calibration."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from bench.data.buckets import frame_buckets, sample_buckets
from bench.data.clocks import Clocks
from bench.data.log import Log
from bench.data.mapping import RoleMap
from bench.data.timeline import DISORDER_TICKS, MAX_HOURS, Stream, Timeline
from bench.errors import InputError
from policy.model.arrays import Floats
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.devices.can_inputs import CanInputs
from realtime.sensing.readings import Quality
from realtime.tick import Sample, TickInput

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
        self._sources = [*zip(logs, self.roles.of_logs, self.clocks.shifts_s, strict=True)]
        for log, roles, _ in self._sources:
            if roles.molar and not self.roles.inlet:
                cause = f"{min(roles.molar)} is in moles per volume, which needs exhaust_temp_c"
                raise InputError(f"{cause} to convert", log.path)
            if not roles.taps and not log.has_frames:
                log.notes.append("none of its channels has a role")

    @cached_property
    def streams(self) -> list[Stream]:
        streams = []
        for log, roles, shift_s in self._sources:
            own = [frame_buckets(log, self.bench, shift_s)] if log.has_frames else []
            own += [
                sample_buckets(b, roles.taps.values(), shift_s) for b in log.streams(roles.used())
            ]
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
        """With the constants, and with gas that was logged in mol/L as ppm."""
        roles, setup, inlet_c = self.roles, self.roles.setup(), math.nan
        can = CanInputs(setup.settings, setup.signals) if roles.molar else None
        for tick in self.timeline:
            if (tick.samples or tick.frames) and (roles.constants or roles.molar):
                fixed = (Sample(role, tick.clock_s, x) for role, x in roles.constants.items())
                samples = [*tick.samples, *fixed]
                read_c = [each.value for each in samples if each.channel == roles.inlet]
                if can and roles.inlet in can.readings:
                    can.receive(tick.frames)
                    read_c.append(can.readings[roles.inlet].value)
                inlet_c = next(filter(math.isfinite, read_c), inlet_c)
                ppm = dict.fromkeys(roles.molar, roles.ppm_per_mol_l(inlet_c))
                samples = [s._replace(value=s.value * ppm.get(s.channel, 1)) for s in samples]
                tick = tick._replace(samples=samples)
            yield tick

    def readings(self) -> list[dict[str, Readings]]:
        """Each log's, by role, with every sample that it has."""
        found = []
        for log, roles, shift_s in self._sources:
            rows = defaultdict(list)  # of time, value and line
            for block in log.whole(roles.used()):
                for tap in (each for each in roles.taps.values() if each.channel in block.values):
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
        for bucket in frame_buckets(log, self.bench, 0.0):
            can.receive(bucket.frames)
            yield from ((role, *sample) for role, sample in bucket.samples.items())
            for role, reading in can.readings.items():
                if reading.count > counts[role]:
                    counts[role] = reading.count
                    is_good = reading.quality(reading.time_s) == Quality.GOOD
                    yield role, reading.time_s, reading.value if is_good else math.nan


def _rising(log: Log, rows: Floats, shift_s: float) -> Readings:
    """Without the rows that repeat a time, or are a little out of order."""
    times_s, values, lines = rows.T
    ahead_s = times_s - np.append(-math.inf, np.maximum.accumulate(times_s)[:-1])
    for row in np.flatnonzero(ahead_s < -DISORDER_TICKS * PERIOD_S)[:1]:
        place = log.place(int(lines[row])) if lines[row] else f"at {times_s[row]:.1f} s"
        raise InputError("the time goes backwards; a file holds one start", log.path, place)
    return times_s[ahead_s > 1e-5] + shift_s, values[ahead_s > 1e-5]
