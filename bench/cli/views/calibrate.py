"""A calibration in the terminal."""

import re
from typing import Any

from bench.calibrate.tables import text_tables, trust
from bench.cli.views.terminal import aligned, say


def print_result(result: dict[str, Any]) -> None:
    for title, headings, rows, words in reversed(text_tables(result)):  # the summary stays in sight
        say(title, style="bold")
        left = {0, *range(words or len(headings), len(headings))}
        stacked = zip(*(heading.rpartition(" ")[::2] for heading in headings), strict=True)
        cells = [[_shortened(name), *others] for name, *others in rows]
        say(*aligned([*filter(any, stacked), *cells], left), "")
    say(" ".join(trust(result)[1:]), style="bold")
    written = ", ".join(str(result[key]) for key in ("out", "errors", "plots"))
    say(f"Wrote {written} in {result['seconds']:.1f} s")


def _shortened(name: str) -> str:
    """A parameter by its key, after the number of its monolith."""
    name = re.sub(r"^monoliths\[(\d)]\.", lambda found: f"{int(found[1]) + 1}: ", name)
    return name.removeprefix("chemistry.")
