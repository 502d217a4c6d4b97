"""What a test achieved: its positive brake work, the fuel that this took, and its distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bench.results.quantities import MASSES
from policy.demand import LOADED_BAR
from policy.model.arrays import Floats
from policy.model.point import power_kw

_LEAST_KNOWN_SHARE = 0.95  # shorter gaps count at the mean of the rest
_SHORT_BY_S = 0.25  # a test ends on a tick


def bridged(rates: Floats, steps_s: Floats) -> Floats:
    """The amount in each step. All are NaN where too much is missing."""
    known = np.isfinite(rates)
    if not known.any() or steps_s[known].sum() < _LEAST_KNOWN_SHARE * steps_s.sum():
        return np.full(len(steps_s), np.nan)
    return np.where(known, rates, np.average(rates[known], weights=steps_s[known])) * steps_s


def total(amounts: Floats) -> float | None:
    """Of those that are known, if any is."""
    known = np.isfinite(amounts)
    return float(amounts[known].sum()) if known.any() else None


def brake_kw(speed_rpm: Floats, bmep_bar: Floats, displacement_l: float) -> Floats:
    return power_kw(1.0, 1.0, displacement_l) * np.maximum(speed_rpm, 0) * np.maximum(bmep_bar, 0)


def work_results(kw: Floats, steps_s: Floats, fuel_g: float | None) -> dict[str, float | None]:
    kwh = total(bridged(kw, steps_s) / 3600)
    return {"work_kwh": kwh, "fuel_per_work_g_kwh": fuel_g / kwh if fuel_g and kwh else None}


def mean_bsfc_g_kwh(bsfc_g_kwh: Floats, bmep_bar: Floats, steps_s: Floats) -> float | None:
    """Over the time under load."""
    loaded = np.isfinite(bsfc_g_kwh) & (bsfc_g_kwh > 0) & ~(bmep_bar < LOADED_BAR)
    return float(np.average(bsfc_g_kwh[loaded], weights=steps_s[loaded])) if loaded.any() else None


def per_km(totals: Mapping[str, float | None], km: float | None) -> dict[str, float | None]:
    """Nothing where no distance is known."""
    masses = {f"{key}_km": (mg := totals[key]) and mg / km for key in MASSES} if km else {}
    return {"distance_km": km, **masses} if km else {}


def by_phase(
    phases: Sequence[tuple[str, float]],
    edges_s: Floats,
    step_km: Floats,
    amounts: Mapping[str, Floats],
) -> dict[str, Any]:
    """The sums of each step's `amounts` over those phases that were run to their end."""
    results, from_s, middles_s = {}, 0.0, (edges_s[:-1] + edges_s[1:]) / 2
    for name, to_s in phases:
        inside = (from_s <= middles_s) & (middles_s < to_s)
        if from_s < to_s <= edges_s[-1] + _SHORT_BY_S:
            sums = {key: total(each[inside]) for key, each in amounts.items()}
            km = total(step_km[inside])
            results[name] = {"from_s": from_s, "to_s": to_s, **sums, **per_km(sums, km)}
        from_s = max(to_s, 0.0)
    return {"phases": results} if phases else {}
