"""Whether an engine burns fuel, from the best evidence that a cell or a log gives."""

import math
from collections.abc import Mapping

_TURNING_RPM = 300.0
# An eighth of what an engine burns at idle, and above the zero error of a fuel meter.
_FUEL_G_S_PER_L = 0.01
_FLOWING_G_S = 0.1
# A motored engine takes more than this from the shaft; an idling one takes nothing.
MOTORED_BAR = -0.25
_LOADED_BAR = 0.5
_AIR_LAMBDA = 2.0
_LIT_BAR = 0.3  # the rise in load by which the first combustion shows


def is_firing(
    values: Mapping[str, float], speed_rpm: float, commanded: bool | None, displacement_l: float
) -> bool:
    """Load is the last resort, since an idling engine gives the brake no torque."""
    if not speed_rpm > _TURNING_RPM:
        return False
    if (flag := values.get("fuel_on", math.nan)) == flag:
        return bool(flag)
    if commanded is not None:
        return commanded
    if (fuel_g_s := values.get("fuel_g_s", math.nan)) == fuel_g_s:
        return fuel_g_s > _FUEL_G_S_PER_L * displacement_l
    bmep_bar = values.get("bmep_bar", math.nan)
    if values.get("exhaust_g_s", math.nan) > _FLOWING_G_S:
        return not bmep_bar < MOTORED_BAR
    return bmep_bar > _LOADED_BAR


class Combustion:
    """A motored engine may take a second to fire. Without a measured load it counts as lit."""

    def __init__(self) -> None:
        self.lit, self._unlit_bar = False, math.nan

    def update(self, has_fuel: bool, bmep_bar: float) -> None:
        if not has_fuel:
            self.lit, self._unlit_bar = False, bmep_bar
        elif not (bmep_bar < MOTORED_BAR and bmep_bar < self._unlit_bar + _LIT_BAR):
            self.lit = True


def is_in_overrun(values: Mapping[str, float], displacement_l: float) -> bool:
    """The ECU cuts the fuel of a driven engine by itself, whatever it was commanded or flags."""
    return values.get("bmep_bar", math.nan) < MOTORED_BAR and (
        values.get("fuel_g_s", math.nan) < _FUEL_G_S_PER_L * displacement_l
        or values.get("lambda", math.nan) > _AIR_LAMBDA
    )
