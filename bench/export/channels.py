"""A run's channels as CSV, MDF 4 or a MATLAB file. Times count from fuel on."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.logs.extras import measurement_package
from bench.data.logs.runs import started_epoch_s
from bench.files.output import atomic_output, write_rows
from realtime.recording.reader import Run
from realtime.tick import Event

_MARKER, _POINT, _BY_TOOL, _IN_SECONDS = 6, 0, 2, 1  # MDF's codes for an event


def export_csv(run: Run, path: Path) -> None:
    write_rows(path, ["time_s", *run.units, "events"], _rows(run))


def export_mdf(run: Run, path: Path) -> None:
    asammdf = measurement_package("asammdf", path)
    with atomic_output(path) as temporary, asammdf.MDF(version="4.10") as mdf:
        mdf.header.start_time = datetime.fromtimestamp(started_epoch_s(run) + run.fuel_on_s, UTC)
        for block in run.blocks():
            times_s = block["clock_s"] - run.fuel_on_s
            if mdf.groups:
                mdf.extend(0, [(times_s, None), *((block[name], None) for name in run.units)])
                continue
            signals = [
                asammdf.Signal(block[name], times_s, name=name, unit=unit)
                for name, unit in run.units.items()
            ]
            mdf.append(signals, acq_name="lightoff", comment="10 Hz loop", common_timebase=True)
        mdf.events.extend(_marker(asammdf, event, run.fuel_on_s) for event in run.events)
        with temporary.open("wb+") as file:  # given a name, it would change the extension
            mdf.save(file)


def export_matlab(run: Run, path: Path) -> None:
    """A column vector for each channel, a struct `units`, and a struct array `events`."""
    from scipy.io import savemat

    columns = run.columns()
    vectors, units = {"time_s": columns["time_s"]}, {"time_s": "s"}
    for channel, unit in run.units.items():
        name = _matlab_name(channel, {*vectors, "units", "events"})
        vectors[name], units[name] = columns[channel], unit
    events = np.array(
        [(e.clock_s - run.fuel_on_s, e.level.name.lower(), e.code, e.text) for e in run.events],
        [(field, object) for field in ("time_s", "level", "code", "text")],
    )
    with atomic_output(path) as temporary, temporary.open("wb") as file:
        content = {**vectors, "units": units, "events": events}
        savemat(file, content, long_field_names=True, do_compression=True, oned_as="column")
        file.seek(0)
        file.write(b"MATLAB 5.0 MAT-file, written by lightoff".ljust(116))


def _matlab_name(channel: str, taken: set[str]) -> str:
    name = re.sub(r"^(?=[\d_])", "x", re.sub(r"\W", "_", channel, flags=re.ASCII))[:58]
    return next(new for n in count(1) if (new := name + f"_{n}" * (n > 1)) not in taken)


def _rows(run: Run) -> Iterator[list[Any]]:
    texts: dict[float, list[str]] = {}
    for event in run.events:
        texts.setdefault(event.clock_s, []).append(f"{event.code}: {event.text}")
    for block in run.blocks():
        columns = [block[name].tolist() for name in ("clock_s", *run.units)]
        for clock_s, *values in zip(*columns, strict=True):
            time_s = round(clock_s - run.fuel_on_s, 9)
            yield [time_s, *values, " | ".join(texts.get(clock_s, ()))]


def _marker(asammdf: Any, event: Event, fuel_on_s: float) -> Any:
    marker = asammdf.blocks.v4_blocks.EventBlock(
        event_type=_MARKER,
        sync_type=_IN_SECONDS,
        range_type=_POINT,
        cause=_BY_TOOL,
        sync_base=round((event.clock_s - fuel_on_s) * 1e6),
        sync_factor=1e-6,
    )
    marker.name = event.code
    text = "".join(filter(str.isprintable, f"{event.level.name.lower()}: {event.text}"))
    marker.comment = f"<EVcomment><TX>{escape(text)}</TX></EVcomment>"
    return marker
