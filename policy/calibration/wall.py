"""The wall, as far as the exhaust's thermocouple shows it.

One that the sensor sits behind is fitted to that sensor, and the bricks then to the measured gas,
without it. Any other is fitted with the bricks, whose temperatures alone can show it.
"""

from collections.abc import Sequence

import numpy as np

from policy.calibration.parts import each_second, fitted_part, marched
from policy.calibration.start import Start
from policy.calibration.unknowns import Found
from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.data_sheet import WallSheet
from policy.model.parameters import Catalyst, Wall

_KEYS = ("heat_capacity_j_k", "inside_w_k", "outside_w_k")
_COLD_C = 150.0  # a hotter brick says nothing of how warm the wall is
_EARLY_S = (3.0, 10.0)  # the engine and the sensor have settled, and a wall has not
_SHOWS_K = 15.0
_LEAST_ERROR_K = 3.0
_TRUST_IN_BRICK = 0.1  # as so many measured seconds, which is an error of about 20 K


def placed_wall(starts: Sequence[Start], catalyst: Catalyst, extend: bool) -> Wall | None:
    """The catalyst's wall, on that side of the sensor which the starts show."""
    wall, cold = catalyst.wall, [each for each in starts if is_cold(each)]
    if not (recoveries_k := [x for each in cold if np.isfinite(x := _recovery_k(each))]):
        return wall
    if np.median(recoveries_k) > _SHOWS_K:
        can_add = extend and any(each.has("map_co_ppm") for each in cold)
        return wall or (Wall.model_validate(WallSheet().parameters()) if can_add else None)
    # A typical one is not known to exist, and is tried later as a pipe.
    return wall.changed(sensor="ahead") if wall and "wall" not in catalyst.typical else None


def is_bypassed(starts: Sequence[Start], wall: Wall) -> bool:
    return wall.sensor == "behind" and any(map(_has_sensor, starts))


def fitted_wall(
    starts: Sequence[Start], catalyst: Catalyst, wall: Wall
) -> tuple[Wall, list[Found]]:
    used = [s for s in starts if s.has("map_co_ppm") and _has_sensor(s) and is_cold(s)]

    def errors(trial: Wall) -> Floats:
        return np.concatenate([[], *(_errors_k(each, catalyst, trial) for each in used)])

    wall, sigma = fitted_part(wall, _KEYS, errors, _LEAST_ERROR_K)
    return wall, [Found(("wall", key), sigma.get(key)) for key in _KEYS]


def behind(start: Start, catalyst: Catalyst, wall: Wall) -> Start:
    """With the temperature that a sensor behind the wall read, or would have."""
    if _has_sensor(start):
        return start
    return start.replaced(exhaust_temp_c=_behind_c(start, catalyst, wall))


def _errors_k(start: Start, catalyst: Catalyst, wall: Wall) -> Floats:
    """After earlier firing the wall need not be as cold as the brick, so that much is forgiven."""
    measured = np.where(start.time_s >= _EARLY_S[0], start.measured("exhaust_temp_c"), np.nan)
    errors_k = each_second(start.time_s, _behind_c(start, catalyst, wall) - measured)
    if not start.column("run_s")[0] > 0:
        return errors_k
    slopes = each_second(start.time_s, _behind_c(start, catalyst, wall, 1.0) - measured) - errors_k
    warmer_k = -(slopes @ errors_k) / (slopes @ slopes + _TRUST_IN_BRICK)
    return np.append(errors_k + warmer_k * slopes, np.sqrt(_TRUST_IN_BRICK) * warmer_k)


def _behind_c(start: Start, catalyst: Catalyst, wall: Wall, warmer_k: float = 0.0) -> Floats:
    time_s = np.arange(0.0, start.time_s[-1] + 1)
    inputs = {
        at.FLOW_KG_S: 1e-3 * np.interp(time_s, start.time_s, start.filled("exhaust_g_s")),
        at.GAS_C: np.interp(time_s, start.time_s, start.filled("map_exhaust_temp_c")),
    }
    first = {"wall_c": _first_c(start, catalyst.ambient_c) + warmer_k}
    return np.interp(start.time_s, time_s, marched(catalyst.changed(wall=wall), first, inputs)[-1])


def _recovery_k(start: Start) -> float:
    """How much nearer the sensor is to the map at the end than early on. NaN if it is not known."""
    lacking_k = np.nan_to_num(start.column("map_exhaust_temp_c")) - start.measured("exhaust_temp_c")
    time_s, (first_s, last_s) = start.time_s, _EARLY_S
    spans = (time_s >= first_s) & (time_s <= last_s), time_s >= max(0.8 * time_s[-1], last_s)
    early, late = (lacking_k[span & np.isfinite(lacking_k)] for span in spans)
    return float(np.median(early) - np.median(late)) if len(early) and len(late) else np.nan


def _has_sensor(start: Start) -> bool:
    return bool(np.isfinite(start.measured("exhaust_temp_c")).any())


def is_cold(start: Start) -> bool:
    return _first_c(start, 0.0) < _COLD_C


def _first_c(start: Start, otherwise_c: float) -> float:
    """The lowest first reading, as condensing water warms the front within a few ticks."""
    return min((float(start.filled(name)[0]) for name in start.in_bricks), default=otherwise_c)
