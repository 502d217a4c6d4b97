"""A calibration as plain data, from which the text, the JSON, the table and the page are made."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from policy.calibration.calibrate import Calibration
from policy.calibration.judgement import Cumulative, Judgement
from policy.calibration.light_off import LIGHT_OFF_FLOW_G_S, light_off_c
from policy.calibration.start import GASES, REACTOR_G_S, usual_flow_g_s
from policy.calibration.unknowns import Found, value_of
from policy.model.gas import SPECIES
from policy.model.parameters import Catalyst

POOR_ERROR = 0.2


def described(calibration: Calibration, start: Catalyst, notes: Sequence[str]) -> dict[str, Any]:
    parameters = [_parameter(each, start, calibration.catalyst) for each in calibration.found]
    training, validation = _rows(calibration.training), _rows(calibration.validation)
    flow_g_s = usual_flow_g_s([each.start for each in calibration.training])
    flow_g_s = flow_g_s if flow_g_s < REACTOR_G_S else LIGHT_OFF_FLOW_G_S
    before, after = (light_off_c(c, flow_g_s).tolist() for c in (start, calibration.catalyst))
    result = {
        "parameters": parameters,
        "undetermined": [each["name"] for each in parameters if not each["determined"]],
        "light_off_c": dict(zip(SPECIES, after, strict=True)),
        "starting_light_off_c": dict(zip(SPECIES, before, strict=True)),
        "light_off_flow_g_s": flow_g_s,
        "extensions": [trial._asdict() for trial in calibration.trials],
        "summary": {"training": _summary(training), "validation": _summary(validation)},
        "training": training,
        "validation": validation,
        "worst_training_error": _worst(training),
        "worst_validation_error": _worst(validation),
    }
    return {**result, "warnings": [*notes, *dict.fromkeys(calibration.notes), *_warnings(result)]}


def error_table(result: dict[str, Any]) -> dict[str, list[Any]]:
    """A row for each start or point, gas and position."""
    rows = [
        (part, row["start"], *column.split("_")[:2], *(each[key] for key in _SUM_KEYS))
        for part in ("training", "validation")
        for row in result[part]
        for column, each in row["cumulative"].items()
    ]
    names = ("set", "start", "gas", "position", *_SUM_KEYS)
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def by_group(judgements: Sequence[Judgement]) -> dict[str, list[Judgement]]:
    groups: dict[str, list[Judgement]] = {}
    for each in judgements:
        groups.setdefault(each.start.group or each.start.name, []).append(each)
    return groups


_SUM_KEYS = ("measured_mg", "model_mg", "error")


def _parameter(found: Found, start: Catalyst, catalyst: Catalyst) -> dict[str, Any]:
    fitted, (least, most) = value_of(catalyst, found.path), found.plausible
    return {
        "name": found.name,
        "start": value_of(start, found.path),
        "fitted": fitted,
        "determined": found.sigma is not None,
        "relative_sigma": found.sigma,
        "at_bound": found.at_bound,
        "kept": found.sigma is None and not found.moved,
        "implausible": isinstance(fitted, float) and not least <= fitted <= most,
        "plausible": [least, most] if math.isfinite(most) else None,
    }


def _rows(judgements: Sequence[Judgement]) -> list[dict[str, Any]]:
    return [_row(name, group) for name, group in by_group(judgements).items()]


def _row(name: str, group: Sequence[Judgement]) -> dict[str, Any]:
    cumulative = {}
    for column in GASES:
        if parts := [each.cumulative[column] for each in group if column in each.cumulative]:
            measured_mg, model_mg, telling = np.mean(parts, axis=0).tolist()
            error = Cumulative(measured_mg, model_mg, telling > 0).error
            cumulative[column] = dict(zip(_SUM_KEYS, (measured_mg, model_mg, error), strict=True))
    errors_k = [x for each in group if np.isfinite(x := each.temperature_error_k)]
    mean_k = sum(errors_k) / len(errors_k) if errors_k else None
    return {"start": name, "cumulative": cumulative, "temperature_error_k": mean_k}


def _summary(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    errors_k = [x for row in rows if (x := row["temperature_error_k"]) is not None]
    return {
        "starts": len(rows),
        "temperature_error_k": float(np.mean(errors_k)) if errors_k else None,
        "worst_error": {gas: _worst(rows, gas) for gas in SPECIES},
    }


def _worst(rows: Sequence[dict[str, Any]], gas: str = "") -> float | None:
    sums = [pair for row in rows for pair in row["cumulative"].items()]
    errors = [each["error"] for column, each in sums if column.startswith(gas)]
    return max((abs(error) for error in errors if np.isfinite(error)), default=None)


def _began_implausible(parameter: dict[str, Any]) -> bool:
    """As the paper's conductivities do, which make up for its coarse slices."""
    least, most = parameter["plausible"]
    return bool(parameter["start"]) and not least <= parameter["start"] <= most


def _warnings(result: dict[str, Any]) -> list[str]:
    warnings = [
        f"{each['name']} ended at the limit of the search: check the data and the starting file."
        for each in result["parameters"]
        if each["at_bound"] and not each["implausible"]
    ]
    warnings += [
        "{name} is {fitted:.4g}, where {:g} to {:g} is plausible: it makes up for something "
        "that the model or the starting file lacks.".format(*each["plausible"], **each)
        for each in result["parameters"]
        if each["implausible"] and not _began_implausible(each)
    ]
    if not result["validation"]:
        warnings.append("No start was held out, so the errors flatter the fit. Use --validate.")
    for part in ("training", "validation"):
        if (worst := result[f"worst_{part}_error"] or 0.0) > POOR_ERROR:
            warnings.append(f"A {part} error is {100 * worst:.0f} %: look at the plots.")
    return warnings
