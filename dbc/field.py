"""One signal's place in a payload, and its scaling.

cantools reads the DBC, but the bits are moved here: it decodes a message whole, which misplaces
overlapping signals, raises on an unlisted multiplexer value, and costs ten times as much.
"""

import math
import struct
from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import Literal

from dbc.database import DbcError, Message, Signal

_FLOAT_FORMATS = {16: "<e", 32: "<f", 64: "<d"}


def is_j1939(message: Message) -> bool:
    return message.protocol == "j1939" and message.is_extended_frame


class Field:
    def __init__(self, message: Message, signal: Signal) -> None:
        self.name = f"{message.name}.{signal.name}"
        self.unit = signal.unit or ""
        self.scale, self.offset = float(signal.scale), float(signal.offset)
        self.bits = signal.length
        self.big_endian = signal.byte_order == "big_endian"
        self._byte_order: Literal["big", "little"] = "big" if self.big_endian else "little"
        self._length = message.length
        self._mask = (1 << self.bits) - 1
        self._sign = 1 << self.bits - 1 if signal.is_signed and not signal.is_float else 0
        self._float_format = _FLOAT_FORMATS.get(self.bits) if signal.is_float else None
        self.shift = signal.start
        if self.big_endian:  # the start is then the most significant bit, in saw-tooth numbering
            from_top = signal.start // 8 * 8 + 7 - signal.start % 8
            self.shift = 8 * message.length - from_top - self.bits
        if not 0 <= self.shift <= 8 * message.length - self.bits or not self.scale:
            raise DbcError(f"{self.name} does not fit in its message, or has a scale of 0")
        self.multiplexer: Field | None = None
        self.multiplexer_values = tuple(signal.multiplexer_ids or ())
        if signal.multiplexer_signal and self.multiplexer_values:
            switch = {each.name: each for each in message.signals}[signal.multiplexer_signal]
            self.multiplexer = Field(message, switch)
        errors = signal.error_codes
        # In fewer than 8 bits they are states.
        self._no_value: Collection[float] = errors if self.bits >= 8 else ()
        self._meant: Collection[float] = ()
        self._void = signal.void_ranges
        # J1939 keeps the top five values of the highest byte for "error" and "not available".
        whole_bytes = self.bits % 8 == 0 and not signal.is_signed and not signal.is_float
        reserves = is_j1939(message) and whole_bytes
        self._first_reserved = 0xFB << self.bits - 8 if reserves else math.inf
        # What a flag cannot mean as on or off: in J1939's two bits, 2 and 3.
        errors = errors | ({2, 3} if is_j1939(message) and self.bits == 2 else set())
        self.error_states = {raw * self.scale + self.offset for raw in errors}
        self._stated = (signal.minimum, signal.maximum)

    def overrule(self, no_value: Collection[float] | None, meant: Collection[float]) -> None:
        """With the user's own raw numbers for "no value", and values that do have a meaning."""
        self._meant = meant
        if no_value is not None:
            span = 2 * self._sign  # a manual writes 0x8000 for -32768
            self._no_value = {raw - span if raw >= self._sign else raw for raw in no_value}

    @property
    def plain_below(self) -> float:
        """The bits, read without a sign, are an ordinary number while they are less than this."""
        if self.multiplexer or self._float_format or self._void:
            return 0
        codes = (raw % (1 << self.bits) for raw in self._no_value)
        return min(self._first_reserved, self._sign or math.inf, *codes)

    @property
    def bytes_at(self) -> list[int]:
        """The bytes that its bits are in, the most significant first."""
        from_low_end = range((self.shift + self.bits - 1) // 8, self.shift // 8 - 1, -1)
        return [self._length - 1 - at if self.big_endian else at for at in from_low_end]

    def unsigned(self, data: bytes) -> int:
        """`data` is the payload, of just its message's length."""
        return int.from_bytes(data, self._byte_order) >> self.shift & self._mask

    def raw(self, data: bytes) -> int:
        raw = self.unsigned(data)
        return raw - 2 * self._sign if raw & self._sign else raw

    def read(self, data: bytes) -> float | None:
        """None where the multiplexer selects other signals; NaN for "not available"."""
        if self.multiplexer and not self._selected(data):
            return None
        raw = self.raw(data)
        number: float = raw
        if self._float_format:
            (number,) = struct.unpack(self._float_format, raw.to_bytes(self.bits // 8, "little"))
        value = number * self.scale + self.offset
        is_void = self._void and any(low <= number <= high for low, high in self._void)
        if (
            is_void
            or number in self._no_value
            or raw >= self._first_reserved
            or not math.isfinite(value)
        ):
            return value if value in self._meant else math.nan
        return value

    def read_each(self, payloads: Sequence[bytes]) -> list[float | None]:
        """A log has millions of values, but most repeat, and are then read only once."""
        keys = payloads if self.multiplexer else [*map(itemgetter(*self.bytes_at), payloads)]
        distinct = dict(zip(keys, payloads, strict=True))
        values = dict(zip(distinct, map(self.read, distinct.values()), strict=True))
        return [*map(values.__getitem__, keys)]

    def limits(self) -> tuple[float, float]:
        """The values that both the bits and the DBC's stated range allow."""
        low, high = -math.inf, math.inf
        if not self._float_format:
            ends = (-self._sign, self._mask - self._sign)
            low, high = sorted(raw * self.scale + self.offset for raw in ends)
        least, most = self._stated
        if least is not None and most is not None and least < most:
            return max(low, least), min(high, most)
        return low, high

    def bits_of(self, value: float, rounding: int = 0) -> int:
        """The little-endian payload that holds `value` here and zero elsewhere.

        With a `rounding` of -1 it holds no more than `value`, and with 1 no less.
        """
        scaled = (value - self.offset) / self.scale
        if self._float_format:
            return self.placed(int.from_bytes(struct.pack(self._float_format, scaled), "little"))
        raw = round(scaled)
        if rounding * (value - (raw * self.scale + self.offset)) > 1e-9:
            raw += rounding if self.scale > 0 else -rounding
        if not -self._sign <= raw <= self._mask - self._sign:
            raise DbcError(f"{self.name} cannot hold {value:g}")
        return self.placed(raw)

    def placed(self, raw: int) -> int:
        bits = (raw & self._mask) << self.shift
        if self.big_endian:
            return int.from_bytes(bits.to_bytes(self._length, "big"), "little")
        return bits

    def _selected(self, data: bytes) -> bool:
        switch = self.multiplexer
        return not switch or (
            switch.raw(data) in self.multiplexer_values and switch._selected(data)
        )
