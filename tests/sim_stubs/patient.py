"""The reference bench with seconds where it has tenths, for slow and busy machines."""

import re

from bench.setup.bench_file import load_bench
from bench.setup.bench_folder import write_bench_folder
from bench.simulation.rig_bench import Address, bench_for_rig


def reference_on(interface, channel, port):
    """A context with the reference bench file for this bus and this analyzer's port."""
    bus, tables = Address(interface, channel, {}), {"analyzer": {"port": port}}
    return bench_for_rig(load_bench(None), [bus], tables)


def write_patient_bench(folder, patient_devices=True):
    return made_patient(write_bench_folder(folder), patient_devices)


def made_patient(path, patient_devices=True):
    head, inputs, tail = re.split(r"(?m)^\[(?:inputs|outputs)\]$", path.read_text("utf-8"))
    inputs = re.sub(r'(?m)^(\w+) = ("[\w.]+")', r"\1 = { signal = \2 }", inputs)
    inputs = re.sub(r"(?m)^(\w+) = \{", r"\1 = { stale_s = 20,", inputs)
    tail += "" if "[safety]" in tail else "\n[safety]\n"
    tail = tail.replace("[safety]", "[safety]\nfollow_within_s = 10\narm_timeout_s = 60")
    tail = re.sub(r"(?m)^\[analyzer(s\.\w+)?\]", r"\g<0>\nstale_s = 20", tail)
    cell = "[simulation.cell]\nwatchdog_s = 20\n" if patient_devices else ""
    path.write_text(f"{head}[inputs]{inputs}[outputs]{tail}\n{cell}", "utf-8")
    return path
