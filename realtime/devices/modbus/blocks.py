"""A device's registers, grouped so that one request reads or writes many."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise

from realtime.config.mapping import Input, Mapped
from realtime.config.modbus import BIT_TABLES, Modbus, Table
from realtime.config.settings import SetupError
from realtime.devices.modbus.framing import Request
from realtime.devices.numbers import FORMATS, as_read, size_of
from realtime.devices.roles import InputRole
from realtime.devices.unpacker import Place

_READ_CODES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_COIL, _WRITE_REGISTER, _WRITE_COILS, _WRITE_REGISTERS = 5, 6, 15, 16
_LONGEST_BLOCK = 123  # registers, which is the most that one request can write
# Modules put a broken or saturated input at an end of its type.
_ENDS = {
    "int16": (0x7FFF, 0x8000),
    "uint16": (0xFFFF,),
    "int32": (0x7FFFFFFF, 0x80000000),
    "uint32": (0xFFFFFFFF,),
}


class Point:
    """Where one number is. `key` is its entry in the bench file."""

    def __init__(self, key: str, entry: Mapped, device: Modbus) -> None:
        if entry.register_address is None:
            raise SetupError(key, f"say where {entry.device} has it, as in `register = 0`")
        self.key, self.name = key, key.partition(".")[2]
        self.table, self.type, self.bit = entry.table, entry.type, entry.bit
        self.is_bit = entry.table in BIT_TABLES
        self.start = entry.register_address
        self.end = self.start + size_of(entry.type) // 2
        self._struct = struct.Struct(">" + FORMATS[entry.type])
        words = range(0, self._struct.size, 2)
        word_step = -1 if (entry.word_order or device.word_order) == "little" else 1
        swap = (entry.byte_order or device.byte_order) == "little"
        self._order = [at + (byte ^ swap) for at in words[::word_step] for byte in (0, 1)]
        if self.is_bit and (entry.type != "uint16" or entry.bit is not None):
            raise SetupError(key, f"a {entry.table} is one bit, so it takes no `type` or `bit`")
        if self.bit is not None and (self.type[0] != "u" or self.bit >= 8 * self._struct.size):
            raise SetupError(key, "`bit` counts from 0 to 15 in a uint16, and to 31 in a uint32")
        if self.end > 0x10000:
            raise SetupError(key, f"a {entry.type} here would end beyond the last register")

    def no_value(self, source: Input, is_measurement: bool) -> frozenset[float]:
        usual = _ENDS.get(self.type, ()) if is_measurement else ()
        return as_read(self.type, usual if source.no_value is None else source.no_value)

    def place(self, role: InputRole, first: int) -> Place:
        """In the data of a block that begins at the address `first`."""
        offset, bits = self.start - first, 8 * self._struct.size
        bytes_at = [offset >> 3] if self.is_bit else [2 * offset + at for at in self._order]
        bit = offset & 7 if self.is_bit else self.bit

        def read(data: bytes) -> float:
            own = bytes([data[at] for at in bytes_at])
            return self._struct.unpack(own)[0] if bit is None else int.from_bytes(own) >> bit & 1

        end = {"u": 1 << bits, "i": 1 << bits - 1, "f": 0}[self.type[0]]
        plain_below = min([end, *(code for code in role.no_value if code >= 0)])
        return Place(role, read, bytes_at, bit or 0, bits if bit is None else 1, plain_below)

    def placed(self, number: float, end: int, around: int) -> int:
        """`around`, a block of registers that ends before the address `end`, with this in it."""
        if self.bit is None:
            ones, data = b"\xff" * self._struct.size, self._struct.pack(number)
        else:
            ones, data = (self._struct.pack(int(each) << self.bit) for each in (1, number))
        mask, bits = (int.from_bytes([each[at] for at in self._order]) for each in (ones, data))
        shift = 16 * (end - self.end)
        return around & ~(mask << shift) | bits << shift


class Block:
    """Points of one table, in order of address. `trouble` is why its last request failed."""

    def __init__(self, points: Sequence[Point], is_written: bool) -> None:
        self.points, self.is_written = points, is_written
        self.names = [point.name for point in points]
        self.table: Table = points[0].table
        self.start, self.end = points[0].start, max(point.end for point in points)
        self.trouble = ""
        self.as_several = self.end - self.start > 1  # some devices write even one only so
        self.has_other_bits = any(point.bit is not None for point in points)
        count = self.end - self.start
        self.size = (count + 7) // 8 if self.table in BIT_TABLES else 2 * count  # in bytes
        self.read = cache(self._read)

    def __str__(self) -> str:
        span = f"{self.start}" + f" to {self.end - 1}" * (self.end - self.start > 1)
        return f"{self.table} {span}"

    def _read(self, unit_id: int) -> Request:
        code, count = _READ_CODES[self.table], self.end - self.start
        pdu = struct.pack(">BHH", code, self.start, count)
        return Request(unit_id, pdu, bytes([code, self.size]), 2 + self.size)

    def data_for(self, numbers: Mapping[str, float], held: bytes) -> bytes:
        """As `read` would give it. `held` is what the registers hold now, for their other bits."""
        if self.table == "coil":
            bits = sum(int(numbers[each.name]) << each.start - self.start for each in self.points)
            return bits.to_bytes(self.size, "little")
        bits = int.from_bytes(held)
        for point in self.points:
            bits = point.placed(numbers[point.name], self.end, bits)
        return bits.to_bytes(self.size)

    def write(self, unit_id: int, data: bytes) -> Request:
        count = self.end - self.start
        if self.table == "coil":
            codes, single = (_WRITE_COIL, _WRITE_COILS), 0xFF00 * (data[0] & 1)
        else:
            codes, single = (_WRITE_REGISTER, _WRITE_REGISTERS), int.from_bytes(data)
        if self.as_several:
            pdu = struct.pack(">BHHB", codes[1], self.start, count, len(data)) + data
        else:
            pdu = struct.pack(">BHH", codes[0], self.start, single)
        return Request(unit_id, pdu, pdu[:5], 5)

    def halves(self) -> list["Block"]:
        """Cut at the widest gap, or else near the middle. Empty where it cannot be cut."""
        points, middle = self.points, len(self.points) / 2
        cuts = [
            (after.start - before.end, -abs(at - middle), at)
            for at, (before, after) in enumerate(pairwise(points), 1)
            if after.start >= before.end
        ]
        if not cuts:
            return []
        at = max(cuts)[2]
        return [Block(points[:at], self.is_written), Block(points[at:], self.is_written)]


def blocks_of(points: Iterable[Point], max_gap: int, is_written: bool) -> list[Block]:
    groups: list[list[Point]] = []
    for point in sorted(points, key=lambda point: (point.table, point.start, point.end)):
        last = groups[-1] if groups and groups[-1][0].table == point.table else None
        near = last and point.start - last[-1].end <= max_gap
        if last and near and point.end - last[0].start <= _LONGEST_BLOCK:
            last.append(point)
        else:
            groups.append([point])
    return [Block(group, is_written) for group in groups]
