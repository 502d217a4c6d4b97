"""Command-line options that several commands share, and the --json output."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bench.errors import InputError
from bench.plain import plain


def or_packaged(path: Path | None) -> Path | None:
    """Wherever a policy is named, `reference` is the packaged one, unless a file has that name."""
    from policy.reference import POLICY_FILE

    return POLICY_FILE if path == Path("reference") and not path.is_file() else path


def one_bench(argument: Path | None, option: Path | None) -> Path:
    """A real cell's bench file is never assumed. It may come with or without --bench."""
    if (path := argument or option) is None or (argument and option):
        raise InputError("name the cell's bench file, once")
    return path


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BenchFile = Annotated[
    Path | None, typer.Option("--bench", help="Bench file. Default: the reference cell's.")
]
CellArgument = Annotated[
    Path | None, typer.Argument(metavar="BENCH", help="The cell's bench file.")
]
CellOption = Annotated[Path | None, typer.Option("--bench", help="The same as BENCH.")]
MapFile = Annotated[Path | None, typer.Option("--map", help="Engine map. Default: the bench's.")]
CatalystFile = Annotated[
    Path | None, typer.Option("--catalyst", help="Catalyst file. Default: the bench's.")
]
PolicyFile = Annotated[
    Path | None,
    typer.Option(
        "--policy", callback=or_packaged, help="Policy file, or `reference`. Default: the bench's."
    ),
]
Start = Annotated[
    str, typer.Option(metavar="S", help="cold, half-warm, or in °C T or T1,T2,T3,dT1,T4,dT2.")
]
Soak = Annotated[
    float | None,
    typer.Option(
        metavar="CELSIUS",
        help="Engine, wall, catalyst and air start at this temperature. Default: a warm engine.",
    ),
]


def typed(*words: str) -> str:
    """A command line as this system's shell takes it."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(plain(result), allow_nan=False))
