"""lightoff sim"""

from typing import Annotated

import typer

from bench.arguments import parse_start
from bench.cli import options
from bench.cli import run_options as live
from bench.cli.start_up import uncollected
from bench.solve.options import DemandFile


def command(
    bench: options.BenchFile = None,
    policy: options.PolicyFile = None,
    map_file: options.MapFile = None,
    catalyst: options.CatalystFile = None,
    start: options.Start = "cold",
    soak: options.Soak = None,
    duration: live.Duration = None,
    fast: Annotated[bool, typer.Option("--fast", help="Use a virtual clock.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the cell and its noise.")] = 0,
    procedure: live.Procedure = None,
    strategy: live.Strategies = None,
    demand: DemandFile = None,
    activity: live.Activity = None,
    resume: live.Resume = None,
    fault: live.Faults = None,
    _list_faults: live.ListFaults = False,
    web: live.Web = None,
    out: live.Out = None,
    tag: live.Tags = None,
    junit: live.Junit = None,
    json: options.Json = False,
) -> None:
    """Run against a simulated test cell."""
    with uncollected():
        from bench.cli.services import services_for
        from bench.cli.views.conclusion import conclude
        from bench.results.tags import parse_tags
        from bench.results.verdicts.junit import check_junit
        from bench.running.prepare import Order
        from bench.setup.bench_file import load_bench
        from bench.simulation.simulation import prepare_simulation

        check_junit(junit, out)
        order = Order(
            policy, procedure, duration, strategy, demand, activity, resume, parse_tags(tag)
        )
        six = parse_start(start, soak)
        described = load_bench(bench).with_files(map_file, catalyst)
        simulate = prepare_simulation(described, order, six, seed, fault or (), soak)
    services = services_for(described, display=not (json or fast), web=web)
    conclude(simulate(out, fast=fast, services=services), junit, json)
