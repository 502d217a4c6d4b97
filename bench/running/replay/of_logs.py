"""Replaying other tools' logs."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from bench.data.merged import Merged
from bench.data.moments import start_at
from bench.errors import InputError
from bench.results.tally import Tally
from bench.results.trace import Trace
from bench.running.replay import shortfalls
from bench.running.replay.differences import AXES, Differences
from bench.running.replay.fired import FiredTime
from bench.running.replay.playback import Options, playing
from policy.model.assumed import coolant_warnings
from realtime.config.settings import PERIOD_S
from realtime.control.shadow import Shadow
from realtime.recording.reader import fuel_on_s
from realtime.tick import Event, TickInput, TickRecord


class LogReplay:
    def __init__(self, merged: Merged) -> None:
        self._merged, self._keeps_inputs = merged, False
        self._logs, self._bench, self._roles = merged.logs, merged.bench, merged.roles
        self.shadow, self._differences = Shadow(self._roles.setup()), Differences()
        self._fired, self._coldest_c = FiredTime(self._bench.engine_map), math.inf

    def play(self, options: Options) -> dict[str, Any]:
        shadow, self._keeps_inputs = self.shadow, bool(options.out)
        with playing(options, shadow.setup, shadow.perception, **self._meta()) as playback:
            playback.play(self._merged.ticks(), self._step)
            if not shadow.heard and not playback.interrupted:
                raise self._nothing_usable()
            return playback.finish(self._summary(playback.tally))

    def traced(self, also: Sequence[str]) -> Trace:
        """With no recording, pace or verdict. `also` are channels beyond those of the results."""
        tally = Tally(self.shadow.setup, also)
        for tick in self._merged.ticks():
            tally(self._step(tick))
        return tally.trace

    def warnings(self, events: Sequence[Event]) -> list[str]:
        return [
            *self._merged.flaws(),
            *self._roles.warnings,
            *self._merged.clocks.warnings,
            *shortfalls.in_time(self._merged.streams, self._merged.timeline, [*events]),
            *shortfalls.consequences(self.shadow),
            *self._fired.warnings(),
        ]

    def _step(self, tick: TickInput) -> TickRecord:
        made = self.shadow.step(tick)
        self._fired.add(self.shadow.perception)
        if made.command:
            logged = [made.values.get(axis, math.nan) for axis in AXES]
            self._differences.add(tick.clock_s, made.command.point, logged)
            self._coldest_c = min(self._coldest_c, made.values.get("coolant_c", math.inf))
        return TickRecord(tick if self._keeps_inputs else TickInput(tick.clock_s), made)

    def _meta(self) -> dict[str, Any]:
        meta = {"shadow": True, "sources": [str(log.path) for log in self._logs]}
        epoch_s = self._merged.epoch_s
        if start_at(epoch_s):
            started = datetime.fromtimestamp(epoch_s, UTC)
            meta["started_utc"] = started.isoformat(timespec="milliseconds")
        return meta

    def _summary(self, tally: Tally) -> dict[str, Any]:
        shadow, heard = self.shadow, self.shadow.heard
        summary = tally.summary(shadow.outcome)
        cold = coolant_warnings(self._bench.catalyst, self._coldest_c)
        return {
            **summary,
            **(shortfalls.what_can_be_had(shadow) if tally.ticks else {}),
            **self._fired.summary(tally.events, tally.trace.clock_s.max(initial=0.0) + PERIOD_S),
            "setpoint_differences": self._differences.summary(fuel_on_s(tally.events)),
            "inputs": {role: at for role, at in self._roles.origins.items() if role in heard},
            "not_used": self._roles.unused(),
            "missing": shortfalls.missing(self._bench, heard),
            "warnings": [*self.warnings(tally.events), *cold],
        }

    def _nothing_usable(self) -> InputError:
        names = [channel.name for log in self._logs for channel in log.channels]
        listed = ", ".join(names[:20]) + ", .." * (len(names) > 20)
        sentences = [
            "no channel plays a role such as speed_rpm, bmep_bar or TS1AA",
            *(warning.rstrip(".") for warning in self._roles.warnings[:3] + self._logs[0].warnings),
            *([f"The channels are {listed}"] if names else []),
            "Give --bench a file with the DBCs and the `signal` or `column` of each input",
        ]
        return InputError(". ".join(sentences), ", ".join(str(log.path) for log in self._logs))
