"""Opening a run so that only sound rows can be read, and saying what is lost."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from realtime.recording import container, old_masses
from realtime.recording.container import RecordingError
from realtime.recording.pages import Row, rows_in_pages

_TABLES = ("meta", "documents", "channels", "ticks", "events")
_LETTERS = {int: "n", float: "n", str: "t", bytes: "b", type(None): "-"}
_TABLE_BY_SHAPE = {
    "tt": "meta",
    "tb": "documents",
    "ntt": "channels",
    **dict.fromkeys(("nntttt", "nnttt-"), "events"),
    **dict.fromkeys(("nnnbbtbbbb", "nnnbb-bbbb", "nnnbbtbbb", "nnnbb-bbb"), "ticks"),
}
_LATEST_S = 1e8
# Without checksums: a tick with too few values, or whose clock is not between its neighbours'.
_ODD_TICKS = """
SELECT number FROM (
    SELECT number, clock_s, length(channel_values) AS bytes,
        lag(clock_s, 1, 0) OVER (ORDER BY number) AS before,
        lead(clock_s) OVER (ORDER BY number) AS after
    FROM ticks
) WHERE bytes != 8 * (SELECT max(position) + 1 FROM channels)
    OR before <= coalesce(after, before)
    AND clock_s NOT BETWEEN before AND coalesce(after, before + 7 * 86400)
"""


class Opened(NamedTuple):
    database: sqlite3.Connection
    header: container.Header
    meta: dict[str, Any]
    damage: str  # in words; empty for a file that is whole


def open_sound(path: Path, only_meta: bool = False) -> Opened:
    """The file itself if it is whole, or else a temporary database of its sound rows.

    With `only_meta` the other tables are taken on trust, as long as the file has its full length.
    """
    if not (header := container.read_header(path)):
        raise RecordingError("not a lightoff run")
    database = container.connect(path, header)
    try:
        is_whole = not header.is_cut and _is_whole(database, header.version, only_meta)
        if not is_whole:
            with closing(database) as damaged:
                # Rows that are still in the log of a killed run are in no page of the file.
                logged = _reachable(damaged) if header.version >= 3 else ()
                database = _salvaged(chain(rows_in_pages(path), logged), header.version)
        meta = {key: json.loads(text) for key, text, *_ in database.execute("SELECT * FROM meta")}
        if header.version < 3:
            meta = old_masses.converted(meta)
        damage = "" if is_whole else _in_words(database, header, meta)
    except BaseException:
        database.close()
        raise
    return Opened(database, header, meta, damage)


def _table_of(row: Row, version: int) -> str | None:
    """None for a row that is not sound."""
    if version >= 3:
        row, stored = row[:-1], row[-1]
        if container.checksum(row) != stored:
            return None
    table = _TABLE_BY_SHAPE.get("".join(map(_LETTERS.__getitem__, map(type, row))))
    return table if version >= 3 or _is_plausible(table, row) else None


def _is_plausible(table: str | None, row: Row) -> bool:
    if table in ("meta", "events") or (table == "documents" and row[0].endswith(".json")):
        try:
            json.loads(row[-1] or "null")
        except ValueError:
            return False
    return table != "events" or 0 <= row[1] < _LATEST_S


def _is_whole(database: sqlite3.Connection, version: int, only_meta: bool) -> bool:
    ask = database.execute
    try:
        for table in ("meta",) if only_meta else _TABLES:
            if any(_table_of(row, version) != table for row in ask(f"SELECT * FROM {table}")):
                return False
        if only_meta:
            return True
        if version < 3:
            is_odd = ask(_ODD_TICKS).fetchone()
        else:
            stated = dict(ask("SELECT name, sql FROM sqlite_master"))
            is_odd = any(stated.get(table, "?") not in container.SCHEMA for table in _TABLES)
        return not is_odd and ask("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except (sqlite3.Error, UnicodeError) as error:
        if container.is_locked(error):
            raise
        return False


def _reachable(database: sqlite3.Connection) -> Iterator[tuple[int, Row]]:
    for table in _TABLES:
        with suppress(sqlite3.Error, UnicodeError):
            for row in database.execute(f"SELECT rowid, * FROM {table}"):
                yield row[0], row[1:]


def _salvaged(rows: Iterable[tuple[int, Row]], version: int) -> sqlite3.Connection:
    sound = sqlite3.connect("")  # SQLite keeps it on disk once it is large, and deletes it
    sound.executescript(container.SCHEMA)
    columns = {t: [each[1] for each in sound.execute(f"PRAGMA table_info({t})")] for t in _TABLES}
    for row_id, row in rows:
        if table := _table_of(row, version):
            names, marks = ", ".join(columns[table][: len(row)]), ", ?" * len(row)
            statement = f"INSERT OR IGNORE INTO {table} (rowid, {names}) VALUES (?{marks})"
            with suppress(sqlite3.IntegrityError):
                sound.execute(statement, (row_id, *row))
    if version < 3:
        sound.execute(f"DELETE FROM ticks WHERE number IN ({_ODD_TICKS})")
    return sound


def _in_words(sound: sqlite3.Connection, header: container.Header, meta: dict[str, Any]) -> str:
    state = "damaged (cut short)" if header.is_cut else "damaged"
    count, end = sound.execute("SELECT count(*), max(number) + 1 FROM ticks").fetchone()
    if not count:
        raise RecordingError(f"the run is {state}, and none of its ticks is sound")
    summary = meta.get("summary") or {}
    total = f"its {summary['ticks']:,}" if "ticks" in summary else f"the first {end:,}"
    lost = "" if summary else " It has no sound summary."
    unsure = " Its format has no checksums, so more may be wrong." * (header.version < 3)
    return (
        f"the run is {state}, and only what is sound is read: {count:,} of {total} ticks."
        f"{lost} Events may be missing.{unsure}"
    )
