"""A decision tree over a policy's grid: grown greedily, then pruned to a price per split."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from policy.lookup import Controls
from policy.model.arrays import Floats

Box = tuple[slice, ...]


class Split(NamedTuple):
    """Grid nodes up to number `node` on `axis` lie in `below`, and the others in `above`."""

    axis: int
    node: int
    below: "Tree"
    above: "Tree"


Tree = Split | int  # a leaf is the number of a point in the engine map


@dataclass
class Region:
    """A box of grid nodes, the one point that serves it best, and what using only that loses."""

    box: Box
    point: int
    loss: float
    halves: tuple[int, int, "Region", "Region"] | None = None


class Grower:
    """Least weighted squares, as in CART. `positions` places each map point in a metric space."""

    def __init__(self, controls: Controls, weights: Floats, positions: Floats) -> None:
        self._controls, self._weights = controls, weights
        self._distances = ((positions[:, None] - positions[None]) ** 2).sum(axis=-1)
        at_nodes = np.concatenate([np.ones((len(positions), 1)), positions], axis=1)[controls]
        self._moments = at_nodes * weights[..., None]
        self._hottest_use = np.zeros(len(positions), dtype=int)
        for node, layer in enumerate(controls):
            self._hottest_use[layer.ravel()] = node

    def grow(self, most_splits: int) -> Region:
        """Always splits the region that loses most."""
        root = self._region(tuple(slice(0, count) for count in self._controls.shape))
        order = itertools.count()
        queue = [(-root.loss, next(order), root)]
        for _ in range(most_splits):
            region = heapq.heappop(queue)[-1]
            if not region.loss:
                break
            axis, node = self._best_cut(region.box)
            box, whole = list(region.box), region.box[axis]
            halves = []
            for part in (slice(whole.start, node + 1), slice(node + 1, whole.stop)):
                box[axis] = part
                halves.append(self._region(tuple(box)))
                heapq.heappush(queue, (-halves[-1].loss, next(order), halves[-1]))
            region.halves = (axis, node, halves[0], halves[1])
        return root

    def _region(self, box: Box) -> Region:
        shares = np.bincount(self._controls[box].ravel(), self._weights[box].ravel())
        present = np.flatnonzero(shares)
        # A heating point must not spread to a hotter front slice than the policy allows it.
        allowed = present[self._hottest_use[present] >= box[0].stop - 1]
        losses = shares[present] @ self._distances[present][:, allowed]
        return Region(box, int(allowed[losses.argmin()]), float(losses.min()))

    def _best_cut(self, box: Box) -> tuple[int, int]:
        moments, layers, cuts = self._moments[box], [], []
        for axis, span in enumerate(box):
            if len(moments) == 1:
                moments = moments[0]
                continue
            layers.append(moments.reshape(len(moments), -1, moments.shape[-1]).sum(axis=1))
            cuts += [(axis, node) for node in range(span.start, span.stop - 1)]
            moments = moments.sum(axis=0)
        below = np.concatenate([each[:-1].cumsum(axis=0) for each in layers])
        above = np.concatenate([each[:0:-1].cumsum(axis=0)[::-1] for each in layers])
        apart = below[:, 1:] / below[:, :1] - above[:, 1:] / above[:, :1]
        return cuts[((apart * apart).sum(axis=1) / (1 / below[:, 0] + 1 / above[:, 0])).argmax()]


def pruned(region: Region, price: float) -> tuple[Tree, float]:
    """The subtree with the least loss plus `price` for each split, and that sum."""
    if region.halves is None or region.loss <= price:
        return region.point, region.loss
    axis, node, *halves = region.halves
    (below, below_loss), (above, above_loss) = (pruned(half, price) for half in halves)
    loss = below_loss + above_loss + price
    if loss >= region.loss or (isinstance(below, int) and below == above):
        return region.point, region.loss
    return Split(axis, node, below, above), loss


def lossless(controls: Controls) -> Tree:
    """Splits each axis in turn where anything changes. Equal parts are worked out once."""

    @cache
    def tree(data: bytes, axis: int) -> Tree:
        layers = np.frombuffer(data, controls.dtype).reshape(controls.shape[axis], -1)
        changes = np.flatnonzero((layers[1:] != layers[:-1]).any(axis=1)).tolist()
        kept = layers[[*changes, -1]]
        if axis + 1 == controls.ndim:
            return _joined([*kept.ravel().tolist()], changes, axis)
        return _joined([tree(layer.tobytes(), axis + 1) for layer in kept], changes, axis)

    return tree(controls.tobytes(), 0)


def _joined(parts: list[Tree], nodes: list[int], axis: int) -> Tree:
    if not nodes:
        return parts[0]
    half = len(parts) // 2
    below = _joined(parts[:half], nodes[: half - 1], axis)
    return Split(axis, nodes[half - 1], below, _joined(parts[half:], nodes[half:], axis))


def walk(tree: Tree) -> Iterator[Tree]:
    waiting = [tree]
    while waiting:
        yield (tree := waiting.pop())
        if isinstance(tree, Split):
            waiting += (tree.above, tree.below)


def expanded(tree: Tree, shape: tuple[int, ...]) -> Controls:
    """The table that the tree stands for."""
    controls = np.empty(shape, dtype=np.uint16)

    def fill(tree: Tree, box: list[slice]) -> None:
        if not isinstance(tree, Split):
            controls[tuple(box)] = tree
            return
        below, above, whole = box.copy(), box.copy(), box[tree.axis]
        below[tree.axis] = slice(whole.start, tree.node + 1)
        above[tree.axis] = slice(tree.node + 1, whole.stop)
        fill(tree.below, below)
        fill(tree.above, above)

    fill(tree, [slice(0, count) for count in shape])
    return controls
