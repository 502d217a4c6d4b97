"""The engine in a start: what its map says, how it differed while cold, and so what it gave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from policy.calibration.parts import each_second, fitted_part, marched
from policy.calibration.start import ENGINE_OUT, GASES, INPUTS, Mask, Start
from policy.calibration.unknowns import Found
from policy.emissions import at_times
from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.catalyst import cold_factors
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.gas import SPECIES
from policy.model.parameters import Catalyst, ColdEngine
from policy.model.point import Point

_SCALED = ("exhaust_g_s", *ENGINE_OUT)  # in the order of `cold_factors`
_GAS_KEYS = (*SPECIES, *(f"start_{gas}" for gas in SPECIES), "start_s", "start_shape", "steepness")
_WARMING_KEYS = ("warming_k_s", "warming_span_k")
_COLD_BY_K = 20.0  # nearer to warm than this, the map's own error would pass for the cold's
_LIT_S, _EARLY_S = 0.5, 30.0
_LEAST_ERROR_SHARE, _LEAST_ERROR_K = 0.03, 0.5
_TRUST_IN_MAP = 2.0  # as so many measured seconds, which is an error of about 5 %
_LAMBDA_ERROR, _LAMBDA_OF_AIR = 0.02, 1000.0


def mapped_columns(
    engine_map: EngineMap, points: Floats, firing: Mask, air_c: float
) -> dict[str, Floats]:
    """What the warm map says for each row of `points`: map_co_ppm for co_ppm, and so on."""
    steps = np.array([10, 0.1, 0.1])
    points = np.maximum(points, (1.0, 0.0, -np.inf))
    distinct, which = np.unique(np.round(points / steps) * steps, axis=0, return_inverse=True)
    exhausts = [engine_map.at(Point(*point)) for point in distinct.tolist()]
    rows = np.array([(*each, each.fuel_g_s) for each in exhausts], dtype=float)[which.ravel()]
    given = dict(zip((*Exhaust._fields, "fuel_g_s"), rows.T, strict=True))
    return {
        "map_exhaust_g_s": given["flow_g_s"],
        "map_exhaust_temp_c": np.where(firing, given["temperature_c"], air_c),
        **{f"map_{name}": given[name] * firing for name in ENGINE_OUT},
        "map_lambda": np.where(firing, given["excess_air"], _LAMBDA_OF_AIR),
        "map_fuel_g_s_l": given["fuel_g_s"] / engine_map.displacement_l * firing,
        "bmep_bar": given["bmep_bar"],
        "profile_time": given["profile_time"],
    }


def with_map(start: Start) -> Start:
    """For a start with `mapped_columns`. The map fills the gaps in its inputs for the time being,
    and seen_co_ppm and so on mark what was measured."""
    columns = {}
    for name in INPUTS:
        seen = np.isfinite(start.column(name))
        columns[name] = np.where(seen, start.column(name), start.column(f"map_{name}"))
        columns[f"seen_{name}"] = start.columns.get(f"seen_{name}", np.where(seen, 1.0, np.nan))
    if start.has("lambda") or start.has("map_lambda"):
        # A sensor's small error would take a closed loop for a lean engine.
        mapped, read = np.nan_to_num(start.column("map_lambda"), nan=1.0), start.column("lambda")
        differs = (np.abs(read - mapped) > _LAMBDA_ERROR) & (mapped < _LAMBDA_OF_AIR)
        columns["lambda"] = np.where(differs, read, mapped)
    return start.replaced(**columns)


def modelled_inputs(start: Start, engine: ColdEngine | None) -> dict[str, Floats]:
    """The map's, for an engine as cold as this one was."""
    inputs = {name: start.column(f"map_{name}") for name in INPUTS}
    if engine and start.has("coolant_c"):
        run_s = start.columns.get("run_s", start.time_s)
        factors = cold_factors(engine, start.column("bmep_bar"), start.filled("coolant_c"), run_s)
        inputs |= {name: inputs[name] * x for name, x in zip(_SCALED, factors, strict=True)}
    return inputs


def lent(name: str, start: Start, alike: Sequence[Start], engine: ColdEngine | None) -> Floats:
    """An input as a factor on the modelled one: the start's own, or else that of the start at
    its point which saw most of it. It is NaN where none saw it."""
    counts = [np.isfinite(each.measured(name)).sum() for each in alike]
    has_own = np.isfinite(start.measured(name)).sum() >= 0.9 * max(counts, default=0)
    lender = start if has_own else alike[int(np.argmax(counts))]
    modelled = modelled_inputs(lender, engine)[name]
    ratio = lender.measured(name) / np.where(modelled > 0, modelled, np.nan)
    return ratio if has_own else at_times(lender.time_s, ratio, start.time_s)


def completed(
    starts: Sequence[Start], every: Sequence[Start], engine: ColdEngine | None, notes: list[str]
) -> list[Start]:
    """With all that entered. `every` has the starts that can lend engine-out gas."""
    done, from_map = [], set[str]()
    for start in starts:
        if not start.has("map_co_ppm"):
            done.append(start)
            continue
        alike = [each for each in every if start.group and each.group == start.group]
        inputs, columns = modelled_inputs(start, engine), dict(start.columns)
        for name in ("exhaust_temp_c", *ENGINE_OUT):
            ratio = lent(name, start, alike if name in ENGINE_OUT else [], engine)
            known = np.isfinite(ratio)
            from_map |= set() if known.any() else {name}
            usual = np.median(ratio[known]) if known.any() else 1.0
            columns[name] = inputs[name] * np.where(known, ratio, usual)
        done.append(replace(start, columns=columns))
    if from_map:
        notes.append(
            "The engine map stands in for what some starts did not measure: "
            f"{', '.join(sorted(from_map))}. Any error of that map ends up in the catalyst."
        )
    return done


def fitted_engine(
    starts: Sequence[Start], catalyst: Catalyst, notes: list[str]
) -> tuple[ColdEngine, list[Found]]:
    """From the starts in which the coolant was measured, and was cold."""
    engine = catalyst.cold_engine or ColdEngine()
    starts = [each for each in starts if each.has("map_co_ppm") and each.has("coolant_c")]
    cold = [each for each in starts if each.filled("coolant_c")[0] < engine.warm_c - _COLD_BY_K]
    sigma: dict[str, float] = {}
    for keys, names in ((("friction",), _SCALED[:1]), (_GAS_KEYS, ENGINE_OUT)):
        errors = partial(_errors, starts if cold else [], names)
        engine, found = fitted_part(engine, keys, errors, _LEAST_ERROR_SHARE)
        sigma |= found
    if cold and not sigma.keys() & {*_GAS_KEYS}:
        notes.append(
            "No start has engine-out gas of the cold engine, so its factors on the gases are not "
            "fitted. Sample there first, with ranges that hold several times the warm THC."
        )
    logs = [_warming_log(each, engine) for each in cold]
    engine, found = fitted_warming(catalyst.changed(cold_engine=engine), logs)
    keys = ("friction", *_GAS_KEYS, *_WARMING_KEYS)
    return engine, [Found(("cold_engine", key), (sigma | found).get(key)) for key in keys]


def fitted_warming(
    catalyst: Catalyst, logs: Sequence[Mapping[str, Floats]]
) -> tuple[ColdEngine, dict[str, float]]:
    """Each log has `coolant_c` and `fuel_g_s_l` for every second. The first coolant of the coldest
    stands for the air's temperature."""
    air_c = min((float(log["coolant_c"][0]) for log in logs), default=catalyst.ambient_c)

    def errors(engine: ColdEngine) -> Floats:
        trial = catalyst.changed(cold_engine=engine, ambient_c=air_c)
        return np.concatenate([[], *(coolant_c(trial, log) - log["coolant_c"] for log in logs)])

    return fitted_part(catalyst.cold_engine or ColdEngine(), _WARMING_KEYS, errors, _LEAST_ERROR_K)


def coolant_c(catalyst: Catalyst, log: Mapping[str, Floats]) -> Floats:
    """The model's, from the log's first."""
    first = {"coolant_c": float(log["coolant_c"][0])}
    return marched(catalyst, first, {at.FUEL_G_S_L: log["fuel_g_s_l"]})[0]


def _warming_log(start: Start, engine: ColdEngine) -> dict[str, Floats]:
    more = modelled_inputs(start, engine)["exhaust_g_s"] / start.column("map_exhaust_g_s")
    fuel = np.nan_to_num(more * start.column("map_fuel_g_s_l"))
    seconds = np.arange(start.time_s[-1])
    return {
        "coolant_c": np.interp(seconds, start.time_s, start.filled("coolant_c")),
        "fuel_g_s_l": np.interp(seconds + 0.5, start.time_s, fuel),
    }


def _errors(starts: Sequence[Start], names: Sequence[str], engine: ColdEngine) -> Floats:
    """Beyond what one factor explains: a map or a meter that is a little off is not the cold."""
    errors = [np.empty(0)]
    for name in names:
        model, seen = np.hstack([np.empty((2, 0)), *(_seconds(s, name, engine) for s in starts)])
        factor = (model @ seen + _TRUST_IN_MAP) / (model @ model + _TRUST_IN_MAP)
        errors += [factor * model - seen, np.sqrt([_TRUST_IN_MAP]) * (factor - 1)]
    return np.concatenate(errors)


def _seconds(start: Start, name: str, engine: ColdEngine) -> Floats:
    """Modelled and measured, as shares of the map's. What follows light-off counts less."""
    time_s, mapped = start.time_s, start.column(f"map_{name}")
    used = (time_s >= _LIT_S) & (start.column("map_co_ppm") > 0) & np.isfinite(start.measured(name))
    per = np.where(used, mapped * np.hypot(1, time_s / _EARLY_S), np.nan)
    both = modelled_inputs(start, engine)[name], start.measured(name)
    return np.array([each_second(time_s, values / per) for values in both])


def without_lenders(starts: Sequence[Start]) -> list[Start]:
    """Without those that only served to measure the engine-out gas of others."""
    served = {each.group for each in starts if each.group and any(map(each.has, GASES))}
    return [each for each in starts if each.group not in served or any(map(each.has, GASES))]
