"""lightoff init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from bench import options


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    json: options.Json = False,
) -> None:
    """Write a commented bench file and the data that it names."""
    from bench.files.bench_file import write_bench_folder

    path = write_bench_folder(folder)
    if json:
        return options.print_json({"bench": path})
    quoted = shlex.quote(str(path))
    print(f"Wrote {path}, with DBCs and the reference map, catalyst and policy beside it.")
    print(f"Try it as it is:          lightoff sim --fast --bench {quoted}")
    print(f"Describe your cell, then: lightoff check {quoted}")
    return None
