"""The radial temperature profile: a uniformly heated disc whose edge is held cold."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from policy.model.arrays import Floats, Floats2D
from policy.model.jit import in_place

PROFILE_TIME_RANGE = (0.001, 2.0)  # by the upper end the profile is the steady parabola
_TERMS = 60  # the last term is below 1e-15 at the shortest time
_ANGLES = 64
_DECAYED = 40.0  # exp(−40) is below the rounding error


def radial_profile(radius: ArrayLike, profile_time: float) -> Floats:
    """The share of ΔT found at each relative radius: 0 at the centre and 1 at the rim."""
    return RadialProfile(radius).at(profile_time)


class RadialProfile:
    """The Fourier-Bessel solution at fixed radii, cheap to evaluate at many times."""

    def __init__(self, radius: ArrayLike) -> None:
        with_centre = np.append(np.asarray(radius, dtype=float), 0.0)
        self._decay_rates, self._steady = _bessel_zeros() ** 2, (1 - with_centre**2) / 4
        self._modes = np.array([*map(_modes_at, with_centre.tolist())])

    def at(self, profile_time: float) -> Floats:
        shares = self._steady.copy()
        _turn_into_shares(shares, self._modes, self._decay_rates, float(profile_time))
        return shares[:-1]


@in_place
def _turn_into_shares(
    rise: Floats, modes: Floats2D, decay_rates: Floats, profile_time: float
) -> None:
    """`rise` comes as the steady one. Its last row is the centre's."""
    time = min(max(profile_time, PROFILE_TIME_RANGE[0]), PROFILE_TIME_RANGE[1])
    for term in range(len(decay_rates)):
        if time * decay_rates[term] > _DECAYED:
            break
        left = math.exp(-time * decay_rates[term])
        for i in range(len(rise)):
            rise[i] -= modes[i, term] * left
    centre = rise[len(rise) - 1]
    for i in range(len(rise)):
        rise[i] = (centre - rise[i]) / centre


@cache
def radial_channels(count: int | None = None, gauss_nodes: int = 6) -> tuple[Floats, Floats]:
    """Radii and flow shares: the paper's `count` rings, or Gauss-Legendre nodes.

    Six nodes give the result of 100 rings to a tenth of a kelvin.
    """
    if count is None:
        nodes, weights = np.polynomial.legendre.leggauss(gauss_nodes)
        radius = (nodes + 1) / 2
        return radius, weights * radius
    if count < 2:
        raise ValueError("a monolith needs at least two radial channels")
    ring = np.arange(count, dtype=float)
    return ring / (count - 1), (2 * ring + 1) / count**2


@lru_cache(1024)
def _modes_at(radius: float) -> Floats:
    zeros = _bessel_zeros()
    return 2 * _bessel(0, radius * zeros) / (zeros**3 * _bessel(1, zeros))


@cache
def _bessel_zeros() -> Floats:
    zeros = (np.arange(1, _TERMS + 1) - 0.25) * np.pi
    for _ in range(4):
        zeros += _bessel(0, zeros) / _bessel(1, zeros)
    return zeros


def _bessel(order: int, x: Floats) -> Floats:
    """J₀ or J₁ by Bessel's integral, exact up to the last zero. SciPy's takes 0.35 s to import."""
    angles = (np.arange(_ANGLES) + 0.5) * (np.pi / 2 / _ANGLES)
    phases = np.multiply.outer(x, np.sin(angles))
    return (np.sin(phases) * np.sin(angles) if order else np.cos(phases)).mean(axis=-1)
