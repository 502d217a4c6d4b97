"""The rows that `pareto` writes: our front, and the paper's with ours at the same BSFC."""

import csv
from typing import Any

import numpy as np

from bench.results.quantities import MASSES
from bench.solve.results import totals
from policy import reference
from policy.cost import Weights
from policy.model.gas import FROM_PAPER_BASIS, SPECIES
from policy.model.point import Point
from policy.solver.front import FrontPoint, family

Row = dict[str, Any]

WEIGHTS = tuple(f"weight_{name}" for name in SPECIES)
_RESULTS = (*MASSES, "bsfc_g_kwh", "fuel_g")
_WORK = ("work_kwh", "fuel_per_work_g_kwh")
_PAPER_ROUNDING_G_KWH = 0.5


def policy_name(weights: Weights) -> str:
    parts = (f"{name}{weight!r}" for name, weight in weights.model_dump().items())
    return "_".join(parts) + ".policy"


def front_row(point: FrontPoint) -> Row:
    """The two_phase columns are empty where that strategy cannot use as much fuel."""
    weights = point.solution.policy.weights
    own, baseline = totals(point.run, None), {}
    if point.baseline:
        plan, run = point.baseline
        baseline = {**totals(run, None), **plan.heating._asdict(), "switch_s": plan.switch_s}
    planned = (*Point._fields[: 2 + point.solution.policy.engine_map.has_spark], "switch_s")
    return {
        "start": point.start,
        "weighted": family(weights.as_tuple()),
        **dict(zip(WEIGHTS, weights.as_tuple(), strict=True)),
        **{name: own[name] for name in _RESULTS},
        **{f"two_phase_{name}": baseline.get(name) for name in (*_RESULTS, *planned)},
        "cost": point.cost,
        "best_two_phase_cost": point.best_two_phase_cost,
        "policy": policy_name(weights),
        **{name: own[name] for name in _WORK},
        **{f"two_phase_{name}": baseline.get(name) for name in _WORK},
    }


def paper_rows(front: list[Row]) -> list[Row]:
    """Equal weights do not mean the same in the paper, so ours are interpolated to its BSFC.

    Its masses are converted to the law's basis.
    """
    with reference.PAPER_PARETO_FILE.open(encoding="utf-8", newline="") as file:
        printed = list(csv.DictReader(file))
    rows = []
    for texts in printed:
        row: Row = {name: float(texts[name]) for name in (*WEIGHTS, *_RESULTS)}
        row |= {name: row[name] * by for name, by in zip(MASSES, FROM_PAPER_BASIS, strict=True)}
        row = {"start": texts["start"], "weighted": family([row[name] for name in WEIGHTS]), **row}
        rows.append(row | _at_bsfc(curve(front, row["start"], row["weighted"]), row["bsfc_g_kwh"]))
    return rows


def curve(rows: list[Row], start: str, weighted: str) -> list[Row]:
    """One family from light weights to heavy. Each begins at the unweighted row."""
    own = [row for row in rows if row["start"] == start and row["weighted"] in (weighted, "none")]
    return sorted(own, key=lambda row: sum(row[name] for name in WEIGHTS))


def _at_bsfc(rows: list[Row], bsfc_g_kwh: float) -> Row:
    """Nothing beyond the ends of our front."""
    rows = sorted(rows, key=lambda row: row["bsfc_g_kwh"])
    ours = [row["bsfc_g_kwh"] for row in rows]
    covered = (
        ours and abs(np.clip(bsfc_g_kwh, ours[0], ours[-1]) - bsfc_g_kwh) <= _PAPER_ROUNDING_G_KWH
    )
    return {
        f"our_{name}": float(np.interp(bsfc_g_kwh, ours, [row[name] for row in rows]))
        if covered
        else None
        for name in (*MASSES, "fuel_g")
    }
