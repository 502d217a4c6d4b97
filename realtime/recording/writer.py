"""Writing a run file. Each batch of ticks is one transaction, so a killed run is whole."""

import json
import os
import sqlite3
import struct
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

from realtime.config.roles import unit_of
from realtime.recording import container
from realtime.recording import format as fmt
from realtime.recording.container import COMPANION_ENDINGS, RecordingError, checksum, is_on_a_share
from realtime.tick import TickRecord

# Given back when the disk fills, so that the stop which follows is still recorded.
_RESERVE_BYTES = 4 * 2**20
# The log is copied into the main file and synced this often: the most that a power cut can take.
_SYNC_EACH_S = 1.0


class RunWriter:
    def __init__(
        self,
        path: Path,
        documents: Mapping[str, bytes],
        meta: Mapping[str, Any],
        units: Mapping[str, str],
    ) -> None:
        self.path, self._units = path, units
        self.ticks_written = 0
        self._synced_s = time.monotonic()
        self._database: sqlite3.Connection
        self._file = _new_file(path)  # it stays open, and so tells what becomes of the run
        try:
            self._alone = is_on_a_share(path.resolve())
            self._create(documents, meta)
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError | sqlite3.Error):
                raise RecordingError(f"cannot be written ({error})") from None
            raise

    @property
    def is_deleted(self) -> bool:
        return os.fstat(self._file.fileno()).st_nlink == 0

    def write(self, records: Sequence[TickRecord]) -> None:
        """All of them or none. After a failure the same records can be given again."""
        try:
            with self._database:
                if not self.ticks_written:
                    self._name_channels(records[0].output.values)
                self._add_ticks(records)
        except sqlite3.Error as error:
            self._release_reserve()
            raise RecordingError(f"{self.path} cannot be written: {error}") from None
        self.ticks_written += len(records)
        if time.monotonic() - self._synced_s >= _SYNC_EACH_S:
            self._synced_s = time.monotonic()
            with suppress(sqlite3.Error):  # the log keeps the ticks, and the next write will tell
                self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def admit_readers(self) -> None:
        """After the last tick. `path` is then where the run is, whatever was done to its name."""
        self._release_reserve()
        with suppress(sqlite3.Error, OSError):  # whoever reads it next is told what is wrong
            if not self._is_at(self.path):
                self._follow_the_file()
            elif self._alone:  # on a network share the file has been locked until now
                self._database.executescript(
                    "PRAGMA journal_mode = DELETE; PRAGMA locking_mode = NORMAL; SELECT 1 FROM meta"
                )

    def finish(self, summary: Mapping[str, Any] | None) -> None:
        """Stores the summary, which marks the run as finished, and leaves a single file."""
        self._release_reserve()
        try:
            if summary is not None:
                with self._database:
                    self._put_meta({"summary": summary})
            try:
                self._database.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.Error as error:
                self._leave_log(error)
        except sqlite3.Error as error:
            raise RecordingError(f"{self.path} cannot be finished: {error}") from None
        finally:
            self._database.close()
            self._file.close()

    def discard(self) -> None:
        """Removes the file of a run that never began."""
        with suppress(AttributeError, OSError):
            self._database.close()
            self._reserve.close()
        self._file.close()
        for ending in ("", *COMPANION_ENDINGS):
            Path(f"{self.path}{ending}").unlink(missing_ok=True)

    def limit_to_present_size(self) -> None:
        """Makes SQLite itself report a full disk, for fault injection."""
        self._database.execute("PRAGMA max_page_count = 1")

    def _create(self, documents: Mapping[str, bytes], meta: Mapping[str, Any]) -> None:
        self._database = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        self._database.executescript(
            f"PRAGMA page_size = {container.PAGE_BYTES}; BEGIN; {container.SCHEMA}"
            f"PRAGMA application_id = {container.APPLICATION_ID};"
            f"PRAGMA user_version = {container.VERSION};"
        )
        with self._database:
            self._insert("documents", documents.items())
            self._put_meta(meta)
        if self._alone:  # the log's index then stays in memory: computers cannot share it
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        self._reserve = tempfile.TemporaryFile(dir=self.path.parent, buffering=0)  # noqa: SIM115
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(self._reserve.fileno(), 0, _RESERVE_BYTES)
        else:
            self._reserve.write(bytes(_RESERVE_BYTES))

    def _is_at(self, path: Path) -> bool:
        return path.exists() and os.path.samestat(path.stat(), os.fstat(self._file.fileno()))

    def _follow_the_file(self) -> None:
        """Goes on under its new name. If it has none that can be found, the run is saved anew."""
        moved = Path(os.path.realpath(f"/proc/self/fd/{self._file.fileno()}"))
        if self._is_at(moved):
            self._database.execute("PRAGMA journal_mode = MEMORY")  # its log has the old name
        else:
            moved = self._whole_copy()
            if not os.path.lexists(self.path):
                moved = moved.replace(self.path)
        self._database.close()
        self.path, self._database = moved, sqlite3.connect(moved, check_same_thread=False)

    def _leave_log(self, error: sqlite3.Error) -> None:
        """A reader keeps the file that it has open, and the name gets one that needs no log."""
        cause = f"{self.path} cannot be finished ({error})"
        if container.is_locked(error):
            cause = f"another program has {self.path} open"
            with suppress(OSError, sqlite3.Error):  # Windows replaces no open file
                return self._replace_with_whole_copy()
        raise RecordingError(
            f"{cause}, so its last ticks are still in {self.path.name}-wal. Keep the two together"
        ) from None

    def _replace_with_whole_copy(self) -> None:
        whole = self._whole_copy()
        try:
            self._database.close()
            whole.replace(self.path)
        finally:
            whole.unlink(missing_ok=True)
        for ending in COMPANION_ENDINGS:
            with suppress(OSError):
                Path(f"{self.path}{ending}").unlink()

    def _whole_copy(self) -> Path:
        whole = self.path.with_stem(f"{self.path.stem}-{os.urandom(4).hex()}")
        try:
            with closing(sqlite3.connect(whole)) as copy:
                self._database.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error:
            whole.unlink(missing_ok=True)
            raise
        return whole

    def _release_reserve(self) -> None:
        if not self._reserve.closed:
            self._reserve.close()
            with suppress(sqlite3.Error):
                self._database.execute("PRAGMA max_page_count = 1073741823")

    def _put_meta(self, meta: Mapping[str, Any]) -> None:
        self._insert("meta", [(key, json.dumps(value)) for key, value in meta.items()])

    def _insert(self, table: str, rows: Iterable[tuple[Any, ...]]) -> None:
        if sealed := [(*row, checksum(row)) for row in rows]:
            marks = ", ".join("?" * len(sealed[0]))
            self._database.executemany(f"INSERT INTO {table} VALUES ({marks})", sealed)

    def _name_channels(self, values: Mapping[str, float]) -> None:
        rows = [(n, name, self._units.get(name, unit_of(name))) for n, name in enumerate(values)]
        self._insert("channels", rows)
        self._pack_values = struct.Struct(f"<{len(values)}d").pack

    def _add_ticks(self, records: Sequence[TickRecord]) -> None:
        ticks, events = [], []
        for number, (given, made) in enumerate(records, self.ticks_written):
            ticks.append(
                (
                    number,
                    given.clock_s,
                    given.skipped,
                    fmt.pack_frames(given.frames),
                    fmt.pack_packets(given.packets),
                    fmt.pack_other(given.notices, given.samples),
                    fmt.pack_frames(made.frames),
                    fmt.pack_packets(made.packets),
                    self._pack_values(*made.values.values()),
                    fmt.pack_exchanges(given.exchanges),
                )
            )
            for clock_s, level, code, text, data in made.events:
                storable = text.encode(errors="replace").decode()  # no lone surrogates
                packed = None if data is None else json.dumps(data, default=fmt.jsonable)
                events.append((number, clock_s, level.name.lower(), code, storable, packed))
        self._insert("ticks", ticks)
        self._insert("events", events)


def _new_file(path: Path) -> BinaryIO:
    if path.name.lower().endswith(COMPANION_ENDINGS):
        raise RecordingError("a name with this ending is taken for a part of another run")
    for companion in (f"{path}{ending}" for ending in COMPANION_ENDINGS):
        if os.path.lexists(companion) and not os.path.lexists(path):
            raise RecordingError(f"recording there would destroy {companion}; name another file")
    try:
        return path.open("xb")
    except FileExistsError:
        raise RecordingError("it exists, and a recording never overwrites a file") from None
    except OSError as error:
        raise RecordingError(f"cannot be written ({error.strerror})") from None
