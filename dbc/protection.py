"""AUTOSAR E2E profile 1: a CRC over a data id and the payload, and a counter."""

from cantools.database.can import Message

from dbc.database import DbcError
from dbc.field import Field

COUNTER_MODULUS = 15  # the counter runs from 0 to 14


def _table_entry(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ 0x1D if byte & 0x80 else byte << 1) & 0xFF
    return byte


_TABLE = bytes(_table_entry(byte) for byte in range(256))


def crc8(data: bytes, initial: int = 0xFF, final_xor: int = 0xFF) -> int:
    """CRC-8 with polynomial 0x1D; the defaults make it SAE J1850."""
    crc = initial
    for byte in data:
        crc = _TABLE[crc ^ byte]
    return crc ^ final_xor


def e2e_crc(data_id: int, payload: bytes, crc_byte: int = 0) -> int:
    """The CRC that belongs at `payload[crc_byte]`."""
    covered = data_id.to_bytes(2, "little") + payload[:crc_byte] + payload[crc_byte + 1 :]
    return crc8(covered, initial=0, final_xor=0)


class Protection:
    """One message's counter and CRC, for either its sender or its receiver."""

    def __init__(self, message: Message, data_id: int, crc: Field, counter: Field) -> None:
        whole_bytes = [0xFF << 8 * byte for byte in range(message.length)]
        if crc.placed(-1) not in whole_bytes:
            raise DbcError(f"{crc.name} must fill exactly one byte to hold a CRC")
        if counter.bits != 4:
            raise DbcError(f"{counter.name} must have 4 bits to be a counter")
        self._data_id, self._counter = data_id, counter
        self._crc_byte = whole_bytes.index(crc.placed(-1))
        self._length = message.length
        self._count = -1

    def seal(self, payload: int) -> bytes:
        """Add the next count and the CRC to a little-endian payload that has zeros there."""
        self._count = (self._count + 1) % COUNTER_MODULUS
        payload |= self._counter.placed(self._count)
        crc = e2e_crc(self._data_id, payload.to_bytes(self._length, "little"), self._crc_byte)
        return (payload | crc << 8 * self._crc_byte).to_bytes(self._length, "little")

    def flaw(self, data: bytes) -> str:
        """Why a received payload is not to be believed; empty if it is sound.

        Lost frames are no flaw, since a signal's age shows them. A counter that stands still is.
        """
        data = data[: self._length]
        if data[self._crc_byte] != e2e_crc(self._data_id, data, self._crc_byte):
            return "a wrong CRC"
        count = self._counter.raw(int.from_bytes(data, "little"), int.from_bytes(data, "big")) & 15
        previous, self._count = self._count, count
        return "a counter that does not advance" if count in (previous, COUNTER_MODULUS) else ""
