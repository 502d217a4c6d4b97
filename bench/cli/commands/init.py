"""lightoff init"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bench.cli import options
from bench.cli.views.terminal import aligned, say
from bench.errors import InputError
from bench.text import tell


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    dbc: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Your cell's DBCs, to guess the mapping from."),
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="Another kind of cell: car, pedal, brake, spark or paper."
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Write a commented bench file and the data that it names."""
    from bench.setup.bench_folder import write_bench_folder, write_example

    folder, more = _folder_and_files(paths, dbc)
    if dbc and example:
        raise InputError("give this or --dbc, not both", place="--example")
    if dbc:
        from bench.setup.proposing.folder import write_proposal

        result = write_proposal(folder, [*dbc, *more])
        return options.print_json(result) if json else _print_proposal(result)
    path = write_example(folder, example) if example else write_bench_folder(folder)
    if json:
        return options.print_json({"bench": path})
    quoted = options.typed(str(path))
    unsolved = "" if (folder / "reference.policy").exists() else " --strategy best"
    print(f"Wrote {path}, with the files that it names beside it.")
    print(f"Try it as it is:          lightoff sim --fast --bench {quoted}{unsolved}")
    print(f"Describe your cell, then: lightoff check {quoted}")
    return None


def _folder_and_files(paths: list[Path], dbc: list[Path] | None) -> tuple[Path, list[Path]]:
    """An option takes one value, so the further files after --dbc arrive among the arguments."""
    folder = next((path for path in paths if not path.is_file()), None)
    if folder is None:
        raise InputError("this is a file; name a folder to write to", paths[0])
    more = [path for path in paths if path is not folder]
    if more and not dbc:
        raise InputError("name one folder, and put --dbc before the DBC files", more[0])
    return folder, more


def _print_proposal(result: dict[str, Any]) -> None:
    tell(result["warnings"])
    say(*aligned(result["guesses"].items(), left=(0, 1)))
    print(f"Wrote {result['bench']} with {len(result['guesses'])} guesses, each marked '# guess'.")
    if result["not_found"]:
        say(f"Not found, so yours to fill in: {', '.join(result['not_found'])}.")
    print("Put in your adapter, displacement and engine map, and confirm every guess. Then:")
    print(f"  {options.typed('lightoff', 'check', str(result['bench']))}")
