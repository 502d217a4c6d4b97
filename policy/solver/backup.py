"""The Bellman backup, compiled.

Values and controls are [first monolith's node, second monolith's node]. The second index is padded
to whole vectors, and its nodes are computed side by side: they share the first monolith's step. A
control is stored as its place among the node's own steps.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from policy.model.jit import in_place, inlined
from policy.solver.transitions import (
    CONTROL,
    FIRST_COLUMNS,
    GAS,
    MG,
    SECOND_ROWS,
    SURVIVING,
    UNBURNT,
    Singles,
)
from policy.solver.vector import (
    WIDTH,
    Vector,
    any_less,
    gather,
    load,
    permute,
    prefetch,
    smallest,
    spread,
    store,
    truncate,
    where_less,
)

Counts = tuple[int, int, int, int, int, int, int]  # nodes on each axis
Side = tuple[int, Vector]  # of a cell: the stride to its far end, and the share of the way there

_UNTRIED, _MOST_PLACES = 1e30, 1e6
_PREFETCH_NODES = 4
_WIDEST_PERMUTED = 4 * WIDTH


@inlined
def _blend(near: Vector, far: Vector, share: Vector) -> Vector:
    return near + share * (far - near)


@inlined
def _side(position: float, count: int, stride: int) -> tuple[int, Side]:
    """The offset of the node below a position, and the side of the cell that starts there."""
    below = max(min(int(position), count - 2), 0)
    return below * stride, (stride if count > 1 else 0, spread(position - np.float32(below)))


@inlined
def _along(table: Singles, at: int, side: Side) -> Vector:
    return _blend(load(table, at), load(table, at + side[0]), side[1])


@inlined
def _bilinear(table: Singles, at: int, outer: Side, inner: Side) -> Vector:
    return _blend(_along(table, at, inner), _along(table, at + outer[0], inner), outer[1])


@inlined
def _after_first_monolith(values: Singles, step: Singles, counts: Counts, ahead: Singles) -> None:
    """Fill `ahead` with the values at the next state of the first monolith and the wall."""
    width = len(ahead)
    at_wall, wall = _side(step[4], counts[4], width)
    stride = width * counts[4]
    at_dt, dt = _side(step[3], counts[3], stride)
    at_t3, t3 = _side(step[2], counts[2], stride * counts[3])
    at_t2, t2 = _side(step[1], counts[1], stride * counts[3] * counts[2])
    at_t1, t1 = _side(step[0], counts[0], stride * counts[3] * counts[2] * counts[1])
    for b in range(0, width, WIDTH):
        at = at_t1 + at_t2 + at_t3 + at_dt + at_wall + b
        value = _quadrilinear(values, at, t1, t2, t3, dt)
        if wall[0]:
            value = _blend(value, _quadrilinear(values, at + wall[0], t1, t2, t3, dt), wall[1])
        store(ahead, b, value)


@inlined
def _quadrilinear(values: Singles, near: int, t1: Side, t2: Side, t3: Side, dt: Side) -> Vector:
    far = near + t1[0]
    low = _blend(_bilinear(values, near, t3, dt), _bilinear(values, near + t2[0], t3, dt), t2[1])
    high = _blend(_bilinear(values, far, t3, dt), _bilinear(values, far + t2[0], t3, dt), t2[1])
    return _blend(low, high, t1[1])


@inlined
def _cell(position: Vector, count: int) -> tuple[Vector, Vector]:
    last = spread(max(count - 2, 0))
    below = truncate(where_less(position, last, position, last))
    return below, position - below


@inlined
def _pick(row: Singles, places: Vector) -> Vector:
    """row[place] for each place. Shuffling a few registers is faster than eight loads."""
    if len(row) > _WIDEST_PERMUTED:
        return gather(row, places)
    picked = permute(load(row, 0), places)
    for b in range(WIDTH, len(row), WIDTH):
        picked = where_less(places, spread(b), picked, permute(load(row, b), places))
    return picked


@inlined
def _after_second_monolith(ahead: Singles, t4: Vector, dt2: Vector, counts: Counts) -> Vector:
    """`ahead` at the positions that the second monolith moves to."""
    row, down = _cell(t4, counts[5])
    column, across = _cell(dt2, counts[6])
    near = row * spread(counts[6]) + column
    far, next_column = near + spread(counts[6] * (counts[5] > 1)), spread(int(counts[6] > 1))
    low = _blend(_pick(ahead, near), _pick(ahead, near + next_column), across)
    high = _blend(_pick(ahead, far), _pick(ahead, far + next_column), across)
    return _blend(low, high, down)


@inlined
def _try_control(
    place: int,
    fuel_cost: float,
    step: Singles,
    ladder: Singles,
    counts: Counts,
    per_mg: Singles,
    ahead: Singles,
    best: Singles,
    chosen: Singles,
) -> None:
    """Put `place` into `chosen`, and its cost into `best`, wherever that is lower."""
    width = len(ahead)
    at_rung, gas = _side(step[GAS], len(ladder), 2 * SECOND_ROWS * width)
    unburnt = (SECOND_ROWS * width, spread(step[UNBURNT]))
    for b in range(0, width, WIDTH):
        at = at_rung + b
        t4, dt2 = _bilinear(ladder, at, gas, unburnt), _bilinear(ladder, at + width, gas, unburnt)
        total = spread(fuel_cost) + _after_second_monolith(ahead, t4, dt2, counts)
        for s in range(3):
            surviving = _bilinear(ladder, at + (SURVIVING + s) * width, gas, unburnt)
            total = total + spread(per_mg[s] * step[MG + s]) * surviving
        so_far = load(best, b)
        store(chosen, b, where_less(total, so_far, spread(place), load(chosen, b)))
        store(best, b, where_less(total, so_far, total, so_far))


@inlined
def _could_lower(best: Singles, bound: float) -> bool:
    b = 0
    while b < len(best) and not any_less(spread(bound), load(best, b)):
        b += WIDTH
    return b < len(best)


@in_place
def backup(
    starts: NDArray[np.int64],
    first: Annotated[Singles, 2],
    second: Annotated[Singles, 5],
    sizes: NDArray[np.int64],
    fuel_cost: Singles,
    per_mg: Singles,
    values: Annotated[Singles, 2],
    new_values: Annotated[Singles, 2],
    controls: Annotated[Singles, 2],
    try_all: bool,
    start: int,
    stop: int,
    ahead: Singles,
    best: Singles,
    queue: NDArray[np.int64],
) -> None:
    """Back up the first monolith's nodes from `stop` down to `start`.

    Each node tries the controls that it holds for any state of the second monolith, and with
    `try_all` all others, for which no value may be negative. `new_values` may be `values`. The last
    three arguments are scratch space: each is as long as a row of values.
    """
    counts = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4], sizes[5], sizes[6]
    for a in range(stop - 1, start - 1, -1):
        chosen = controls[a]
        if not try_all:  # waiting for memory would take longer than the arithmetic
            coming = max(a - _PREFETCH_NODES, start)
            for b in (0, len(best) // 2, len(best) - 1):
                prefetch(first, (starts[coming] + int(controls[coming, b])) * FIRST_COLUMNS + GAS)
        held = _distinct(chosen, queue)
        for b in range(0, len(best), WIDTH):
            store(best, b, spread(_UNTRIED))
        for turn in range(held + (starts[a + 1] - starts[a]) * try_all):
            place = queue[turn] if turn < held else turn - held
            step = first[starts[a] + place]
            u = int(step[CONTROL])
            # A control is dropped unseen where its fuel alone costs more than the whole rest.
            if not try_all or _could_lower(best, fuel_cost[u]):
                _after_first_monolith(values, step, counts, ahead)
                ladder = second[u]
                _try_control(place, fuel_cost[u], step, ladder, counts, per_mg, ahead, best, chosen)
        for b in range(0, len(best), WIDTH):
            store(new_values[a], b, load(best, b))


@inlined
def _distinct(chosen: Singles, queue: NDArray[np.int64]) -> int:
    """Fill `queue` with the different numbers in `chosen`, and count them."""
    count, last = 0, spread(-1)
    while True:
        least = spread(_UNTRIED)
        for b in range(0, len(chosen), WIDTH):
            later = where_less(last, load(chosen, b), load(chosen, b), least)
            least = where_less(later, least, later, least)
        place = smallest(least)
        if place > _MOST_PLACES:
            return count
        queue[count], last = int(place), spread(place)
        count += 1
