"""A solved policy: the best operating point at each node of a grid of catalyst states."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policy import container
from policy.container import PolicyError
from policy.cost import Cost, Weights
from policy.duty import Duty, DutyError
from policy.header import Header, Member, Settings
from policy.lookup import Table, zone_means
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, CatalystModel
from policy.model.engine_map import EngineMap, MapError
from policy.model.envelope import bracket
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.smoothing import Lead

__all__ = ["Law", "Policy", "PolicyError", "Settings", "Table", "is_policy"]

# From the time since fuel on and the state to a point. The bench also gives the estimated activity.
Law = Callable[..., Point]

# Heating a good catalyst for too long costs a little fuel, and loading an aged one too soon costs
# much NOx. For such a lopsided loss the best guess lies below the estimate by a multiple of its
# variance, so the lean fades quickly once the analyzer has spoken.
_LEAN = 0.7
_HOT_ENGINE_C = 200.0  # beyond any table, for a state without a coolant
_PARTS = {
    "wall": "wall",
    "water_g_l": "water",
    "oxygen": "oxygen store",
    "cold_engine": "cold engine",
    "still_cooling_s": "cooling at rest",
}


@dataclass(frozen=True, eq=False)
class Policy:
    """A family of `tables`: for each activity, as a factor on the `catalyst`'s, one for each warmth
    of the engine. Under a demand each of those is a series of tables for spans of time.

    Their axes are the channels t1_c to dt2_c and the wall, as far as the catalyst has them. Under a
    demand the time comes before those. Their controls index `points`. `proxy` is the coarser
    catalyst that the solver used, if it needed one.
    """

    tables: Sequence[Table]
    points: Sequence[Point]
    engine_map: EngineMap
    catalyst: Catalyst
    settings: Settings
    proxy: Catalyst | None = None
    _stored: bytes = field(default=b"", repr=False)  # the file that it was read from

    def __post_init__(self) -> None:
        if 1.0 not in self.activities or sorted(self.activities) != self.activities:
            raise PolicyError("the policy's activities must rise, and include 1")
        if any(len(each.axes) != self._timed + len(self.state_names) for each in self.tables):
            raise PolicyError("the policy's grid does not fit its catalyst's monoliths")
        if any(table.controls.max() >= len(self.points) for table in self.tables):
            raise PolicyError("the policy's table names points that its engine map does not have")

    @classmethod
    def single(
        cls,
        axes: Sequence[Sequence[float] | Floats],
        controls: NDArray[np.integer],
        engine_map: EngineMap,
        catalyst: Catalyst,
        settings: Settings,
    ) -> "Policy":
        """One table, whose controls are rows of the map."""
        return cls([Table(axes, controls)], engine_map.points, engine_map, catalyst, settings)

    def changed(self, **changes: Any) -> "Policy":
        return replace(self, **changes, _stored=b"")

    @property
    def weights(self) -> Weights:
        return self.settings.weights

    @property
    def temperature_limit_c(self) -> float:
        return self.settings.temperature_limit_c

    @cached_property
    def activities(self) -> list[float]:
        return list(dict.fromkeys(table.activity for table in self.tables))

    @cached_property
    def coolants_c(self) -> list[float]:
        """The engine's temperatures at the start for which there are tables, rising."""
        return [table.coolant_c for table in self._spans[self.activities.index(1.0)][1][0]]

    @property
    def soak_c(self) -> float | None:
        """The coldest engine that there are tables for, if there are any but for a warm one."""
        return self.coolants_c[0] if self.coolants_c[1:] else None

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        names = STATE_NAMES[: 4 if len(self.catalyst.monoliths) == 1 else 6]
        has_wall = self.catalyst.wall and len(self.tables[0].axes) > self._timed + len(names)
        return (*names, "wall_c") if has_wall else names

    @property
    def nominal(self) -> Table:
        """The first table for the catalyst as its file describes it, and the warmest engine."""
        return self._spans[self.activities.index(1.0)][1][0][-1]

    @cached_property
    def duty(self) -> Duty:
        return Duty(self.engine_map, self.settings.within, self.settings.demand)

    def cost(self) -> Cost:
        return Cost(self.engine_map, self.weights, self.settings.objective)

    def member(self, activity: float = 1.0) -> "Policy":
        """The tables nearest to this activity, as a policy for a catalyst that has it."""
        nearest = min(self.activities, key=lambda each: abs(math.log(each / activity)))
        return self.changed(
            tables=[each.changed(activity=1.0) for each in self.tables if each.activity == nearest],
            catalyst=aged(self.catalyst, nearest),
            proxy=self.proxy and aged(self.proxy, nearest),
        )

    def activity_of(self, catalyst: Catalyst) -> float | None:
        """That catalyst's activity over this one's. None if it differs in more than that, the
        weather and what `lacks` names."""
        own = self.catalyst
        free = ("name", "activity", "typical", "ambient_c", *self.lacks(catalyst))
        alike = catalyst.model_copy(update={key: getattr(own, key) for key in free}) == own
        return catalyst.activity / own.activity if alike else None

    def advice(self, catalyst: Catalyst) -> list[str]:
        if not (parts := [_PARTS[key] for key in self.lacks(catalyst)]):
            return []
        return [
            f"the policy was solved without this catalyst's typical {', '.join(parts)}. It still "
            "runs, but is no longer the best: solve it again"
        ]

    def lacks(self, catalyst: Catalyst) -> list[str]:
        """The parts that this catalyst has by default, and that the policy was solved without."""
        return [
            key for key in _PARTS if key in catalyst.typical and not getattr(self.catalyst, key)
        ]

    def takes_states_of(self, catalyst: Catalyst) -> bool:
        own = self.catalyst
        reads_beyond_bricks = "wall_c" in self.state_names or self.soak_c is not None
        fits_beyond = bool(catalyst.wall) == bool(own.wall) or not reads_beyond_bricks
        return catalyst.slice_counts == own.slice_counts and fits_beyond

    def lookup(self, state: Floats, activity: float = 1.0, time_s: float = 0.0) -> Point:
        """Linear in the states, the time, the coolant and the activity's logarithm, and constant
        beyond the nodes. The point may lie outside the envelope and beside the demand.

        `state` is that of any catalyst that the policy `takes_states_of`.
        """
        values, coolant_c = self.read(state), self._coolant_c(state)
        if demand := self.settings.demand:
            if self.settings.horizon_s < min(time_s, demand.time_s[-1]):
                return self.duty.best(time_s)
            values = np.append(time_s, values)

        def at_activity(member: int) -> Sequence[float]:
            if demand:
                return self.table_at(time_s, state, member).at(values, self._points)
            tables = self._spans[member][1][0]
            return _between(
                self.coolants_c, coolant_c, lambda n: tables[n].at(values, self._points)
            )

        return Point(*_between(self._log_activities, math.log(max(activity, 1e-9)), at_activity))

    def read(self, state: Floats) -> Floats:
        """A state on the axes of `state_names`."""
        state, needed = np.asarray(state, dtype=float), self._reading.shape[1]
        if state.ndim != 1 or len(state) < needed or not math.isfinite(sum(state.tolist())):
            raise ValueError(f"the policy needs {needed} finite states, not {state}")
        return self._reading.dot(state[:needed])

    def table_at(self, time_s: float, state: Floats, member: int = 0) -> Table:
        """Under a demand each soak has a plan of its own, and the nearest one is followed."""
        (ends_s, spans), coolant_c = self._spans[member], self._coolant_c(state)
        tables = spans[bisect_right(ends_s, time_s)]
        return min(tables, key=lambda table: abs(table.coolant_c - coolant_c))

    def _coolant_c(self, state: Floats) -> float:
        return float(state[-2]) if len(state) >= self._heat_count + 2 else _HOT_ENGINE_C

    def law(self, factor: float = 1.0) -> Law:
        """`lookup` with the policy's lead, for one start. `factor` multiplies the activity."""
        lead = Lead(self.settings.lead_s)

        def point(time_s: float, state: Floats, activity: float = 1.0) -> Point:
            ahead_s, ahead = lead.ahead(time_s, state)
            return self.lookup(ahead, factor * activity, ahead_s)

        return point

    def used_points(self) -> list[Point]:
        """Those that the tables for the catalyst as its file describes it name anywhere."""
        own = (table.controls.ravel() for table in self.tables if table.activity == 1.0)
        counts = sum(np.bincount(each, minlength=len(self.points)) for each in own)
        return [self.points[number] for number in np.flatnonzero(counts).tolist()]

    def describe(self) -> dict[str, Any]:
        axes, settings = self.nominal.axes[-len(self.state_names) :], self.settings
        has_spark = self.engine_map.has_spark
        return {
            "format": container.version_of(self._stored) if self._stored else container.VERSION,
            **settings.model_dump(mode="json"),
            "within": settings.within and str(settings.within),
            "demand": settings.demand and str(settings.demand),
            "catalyst": self.catalyst.name,
            "activities": self.activities,
            "coolants_c": self.coolants_c if len(self.coolants_c) > 1 else None,
            "states": math.prod(map(len, axes)),
            "controls": len(self.points),
            "controls_used": len(self.used_points()),
            "best_point": dict([*self.engine_map.best_point._asdict().items()][: 2 + has_spark]),
            "grid": dict(zip(self.state_names, (axis.tolist() for axis in axes), strict=True)),
        }

    def to_bytes(self) -> bytes:
        if self._stored:
            return self._stored
        header = Header(
            settings=self.settings,
            catalyst=self.catalyst,
            engine_map=self.engine_map.columns(),
            members=tuple(
                Member(
                    activity=table.activity,
                    coolant_c=table.coolant_c,
                    axes=tuple(tuple(axis.tolist()) for axis in table.axes),
                )
                for table in self.tables
            ),
            points=tuple(self.points),
            stand_in=self.proxy,
        )
        body = b"".join(table.controls.astype(header.index_type).tobytes() for table in self.tables)
        return container.pack(header.model_dump_json(exclude={"axes"}).encode(), body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Policy":
        text, body = container.unpack(data)
        header = Header.parse(text)
        try:
            engine_map = EngineMap(header.engine_map)
            Duty(engine_map, header.settings.within)
        except (MapError, DutyError) as error:
            raise PolicyError(f"the policy's engine map is invalid: {error}") from None
        except ValueError:
            raise PolicyError("the policy's engine map is ragged") from None
        parts = (engine_map, header.catalyst, header.settings, header.stand_in, data)
        return cls(header.tables(body), header.points or engine_map.points, *parts)

    @cached_property
    def _points(self) -> Floats:
        return np.array(self.points, dtype=float)

    @property
    def _timed(self) -> bool:
        return self.settings.demand is not None

    @cached_property
    def _heat_count(self) -> int:
        return self.catalyst.heat_count

    @cached_property
    def _log_activities(self) -> list[float]:
        return [*map(math.log, self.activities)]

    @cached_property
    def _spans(self) -> list[tuple[list[float], list[list[Table]]]]:
        """For each activity: the times at which a span ends, and each span's tables by coolant."""
        members: dict[float, dict[tuple[float, ...], list[Table]]] = {}
        for table in sorted(self.tables, key=lambda each: (each.activity, each.coolant_c)):
            ends_s = tuple(table.axes[0][[0, -1]].tolist()) if self._timed else (0.0, 0.0)
            members.setdefault(table.activity, {}).setdefault(ends_s, []).append(table)
        return [
            ([(a[1] + b[0]) / 2 for a, b in pairwise(sorted(own))], [own[s] for s in sorted(own)])
            for own in members.values()
        ]

    @cached_property
    def _reading(self) -> Floats:
        """From the first of the catalyst's own states to the axes."""
        model, bricks = CatalystModel(self.catalyst), self.catalyst.brick_count
        rows = [model.at_depth(0, depth) for depth in self.settings.depths or model.planes]
        if self.settings.zones:
            rows = [*zone_means(model, self.settings.zones)]
        rows += [*model.summary[3:6]]
        if "wall_c" not in self.state_names:
            return np.array(rows)[:, :bricks].copy()
        return np.vstack([np.array(rows)[:, : bricks + 1], np.eye(bricks + 1)[bricks]])


def _between(
    nodes: Sequence[float], value: float, at_node: Callable[[int], Sequence[float]]
) -> Sequence[float]:
    below, above, share = bracket(nodes, value)
    lower = at_node(below)
    if not share:
        return lower
    return [low + share * (high - low) for low, high in zip(lower, at_node(above), strict=True)]


def aged(catalyst: Catalyst, activity: float) -> Catalyst:
    return catalyst.model_copy(update={"activity": catalyst.activity * activity})


def cautious_activity(activity: float, log_sigma: float) -> float:
    """The activity to steer by, from an estimate and the standard deviation of its logarithm."""
    return activity * math.exp(-_LEAN * log_sigma**2)


def is_policy(first_bytes: bytes) -> bool:
    """Needs the first eight bytes of a file."""
    return first_bytes.startswith(container.SIGNATURE)
