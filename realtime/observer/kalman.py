"""The covariance algebra, in the usual notation."""

import math

import numpy as np

from policy.model.arrays import Floats, Floats2D, Integers
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer.uncertainty import clamp

_SPARE_ROWS = 3  # of W, which `update` takes four at a time
_LINE_BYTES = 64


class Filter:
    """The state and its covariance. A caller fills rows of `H` and `readings`, then updates."""

    def __init__(self, size: int, bounds: Floats) -> None:
        self.x, self.P = np.zeros(size), _square(size)
        self.H, self.work = _square(size), _square(size)
        self.readings = np.zeros((size, 2))  # the innovation and its R
        seen = np.zeros(size, np.int64)
        self.update = _update.bound(self.x, self.P, self.H, self.readings, self.work, seen, bounds)

    def forget(self, index: int, variance: float) -> None:
        """Put one state back to its prior of zero."""
        self.P[index] = self.P[:, index] = self.x[index] = 0.0
        self.P[index, index] = variance


def _square(size: int) -> Floats:
    """Zeros that begin at a cache line: vectors that straddle two slow `update` by a third."""
    room = np.zeros(size * size + _LINE_BYTES // 8)
    first = -room.ctypes.data % _LINE_BYTES // 8
    return room[first : first + size * size].reshape(size, size)


@inlined_with_nan
def propagate(P: Floats, diagonal: Floats, G: Floats, work: Floats) -> None:
    """P ← F P Fᵀ, where F is `diagonal` plus G in the top left corner."""
    size = len(P)
    for _ in range(2):
        for i in range(size):
            for j in range(size):
                work[i, j] = diagonal[i] * P[i, j]
        for i in range(len(G)):
            for k in range(G.shape[1]):
                if G[i, k]:
                    _add_row(work, i, G[i, k], P, k)
        for i in range(size):
            for j in range(size):
                P[i, j] = work[j, i]


@in_place_with_nan
def _update(
    x: Floats,
    P: Floats2D,
    H: Floats2D,
    readings: Floats2D,
    W: Floats2D,
    seen: Integers,
    bounds: Floats2D,
    count: int,
) -> None:
    """The Kalman update for the first `count` rows of H, each from what the earlier ones left.

    Row i of W becomes reading i's covariance with the state over its own sigma, so that
    P ← P − Wᵀ W. H is left zero.
    """
    size = len(x)
    for i in range(count + _SPARE_ROWS):
        for k in range(size):
            W[i, k] = 0.0
    for i in range(count):
        terms, innovation, variance = 0, readings[i, 0], 0.0
        for k in range(size):
            if H[i, k]:
                seen[terms] = k
                terms += 1
                _add_row(W, i, H[i, k], P, k)
        for j in range(i):
            overlap = 0.0
            for term in range(terms):
                overlap += H[i, seen[term]] * W[j, seen[term]]
            innovation -= overlap * readings[j, 0]
            _add_row(W, i, -overlap, W, j)
        for term in range(terms):
            variance += H[i, seen[term]] * W[i, seen[term]]
            H[i, seen[term]] = 0.0
        per_sigma = 1 / math.sqrt(max(variance, 0.0) + readings[i, 1])
        score = readings[i, 0] = innovation * per_sigma
        for k in range(size):
            W[i, k] *= per_sigma
            x[k] += score * W[i, k]
    for first in range(0, count, 4):
        a, b, c, d = W[first], W[first + 1], W[first + 2], W[first + 3]
        for i in range(size):
            row, ai, bi, ci, di = P[i], a[i], b[i], c[i], d[i]
            for k in range(size):
                row[k] -= ai * a[k] + bi * b[k] + ci * c[k] + di * d[k]
    clamp(x, bounds)


@inlined_with_nan
def _add_row(target: Floats, row: int, factor: float, source: Floats, source_row: int) -> None:
    into, added = target[row], source[source_row]
    for k in range(len(into)):
        into[k] += factor * added[k]
