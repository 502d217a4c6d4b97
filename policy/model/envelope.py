"""The region of speed, load and spark in which an engine was tested.

It is not the points' convex hull: the average of two tested points can knock. Each tested speed
has a load range, and each tested load there a spark range; the limits are linear in between.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from policy.model.arrays import Floats
from policy.model.point import Point

# Measured points scatter around their setpoints. Values this close count as the same line.
_SAME_SPEED_RPM = 40.0
_SAME_LOAD_BAR = 0.3

Range = tuple[float, float]


class Envelope:
    """`load_ranges[i]` holds at `speeds[i]`, and `spark_ranges[i][j]` there at `loads[j]`."""

    def __init__(self, points: Sequence[Point]) -> None:
        lines = _groups(points, lambda point: point.speed_rpm, _SAME_SPEED_RPM)
        knots = [_spark_knots(line) for line in lines]
        self.loads: list[float] = sorted({load for line in knots for load in line[:, 0].tolist()})
        self.speeds: list[float] = []
        self.load_ranges: list[Range] = []
        self.spark_ranges: list[list[Range]] = []
        self._last_inside = Point(float("nan"), 0.0, 0.0)  # equal to none
        line_speeds = [line[0].speed_rpm for line in lines]
        for line, own in zip(lines, knots, strict=True):
            by_distance = np.argsort(
                np.abs(np.subtract(line_speeds, line[0].speed_rpm)), kind="stable"
            )
            nearest = [knots[index] for index in by_distance]
            sparks = [_spark_range(nearest, load) for load in self.loads]
            for speed in sorted({line[0].speed_rpm, line[-1].speed_rpm}):
                self.speeds.append(speed)
                self.load_ranges.append((float(own[0, 0]), float(own[-1, 0])))
                self.spark_ranges.append(sparks)

    @lru_cache(4)  # noqa: B019 (a tick asks about the same few points many times over)
    def load_range(self, speed_rpm: float) -> Range:
        below, above, share = bracket(self.speeds, speed_rpm)
        return _blend(self.load_ranges[below], self.load_ranges[above], share)

    @lru_cache(4)  # noqa: B019
    def spark_range(self, speed_rpm: float, bmep_bar: float) -> Range:
        slower, faster, speed_share = bracket(self.speeds, speed_rpm)
        below, above, share = bracket(self.loads, bmep_bar)
        slow, fast = self.spark_ranges[slower], self.spark_ranges[faster]
        return _blend(
            _blend(slow[below], slow[above], share),
            _blend(fast[below], fast[above], share),
            speed_share,
        )

    def clamp(self, point: Point) -> Point:
        """The speed is settled first, then the load at that speed, then the spark at both."""
        if point == (inside := self._last_inside):  # a tick clamps one point several times over
            return inside
        speed = min(max(point.speed_rpm, self.speeds[0]), self.speeds[-1])
        low, high = self.load_range(speed)
        load = min(max(point.bmep_bar, low), high)
        low, high = self.spark_range(speed, load)
        self._last_inside = inside = Point(speed, load, min(max(point.spark_deg, low), high))
        return inside

    def contains(self, point: Point) -> bool:
        return math.dist(self.clamp(point), point) <= 2e-9


def _groups(
    points: Sequence[Point], key: Callable[[Point], float], width: float
) -> list[list[Point]]:
    groups: list[list[Point]] = []
    for point in sorted(points, key=key):
        if groups and key(point) - key(groups[-1][0]) <= width:
            groups[-1].append(point)
        else:
            groups.append([point])
    return groups


def _spark_knots(line: Sequence[Point]) -> Floats:
    """Rows of load, least spark and most spark along one speed."""
    knots = []
    for sweep in _groups(line, lambda point: point.bmep_bar, _SAME_LOAD_BAR):
        sparks = [point.spark_deg for point in sweep]
        for load in sorted({sweep[0].bmep_bar, sweep[-1].bmep_bar}):
            knots.append((load, min(sparks), max(sparks)))
    return np.array(knots, dtype=float)


def _spark_range(nearest_first: Sequence[Floats], load: float) -> Range:
    """The spark range along the first line.

    Speeds between two lines reach loads that only one of them was tested at. There the shorter
    line narrows as the nearest line that has this load does; it never widens.
    """
    own = nearest_first[0]
    edge = min(max(load, own[0, 0]), own[-1, 0])
    low, high = _along(own, edge)
    guide = next((line for line in nearest_first if line[0, 0] <= load <= line[-1, 0]), own)
    (low_there, high_there), (low_at_edge, high_at_edge) = _along(guide, load), _along(guide, edge)
    low += max(low_there - low_at_edge, 0.0)
    high += min(high_there - high_at_edge, 0.0)
    return min(low, high), high  # where they cross, the knock limit wins


def _along(knots: Floats, load: float) -> Range:
    loads, least, most = knots.T
    return float(np.interp(load, loads, least)), float(np.interp(load, loads, most))


def bracket(knots: Sequence[float], value: float) -> tuple[int, int, float]:
    """The knots on either side, and the share of the way between them. Beyond the ends it is 0."""
    above = bisect_right(knots, value)
    if above == 0 or above == len(knots):
        end = max(above - 1, 0)
        return end, end, 0.0
    return above - 1, above, (value - knots[above - 1]) / (knots[above] - knots[above - 1])


def _blend(first: Range, second: Range, share: float) -> Range:
    return first[0] + share * (second[0] - first[0]), first[1] + share * (second[1] - first[1])
