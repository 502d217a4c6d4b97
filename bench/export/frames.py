"""A run's raw frames as an ASC, BLF or candump log."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from bench.data.logs.can_text import FD_LENGTHS
from bench.data.logs.run_frames import Directed, frames_of
from bench.data.logs.runs import started_epoch_s
from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, Frame
from realtime.recording.reader import Run


def export_frames(run: Run, path: Path, suffix: str, with_gateway: bool) -> int:
    """Returns the number of frames. The run's clock starts on a whole second of the log's."""
    start_s = started_epoch_s(run) // 1
    frames = frames_of(run, with_gateway)
    if suffix == ".blf":
        return _write_blf(frames, path, start_s)
    # python-can's text writers would date the log today, and drop bus-off from an error frame.
    names, count = _interface_names(run), 0
    with path.open("w", encoding="ascii", newline="\n") as file:
        if suffix == ".asc":
            file.write(_asc_header(start_s))
        for frame, received in frames:
            if suffix == ".asc":
                file.write(_asc_line(frame, "Rx" if received else "Tx"))
            else:
                file.write(_candump_line(frame, start_s, names))
            count += 1
        if suffix == ".asc":
            file.write("End TriggerBlock\n")
    return count


def _write_blf(frames: Iterator[Directed], path: Path, start_s: float) -> int:
    import can

    from dbc.messages import message_from

    count = 0
    with can.BLFWriter(path) as writer:
        writer.log_event("Start of the run", start_s)  # the first object sets the log's origin
        for frame, received in frames:
            message = message_from(frame)
            message.timestamp, message.channel = start_s + frame.time_s, frame.bus
            message.is_rx = received
            writer.on_message_received(message)
            count += 1
    return count


def _asc_header(start_s: float) -> str:
    date = f"{datetime.fromtimestamp(start_s):%a %b %d %H:%M:%S.000 %Y}"
    return (
        f"date {date}\nbase hex  timestamps absolute\ninternal events logged\n"
        f"Begin Triggerblock {date}\n   0.000000 Start of measurement\n"
    )


def _asc_line(frame: Frame, direction: str) -> str:
    time_s, bus, can_id, flags, data = frame
    stamp, text = f"{time_s:11.6f}", data.hex(" ").upper()
    identifier = f"{can_id:X}{'x' if flags & EXTENDED else ''}"
    if flags & ERROR:
        return f"{stamp} {bus + 1}  ErrorFrame\n"
    if flags & FD:
        switched = int(bool(flags & BITRATE_SWITCH))
        sizes = f"{bisect_left(FD_LENGTHS, len(data)):x} {len(data):2}"
        head = f"{stamp} CANFD {bus + 1:3} {direction} {identifier:>10} {switched} 0 {sizes}"
        return f"{head} {text} 0 0 {0x1000 | switched << 13:X} 0 0 0 0 0\n"
    content = "r 0" if flags & REMOTE else f"d {len(data)} {text}"
    return f"{stamp} {bus + 1}  {identifier:<15} {direction}   {content}\n"


def _candump_line(frame: Frame, start_s: float, names: list[str]) -> str:
    time_s, bus, can_id, flags, data = frame
    if flags & ERROR:
        can_id |= 0x20000080  # python-can knows an error frame only by both bits
    identifier = f"{can_id:08X}" if flags & (EXTENDED | ERROR) else f"{can_id:03X}"
    mark = f"#{int(bool(flags & BITRATE_SWITCH))}" if flags & FD else ""
    text = "R" if flags & REMOTE else mark + data.hex().upper()
    return f"({start_s + time_s:.6f}) {names[bus]} {identifier}#{text}\n"


def _interface_names(run: Run) -> list[str]:
    names = [str(bus.channel) for bus in run.settings.buses.values()]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[a-z]+\d+", name) for name in names):
        names = [f"can{number}" for number in range(len(names))]
    return [*names, f"export{len(names)}"]
