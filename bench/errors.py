"""The error for anything that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class InputError(Exception):
    """Bad input. A command prints it without a traceback and exits with status 2."""

    def __init__(self, cause: str, file: Path | str | None = None, place: str = "") -> None:
        super().__init__(": ".join(str(part) for part in (file, place, cause) if part))
        self.cause = cause


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing where no name is near."""
    by_lower = {name.lower(): name for name in known}
    near = [by_lower[match] for match in get_close_matches(word.lower(), by_lower, cutoff=0.6)]
    return f" Did you mean {' or '.join(near)}?" if near else ""
