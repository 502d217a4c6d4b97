"""lightoff report"""

from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bench.cli.views.terminal import show
from bench.files.output import check_output
from bench.report.compose import compose
from bench.report.frame import write


def command(given: SimpleNamespace) -> None:
    check_output(given.out, [*given.files, given.bench], "a page")
    page, result = compose(given.files, given.bench, given.by, given.where)
    write(given.out, page)
    show(given.json, {"out": given.out, **result}, _lines(result["repeats"], given.out))


def _lines(repeats: dict[str, Any] | None, out: Path) -> Iterator[str]:
    if repeats:
        yield from (repeats["answer"], *repeats["sentences"].values(), *repeats["cautions"])
        for each in repeats["left_out"]:
            start = f", start {each['start']}" if each["start"] else ""
            yield f"Left out: {each['run']}{start}, since {each['reason']}."
    yield f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB)."
