"""lightoff run"""

from bench.cli import options
from bench.cli import run_options as live
from bench.cli.start_up import uncollected
from bench.solve.options import DemandFile


def command(
    bench: options.CellArgument = None,
    bench_option: options.CellOption = None,
    policy: options.PolicyFile = None,
    map_file: options.MapFile = None,
    catalyst: options.CatalystFile = None,
    procedure: live.Procedure = None,
    strategy: live.Strategies = None,
    demand: DemandFile = None,
    activity: live.Activity = None,
    resume: live.Resume = None,
    duration: live.Duration = None,
    web: live.Web = None,
    out: live.Out = None,
    tag: live.Tags = None,
    junit: live.Junit = None,
    json: options.Json = False,
) -> None:
    """Run the cell that a bench file describes. This commands the engine."""
    with uncollected():
        from bench.cli.services import map_warning, services_for
        from bench.cli.views.conclusion import conclude
        from bench.results.tags import parse_tags
        from bench.results.verdicts.junit import check_junit
        from bench.running.prepare import Order, prepare
        from bench.running.session import conduct
        from bench.setup.bench_file import load_bench
        from realtime.links.live import LiveWires

        check_junit(junit, out)
        order = Order(
            policy, procedure, duration, strategy, demand, activity, resume, parse_tags(tag)
        )
        file = options.one_bench(bench, bench_option)
        described = load_bench(file).with_files(map_file, catalyst)
        control, filing = prepare(described, order, live=True)
    services = [map_warning, *services_for(described, display=not json, web=web)]
    buses, ports = control.setup.settings.buses, control.devices.ports
    with described.blamed(), LiveWires(buses, ports) as wires:
        summary = conduct(control, wires, wires.clock, out, "run", services, filing)
    conclude(summary, junit, json)
