"""MDF 3 and 4 through asammdf: measured channels, and CAN frames from bus logging."""

import heapq
import math
import shutil
import tempfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np

from bench.data.channels import Channel, uniquely_named
from bench.data.log import BLOCK_ROWS, Block, Log
from bench.data.logs.extras import fenced, measurement_package
from bench.data.logs.mdf_mend import Mending
from bench.data.moments import start_at
from bench.errors import InputError
from bench.files.text import open_bytes
from dbc import units
from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, Frame
from policy.model.arrays import Floats

MAGICS = (b"MDF     ", b"UnFinMF ")
BLOCK_BYTES = 2**21

_FRAME_FLAGS = {"CAN_DataFrame": 0, "CAN_RemoteFrame": REMOTE, "CAN_ErrorFrame": ERROR}
_CUT_OFF = "the file is cut off; what is whole was read"
_FAILURE = "the MDF file is damaged, or cut off before the description of its channels"
_TIME_MASTER = 1


class MdfLog(Log):
    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        asammdf = measurement_package("asammdf", path)
        self._size = content.stat().st_size
        self._sources: list[tuple[int, int]] = []
        self._frame_groups: dict[int, str] = {}
        with fenced(path, _FAILURE):
            # Given a name it would map the whole file into memory.
            file = self._whole_part(self.resources.enter_context(open_bytes(content)))
            self._mdf = asammdf.MDF(file, process_bus_logging=False, use_display_names=False)
            self.resources.callback(self._mdf.close)
            self.format = f"MDF {self._mdf.version}"
            self.start = start_at(self._mdf.header.start_time.timestamp())
            self.channels = uniquely_named(self._survey())
        self.has_frames = bool(self._frame_groups)
        if not self.channels and not self.has_frames:
            raise InputError(_FAILURE if self.notes else "the MDF file has no channels", path)

    def axis_of(self, channel: int) -> int:
        return self._sources[channel][0]

    def frames(self) -> Iterator[Frame]:
        return heapq.merge(*(self._frames_of(*item) for item in self._frame_groups.items()))

    def _whole_part(self, file: IO[bytes]) -> IO[bytes]:
        if file.read(9)[8:] != b"4":
            return file
        mending = Mending(file, self.path)
        if mending.is_cut:
            self.notes.append(_CUT_OFF)
        elif not mending.is_unfinished:
            return file
        copy = self.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        file.seek(0)
        shutil.copyfileobj(file, copy)
        for position, patch in mending.patches.items():
            copy.seek(position)
            copy.write(patch)
        copy.truncate(mending.size)
        return getattr(copy, "file", copy)

    def _survey(self) -> Iterator[Channel]:
        for number, group in enumerate(self._mdf.groups):
            names = [channel.name for channel in group.channels]
            if kind := next((kind for kind in _FRAME_FLAGS if kind in names), None):
                self._frame_groups[number] = kind
                continue
            if any(name.endswith(("_Frame", "_DataFrame")) for name in names):
                if group.channel_group.cycles_nr:
                    self.notes.append(f"the records of {names[1]} are not CAN, and were not read")
                continue
            master = self._mdf.masters_db.get(number)
            is_timed = master is not None
            is_timed = is_timed and getattr(group.channels[master], "sync_type", 1) == _TIME_MASTER
            if not is_timed and names:
                self.notes.append(f"the group of {names[-1]} has no time axis, and was not read")
                continue
            for index, channel in enumerate(group.channels):
                if channel.name.endswith("]") and (array := channel.name.split("[")[0]) in names:
                    self.notes.append(f"of the array {array}, only the first element is read")
                elif index != master:
                    self._sources.append((number, index))
                    yield self._channel(number, index)

    def _channel(self, group: int, index: int) -> Channel:
        source = self._mdf.groups[group].channels[index]
        unit = source.unit or (source.conversion.unit if source.conversion else "")
        name = source.name.partition("\\")[0]  # INCA appends the device
        aliases = {source.name, *source.display_names} - {name}
        return Channel(name, unit.strip(), tuple(aliases))

    def _ranges(self, group: int) -> Iterator[dict[str, int]]:
        """The group's whole records, some at a time."""
        source = self._mdf.groups[group]
        stated = source.channel_group
        size = stated.samples_byte_nr + getattr(stated, "invalidation_bytes_nr", 0)
        present = sum(self._bytes_in(block, source) for block in source.data_blocks)
        count = min(stated.cycles_nr, present // size if size else 0)
        if count < stated.cycles_nr:
            self.notes.append(_CUT_OFF)
        step = max(1, min(4 * BLOCK_ROWS, BLOCK_BYTES // max(size, 1)))
        for first in range(0, count, step):
            yield {"record_offset": first, "record_count": min(step, count - first)}

    def _bytes_in(self, block: Any, group: Any) -> int:
        if self._mdf.version >= "4" or group.data_location:  # else a block of the file itself
            return block.original_size
        return max(0, min(block.original_size, self._size - block.address))

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        group = self.axis_of(wanted[0])
        unit = self._channel(group, self._mdf.masters_db[group]).unit  # seconds, by the standard
        step_s = units.conversion(unit, "s")[0] if units.quantity(unit) == "time" else 1.0
        selection = [(None, *self._sources[channel]) for channel in wanted]
        for records in self._ranges(group):
            with fenced(self.path, _FAILURE):
                signals = self._mdf.select(selection, raw=True, copy_master=False, **records)
                times_s = np.asarray(signals[0].timestamps, float) * step_s
                known = np.abs(times_s) < 1e11
                columns = [_physical(signal)[known] for signal in signals]
            for n, signal in zip(wanted, signals, strict=True):
                self.texts[n] += int(known.sum()) * (signal.samples.dtype.kind in "SUO")
            yield Block(times_s[known], dict(zip(wanted, columns, strict=True)))

    def _frames_of(self, group: int, kind: str) -> Iterator[Frame]:
        for records in self._ranges(group):
            with fenced(self.path, _FAILURE):
                frames = self._as_frames(self._mdf.get(kind, group, raw=True, **records), kind)
            yield from frames

    def _as_frames(self, signal: Any, kind: str) -> list[Frame]:
        records = signal.samples

        def part(name: str) -> Any:
            if f"{kind}.{name}" in records.dtype.names:
                return records[f"{kind}.{name}"].astype(np.int64)
            return np.zeros(len(records), np.int64)

        ids = part("ID")
        flags = (part("IDE") | ids >> 31 & 1 | (ids > 0x7FF)).astype(bool) * EXTENDED
        flags |= part("EDL") * FD | part("BRS") * BITRATE_SWITCH | _FRAME_FLAGS[kind]
        payloads: Any = repeat(b"")
        if kind == "CAN_DataFrame":
            rows = zip(records[f"{kind}.DataBytes"], part("DataLength").tolist(), strict=True)
            payloads = (row.tobytes()[:length] for row, length in rows)
        elif kind == "CAN_ErrorFrame":
            ids, flags = ids * 0, flags & ERROR  # the id of a broken frame is no error class
        buses = [self.bus_number(str(channel)) for channel in part("BusChannel").tolist()]
        columns = (signal.timestamps.tolist(), buses, (ids & 0x1FFFFFFF).tolist(), flags.tolist())
        return [frame for frame in map(Frame, *columns, payloads) if abs(frame.time_s) < 1e11]


def _physical(signal: Any) -> Floats:
    """An array gives its first element, and a table of states its codes."""
    raw = signal.samples
    while raw.dtype.names:
        raw = raw[raw.dtype.names[0]]
    if raw.dtype.kind not in "fiub":
        return np.full(len(raw), math.nan)
    raw = raw.reshape(len(raw), -1)[:, 0]
    values = signal.conversion.convert(raw) if signal.conversion else raw
    if values.dtype.kind not in "fiub":
        values = _without_text(values, raw, signal.conversion)
    values = values.astype(float)
    values[np.isinf(values)] = math.nan
    if signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, bool)] = math.nan
    return values


def _without_text(values: Any, raw: Any, conversion: Any) -> Any:
    """Where only some codes have names, as "SNA" has, the names stand for no value."""
    parts = getattr(conversion, "referenced_blocks", {}).values()
    if not any(hasattr(part, "convert") for part in parts):
        return raw
    return np.array([math.nan if isinstance(v, bytes | str) else v for v in values.tolist()])
