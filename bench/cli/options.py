"""Command-line options that several commands share, and the --json output."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bench.arguments import parse_numbers
from bench.errors import InputError
from bench.plain import plain

SOAKS_C = (-40.0, 120.0)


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


def parse_start(text: str, soak_c: float | None = None) -> tuple[float, ...]:
    """The catalyst's six temperatures. After a soak, `cold` is as cold as that."""
    from policy.model.catalyst import STARTS, even_start

    if soak_c is not None and not SOAKS_C[0] <= soak_c <= SOAKS_C[1]:
        raise InputError("must lie between {:g} and {:g} °C".format(*SOAKS_C), place="--soak")
    if (name := text.strip().lower()) == "cold" and soak_c is not None:
        text = str(soak_c)
    elif name in STARTS:
        return STARTS[name]
    if len(text.replace(",", " ").split()) == 1:
        (even,) = parse_numbers(text, "--start", "`cold` or `half-warm` or one or six numbers")
        six = [*even_start(even)]
    else:
        six = parse_numbers(text, "--start", "cold or half-warm or T or T1,T2,T3,dT1,T4,dT2")
    t1, t2, t3, delta1, t4, delta2 = six
    rims = (t1 + delta1, t2 + delta1, t3 + delta1, t4 + delta2)
    if not all(-100 <= celsius <= 1200 for celsius in (t1, t2, t3, t4, *rims)):
        raise InputError("centres and rims must lie between -100 and 1200 °C", place="--start")
    return tuple(six)


def typed(*words: str) -> str:
    """A command line as this system's shell takes it."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(plain(result), allow_nan=False))
