"""A device's side of E2E profile 1: the CRC in byte 0, the counter in the low half of byte 1.

Every protected frame of the bench then holds four flag bits and three 16-bit words.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from dbc.frame import Frame, frame_of
from policy.model.arrays import Floats2D
from policy.model.jit import in_place_exactly, inlined

COUNTER_MODULUS = 15
# The ends at which a word saturates. 65535 would mean that there is no value.
UNSIGNED, SIGNED = (0.0, 0xFFFE), (-32_000.0, 32_000)

Obey = Callable[[int, int, int, float], None]  # is given the flags, two words and the time

_SLACK_S = 1e-6


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


class StatusSender:
    """`ends` are those of the first words. The others are UNSIGNED."""

    def __init__(self, can_id: int, *ends: tuple[float, float], counter: int = 0) -> None:
        self._can_id, self._counter = can_id, counter
        self._sealed = _sealed.bound(np.array([*ends, *[UNSIGNED] * 3]), can_id)

    def frame(
        self, now_s: float, flags: int, first: float, second: float = 0, third: float = 0
    ) -> Frame:
        payload = self._sealed(flags << 4 | self._counter, first, second, third)
        self._counter = (self._counter + 1) % COUNTER_MODULUS
        return frame_of((now_s, 0, self._can_id, 0, payload.to_bytes(8, "little", signed=True)))


@in_place_exactly
def _sealed(ends: Floats2D, can_id: int, head: int, one: float, two: float, three: float) -> int:
    """The whole frame as a little-endian number."""
    payload, numbers = head, (one, two, three)
    for n in range(3):
        payload |= (round(min(max(numbers[n], ends[n, 0]), ends[n, 1])) & 0xFFFF) << 8 + 16 * n
    return payload << 8 | _crc(can_id, payload)


@inlined
def _crc(can_id: int, payload: int) -> int:
    """Over the two bytes of the id, and the seven after the CRC."""
    crc = 0
    for n in range(-2, 7):
        crc ^= (payload >> 8 * n if n >= 0 else can_id >> 8 * (n + 2)) & 0xFF
        for _ in range(8):
            crc = (crc << 1 ^ 0x1D * (crc >> 7)) & 0xFF
    return crc


@lru_cache(256)  # steady commands come round again with their counter
def _sound_payload(can_id: int, data: bytes) -> int | None:
    payload = int.from_bytes(data, "little")
    has_counter = len(data) == 8 and data[1] & 0x0F < COUNTER_MODULUS
    return payload if has_counter and data[0] == _crc(can_id, payload >> 8) else None


class CommandReceiver:
    """Obeys frames with a good CRC and a moving counter, and knows when they have stopped.

    Bits that are `wired` come by another way than the bus. They stay, in place of the frames'.
    """

    def __init__(self, watchdog_s: float, obey: Obey, lapse: Callable[[], None]) -> None:
        self._watchdog_s, self._obey, self.lapse, self.hung = watchdog_s, obey, lapse, False
        self._counter, self.due_s = -1, math.inf  # after which the device is to `lapse`
        self._payload = self._wired_mask = self._wired_bits = 0

    def receive(self, can_id: int, data: bytes, now_s: float) -> None:
        payload = _sound_payload(can_id, bytes(data))
        if payload is not None and not self.hung and data[1] & 0x0F != self._counter:
            self._counter, self._payload = data[1] & 0x0F, payload
            self.obey(now_s)

    def wire(self, first_bit: int, bits: int, word: int) -> None:
        mask = (1 << bits) - 1 << first_bit
        self._wired_mask |= mask
        self._wired_bits = self._wired_bits & ~mask | word << first_bit & mask

    def obey(self, now_s: float) -> None:
        if not self.hung:
            self.due_s = now_s + self._watchdog_s + _SLACK_S
            bits = self._payload & ~self._wired_mask | self._wired_bits
            self._obey(bits >> 12 & 0x0F, bits >> 16 & 0xFFFF, bits >> 32 & 0xFFFF, now_s)
