"""The strategies on mismatched simulated cells, through the whole loop.

`python -m tests.benchmarks.bench_strategies` prints the table of docs/strategies.md.
"""

import itertools
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from bench.files.bench_file import load_bench
from bench.live.simulation import simulate
from bench.procedures.prepare import build_control
from policy.model.catalyst import STARTS
from realtime.control import Control
from realtime.procedures import procedures_for
from sim_stubs.cell import Cell
from sim_stubs.settings import CellSettings
from tests.benchmarks.figure import Figure

STRATEGIES = ("policy", "first-monolith", "playback", "two-phase", "best")
START_STATES = {
    "−20 °C": (-20, -20, -20, 0, -20, 0),
    "Cold": STARTS["cold"],
    "Half-warm": STARTS["half-warm"],
    "Rear still hot": (100, 250, 350, -30, 400, -30),
    "400 °C": (400, 400, 400, -30, 400, -30),
}
CELLS_PER_START = 8
AGED_ACTIVITY = 0.3
DURATION_S = 40.0  # by then every strategy has long been at the best point


@cache
def prepared(strategy):
    setup = build_control(load_bench(None), duration_s=DURATION_S, strategies=[strategy]).setup
    return setup, procedures_for(setup)


def true_results(strategy, six, seed):
    """Cost, CO, NOx, THC and BSFC as the cell itself knows them. Odd seeds are aged."""
    setup, procedures = prepared(strategy)
    settings = CellSettings(activity_factor=AGED_ACTIVITY if seed % 2 else 1.0)
    cell = Cell(setup.catalyst, setup.engine_map, start=six, seed=seed, settings=settings)
    with tempfile.TemporaryDirectory() as folder:
        summary = simulate(Control(setup, procedures), cell, Path(folder) / "start.run")
    assert summary["outcome"] == "completed", (strategy, six, seed, summary["events"])
    truth, cost = summary["truth"], setup.policy.cost()
    masses_mg = [truth["co_mg"], truth["nox_mg"], truth["thc_mg"]]
    fuel_cost = (truth["bsfc_g_kwh"] - cost.best_bsfc_g_kwh) * DURATION_S
    return fuel_cost + cost.per_mg @ masses_mg, *masses_mg, truth["bsfc_g_kwh"]


def compared(strategies=STRATEGIES, starts=START_STATES, cells=CELLS_PER_START):
    """By strategy, start, cell and result. Every strategy meets the same cells."""
    sixes = [six for six in starts.values() for _ in range(cells)]
    cases = [(s, six, seed) for s, (seed, six) in itertools.product(strategies, enumerate(sixes))]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = list(pool.map(true_results, *zip(*cases, strict=True), chunksize=cells))
    return np.reshape(results, (len(strategies), len(starts), cells, -1))


def measure():
    costs = compared()[..., 0]
    for name, own in zip(STRATEGIES[1:], costs[1:], strict=True):
        for start, cells, base in zip(START_STATES, own, costs[0], strict=True):
            note = f"{cells.mean():,.0f} against {base.mean():,.0f}"
            ratio = cells.mean() / base.mean()
            yield Figure(f"{name} over policy, cost from {start}", ratio, "×", note=note)


def table(results):
    lines = [
        f"| Strategy | {' | '.join(START_STATES)} | Cells won | CO mg | NOx mg | THC mg | g/kWh |",
        "|---" + "|--:" * (len(START_STATES) + 5) + "|",
    ]
    base = results[0, ..., 0]
    for name, own in zip(STRATEGIES, results, strict=True):
        is_base, means = name == STRATEGIES[0], own[..., 0].mean(axis=1)
        cells = [
            f"{cost:,.0f}" + ("" if is_base or cost > 3 * to else f" ({cost / to - 1:+z.1%})")
            for cost, to in zip(means, base.mean(axis=1), strict=True)
        ]
        won = "" if is_base else f"{(own[..., 0] < 0.995 * base).sum()} of {base.size}"
        cold = "{:.0f} | {:.1f} | {:.1f} | {:.1f}".format(*own[1, :, 1:].mean(axis=0))
        lines.append(f"| `{name}` | {' | '.join(cells)} | {won} | {cold} |")
    return "\n".join(lines).replace("%", " %").replace("(-", "(−")


if __name__ == "__main__":
    print(table(compared()))
