"""What `inspect` finds in a file. Each kind loads only its own reader, so that a run is quick."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.spans import Span, timing
from bench.errors import InputError
from bench.files.output import is_recording
from bench.files.text import first_bytes
from policy.container import SIGNATURE
from policy.model.arrays import Floats

Description = dict[str, Any]


class Statistics:
    """Of a channel that is never held whole."""

    def __init__(self) -> None:
        self._count, self._longest_s = 0, 0.0
        self._first = self._last = self._low = self._high = math.nan
        self._start_s = self._end_s = math.nan

    def add(self, times_s: Floats, values: Floats) -> None:
        if not self._count:
            self._first = self._low = self._high = float(values[0])
            self._start_s = self._end_s = float(times_s[0])
        longest_s = (times_s[1:] - times_s[:-1]).max(initial=times_s[0] - self._end_s)
        self._longest_s = max(self._longest_s, float(longest_s))
        self._low, self._high = min(self._low, values.min()), max(self._high, values.max())
        self._last, self._end_s = float(values[-1]), float(times_s[-1])
        self._count += len(values)

    def describe(self, unit: str, has_times: bool = False, texts: int = 0) -> Description:
        values = {"first": self._first, "last": self._last, "min": self._low, "max": self._high}
        times = {"start_s": self._start_s, "end_s": self._end_s, "longest_step_s": self._longest_s}
        return {
            "unit": unit,
            "samples": self._count or texts,
            **(dict.fromkeys(values) if texts else values),
            **(times if has_times else {}),
        }


def describe_file(path: Path, dbc_files: Sequence[Path] = ()) -> Description:
    if is_recording(path):
        return _run(path)
    if first_bytes(path, 16).startswith(SIGNATURE):
        from bench.files.policy_file import load_policy

        return {"kind": "policy", **load_policy(path).describe(), "channels": {}, "warnings": []}
    if path.suffix.lower() == ".toml":
        cause = "not a run, log, table or policy; `lightoff check` tries a bench file"
        raise InputError(cause, path)
    is_database = path.suffix.lower() in (".dbc", ".sym", ".kcd", ".arxml")
    return _database(path) if is_database else _log(path, dbc_files)


def _log(path: Path, dbc_files: Sequence[Path]) -> Description:
    from bench.data.logs.formats import open_log
    from bench.data.reading import Reading

    with open_log(path) as log:
        reading, found = Reading(log, dbc_files), defaultdict[int, Statistics](Statistics)
        for n, times_s, values in reading:
            found[n].add(times_s, values)
        facts = reading.facts()
        channels = {
            each.name: found[n].describe(each.unit, "duration_s" in facts, log.texts[n])
            for n, each in reading.channels.items()
        }
        return facts | {"channels": channels}


def _run(path: Path) -> Description:
    from bench.data.logs.runs import open_run
    from realtime.recording.reader import described

    with open_run(path, warn=False) as run:
        found, span = {name: Statistics() for name in run.units}, Span()
        for block in run.blocks():
            span.add(times_s := block["clock_s"] - run.fuel_on_s)
            for name, each in found.items():
                if (known := np.isfinite(block[name])).any():
                    each.add(times_s[known], block[name][known])
        times, gaps = timing([span])
        return {
            "kind": "run",
            "format": f"lightoff {run.meta.get('kind', 'run')}",
            "started": run.meta.get("started_utc"),
            "ticks": run.tick_count,
            "outcome": (run.summary or {}).get("outcome"),
            "events": [described(event, run.fuel_on_s) for event in run.events],
            **times,
            "channels": {n: found[n].describe(unit, bool(times)) for n, unit in run.units.items()},
            "warnings": [*run.warnings, *gaps],
        }


def _database(path: Path) -> Description:
    from bench.files.can_database import load_database

    database = load_database([path])
    channels = {
        f"{message.name}.{signal.name}": Statistics().describe(signal.unit or "")
        for message in database.messages
        for signal in message.signals
    }
    found = {"kind": "DBC", "format": f"{len(database.messages)} messages"}
    return {**found, "channels": channels, "warnings": database.warnings}
