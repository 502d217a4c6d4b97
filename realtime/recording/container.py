"""The SQLite file around a run. It loads nothing heavy, so that runs can be listed quickly.

A run has `application_id` 0x4C4F4646, and its format as `user_version`.

- `meta` holds JSON by key: `kind`, `started_utc`, `version`, `tags`, for `sim` the `cell`'s seed,
  start and faults, and `summary` once the run has finished.
- `documents` holds the settings (never `[mqtt]`), DBCs, map, catalyst, policy and plan.
- `ticks` holds frames and each port's bytes in and out, other inputs as JSON, all `channels` as
  little-endian float64, and as `exchanges` the moments between ticks at which devices were served.

Every row ends in its own checksum, so whatever reached the disk can be verified, however the run
ended. Formats 1 and 2 have none, and format 1 has no `exchanges`.
"""

import sqlite3
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from zlib import crc32

APPLICATION_ID = 0x4C4F4646  # "LOFF"
VERSION = 3
PAGE_BYTES = 4096
COMPANION_ENDINGS = ("-wal", "-shm", "-journal")  # SQLite takes such files beside a run as its own
OWN_COLUMNS = ("time_s", "clock_s", "events")  # what readers put beside the channels
# A run's own copy is compared with this text, so any change to it is a new format.
SCHEMA = """
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER);
CREATE TABLE documents (name TEXT PRIMARY KEY, data BLOB NOT NULL, checksum INTEGER);
CREATE TABLE channels (
    position INTEGER PRIMARY KEY, name TEXT NOT NULL, unit TEXT NOT NULL, checksum INTEGER
);
CREATE TABLE ticks (
    number INTEGER PRIMARY KEY,
    clock_s REAL NOT NULL,
    skipped INTEGER NOT NULL,
    frames_in BLOB NOT NULL,
    packets_in BLOB NOT NULL,
    other_in TEXT,
    frames_out BLOB NOT NULL,
    packets_out BLOB NOT NULL,
    channel_values BLOB NOT NULL,
    exchanges BLOB,
    checksum INTEGER
);
CREATE TABLE events (
    tick INTEGER NOT NULL,
    clock_s REAL NOT NULL,
    level TEXT NOT NULL,
    code TEXT NOT NULL,
    text TEXT NOT NULL,
    json TEXT,
    checksum INTEGER
);
"""

_HEADER = struct.Struct(">18xB9xI28xI4xI")
_pack_number = struct.Struct("<d").pack


class RecordingError(ValueError):
    """A run file that cannot be written, or read."""


class Header(NamedTuple):
    version: int
    lacks_its_log: bool
    is_cut: bool


def checksum(row: Sequence[Any]) -> int:
    """CRC-32 over the fields: blobs as they are, text as "T" and UTF-8, numbers as float64."""
    crc = 0
    for field in row:
        if type(field) is bytes:
            crc = crc32(field, crc)
        elif isinstance(field, str):
            crc = crc32(b"T" + field.encode(), crc)
        else:  # SQLite keeps no sign on zero
            crc = crc32(b"N" if field is None else _pack_number(field + 0.0), crc)
    return crc


def read_header(path: Path) -> Header | None:
    """None for a file that is no run."""
    if not path.is_file():
        raise RecordingError("no such file")
    with path.open("rb") as file:
        start = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
    journal, pages, version, application = _HEADER.unpack(start)
    if application != APPLICATION_ID:
        return None
    if version > VERSION:
        raise RecordingError(f"run format {version} is newer than this lightoff; update it")
    has_log = Path(f"{path.resolve()}-wal").exists()
    is_short = path.stat().st_size < pages * PAGE_BYTES
    return Header(version, journal == 2 and not has_log, is_short and not has_log)


def is_on_a_share(resolved: PurePath) -> bool:
    """Of Windows' network. A mapped drive resolves to its share's path."""
    return resolved.drive.startswith("\\\\")


def sqlite_uri(resolved: PurePath) -> str:
    """SQLite refuses file://server/share, and takes the server as part of the path."""
    uri = resolved.as_uri()
    return uri.replace("file://", "file:////", 1) if is_on_a_share(resolved) else uri


def connect(path: Path, header: Header) -> sqlite3.Connection:
    # Without its log beside it, an unfinished run must open even where nothing can be written.
    options = "mode=ro&immutable=1" if header.lacks_its_log else "mode=ro"
    return sqlite3.connect(f"{sqlite_uri(path.resolve())}?{options}", uri=True)


def is_locked(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except RecordingError:
        raise
    except OSError as error:
        raise RecordingError(f"cannot be read ({error.strerror})") from None
    except KeyError as lost:
        raise RecordingError(f"the run is damaged (it has lost its {lost})") from None
    except (sqlite3.Error, struct.error, ValueError, TypeError) as error:
        if is_locked(error):
            raise RecordingError("it is locked, as on a share while it is recorded") from None
        cause = ": ".join(line.strip() for line in str(error).splitlines()[:2])[:200]
        raise RecordingError(f"the run is damaged ({cause})") from None
