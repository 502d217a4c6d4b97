"""Writing results: whole or not at all, and only over our own earlier result of their kind."""

import csv
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files.kinds import is_alike, is_ours, kind_of, note_as_ours

SQLITE_MAGIC = b"SQLite format 3\0"
_NEVER = "it exists and may be a recording, or your own work; delete it or name another"
_NOT_OURS = "it exists, and lightoff did not write it as it is now; delete it or name another"
_OTHER_KIND = "it exists and is another kind of file than this result; delete it or name another"


def is_recording(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
    except OSError:
        return False


def check_output(path: Path, inputs: Iterable[Path | None] = (), kind: str | None = None) -> None:
    """Refuses a place that cannot or must not be written. Call it before any long work.

    `kind` is that of the coming result, as `kind_of` names it, where that is known already.
    """
    with _write_errors(path):
        with suppress(FileNotFoundError):
            path.stat()  # names a loop of links, which would otherwise pass for a missing file
        if path.is_dir():
            raise InputError("this is a folder; name a file", path)
        if path.exists() and not path.is_file():
            raise InputError("this is a pipe or device; name a file", path)
        if is_recording(path):
            raise InputError("this is a recording, and is never overwritten", path)
        if path.exists() and any(p and p.exists() and path.samefile(p) for p in inputs):
            raise InputError("this is one of the inputs; choose another name", path)
        if _holds_something(path):
            if not (found := kind_of(path)):
                raise InputError(_NEVER, path)
            if not is_ours(path):
                raise InputError(_NOT_OURS, path)
            if kind not in (None, found):
                raise InputError(_OTHER_KIND, path)
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError("cannot be written (the file is read-only)", path)
        if not path.parent.is_dir():
            raise InputError(f"cannot be written (there is no folder {path.parent})", path)
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


@contextmanager
def atomic_output(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yields an empty file with the same extension, which becomes `path` if all goes well."""
    path = Path(path)
    check_output(path, inputs)
    with _write_errors(path):
        temporary = _name_beside(path)
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            check_output(path)  # a recording may have started there meanwhile
            if _holds_something(path) and not is_alike(path, temporary):
                raise InputError(_OTHER_KIND, path)
            note_as_ours(temporary)
            os.replace(temporary, path.resolve())
        finally:
            temporary.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    with _write_errors(path):
        if path.is_file():
            raise InputError("this is a file; name a folder", path)
        path.mkdir(parents=True, exist_ok=True)


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Columns of equal length. Numbers keep every digit; NaN and None become empty cells."""
    write_rows(path, list(columns), zip(*columns.values(), strict=True))


def write_rows(path: Path, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with (
        atomic_output(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, names))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if type(value) is float:  # nearly all are
        return value if value == value else ""
    if isinstance(value, str):
        return _inert(value)
    if isinstance(value, bool):
        return int(value)
    return "" if value is None or value != value else value


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first.

    Where its list separator is the semicolon, it also starts a cell after each of those.
    """
    text = text.replace("\r", " ").replace("\n", " ").replace("\t", " ")
    starts = tuple("=+-@＝＋－＠")
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(starts) else part for part in text.split(";")
    )


def _holds_something(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _name_beside(path: Path) -> Path:
    return path.resolve().with_name(f".part-{os.urandom(4).hex()}{''.join(path.suffixes[-2:])}")


@contextmanager
def _write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror or error})", path) from None
