"""One table of a policy, and linear interpolation in it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from policy.container import PolicyError
from policy.model.arrays import Floats, Floats2D
from policy.model.catalyst import CatalystModel
from policy.model.jit import in_place_exactly

Controls = NDArray[np.uint16]

WARM_C = 90.0  # stands for the coolant of an engine that has no warm-up


def zone_means(model: CatalystModel, zones: Sequence[float]) -> Floats:
    """From a state to the first monolith's mean temperatures ahead of, between and behind these
    shares of its length."""
    first = model.catalyst.monoliths[0]
    own, ends = np.cumsum([0, *first.slice_lengths_m]) / first.length_m, np.array([0, *zones, 1])
    overlap = np.diff(np.clip(own, ends[:-1, None], ends[1:, None])) / np.diff(ends)[:, None]
    return np.asarray(overlap @ np.eye(overlap.shape[1], model.catalyst.state_count))


class Table:
    """The number of a point at each node of a grid, for one `activity` of the catalyst and one
    temperature of the coolant.

    `controls` has a dimension for each of `axes`. An axis with a single node ignores its value.
    """

    def __init__(
        self,
        axes: Sequence[Sequence[float] | Floats],
        controls: NDArray[np.integer],
        activity: float = 1.0,
        coolant_c: float = WARM_C,
    ) -> None:
        self.axes = tuple(np.array(axis, dtype=float) for axis in axes)
        self.activity, self.coolant_c = activity, coolant_c
        if not axes or not all(len(axis) and (np.diff(axis) > 0).all() for axis in self.axes):
            raise PolicyError("the nodes of the policy's grid do not rise")
        if controls.size != math.prod(map(len, axes)):
            raise PolicyError("the policy's table does not fit its grid")
        self._flat: Controls = np.array(controls, dtype=np.uint16).ravel()
        self.controls = self._flat.reshape([len(axis) for axis in self.axes])
        self._nodes, self._counts = np.concatenate(self.axes), np.array(self.controls.shape)

    def changed(self, controls: Controls | None = None, activity: float | None = None) -> "Table":
        controls = self.controls if controls is None else controls
        return Table(self.axes, controls, activity or self.activity, self.coolant_c)

    def at(self, values: Floats, points: Floats) -> tuple[float, float, float]:
        """Linear between the nodes and constant beyond them."""
        room = np.empty(count := 1 << len(self.axes), np.int64), np.empty(count)
        return _interpolate(self._nodes, self._counts, self._flat, points, values, *room)


@in_place_exactly  # a replay on another machine must give the same bits
def _interpolate(
    nodes: Floats,
    counts: NDArray[np.int64],
    controls: Controls,
    points: Floats2D,
    state: Floats,
    corners: NDArray[np.int64],
    weights: Floats,
) -> tuple[float, float, float]:
    corners[0], weights[0], used, start = 0, 1.0, 1, 0
    for axis in range(len(counts)):
        count, below, share = counts[axis], 0, 0.0
        while below + 1 < count and nodes[start + below + 1] <= state[axis]:
            below += 1
        low = nodes[start + below]
        if below + 1 < count and state[axis] > low:
            share = (state[axis] - low) / (nodes[start + below + 1] - low)
        for i in range(used):
            corners[i] = corners[i] * count + below
            corners[used + i], weights[used + i] = corners[i] + 1, weights[i] * share
            weights[i] *= 1 - share
        used *= 2 if share else 1
        start += count
    # Summing differences returns a map point exactly where all corners agree on it.
    first = points[controls[corners[0]]]
    speed = load = spark = 0.0
    for i in range(1, used):
        control = controls[corners[i]]
        speed += weights[i] * (points[control, 0] - first[0])
        load += weights[i] * (points[control, 1] - first[1])
        spark += weights[i] * (points[control, 2] - first[2])
    return first[0] + speed, first[1] + load, first[2] + spark
