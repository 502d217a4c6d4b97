"""Every channel of a file, whether measured or decoded, for `inspect` and for `read_log`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.log import Block, Log
from bench.data.logs.formats import open_log
from bench.data.spans import Span, timing
from dbc import units
from policy.model.arrays import Floats

# An open thermocouple input drifts to the top of its range, which type K's limits do not catch.
OPEN_INPUT_ABOVE_C = 1050.0


class Reading:
    """A CAN log shows its `channels` only as it is read. They are by position."""

    def __init__(self, log: Log, dbc_files: Sequence[Path]) -> None:
        self._log, self._dbc_files = log, dbc_files
        self.channels = dict(enumerate(log.channels))
        self._spans: list[Span] = []
        self._lowest: dict[int, float] = {}
        self._of_frames: dict[str, Any] = {}
        self._warnings: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, Floats, Floats]]:
        """A channel's position, with some more of its times and values."""
        for block in self._blocks():
            for n, values in block.values.items():
                known = slice(None) if (is_known := np.isfinite(values)).all() else is_known
                if len(values := values[known]):
                    self._lowest[n] = min(self._lowest.get(n, math.inf), values.min())
                    yield n, block.times_s[known], values

    def facts(self) -> dict[str, Any]:
        """What else the file is, and its `warnings`, once it has been read."""
        log = self._log
        times, gaps = timing(self._spans if log.has_times else [])
        return {
            "kind": "CAN log" if log.has_frames else "measurement",
            "format": log.format,
            "started": log.start and str(log.start),
            **self._of_frames,
            **({} if log.rows is None else {"rows": log.rows}),
            "unread_lines": log.unread.count,
            **log.describe(),
            **times,
            "warnings": [*self._warnings, *log.warnings, *self._open_inputs(), *gaps],
        }

    def _blocks(self) -> Iterator[Block]:
        for stream in self._log.streams([*self.channels]):
            self._spans.append(span := Span())
            for block in stream:
                span.add(block.times_s)
                yield block
        if self._log.has_frames:
            from bench.data.decoding import Decoding

            decoding = Decoding(self._log, self._dbc_files)
            self._spans.append(span := Span())
            for times_s, blocks in decoding.batches():
                span.add(times_s)
                yield from blocks
            self.channels |= decoding.channels()
            self._of_frames, self._warnings = decoding.describe(), [*decoding.warnings()]
        elif self._dbc_files:
            self._warnings = ["it holds no CAN frames, so --dbc is not used"]

    def _open_inputs(self) -> list[str]:
        suspects = []
        for n, (name, unit, *_) in self.channels.items():
            if units.quantity(unit) == "temperature" and n in self._lowest:
                scale, offset = units.conversion(unit, "degC")
                suspects += [name] if self._lowest[n] * scale + offset > OPEN_INPUT_ABOVE_C else []
        cause = f"never below {OPEN_INPUT_ABOVE_C:.0f} °C, as an open input reads"
        return [f"{', '.join(suspects)}: {cause}; do not believe them"] if suspects else []


def read_whole(path: Path, dbc_files: Sequence[Path]) -> dict[str, Any]:
    with open_log(path) as log:
        reading, nothing = Reading(log, dbc_files), (np.empty(0), np.empty(0))
        parts = defaultdict[int, list[tuple[Floats, Floats]]](lambda: [nothing])
        for n, times_s, values in reading:
            parts[n].append((times_s, values))
        channels = {}
        for n, (name, unit, *_) in reading.channels.items():
            times_s, values = map(np.concatenate, zip(*parts[n], strict=True))
            channels[name] = {
                "unit": unit,
                "time_s": times_s if log.has_times else None,
                "values": values,
            }
        return reading.facts() | {"channels": channels}
