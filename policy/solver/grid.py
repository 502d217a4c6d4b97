"""Grids of states: the paper's, one placed around light-off, and those that people write."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from policy.demand import MAX_DEMAND_S
from policy.duty import Duty
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, CatalystModel, even_start
from policy.model.engine_map import Exhaust
from policy.model.parameters import Frozen

MAX_NODES = 1000
COLDEST_C = -20.0

_WALL_NODES_C = (COLDEST_C, 30.0, 70.0, 110.0, 160.0, 220.0, 300.0, 420.0, 700.0)
_NARROWEST_BAND_K = 100.0
_CLOSEST_NODES_K = 5.0
_SETTLING_S = 200.0
_BEGINNING, _COMPLETE = 0.2, 0.99  # the conversions between which light-off is resolved finely


def _spread(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    first, last, count = (value.get(key) for key in ("first", "last", "count"))
    if len(value) != 3 or not (isinstance(first, int | float) and isinstance(last, int | float)):
        raise ValueError("write a list of nodes, or { first = 0, last = 900, count = 10 }")
    if not isinstance(count, int) or not 1 <= count <= MAX_NODES:
        raise ValueError(f"count must be a whole number from 1 to {MAX_NODES}")
    return np.linspace(first, last, count).tolist()


def _rising(nodes: tuple[float, ...]) -> tuple[float, ...]:
    if (np.diff(nodes) < 0.01).any():
        raise ValueError("each node must be at least 0.01 above the one before")
    return nodes


Axis = Annotated[
    tuple[Annotated[float, Field(ge=-1000, le=1500)], ...],
    Field(min_length=1, max_length=MAX_NODES),
    BeforeValidator(_spread),
    AfterValidator(_rising),
]


class Grid(Frozen):
    """Nodes in °C. Without the last two axes a policy ignores the second monolith."""

    format: Literal[1] = 1
    t1_c: Axis
    t2_c: Axis
    t3_c: Axis
    dt1_c: Axis
    t4_c: Axis | None = None
    dt2_c: Axis | None = None
    wall_c: Axis = _WALL_NODES_C  # if the catalyst has a wall

    @model_validator(mode="after")
    def _second_monolith_is_whole(self) -> Self:
        if (self.t4_c is None) != (self.dt2_c is None):
            raise ValueError("give both t4_c and dt2_c, or neither")
        return self

    def axes(self, has_wall: bool = False) -> list[Floats]:
        """In the solver's order, with the wall between the monoliths."""
        own = [nodes for name in STATE_NAMES if (nodes := getattr(self, name))]
        return [*map(np.array, (*own[:4], self.wall_c if has_wall else (0.0,), *own[4:]))]


_HUNDREDS = tuple(range(0, 901, 100))
PAPER_GRID = Grid(
    t1_c=tuple(range(0, 901, 25)),
    t2_c=_HUNDREDS,
    t3_c=_HUNDREDS,
    dt1_c=(-200, 100),
    t4_c=_HUNDREDS,
    dt2_c=(-200, 100),
)


def default_grid(model: CatalystModel, duty: Duty, limit_c: float) -> Grid:
    """Fine where conversion changes, and coarse below and above, where the cost is nearly linear.

    Positions are in units of the light-off band. The front slice decides most and gets most nodes.
    """
    first = light_off_band_c(model, duty, 0)
    settled = _settled(model, duty)
    # A narrow cell around where every start ends, so that no cold corner sways the choice.
    settled_c = [round(settled[: model.catalyst.brick_count].max() + k) for k in (-50, 10)]

    def axis(*positions: float) -> tuple[float, ...]:
        return _between([*_in_band(first, positions, limit_c), *settled_c], limit_c)

    grid = Grid(
        t1_c=axis(-0.4, -0.2, *np.linspace(0, 1, 19), 1.1, 1.2, 1.4),
        t2_c=axis(-0.4, -0.2, *np.linspace(-0.1, 0.7, 9), 0.85, 1.15),
        t3_c=axis(-0.2, 0.05, 0.2, 0.35, 0.55, 0.9),
        dt1_c=(-120, -55, -25, 0, 40),
    )
    if model.catalyst.wall:  # which then sets the pace, and needs the nodes more than front and rim
        band_c = _in_band(first, np.linspace(-0.3, 0.95, 9), limit_c)
        even = _between([*band_c, settled_c[0]], limit_c)
        grid = Grid(t1_c=even, t2_c=even, t3_c=even, dt1_c=(round(settled[3] / 2),))
    if len(model.catalyst.monoliths) == 1:
        return grid
    second = light_off_band_c(model, duty, 1)
    t4_c = _between(_in_band(second, (0.05, 0.5), limit_c), min(settled_c[1], limit_c))
    return grid.changed(t4_c=t4_c, dt2_c=(-80, 10))


def nearest_nodes(axis: Floats, values: Floats) -> NDArray[np.intp]:
    return np.searchsorted((axis[:-1] + axis[1:]) / 2, values)


def thinned(axis: Sequence[float] | Floats) -> Floats:
    """Every second node, and the last."""
    return np.union1d(axis[::2], axis[-1:]) if len(axis) > 3 else np.array(axis)


def light_off_band_c(model: CatalystModel, duty: Duty, monolith: int) -> tuple[float, float]:
    """From where a uniform monolith begins to convert anything at the lowest flow, to where it
    converts everything at the best point."""
    ladder_c = np.arange(COLDEST_C, 1200.0)

    def conversion(exhaust: Exhaust) -> Floats:
        return 1 - model.surviving(monolith, ladder_c, exhaust)

    engine_map = duty.engine_map
    slowest = min(map(engine_map.at, engine_map.points), key=lambda exhaust: exhaust.flow_g_s)
    begun = conversion(slowest).max(axis=0) >= _BEGINNING
    complete = conversion(engine_map.at(engine_map.best_point)).min(axis=0) >= _COMPLETE
    low, high = (ladder_c[met.argmax() if met.any() else -1] for met in (begun, complete))
    return float(low), float(high)


def _settled(model: CatalystModel, duty: Duty) -> Floats:
    """The state at which starts end, or would at the map's best point if a demand ends idle."""
    engine_map = duty.engine_map
    best = duty.best(MAX_DEMAND_S)
    exhaust = engine_map.at(best if best.bmep_bar > 0 else engine_map.best_point)
    start = model.state_from_six(even_start(exhaust.temperature_c))
    return model.advance(start, model.feed(exhaust), _SETTLING_S)[0]


def _in_band(
    band_c: tuple[float, float], positions: Iterable[float], limit_c: float
) -> list[float]:
    # A catalyst that never lights off, or always has, still gets a usable grid.
    high = min(max(band_c[1], band_c[0] + _NARROWEST_BAND_K), limit_c)
    low = min(band_c[0], high - _NARROWEST_BAND_K)
    return [low + (high - low) * position for position in positions]


def _between(nodes_c: Sequence[float], hottest_c: float) -> tuple[float, ...]:
    kept = [COLDEST_C]
    for node in sorted(map(round, nodes_c)):
        if kept[-1] + _CLOSEST_NODES_K <= node <= hottest_c - _CLOSEST_NODES_K:
            kept.append(node)
    return (*kept, hottest_c)
