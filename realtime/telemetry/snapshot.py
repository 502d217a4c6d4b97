"""A tick and its events as JSON. docs/watching.md lists the keys."""

import json
import math
from collections.abc import Mapping
from typing import Any

from policy.model.gas import SPECIES
from realtime.config.roles import TOTALS
from realtime.recording.format import jsonable
from realtime.telemetry.feed import Moment, NumberedEvent
from realtime.tick import Fault, Level, State

FORMAT = 1

_RESULT_KEYS = ("outcome", "verdict", "criteria", "start_temperature_c", "run", "report")


def heading(moment: Moment) -> dict[str, Any]:
    """When it is and what is going on."""
    clock_s, output = moment.record.input.clock_s, moment.record.output
    return {
        **_times(clock_s, moment.unix_s, moment.fuel_on_s),
        "state": output.state.name.lower(),
        "activity": output.activity,
        "simulated": "true_hottest_c" in output.values,
        "ticks": moment.ticks,
        "late_ticks": moment.late_ticks,
    }


def channels(moment: Moment) -> dict[str, float | None]:
    """Every channel, with None where it has no good value."""
    values = moment.record.output.values
    return {
        name: value if math.isfinite(value) else None
        for name, value in {**conversions(values), **values}.items()
    }


def conversions(values: Mapping[str, float]) -> dict[str, float]:
    def percent(gas: str) -> float:
        fed, left = values[f"engine_out_{gas}_mg_s"], values[f"tailpipe_{gas}_mg_s"]
        return max(100 * (1 - left / fed), 0.0) if fed > 0 else math.nan

    return {f"conversion_{gas}_pct": percent(gas) for gas in SPECIES}


def alarms(moment: Moment) -> list[dict[str, Any]]:
    """The trip that began the shutdown, then the gravest, then the oldest."""

    def rank(fault: Fault) -> tuple[bool, int, float]:
        return not fault.first, -fault.level, fault.since_s

    return [
        {**fault._asdict(), "level": fault.level.name.lower()}
        for fault in sorted(moment.record.output.faults, key=rank)
    ]


def urgent(moment: Moment | None, spark_only: bool) -> str | None:
    """What somebody must do at the cell now, because lightoff cannot."""
    if moment is None:
        return None
    output = moment.record.output
    texts = {fault.code: fault.text for fault in output.faults}
    # The call stays among the trips after it has been answered and the shaft let go.
    if "wired-stop-needed" in texts and output.state not in (State.SAFE, State.DISARMED):
        return texts["wired-stop-needed"]
    if "not-confirmed-safe" in texts:
        return texts["not-confirmed-safe"]
    grave = [fault.text for fault in output.faults if fault.level == Level.EMERGENCY]
    if spark_only and grave:
        return f"Stop the engine NOW: lightoff commands only its spark. {grave[0]}"
    return None


def result(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The gist of a summary."""
    return {key: summary.get(key) for key in (*_RESULT_KEYS, *TOTALS, "measured", "tests")}


def described(numbered: NumberedEvent) -> dict[str, Any]:
    event = numbered.event
    return {
        "number": numbered.number,
        **_times(event.clock_s, numbered.unix_s, numbered.fuel_on_s),
        "level": event.level.name.lower(),
        "code": event.code,
        "text": event.text,
        **({} if event.data is None else {"data": event.data}),
    }


def encode(message: Any) -> str:
    """Strict JSON: NaN and infinity, which a procedure's result may hold, become null."""
    try:
        return json.dumps(message, allow_nan=False, separators=(",", ":"), default=jsonable)
    except ValueError:
        lenient = json.dumps(message, default=jsonable)
        return encode(json.loads(lenient, parse_constant=lambda _: None))


def _times(clock_s: float, unix_s: float, fuel_on_s: float | None) -> dict[str, float | None]:
    return {
        "timestamp_ms": round(1e3 * unix_s),
        "clock_s": clock_s,
        "time_s": None if fuel_on_s is None else clock_s - fuel_on_s,
    }
