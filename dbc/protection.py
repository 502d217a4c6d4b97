"""A message's counter and checksum, for either its sender or its receiver."""

from functools import lru_cache

from dbc.checksums import Checksum
from dbc.database import DbcError
from dbc.field import Field
from dbc.frame import Frame

_STANDARD_STEP = 3  # two lost frames, which is what feedback at 10 Hz may miss
_STEP_GROWS_EACH_S = 0.1  # of silence, as in E2E profile 1 with each look that finds no frame


class Counter:
    """Without `counts` it wraps at its signal's width."""

    def __init__(self, field: Field, counts: int | None, largest_step: int | None = None) -> None:
        self.field, self._counts = field, counts or 1 << field.bits
        if self._counts > 1 << field.bits:
            raise DbcError(f"{field.name} has too few bits to count to {self._counts - 1}")
        self._largest_step = largest_step or (_STANDARD_STEP if counts else self._counts // 2)
        # A sender whose wrap nobody has stated may go back to 0 before its bits run out.
        self._may_wrap_early = not counts and not largest_step
        self._count, self._in_step, self._heard_s = -1, True, 0.0

    def next(self) -> int:
        self._count = (self._count + 1) % self._counts
        return self._count

    def flaw(self, data: bytes, time_s: float) -> str:
        """After a jump, one sound step must pass: frames that alternate never get through."""
        count, previous, was_in_step = self.field.unsigned(data), self._count, self._in_step
        if count == previous or count >= self._counts:
            return "a counter that does not advance"
        excess = (count - previous) % self._counts - self._largest_step
        self._in_step = (
            excess <= 0
            or previous < 0
            or excess < round((time_s - self._heard_s) / _STEP_GROWS_EACH_S)
            or (self._may_wrap_early and count == 0 and previous > 2)
        )
        self._count, self._heard_s = count, time_s
        if was_in_step and self._in_step:
            return ""
        return f"a counter that jumped by more than {self._largest_step} (`max_counter_step`)"


class Seal:
    """A checksum in its signal. It covers the other bytes, and the other bits of a shared one."""

    def __init__(self, field: Field, checksum: Checksum, length: int) -> None:
        if field.bits not in checksum.widths:
            raise DbcError(f"{field.name} has {field.bits} bits, which do not suit this checksum")
        self.field, self._of, self._length = field, checksum.of, length
        self._mask, self._most = field.placed(-1), (1 << field.bits) - 1
        whole = [n for n, bits in enumerate(self._mask.to_bytes(length, "little")) if bits == 0xFF]
        self._before, self._after = (whole[0], whole[-1] + 1) if whole else (0, 0)
        self._shares_a_byte = field.bits != 8 * len(whole)

    def of(self, data: bytes, can_id: int) -> int:
        """What its signal must hold, whatever it does hold."""
        if self._shares_a_byte:
            data = (int.from_bytes(data, "little") & ~self._mask).to_bytes(self._length, "little")
        return self._of(data[: self._before] + data[self._after :], can_id) & self._most


class Protection:
    def __init__(self, length: int, counter: Counter | None, seal: Seal | None) -> None:
        self._length, self._counter, self._seal = length, counter, seal
        self.fields = [part.field for part in (counter, seal) if part]
        self._sealed = lru_cache(256)(self._seal_anew)  # a steady payload comes round again
        if counter and seal and counter.field.placed(-1) & seal.field.placed(-1):
            raise DbcError(f"{counter.field.name} cannot hold both the counter and the checksum")

    def seal(self, payload: int, can_id: int) -> bytes:
        """Adds the next count and the checksum to a little-endian payload with zeros there."""
        return self._sealed(payload, self._counter.next() if self._counter else 0, can_id)

    def flaw(self, frame: Frame) -> str:
        """Why a received payload is not to be believed; empty if it is sound."""
        time_s, _, can_id, _, data = frame
        if len(data) < self._length:
            return f"{len(data)} bytes of {self._length}"
        data = data[: self._length]
        if self._seal and self._seal.field.unsigned(data) != self._seal.of(data, can_id):
            return "a wrong CRC or checksum"
        return self._counter.flaw(data, time_s) if self._counter else ""

    def _seal_anew(self, payload: int, count: int, can_id: int) -> bytes:
        payload |= self._counter.field.placed(count) if self._counter else 0
        if seal := self._seal:
            payload |= seal.field.placed(seal.of(payload.to_bytes(self._length, "little"), can_id))
        return payload.to_bytes(self._length, "little")
