"""Emission masses from the analyzer's readings in a recording."""

from typing import Any

import numpy as np

from policy.model.catalyst import mass_flow_mg_s
from policy.model.gas import SPECIES
from realtime.recording.reader import Run


def measured_emissions(run: Run) -> dict[str, Any]:
    """Each gas is moved back by its delay, freed of its lag, and made wet."""
    roles = [f"{gas}_ppm" for gas in SPECIES]
    columns = run.columns([*roles, "model_exhaust_g_s", "test"])
    clock_s, settings = columns["clock_s"], run.setup.settings
    counted = np.flatnonzero(columns["test"][:-1] > 0) + 1
    result: dict[str, Any] = {"mass_basis": "model", "complete": True}
    for number, (name, role) in enumerate(zip(SPECIES, roles, strict=True)):
        known = np.isfinite(columns.get(role, clock_s * np.nan))
        if known.sum() < 2 or not len(counted):
            result |= {f"{name}_mg": None, "complete": False}
            continue
        gas = settings.gas(name)
        read = np.interp(clock_s, clock_s[known], columns[role][known])
        at_s = clock_s[counted] + gas.delay_s
        ppm = np.interp(at_s, clock_s, read + gas.lag_s * np.gradient(read, clock_s))
        ppm *= gas.carbon_atoms * (settings.emissions.dry_to_wet if gas.dry else 1.0)
        exhaust_g = columns["model_exhaust_g_s"][counted] * np.diff(clock_s)[counted - 1]
        result[f"{name}_mg"] = float(mass_flow_mg_s(1.0, [1, 1, 1])[number] * (ppm @ exhaust_g))
        result["complete"] &= bool(np.interp(at_s, clock_s, known).min() > 0.5)
    return result
