"""`lightoff report`."""

from pathlib import Path
from string import ascii_uppercase
from typing import Annotated

import typer

from bench import options
from bench.errors import InputError

MAX_RUNS = len(ascii_uppercase)


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The first is the base.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")],
    as_json: options.Json = False,
) -> None:
    """Write one self-contained page about a run, or compare several."""
    from bench.files.output import atomic_output, check_output
    from bench.logs.runs import open_run
    from bench.report.digest import digest
    from bench.report.page import page

    if len(runs) > MAX_RUNS:
        raise InputError(f"a report takes at most {MAX_RUNS} runs, not {len(runs)}")
    check_output(out, runs)
    for path in runs:
        _check_is_run(path)
    digests = []
    for letter, path, name in zip(ascii_uppercase, runs, _names(runs), strict=False):
        with open_run(path) as run:
            digests.append(digest(run, letter, name))
    with atomic_output(out) as temporary:
        temporary.write_text(page(digests), encoding="utf-8", errors="replace")
    if as_json:
        listed = [{"run": p, "outcome": d.outcome} for p, d in zip(runs, digests, strict=True)]
        options.print_json({"out": out, "runs": listed})
    else:
        typer.echo(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB).")


def _check_is_run(path: Path) -> None:
    from bench.files.output import is_recording
    from bench.files.text import first_bytes

    first_bytes(path, 1)  # says why, where it cannot be read
    if not is_recording(path):
        raise InputError("not a run. `lightoff replay LOG --out RUN` makes a log a run", path)


def _names(paths: list[Path]) -> list[str]:
    """With its folder only where the file's name does not tell a run from another."""
    names = [path.name for path in paths]
    return [
        f"{path.resolve().parent.name}/{path.name}" if names.count(path.name) > 1 else path.name
        for path in paths
    ]
