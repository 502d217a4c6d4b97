"""An engine map from a sweep's recording."""

import math
from collections.abc import Mapping
from contextlib import suppress
from statistics import median
from typing import Any

from bench.results.analyzer_checks import drift_of
from bench.results.carbon import fuel_for_carbon_g_s, imbalance
from bench.results.sampling import humidity_factor_of
from bench.results.trace import Trace
from policy.emissions import Correction
from policy.model.catalyst import SamplePosition
from policy.model.engine_map import (
    COLUMNS,
    DEFAULT_PROFILE_TIME,
    LEAST_LOAD_BAR,
    RANGES,
    EngineMap,
    at_least_a_trace,
)
from policy.model.gas import SPECIES
from policy.model.point import power_kw
from policy.model.thermocouples import Place
from policy.profile_fit import fit_profile_time
from realtime.config.roles import GAS_CHANNELS
from realtime.procedures.flow import finished_before
from realtime.procedures.sweep import RESULT
from realtime.recording.reader import Run
from realtime.tick import Event

_LEAST_CARBON = 0.82  # the mixture and the meters explain no more


def swept_points(run: Run) -> list[dict[str, Any]]:
    """Each has its `point`, whether it was `steady`, and its `row` of the map."""
    own = [_evaluated(run, event) for event in run.events if event.code == RESULT and event.data]
    by_point = {tuple(each["point"]): each for each in (*finished_before(run.setup, RESULT), *own)}
    return list(by_point.values())


def engine_map(points: list[dict[str, Any]]) -> tuple[EngineMap | None, list[str]]:
    """The map of those points that an engine can have, and what is wrong with the others."""
    fitted = [time for each in points if (time := each["row"]["profile_time"])]
    usual = median(fitted) if fitted else DEFAULT_PROFILE_TIME
    rows, problems = [], []
    for each in sorted(points, key=lambda each: each["point"]):
        row = {**each["row"], "profile_time": each["row"]["profile_time"] or usual}
        wrong = [name for name in row if not RANGES[name][0] <= row[name] <= RANGES[name][1]]
        where = "{:g} rpm, {:g} bar, {:g}°".format(*each["point"])
        if not _LEAST_CARBON <= (carbon := each.get("carbon_balance", 1.0)) <= 1 / _LEAST_CARBON:
            problems.append(f"{where} is left out of the map. {imbalance(carbon)}")
        elif wrong:
            problems.append(f"{where} is left out of the map: {wrong[0]} is {row[wrong[0]]:.5g}.")
        else:
            rows.append(row)
    count = len(points)
    if unfitted := count - len(fitted):
        problems.append(
            f"No radial profile at {unfitted} of {count} points; they take {usual:.3g}."
        )
    if unsteady := sum(not each["steady"] for each in points):
        problems.append(
            f"Measured at the time-out, not yet steady: {unsteady} of {count} points. "
            "They have 0 in the map's column `steady`."
        )
    names = [name for name in RANGES if all(name in row for row in rows)]
    columns = {name: [row[name] for row in rows] for name in names}
    return EngineMap(columns) if rows else None, problems


def _evaluated(run: Run, event: Event) -> dict[str, Any]:
    """The point is the setpoint, since that is what a policy will ask for."""
    data, settings = event.data or {}, run.setup.settings
    means = data["means"]
    per_fuel = run.setup.exhaust_per_fuel(means.get("lambda", 1.0))
    fuel_g_s = means.get("fuel_g_s") or means.get("exhaust_g_s", 0.0) / per_fuel
    load_bar = max(means["bmep_bar"], LEAST_LOAD_BAR)
    kw = power_kw(means["speed_rpm"], load_bar, settings.engine.displacement_l)
    radii = _profile_radii(run.setup.places)
    celsius = [means.get(name, math.nan) for name in radii]
    row = {
        "exhaust_g_s": means.get("exhaust_g_s", fuel_g_s * per_fuel),
        "bsfc_g_kwh": 3600 * fuel_g_s / kw if kw else 0.0,
        **{f"{gas}_ppm": _wet_ppm(run, gas, event.clock_s, means) for gas in SPECIES},
        "exhaust_temp_c": means["exhaust_temp_c"],
        "profile_time": fit_profile_time(list(radii.values()), celsius),
        **({"lambda": means["lambda"]} if "lambda" in means else {}),
    }
    rounded = {name: value and float(f"{value:.5g}") for name, value in row.items()}
    row = dict(zip(COLUMNS, data["point"], strict=False)) | rounded
    evaluated = {"point": data["point"], "steady": data["steady"], "row": row}
    if "co2_pct" in means and fuel_g_s > 0:
        carbon_ppm = 1e4 * means["co2_pct"] * settings.wet_factor("co2")
        carbon_ppm += 0.0 if "co_engine_out" in settings.detectors() else row["co_ppm"]
        found_g_s = fuel_for_carbon_g_s(carbon_ppm, row["exhaust_g_s"], settings.emissions)
        evaluated["carbon_balance"] = found_g_s / fuel_g_s
    return evaluated


def _profile_radii(places: Mapping[str, Place]) -> dict[str, float]:
    """The sensors at that depth of the first monolith which has most of them."""
    inside = {name: place for name, place in places.items() if not (place.monolith or place.gas)}
    planes = [
        {name: place.radius for name, place in inside.items() if abs(place.depth - depth) < 0.05}
        for _, depth, _, _ in inside.values()
    ]
    return max(planes, key=len, default={})


def _wet_ppm(run: Run, gas: str, clock_s: float, means: dict[str, float]) -> float:
    settings, drift = run.setup.settings, None
    key = settings.detectors().at(gas, SamplePosition.ENGINE_OUT)
    with suppress(ValueError):  # such a check has failed the run already
        drift = drift_of(Trace(run.setup, run.events, {}), key, clock_s, clock_s)
    ppm = float((drift or Correction())(means[GAS_CHANNELS[key]])) * settings.wet_factor(key)
    return float(at_least_a_trace(f"{gas}_ppm", ppm * humidity_factor_of(settings, gas)))
