"""The totals of a test, as tables show them."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    name: str
    unit: str
    digits: int


QUANTITIES = {
    "co_mg": Quantity("CO", "mg", 0),
    "nox_mg": Quantity("NOx", "mg", 1),
    "thc_mg": Quantity("THC", "mg", 1),
    "fuel_g": Quantity("Fuel", "g", 1),
    "work_kwh": Quantity("Work", "kWh", 4),
    "fuel_per_work_g_kwh": Quantity("Fuel/work", "g/kWh", 1),
    "bsfc_g_kwh": Quantity("BSFC", "g/kWh", 1),
}
MASSES = tuple(QUANTITIES)[:3]
AT_THE_START = ("start_temperature_c", "start_coolant_c")
GAS_NAMES = {"co": "CO", "nox": "NOx", "thc": "THC"}


def has_masses(part: Mapping[str, Any]) -> bool:
    return any(part.get(key) is not None for key in MASSES)
