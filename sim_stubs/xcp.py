"""The development ECU's XCP on CAN slave: two calibration bytes that override the spark."""

import struct
from collections.abc import Callable

COMMAND_ID, REPLY_ID = 0x7F0, 0x7F1
VALUE_ADDRESS, ENABLE_ADDRESS = 0x4000_1000, 0x4000_1001
ENABLED, DISABLED = 171, 218

_OK, _ERROR = b"\xff", b"\xfe"
_SYNCHRONISED, _UNKNOWN, _SYNTAX, _OUT_OF_RANGE, _DENIED = 0x00, 0x20, 0x21, 0x22, 0x24
_CONNECT = 0xFF
_MAX_PACKET = 8
_CALIBRATION_RESOURCE, _LITTLE_ENDIAN_BYTES = 0x01, 0x00


class _RefusalError(Exception):
    """Its argument is XCP's error code."""


class XcpSlave:
    """What was written stays, whether the master disconnects or dies."""

    def __init__(self) -> None:
        self.memory = bytearray((40, DISABLED))
        self._connected = False
        self._transfer_address = 0
        self._handlers: dict[int, Callable[[bytes], bytes]] = {
            _CONNECT: self._connect,
            0xFE: self._disconnect,
            0xFD: lambda _: bytes(5),  # GET_STATUS: idle, with nothing locked
            0xFC: self._synchronise,
            0xF6: self._set_address,
            0xF5: self._upload,
            0xF4: self._short_upload,
            0xF0: self._download,
        }

    @property
    def spark_override_deg(self) -> float | None:
        value, enable = self.memory
        return value / 2 - 20 if enable == ENABLED else None

    def reply(self, command: bytes) -> bytes | None:
        """Until it is connected, a slave answers nothing but CONNECT."""
        if not command or not (self._connected or command[0] == _CONNECT):
            return None
        if command[0] not in self._handlers:
            return _ERROR + bytes((_UNKNOWN,))
        try:
            return _OK + self._handlers[command[0]](command)
        except struct.error:
            return _ERROR + bytes((_SYNTAX,))
        except _RefusalError as refusal:
            return _ERROR + bytes(refusal.args)

    def _connect(self, _: bytes) -> bytes:
        self._connected = True
        return struct.pack(
            "<BBBHBB", _CALIBRATION_RESOURCE, _LITTLE_ENDIAN_BYTES, _MAX_PACKET, _MAX_PACKET, 1, 1
        )

    def _disconnect(self, _: bytes) -> bytes:
        self._connected = False
        return b""

    def _synchronise(self, _: bytes) -> bytes:
        raise _RefusalError(_SYNCHRONISED)

    def _set_address(self, command: bytes) -> bytes:
        extension, address = struct.unpack_from("<3xBI", command)
        if extension:
            raise _RefusalError(_OUT_OF_RANGE)
        self._transfer_address = address
        return b""

    def _upload(self, command: bytes) -> bytes:
        (count,) = struct.unpack_from("<xB", command)
        return bytes(self.memory[self._next_bytes(count, most=_MAX_PACKET - 1)])

    def _short_upload(self, command: bytes) -> bytes:
        self._set_address(command)
        return self._upload(command)

    def _download(self, command: bytes) -> bytes:
        (count,) = struct.unpack_from("<xB", command)
        if count <= _MAX_PACKET - 2 and len(command) < 2 + count:
            raise _RefusalError(_SYNTAX)
        self.memory[self._next_bytes(count, most=_MAX_PACKET - 2)] = command[2 : 2 + count]
        return b""

    def _next_bytes(self, count: int, most: int) -> slice:
        if not 1 <= count <= most:
            raise _RefusalError(_OUT_OF_RANGE)
        offset = self._transfer_address - VALUE_ADDRESS
        if not 0 <= offset <= len(self.memory) - count:
            raise _RefusalError(_DENIED)
        self._transfer_address += count
        return slice(offset, offset + count)
