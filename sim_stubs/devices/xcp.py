"""The development ECU's XCP slave, on CAN or on Ethernet."""

import struct
from collections.abc import Callable

from sim_stubs.devices.xcp_memory import Memory

COMMAND_ID, REPLY_ID = 0x7F0, 0x7F1

_OK, _ERROR = b"\xff", b"\xfe"
_SYNCHRONISED, _UNKNOWN, _SYNTAX, _OUT_OF_RANGE, _DENIED, _LOCKED = 0, 0x20, 0x21, 0x22, 0x24, 0x25
_WRITE_PROTECTED = 0x23
_CONNECT, _SYNCH, _WRITES, _PENDING = 0xFF, 0xFC, (b"\xf0", b"\xed"), b"\xfd\x05"
_CALIBRATION, _LITTLE_ENDIAN = 0x01, 0x00
_SEED = b"\x04seed"  # behind its length
_HEAD = struct.Struct("<HH")


class _RefusalError(Exception):
    """Its argument is XCP's error code."""


class XcpSlave:
    """What was written stays, whether the master disconnects or dies.

    With `has_lock` each connection must be unlocked before it writes, and the key is the seed.
    The ECU and the master each have a page. Any but the working page is a read-only reference.
    """

    def __init__(
        self,
        memory: Memory | None = None,
        longest_packet: int = 8,
        has_lock: bool = False,
        working_page: int = 0,
    ) -> None:
        self._working_page = self.ecus_page = self.masters_page = working_page
        self._to_upload = b""  # from GET_ID
        self._memory, self._longest = memory or Memory(), longest_packet
        self._has_lock = self._locked = has_lock
        self._connected = False
        self._extension = self._address = 0

    @property
    def spark_override_deg(self) -> float | None:
        return self._memory.spark_override_deg if self.ecus_page == self._working_page else None

    def reply(self, command: bytes) -> bytes | None:
        """Until it is connected, a slave answers nothing but CONNECT."""
        if not command or not (self._connected or command[0] == _CONNECT):
            return None
        try:
            return _OK + self._execute(command)
        except struct.error:
            return _ERROR + bytes((_SYNTAX,))
        except KeyError:
            return _ERROR + bytes((_DENIED,))
        except _RefusalError as refusal:
            return _ERROR + bytes(refusal.args)

    def _execute(self, command: bytes) -> bytes:
        match command[0]:
            case 0xFF:  # CONNECT
                self._connected, self._locked, most = True, self._has_lock, self._longest
                return struct.pack("<BBBHBB", _CALIBRATION, _LITTLE_ENDIAN, most, most, 1, 1)
            case 0xFE:  # DISCONNECT
                self._connected = False
                return b""
            case 0xFD:  # GET_STATUS
                return bytes([0, self._locked, 0, 0, 0])
            case 0xFA:  # GET_ID
                self._to_upload = self._memory.epk if command[1:2] == b"\x05" else b""
                return struct.pack("<3xI", len(self._to_upload))
            case 0xF8:  # GET_SEED
                return _SEED if self._locked else b"\0"
            case 0xF7:  # UNLOCK
                if not command[1:].startswith(_SEED):
                    self._connected = False
                    raise _RefusalError(_LOCKED)
                self._locked = False
                return b"\0"
            case 0xF6:  # SET_MTA
                return self._set_address(command)
            case 0xF5:  # UPLOAD
                return self._upload(command)
            case 0xF4:  # SHORT_UPLOAD
                return self._set_address(command) + self._upload(command)
            case 0xF0:  # DOWNLOAD
                return self._download(command, head=2)
            case 0xED:  # SHORT_DOWNLOAD
                return self._set_address(command) + self._download(command, head=8)
            case 0xEA:  # GET_CAL_PAGE
                return bytes([0, 0, self.ecus_page if command[1:2] == b"\1" else self.masters_page])
            case 0xE7:  # GET_PAGE_INFO
                return b"\x3f\0" if command[3:4] == bytes([self._working_page]) else b"\x0f\0"
        raise _RefusalError(_SYNCHRONISED if command[0] == _SYNCH else _UNKNOWN)

    def _set_address(self, command: bytes) -> bytes:
        self._to_upload = b""
        self._extension, self._address = struct.unpack_from("<3xBI", command)
        return b""

    def _upload(self, command: bytes) -> bytes:
        count = self._count(command, head=1)
        data, self._to_upload = self._to_upload[:count], self._to_upload[count:]
        data = data or self._memory.read(self._extension, self._address, count)
        self._address += count
        return data

    def _download(self, command: bytes, head: int) -> bytes:
        if self._locked:
            raise _RefusalError(_LOCKED)
        if self.masters_page != self._working_page:
            raise _RefusalError(_WRITE_PROTECTED)
        count = self._count(command, head)
        if len(command) < head + count:
            raise _RefusalError(_SYNTAX)
        self._memory.write(self._extension, self._address, command[head : head + count])
        self._address += count
        return b""

    def _count(self, command: bytes, head: int) -> int:
        count: int = struct.unpack_from("<xB", command)[0]
        if not 1 <= count <= self._longest - head:
            raise _RefusalError(_OUT_OF_RANGE)
        return count


class XcpOnEthernet:
    """Each packet has a length and a counter before it, over TCP and UDP alike.

    With `write_s` a write takes that long, and the slave says at once that it is pending.
    """

    plugged = True
    write_s = 0.0

    def __init__(self, answer: Callable[[bytes, float], bytes | None]) -> None:
        self._answer, self._counter = answer, 0
        self._heard, self._replies = b"", list[tuple[float, bytes]]()

    def receive(self, data: bytes, now_s: float) -> None:
        self._heard += data
        while len(self._heard) >= (end := _HEAD.size + int.from_bytes(self._heard[:2], "little")):
            command, self._heard = self._heard[_HEAD.size : end], self._heard[end:]
            if reply := self._answer(command, now_s):
                takes_s = self.write_s * command.startswith(_WRITES)
                self._replies += [(now_s, _PENDING)] * bool(takes_s) + [(now_s + takes_s, reply)]

    def take(self, now_s: float) -> bytes:
        said = b""
        while self._replies and self._replies[0][0] <= now_s:
            _, reply = self._replies.pop(0)
            said += _HEAD.pack(len(reply), self._counter) + reply
            self._counter = (self._counter + 1) & 0xFFFF
        return said
