"""The thermocouple modules: four inputs to a frame, each 14 bits of 0.1 K and a 2-bit status."""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dbc.frame import Frame, frame_of
from policy.model.arrays import Floats, Integers
from policy.model.jit import in_place_with_nan
from sim_stubs.settings import CellSettings

FIRST_ID = 0x200
# Inputs for a bench's sensors beyond the paper's. Only the cell's terminals hear their frames.
SPARE_IDS = range(FIRST_ID + 7, FIRST_ID + 7 + 16)

_TICK_S = 0.1
_PER_FRAME = 4
_FULL_SCALE = 0x3FFF
_OPEN = 2 << 14 | _FULL_SCALE
_OUT_OF_RANGE = 3 << 14
_LEAST_C, _TYPE_K_MOST_C = -100.0, 1372.0
_DRIFT_K_S = 5.0
_FLOATING_C = 1115.0


class ThermocoupleModules:
    """`celsius` is kept up to date, in the order of `inputs`. A frame's other inputs are open."""

    def __init__(
        self,
        inputs: Sequence[int],
        celsius: Floats,
        settings: CellSettings,
        rng: np.random.Generator,
    ) -> None:
        self._inputs, self._rng = list(inputs), rng
        lag_draws, offset_draws = rng.uniform(-1, 1, (2, len(inputs)))
        lags_s = settings.thermocouple_lag_s * (1 + settings.thermocouple_lag_spread * lag_draws)
        offsets_k = settings.thermocouple_offset_spread_k * offset_draws
        self._errors_k = _errors_k(offsets_k, settings.thermocouple_noise_k, rng)
        self._junction_c, self._read_c = celsius.copy(), celsius + offsets_k
        self.advance = _follow.bound(
            self._junction_c, celsius.copy(), celsius, np.maximum(lags_s, 1e-9)
        )
        modules = sorted({number // _PER_FRAME for number in inputs})
        self._ids = [FIRST_ID + module for module in modules]
        self.has_spares = self._ids[-1] in SPARE_IDS
        self._words = np.full(len(modules) * _PER_FRAME, _OPEN, np.uint16)
        self._slots = [modules.index(n // _PER_FRAME) * _PER_FRAME + n % _PER_FRAME for n in inputs]
        self._encode = _encode.bound(self._read_c, np.array(self._slots), self._words)
        self._split = struct.Struct("8s" * len(modules)).unpack
        self._period_s = settings.thermocouple_period_s
        self._repeats = settings.thermocouples_repeat
        self._read_s, self._on_s = -math.inf, math.inf
        # Each with its input, its time and the last reading before it.
        self._faults: list[tuple[str, int, float, float]] = []

    def inject(self, fault: str, at_input: int, now_s: float) -> None:
        index = self._inputs.index(at_input)
        self._faults.append((fault, index, now_s, self._read_c[index]))

    def mend(self, fault: str, at_input: int) -> None:
        mended = fault, self._inputs.index(at_input)
        self._faults = [each for each in self._faults if each[:2] != mended]

    def frames(self, now_s: float) -> list[Frame]:
        if self._period_s <= _TICK_S or now_s - self._read_s > self._period_s - _TICK_S / 2:
            self._read(now_s)
        elif not self._repeats:
            return []
        payloads = zip(self._ids, self._split(self._words.tobytes()), strict=True)
        return [frame_of((now_s, 0, can_id, 0, data)) for can_id, data in payloads]

    def _read(self, now_s: float) -> None:
        self._read_s, self._on_s = now_s, min(self._on_s, now_s)
        read_c = np.add(self._junction_c, next(self._errors_k), self._read_c)
        for name, index, since_s, last_c in self._faults:
            elapsed_s = now_s - max(since_s, self._on_s)
            read_c[index] = self._falsified_c(name, last_c, read_c[index], elapsed_s)
        self._encode()
        for name, index, *_ in self._faults:
            if name == "thermocouple-open":
                self._words[self._slots[index]] = _OPEN

    def _falsified_c(self, fault: str, last_c: float, celsius: float, elapsed_s: float) -> float:
        match fault:
            case "thermocouple-stuck":
                return last_c
            case "thermocouple-drift":
                return celsius + _DRIFT_K_S * elapsed_s
            case "thermocouple-floating":
                return self._rng.normal(_FLOATING_C, 2.0)
            case "thermocouple-spike" if self._rng.random() < 0.1:
                return celsius + self._rng.choice((-1, 1)) * self._rng.uniform(100, 400)
        return celsius


def _errors_k(offsets_k: Floats, noise_k: float, rng: np.random.Generator) -> Iterator[Floats]:
    while True:
        yield from offsets_k + noise_k * rng.standard_normal((64, len(offsets_k)))


@in_place_with_nan
def _follow(junction_c: Floats, from_c: Floats, to_c: Floats, lags_s: Floats, dt_s: float) -> None:
    """The lag's exact response to a temperature that moves steadily through the step."""
    for n in range(len(junction_c)):
        trailing_k, left = (to_c[n] - from_c[n]) * lags_s[n] / dt_s, math.exp(-dt_s / lags_s[n])
        junction_c[n] = to_c[n] - trailing_k + (junction_c[n] - from_c[n] + trailing_k) * left
        from_c[n] = to_c[n]


@in_place_with_nan
def _encode(read_c: Floats, slots: Integers, words: NDArray[np.uint16]) -> None:
    for n in range(len(read_c)):
        word = int(min(10 * read_c[n] + 1000.5, _FULL_SCALE)) if read_c[n] > _LEAST_C else 0
        words[slots[n]] = word | _OUT_OF_RANGE * (read_c[n] > _TYPE_K_MOST_C)
