"""lightoff runs"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

from bench.cli.views.terminal import aligned, show
from bench.files.output import write_rows
from bench.results.listing import BLANK, list_runs
from bench.results.quantities import MASSES, QUANTITIES
from bench.results.selection import Row, flat, select
from bench.text import number

_HEADINGS = (
    *("Run", "Started, UTC", "Start °C", "Policy", "Outcome"),
    *("CO mg", "NOx mg", "THC mg", "Activity", "Verdict", "Tags"),
)


def command(given: SimpleNamespace) -> None:
    rows = select(list_runs(given.folder), given.where, given.tag)
    if given.out:
        table = [flat(row) for row in rows]
        names = list(dict.fromkeys(name for row in (flat(BLANK), *table) for name in row))
        write_rows(given.out, names, ([row.get(name) for name in names] for row in table))
    show(given.json, {"runs": rows}, _lines(rows, given.folder, given.out))


def _lines(rows: Sequence[Row], folder: Path, out: Path | None) -> Iterator[str]:
    table = [_HEADINGS, *(_cells(row, folder) for row in rows)]
    yield from aligned(table, left=(0, 1, 3, 4, 9, 10)) if rows else ()
    note = " Masses are the analyzer's; ~ marks an estimate where it gave no valid result."
    yield f"{len(rows):,} run{'s' * (len(rows) != 1)}.{note if rows else ''}"
    if out:
        yield f"Wrote {out}"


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
            (mark + number(masses[n], f".{QUANTITIES[n].digits}f")).replace("~–", "–")
            for n in MASSES
        ),
        number(row["activity"], ".2f"),
        str(row["verdict"] or "–"),
        row["problem"] or " ".join(f"{key}={value}" for key, value in row["tags"].items()),
    ]
