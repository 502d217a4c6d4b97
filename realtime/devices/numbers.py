"""The kinds of number that registers and an ECU's variables hold."""

import math
import struct
from collections.abc import Iterable
from functools import cache

FORMATS = {
    "uint8": "B",
    "int8": "b",
    "uint16": "H",
    "int16": "h",
    "uint32": "I",
    "int32": "i",
    "uint64": "Q",
    "int64": "q",
    "float32": "f",
    "float64": "d",
}


@cache
def size_of(kind: str) -> int:
    return struct.calcsize(">" + FORMATS[kind])


def rounded(kind: str, number: float, rounding: int = 0) -> float:
    """What this kind holds for `number`. `rounding` is -1 for down, 1 for up, 0 for nearest."""
    if kind.startswith("float"):
        return number
    if rounding:
        return math.floor(number + 1e-9) if rounding < 0 else math.ceil(number - 1e-9)
    return round(number)


def as_read(kind: str, codes: Iterable[float]) -> frozenset[float]:
    """A manual writes 0x8000 for what an int16 reads as -32768, and a float32 rounds -999.9."""
    if kind == "float32":
        return frozenset(struct.unpack("f", struct.pack("f", code))[0] for code in codes)
    span = 256 ** size_of(kind) * kind.startswith("int")
    return frozenset(code - span if code >= span / 2 else code for code in codes)


def holds(kind: str, number: float) -> bool:
    try:
        struct.pack(">" + FORMATS[kind], number)
    except (struct.error, OverflowError):
        return False
    return True
