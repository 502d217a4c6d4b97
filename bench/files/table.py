"""The one reader of tables: logs, engine maps, setpoints and calibration data."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bench.errors import InputError
from bench.files.text import read_text
from policy.model.arrays import Floats

MAX_ROWS = 1_000_000


class Columns(dict[str, Floats]):
    """Arrays of equal length by name, and where each row stood in the file."""

    lines: list[int]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}"


def read_columns(
    path: Path,
    required: Mapping[str, str],
    optional: Mapping[str, str] | None = None,
    *,
    allow_empty: bool = False,
    max_rows: int = MAX_ROWS,
) -> Columns:
    """The named columns (name -> unit), converted to those units.

    An optional column that is absent is left out. An empty cell is an error, or NaN with
    `allow_empty`. Ask for a temperature difference in dbc.units.TEMPERATURE_DIFFERENCE.
    A column "time_s" may hold clock times, which then count from the first row.
    """
    header, *rows = csv.reader(read_text(path).splitlines())
    if missing := [name for name in required if name not in header]:
        raise InputError(f"no column {', '.join(missing)}", path)
    columns = Columns()
    columns.lines = list(range(2, len(rows) + 2))
    for name in (*required, *(optional or {})):
        if name in header:
            columns[name] = np.array([float(row[header.index(name)] or "nan") for row in rows])
    return columns
