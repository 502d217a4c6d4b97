"""Catalyst heating as production ECUs have it: maps over the air since the start and over the
start temperature. They need no sensor in the catalyst."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from policy.duty import Duty
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.point import Point
from policy.table import Law

RETARD = "spark_retard_deg"
OUTPUTS = ("speed_rpm", "bmep_bar", RETARD)


@dataclass(frozen=True)
class Maps:
    """`values` has those of OUTPUTS that are free, with a row for each start temperature.

    The retard counts from the most advanced spark that was tested at the speed and load.
    """

    air_g: Floats
    start_c: Floats
    values: Mapping[str, Floats]

    @classmethod
    def from_lists(cls, lists: Mapping[str, Sequence[float]]) -> "Maps":
        air_g, start_c = np.array(lists["air_g"]), np.array(lists["start_c"])
        values = {
            n: np.reshape(lists[n], (len(start_c), len(air_g))) for n in OUTPUTS if n in lists
        }
        return cls(air_g, start_c, values)

    def strategy(self, duty: Duty, model: CatalystModel, start: Floats) -> Law:
        """For one start. The air is what the model's engine takes at the points asked for."""
        start_c = start[model.coolant_row or 0]
        rows = {
            name: np.array([np.interp(start_c, self.start_c, column) for column in values.T])
            for name, values in self.values.items()
        }
        air_g = air_g_s = asked_s = 0.0

        def point(time_s: float, state: Floats, _activity: float = 1.0) -> Point:
            nonlocal air_g, air_g_s, asked_s
            air_g, asked_s = air_g + air_g_s * max(time_s - asked_s, 0.0), time_s
            read = {name: float(np.interp(air_g, self.air_g, row)) for name, row in rows.items()}
            base = advanced(duty, read.get("speed_rpm", 0.0), read.get("bmep_bar", 0.0), time_s)
            wanted = _allowed(
                duty, base._replace(spark_deg=base[2] - read.get(RETARD, 0.0)), time_s
            )
            exhaust = model.engine_out(duty.engine_map.under(wanted), state)
            air_g_s = exhaust.flow_g_s - exhaust.fuel_g_s if exhaust.fuel_g_s else 0.0
            return wanted

        return point


def advanced(duty: Duty, speed_rpm: float, bmep_bar: float, time_s: float) -> Point:
    """The nearest speed and load that the duty allows, with the spark from which the retard
    counts. That is the engine map's, since an ECU knows nothing of the duty's limits."""
    held = _allowed(duty, Point(speed_rpm, bmep_bar, math.inf), time_s)[:2]
    return Point(*held, duty.engine_map.envelope.clamp(Point(*held, math.inf)).spark_deg)


def free_outputs(duty: Duty) -> list[str]:
    demand = duty.demand
    is_free = (not demand or demand.power_kw, not demand, duty.engine_map.has_spark)
    return [name for name, free in zip(OUTPUTS, is_free, strict=True) if free]


def _allowed(duty: Duty, point: Point, time_s: float) -> Point:
    return duty.engine_map.envelope.clamp(point) if duty.is_free else duty.hold(point, time_s)
