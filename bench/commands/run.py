"""lightoff run"""

from pathlib import Path
from typing import Annotated

import typer

from bench import options
from bench.live import options as live


def command(
    bench: Annotated[Path, typer.Argument(help="The cell's bench file.")],
    policy: live.PolicyFile = None,
    procedure: live.Procedure = "cold-start",
    duration: live.Duration = options.DEFAULT_DURATION_S,
    web: live.Web = None,
    out: live.Out = None,
    json: options.Json = False,
) -> None:
    """Run the cell that a bench file describes. This commands the engine."""
    from bench.files.bench_file import load_bench
    from bench.live.services import services_for
    from bench.live.session import conduct
    from bench.procedures.prepare import build_control
    from bench.results.summary import conclude
    from realtime.links.live import LiveWires

    described = load_bench(bench)
    control = build_control(described, policy, procedure, duration)
    services = services_for(described, display=not json, web=web)
    with described.blamed(), LiveWires(control.setup.settings) as wires:
        summary = conduct(control, wires, wires.clock, out, "run", services)
    conclude(summary, json)
