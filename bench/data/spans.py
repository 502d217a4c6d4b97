"""The length and the gaps of time axes that are never held whole."""

import math
from typing import Any

import numpy as np

from policy.model.arrays import Floats

MAX_GAPS_LISTED = 20
SHORTEST_GAP_S = 0.5
GAP_IN_USUAL_STEPS = 5
ALWAYS_A_GAP_S = 3600.0
REORDERING_S = 0.05  # loggers with several channels write frames slightly out of order


class Span:
    """A time axis. A gap is a step several times longer than nearly all the others."""

    def __init__(self) -> None:
        self.start_s, self.end_s = math.inf, -math.inf
        self.gaps: list[tuple[float, float]] = []  # when, and how long; negative if backwards
        self.gap_count = 0
        self._last_s, self._limit_s = np.empty(0), 0.0

    def add(self, times_s: Floats) -> None:
        if not len(times_s):
            return
        self.start_s = min(self.start_s, float(times_s.min()))
        self.end_s = max(self.end_s, float(times_s.max()))
        joined, self._last_s = np.concatenate([self._last_s, times_s]), times_s[-1:]
        steps_s = np.diff(joined)
        if not self._limit_s and (steps_s > 0).any():
            usual_s = float(np.quantile(steps_s[steps_s > 0], 0.95, method="lower"))
            self._limit_s = min(max(GAP_IN_USUAL_STEPS * usual_s, SHORTEST_GAP_S), ALWAYS_A_GAP_S)
        found = np.flatnonzero((steps_s > self._limit_s) | (steps_s < -REORDERING_S))
        self.gap_count += len(found)
        largest = found[np.argsort(-np.abs(steps_s[found]))[:MAX_GAPS_LISTED]]
        self.gaps += zip(joined[largest].tolist(), steps_s[largest].tolist(), strict=True)
        self.gaps = sorted(self.gaps, key=lambda gap: -abs(gap[1]))[:MAX_GAPS_LISTED]


def timing(spans: list[Span]) -> tuple[dict[str, Any], list[str]]:
    """Of them all together, with warnings."""
    if not (spans := [span for span in spans if span.start_s <= span.end_s]):
        return {}, []
    start_s, end_s = min(span.start_s for span in spans), max(span.end_s for span in spans)
    gaps = sorted({gap for span in spans for gap in span.gaps}, key=lambda gap: -abs(gap[1]))
    listed = [{"time_s": at, "length_s": length} for at, length in gaps[:MAX_GAPS_LISTED]]
    found = {"start_s": start_s, "end_s": end_s, "duration_s": end_s - start_s, "gaps": listed}
    count = max(span.gap_count for span in spans)
    warnings = [
        f"a gap of {duration_text(length_s)} at {at_s:.3f} s"
        if length_s > 0
        else f"time runs backwards by {duration_text(-length_s)} at {at_s:.3f} s"
        for at_s, length_s in gaps[:3]
    ]
    return found, warnings + [f"{count - 3:,} more gaps, all shorter"] * (count > 3)


def duration_text(seconds: float) -> str:
    for unit, length_s in (("years", 31_557_600), ("days", 86_400), ("h", 3600)):
        if abs(seconds) >= 2 * length_s:
            return f"{seconds / length_s:.1f} {unit}"
    return f"{seconds:.4g} s"
