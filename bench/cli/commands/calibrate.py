"""lightoff calibrate"""

import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from bench.calibrate.session import Request, calibrated
from bench.calibrate.tables import text_tables, trust
from bench.cli.views.terminal import Line, aligned, show
from bench.data.clocks import parse_offsets
from bench.report.calibration_page import write_page
from bench.text import tell


def command(given: SimpleNamespace) -> None:
    offsets_s = parse_offsets(given.offset, [*given.data, *given.validate])
    files = given.data, given.out, given.validate, given.bench, given.catalyst
    request = Request(*files, offsets_s, given.fit_all, given.two_step, not given.no_extensions)
    result = calibrated(request, write_page, _show_progress)
    tell(result["warnings"])
    show(given.json, result, _lines(result))


def _show_progress(step: str) -> None:
    if sys.stderr.isatty():
        print(f"Fitting: {step}", file=sys.stderr)


def _lines(result: dict[str, Any]) -> Iterator[Line]:
    for title, headings, rows, words in reversed(text_tables(result)):  # the summary stays in sight
        yield title, "bold"
        left = {0, *range(words or len(headings), len(headings))}
        stacked = zip(*(heading.rpartition(" ")[::2] for heading in headings), strict=True)
        cells = [[_shortened(name), *others] for name, *others in rows]
        yield from (*aligned([*filter(any, stacked), *cells], left), "")
    yield " ".join(trust(result)[1:]), "bold"
    written = ", ".join(str(result[key]) for key in ("out", "errors", "plots"))
    yield f"Wrote {written} in {result['seconds']:.1f} s"


def _shortened(name: str) -> str:
    """A parameter by its key, after the number of its monolith."""
    name = re.sub(r"^monoliths\[(\d)]\.", lambda found: f"{int(found[1]) + 1}: ", name)
    return name.removeprefix("chemistry.")
