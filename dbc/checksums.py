"""The checksums that devices put in their frames."""

import re
from collections.abc import Callable, Container, Iterable
from functools import cache, reduce
from operator import xor
from typing import Any, NamedTuple

from dbc.database import DbcError


class Checksum(NamedTuple):
    of: Callable[[bytes, int], int]  # the payload without the checksum, and the frame's id
    widths: Container[int]  # of the signals that can hold it, in bits
    counts: int | None = None  # how many values its counter has, where a standard says so


def _table_entry(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ 0x1D if byte & 0x80 else byte << 1) & 0xFF
    return byte


_TABLE = bytes(_table_entry(byte) for byte in range(256))


def e2e_profile_1(data_id: int) -> Checksum:
    """AUTOSAR's: CRC-8 0x1D over both bytes of the data id and the payload."""
    low, high = data_id.to_bytes(2, "little")
    of_the_id = _TABLE[_TABLE[low] ^ high]

    def crc_of(data: bytes, _: int) -> int:
        crc = of_the_id
        for byte in data:
            crc = _TABLE[crc ^ byte]
        return crc

    return Checksum(crc_of, (8,), counts=15)


def _modbus_entry(remainder: int) -> int:
    for _ in range(8):
        remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder


_MODBUS_TABLE = [_modbus_entry(byte) for byte in range(256)]


def modbus_crc(data: bytes) -> bytes:
    remainder = 0xFFFF
    for byte in data:
        remainder = remainder >> 8 ^ _MODBUS_TABLE[(remainder ^ byte) & 0xFF]
    return remainder.to_bytes(2, "little")


def _j1939(data: bytes, can_id: int) -> int:
    """That of TSC1, which covers the id."""
    total = sum(data) + sum(can_id.to_bytes(4, "little"))
    return ((total >> 6 & 3) + (total >> 3) + total) & 7


def _xor_nibbles(data: bytes, _: int) -> int:
    byte = reduce(xor, data, 0)
    return byte >> 4 ^ byte & 15


_SIMPLE = {
    "xor": Checksum(lambda data, _: reduce(xor, data, 0), (8,)),
    "xor-nibbles": Checksum(_xor_nibbles, (4,)),
    "sum": Checksum(lambda data, _: sum(data), range(1, 33)),
    "j1939": Checksum(_j1939, (3, 4), counts=8),
}
_NICKNAMES = {
    "crc8j1850": "crc8saej1850",
    "j1850": "crc8saej1850",
    "saej1850": "crc8saej1850",
    "crc8h2f": "crc8autosar",
}


def checksum_named(name: str, suggest: Callable[[str, Iterable[str]], str]) -> Checksum:
    """One of `_SIMPLE`, or a CRC by its name in the RevEng catalogue, however punctuated.

    `suggest` gives the sentence that names the nearest to one that is unknown.
    """
    if name.lower() in _SIMPLE:
        return _SIMPLE[name.lower()]
    plain, catalogue = re.sub(r"[^a-z0-9]", "", name.lower()), _catalogue()
    crc = catalogue.get(_NICKNAMES.get(plain, plain))
    if crc is None:
        raise DbcError(
            f"there is no checksum {name!r}: give {', '.join(_SIMPLE)}, "
            f"or a CRC such as CRC-8/SAE-J1850 or CRC-16/CCITT-FALSE.{suggest(plain, catalogue)}"
        )
    return Checksum(_tabulated(crc.calc), (crc.width(),))


@cache
def _catalogue() -> dict[str, Any]:
    from crccheck import crc

    classes = vars(crc).items()
    return {name.lower(): each for name, each in classes if each in crc.ALLCRCCLASSES}


def _tabulated(calculate: Callable[[bytes], int]) -> Callable[[bytes, int], int]:
    """The library works bit by bit. A CRC is linear, so each byte's share can be looked up."""

    @cache
    def of_zeros(length: int) -> int:
        return calculate(bytes(length))

    @cache
    def share(byte: int, following: int) -> int:
        return calculate(bytes((byte,)) + bytes(following)) ^ of_zeros(following + 1)

    def crc_of(data: bytes, _: int) -> int:
        return reduce(xor, map(share, reversed(data), range(len(data))), of_zeros(len(data)))

    return crc_of
