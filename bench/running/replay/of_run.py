"""Replaying one of our own runs: as it was, or with another policy, catalyst or bench."""

import math
from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from bench import version
from bench.errors import InputError
from bench.running.replay.differences import Differences
from bench.running.replay.playback import Options, playing
from bench.running.replay.recorded_channels import RecordedChannels
from policy.model.code_cache import arithmetic
from realtime.config.requirements import command_ranges
from realtime.config.roles import TOTALS
from realtime.config.settings import SetupError
from realtime.config.setup import Setup
from realtime.control.controller import Control
from realtime.control.setpoints import SETPOINT_CHANNELS
from realtime.control.shadow import LOGGED, LOGGED_CHANNELS, Shadow
from realtime.procedures.recorded import procedures_for_replay
from realtime.recording.container import VERSION
from realtime.recording.reader import Run, StoredTick
from realtime.tick import Event, Sample, TickInput, TickRecord

_TOTALS = (*TOTALS, "bsfc_g_kwh")


def replay_run(run: Run, setup: Setup, options: Options) -> dict[str, Any]:
    """With its own set-up the whole controller runs again. With another, the commands that the
    engine really got stay as recorded, and the policy's setpoints are worked out beside them.
    So it is with a run of another release, or one with holes, whose channels stand for its devices.
    """
    changed = _changes(run.setup, setup)
    if not run.tick_count:
        raise InputError("the run has no ticks", run.path)
    replay = _Replay(run, setup, changed)
    meta = {"started_utc": run.meta.get("started_utc"), "shadow": replay.is_shadow}
    with playing(options, replay.core.setup, replay.core.perception, **meta) as playback:
        playback.play(run.ticks(with_sent=bool(options.out or options.watch)), replay.step)
        recorded = run.summary or {}
        playback.tally.is_finished = bool(recorded) and not run.damage
        outcome = recorded.get("outcome", "stopped") if replay.is_shadow else replay.core.outcome
        if outcome == "completed" and run.tick_count != recorded.get("ticks"):
            outcome = "stopped"  # what is replayed is not all of the run
        summary = playback.tally.summary(outcome)
        summary |= {
            "max_setpoint_difference": replay.largest_difference,
            "setpoint_differences": replay.differences.summary(run.fuel_on_s),
            "changed": changed,
            "recorded": {key: recorded.get(key) for key in _TOTALS} if recorded else None,
            "warnings": run.warnings,
            "has_holes": run.has_holes,
            "recorded_by": run.meta.get("version"),
            "other_release": replay.is_other_release,
            "from_channels": replay.channels is not None,
            "same_arithmetic": run.meta.get("arithmetic") == arithmetic(),
        }
        return playback.finish(summary)


class _Replay:
    def __init__(self, run: Run, setup: Setup, changed: list[str]) -> None:
        is_changed, was_shadow = bool(changed), bool(run.meta.get("shadow"))
        self.is_other_release = run.meta.get("version") != version() or run.format < VERSION
        cannot_repeat = self.is_other_release or run.has_holes
        self.is_shadow = is_changed or was_shadow or cannot_repeat
        self.channels = None
        if cannot_repeat and not was_shadow and "bench" not in changed:
            self.channels = RecordedChannels(run, setup)
            setup = self.channels.setup
        self.core = Shadow(setup) if self.is_shadow else Control(setup, procedures_for_replay(run))
        devices = self.core.perception.devices
        if self.is_shadow and "bench" not in changed:  # so that it asks what was asked then
            with suppress(SetupError):
                devices.bind_outputs(command_ranges(setup.envelope, setup.settings.safety))
        self.differences, self.largest_difference = Differences(), 0.0
        self._adds_logged = self.is_shadow and not was_shadow
        self._logged: Sequence[float] = [math.nan] * len(LOGGED_CHANNELS)
        places = {name: place for place, name in enumerate(run.units)}
        if absent := [name for name in LOGGED_CHANNELS if name not in places]:
            raise InputError(f"the run is damaged (it has no channel {absent[0]})", run.path)
        self._logged_places = np.array([places[name] for name in LOGGED_CHANNELS])
        # A polled device's replies make sense only after the very requests that were sent then.
        polled = [name for device in devices.all if device.prompt for name in device.readings]
        self._polled = {name: places[name] for name in polled if name in places}
        self._setpoints = itemgetter(*SETPOINT_CHANNELS)
        self._is_changed, self._buses = is_changed, _bus_numbers(run.setup, setup)
        self._events: dict[float, list[Event]] = {}
        for event in run.events if self._adds_logged else ():
            self._events.setdefault(event.clock_s, []).append(event)

    def step(self, stored: StoredTick) -> TickRecord:
        logged = stored.values[self._logged_places].tolist()
        as_it_was = not (self._is_changed or self._adds_logged)
        given = self.channels.tick(stored) if self.channels else stored.input
        given = given if as_it_was else self._for_another_setup(given, logged)
        if self._adds_logged and self._polled:
            row = stored.values.tolist()
            read = [Sample(name, given.clock_s, row[at]) for name, at in self._polled.items()]
            given = given._replace(samples=[*given.samples, *read])
        made = self.core.step(given)
        self._compare(given.clock_s, self._setpoints(made.values), logged[: len(SETPOINT_CHANNELS)])
        if self._adds_logged:  # what happened stays what happened
            made = made._replace(events=self._events.get(given.clock_s, []))
        frames, packets = ((), ()) if self._is_changed else (stored.frames_out, stored.packets_out)
        return TickRecord(given, made.having_sent(frames, packets))

    def _for_another_setup(self, tick: TickInput, logged: list[float]) -> TickInput:
        buses = self._buses
        frames = [f._replace(bus=buses[f.bus]) for f in tick.frames if f.bus in buses]
        if not self._adds_logged:
            return tick._replace(frames=frames)
        news = [
            Sample(LOGGED + name, tick.clock_s, value)
            for name, value, before in zip(LOGGED_CHANNELS, logged, self._logged, strict=True)
            if value != before and (value == value or before == before)
        ]
        self._logged = logged
        return tick._replace(frames=frames, notices=(), samples=[*tick.samples, *news])

    def _compare(self, clock_s: float, replayed: Sequence[float], logged: list[float]) -> None:
        if list(replayed) == logged:
            return
        # No command at all, as before arming, differs from any command but the safe one.
        ours, theirs = ([v if v == v else 0.0 for v in each] for each in (replayed, logged))
        largest = max(abs(a - b) for a, b in zip(ours, theirs, strict=True))
        self.largest_difference = max(self.largest_difference, largest)
        self.differences.add(clock_s, ours[:3], theirs[:3])


def _changes(recorded: Setup, setup: Setup) -> list[str]:
    if setup is recorded:
        return []
    names = {"settings.json": "bench", "dbc.json": "bench", "engine_map.json": "engine map"}
    before, after = recorded.documents(), setup.documents()
    changed = (name for name in before if before[name] != after[name])
    return list(dict.fromkeys(names.get(name, name.removesuffix(".json")) for name in changed))


def _bus_numbers(recorded: Setup, setup: Setup) -> dict[int, int]:
    """The new number of each recorded bus: by name, or else in order."""
    names = list(setup.settings.buses)
    numbers = {
        number: names.index(name) if name in names else number
        for number, name in enumerate(recorded.settings.buses)
    }
    return {old: new for old, new in numbers.items() if new < len(names)}
