"""A signal's last seconds, its noise, and whether it has frozen."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from statistics import median

from realtime.config.settings import PERIOD_S
from realtime.safety.timers import LASTING_S, STEADY_S, lagged, ticks

_BEND_PER_SIGMA = 1.65  # the median second difference of normal noise
_DITHER_SHARE = 0.2  # of its readings: a signal that jumps about so often never stands still


class History(deque[float]):
    def __init__(self) -> None:
        super().__init__([0.0] * (ticks(LASTING_S) + 1), ticks(LASTING_S) + 1)

    def last(self, over_s: float) -> Iterator[float]:
        return islice(reversed(self), ticks(over_s))

    def rise(self, over_s: float) -> float:
        return self[-1] - self[-1 - ticks(over_s)]

    def wobble(self, over_s: float) -> float:
        """How much its steps have differed."""
        steps = [a - b for a, b in pairwise(self.last(over_s + PERIOD_S))]
        return max(steps) - min(steps)

    def mean(self, over_s: float) -> float:
        return sum(self.last(over_s)) / ticks(over_s)


class Signal(History):
    """`noise` is about one sigma, and a ramp or a step adds nothing to it."""

    def __init__(self) -> None:
        super().__init__()
        self.noise = self._dither = self._step = self._bend = 0.0
        self._resolution, self._repeats, self.is_frozen = math.inf, 0, False
        self._bends = deque([0.0], ticks(LASTING_S))

    def add(self, value: float) -> None:
        step = value - self[-1]
        self.append(value)
        self._repeats = self._repeats + 1 if step == 0 and value else 0  # clipped, it rests at zero
        was_noisy = self._dither > _DITHER_SHARE and self.noise > self._resolution
        self.is_frozen = self._repeats >= ticks(STEADY_S) and was_noisy
        if abs(step) > 0:
            bend = step - self._step
            self._resolution = min(self._resolution, abs(step), round(abs(bend), 9) or math.inf)
            # Rounding alone bends a smooth curve by two steps of its resolution at most.
            is_wide = min(abs(bend), self._bends[-1]) > 2.5 * self._resolution
            self._dither = lagged(self._dither, is_wide and bend * self._bend < 0, LASTING_S)
            self._step, self._bend = step, bend
            self._bends.append(abs(bend))
            self.noise = median(self._bends) / _BEND_PER_SIGMA


def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
