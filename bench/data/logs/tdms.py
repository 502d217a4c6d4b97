"""LabVIEW's binary measurement files, through npTDMS."""

import logging
import struct
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.channels import Channel, labelled
from bench.data.logs.extras import fenced, measurement_package
from bench.data.logs.vectors import Axis, Vector, VectorLog
from bench.data.moments import start_at
from bench.errors import InputError
from bench.files.text import open_bytes
from dbc import units
from policy.model.arrays import Floats

MAGIC = b"TDSm"

_FAILURE = "the TDMS file is damaged"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN_FLAG = 0x40
_EPOCH = np.datetime64("1970-01-01")


class TdmsLog(VectorLog):
    format = "LabVIEW TDMS"

    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        nptdms = measurement_package("nptdms", path)
        nptdms.log.log_manager.set_level(logging.CRITICAL)
        self._is_cut = not _is_whole(content)
        self.notes += ["the file is cut off; what is whole was read"] * self._is_cut
        with fenced(path, _FAILURE):
            file = self.resources.enter_context(nptdms.TdmsFile.open(content))
            sources = [source for group in file.groups() for source in group.channels()]
            counts = Counter(source.name for source in sources)
            self.take([_vector(each, counts[each.name] > 1) for each in sources], [])
        if not self.channels:
            raise InputError("the TDMS file has no channels, or is cut off before them", path)
        for n, (vector, _) in enumerate(self._sources):
            self.texts[n] = len(vector.values) * (vector.values.dtype.kind not in "fiubM")

    def may_share(self, vector: Vector, length: int) -> bool:
        """A logger writes one channel after another, and may stop between two."""
        is_near = abs(len(vector.values) - length) <= 1 + length / 100
        return is_near or self._is_cut or not self.has_times

    def numbers(self, values: Any, first: int, end: int) -> Floats:
        with fenced(self.path, _FAILURE):
            data = np.asarray(values[first:end])
        if data.dtype.kind == "M":
            return (data - _EPOCH) / np.timedelta64(1, "s")
        return data.astype(float) if data.dtype.kind in "fiub" else np.full(len(data), np.nan)


def _vector(source: Any, name_is_shared: bool) -> Vector:
    properties = source.properties
    stated = map(properties.get, ("unit_string", "NI_UnitDescription", "unit"))
    column = labelled(source.name, str(next(filter(None, stated), "")))
    if source.dtype.kind == "M":
        column = Channel("time", "s")
    full_name = f"{source.group_name}/{source.name}"
    name = full_name if name_is_shared else source.name
    channel = Channel(name, column.unit, tuple({full_name, source.name, column.name} - {name}))
    unit = str(properties.get("wf_xunit_string") or "s")
    if not (step := float(properties.get("wf_increment", 0))) or units.quantity(unit) != "time":
        return Vector(source.group_name, channel, source)
    start = start_at((properties.get("wf_start_time", _EPOCH) - _EPOCH) / np.timedelta64(1, "s"))
    origin = -float(properties.get("wf_start_offset", 0.0)) / step
    axis = Axis(range(len(source)), step * units.conversion(unit, "s")[0], origin, start)
    return Vector(source.group_name, channel, source, axis)


def _is_whole(content: Path) -> bool:
    """Whether the chain of segments ends where the file does. npTDMS only logs if not."""
    size, position = content.stat().st_size, 0
    with open_bytes(content) as file:
        while position + _LEAD_IN_BYTES <= size:
            file.seek(position)
            lead_in = file.read(_LEAD_IN_BYTES)
            if not lead_in.startswith(MAGIC):
                return False
            order = ">" if lead_in[4] & _BIG_ENDIAN_FLAG else "<"
            position += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", lead_in, 12)[0]
    return position == size
