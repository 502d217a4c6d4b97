"""lightoff run"""

from types import SimpleNamespace

from bench.arguments import one_bench
from bench.cli.services import map_warning, services_for
from bench.cli.session import conclude, order_of
from bench.running.prepare import prepare
from bench.running.session import conduct
from bench.setup.bench_file import load_bench
from realtime.links.live import LiveWires


def command(given: SimpleNamespace) -> int:
    order = order_of(given)
    bench = load_bench(one_bench(given.cell, given.bench)).with_files(given.map, given.catalyst)
    control, filing = prepare(bench, order, live=True)
    services = [map_warning, *services_for(bench, display=not given.json, web=given.web)]
    with bench.blamed(), LiveWires(control.setup.settings.buses, control.devices.ports) as wires:
        summary = conduct(control, wires, wires.clock, given.out, "run", services, filing)
    return conclude(summary, given)
