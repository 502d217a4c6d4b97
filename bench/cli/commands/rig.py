"""lightoff rig"""

import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from bench.arguments import parse_start
from bench.cli.views.terminal import show, typed
from bench.errors import InputError
from bench.setup.bench_file import load_bench
from bench.simulation.rig import serve
from bench.simulation.rig_bench import Address
from bench.simulation.simulation import build_cell, parse_faults
from dbc import BENCH_DBC_FILES


def command(given: SimpleNamespace) -> None:
    six, faults = parse_start(given.start), parse_faults(given.fault)
    if any(each.name == "disk-full" for each in faults):
        cause = "disk-full happens in the recorder, not in the cell; use it with `lightoff sim`"
        raise InputError(cause, place="--fault")
    bench = load_bench(given.bench)
    cell = build_cell(bench, six, given.seed, faults)
    serve(bench, cell, given.port, partial(_announce, given.json), given.json)


def _announce(as_json: bool, path: Path, address: Address, ports: dict[str, str]) -> None:
    pairs = [f"{key}={value}" for key, value in address.options.items()]
    bus = ["-i", address.interface, "-c", address.channel]
    bus += ["--bus-kwargs", *pairs] if pairs else []
    commands = {
        "run": typed("lightoff", "run", str(path)),
        "logger": typed("can_logger", *bus),
        "monitor": typed("cantools", "monitor", str(BENCH_DBC_FILES[-1]), *bus),
    }
    where = " ".join([address.interface, address.channel, *pairs])
    where += "".join(f", and its {name} on {port}" for name, port in ports.items())
    text = (
        f"The simulated cell is on {where}.\n"
        f"Control it from another terminal:\n\n  {commands['run']}\n\n"
        f"Watch it:\n\n  {commands['logger']}\n  {commands['monitor']}\n\n"
        "Ctrl-C ends the rig."
    )
    found = {"serial_port": ports.get("analyzer"), "ports": ports}
    show(as_json, {"bench": path, **address._asdict(), **found, **commands}, [text])
    sys.stdout.flush()
