"""The rolling average between the policy and the engine."""

from collections import deque

from policy.model.envelope import Envelope
from policy.model.point import Point

WINDOW_S = 5.0


class RollingAverage:
    """Starts filled with the first point. The average is held inside the envelope."""

    def __init__(self, envelope: Envelope, period_s: float, window_s: float = WINDOW_S) -> None:
        self._envelope = envelope
        self._length = max(1, round(window_s / period_s))
        self._window: deque[Point] = deque(maxlen=self._length)

    def add(self, point: Point, periods: int = 1) -> Point:
        """`periods` is above 1 after skipped ticks, so that the window keeps its length in time."""
        self._window.extend(
            [point] * (min(periods, self._length) if self._window else self._length)
        )
        sums = map(sum, zip(*self._window, strict=True))
        return self._envelope.clamp(Point(*(total / self._length for total in sums)))
