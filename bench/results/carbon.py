"""The carbon balance: what the analyzer finds must be what the fuel brought.

Air in the sample, a wrong flow and a wrong unit all change the gases' masses by the same share
as the carbon's.
"""

import numpy as np

from bench.results.sampling import Sampling
from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from policy.model.gas import EXHAUST_G_MOL, Fraction
from realtime.config.analyzers import Emissions

_AMBIENT_CO2_PPM = 400.0
# Fuel meter, dry-to-wet factor, span gas and the fuel's carbon share are each good to some 2 %.
_TOLERANCE = 0.08
# Without a fuel meter or lambda, the mixture may also be as rich as 0.87 or as lean as 1.15.
_MIXTURE_TOLERANCE = 0.07
_STRETCH_S = 5.0
_STRETCH_TOLERANCE = 0.15  # more, in so short a time: wall film, and the meters' own lags
_IN_TRANSIT_S = 0.3  # the fuel of this long may be on either side of a stretch's end


def carbon_balance(sampling: Sampling, place: SamplePosition) -> tuple[float | None, str]:
    """The carbon found over that of the fuel, None if that is unknown, and what is wrong."""
    # Only CO₂ is needed. The other two carry a few per cent at most, and count where measured.
    co2, *others = (sampling.at(name, place).ppm for name in ("co2", "co", "thc"))
    carbon_ppm = co2 - _AMBIENT_CO2_PPM + np.nansum(others, axis=0)
    found_g_s = fuel_for_carbon_g_s(carbon_ppm, sampling.flow_g_s, sampling.settings.emissions)
    fuel_g_s, tolerance = _fuel_g_s(sampling)
    known = np.isfinite(found_g_s) & np.isfinite(fuel_g_s)
    found_g, fuel_g = (
        np.where(known, each * sampling.steps_s, 0.0) for each in (found_g_s, fuel_g_s)
    )
    if not fuel_g.sum() > 0:
        return None, ""
    share = float(found_g.sum() / fuel_g.sum())
    if not sampling.trace.has("fuel_g_s") and not sampling.trace.is_commanded:
        # Such a log does not show its fuel cuts, so only the usual second can be judged.
        share = float(np.median((found_g / fuel_g)[fuel_g > 0]))
        return share, imbalance(share) if abs(share - 1) > tolerance else ""
    in_transit_g = _IN_TRANSIT_S * float(fuel_g.sum() / sampling.steps_s[known].sum())
    if abs(found_g.sum() - fuel_g.sum()) > tolerance * fuel_g.sum() + in_transit_g:
        return share, imbalance(share)
    stretch = ((sampling.edges_s[:-1] - sampling.edges_s[0]) // _STRETCH_S).astype(int)
    found_g, fuel_g = np.bincount(stretch, found_g), np.bincount(stretch, fuel_g)
    allowed_g = (tolerance + _STRETCH_TOLERANCE) * fuel_g + in_transit_g
    for first in np.flatnonzero((np.abs(found_g - fuel_g) > allowed_g) & (fuel_g > in_transit_g)):
        when = f" from {first * _STRETCH_S:.0f} to {(first + 1) * _STRETCH_S:.0f} s"
        return share, imbalance(float(found_g[first] / fuel_g[first]), when)
    return share, ""


def fuel_for_carbon_g_s(carbon_ppm: Fraction, exhaust_g_s: Fraction, fuel: Emissions) -> Fraction:
    return 1e-6 * carbon_ppm * exhaust_g_s / EXHAUST_G_MOL * fuel.fuel_g_per_carbon_mol


def _fuel_g_s(sampling: Sampling) -> tuple[Floats, float]:
    """The meter's, or else what the exhaust flow stands for, with the tolerance that is due."""
    if sampling.trace.has("fuel_g_s"):
        return sampling.fuel_g_s, _TOLERANCE
    fuel_g_s = np.where(sampling.firing, sampling.flow_g_s / sampling.exhaust_per_fuel, np.nan)
    return fuel_g_s, _TOLERANCE + _MIXTURE_TOLERANCE * (not sampling.trace.has("lambda"))


def imbalance(share: float, when: str = "") -> str:
    cause = (
        "The probe draws air, the sample line leaks, or a flow is wrong"
        if share < 1
        else "A flow or a unit is wrong, a wet gas is marked as dry or the reverse, or the flow "
        "comes from the fuel and needs `lambda` or `emissions.ethanol_pct`"
    )
    return f"The analyzer finds {100 * max(share, 0.0):.0f} % of the fuel's carbon{when}. {cause}."
