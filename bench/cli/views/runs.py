"""Listed runs in the terminal, a line each."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench.cli.views.terminal import aligned
from bench.results.quantities import MASSES
from bench.results.selection import Row
from bench.text import number

_HEADINGS = (
    *("Run", "Started, UTC", "Start °C", "Policy", "Outcome"),
    *("CO mg", "NOx mg", "THC mg", "Activity", "Verdict", "Tags"),
)


def lines_about(rows: Sequence[Row], folder: Path) -> Iterator[str]:
    table = [_HEADINGS, *(_cells(row, folder) for row in rows)]
    yield from aligned(table, left=(0, 1, 3, 4, 9, 10)) if rows else ()
    note = " Masses are the analyzer's; ~ marks an estimate where it gave no valid result."
    yield f"{len(rows):,} run{'s' * (len(rows) != 1)}.{note if rows else ''}"


def _cells(row: Row, folder: Path) -> list[str]:
    masses, mark = (row["measured"], "") if row["measured"]["valid"] else (row, "~")
    if not row["duration_s"]:  # as in a sweep, which has no test to count over
        masses = dict.fromkeys(MASSES)
    steered_by = row["policy"] if row["strategy"] == "policy" else row["strategy"]
    return [
        os.path.relpath(row["run"], folder),
        (row["started_utc"] or "–")[:16].replace("T", " "),
        number(row["start_temperature_c"], ".0f"),
        str((steered_by if row["procedure"] == "cold-start" else row["procedure"]) or "–"),
        str(row["outcome"]),
        *(
            f"{mark}{number(masses[n], '.0f' if n == 'co_mg' else '.1f')}".replace("~–", "–")
            for n in MASSES
        ),
        number(row["activity"], ".2f"),
        str(row["verdict"] or "–"),
        row["problem"] or " ".join(f"{key}={value}" for key, value in row["tags"].items()),
    ]
