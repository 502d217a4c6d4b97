"""`lightoff inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bench.cli import options
from bench.cli.views.terminal import say


def command(
    file: Annotated[
        Path,
        typer.Argument(
            callback=options.or_packaged,
            help="A run, CAN log, measurement, table, DBC, A2L or policy.",
        ),
    ],
    dbc: Annotated[
        list[Path] | None,
        typer.Option(help="Decodes a CAN log; may be repeated. Default: the reference cell's."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Tell what is in a file: channels, units, samples, time span, gaps and flaws."""
    from bench.cli.views.inspect import lines_about
    from bench.data.inspection import describe_file

    found = _describe_a2l(file) if file.suffix.lower() == ".a2l" else describe_file(file, dbc or ())
    if json:
        options.print_json(found)
    else:
        say(*lines_about(str(file), found))


def _describe_a2l(path: Path) -> dict[str, Any]:
    from bench.data.inspection import Statistics
    from bench.setup.a2l import A2l

    listed = (a2l := A2l(path)).listed()
    problems = [f"{name}: {each['problem']}" for name, each in listed.items() if each["problem"]]
    return {
        "kind": "A2L",
        "format": f"{len(listed)} variables",
        **a2l.software(),
        "channels": {n: Statistics().describe("") | each for n, each in listed.items()},
        "warnings": problems[:50],
    }
