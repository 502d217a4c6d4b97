"""A predicted start as JSON and as a table."""

from typing import Any

import numpy as np

from bench.results.quantities import MASSES
from bench.results.work import by_phase, per_km
from policy.cost import Cost
from policy.demand import DemandTable
from policy.duty import Duty
from policy.emissions import light_off_times
from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.assumed import assumed
from policy.model.catalyst import mass_flow_mg_s
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.gas import SPECIES
from policy.model.point import Point
from policy.rollout import Trajectory

_FUEL = ("fuel_g", "work_kwh", "fuel_per_work_g_kwh", "bsfc_g_kwh")


def summary(
    run: Trajectory, cost: Cost, duty: Duty, soak_c: float | None, beyond_demand: bool = False
) -> dict[str, Any]:
    model, flows = run.model, zip(engine_out_mg(run).T, run.step_mg.T, strict=True)
    return {
        **totals(run, duty.demand, beyond_demand),
        "mass_basis": "regulatory",
        "regulatory": _masses(run.emitted_mg),
        **light_off_times(run.time_s[:-1], dict(zip(SPECIES, flows, strict=True))),
        "soak_c": soak_c,
        "assumed": assumed(model.catalyst, soak_c),
        "excess_fuel_g": run.excess_fuel_g(cost.best_bsfc_g_kwh),
        "duration_s": float(run.time_s[-1]),
        "final_state": run.states[-1].tolist(),
        "state_names": list(model.state_names),
        "final_c": dict(
            zip(model.summary_names, (model.summary @ run.states[-1]).tolist(), strict=True)
        ),
        "final_point": point_fields(Point(*run.points[-1].tolist()), duty.engine_map),
        "peak_c": run.peak_c,
        "cost": run.cost(cost),
        "objective": cost.objective.value,
        "weights": cost.weights.model_dump(),
        "cost_per_mg": dict(zip(SPECIES, cost.per_mg.tolist(), strict=True)),
        "best_bsfc_g_kwh": cost.best_bsfc_g_kwh,
    }


def totals(
    run: Trajectory, demand: DemandTable | None, beyond_demand: bool = False
) -> dict[str, Any]:
    """With the results per kilometre and per phase, where the demand has those. Like a limit,
    those per kilometre end with the demand, unless the time `beyond_demand` is to count."""
    whole = _masses(run.emitted_mg) | {key: getattr(run, key) for key in _FUEL}
    if demand is None:
        return whole
    step_km, fuel_g = demand.step_km(run.time_s), run.exhaust("fuel_g_s") * np.diff(run.time_s)
    amounts = {**dict(zip(MASSES, run.step_mg.T, strict=True)), "fuel_g": fuel_g}
    phases = by_phase(demand.phases, run.time_s, step_km, amounts)
    counted = beyond_demand | (run.time_s[:-1] + run.time_s[1:] < 2 * demand.duration_s)
    return whole | per_km(_masses(counted @ run.step_mg), float(counted @ step_km)) | phases


def point_fields(point: Point, engine_map: EngineMap) -> dict[str, float]:
    return dict(zip(Point._fields[: 2 + engine_map.has_spark], point, strict=False))


def columns(run: Trajectory, engine_map: EngineMap) -> dict[str, Floats]:
    """A row for the start of each step and one for the end. Masses add up from time 0."""

    def held(values: Floats) -> Floats:
        return np.concatenate([values, values[-1:]])

    ppm = {f"{name}_ppm": held(run.exhaust(f"{name}_ppm")) for name in SPECIES}
    return {
        "time_s": run.time_s,
        **dict(zip(Point._fields[: 2 + engine_map.has_spark], held(run.points).T, strict=False)),
        "bsfc_g_kwh": held(run.exhaust("bsfc_g_kwh")),
        "exhaust_g_s": held(run.exhaust("flow_g_s")),
        "exhaust_temp_c": held(_sensed_c(run)),
        **dict(zip(run.model.state_names, run.states.T, strict=True)),
        **ppm,
        **_running_totals("{}_engine_mg", engine_out_mg(run)),
        **_running_totals("{}_mg", run.step_mg),
    }


def engine_out_mg(run: Trajectory) -> Floats:
    ppm = np.transpose([run.exhaust(f"{name}_ppm") for name in SPECIES])
    return (run.exhaust("flow_g_s") * np.diff(run.time_s))[:, None] * mass_flow_mg_s(1.0, ppm)


def _sensed_c(run: Trajectory) -> Floats:
    """The exhaust's temperature at its sensor, which may be behind the wall."""
    model, wall, gas_c = run.model, run.model.catalyst.wall, run.exhaust("temperature_c")
    if not wall or wall.sensor == "ahead":
        return gas_c
    feeds = np.repeat(model.feed(Exhaust.air(0.0, 0.0)), len(gas_c), axis=1)
    feeds[at.FLOW_KG_S], feeds[at.GAS_C] = 1e-3 * run.exhaust("flow_g_s"), gas_c
    return model.evaluate(run.states[:-1].T.copy(), feeds)[1][0, at.GAS_C]


def _masses(mg: Floats) -> dict[str, float]:
    return dict(zip(MASSES, mg.tolist(), strict=True))


def _running_totals(pattern: str, step_mg: Floats) -> dict[str, Floats]:
    sums = np.vstack([np.zeros(3), step_mg.cumsum(axis=0)])
    return dict(zip(map(pattern.format, SPECIES), sums.T, strict=True))
