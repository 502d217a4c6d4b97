"""The tick's cost, the virtual clock's speed, and what the policy gains."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.setup.bench_file import load_bench
from bench.simulation.simulation import simulate
from policy.model import jit
from realtime.config.setup import Plan
from realtime.control.controller import Control
from tests.benchmarks.figure import Figure
from tests.realtime.harness import new_cell


def cold_start(folder, seed=0, **plan):
    """The summary, each step's duration, and the wall time with the recording finished."""
    control, cell = Control(load_bench(None).setup(Plan(**plan))), new_cell(seed=seed)
    step, steps_s = control.step, []

    def timed_step(tick):
        began_s = time.perf_counter()
        made = step(tick)
        steps_s.append(time.perf_counter() - began_s)
        return made

    control.step = timed_step
    out = Path(tempfile.mkdtemp(dir=folder)) / "a.run"
    loaded, began_s = len(jit.LOADED), time.perf_counter()
    summary = simulate(control, cell, out) | {"loaded": len(jit.LOADED) - loaded}
    return summary, steps_s, time.perf_counter() - began_s


def measure():
    with tempfile.TemporaryDirectory() as folder:
        loaded = cold_start(folder)[0]["loaded"]
        yield Figure("compilations once the loop has started", loaded, at_most=0)
        runs = [cold_start(folder, seed) for seed in range(10)]
        steps_ms = 1e3 * np.concatenate([steps_s for _, steps_s, _ in runs])
        note = f"median {np.median(steps_ms):.3f} ms, {len(steps_ms)} ticks"
        yield Figure(
            "readings to setpoints, 99th percentile",
            np.percentile(steps_ms, 99),
            "ms",
            1,
            note=note,
        )
        speed = statistics.median(summary["ticks"] / 10 / wall_s for summary, _, wall_s in runs)
        yield Figure("--fast with recording, over real time", speed, "×", at_least=100)
        best = [cold_start(folder, seed, strategy="best")[0]["truth"] for seed in range(10)]
        for key in ("nox_mg", "co_mg", "thc_mg", "fuel_per_work_g_kwh"):
            shares = [run[0]["truth"][key] / at[key] for run, at in zip(runs, best, strict=True)]
            yield Figure(
                f"true {key}, policy over best-efficiency point",
                max(shares),
                at_most=0.5 if key == "nox_mg" else None,
                note=f"worst of 10 cells; median {statistics.median(shares):.3f}",
            )
