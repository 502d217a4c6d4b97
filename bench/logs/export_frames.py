"""A run's raw frames as an ASC, BLF or candump log."""

import math
import re
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import can

from bench.logs import gateway
from bench.logs.runs import started_epoch_s
from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, Frame
from realtime.drivers import ak
from realtime.recording.reader import Run, StoredTick
from realtime.roles import GAS_ROLES
from realtime.tick import AnalyzerMode

# A frame that came just after a tick must stay after it at the logs' resolution of 1 µs.
_AFTER_TICK_S = 4e-6

Directed = tuple[Frame, bool]  # and whether it was received


def export_frames(run: Run, path: Path, suffix: str, with_gateway: bool) -> int:
    """Returns the number of frames. The run's clock starts on a whole second of the log's."""
    start_s = started_epoch_s(run) // 1
    frames = _frames(run, with_gateway)
    if suffix == ".log":
        return _write_candump(frames, path, start_s, _interface_names(run))
    count = 0
    with can.ASCWriter(path) if suffix == ".asc" else can.BLFWriter(path) as writer:
        writer.log_event("// exported by lightoff", start_s)  # sets the log's origin
        for frame, received in frames:
            writer.on_message_received(_message(frame, received, start_s))
            count += 1
    return count


def _frames(run: Run, with_gateway: bool) -> Iterator[Directed]:
    """In order of time, each within the interval of the tick that handled it."""
    extra = _Gateway(run) if with_gateway else None
    earliest_s = 0.0
    for tick in run.ticks():
        clock_s, sent = tick.input.clock_s, set(map(id, tick.frames_out))
        frames = [*tick.input.frames, *(extra.frames(tick) if extra else ()), *tick.frames_out]
        for frame in sorted(frames, key=attrgetter("time_s")):
            time_s = min(max(frame.time_s, earliest_s), clock_s)
            yield frame._replace(time_s=time_s), id(frame) not in sent
        earliest_s = clock_s + _AFTER_TICK_S


class _Gateway:
    def __init__(self, run: Run) -> None:
        self._places = {name: place for place, name in enumerate(run.units)}
        self._bus = len(run.setup.settings.buses)
        self._parser = ak.ReplyParser()
        self._test = math.nan

    def frames(self, tick: StoredTick) -> list[Frame]:
        def value(name: str) -> float:
            return float(tick.values[self._places[name]]) if name in self._places else math.nan

        news = {s.channel: s.value for s in tick.input.samples if s.channel in GAS_ROLES.values()}
        replies = self._parser.feed(tick.input.serial) if tick.input.serial else ()
        is_sampling = value("analyzer_mode") == AnalyzerMode.SAMPLE
        if (
            any(r.code == "AKON" for r in replies)
            and is_sampling
            and not value("analyzer_doubtful")
        ):
            news |= {role: value(role) for role in GAS_ROLES.values()}
        if value("test") != self._test:
            news["test"] = self._test = value("test")
        return [
            gateway.frame_of(name, reading, tick.input.clock_s, self._bus)
            for name, reading in news.items()
            if math.isfinite(reading)
        ]


def _message(frame: Frame, received: bool, start_s: float) -> can.Message:
    return can.Message(
        timestamp=start_s + frame.time_s,
        channel=frame.bus,
        arbitration_id=frame.can_id,
        data=frame.data,
        is_rx=received,
        is_extended_id=bool(frame.flags & EXTENDED),
        is_remote_frame=bool(frame.flags & REMOTE),
        is_error_frame=bool(frame.flags & ERROR),
        is_fd=bool(frame.flags & FD),
        bitrate_switch=bool(frame.flags & BITRATE_SWITCH),
    )


def _interface_names(run: Run) -> list[str]:
    names = [str(bus.channel) for bus in run.setup.settings.buses.values()]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[a-z]+\d+", name) for name in names):
        names = [f"can{number}" for number in range(len(names))]
    return [*names, f"export{len(names)}"]


def _write_candump(frames: Iterator[Directed], path: Path, start_s: float, names: list[str]) -> int:
    """python-can's writer would drop an error frame's class, and bus-off with it."""
    count = 0
    with path.open("w", encoding="ascii", newline="\n") as file:
        for (time_s, bus, can_id, flags, data), _ in frames:
            if flags & ERROR:
                can_id |= 0x20000080  # python-can knows an error frame by both bits
            identifier = f"{can_id:08X}" if flags & (EXTENDED | ERROR) else f"{can_id:03X}"
            mark = f"#{int(bool(flags & BITRATE_SWITCH))}" if flags & FD else ""
            text = "R" if flags & REMOTE else mark + data.hex().upper()
            file.write(f"({start_s + time_s:.6f}) {names[bus]} {identifier}#{text}\n")
            count += 1
    return count
