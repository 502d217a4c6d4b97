"""The totals of a start, whether it was measured, estimated or predicted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from bench.cli.views.terminal import Line, aligned
from bench.results.quantities import GAS_NAMES, QUANTITIES, Quantity
from bench.text import number

Totals = Mapping[str, Any]


def table(
    headings: Sequence[str],
    rows: Iterable[tuple[Sequence[str], Totals]],
    columns: Mapping[str, Quantity] = QUANTITIES,
) -> Iterator[Line]:
    """Each row has labels for the `headings`, and its totals. One without any is left out."""
    cells = [
        [*labels, *(number(totals.get(key), f".{each.digits}f") for key, each in columns.items())]
        for labels, totals in rows
        if any(totals.get(key) is not None for key in columns)
    ]
    names = [*headings, *(each.name for each in columns.values())]
    units = [*("" for _ in headings), *(each.unit for each in columns.values())]
    for place, line in enumerate(aligned([names, units, *cells], range(len(headings)))):
        yield line, "bold" if place < 2 else ""


def details(totals: Totals) -> Iterator[str]:
    """Per kilometre, by phase, and when each gas lights off."""
    whole = {"Per km": totals} if totals.get("distance_km") else {}
    phases = {f"Phase {name}": each for name, each in totals.get("phases", {}).items()}
    for label, part in (whole | phases).items():
        km = part.get("distance_km")
        masses = {gas: number(part[f"{gas}_mg{'_km' * bool(km)}"]) for gas in GAS_NAMES}
        yield f"{label:12} {_by_gas(masses)}, in " + (f"mg/km over {km:.2f} km" if km else "mg")
    if lit := {gas: f"{s:.1f} s" for gas, s in totals["light_off_s"].items() if s is not None}:
        yield f"Light-off    {_by_gas(lit)} (half converts)"


def _by_gas(texts: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {texts.get(gas, 'not reached')}" for gas, name in GAS_NAMES.items())
