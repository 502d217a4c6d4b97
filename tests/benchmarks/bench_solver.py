"""The solver against SciPy's interpolator, and how it grows with the grid."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bench.files.policy_file import load_policy
from policy.model.catalyst import CatalystModel
from policy.solver.grid import PAPER_GRID
from policy.solver.transitions import nodes_of
from tests.benchmarks.figure import Figure

BACKUPS = 60
TEN_TIMES = PAPER_GRID.changed(
    t2_c=tuple(np.linspace(0, 900, 20)),
    t3_c=tuple(np.linspace(0, 900, 20)),
    dt1_c=tuple(np.linspace(-200, 100, 5)),
)


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_gb: float


def measure():
    policy = load_policy(None)
    with tempfile.TemporaryDirectory() as folder:
        large_grid = Path(folder, "grid.toml")
        axes = TEN_TIMES.model_dump()
        large_grid.write_text("".join(f"{key} = {json.dumps(axes[key])}\n" for key in axes))
        # The first of these also fills the cache of compiled code.
        paper = min(solve(folder, "--grid", "paper") for _ in range(3))
        scipy_s = scipy_backup_s(policy)
        large = solve(folder, "--grid", str(large_grid))
        default, limited = solve(folder), solve(folder, "--limit", "nox=80,thc=25")
    note = f"{paper.wall_s:.2f} s against {BACKUPS} × {scipy_s:.1f} s"
    speedup = BACKUPS * scipy_s / paper.wall_s
    yield Figure("solve --grid paper, faster than SciPy", speedup, "×", at_least=300, note=note)
    yield Figure("solve --grid paper, peak memory", paper.peak_gb, "GB", at_most=1.5)
    yield Figure("solve --grid paper, cores in use", paper.cpu_s / paper.wall_s)
    yield Figure("ten times the states, time", large.wall_s / paper.wall_s, "×", at_most=10)
    yield Figure("ten times the states, memory", large.peak_gb / paper.peak_gb, "×", at_most=10)
    yield Figure("solve on the default grid", default.wall_s, "s")
    yield Figure("solve --limit nox=80,thc=25", limited.wall_s, "s")
    yield Figure("one lookup in the table", lookup_us(policy), "µs")


def solve(folder, *arguments):
    """The whole command as a process of its own, imports included."""
    command = [sys.executable, "-m", "bench", "solve", "--out", f"{folder}/p.policy", *arguments]
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e9)


def scipy_backup_s(policy):
    """Every state under a few controls, scaled to all controls. Transitions are not counted: the
    next states are one Euler step at the cold start's rates."""
    model, engine_map, axes = CatalystModel(policy.catalyst), policy.engine_map, PAPER_GRID.axes
    nodes = nodes_of(axes).T
    values = np.random.default_rng(0).random([len(axis) for axis in axes])
    seconds = []
    for point in engine_map.points[::16]:
        step = model.rates(nodes[0], model.feed(engine_map.at(point)))[0]
        ends = np.ascontiguousarray(np.clip(nodes + step, nodes[0], nodes[-1]))
        began_s = time.perf_counter()
        RegularGridInterpolator(axes, values)(ends)
        seconds.append(time.perf_counter() - began_s)
    return float(np.median(seconds)) * len(engine_map.points)


def lookup_us(policy):
    states = np.random.default_rng(0).uniform(-20, 600, (20_000, 6)) * (1, 1, 1, -0.1, 1, -0.1)
    policy.lookup(states[0])
    began_s = time.process_time()
    for state in states:
        policy.lookup(state)
    return 1e6 * (time.process_time() - began_s) / len(states)
