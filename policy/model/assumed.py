"""In words, what a result has assumed of the engine, the wall and the mixture."""

import numpy as np

from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst

_LEAN = 1.01
_COLD_C = 60.0


def assumed(catalyst: Catalyst, soak_c: float | None) -> dict[str, str]:
    """`catalyst` is as it was run, and so already soaked."""

    def typical(key: str) -> str:
        return "typical" if key in catalyst.typical else "from the catalyst file"

    wall, oxygen = catalyst.wall, catalyst.oxygen
    return {
        "engine": "warm from the start, as in its map"
        if soak_c is None
        else f"soaked at {soak_c:g} °C, with cold behaviour that is {typical('cold_engine')}",
        "wall": f"{wall.heat_capacity_j_k:.4g} J/K and {wall.inside_w_k:.3g} W/K, {typical('wall')}"
        if wall
        else "none, so the catalyst meets the map's exhaust temperature at once",
        "oxygen": f"a store of {oxygen.capacity_g_l * catalyst.volume_l:.2g} g, {typical('oxygen')}"
        if oxygen
        else "NOx converts at any lambda",
    }


def coolant_warnings(catalyst: Catalyst, coolant_c: float) -> list[str]:
    """`coolant_c` is infinite if nothing gives it."""
    too_little = "so the estimates are a warm engine's, with far too little THC after a soak"
    if catalyst.cold_engine:
        return [f"nothing gives the input coolant_c, {too_little}"] * (coolant_c == np.inf)
    cold = f"the engine has its coolant at {coolant_c:.0f} °C, but the catalyst file has no"
    return [f"{cold} [cold_engine], {too_little}"] if coolant_c < _COLD_C else []


def mixture_warnings(catalyst: Catalyst, engine_map: EngineMap) -> list[str]:
    lambdas = [engine_map.at(point).excess_air or 1.0 for point in engine_map.points]
    if catalyst.oxygen is None and max(lambdas) > _LEAN:
        return [
            f"the map runs as lean as lambda {max(lambdas):.3g}, but the catalyst file has no "
            "[oxygen] table, so NOx converts there as it would at lambda 1. Add that table"
        ]
    if catalyst.oxygen and 1 + catalyst.oxygen.window < (usual := np.median(lambdas)) < 1.03:
        return [
            f"the map's usual lambda is {usual:.3f}, at which NOx passes. If the ECU was in closed "
            "loop and the reading is off, widen `window` under [oxygen] in the catalyst file"
        ]
    return []
