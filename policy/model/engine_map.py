"""The engine as a static map from an operating point to its exhaust."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from statistics import median  # NumPy's takes 7 ms to load
from typing import NamedTuple

import numpy as np

from policy.model.arrays import Floats, Floats2D
from policy.model.disc import PROFILE_TIME_RANGE
from policy.model.envelope import Envelope
from policy.model.gas import AIR_PER_FUEL, MG_PER_G_OF_PURE_GAS, O2_IN_AIR, oxygen_ppm
from policy.model.jit import in_place, inlined
from policy.model.point import Point, power_kw

# Each column with the range of values that an engine can have.
RANGES = {
    "speed_rpm": (200.0, 20_000.0),
    "bmep_bar": (0.0, 40.0),
    "spark_deg": (-45.0, 70.0),
    "exhaust_g_s": (0.1, 2000.0),
    "bsfc_g_kwh": (150.0, 50_000.0),
    "co_ppm": (0.01, 150_000.0),
    "nox_ppm": (0.01, 10_000.0),
    "thc_ppm": (0.01, 50_000.0),
    "exhaust_temp_c": (50.0, 1200.0),
    "profile_time": PROFILE_TIME_RANGE,
    "fuel_factor": (1e-4, 1e4),
    "o2_ppm": (1.0, 210_000.0),
    "h2_ppm": (0.01, 100_000.0),
    "lambda": (0.5, 3.0),
}
COLUMNS, _OPTIONAL = tuple(RANGES)[:-4], tuple(RANGES)[-4:]
LEAST_LOAD_BAR = 0.1  # BSFC counts a lighter load as this, so that idle has one
DEFAULT_PROFILE_TIME = 0.05  # the median of the paper's twelve measured profiles, rounded
MAX_POINTS = 2000

_TINY = 1e-300
_NOISE_PPM = 10.0  # a reading this far below zero is still a gas that is absent
_NEIGHBOURS = 6  # lambda between the points follows this many
_PUMPED_AIR_C = 90.0  # what a warm engine makes of the air, with the fuel cut
FRICTION_BAR = 1.5  # an engine at no load still burns this much
# Distances count these as one step: 500 rpm, a factor e^0.5 in indicated load, 6° of spark.
_SCALE = np.array([1 / 500, 2.0, 1 / 6])


class Exhaust(NamedTuple):
    """What the engine gives the catalyst. Concentrations are wet, and THC counts as C1."""

    flow_g_s: float
    bsfc_g_kwh: float
    co_ppm: float
    nox_ppm: float
    thc_ppm: float
    temperature_c: float
    profile_time: float
    o2_ppm: float | None = None  # unknown: enough to burn everything
    h2_ppm: float | None = None  # unknown: in equilibrium with the CO
    excess_air: float | None = None  # lambda, which decides the oxygen where it is known
    bmep_bar: float = 5.0  # these two matter to a cold engine, and a map fills them in
    displacement_l: float = 2.0
    fuel_factor: float = 1.0  # the fuel, over what this flow holds at AIR_PER_FUEL times lambda

    @property
    def fuel_g_s(self) -> float:
        per_fuel = 1 + AIR_PER_FUEL * (self.excess_air or 1.0)
        return self.fuel_factor * self.flow_g_s / per_fuel if self.bsfc_g_kwh else 0.0

    @property
    def power_kw(self) -> float:
        loaded = min(max(self.bmep_bar, 0.0) / LEAST_LOAD_BAR, 1.0)
        return 3600 * self.fuel_g_s / self.bsfc_g_kwh * loaded if self.bsfc_g_kwh else 0.0

    @property
    def mg_s(self) -> tuple[float, float, float]:
        """CO, NOx and THC, on the model's mass basis."""
        (co, nox, thc), g_s = MG_PER_G_OF_PURE_GAS, 1e-6 * self.flow_g_s
        return self.co_ppm * (co * g_s), self.nox_ppm * (nox * g_s), self.thc_ppm * (thc * g_s)

    @classmethod
    def air(cls, flow_g_s: float, temperature_c: float) -> "Exhaust":
        """What flows with the fuel cut."""
        gases = (0.0, 0.0, 0.0)
        return cls(flow_g_s, 0.0, *gases, temperature_c, DEFAULT_PROFILE_TIME, 1e6 * O2_IN_AIR)

    def scaled(self, flow: float, co: float, nox: float, thc: float) -> "Exhaust":
        """By these factors, at the same power and the same lambda."""
        gases, o2_ppm = (self.co_ppm * co, self.nox_ppm * nox, self.thc_ppm * thc), self.o2_ppm
        if o2_ppm is not None:
            o2_ppm += oxygen_ppm(1.0, *gases) - oxygen_ppm(1.0, *self[2:5])
        flows = self.flow_g_s * flow, self.bsfc_g_kwh * flow
        return Exhaust._make((*flows, *gases, *self[5:7], o2_ppm, *self[8:]))


def at_least_a_trace(name: str, ppm: Floats | float) -> Floats:
    """The map is interpolated in logarithms, so zero becomes the least value that it can hold."""
    return np.where(ppm > -_NOISE_PPM, np.maximum(ppm, RANGES[name][0]), ppm)


class MapError(ValueError):
    """A table that cannot be an engine map. `row` counts data rows from 0."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


class EngineMap:
    """Thin-plate splines through the logarithms: smooth, positive, and exact at each point.

    Lambda is a weighted mean of the nearest points', since a spline's ripples would turn a
    stoichiometric engine rich and lean.

    A map without a spark column is of an engine whose ECU keeps its own spark. Its points hold 0
    there, which stands for that spark and must never be sent as an angle.
    """

    def __init__(self, columns: Mapping[str, Sequence[float] | Floats]) -> None:
        self.has_spark = "spark_deg" in columns
        self._names = (*COLUMNS, *(name for name in _OPTIONAL if name in columns))
        places = {name: place for place, name in enumerate(self._names[3:])}
        fields = (*COLUMNS[3:], *_OPTIONAL[1:], "fuel_factor")
        self._fields_of = itemgetter(*(places.get(name, -1) for name in fields))
        self.table = _checked_table(columns, self._names)
        self.points = [Point(*row) for row in self.table[:, :3].tolist()]
        self._has_idle = bool(self.table[:, 1].min() < LEAST_LOAD_BAR)
        factors = columns.get("fuel_factor", 1.0)
        self.displacement_l = median((self.displacements_l * factors).tolist())
        self.stated_l: float | None = None  # what its file says, which no policy or run stores
        self._tested = {
            point: self._exhaust(point, row)
            for point, row in zip(self.points, self.table[:, 3:].tolist(), strict=True)
        }
        self._box = np.array([self.table[:, :3].min(axis=0), self.table[:, :3].max(axis=0)])

    def __eq__(self, other: object) -> bool:
        """The same points with the same values, in any order.

        The optional columns and the rows of idle do not count, since older policies lack them.
        """
        if not isinstance(other, EngineMap) or self.has_spark != other.has_spark:
            return False
        tables = (each.table[each.table[:, 1] >= LEAST_LOAD_BAR] for each in (self, other))
        ours, theirs = (sorted(table[:, : len(COLUMNS)].tolist()) for table in tables)
        return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-12, atol=0)

    def columns(self) -> dict[str, list[float]]:
        named = zip(self._names, self.table.T.tolist(), strict=True)
        return {name: values for name, values in named if self.has_spark or name != "spark_deg"}

    @cached_property
    def displacements_l(self) -> Floats:
        """What each point's exhaust implies: power is speed times load, and fuel over BSFC."""
        speed_rpm, bmep_bar, _, exhaust_g_s, bsfc_g_kwh = self.table.T[:5]
        excess_air = self.table[:, -1] if "lambda" in self._names else 1.0
        kw = 3600 * exhaust_g_s / (1 + AIR_PER_FUEL * excess_air) / bsfc_g_kwh
        return kw / power_kw(speed_rpm, np.maximum(bmep_bar, LEAST_LOAD_BAR), 1.0)

    @cached_property
    def air_per_fuel(self) -> float | None:
        """By mass and at lambda 1, if the map's fuel takes another amount than the model's."""
        tested = self._tested.values()
        airs = np.array([gas.flow_g_s / gas.fuel_g_s - 1 for gas in tested])
        if "fuel_factor" not in self._names or np.allclose(airs, AIR_PER_FUEL):
            return None  # also where its flows were only assumed, whatever lambda its O2 gives
        return median((airs / [gas.excess_air or 1.0 for gas in tested]).tolist())

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self.points)

    @cached_property
    def best_point(self) -> Point:
        """The point of lowest BSFC."""
        return min(self.points, key=lambda point: self._tested[point].bsfc_g_kwh)

    def at(self, point: Point) -> Exhaust:
        """The warm, firing engine. Beyond the tested points only the flow goes on changing."""
        if point in self._tested:
            return self._tested[point]
        values = np.zeros(len(self._names) - 3)
        _evaluate(*map(float, point), self._box, *self._spline, values)
        flow, bsfc, *rest = values.tolist()
        return self._exhaust(point, [flow * _throughput(point), bsfc * self._waste(point), *rest])

    def under(self, point: Point) -> Exhaust:
        """As a demand means it: no speed is the engine off, and a negative load the fuel cut."""
        if point.speed_rpm > 0 and point.bmep_bar >= 0:
            return self.at(point)
        # Behind its closed throttle the engine pumps about what it would take without load.
        unloaded = Point(point.speed_rpm, 0.0, float(self._box[1, 2]))
        return Exhaust.air(self.at(unloaded).flow_g_s, _PUMPED_AIR_C)

    def _exhaust(self, point: Point, row: list[float]) -> Exhaust:
        *gas, factor = self._fields_of([*row, None])
        return Exhaust._make((*gas, point.bmep_bar, self.displacement_l, factor or 1.0))

    def _waste(self, point: Point) -> float:
        """Towards idle BSFC grows as this does, which no spline could follow."""
        load_bar = max(point.bmep_bar, 0.0)
        return (load_bar + FRICTION_BAR) / max(load_bar, LEAST_LOAD_BAR) if self._has_idle else 1.0

    @cached_property
    def _spline(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        nodes = np.array([_coordinates(*point) for point in self.points])
        values = np.log(self.table[:, 3:])
        values[:, 0] -= np.log([_throughput(point) for point in self.points])
        values[:, 1] -= np.log([self._waste(point) for point in self.points])
        count = len(nodes)
        system = np.zeros((count + 4, count + 4))
        squared = sum((axis[:, None] - axis) ** 2 for axis in nodes.T)
        radial = squared * np.log(np.maximum(squared, _TINY))
        system[:count] = np.column_stack([radial, nodes, np.ones(count)])
        system[count:, :count] = system[:count, count:].T
        # Least squares, since a map at one speed or one load leaves the linear part open.
        padded = np.vstack([values, np.zeros((4, values.shape[1]))])
        weights = np.linalg.lstsq(system, padded, rcond=1e-13)[0]
        # Far from every point a spline can run away; near them these bounds never act.
        floor, ceiling = values.min(axis=0) - 0.2, values.max(axis=0) + 0.2
        lambdas = self.table[:, -1].copy() if "lambda" in self._names else np.empty(0)
        return nodes, weights, floor, ceiling, lambdas


def _throughput(point: Point) -> float:
    """Flow is nearly proportional to this, so the spline only has to carry the ratio."""
    return max(point.speed_rpm, 0.0) * max(point.bmep_bar + FRICTION_BAR, 0.0)


@inlined
def _coordinates(speed_rpm: float, bmep_bar: float, spark_deg: float) -> tuple[float, float, float]:
    load = math.log(bmep_bar + FRICTION_BAR)
    return _SCALE[0] * speed_rpm, _SCALE[1] * load, _SCALE[2] * spark_deg


@in_place
def _evaluate(
    speed_rpm: float,
    bmep_bar: float,
    spark_deg: float,
    box: Floats2D,
    nodes: Floats2D,
    weights: Floats2D,
    floor: Floats,
    ceiling: Floats,
    lambdas: Floats,
    values: Floats,
) -> None:
    """`values` comes as zeros. The last rows of `weights` are the linear part."""
    x, y, z = _coordinates(
        min(max(speed_rpm, box[0, 0]), box[1, 0]),
        min(max(bmep_bar, box[0, 1]), box[1, 1]),
        min(max(spark_deg, box[0, 2]), box[1, 2]),
    )
    count = len(nodes)
    for n in range(count):
        dx, dy, dz = nodes[n, 0] - x, nodes[n, 1] - y, nodes[n, 2] - z
        squared = dx * dx + dy * dy + dz * dz
        radial = squared * math.log(max(squared, _TINY))
        for column in range(len(values)):
            values[column] += radial * weights[n, column]
    for column in range(len(values)):
        logarithm = values[column] + x * weights[count, column] + y * weights[count + 1, column]
        logarithm += z * weights[count + 2, column] + weights[count + 3, column]
        values[column] = math.exp(min(max(logarithm, floor[column]), ceiling[column]))
    if len(lambdas):
        values[len(values) - 1] = _local_mean(x, y, z, nodes, lambdas)


@inlined
def _local_mean(x: float, y: float, z: float, nodes: Floats, values: Floats) -> float:
    """Shepard's mean, with the weights of Franke and Little, which end at the next neighbour."""
    reach = 0.0
    for _ in range(_NEIGHBOURS + 1):
        beyond = 1e30
        for n in range(len(nodes)):
            squared = (nodes[n, 0] - x) ** 2 + (nodes[n, 1] - y) ** 2 + (nodes[n, 2] - z) ** 2
            beyond = min(beyond, squared if squared > reach else 1e30)
        reach = beyond + 1e-9
    total = weights = 0.0
    for n in range(len(nodes)):
        squared = (nodes[n, 0] - x) ** 2 + (nodes[n, 1] - y) ** 2 + (nodes[n, 2] - z) ** 2
        if squared < reach:
            weight = (1 / math.sqrt(squared + 1e-24) - 1 / math.sqrt(reach)) ** 2
            total, weights = total + weight * values[n], weights + weight
    return total / weights


def _checked_table(columns: Mapping[str, Sequence[float] | Floats], names: Sequence[str]) -> Floats:
    count = len(columns.get(names[0], ()))
    filled = {"spark_deg": [0.0] * count, "profile_time": [DEFAULT_PROFILE_TIME] * count, **columns}
    if missing := [name for name in names if name not in filled]:
        raise MapError(f"no column {', '.join(missing)}")
    if not 1 <= count <= MAX_POINTS:
        raise MapError(f"an engine map has 1 to {MAX_POINTS} points, and this has {count}")
    table = np.array([filled[name] for name in names], dtype=float).T.copy()
    seen: set[Point] = set()
    for row, values in enumerate(table.tolist()):
        for name, value in zip(names, values, strict=True):
            low, high = RANGES[name]
            if not low <= value <= high:
                raise MapError(f"{name} is {value:g}, outside {low:g} to {high:g}", row)
        point = Point(*values[:3])
        if point in seen:
            raise MapError(f"the point {point} is listed twice", row)
        seen.add(point)
    return table
