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
        self._windows: list[deque[float]] = [deque(maxlen=self._length) for _ in Point._fields]

    def add(self, point: Point, periods: int = 1) -> Point:
        """`periods` is above 1 after skipped ticks, so that the window keeps its length in time."""
        length, means = self._length, []
        for window, value in zip(self._windows, point, strict=True):
            window.extend([value] * (min(periods, length) if window else length))
            means.append(sum(window) / length)
        return self._envelope.clamp(Point(*means))
