"""How a tick's traffic is packed. Numbers are little-endian.

A frame is packed as its time (float64), bus number (1 byte), id (4), flags (1), length (2) and
data. The flags are 1 extended, 2 remote, 4 error, 8 CAN FD and 16 bit-rate switch. A port's bytes
are packed as their time (float64), the lengths of the port's name (2) and of the data (4), the name
and the data.
"""

import json
import struct
from collections.abc import Sequence

from dbc.frame import Frame, frame_of
from realtime.tick import Exchange, Notice, Packet, Sample

_FRAME_HEAD = struct.Struct("<dBIBH")  # time, bus, id, flags, length
_PACKET_HEAD = struct.Struct("<dHI")  # time, length of the port's name, length of the data
_EXCHANGE = struct.Struct("<dII")


def pack_frames(frames: Sequence[Frame]) -> bytes:
    pack = _FRAME_HEAD.pack
    return b"".join(
        [
            pack(time_s, bus, id_, flags, len(data)) + data
            for time_s, bus, id_, flags, data in frames
        ]
    )


def unpack_frames(packed: bytes) -> list[Frame]:
    frames, at, end = [], 0, len(packed)
    unpack, head = _FRAME_HEAD.unpack_from, _FRAME_HEAD.size
    while at < end:
        time_s, bus, can_id, flags, length = unpack(packed, at)
        at += head + length
        frames.append(frame_of((time_s, bus, can_id, flags, packed[at - length : at])))
    return frames


def pack_packets(packets: Sequence[Packet]) -> bytes:
    named = ((time_s, port.encode(), data) for time_s, port, data in packets)
    return b"".join([_PACKET_HEAD.pack(t, len(n), len(data)) + n + data for t, n, data in named])


def unpack_packets(packed: bytes) -> list[Packet]:
    packets, end = [], 0
    while end < len(packed):
        time_s, name_length, length = _PACKET_HEAD.unpack_from(packed, end)
        start = end + _PACKET_HEAD.size + name_length
        end = start + length
        packets.append(
            Packet(time_s, packed[start - name_length : start].decode(), packed[start:end])
        )
    return packets


def pack_exchanges(exchanges: Sequence[Exchange]) -> bytes:
    return b"".join([_EXCHANGE.pack(*exchange) for exchange in exchanges])


def unpack_exchanges(packed: bytes) -> list[Exchange]:
    return list(map(Exchange._make, _EXCHANGE.iter_unpack(packed)))


def pack_other(notices: Sequence[Notice], samples: Sequence[Sample]) -> str | None:
    return json.dumps({"notices": notices, "samples": samples}) if notices or samples else None


def unpack_other(packed: str | None) -> tuple[list[Notice], list[Sample]]:
    if packed is None:
        return [], []
    other = json.loads(packed)
    notices, samples = other["notices"], other["samples"]
    return [Notice(*each) for each in notices], [Sample(*each) for each in samples]


def jsonable(value: object) -> object:
    """For what JSON has no type for, among an event's data."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
