"""lightoff sim"""

from types import SimpleNamespace

from bench.arguments import parse_start
from bench.cli.services import services_for
from bench.cli.session import conclude, order_of
from bench.setup.bench_file import load_bench
from bench.simulation.simulation import prepare_simulation


def command(given: SimpleNamespace) -> int:
    order, six = order_of(given), parse_start(given.start, given.soak)
    bench = load_bench(given.bench).with_files(given.map, given.catalyst)
    simulate = prepare_simulation(bench, order, six, given.seed, given.fault, given.soak)
    services = services_for(bench, display=not (given.json or given.fast), web=given.web)
    return conclude(simulate(given.out, fast=given.fast, services=services), given)
