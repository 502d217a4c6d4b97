"""Deriving the model's columns from whatever a map gives, and saying what that assumed."""

import numpy as np

from bench.data.whole import Table, check_units, lacking
from bench.setup.maps.displacement import ASSUMED, MAP_FACTOR, Displacement, loads_bar
from policy.model.arrays import Floats
from policy.model.engine_map import LEAST_LOAD_BAR, at_least_a_trace
from policy.model.gas import AIR_PER_FUEL, EXHAUST_G_MOL, SPECIES, SPECIES_G_MOL, excess_air
from policy.model.point import power_kw

_PETROL_G_L = 745.0
_SHOWN_AFR = 14.7  # what a meter shows at lambda 1, whatever the fuel
_ROUNDING = 0.005  # of a map's figures, as a share
_LABELS = {"co": "CO", "nox": "NOx", "thc": "THC"}
_COUNTED_AS = {"co": "", "nox": ", counting NOx as NO2", "thc": ", counting THC as CH1.85"}
# What a map needs, each with all that it can come from, and what to call the others.
_NEEDS = {
    "speed_rpm": "",
    "bmep_bar torque_nm power_kw": ", nor torque or power",
    "bsfc_g_kwh fuel_g_s fuel_l_min air_g_s exhaust_g_s": ", nor a flow of fuel, air or exhaust",
    **{f"{g}_ppm {g}_g_s {g}_g_kwh": f", nor {_LABELS[g]} in g/s or g/kWh" for g in SPECIES},
    "exhaust_temp_c": "",
}


@np.errstate(all="ignore")  # the map refuses what is not finite, and names the place
def model_columns(given: Table, displacement: Displacement) -> dict[str, Floats]:
    """Only what is needed is taken from the `given` columns."""
    check_units(given.roles)
    if missing := {c.split()[0]: nor for c, nor in _NEEDS.items() if not given.keys() & c.split()}:
        causes = (f"no column {name}{nor}" for name, nor in missing.items())
        raise lacking(given.roles, [*missing], "; ".join(causes))
    (litres, source), assumed = displacement, given.roles.assumed
    speed_rpm, bmep_bar = _loaded_points(given, litres)
    if "bmep_bar" not in given:
        name = "torque" if "torque_nm" in given else "power"
        assumed.append(f"BMEP is from {name}, for a four-stroke of {litres:g} l ({source})")
    kw = power_kw(speed_rpm, np.maximum(bmep_bar, LEAST_LOAD_BAR), litres)
    air_per_fuel = _first(given, ("afr", 1, ""), ("lambda", AIR_PER_FUEL, ""), default=AIR_PER_FUEL)
    mixture = "at the map's mixture" if given.keys() & {"lambda", "afr"} else "at lambda 1"
    fuel_g_s = _first(
        given,
        ("bsfc_g_kwh", kw / 3600, ""),
        ("fuel_g_s", 1, "BSFC is from fuel flow and power"),
        ("fuel_l_min", _PETROL_G_L / 60, f"BSFC is from fuel flow, at {_PETROL_G_L:g} g/l"),
        ("air_g_s", 1 / air_per_fuel, f"BSFC is from air flow, {mixture}"),
        ("exhaust_g_s", 1 / (air_per_fuel + 1), f"BSFC is from exhaust flow, {mixture}"),
    )
    if "exhaust_g_s" in given:
        exhaust_g_s = given["exhaust_g_s"]
    else:
        exhaust_g_s = fuel_g_s + given.get("air_g_s", fuel_g_s * air_per_fuel)
        origin = "air plus fuel" if "air_g_s" in given else f"from fuel flow, {mixture}"
        assumed.append(f"exhaust flow is {origin}")
    gases = {f"{gas}_ppm": _ppm(given, gas, exhaust_g_s, kw) for gas in SPECIES}
    columns = {
        "speed_rpm": speed_rpm,
        "bmep_bar": bmep_bar,
        "exhaust_g_s": exhaust_g_s,
        "bsfc_g_kwh": given.get("bsfc_g_kwh", 3600 * fuel_g_s / kw),
        **gases,
        **{n: given[n] for n in ("exhaust_temp_c", "spark_deg", "profile_time") if n in given},
        **_oxygen_and_hydrogen(given, gases),
    }
    if displacement is ASSUMED and "bmep_bar" in given and "bsfc_g_kwh" in given:
        # Without a power, the BSFC gives no flow.
        is_metered = "fuel_g_s" in given and not given.is_patchy("fuel_g_s")
        fuel_g_s = given["fuel_g_s"] if is_metered else exhaust_g_s / (1 + air_per_fuel)
    return columns | _fuel_factor(fuel_g_s / exhaust_g_s, columns.get("lambda", 1.0))


def _first(given: Table, *ways: tuple[str, Floats | float, str], default: float = 0.0) -> Floats:
    """By the first way whose column is given. Each has a factor, and says what it assumes."""
    for column, factor, assumption in ways:
        if column in given:
            given.roles.assumed += filter(None, [assumption])
            return given[column] * factor
    return np.array(default)


def _loaded_points(given: Table, litres: float) -> tuple[Floats, Floats]:
    """Speeds and loads. Maps often hold motored points, and idle, where g/kWh mean nothing."""
    load_bar = next(loads_bar(given, litres))
    if "bmep_bar" not in given:  # so that 8 bar that was written as rounded torque is 8 bar again
        load_bar = np.round(load_bar, 3)
    is_idle = (load_bar >= 0) & (load_bar < LEAST_LOAD_BAR)
    if is_idle.any() and ("fuel_g_s" in given or "fuel_l_min" in given):
        given.drop("bsfc_g_kwh")
    per_work = "bsfc_g_kwh" in given or any(
        f"{gas}_ppm" not in given and f"{gas}_g_s" not in given for gas in SPECIES
    )
    if (unloaded := (load_bar < 0) | (is_idle & per_work)).any() and not unloaded.all():
        first = given.place(int(unloaded.argmax()))
        given.warnings.append(
            f"points without load are left out: {unloaded.sum()} (first: {first})"
        )
        given.rows, load_bar = given.rows[~unloaded], load_bar[~unloaded]
    for name in filter(given.is_patchy, ("lambda", "afr", "o2_ppm", "h2_ppm")):
        given.drop(name)
        given.warnings.append(f"{name} is not used, since some points lack it")
    return given["speed_rpm"], load_bar


def _ppm(given: Table, gas: str, exhaust_g_s: Floats, kw: Floats) -> Floats:
    per_g_s = 1e6 / SPECIES_G_MOL[SPECIES.index(gas)] / (exhaust_g_s / EXHAUST_G_MOL)
    ppm = _first(
        given,
        (f"{gas}_ppm", 1, ""),
        (f"{gas}_g_s", per_g_s, f"{_LABELS[gas]} is from its mass flow{_COUNTED_AS[gas]}"),
        (f"{gas}_g_kwh", per_g_s * kw / 3600, f"{_LABELS[gas]} is from g/kWh{_COUNTED_AS[gas]}"),
    )
    return at_least_a_trace(f"{gas}_ppm", ppm)


def _oxygen_and_hydrogen(given: Table, gases: dict[str, Floats]) -> dict[str, Floats]:
    known = {"h2_ppm": at_least_a_trace("h2_ppm", given["h2_ppm"])} if "h2_ppm" in given else {}
    if "lambda" in given:
        known["lambda"] = given["lambda"]
    elif "afr" in given:
        known["lambda"] = given["afr"] / _SHOWN_AFR
        given.roles.assumed.append(f"lambda is AFR / {_SHOWN_AFR:g}")
    elif "o2_ppm" in given:
        known["lambda"] = excess_air(at_least_a_trace("o2_ppm", given["o2_ppm"]), *gases.values())
        given.roles.assumed.append("lambda is from O2 and the other gases")
    return known


def _fuel_factor(fuel_share: Floats, excess_air: Floats | float) -> dict[str, Floats]:
    """For a map whose fuel takes another amount of air than the model's. Flows that are too
    far apart for that have a wrong unit, which a warning says."""
    factor = fuel_share * (1 + AIR_PER_FUEL * excess_air)
    is_own = (abs(factor - 1) > _ROUNDING).any()
    fits = 1 / MAP_FACTOR <= np.median(factor) <= MAP_FACTOR
    return {"fuel_factor": factor} if is_own and fits else {}
