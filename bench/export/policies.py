"""A policy written for an ECU, a calibration tool or a simulator, or as a table."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bench.errors import InputError
from bench.export.fmu import write_fmu
from bench.files.output import atomic_output, check_output, write_csv, write_rows
from bench.files.policy_file import load_policy
from bench.files.text import first_bytes
from bench.text import tell
from policy.ecu import judge
from policy.ecu.c_code import MARKER, Code, c_code
from policy.ecu.calibration_files import calibration_files
from policy.ecu.compress import PAPER_BYTES, compress, whole
from policy.ecu.fmu import Unit, fmi_unit, maps_unit
from policy.ecu.map_code import map_blocks, map_code
from policy.ecu.map_fit import fitted_maps
from policy.ecu.tables import Block, ExportError
from policy.model.point import Point
from policy.table import Policy

_SUFFIXES = (".c", ".dcm", ".fmu", ".csv")
_COMPANIONS = {".c": ("header", ".h"), ".dcm": ("a2l", ".a2l")}  # these formats are for an ECU
_NOTABLE_PERCENT, _NOTABLE_MAPS_PERCENT = 2.0, 5.0
_NOTABLE_ACTIVITY_FACTOR = 1.05
_SPREADSHEET_ROWS = 1_048_575

Content = TypeVar("Content")
Made = TypeVar("Made")
Maker = Callable[[Content, str, dict[str, str]], Made]  # from a name and the facts of its origin


def export_policy(
    policy_path: Path,
    out: Path,
    max_bytes: int | None = None,
    activity: float | None = None,
    family: bool = False,
    form: str | None = None,
) -> dict[str, Any]:
    """Unless told otherwise, an ECU gets one table within the paper's budget, a CSV one whole
    table, and an FMU the whole family."""
    _check_outputs(policy_path, out)
    warnings: list[str] = []
    stored, suffix = load_policy(policy_path), out.suffix.lower()
    form = form or ("maps" if stored.settings.demand and suffix != ".csv" else "tree")
    if form == "maps" and family:
        raise InputError("maps are for one age of the catalyst: use --activity", place="--family")
    family = family or (form == "tree" and suffix == ".fmu" and activity is None)
    chosen, activities = _chosen(stored, activity, family, warnings)
    origin = _origin(policy_path, stored, activities)
    try:
        if form == "maps":
            result = _maps(chosen, activities[0], out, max_bytes, origin, warnings)
        else:
            result = _tree(chosen, out, max_bytes, origin, warnings)
    except ExportError as error:
        raise InputError(str(error), policy_path) from None
    tell(warnings)
    return {"form": str(form), **result, "activities": activities, "warnings": warnings}


def _tree(
    full: Policy, out: Path, max_bytes: int | None, origin: dict[str, str], warnings: list[str]
) -> dict[str, Any]:
    if (suffix := out.suffix.lower()) in _COMPANIONS and max_bytes is None:
        max_bytes = PAPER_BYTES
    small, extra, tables = full, judge.ExtraCost(0.0, 0.0, 0.0), None
    if max_bytes is not None:
        tables, small = compress(full, max_bytes)
        extra = judge.judged(full, small)
    elif suffix == ".fmu":
        tables = whole(full)
    _note_cost(extra.worst, _NOTABLE_PERCENT, origin, warnings)
    if tables is None or suffix == ".csv":
        written = _write_csv(small, out, warnings)
    else:
        if zones := " and ".join(f"{100 * share:.0f}" for share in full.settings.zones or ()):
            origin["Slices"] = f"T1 to T3 are means, parted at {zones} % of the length"
        written = _write(tables, tables.blocks, (c_code, fmi_unit), origin, out, warnings)
    return {
        "table_bytes": tables.size_bytes if tables else _dense_bytes(full),
        **{f"extra_cost_{start}_percent": value for start, value in extra._asdict().items()},
        **written,
    }


def _maps(
    policy: Policy,
    activity: float,
    out: Path,
    max_bytes: int | None,
    origin: dict[str, str],
    warnings: list[str],
) -> dict[str, Any]:
    maps, percent, hot_peak_c = fitted_maps(policy)
    blocks, worst = map_blocks(maps), max(percent.values())
    if (size_bytes := sum(block.size_bytes for block in blocks)) > (max_bytes or math.inf):
        raise InputError(f"these maps take {size_bytes} bytes", place="--max-bytes")
    _note_cost(worst, _NOTABLE_MAPS_PERCENT, origin, warnings)
    if hot_peak_c > policy.temperature_limit_c:
        warnings.append(
            f"a hot restart would reach {hot_peak_c:.0f} °C: do not use the maps for it"
        )
    if (within := policy.settings.within) and within.spark_deg and policy.settings.demand:
        warnings.append(f"a retard cannot keep to {within} under a demand, so the ECU must do that")
    written: dict[str, Any] = {}
    if out.suffix.lower() == ".csv":
        start_c, air_g = np.meshgrid(maps.start_c, maps.air_g, indexing="ij")
        aged = np.full(air_g.shape, activity)
        columns = {"activity": aged, "start_c": start_c, "air_g": air_g, **maps.values}
        write_csv(out, {name: each.ravel().tolist() for name, each in columns.items()})
    else:
        written = _write(maps, blocks, (map_code, maps_unit), origin, out, warnings)
    return {
        "table_bytes": size_bytes,
        "extra_cost_cold_percent": percent[25],
        "extra_cost_worst_percent": worst,
        "extra_cost_percent": {f"{celsius:g}": each for celsius, each in percent.items()},
        "maps": list(maps.values),
        **written,
    }


def _note_cost(worst: float, notable: float, origin: dict[str, str], warnings: list[str]) -> None:
    origin["Extra cost"] = f"{worst:+.2f} % at worst, on the model"
    if worst > notable:
        warnings.append(f"some starts cost {worst:.1f} % more than with the full policy")


def age_in_words(activities: list[float]) -> str:
    if activities == [1.0]:
        return "the catalyst at the age that its file describes"
    factors = " to ".join(f"{each:.3g}" for each in dict.fromkeys((activities[0], activities[-1])))
    return f"a catalyst aged to {factors} times the activity in its file"


def _check_outputs(policy_path: Path, out: Path) -> None:
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError("a policy is exported as .c or .csv, or as .fmu or .dcm", out)
    check_output(out, [policy_path])
    if out.suffix.lower() in _COMPANIONS:
        # Nobody named this file, so it may well be someone's own.
        kind, suffix = _COMPANIONS[out.suffix.lower()]
        path = out.with_suffix(suffix)
        if path.is_file() and (start := first_bytes(path, 200)) and MARKER.encode() not in start:
            what = "a header" if kind == "header" else "an A2L file"
            raise InputError(
                f"is not {what} that lightoff wrote; move it or choose another name", path
            )
        check_output(path, [policy_path])


def _chosen(
    stored: Policy, activity: float | None, family: bool, warnings: list[str]
) -> tuple[Policy, list[float]]:
    if activity is None and family:
        return stored, stored.activities
    if family:
        raise InputError("give it or --family, not both", place="--activity")
    wanted = 1.0 if activity is None else activity
    if not 0 < wanted < math.inf:
        raise InputError("is a factor above 0, such as 0.3", place="--activity")
    nearest = min(stored.activities, key=lambda each: abs(math.log(each / wanted)))
    if max(nearest / wanted, wanted / nearest) > _NOTABLE_ACTIVITY_FACTOR:
        warnings.append(
            f"the policy's nearest table is for an activity of {nearest:.3g}, not {wanted:g}. "
            f"`lightoff solve --activities 1,{wanted:g}` makes one for just that"
        )
    return stored.member(nearest), [nearest]


def _origin(path: Path, policy: Policy, activities: list[float]) -> dict[str, str]:
    return {
        "Policy": path.name,
        "SHA-256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "Catalyst": policy.catalyst.name,
        "Activity": ", ".join(f"{activity:.3g}" for activity in activities),
        "Age": age_in_words(activities),
        **({"Demand": str(policy.settings.demand)} if policy.settings.demand else {}),
        "Weights": f"{policy.weights}, objective {policy.settings.objective}",
        "Limit": f"{policy.temperature_limit_c:g} degC",
    }


def _write(
    content: Content,
    blocks: list[Block],
    makers: tuple[Maker[Content, Code], Maker[Content, Unit]],
    origin: dict[str, str],
    out: Path,
    warnings: list[str],
) -> dict[str, Any]:
    code_of, unit_of = makers
    if out.suffix.lower() == ".fmu":
        return {"platforms": write_fmu(unit_of(content, out.stem, origin), out, warnings)}
    key, suffix = _COMPANIONS[out.suffix.lower()]
    companion = out.with_suffix(suffix)
    texts: tuple[str, str]
    if key == "header":
        texts = code_of(content, companion.name, origin)
    else:
        texts = calibration_files(blocks, out.stem, origin)
    with atomic_output(out) as first, atomic_output(companion) as second:
        first.write_bytes(texts[0].encode("ascii"))
        second.write_bytes(texts[1].encode("ascii"))
    return {key: str(companion)}


def _write_csv(policy: Policy, out: Path, warnings: list[str]) -> dict[str, Any]:
    """One row for each node, with the last state changing fastest."""
    members = {"activity": policy.activities, "coolant_c": policy.coolants_c}
    varied = [name for name, values in members.items() if len(values) > 1]
    width = 2 + policy.engine_map.has_spark

    def rows() -> Iterator[tuple[float, ...]]:
        for table in policy.tables:
            axes = [[getattr(table, name)] for name in varied] + [
                axis.tolist() for axis in table.axes
            ]
            for state, control in zip(itertools.product(*axes), table.controls.flat, strict=True):
                yield (*state, *policy.points[int(control)][:width])

    leading = varied + ["time_s"] * bool(policy.settings.demand)
    write_rows(out, [*leading, *policy.state_names, *Point._fields[:width]], rows())
    count = sum(table.controls.size for table in policy.tables)
    if count > _SPREADSHEET_ROWS:
        warnings.append(f"a spreadsheet shows only the first {_SPREADSHEET_ROWS:,} rows")
    return {"rows": count}


def _dense_bytes(policy: Policy) -> int:
    """As an ECU would hold it without a tree: an index a node, and 16-bit axes and points."""
    index_bytes = 1 if len(policy.points) <= 256 else 2
    grids = (t.controls.size * index_bytes + 2 * sum(map(len, t.axes)) for t in policy.tables)
    return sum(grids) + 2 * len(Point._fields) * len(policy.points)
