"""JSON, and lines and tables for a person to read. What came from a file stays text."""

import json
import shlex
import subprocess
import sys
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bench.plain import plain
from bench.text import printable

if TYPE_CHECKING:
    from rich.console import Console

Line = str | tuple[str, str]  # or with one of rich's styles

LEVEL_STYLES = {"info": "", "warn": "yellow", "stop": "red", "emergency": "bold white on red"}
_WIDEST = 60


def console() -> "Console":
    from rich.console import Console

    return Console(highlight=False, markup=False, emoji=False)


def show(as_json: bool, result: dict[str, Any], lines: Iterable[Line]) -> None:
    """The result as one JSON object, or else the lines. rich is loaded only for a terminal."""
    if as_json:
        print(json.dumps(plain(result), allow_nan=False))
        return
    for line in lines:
        text, style = (line, "") if isinstance(line, str) else line
        text = "\n".join(map(printable, text.split("\n")))
        if style and sys.stdout.isatty():
            console().print(text, style=style, soft_wrap=True)
        else:
            print(text)


def typed(*words: str) -> str:
    """A command line as this system's shell takes it."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def aligned(rows: Iterable[Sequence[str]], left: Container[int] = (0,)) -> list[str]:
    """Columns are flush right but for those in `left`. rich's tables take a millisecond a cell."""
    table = [[*map(printable, row)] for row in rows]
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*table, strict=True)]
    forms = "  ".join(f"{{:{'<' if n in left else '>'}{w}}}" for n, w in enumerate(widths))
    return [forms.format(*row).rstrip() for row in table]


def event_line(event: dict[str, Any]) -> str:
    is_first = isinstance(data := event.get("data"), dict) and data.get("first")
    level = event["level"] + " (first)" * bool(is_first)
    return f"{event['time_s']:7.1f} s  {level:<9}  {event['code']}: {event['text']}"
