"""Every channel of a file, whether measured or decoded, for `inspect` and for `read_log`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.channels import Channel
from bench.data.spans import Span, timing
from dbc import units
from policy.model.arrays import Floats

# An open thermocouple input drifts to the top of its range, which type K's limits do not catch.
OPEN_INPUT_ABOVE_C = 1050.0


class Statistics:
    """Of a channel that is never held whole."""

    def __init__(self) -> None:
        self._count, self._longest_s = 0, 0.0
        self._first = self._last = self.low = self._high = math.nan
        self._start_s = self._end_s = math.nan

    def add(self, times_s: Floats, values: Floats) -> None:
        if not self._count:
            self._first = self.low = self._high = float(values[0])
            self._start_s = self._end_s = float(times_s[0])
        longest_s = (times_s[1:] - times_s[:-1]).max(initial=times_s[0] - self._end_s)
        self._longest_s = max(self._longest_s, float(longest_s))
        self.low, self._high = min(self.low, values.min()), max(self._high, values.max())
        self._last, self._end_s = float(values[-1]), float(times_s[-1])
        self._count += len(values)

    def describe(self, unit: str, has_times: bool = False, texts: int = 0) -> dict[str, Any]:
        values = {"first": self._first, "last": self._last, "min": self.low, "max": self._high}
        times = {"start_s": self._start_s, "end_s": self._end_s, "longest_step_s": self._longest_s}
        return {
            "unit": unit,
            "samples": self._count or texts,
            **(dict.fromkeys(values) if texts else values),
            **(times if has_times else {}),
        }


class Samples(Statistics):
    """Of a channel that is wanted whole."""

    def __init__(self) -> None:
        self._parts, self.low = [(np.empty(0), np.empty(0))], math.nan

    def add(self, times_s: Floats, values: Floats) -> None:
        self._parts.append((times_s, values))
        self.low = min(values.min(), self.low)

    def describe(self, unit: str, has_times: bool = False, texts: int = 0) -> dict[str, Any]:
        times_s, values = map(np.concatenate, zip(*self._parts, strict=True))
        return {"unit": unit, "time_s": times_s if has_times else None, "values": values}


def gather(found: Any, times_s: Floats, columns: Iterable[tuple[Any, Floats]]) -> None:
    """Adds each column's filled cells to what is `found` under its key."""
    for name, values in columns:
        if (known := np.isfinite(values)).any():
            own = slice(None) if known.all() else known
            found[name].add(times_s[own], values[own])


def read_whole(
    path: Path, dbc_files: Sequence[Path], kept: type[Statistics] = Samples
) -> dict[str, Any]:
    """What the file is, its `warnings`, and what is `kept` of its `channels`."""
    from bench.data.logs.formats import open_log

    found, spans, of_frames = defaultdict[int, Statistics](kept), list[Span](), {}
    with open_log(path) as log:
        channels = dict(enumerate(log.channels))
        for stream in log.streams([*channels]):
            spans.append(Span())
            for block in stream:
                spans[-1].add(block.times_s)
                gather(found, block.times_s, block.values.items())
        warnings = ["it holds no CAN frames, so --dbc is not used"] if dbc_files else []
        if log.has_frames:
            from bench.data.decoding import Decoding

            spans.append((decoding := Decoding(log, dbc_files)).span)
            for block in decoding.blocks():
                gather(found, block.times_s, block.values.items())
            channels |= decoding.channels()
            of_frames, warnings = decoding.describe(), [*decoding.warnings()]
    times, gaps = timing(spans if log.has_times else [])
    return {
        "kind": "CAN log" if log.has_frames else "measurement",
        "format": log.format,
        "started": log.start and str(log.start),
        **of_frames,
        **({} if log.rows is None else {"rows": log.rows}),
        "unread_lines": log.unread.count,
        **log.describe(),
        **times,
        "warnings": [*warnings, *log.warnings, *_open_inputs(channels, found), *gaps],
        "channels": {
            each.name: found[n].describe(each.unit, bool(times), log.texts[n])
            for n, each in channels.items()
        },
    }


def _open_inputs(channels: dict[int, Channel], found: dict[int, Statistics]) -> Iterator[str]:
    suspects = []
    for n, (name, unit, *_) in channels.items():
        if units.quantity(unit) == "temperature":
            scale, offset = units.conversion(unit, "degC")
            suspects += [name] if found[n].low * scale + offset > OPEN_INPUT_ABOVE_C else []
    if suspects:
        cause = f"never below {OPEN_INPUT_ABOVE_C:.0f} °C, as an open input reads"
        yield f"{', '.join(suspects)}: {cause}; do not believe them"
