"""Lines and tables for a person to read. What came from a file stays text."""

import sys
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING

from bench.text import printable

if TYPE_CHECKING:
    from rich.console import Console

LEVEL_STYLES = {"info": "", "warn": "yellow", "stop": "red", "emergency": "bold white on red"}
_WIDEST = 60


def console() -> "Console":
    from rich.console import Console

    return Console(highlight=False, markup=False, emoji=False)


def say(*lines: str, style: str = "") -> None:
    """`style` is one of rich's, which is loaded only for a terminal."""
    styled = console() if lines and style and sys.stdout.isatty() else None
    for line in (printable(line) for text in lines for line in text.split("\n")):
        if styled:
            styled.print(line, style=style, soft_wrap=True)
        else:
            print(line)


def aligned(rows: Iterable[Sequence[str]], left: Container[int] = (0,)) -> list[str]:
    """Columns are flush right but for those in `left`. rich's tables take a millisecond a cell."""
    table = [[*map(printable, row)] for row in rows]
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*table, strict=True)]
    forms = "  ".join(f"{{:{'<' if n in left else '>'}{w}}}" for n, w in enumerate(widths))
    return [forms.format(*row).rstrip() for row in table]


def say_table(rows: Iterable[Sequence[str]], left: Container[int] = (0,)) -> None:
    headings, *others = aligned(rows, left)
    say(headings, style="bold")
    say(*others)
