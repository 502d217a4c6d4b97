"""From payloads to readings: all the signals of a device in one compiled pass."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats2D, Integers
from policy.model.jit import in_place_exactly, inlined_exactly
from realtime.devices.roles import InputRole, measure
from realtime.sensing.readings import COUNT, record

inlined_exactly(record)
inlined_exactly(measure)

_MOST_BYTES = 7  # that an int64 holds without a sign
_PLAN = np.dtype(
    [
        *((name, int) for name in ("payload", "row", "byte_count", "shift", "mask")),
        *((name, float) for name in ("plain_below", "scale", "offset")),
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
    """What a message or a block of registers held last."""

    data: memoryview
    arrivals: "memoryview[float]"  # the last one's time, and their count since it was unpacked

    def __init__(self, length: int, places: Sequence[Place] = ()) -> None:
        self.length, self.places = length, list(places)

    def put(self, data: bytes, time_s: float) -> None:
        self.data[:], self.arrivals[0] = data, time_s
        self.arrivals[1] += 1


class Unpacker:
    """`table` is the one that all their readings share."""

    def __init__(self, payloads: Sequence[Payload], table: Floats2D) -> None:
        data = np.zeros(sum(payload.length for payload in payloads), np.uint8)
        arrivals, plan, start = np.zeros((len(payloads), 2)), [], 0
        self._places = [(payload, place) for payload in payloads for place in payload.places]
        for number, payload in enumerate(payloads):
            payload.data = data[start : start + payload.length].data
            payload.arrivals = arrivals[number].data
            plan += [_planned(number, start, place) for place in payload.places]
            start += payload.length
        self._odd = np.zeros(len(plan), np.int64)
        self._unpack = _unpack.bound(np.array(plan, _PLAN), data, arrivals, table, self._odd)

    def unpack(self) -> None:
        """Whatever was put since the last call."""
        if count := self._unpack():
            for number in self._odd[:count].tolist():
                payload, place = self._places[number]
                place.role.take(place.read(bytes(payload.data)), payload.arrivals[0])


def _planned(payload: int, start: int, place: Place) -> tuple[Any, ...]:
    role, _, bytes_at, shift, bits, plain_below, scale, offset = place
    if len(bytes_at) > _MOST_BYTES:
        bytes_at, shift, bits, plain_below = (), 0, 0, 0
    if role.is_flag:  # 0 and 1 may mean themselves, but no other code does
        is_bit = (scale * role.scale, offset * role.scale + role.offset) == (1, 0)
        is_bit = is_bit and (role.meaning(0), role.meaning(1)) == (0, 1)
        plain_below = min(plain_below, 2) if is_bit else 0
    where = payload, role.reading.row, len(bytes_at), shift, (1 << bits) - 1
    padded = [start + at for at in bytes_at] + [0] * (_MOST_BYTES - len(bytes_at))
    return *where, plain_below, scale, offset, role.scale, role.offset, role.low, role.high, padded


@in_place_exactly  # so that it rounds as Python does
def _unpack(
    plan: Annotated[Any, _PLAN],
    data: NDArray[np.uint8],
    arrivals: Floats2D,
    table: Floats2D,
    odd: Integers,
) -> int:
    """Returns how many signals it has listed in `odd`, and not taken."""
    count = 0
    for n in range(len(plan)):
        signal, raw = plan[n], np.int64(0)
        time_s, arrived = arrivals[signal.payload, 0], arrivals[signal.payload, 1]
        if not arrived:
            continue
        for k in range(signal.byte_count):
            raw = raw << 8 | np.int64(data[signal.bytes_at[k]])
        raw, cells = raw >> signal.shift & signal.mask, table[signal.row]
        cells[COUNT] += arrived - 1
        if raw < signal.plain_below:
            number = raw * signal.scale + signal.offset
            measure(cells, number, time_s, signal.factor, signal.zero, signal.low, signal.high)
        else:
            odd[count], count = n, count + 1
    for n in range(len(arrivals)):
        arrivals[n, 1] = 0.0
    return count
