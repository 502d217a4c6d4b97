"""Compiling is over before a run can be armed."""

import os
import subprocess
import sys

from tests.conftest import ROOT

# In a new process, where no other test has loaded anything.
AFTER_THE_CONTROL_IS_BUILT = """
from pathlib import Path
from policy.model import jit
from bench.setup.bench_file import load_bench
from bench.simulation import simulation
from bench.running.prepare import build_control

bench = load_bench(None)
control = build_control(bench, duration_s=12, live=True)
start = (300, 300, 300, 0, 300, 0)
faults = ["thermocouple-floating@1", "thermocouple-stuck:TS2BA@1", "overtemperature@6"]
cell = simulation.build_cell(bench, start, 0, simulation.parse_faults(faults))
loaded = len(jit.LOADED)
summary = simulation.simulate(control, cell, Path("a.run"))
print(summary["outcome"], len(jit.LOADED) - loaded)
"""


def test_nothing_compiles_or_loads_once_control_and_cell_are_built(tmp_path):
    command = [sys.executable, "-c", AFTER_THE_CONTROL_IS_BUILT]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "stopped 0\n", done.stderr
