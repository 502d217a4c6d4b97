"""How CAN and Ethernet carry XCP's packets."""

import struct
from collections.abc import Iterator, Sequence

from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, Frame, frame_of
from realtime.config.basics import socket_address
from realtime.config.xcp import Xcp
from realtime.devices.device import FrameKey
from realtime.links.port import Port
from realtime.tick import Packet

_FD_PACKET = 12  # the shortest CAN FD frame that holds a SHORT_DOWNLOAD with its data
_KIND_OF_FRAME = EXTENDED | ERROR | REMOTE
_HEAD = struct.Struct("<HH")  # length and counter


class OnCan:
    def __init__(self, xcp: Xcp, bus: int, fd: bool) -> None:
        self._length = xcp.frame_bytes or 8  # some ECUs insist on full-length frames
        self.longest_packet = xcp.frame_bytes or (_FD_PACKET if fd else 8)
        self._is_fd, self._fd_flags = xcp.fd, FD | BITRATE_SWITCH * xcp.bitrate_switch
        flags = EXTENDED if xcp.extended else 0
        self.command_id: FrameKey = (bus, xcp.command_id or 0, flags)
        self.reply_id: FrameKey = (bus, xcp.reply_id or 0, flags)

    def wrap(self, request: bytes, now_s: float) -> Frame:
        data = request.ljust(self._length if len(request) <= 8 else self.longest_packet, b"\0")
        bus, can_id, flags = self.command_id
        flags |= self._fd_flags if self._is_fd or len(data) > 8 else 0
        return frame_of((now_s, bus, can_id, flags, data))

    def hears_rival(self, frames: Sequence[Frame]) -> bool:
        return any((bus, i, flags & EXTENDED) == self.command_id for _, bus, i, flags, _ in frames)

    def replies(self, frames: Sequence[Frame], packets: Sequence[Packet]) -> list[bytes]:
        own_bus, own_id, own_flags = self.reply_id
        return [
            data
            for _, bus, can_id, flags, data in frames
            if can_id == own_id and bus == own_bus and flags & _KIND_OF_FRAME == own_flags
        ]

    def start_over(self) -> None:
        pass


class OnEthernet:
    longest_packet = 255

    def __init__(self, xcp: Xcp) -> None:
        self.port = Port("xcp", socket_address(xcp.protocol, xcp.host or "", xcp.port), key="host")
        self._is_udp = xcp.protocol == "udp"
        self._sent, self._rest = 0, b""
        self.start_over()

    def wrap(self, request: bytes, now_s: float) -> Packet:
        head, self._sent = _HEAD.pack(len(request), self._sent), (self._sent + 1) & 0xFFFF
        return Packet(now_s, self.port.name, head + request)

    def replies(self, frames: Sequence[Frame], packets: Sequence[Packet]) -> Iterator[bytes]:
        for packet in packets:
            if packet.port != self.port.name:
                continue
            self._rest = packet.data if self._is_udp else self._rest + packet.data
            while len(self._rest) >= _HEAD.size:
                length, counter = _HEAD.unpack_from(self._rest)
                if len(self._rest) < (end := _HEAD.size + length):
                    break
                reply, self._rest = self._rest[_HEAD.size : end], self._rest[end:]
                if not self._is_repeated(counter):
                    yield reply

    def start_over(self) -> None:
        """After silence: the connection may be a new one, and half a packet is worth nothing."""
        self._rest, self._counter, self._counts = b"", -1, False

    def _is_repeated(self, counter: int) -> bool:
        """A datagram may come twice. That shows only with an ECU that counts its packets."""
        before, self._counter = self._counter, counter
        self._counts |= before >= 0 and counter == before + 1
        return self._is_udp and self._counts and counter == before
