"""Confidence intervals from a few repeats. What too few values cannot give is None."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev, variance
from typing import Any

Values = Sequence[float]


def mean(values: Values, confidence: float) -> dict[str, Any]:
    """Student's interval, and the standard deviation."""
    found = _interval(fmean(values) if values else None, [values], confidence)
    return {"count": len(values), "sd": stdev(values) if values[1:] else None, **found}


def difference(values: Values, baseline: Values, confidence: float) -> dict[str, Any]:
    """Welch's interval, which does not take the two to scatter alike."""
    centre = fmean(values) - fmean(baseline) if values and baseline else None
    found = _interval(centre, [values, baseline], confidence)
    rounding = 1e-9 * max(map(abs, baseline), default=0.0)  # where neither scatters at all
    significant = found["low"] is not None and max(found["low"], -found["high"]) > rounding
    percent = 100 * centre / base if centre is not None and (base := abs(fmean(baseline))) else None
    return {**found, "significant": significant, "percent": percent}


def _interval(centre: float | None, groups: Sequence[Values], confidence: float) -> dict[str, Any]:
    """Of a sum or difference of the groups' means. With one group, Welch's is Student's."""
    if centre is None or min(map(len, groups)) < 2:
        return {"mean": centre, "low": None, "high": None}
    from scipy.special import stdtrit  # slow to load, and a single start has no interval

    parts = [(variance(each) / len(each), len(each) - 1) for each in groups]
    whole = sum(part for part, _ in parts)
    freedom = 1 / sum((part / whole) ** 2 / degrees for part, degrees in parts) if whole else 1
    half = float(stdtrit(freedom, (1 + confidence) / 2)) * math.sqrt(whole)
    return {"mean": centre, "low": centre - half, "high": centre + half}
