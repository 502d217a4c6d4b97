"""Deriving the model's columns from whatever a map gives, and saying what that assumed."""

from collections.abc import Mapping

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
_NEEDS: dict[tuple[str, ...], str] = {
    ("speed_rpm",): "",
    ("bmep_bar", "torque_nm", "power_kw"): "torque or power",
    (
        "bsfc_g_kwh",
        "fuel_g_s",
        "fuel_l_min",
        "air_g_s",
        "exhaust_g_s",
    ): "a flow of fuel, air or exhaust",
    **{(f"{g}_ppm", f"{g}_g_s", f"{g}_g_kwh"): f"{_LABELS[g]} in g/s or g/kWh" for g in SPECIES},
    ("exhaust_temp_c",): "",
}


class Conversion:
    """Only what is needed is taken from the readings, the most direct source first."""

    def __init__(self, given: Table, displacement: Displacement, notes: list[str]) -> None:
        self._given, self._displacement, self._notes = given, displacement, notes
        self.assumed = given.roles.assumed

    @np.errstate(all="ignore")  # the map refuses what is not finite, and names the place
    def columns(self) -> dict[str, Floats]:
        given = self._given
        check_units(given.roles)
        if missing := [each for each in _NEEDS if not any(name in given for name in each)]:
            causes = (
                f"no column {each[0]}{_NEEDS[each] and ', nor '}{_NEEDS[each]}" for each in missing
            )
            raise lacking(given.roles, [each[0] for each in missing], "; ".join(causes))
        self._choose_points()
        speed_rpm, bmep_bar = given["speed_rpm"], self._load_bar()
        litres, source = self._displacement
        if "bmep_bar" not in given:
            name = "torque" if "torque_nm" in given else "power"
            self.assumed.append(
                f"BMEP is from {name}, for a four-stroke of {litres:g} l ({source})"
            )
        kw = power_kw(speed_rpm, np.maximum(bmep_bar, LEAST_LOAD_BAR), litres)
        fuel_g_s = self._fuel_g_s(kw)
        exhaust_g_s = self._exhaust_g_s(fuel_g_s)
        gases = {f"{gas}_ppm": self._ppm(gas, exhaust_g_s, kw) for gas in SPECIES}
        mixture = self._oxygen_and_hydrogen(gases)
        return {
            "speed_rpm": speed_rpm,
            "bmep_bar": bmep_bar,
            "exhaust_g_s": exhaust_g_s,
            "bsfc_g_kwh": given["bsfc_g_kwh"] if "bsfc_g_kwh" in given else 3600 * fuel_g_s / kw,
            **gases,
            "exhaust_temp_c": given["exhaust_temp_c"],
            **{name: given[name] for name in ("spark_deg", "profile_time") if name in given},
            **mixture,
            **self._fuel_factor(fuel_g_s, exhaust_g_s, mixture.get("lambda", 1.0)),
        }

    def _fuel_factor(
        self, fuel_g_s: Floats, exhaust_g_s: Floats, excess_air: Floats | float
    ) -> dict[str, Floats]:
        """For a map whose fuel takes another amount of air than the model's. Flows that are too
        far apart for that have a wrong unit, which a warning says."""
        given = self._given
        if self._displacement is ASSUMED and "bmep_bar" in given and "bsfc_g_kwh" in given:
            # Without a power, the BSFC gives no flow.
            is_metered = "fuel_g_s" in given and not given.is_patchy("fuel_g_s")
            fuel_g_s = given["fuel_g_s"] if is_metered else exhaust_g_s / (1 + self._air_per_fuel())
        factor = fuel_g_s * (1 + AIR_PER_FUEL * excess_air) / exhaust_g_s
        is_own = (abs(factor - 1) > _ROUNDING).any()
        fits = 1 / MAP_FACTOR <= np.median(factor) <= MAP_FACTOR
        return {"fuel_factor": factor} if is_own and fits else {}

    def _choose_points(self) -> None:
        """Maps often hold motored points, and idle, where g/kWh mean nothing."""
        given, load_bar = self._given, self._load_bar()
        is_idle = (load_bar >= 0) & (load_bar < LEAST_LOAD_BAR)
        if is_idle.any() and ("fuel_g_s" in given or "fuel_l_min" in given):
            given.drop("bsfc_g_kwh")
        per_work = "bsfc_g_kwh" in given or any(
            f"{gas}_ppm" not in given and f"{gas}_g_s" not in given for gas in SPECIES
        )
        if (unloaded := (load_bar < 0) | (is_idle & per_work)).any() and not unloaded.all():
            first = given.place(int(unloaded.argmax()))
            self._notes.append(
                f"points without load are left out: {unloaded.sum()} (first: {first})"
            )
            given.rows = given.rows[~unloaded]
        for name in filter(given.is_patchy, ("lambda", "afr", "o2_ppm", "h2_ppm")):
            given.drop(name)
            self._notes.append(f"{name} is not used, since some points lack it")

    def _load_bar(self) -> Floats:
        """Rounded, so that 8 bar that was written as rounded torque is 8 bar again."""
        bar = next(loads_bar(self._given, self._displacement.litres))
        return bar if "bmep_bar" in self._given else np.round(bar, 3)

    def _fuel_g_s(self, kw: Floats) -> Floats:
        given = self._given
        if "bsfc_g_kwh" in given:
            return given["bsfc_g_kwh"] * kw / 3600
        if "fuel_g_s" in given:
            self.assumed.append("BSFC is from fuel flow and power")
            return given["fuel_g_s"]
        if "fuel_l_min" in given:
            self.assumed.append(f"BSFC is from fuel flow, with petrol of {_PETROL_G_L:g} g/l")
            return given["fuel_l_min"] * _PETROL_G_L / 60
        label, own_share = ("air", 0) if "air_g_s" in given else ("exhaust", 1)
        self.assumed.append(f"BSFC is from {label} flow, {self._mixture()}")
        return given[f"{label}_g_s"] / (self._air_per_fuel() + own_share)

    def _exhaust_g_s(self, fuel_g_s: Floats) -> Floats:
        if "exhaust_g_s" in self._given:
            return self._given["exhaust_g_s"]
        if "air_g_s" in self._given:
            self.assumed.append("exhaust flow is air plus fuel")
            return self._given["air_g_s"] + fuel_g_s
        self.assumed.append(f"exhaust flow is from fuel flow, {self._mixture()}")
        return fuel_g_s * (self._air_per_fuel() + 1)

    def _ppm(self, gas: str, exhaust_g_s: Floats, kw: Floats) -> Floats:
        given, name = self._given, f"{gas}_ppm"
        if name in given:
            ppm = given[name]
        else:
            by_time = f"{gas}_g_s" in given
            g_s = given[f"{gas}_g_s"] if by_time else given[f"{gas}_g_kwh"] * kw / 3600
            ppm = 1e6 * g_s / SPECIES_G_MOL[SPECIES.index(gas)] / (exhaust_g_s / EXHAUST_G_MOL)
            source = "its mass flow" if by_time else "g/kWh"
            self.assumed.append(f"{_LABELS[gas]} is from {source}{_COUNTED_AS[gas]}")
        return at_least_a_trace(name, ppm)

    def _oxygen_and_hydrogen(self, gases: Mapping[str, Floats]) -> dict[str, Floats]:
        given = self._given
        known = {"h2_ppm": at_least_a_trace("h2_ppm", given["h2_ppm"])} if "h2_ppm" in given else {}
        if "lambda" in given:
            known["lambda"] = given["lambda"]
        elif "afr" in given:
            known["lambda"] = given["afr"] / _SHOWN_AFR
            self.assumed.append(f"lambda is AFR / {_SHOWN_AFR:g}")
        elif "o2_ppm" in given:
            o2_ppm = at_least_a_trace("o2_ppm", given["o2_ppm"])
            known["lambda"] = excess_air(o2_ppm, *gases.values())
            self.assumed.append("lambda is from O2 and the other gases")
        return known

    def _knows_mixture(self) -> bool:
        return "lambda" in self._given or "afr" in self._given

    def _air_per_fuel(self) -> Floats | float:
        if "lambda" in self._given:
            return self._given["lambda"] * AIR_PER_FUEL
        return self._given["afr"] if self._knows_mixture() else AIR_PER_FUEL

    def _mixture(self) -> str:
        return "at the map's mixture" if self._knows_mixture() else "at lambda 1"
