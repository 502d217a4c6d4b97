"""The radial profile that fits measured temperatures best, in the 1-norm."""

import numpy as np
from numpy.typing import ArrayLike

from policy.model.disc import PROFILE_TIME_RANGE, RadialProfile

MIN_DIFFERENCE_K = 2.0  # between centre and rim; below this the shape is only noise

_NODES = 60
_PASSES = 3  # each narrows the search to the two intervals around the best node


def fit_profile_time(radius: ArrayLike, celsius: ArrayLike) -> float | None:
    """The disc's dimensionless time, from readings at relative radii; NaN ones are left out.

    As in the paper, readings at one radius are averaged and the profile passes through centre and
    rim. None without a centre, a rim and a reading between them, or where the brick is uniform.
    """
    radii, readings = np.asarray(radius, dtype=float), np.asarray(celsius, dtype=float)
    known = np.isfinite(readings)
    rings = np.unique(radii[known])
    if len(rings) < 3 or rings[0] != 0 or rings[-1] != 1:
        return None
    means = np.array([readings[known & (radii == ring)].mean() for ring in rings])
    if abs(means[-1] - means[0]) < MIN_DIFFERENCE_K:
        return None
    shares, profile = (means - means[0]) / (means[-1] - means[0]), RadialProfile(rings)
    # The 1-norm has corners and flat stretches, which a grid does not mind.
    low, high = PROFILE_TIME_RANGE
    for _ in range(_PASSES):
        times = np.geomspace(low, high, _NODES)
        best = int(np.argmin([np.abs(profile.at(time) - shares).sum() for time in times]))
        low, high = times[max(best - 1, 0)], times[min(best + 1, _NODES - 1)]
    return float(times[best])
