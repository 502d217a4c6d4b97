"""Replaying other tools' logs."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files.moments import start_at
from bench.logs.buckets import Router, frame_buckets, sample_buckets
from bench.logs.clocks import Clocks
from bench.logs.differences import AXES, Differences
from bench.logs.log import Log
from bench.logs.mapping import RoleMap
from bench.logs.playback import Options, Playback
from bench.logs.statistics import duration_text
from bench.logs.timeline import MAX_TICKS, Stream, Timeline
from policy.model.thermocouples import FRONT_SENSOR, THERMOCOUPLES
from realtime.recording.reader import fuel_on_s
from realtime.settings import PERIOD_S
from realtime.setup import Setup
from realtime.shadow import Shadow
from realtime.tick import TickInput, TickRecord

_GASES = ("co_ppm", "nox_ppm", "thc_ppm")
_TOTALS = ("co_mg", "nox_mg", "thc_mg", "fuel_g", "bsfc_g_kwh")


def replay_logs(
    logs: Sequence[Log], setup: Setup, offsets_s: dict[Path, float], options: Options
) -> dict[str, Any]:
    for log in logs:
        if not log.has_times:
            what = "timestamps" if log.has_frames else "time column (such as time_s)"
            raise InputError(f"has no {what}, and so cannot be replayed", log.path)
    roles, clocks = RoleMap(setup, logs), Clocks(logs, offsets_s)
    shadow, differences = Shadow(roles.setup()), Differences()
    streams = list(_streams(logs, roles, clocks, setup))
    timeline = Timeline(streams)

    def step(tick: TickInput) -> TickRecord:
        made = shadow.step(tick)
        if made.command:
            logged = [made.values.get(axis, math.nan) for axis in AXES]
            differences.add(tick.clock_s, made.command.point, logged)
        return TickRecord(tick if options.out else TickInput(tick.clock_s), made)

    # Measured emissions are worked out from a recording, so one is made even if not asked for.
    with tempfile.TemporaryDirectory() as folder:
        has_gases = any(gas in shadow.perception.readings for gas in _GASES)
        out = options.out or (Path(folder) / "replay.run" if has_gases else None)
        meta = {"shadow": True, "sources": [str(log.path) for log in logs]}
        meta |= _started(clocks, timeline)
        with Playback(
            replace(options, out=out), shadow.setup, shadow.perception, **meta
        ) as playback:
            playback.play(timeline, step)
            if not shadow.heard and not playback.interrupted:
                raise _nothing_usable(logs, roles)
            summary = {
                "measured": None,
                **playback.tally.summary(shadow.perception.totals, "completed"),
            }
            summary |= _what_can_be_had(shadow, summary)
            summary |= {
                "setpoint_differences": differences.summary(fuel_on_s(playback.tally.events)),
                "inputs": {
                    role: roles.origins[role] for role in roles.origins if role in shadow.heard
                },
                "missing": _missing(setup, shadow.heard),
                "warnings": [
                    *(f"{log.path}: {warning}" for log in logs for warning in log.warnings),
                    *(*roles.warnings, *clocks.warnings, *_overlap_warnings(streams)),
                    *_consequences(shadow, timeline, playback),
                ],
            }
            summary = playback.finish(summary)
    return summary if options.out else {k: v for k, v in summary.items() if k != "run"}


def _streams(logs: Sequence[Log], roles: RoleMap, clocks: Clocks, setup: Setup) -> Iterator[Stream]:
    for log, taps, shift_s in zip(logs, roles.taps, clocks.shifts_s, strict=True):
        if log.has_frames:
            yield Stream(log.path.name, frame_buckets(log, Router(setup, log), shift_s))
        wanted = {tap.channel for tap in taps} | {t.status for t in taps if t.status is not None}
        for blocks in log.streams(sorted(wanted)):
            yield Stream(log.path.name, sample_buckets(blocks, taps, shift_s))
        if not taps and not log.has_frames:
            log.notes.append("none of its channels has a role")


def _started(clocks: Clocks, timeline: Timeline) -> dict[str, str]:
    start = start_at((clocks.epoch_s or -math.inf) + timeline.first_tick * PERIOD_S)
    moment = datetime.fromtimestamp(start.epoch_s, UTC) if start else None
    return {"started_utc": moment.isoformat(timespec="milliseconds")} if moment else {}


def _what_can_be_had(shadow: Shadow, summary: dict[str, Any]) -> dict[str, Any]:
    """Unknown is null, never zero."""
    has_points = {"speed_rpm", "bmep_bar"} <= shadow.heard
    changes: dict[str, Any] = {} if has_points else dict.fromkeys(_TOTALS)
    is_informed = has_points or shadow.heard & THERMOCOUPLES.keys()
    if summary["final_state"] is None and is_informed and summary["ticks"]:
        changes["final_state"] = shadow.perception.estimate.state.tolist()
    return changes


def _missing(setup: Setup, heard: set[str]) -> list[str]:
    sensors = [] if heard & THERMOCOUPLES.keys() else [FRONT_SENSOR]
    wanted = (*AXES, *sensors, *_GASES, *setup.settings.inputs)
    return [role for role in dict.fromkeys(wanted) if role not in heard]


def _consequences(shadow: Shadow, timeline: Timeline, playback: Playback) -> Iterator[str]:
    heard = shadow.heard
    if absent := [role for role in AXES[:2] if role not in heard]:
        yield f"without {' and '.join(absent)} there are no emissions, fuel or setpoints"
    elif not shadow.perception.totals.duration_s:
        yield "the engine never fires in these logs"
    elif shadow.blind_s:
        yield f"speed or load is missing for {shadow.blind_s:.1f} s, which the totals leave out"
    if not absent and "spark_deg" not in heard:
        yield "without spark_deg the spark is taken as the most advanced that the map has"
    if not heard & THERMOCOUPLES.keys() and not absent:
        yield "without a thermocouple the temperatures are the model's alone, from a cold start"
    if not absent and not heard & {*_GASES}:
        yield "without the analyzer's readings the catalyst's activity is taken from its file"
    gaps = [event.text for event in playback.tally.events if event.code in ("log-gap", "restart")]
    yield from gaps[:1]
    if timeline.is_cut_short:
        yield f"a replay ends after {duration_text(MAX_TICKS * PERIOD_S)}; the rest was left out"


def _overlap_warnings(streams: list[Stream]) -> Iterator[str]:
    spans: dict[str, tuple[int, int]] = {}
    for stream in streams:
        if stream.first_tick is not None:
            first, last = spans.get(stream.name, (stream.first_tick, stream.last_tick))
            spans[stream.name] = min(first, stream.first_tick), max(last, stream.last_tick)
    reached = None
    for name, (first, last) in sorted(spans.items(), key=lambda item: item[1]):
        if reached is not None and (first - reached) * PERIOD_S > 2:
            later = duration_text((first - reached) * PERIOD_S)
            yield f"{name} starts {later} after the others end; if a clock was off, use --offset"
        reached = last if reached is None else max(reached, last)


def _nothing_usable(logs: Sequence[Log], roles: RoleMap) -> InputError:
    names = [channel.name for log in logs for channel in log.channels]
    cause = "no channel plays a role such as speed_rpm, bmep_bar or TS1AA. "
    cause += " ".join(
        f"{warning.rstrip('.')}." for warning in roles.warnings[:3] + logs[0].warnings
    )
    if names:
        cause += f" The channels are {', '.join(names[:20])}{', ...' * (len(names) > 20)}."
    cause += " Give --bench a file with the DBCs and the `signal` or `column` of each input."
    return InputError(" ".join(cause.split()), ", ".join(str(log.path) for log in logs))
