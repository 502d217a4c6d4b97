"""From payloads to readings: all the signals of a device in one compiled pass."""

import math
import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats2D, Integers
from policy.model.jit import in_place_exactly, inlined_exactly
from realtime.devices.roles import InputRole, measure
from realtime.sensing.readings import COUNT, record

inlined_exactly(record)
inlined_exactly(measure)

_HEAD_WORDS = 2  # a payload's time and count
_MOST_BYTES = 7  # that an int64 holds without a sign
_PLAN = np.dtype(
    [
        *((name, int) for name in ("payload", "row", "byte_count", "shift", "mask")),
        *((name, float) for name in ("count", "plain_below", "scale", "offset")),
        *((name, float) for name in ("factor", "zero", "low", "high")),  # the role's
        ("bytes_at", int, _MOST_BYTES),
    ]
)


class Place(NamedTuple):
    """Where a role's number is. Bits that make no ordinary value of it are left to `read`."""

    role: InputRole
    read: Callable[[bytes], float | None]  # from the whole payload
    bytes_at: Sequence[int]  # the most significant first
    shift: int
    bits: int
    plain_below: float  # below this the bits are the number, but for scale and offset
    scale: float = 1.0
    offset: float = 0.0


class Payload:
    """What a message or a block of registers held last.

    `put` takes its time, how many have come, and its bytes, of which it drops any surplus.
    """

    put: Callable[[float, int, bytes], None]
    last: Callable[[], tuple[float, int, bytes]]

    def __init__(self, length: int, places: Sequence[Place] = ()) -> None:
        self.length, self.places, self.count = length, list(places), 0


class Unpacker:
    """`table` is the one that all their readings share."""

    def __init__(self, payloads: Sequence[Payload], table: Floats2D) -> None:
        longest = max((payload.length for payload in payloads), default=0)
        words = np.zeros((len(payloads), _HEAD_WORDS + math.ceil(longest / 8)))
        self._places = [(payload, place) for payload in payloads for place in payload.places]
        for payload, own in zip(payloads, words, strict=True):
            layout = struct.Struct(f"dd{payload.length}s")
            payload.put = partial(layout.pack_into, own.data.cast("B"), 0)
            payload.last = partial(layout.unpack_from, own.data)
        plan = [_planned(n, place) for n, each in enumerate(payloads) for place in each.places]
        self._odd = np.zeros(len(plan), np.int64)
        arrays = np.array(plan, _PLAN), words, words.view(np.uint8), table, self._odd
        self._unpack = _unpack.bound(*arrays)

    def unpack(self) -> None:
        """Whatever was put since the last call."""
        if count := self._unpack():
            for number in self._odd[:count].tolist():
                payload, place = self._places[number]
                time_s, _, data = payload.last()
                place.role.take(place.read(data), time_s)


def _planned(payload: int, place: Place) -> tuple[Any, ...]:
    role, _, bytes_at, shift, bits, plain_below, scale, offset = place
    if len(bytes_at) > _MOST_BYTES:
        bytes_at, shift, bits, plain_below = (), 0, 0, 0
    if role.is_flag:  # 0 and 1 may mean themselves, but no other code does
        is_bit = (scale * role.scale, offset * role.scale + role.offset) == (1, 0)
        is_bit = is_bit and (role.meaning(0), role.meaning(1)) == (0, 1)
        plain_below = min(plain_below, 2) if is_bit else 0
    where = payload, role.reading.row, len(bytes_at), shift, (1 << bits) - 1
    padded = [8 * _HEAD_WORDS + at for at in bytes_at] + [0] * (_MOST_BYTES - len(bytes_at))
    scaling = scale, offset, role.scale, role.offset, role.low, role.high
    return *where, 0.0, plain_below, *scaling, padded


@in_place_exactly  # so that it rounds as Python does
def _unpack(
    plan: Annotated[Any, _PLAN],
    words: Floats2D,
    data: Annotated[NDArray[np.uint8], 2],
    table: Floats2D,
    odd: Integers,
) -> int:
    """`data` is `words` as bytes. Returns how many signals it has listed in `odd`."""
    count = 0
    for n in range(len(plan)):
        signal, raw = plan[n], np.int64(0)
        time_s, arrived = words[signal.payload, 0], words[signal.payload, 1] - signal.count
        if not arrived:
            continue
        signal.count += arrived
        for k in range(signal.byte_count):
            raw = raw << 8 | np.int64(data[signal.payload, signal.bytes_at[k]])
        raw, cells = raw >> signal.shift & signal.mask, table[signal.row]
        cells[COUNT] += arrived - 1
        if raw < signal.plain_below:
            number = raw * signal.scale + signal.offset
            measure(cells, number, time_s, signal.factor, signal.zero, signal.low, signal.high)
        else:
            odd[count], count = n, count + 1
    return count
