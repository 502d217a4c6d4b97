"""lightoff rig"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bench.arguments import parse_start
from bench.cli import options
from bench.cli import run_options as live


def command(
    bench: Annotated[Path | None, typer.Option(help="Bench file. Default: the reference.")] = None,
    fault: live.Faults = None,
    _list_faults: live.ListFaults = False,
    start: options.Start = "cold",
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the cell and its noise.")] = 0,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="Serve socketcand here even if there is a vcan0; 0 is any port."
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Serve the simulated cell as its own process, until Ctrl-C."""
    from bench.cli.views.rig import announce
    from bench.errors import InputError
    from bench.setup.bench_file import load_bench
    from bench.simulation import simulation
    from bench.simulation.rig import serve

    six, faults = parse_start(start), simulation.parse_faults(fault or ())
    if any(each.name == "disk-full" for each in faults):
        cause = "disk-full happens in the recorder, not in the cell; use it with `lightoff sim`"
        raise InputError(cause, place="--fault")
    described = load_bench(bench)
    serve(
        described,
        simulation.build_cell(described, six, seed, faults),
        port,
        partial(announce, as_json=json),
        json,
    )
