"""What a replay's logs lack, and what that does to its results."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bench.data.reading import OPEN_INPUT_ABOVE_C
from bench.data.spans import duration_text
from bench.data.timeline import LOG_GAP, MAX_TICKS, Stream, Timeline
from bench.running.replay.differences import AXES
from policy.model.thermocouples import FRONT_SENSOR, THERMOCOUPLES, states_as_read
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.control.shadow import RESTART, Shadow
from realtime.tick import Event

GASES = ("co_ppm", "nox_ppm", "thc_ppm")
AGREEMENT_K = 10.0
APART_S = 2.0


def missing(bench: Setup, heard: set[str]) -> list[str]:
    sensors = (
        []
        if heard & {*THERMOCOUPLES, *bench.places}
        else [*bench.settings.thermocouples] or [FRONT_SENSOR]
    )
    wanted = (*AXES, *sensors, *GASES, *bench.settings.inputs)
    return [role for role in dict.fromkeys(wanted) if role not in heard]


def what_can_be_had(shadow: Shadow) -> dict[str, Any]:
    """The last state, where no test gives it. What is unknown is null."""
    state, heard = shadow.perception.estimate.summary, shadow.heard
    if heard >= {*AXES[:2]}:
        return {} if shadow.tests.number else {"final_state": state.tolist()}
    if heard.isdisjoint(shadow.perception.thermocouples):
        return {"final_state": None}
    # The observer had to assume an engine at rest. Where the readings deny that, they are better.
    read = np.append(_states_as_read(shadow), [math.nan] * 2)[: len(state)]
    is_denied = (np.abs(read - state) > AGREEMENT_K).any()
    return {"final_state": (read if is_denied else state).tolist()}


def consequences(shadow: Shadow) -> Iterator[str]:
    heard, seen = shadow.heard, shadow.perception
    known = heard | (seen.values.keys() - seen.readings.keys())
    for name in shadow.setup.settings.calculated:
        if lacking := sorted(seen.calculated.sources(name) - known):
            yield f"without {' and '.join(lacking)} the calculated channel {name} has no value"
    if absent := [role for role in AXES[:2] if role not in heard]:
        yield (
            f"without {' and '.join(absent)} there are no estimated emissions or setpoints, and "
            "the observer's estimates and sensor alarms hold only if the engine was at rest"
        )
        return
    if not shadow.tests.number:
        yield "the engine never fires in these logs"
    if not heard & {"fuel_on", "fuel_g_s", "exhaust_g_s"}:
        yield "without a fuel flag, fuel flow or exhaust flow, idling cannot be told from fuel off"
    if shadow.blind_s:
        yield f"speed or load is missing for {shadow.blind_s:.1f} s, which the totals leave out"
    if "spark_deg" not in heard:
        yield "without spark_deg the spark is taken as the most advanced that the map has"
    if heard.isdisjoint(shadow.perception.thermocouples):
        yield "without a thermocouple the temperatures are the model's alone, from a cold start"
    if not heard & {*GASES}:
        yield "without the analyzer's readings nothing checks the estimated emissions"


def in_time(streams: Sequence[Stream], timeline: Timeline, events: list[Event]) -> Iterator[str]:
    yield from [event.text for event in events if event.code in (LOG_GAP, RESTART)][:1]
    if timeline.is_cut_short:
        yield f"a replay ends after {duration_text(MAX_TICKS * PERIOD_S)}; the rest was left out"
    for (used, other), roles in timeline.clashes.items():
        both = f"{used} and {other} both give {', '.join(sorted(roles)):.300} at the same time"
        yield f"{both}; {used} is used there, unless --column {other}=ROLE=NAME names the other"
    spans = [(s.first_tick, s.last_tick, s.name) for s in streams if s.first_tick is not None]
    reached, names = None, set()
    for first, last, name in sorted(spans):
        if reached is not None and name not in names and (first - reached) * PERIOD_S > APART_S:
            later = duration_text((first - reached) * PERIOD_S)
            yield f"{name} starts {later} after the others end; if a clock was off, use --offset"
        reached = last if reached is None else max(reached, last)
        names.add(name)


def _states_as_read(shadow: Shadow) -> np.ndarray:
    readings = shadow.perception.readings
    celsius = {name: readings[name].value for name in shadow.perception.thermocouples}
    believed = {name: c for name, c in celsius.items() if c < OPEN_INPUT_ABOVE_C}
    return np.array(states_as_read(shadow.setup.paper_sensors, believed))
