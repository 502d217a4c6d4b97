"""A calibration's tables as rows of text, for the terminal and for the page."""

from pathlib import Path
from typing import Any, NamedTuple

from bench.calibrate.result import POOR_ERROR
from bench.results.quantities import GAS_NAMES
from bench.text import listed, number
from policy.calibration.start import GASES


class TextTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    words: int | None = None  # the first column after the names that holds words, not numbers


PARTS = {"validation": "Left out of the fit", "training": "Fitted to"}
GOOD_ERROR = 0.1


def text_tables(result: dict[str, Any]) -> list[TextTable]:
    parts = [part for part in PARTS if result[part]]
    measured = {column for part in parts for row in result[part] for column in row["cumulative"]}
    columns = [column for column in GASES if column in measured]
    errors = [_errors(part, result[part], columns) for part in parts]
    others = [_parameters(result), _light_off(result), _extensions(result), _files(result)]
    return [table for table in (_summary(result, parts), *errors, *others) if table.rows]


def trust(result: dict[str, Any]) -> list[str]:
    """good, warn or bad, and then sentences on whether and for what the fit can be trusted."""
    is_tested = bool(result["validation"])
    summary = result["summary"]["validation" if is_tested else "training"]
    worst = [result["summary"][part]["worst_error"] for part in PARTS]
    errors = {
        name: max(each[gas] or 0.0 for each in worst)
        for gas, name in GAS_NAMES.items()
        if summary["worst_error"][gas] is not None
    }
    good = [gas for gas, error in errors.items() if error <= GOOD_ERROR]
    poor = [gas for gas, error in errors.items() if error > POOR_ERROR]
    rough = [gas for gas in errors if gas not in (*good, *poor)]
    grades = {"can be trusted": good, "is only a rough guide": rough, "cannot be trusted": poor}
    told = listed([f"{words} for {listed(gases)}" for words, gases in grades.items() if gases])
    if not errors:
        told = "was checked against no gas, so it cannot be trusted for emissions"
    elif not is_tested and not poor:
        told = "is untested, since no start was left out of it"
    elif not is_tested:
        told = f"cannot be trusted for {listed(poor)}, and is otherwise untested"
    misses = [f"{gas} by up to {100 * error:.1f} %" for gas, error in errors.items()]
    if summary["temperature_error_k"] is not None:
        misses.append(f"temperatures by {summary['temperature_error_k']:.1f} K on average")
    data = "Over all data, with what was left out of the fit" if is_tested else "On its own data"
    more = [f"{data}, it misses {listed(misses)}."] if misses else []
    if errors and (unseen := [gas for gas in GAS_NAMES.values() if gas not in errors]):
        more.append(f"Nothing checks its {listed(unseen)}.")
    tone = "bad" if poor else "good" if is_tested and good and not rough else "warn"
    return [tone, f"This fit {told}.", *more]


def remark_on(parameter: dict[str, Any]) -> str:
    """Why a parameter's value is not to be trusted. Empty for one that the data fix."""
    if parameter["kept"]:
        return "not determined, kept"
    remarks = {
        "not determined": not parameter["determined"],
        "at a bound": parameter["at_bound"],
        "implausible": parameter["implausible"],
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)


def gas_label(column: str) -> str:
    """CO mid for co_mid_ppm."""
    gas, *place, _ = column.split("_")
    return f"{GAS_NAMES[gas]} {place[0] if place else 'engine-out'}"


def _summary(result: dict[str, Any], parts: list[str]) -> TextTable:
    rows = [
        [
            PARTS[part],
            str(each["starts"]),
            *(number(error and 100 * error) for error in each["worst_error"].values()),
            number(each["temperature_error_k"]),
        ]
        for part in parts
        for each in [result["summary"][part]]
    ]
    title = "Worst cumulative error in %, mean temperature error in K"
    return TextTable(title, ["", "starts", *GAS_NAMES.values(), "K"], rows)


def _extensions(result: dict[str, Any]) -> TextTable:
    rows = [
        [each["name"], number(100 * each["gain"]), "added" if each["kept"] else "no"]
        for each in result["extensions"]
    ]
    return TextTable("Physics that was tried", ["", "misfit removed, %", ""], rows, 2)


def _files(result: dict[str, Any]) -> TextTable:
    rows = [
        [name, ", ".join(Path(f).name for f in own)]
        for name, own in result["files"].items()
        if own[1:]
    ]
    return TextTable("Files that were paired", ["", ""], rows, 1)


def _parameters(result: dict[str, Any]) -> TextTable:
    rows = [
        [each["name"], _value(each["start"]), _value(each["fitted"]), _sigma(each), remark_on(each)]
        for each in result["parameters"]
    ]
    origin = result["starting_catalyst"]
    title = f"Parameters, starting from {Path(origin).name if origin else 'the reference catalyst'}"
    return TextTable(title, ["", "start", "fitted", "±", ""], rows, 4)


def _sigma(parameter: dict[str, Any]) -> str:
    return f"{100 * parameter['relative_sigma']:.1f} %" if parameter["determined"] else ""


def _value(value: Any) -> str:
    if not value:
        return "–"
    if isinstance(value, tuple | list):
        return "/".join(f"{1e3 * length_m:.0f}" for length_m in value) + " mm"
    return f"{value:.4g}" if value < 1e3 else f"{value:.0f}" if value < 1e6 else f"{value:.2e}"


def _light_off(result: dict[str, Any]) -> TextTable:
    rows = [
        [label, *(number(result[key][gas]) for key in ("starting_light_off_c", "light_off_c"))]
        for gas, label in GAS_NAMES.items()
    ]
    title = f"Light-off of the first monolith at {result['light_off_flow_g_s']:.3g} g/s, °C"
    return TextTable(title, ["", "start", "fitted"], rows)


def _errors(part: str, rows: list[dict[str, Any]], columns: list[str]) -> TextTable:
    cells = [
        [
            row["start"],
            *(_percent(row["cumulative"].get(column)) for column in columns),
            number(row["temperature_error_k"]),
        ]
        for row in rows
    ]
    title = f"{PARTS[part]}: cumulative error in %, mean temperature error in K"
    return TextTable(title, ["", *map(gas_label, columns), "K"], cells)


def _percent(cumulative: dict[str, float] | None) -> str:
    return number(cumulative and 100 * cumulative["error"], sign="+")
