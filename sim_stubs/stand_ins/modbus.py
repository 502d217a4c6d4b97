"""A Modbus server, on TCP or a serial line, whose registers are wired to the cell's terminals."""

import struct
from collections.abc import Mapping, Sequence
from struct import Struct
from typing import NamedTuple

from dbc.checksums import modbus_crc
from sim_stubs.stand_ins.numbers import byte_count, loaded, stored
from sim_stubs.stand_ins.tap import Tap
from sim_stubs.stand_ins.terminals import Terminals

_READ_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITTEN_TABLES = {5: "coil", 6: "holding", 15: "coil", 16: "holding"}
_NO_SUCH_FUNCTION, _NO_SUCH_ADDRESS, _FAILURE, _GATEWAY_UNANSWERED = 1, 2, 4, 11


class Register(NamedTuple):
    tap: Tap
    table: str
    address: int
    type: str = "uint16"
    low_word_first: bool = False
    bit: int | None = None
    is_output: bool = False
    low_byte_first: bool = False

    @property
    def addresses(self) -> range:
        """From its highest word to its lowest."""
        span = range(self.address, self.address + byte_count(self.type) // 2)
        return span[::-1] if self.low_word_first else span


class _Unit:
    """It has only the addresses that are wired, and refuses a read across a gap.

    It holds its outputs for as long as they are written or read, and then its watchdog acts.
    """

    def __init__(self, terminals: Terminals, registers: Sequence[Register]) -> None:
        self._terminals, self._registers = terminals, registers
        self._layouts = {
            each: (Struct("><"[each.low_byte_first] + "H" * len(keys)), keys)
            for each in registers
            if (keys := [(each.table, at) for at in each.addresses])
        }
        self._driven: set[Register] = set()
        self.words = {key: 0 for _, keys in self._layouts.values() for key in keys}

    def answer(self, pdu: bytes, now_s: float) -> bytes:
        code, start, count = struct.unpack_from(">BHH", pdu.ljust(5, b"\0"))
        if not (table := _READ_TABLES.get(code) or _WRITTEN_TABLES.get(code)):
            return bytes([code | 0x80, _NO_SUCH_FUNCTION])
        span = range(start, start + (1 if code in (5, 6) else count))
        if any((table, at) not in self.words for at in span):
            return bytes([code | 0x80, _NO_SUCH_ADDRESS])
        touched = [r for r in self._registers if r.table == table and r.address in span]
        outputs, reply = [each for each in touched if each.is_output], pdu[:5]
        if code in _READ_TABLES:
            data = self._read(table, span, [each for each in touched if not each.is_output])
            reply = bytes([code, len(data)]) + data if data else b""
        else:
            words = _written_words(pdu, len(span))
            self.words.update(((table, at), word) for at, word in zip(span, words, strict=False))
            self._driven.update(outputs)
        each = (r.tap.values(self._number(r)) for r in outputs if r in self._driven)
        is_reached = self._terminals.write(each, now_s)
        return reply if reply and is_reached else bytes([code | 0x80, _FAILURE])

    def _read(self, table: str, span: range, inputs: Sequence[Register]) -> bytes | None:
        for register in inputs:
            if (number := register.tap.number(self._terminals)) is None:
                return None
            if register.bit is not None:
                others = int(self._whole_number(register)) & ~(1 << register.bit)
                number = others | bool(round(number)) << register.bit
            layout, keys = self._layouts[register]
            self.words.update(zip(keys, layout.unpack(stored(number, register.type)), strict=True))
        held = [self.words[table, at] for at in span]
        if table in ("holding", "input"):
            return struct.pack(f">{len(held)}H", *held)
        bits = sum(bool(word) << n for n, word in enumerate(held))
        return bits.to_bytes(-(-len(held) // 8), "little")

    def _whole_number(self, register: Register) -> float:
        layout, keys = self._layouts[register]
        return loaded(layout.pack(*map(self.words.get, keys)), register.type)

    def _number(self, register: Register) -> float:
        number = self._whole_number(register)
        return number if register.bit is None else int(number) >> register.bit & 1


def _written_words(pdu: bytes, count: int) -> Sequence[int]:
    match pdu[0]:
        case 5:
            return [pdu[3] == 0xFF]
        case 15:
            return [int.from_bytes(pdu[6:], "little") >> n & 1 for n in range(count)]
    data = pdu[3:] if pdu[0] == 6 else pdu[6:]
    return [int.from_bytes(data[at : at + 2], "big") for at in range(0, len(data), 2)]


class ModbusServer:
    """It reports a failure where the device of the cell that is asked for is out of reach.

    On TCP it is a gateway, which answers for a unit that is not there. With `echoes` a serial
    line gives each request back, as a two-wire adapter may.
    """

    plugged = True
    echoes = False

    def __init__(
        self, terminals: Terminals, units: Mapping[int, Sequence[Register]], is_rtu: bool
    ) -> None:
        self.units = {unit_id: _Unit(terminals, each) for unit_id, each in units.items()}
        self._next_request = self._next_rtu if is_rtu else self._next_tcp
        self._heard = self._said = b""

    def receive(self, data: bytes, now_s: float) -> None:
        self._heard += data
        self._said += data * self.echoes
        while self._next_request(now_s):
            pass

    def take(self, now_s: float) -> bytes:
        said, self._said = self._said, b""
        return said

    def _next_tcp(self, now_s: float) -> bool:
        end = 6 + max(int.from_bytes(self._heard[4:6], "big"), 2)
        if len(self._heard) < end:
            return False
        request, self._heard = self._heard[:end], self._heard[end:]
        unanswered = bytes([request[6], request[7] | 0x80, _GATEWAY_UNANSWERED])
        reply = self._answer(request[6:], now_s) or unanswered
        self._said += request[:4] + len(reply).to_bytes(2, "big") + reply
        return True

    def _next_rtu(self, now_s: float) -> bool:
        heard = self._heard
        if len(heard) < 8 or len(heard) < (end := 9 + heard[6] if heard[1] in (15, 16) else 8):
            return False
        is_sound = modbus_crc(heard[:end]) == b"\0\0"
        self._heard = heard[end:] if is_sound else b""
        if is_sound and (reply := self._answer(heard[: end - 2], now_s)):
            self._said += reply + modbus_crc(reply)
        return True

    def _answer(self, request: bytes, now_s: float) -> bytes | None:
        unit = self.units.get(request[0])
        reply = unit.answer(request[1:], now_s) if unit else None
        return reply and request[:1] + reply
