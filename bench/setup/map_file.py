"""Reading an engine map."""

import filecmp
import re
from pathlib import Path

from bench.data import names
from bench.data.log import Log
from bench.data.logs.formats import open_log
from bench.data.overruling import hints_for
from bench.data.roles import Roles
from bench.data.tables.hints import Hints
from bench.data.tables.sheets import Sheet
from bench.data.tables.sniff import open_sheets
from bench.data.whole import Table, lacking
from bench.errors import InputError
from bench.setup.maps import displacement
from bench.setup.maps.conversion import model_columns
from bench.setup.maps.displacement import Displacement
from bench.setup.maps.matrices import MatrixLog, find_matrices
from bench.text import tell
from policy import reference
from policy.model.engine_map import MAX_POINTS, EngineMap, MapError

MAX_MATRIX_FILES, MAX_MATRIX_BYTES = 200, 2_000_000
_FEWEST_COLUMNS = 5
# What a title may say of all the columns. It is applied only where a column's label says it.
_SAID_IN_TITLES = {
    "dry|trocken": ("the gases are taken as wet", "name them CO dry"),
    "propane?|hexane?|(ppm ?|as )c[36]": ("THC is taken as C1", "give it as ppm propane or hexane"),
    "(two|2)[- ]stroke|zweitakt\\w*": ("the engine is taken as a four-stroke", "give its BMEP"),
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def load_engine_map(
    path: Path | None,
    given: Displacement | None = None,
    *,
    warnings: list[str] | None = None,
) -> EngineMap:
    """None means the reference cell's. A folder holds a file for each matrix.

    What was assumed or looks wrong is added to `warnings`, or printed if there is no such list.
    """
    hints = hints_for(path := path or reference.ENGINE_MAP_FILE)
    sheets = _sheets(path, hints)
    found = _read(path, sheets, hints)
    notes, assumed = found.warnings, found.roles.assumed
    lines = (line for sheet in sheets for _, batch in sheet.batches() for line in batch)
    titles = [(line if isinstance(line, str) else " ".join(line))[:300].strip() for line in lines]
    stated = displacement.stated_in(found, titles)
    used = given or stated or displacement.ASSUMED
    try:
        columns = model_columns(found, used)
        if filecmp.cmp(path, reference.ENGINE_MAP_FILE, shallow=False):
            columns.pop("fuel_factor", None)  # which would only be another engine's displacement
        engine_map = EngineMap(columns)
    except MapError as error:
        if "spark_deg" not in found and "twice" in str(error):
            cause = f"no column spark_deg, and so {error}"
            raise lacking(found.roles, ["spark_deg"], cause) from None
        place = "" if error.row is None else found.place(error.row)
        raise InputError("; ".join([str(error), *assumed]), path, place) from None
    engine_map.stated_l = stated.litres if stated else None
    labels = " ".join(each.label for each in found.roles.log.channels).replace("_", " ")
    for words, (taken, remedy) in _SAID_IN_TITLES.items():
        said = re.compile(rf"(?i)\b({words})\b").search
        for title in [] if said(labels) else [*filter(said, titles)][:1]:
            notes.append(f"{taken}, in spite of {title!r:.80}; {remedy}")
    if not engine_map.has_spark:
        assumed.append("it has no spark, so the ECU is left to set that")
    unused = found.unused("steady")  # which a sweep writes for people
    notes += filter(None, ["; ".join(filter(None, [*assumed, unused]))])
    notes += displacement.misfits(engine_map, used, stated, found.place)
    tell([f"{path}: {note}" for note in notes], warnings)
    return engine_map


def _sheets(path: Path, hints: Hints) -> list[Sheet]:
    """Those that may hold titles and matrices."""
    files = [path]
    if path.is_dir():
        files = sorted(f for f in path.glob("[!.~]*") if f.suffix.lower() in _TABLE_SUFFIXES)
    if len(files) > MAX_MATRIX_FILES:
        raise InputError(f"a map has at most {MAX_MATRIX_FILES} files, not {len(files):,}", path)
    small = [f for f in files if f.is_file() and f.stat().st_size <= MAX_MATRIX_BYTES]
    return [sheet for f in small if f.suffix.lower() != ".mat" for sheet in open_sheets(f, hints)]


def _read(path: Path, sheets: list[Sheet], hints: Hints) -> Table:
    """As a row for each point, unless that finds no speeds and the file holds matrices."""
    by_rows: Table | InputError = InputError("the folder holds no speed-by-load matrices", path)
    if not path.is_dir():
        try:
            with open_log(path, names.expected(names.SUBJECTS), MAX_POINTS, False) as log:
                by_rows = _table(log)
            if "speed_rpm" in by_rows and len(by_rows.roles.found) >= _FEWEST_COLUMNS:
                return by_rows
        except InputError as error:
            by_rows = error
    matrices = [each for sheet in sheets for each in find_matrices(sheet, hints)]
    if any(matrix.is_known for matrix in matrices):
        return _table(MatrixLog(path, matrices))
    if isinstance(by_rows, InputError):
        raise by_rows
    return by_rows


def _table(log: Log) -> Table:
    return Table(Roles(log, {role: names.unit_of(role) for role in names.SUBJECTS}))
