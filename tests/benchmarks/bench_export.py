"""The exported C, compiled and in closed loop, against the full policy.

With names of `WEIGHTINGS`, `python -m tests.benchmarks.bench_export` measures other policies.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.export.policies import export_policy
from bench.files.policy_file import load_policy
from policy.cost import Weights
from policy.ecu import judge
from policy.ecu.judge import uneven_starts
from policy.solver.solver import Solver
from tests.benchmarks.figure import Figure
from tests.policy.ecu.compiled import Ecu, section_bytes

WEIGHTINGS = {"default": None, "strong": Weights(co=2, nox=2, thc=2), "nox": Weights(nox=2)}
BUDGETS = {14_250: 1.0, 2048: 2.0}  # bytes, and the most extra cost in percent
EVEN_STARTS = 8  # cold, half-warm and the soaked ones
UNEVEN_STARTS, SEED = 100, 314  # not those that shape the tree or that `export` reports


def measure(names=("default",)):
    packaged = load_policy(None).member()
    for name in names:
        policy = packaged
        if WEIGHTINGS[name]:
            policy = Solver(packaged.catalyst, packaged.engine_map).solve(WEIGHTINGS[name]).policy
        limit_c = policy.temperature_limit_c
        even = judge.judged_starts(limit_c)[:EVEN_STARTS]
        starts = np.vstack([even, uneven_starts(UNEVEN_STARTS, SEED, limit_c)])
        full = judge.costs(policy, starts)
        for budget in BUDGETS:
            yield from _figures(f"{name}, {budget} bytes", policy, budget, starts, full)


def _figures(label, policy, budget, starts, full):
    with tempfile.TemporaryDirectory() as name:
        folder, cost = Path(name), policy.cost()
        (folder / "a.policy").write_bytes(policy.to_bytes())
        export_policy(folder / "a.policy", folder / "policy.c", budget)
        sections = section_bytes(folder)
        with Ecu(folder) as ecu:
            compiled = np.array([ecu.run(policy, six).cost(cost) for six in starts])
    extra, most = judge.extra_percent(full, compiled), BUDGETS[budget]
    uneven, code = extra[EVEN_STARTS:], f"and {sections['.text']} of code"
    yield Figure(f"{label}: constant data", sections[".rodata"], "bytes", budget, note=code)
    yield Figure(f"{label}: extra cost, cold", extra[0], "%", most)
    yield Figure(f"{label}: extra cost, half-warm", extra[1], "%", most)
    yield Figure(f"{label}: extra cost, worst soaked start", extra[2:EVEN_STARTS].max(), "%", most)
    tail = f"worst {uneven.max():.2f} %, {(uneven > most).sum()} of {len(uneven)} above {most:g} %"
    yield Figure(f"{label}: extra cost, mean uneven start", uneven.mean(), "%", most, note=tail)


if __name__ == "__main__":
    for figure in measure(sys.argv[1:] or WEIGHTINGS):
        print(figure, flush=True)
