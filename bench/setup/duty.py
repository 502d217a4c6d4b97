"""What a person asks of the engine: a demand table, and limits on the operating points."""

import math
import re
from pathlib import Path

import numpy as np

from bench.arguments import parse_pairs
from bench.data.whole import Table, read_table
from bench.errors import InputError
from bench.setup.maps.displacement import loads_bar
from bench.setup.vehicle import Vehicle, driven
from policy.demand import MAX_DEMAND_ROWS, MAX_DEMAND_S, START_S, DemandTable, Range, Within
from policy.duty import Duty, DutyError
from policy.model.arrays import Floats
from policy.model.engine_map import EngineMap

_ENGINE = ("power_kw", "speed_rpm", "bmep_bar", "torque_nm")
_COLUMNS = (*_ENGINE, "vehicle_km_h", "phase")
_FASTEST_KM_H = 400.0
# By length in s and distance in km, the cycles whose phases are known, with each one's end.
_CYCLES = {
    (1800, 23.27): {"low": 589, "medium": 1022, "high": 1477, "extra_high": 1800},  # WLTC class 3
    (1369, 11.99): {"cold_transient": 505, "stabilised": 1369},  # UDDS
}
_LIMITED = {"speed": "speed_rpm", "bmep": "bmep_bar", "load": "bmep_bar", "spark": "spark_deg"}
_LIMITED |= {field: field for field in Within.model_fields}
_UNITS = re.compile(r"rpm|bar|deg|°")


def load_duty(
    engine_map: EngineMap,
    within: Within | None,
    demand_file: Path | None,
    warnings: list[str],
    displacement_l: float | None = None,
    vehicle: Vehicle | None = None,
) -> Duty:
    """Refuses what the map cannot give. Without a displacement, that of the map holds."""
    if within and within.spark_deg and not engine_map.has_spark:
        raise InputError("the engine map has no spark to limit", place="--within")
    demand, table = None, None
    if demand_file:
        table = read_table(
            demand_file, ["time_s"], _COLUMNS, max_rows=MAX_DEMAND_ROWS, warnings=warnings
        )
        litres = displacement_l or round(engine_map.displacement_l, 3)
        check_times(table, warnings)
        cause = f"a demand lasts at most {MAX_DEMAND_S:g} s from fuel on"
        table.refuse(table["time_s"] > MAX_DEMAND_S, cause)
        if "vehicle_km_h" in table and not table.keys() & _ENGINE:
            columns = _on_the_road(table, vehicle, engine_map, litres)
        else:
            columns = _from_fuel_on(table, litres, warnings)
        lists = {name: column.tolist() for name, column in columns.items()}
        demand = DemandTable(**lists, displacement_l=litres, phases=_phases(table))
    try:
        duty = Duty(engine_map, within, demand)
        warnings += [f"{demand_file}: {text}" for text in duty.check()]
    except DutyError as error:
        if table is None or error.time_s is None:
            raise InputError(str(error), place="--within") from None
        row = int(np.abs(table["time_s"] - error.time_s).argmin())
        raise InputError(str(error), demand_file, table.place(row)) from None
    return duty


def check_times(table: Table, warnings: list[str]) -> None:
    times_s = table["time_s"]
    table.refuse(np.diff(times_s, prepend=times_s[0]) < 0, "time_s goes backwards")
    if (first_s := times_s[0]) > 0:
        warnings.append(
            f"{table.path} starts at {first_s:g} s; its first row also holds before that"
        )


def load_bar(table: Table, litres: float) -> Floats:
    """From BMEP, torque or power. Where a table has several of them, they must agree."""
    load, *others = loads_bar(table, litres)
    given = ", ".join(name for name in _ENGINE if name in table)
    for other in others:
        cause = f"{given} do not agree for an engine of {litres:g} l: leave one out"
        table.refuse(np.abs(other - load) > 0.05 * np.abs(load) + 0.05, cause)
    return load


def _on_the_road(
    table: Table, vehicle: Vehicle | None, engine_map: EngineMap, litres: float
) -> dict[str, Floats]:
    if vehicle is None:
        cause = "road speed needs a bench file with [vehicle]: mass_kg, road_load_n, rpm_per_km_h"
        raise InputError(cause, table.path)
    given = table["vehicle_km_h"]
    for row in np.flatnonzero((given < -1) | (given > _FASTEST_KM_H))[:1]:
        cause = f"{given[row]:g} km/h is outside 0 to {_FASTEST_KM_H:g}"
        raise InputError(cause, table.path, table.place(row))
    times_s = np.arange(math.ceil(max(table["time_s"][-1].round(1), 0) or START_S) + 1.0)
    km_h = np.maximum(np.interp(times_s, table["time_s"], given), 0.0)
    speed_rpm, bmep_bar = driven(vehicle, km_h, engine_map.envelope, litres).round(3)
    return {"time_s": times_s, "speed_rpm": speed_rpm, "bmep_bar": bmep_bar, "vehicle_km_h": km_h}


def _from_fuel_on(table: Table, litres: float, warnings: list[str]) -> dict[str, Floats]:
    """Times count from fuel on, so the table's clock is moved if it begins without fuel."""
    asked = _asked(table, litres)
    fires = (next(iter(asked.values())) > 0) & (asked.get("bmep_bar", 0) >= 0)
    if not fires.any():
        raise InputError("the engine is never fired: each row is overrun or off", table.path)
    first = max(int(fires.argmax()) - 1, 0)
    if first and (late_s := table["time_s"][first]) > 0:
        cause = f"times count from fuel on, so its first {late_s:g} s are left out"
        warnings.append(f"{table.path}: {cause}")
        table.times_s -= late_s
    further = {name: table[name] for name in ("time_s", "vehicle_km_h") if name in table}
    return {name: column[first:] for name, column in (asked | further).items()}


def _phases(table: Table) -> tuple[tuple[str, float], ...]:
    """As the column `phase` numbers them, or else those of a known cycle."""
    times_s = table["time_s"]
    if "phase" in table:
        firsts = [0, *np.flatnonzero(np.diff(table["phase"])) + 1]
        names = [f"{number:g}" for number in table["phase"][firsts]]
        if len(set(names)) < len(names) or not all(map(str.isdigit, names)):
            raise InputError("each phase needs a whole number of its own", table.path)
        return tuple(zip(names, times_s[[*firsts[1:], -1]].tolist(), strict=True))
    km_h = table.get("vehicle_km_h", 0 * times_s)
    km = float(np.diff(times_s) @ km_h[1:]) / 3600
    began_s, last_s = min(float(times_s[0]), 0.0), float(times_s[-1])  # it may begin before fuel on
    for (length_s, length_km), ends_s in _CYCLES.items():
        if abs(last_s - began_s - length_s) <= 3 and abs(km / length_km - 1) < 0.01:
            return tuple((name, min(began_s + end_s, last_s)) for name, end_s in ends_s.items())
    return ()


def _asked(table: Table, litres: float) -> dict[str, Floats]:
    """With a speed, the load may be given as BMEP, torque or power."""
    given = [name for name in _ENGINE if name in table]
    if given == ["power_kw"]:
        return {"power_kw": table["power_kw"]}
    if "speed_rpm" not in given or len(given) == 1:
        found = f"; it has {' and '.join(given)}" if given else ""
        cause = "a demand needs power_kw, or speed_rpm and bmep_bar, or vehicle_km_h"
        raise InputError(cause + found + (table.unused() and f"; {table.unused()}"), table.path)
    return {"speed_rpm": table["speed_rpm"], "bmep_bar": load_bar(table, litres)}


def parse_within(text: str | None) -> Within | None:
    """From "speed=1000:1500,bmep=2:5". An end may be left open, and one number fixes a value."""
    if text is None:
        return None
    pairs = parse_pairs(text, "--within", "speed=1000:1500,bmep=2:5,spark=0:20", _LIMITED)
    return Within(**{field: _range(field, ends) for field, ends in pairs.items()})


def _range(name: str, text: str) -> Range:
    ends = [end.strip() for end in _UNITS.sub("", text).replace("−", "-").split(":")]
    try:
        low, high = float(ends[0] or -Within.OPEN), float(ends[-1] or Within.OPEN)
    except ValueError:
        low = high = math.nan
    if len(ends) > 2 or not any(ends) or not -Within.OPEN <= low <= high <= Within.OPEN:
        raise InputError(f"{name} needs LOWEST:HIGHEST, not {text!r}", place="--within")
    return low, high
