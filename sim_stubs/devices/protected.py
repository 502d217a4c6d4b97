"""A device's side of E2E profile 1: the CRC in byte 0, the counter in the low half of byte 1."""

import struct
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from dbc.checksums import e2e_profile_1
from dbc.frame import Frame, frame_of
from policy.model.arrays import Floats2D, Integers
from policy.model.jit import in_place_exactly

COUNTER_MODULUS = 15
# The ends at which a word saturates. 65535 would mean that there is no value.
UNSIGNED, SIGNED, _ANY_BITS = (0, 0xFFFE), (-32_000, 32_000), (0, 0xFFFF)

_PAYLOAD = struct.Struct("<BHHH")  # after the CRC
_SLACK_S = 1e-6
_checksum = cache(e2e_profile_1)


class Fields(NamedTuple):
    """What every protected frame of the bench holds: four flag bits and three 16-bit words."""

    flags: int = 0
    first: int = 0
    second: int = 0
    third: int = 0


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def protected_frame(now_s: float, can_id: int, counter: int, fields: Fields) -> Frame:
    return StatusSender(can_id, *[_ANY_BITS] * 3, counter=counter).frame(now_s, *fields)


class StatusSender:
    """`ends` are those of the first words. The others are UNSIGNED."""

    def __init__(self, can_id: int, *ends: tuple[int, int], counter: int = 0) -> None:
        self._can_id, self._counter = can_id, counter
        all_ends = np.array([*ends, *[UNSIGNED] * 3], dtype=float)
        self._sealed = _sealed.bound(_crc_shares(can_id), all_ends)

    def frame(
        self, now_s: float, flags: int, first: float, second: float = 0, third: float = 0
    ) -> Frame:
        payload = self._sealed(flags << 4 | self._counter, first, second, third)
        self._counter = (self._counter + 1) % COUNTER_MODULUS
        return frame_of((now_s, 0, self._can_id, 0, payload.to_bytes(8, "little", signed=True)))


@cache
def _crc_shares(can_id: int) -> Integers:
    """A CRC is linear: what each bit of the payload flips in it, and last that of no bits."""
    bits = [*(1 << bit for bit in range(8 * _PAYLOAD.size)), 0]
    crcs = np.array(
        [_checksum(can_id).of(b.to_bytes(_PAYLOAD.size, "little"), can_id) for b in bits]
    )
    return np.append(crcs[:-1] ^ crcs[-1], crcs[-1])


@in_place_exactly
def _sealed(
    crc_shares: Integers, ends: Floats2D, head: int, first: float, second: float, third: float
) -> int:
    """The whole frame as a little-endian number."""
    payload, crc, numbers = head, crc_shares[-1], (first, second, third)
    for n in range(3):
        payload |= (round(min(max(numbers[n], ends[n, 0]), ends[n, 1])) & 0xFFFF) << 8 + 16 * n
    for bit in range(len(crc_shares) - 1):
        crc ^= crc_shares[bit] * (payload >> bit & 1)
    return payload << 8 | crc


@lru_cache(256)  # steady commands come round again with their counter
def _unpacked(can_id: int, data: bytes) -> tuple[int, Fields | None]:
    """The counter and the fields, which a damaged frame lacks."""
    payload = data[1:]
    if len(payload) != _PAYLOAD.size or data[0] != _checksum(can_id).of(payload, can_id):
        return 0, None
    first_byte, *words = _PAYLOAD.unpack(payload)
    return first_byte & 0x0F, Fields(first_byte >> 4, *words)


class CommandReceiver:
    """Accepts frames with a good CRC and a moving counter, and knows when they have stopped."""

    def __init__(self, watchdog_s: float) -> None:
        self._watchdog_s = watchdog_s
        self._counter: int | None = None
        self._heard_s = -np.inf

    def accept(self, frame: Frame) -> Fields | None:
        counter, fields = _unpacked(frame.can_id, bytes(frame.data))
        if fields is None or counter == self._counter or counter >= COUNTER_MODULUS:
            return None
        self._counter, self._heard_s = counter, frame.time_s
        return fields

    def timed_out(self, now_s: float) -> bool:
        return now_s - self._heard_s > self._watchdog_s + _SLACK_S
