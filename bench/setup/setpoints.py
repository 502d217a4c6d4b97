"""Operating points that a person gives, checked against the engine map."""

from pathlib import Path

import numpy as np

from bench.arguments import parse_numbers
from bench.data.whole import read_table
from bench.errors import InputError
from bench.setup.duty import check_times, load_bar
from policy.model.engine_map import EngineMap
from policy.model.point import Point
from policy.strategies import Setpoints

# A measured point may lie this far beyond the map's extremes. Further out the map knows nothing.
_SCATTER = Point(100.0, 0.5, 2.0)
_NO_SPARK = "the engine map has no spark, so the spark that is given is not used"


def parse_point(text: str, engine_map: EngineMap, warnings: list[str]) -> Point:
    if engine_map.has_spark:
        point = Point(*parse_numbers(text, "--point", "RPM,BAR,DEG"))
    else:
        count = len(text.replace(",", " ").split())
        speed, load, *spark = parse_numbers(text, "--point", "RPM,BAR" + ",DEG" * (count == 3))
        point = Point(speed, load, 0.0)
        warnings += [_NO_SPARK] if any(spark) else []
    if found := _first_beyond_map([point], engine_map):
        raise InputError(found[1], place="--point")
    if not engine_map.envelope.contains(point):
        warnings.append(
            f"{point} is outside the tested envelope, so the map is extrapolated; "
            f"the bench would run {engine_map.envelope.clamp(point)}"
        )
    return point


def load_setpoints(
    path: Path, engine_map: EngineMap, litres: float | None, duration_s: float, warnings: list[str]
) -> Setpoints:
    """Rows that are not in force during the run are left out, and not checked.

    Without a displacement in `litres`, a torque is converted with that of the map.
    """
    needed = ["time_s", "spark_deg"] if engine_map.has_spark else ["time_s"]
    file = read_table(path, needed, (*Point._fields, "torque_nm"), warnings=warnings)
    table = dict(file)
    if "torque_nm" in table:
        table["bmep_bar"] = load_bar(file, litres or engine_map.displacement_l)
    if not engine_map.has_spark:
        warnings += [_NO_SPARK] if np.any(table.get("spark_deg", 0)) else []
        table["spark_deg"] = np.zeros(len(table["time_s"]))
    times_s = table["time_s"]
    check_times(file, warnings)
    if times_s[0] >= duration_s:
        cause = f"time_s starts at {times_s[0]:g} s, after the run ends; times count from fuel on"
        raise InputError(cause, path, file.place(0))
    first = max(int(np.searchsorted(times_s, 0.0, side="right")) - 1, 0)
    used = slice(first, int(np.searchsorted(times_s, duration_s)))
    given = {
        name: table[name][used].tolist() for name in ("time_s", *Point._fields) if name in table
    }
    best = engine_map.best_point._asdict()
    columns = (given.get(name, [best[name]] * len(given["time_s"])) for name in Point._fields)
    # Idle, overrun and the engine off lie below every map.
    loaded = {row: p for row, p in enumerate(map(Point, *columns), first) if min(p[:2]) > 0}
    if loaded and (found := _first_beyond_map([*loaded.values()], engine_map)):
        raise InputError(found[1], path, file.place([*loaded][found[0]]))
    outside = [row for row, point in loaded.items() if not engine_map.envelope.contains(point)]
    if outside and given.keys() >= best.keys():
        warnings.append(
            f"{path}: {len(outside)} of {len(given['time_s'])} setpoints are outside the tested "
            f"envelope and are held inside it, first at {file.place(outside[0])}"
        )
    return given


def _first_beyond_map(points: list[Point], engine_map: EngineMap) -> tuple[int, str] | None:
    """The row and the cause."""
    low, high = np.min(engine_map.points, axis=0), np.max(engine_map.points, axis=0)
    values = np.array(points)
    beyond = np.argwhere((values < low - _SCATTER) | (values > high + _SCATTER))
    if not beyond.size:
        return None
    row, field = beyond[0].tolist()
    tested = f"the engine map covers {low[field]:g} to {high[field]:g}"
    return row, f"{Point._fields[field]} is {values[row, field]:g}, and {tested}"
