"""A MATLAB file's vectors as channels, each along a time vector of its length."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.channels import Channel, labelled
from bench.data.logs.extras import fenced
from bench.data.logs.vectors import Vector, VectorLog
from bench.errors import InputError
from bench.files.text import check_ratio, unpacked

MAX_BYTES = 2**28  # unpacked; SciPy loads a file whole

_COMPRESSED = 15
_VALUES = ("values", "value", "data", "y", "signals")  # fields that are called after their struct
_UNITS = ("unit", "units")
_SCALING = re.compile("(?i)factor|gain|scal|slope|offset")
_NAMES = ("names", "labels", "header", "headers", "colheaders", "channel_names")  # of a matrix


def is_matlab(path: Path, head: bytes) -> bool:
    is_version_4 = path.suffix.lower() == ".mat" and b"\0" in head[:4]
    return is_version_4 or (head.startswith(b"MATLAB ") and b"MAT-file" in head[:30])


class MatlabLog(VectorLog):
    format = "MATLAB"

    def __init__(self, path: Path, is_timed: bool) -> None:
        super().__init__(path)
        self._left_out: list[str] = []
        self._matrices: list[str] = []  # those whose columns have no names
        vectors = [*self._vectors(_load(path), "", "")]
        if self._matrices and not is_timed:
            cause = f"{', '.join(self._matrices):.200} are matrices, whose axes are not told"
            remedy = "save a vector for each quantity, as ndgrid and (:) give"
            raise InputError(f"{cause}; {remedy}", path)
        self.take(vectors, self._left_out, is_timed)
        if not self.channels:
            cause = "it holds no vectors of numbers; save a table or timeseries as such"
            raise InputError(cause, path)

    def _vectors(self, fields: dict[str, Any], owner: str, title: str) -> Iterator[Vector]:
        """`title` is what a struct's own values are called."""
        said = {name.lower(): value for name, value in fields.items()}
        stated = next((said[name] for name in _UNITS if name in said), "")
        title = next((x for x in map(said.get, ("label", "name")) if x.__class__ is str), title)
        for name, value in fields.items():
            is_own = name.lower() in _VALUES and bool(owner)
            is_ours = name == "events" and not owner  # as lightoff exports them
            if name.startswith("__") or name.lower() in (*_UNITS, *_NAMES) or is_ours:
                continue
            if isinstance(value, dict | list):
                is_axis = name == "X" and "Y" in fields  # as in dSPACE's ControlDesk
                yield from self._structs(value, name, owner, title if is_own else name, is_axis)
                continue
            array = np.asarray(value)
            if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or not array.size:
                is_telling = not owner or array.size > 1 or _SCALING.search(name)
                self._left_out += [name] if is_telling and type(value) is not str else []
                continue
            unit = stated.get(name) if isinstance(stated, dict) else stated if is_own else ""
            unit = fields.get(f"{name}_unit", unit)
            channel = labelled(title if is_own else name, unit if type(unit) is str else "")
            array = np.atleast_2d(array.T if len(array) >= array.shape[-1] else array).astype(float)
            names, units = (_texts(said, kind, len(array)) for kind in (_NAMES, _UNITS))
            self._matrices += [name] * (len(array) > 1 and not names)
            for n, values in enumerate(array):
                numbered = Channel(channel.name + f"_{n + 1}" * (len(array) > 1))
                column = labelled(names[n]) if names else numbered
                unit = units[n] if units else column.unit or channel.unit
                yield Vector(owner, Channel(column.name, unit), values)

    def _structs(
        self, value: Any, name: str, owner: str, title: str, is_axis: bool
    ) -> Iterator[Vector]:
        for n, each in enumerate([value] if isinstance(value, dict) else value, 1):
            number = f"_{n}" * isinstance(value, list)
            if isinstance(each, dict) and is_axis:
                yield from self._vectors(each | {"Name": "time"}, f"{owner}/X{n}", "")
            elif isinstance(each, dict):
                own = f"X{np.ravel(each.get('XIndex', 1))[0]:g}" if name == "Y" else name + number
                yield from self._vectors(each, f"{owner}/{own}", title + number)


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with ExitStack() as stack, unpacked(path, stack).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("a MATLAB 7.3 (HDF5) file; save it with save(name, '-v7')", path)
    with fenced(path, "the MATLAB file is cut off or damaged"):
        _check_size(content, path)
        return loadmat(BytesIO(content), simplify_cells=True)


def _check_size(content: bytes, path: Path) -> None:
    """A compressed variable states its size in its first bytes."""
    order = {b"IM": "<II", b"MI": ">II"}.get(content[126:128])
    position, total = 128, len(content)
    while order and position + 8 <= len(content):
        kind, size = struct.unpack_from(order, content, position)
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(content[position + 8 : position + 1024], 8)
            total += struct.unpack(order, start)[1]
        position += 8 + size
    check_ratio(total, path.stat().st_size, path)
    if total > MAX_BYTES:
        raise InputError("unpacks to more than the limit of 256 MiB", path)


def _texts(fields: dict[str, Any], kinds: tuple[str, ...], count: int) -> list[str]:
    """A list with a text for each column of a matrix."""
    lists = (np.ravel(value) for name, value in fields.items() if name in kinds)
    texts: Any = next((each for each in lists if len(each) == count > 1), [])
    return [text.strip() if isinstance(text, str) else "" for text in texts]
