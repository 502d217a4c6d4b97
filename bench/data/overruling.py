"""What the command line and the bench file say about tables, over the reader's guesses.

A command's tables are opened in many places, so these hints wait here while it runs.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING

from policy.reference import ENGINE_MAP_FILE

if TYPE_CHECKING:
    from bench.data.tables.hints import Hints


@dataclass
class Given:
    flag: str
    files: list[str]
    hints: "Hints"
    is_used: bool = False


_given: ContextVar[list[Given]] = ContextVar("hints about tables")


@contextmanager
def overruling(flags: Iterable[Given] = ()) -> Iterator[None]:
    """Around each command and each function of the API. Of two flags, the later wins."""
    token = _given.set([*flags])
    try:
        yield
    finally:
        _given.reset(token)


def use_bench_tables(by_pattern: Mapping[str, "Hints"]) -> None:
    """A bench file's `[tables]` hold for the rest of the command, and yield to its flags."""
    _given.get([])[:0] = [Given("", [name], hints, True) for name, hints in by_pattern.items()]


def hints_for(path: Path) -> "Hints":
    from bench.data.tables.hints import Hints

    hints = Hints()
    for each in _given.get([]) if path != ENGINE_MAP_FILE else ():  # "*.csv" does not mean ours
        if any(_matches(path, file) for file in each.files):
            hints, each.is_used = hints.under(each.hints), True
    return hints


def _matches(path: Path, pattern: str) -> bool:
    """Whether a file's name, its path or the end of its path is meant."""
    pattern, whole = Path(pattern.replace("\\", "/")).as_posix(), path.absolute().as_posix()
    ends = (pattern, f"*/{pattern}")
    return path == Path(pattern) or path.name == pattern or any(fnmatch(whole, e) for e in ends)
