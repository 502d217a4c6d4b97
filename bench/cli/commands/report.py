"""`lightoff report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bench.cli import options
from bench.cli.views.terminal import say

_FILES = "Runs or folders of runs, the base first; an engine map, a catalyst, policy or bench file."


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FILES)],
    out: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")],
    bench: Annotated[
        Path | None,
        typer.Option(help="Bench file, for a catalyst's sensors and a map's displacement."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="TAG", help="Group repeats by it. Default: by strategy and policy."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help="Chooses a folder's runs, as for `lightoff runs`."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one self-contained page about runs, an engine map, a catalyst or a policy."""
    from bench.files.output import check_output
    from bench.report.compose import compose
    from bench.report.frame import write

    check_output(out, [*files, bench], "a page")
    report = compose(files, bench, by, where or ())
    write(out, report.page)
    if as_json:
        options.print_json({"out": out, **report.result})
    else:
        if found := report.result["repeats"]:
            _tell(found)
        typer.echo(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB).")


def _tell(repeats: dict[str, Any]) -> None:
    left_out = (
        f"Left out: {each['run']}{', start {start}'.format(**each) * bool(each['start'])}, "
        f"since {each['reason']}."
        for each in repeats["left_out"]
    )
    say(repeats["answer"], *repeats["sentences"].values(), *repeats["cautions"], *left_out)
