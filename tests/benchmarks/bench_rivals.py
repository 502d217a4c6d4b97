"""Policies against searches on the whole model, on cells and duties that they were not tuned to.

It needs ../shared. Policy and rival both run through the rolling average.
"""

import tempfile
from pathlib import Path

import casadi
import numpy as np

from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from policy.cost import DEFAULT_WEIGHTS, Weights
from policy.demand import DemandTable
from policy.duty import Duty
from policy.model.point import Point
from policy.rollout import run_policy, schedule
from policy.solver.lanes import Lanes
from policy.solver.solver import Solver
from tests.benchmarks.figure import Figure
from tests.benchmarks.release import ROOT, cpu_ratio, last_release
from tests.policy.solver.forward_search import BLOCK_S, SHARES, extra_percent

USE, ENGINES = ROOT / "tests" / "data" / "use", ROOT.parent / "shared" / "measured" / "engines"
MAPS = {
    "reference": None,
    "1.5 l": USE / "map15.csv",
    "ADVISOR 1.0 l": ENGINES / "geo_metro_1l0.csv",
    "ADVISOR 3.0 l": ENGINES / "dodge_caravan_3l0.csv",
}
CATALYSTS = {
    "reference": None,
    "turbo": 'wall = "turbo"\n[[monoliths]]\ndiameter_mm = 110\nlength_mm = 120',
    "small": 'wall = "sheet-steel"\n[[monoliths]]\ndiameter_mm = 85\nlength_mm = 90',
    "aged": "activity = 0.3\n[[monoliths]]\ndiameter_mm = 130\nlength_mm = 70\n"
    "[[monoliths]]\ndiameter_mm = 130\nlength_mm = 90",
    "foil": '[[monoliths]]\ndiameter_mm = 98\nlength_mm = 110\nmaterial = "metal"',
}
DUTIES = {
    "town": {
        "time_s": (0, 9, 14, 22, 25, 31, 34, 44, 47, 54, 60),
        "speed_rpm": (1200, 1200, 1700, 2100, 1900, 1300, 1400, 1900, 1700, 1200, 1400),
        "bmep_bar": (1, 1, 4, 5, -1, -1, 3, 5.5, -1, -1, 2),
    },
    "hill": {
        "time_s": (0, 12, 20, 35, 45, 60),
        "speed_rpm": (1300, 1400, 2000, 2200, 1800, 1800),
        "bmep_bar": (3, 3, 6, 7, 4, 5),
    },
    "hybrid": {"time_s": (0, 22, 22, 52, 52, 70), "power_kw": (7, 9, 0, 0, 12, 12)},
    "generator": {"time_s": (0, 14, 18, 40, 60), "power_kw": (12, 12, 26, 18, 30)},
    "free": None,
}
CASES = (
    ("1.5 l", "turbo", "town", -7.0, DEFAULT_WEIGHTS),
    ("ADVISOR 1.0 l", "small", "hybrid", 20.0, Weights(co=0.05, nox=0.3, thc=0.3)),
    ("ADVISOR 3.0 l", "aged", "generator", None, DEFAULT_WEIGHTS),
    ("reference", "reference", "generator", None, Weights(co=0.1, nox=1, thc=0.5)),
    ("reference", "foil", "hill", None, DEFAULT_WEIGHTS),
    ("1.5 l", "small", "free", None, Weights(co=0.1, nox=0.1, thc=0.1)),
)
LIMIT_C = 1100  # which ADVISOR's computed exhaust needs, and which the rivals need not heed
COLD_C = 25.0


def measure():
    for engine, catalyst, duty, soak_c, weights in CASES:
        policy = solved(engine, catalyst, duty, soak_c, weights)
        six = np.multiply(COLD_C if soak_c is None else soak_c, (1, 1, 1, 0, 1, 0))
        name = f"over a forward search: {engine}, {catalyst}, {duty}"
        yield Figure(name, extra_percent(policy, six, soak_c), "%", at_most=1)
        if duty == "hill":
            yield Figure("  over CasADi with IPOPT", over_ipopt(policy, six), "%", at_most=1)
    with last_release() as release:
        if release:
            solve = ["-m", "bench", "solve", "--out", "a.policy", "--map", USE / "map15.csv"]
            solve += ["--catalyst", USE / "cat15.toml"]
            yield cpu_ratio("the default solve of a data sheet", release, solve, 1.5)


def solved(engine, catalyst, duty, soak_c, weights):
    engine_map = load_engine_map(MAPS[engine], warnings=[])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "catalyst.toml")).write_text(CATALYSTS[catalyst] or "")
        loaded = load_catalyst(CATALYSTS[catalyst] and path, [])
    demand = DUTIES[duty] and DemandTable(**DUTIES[duty], displacement_l=engine_map.displacement_l)
    served = Duty(engine_map, None, demand)
    solver = Solver(loaded, engine_map, None, LIMIT_C, soak_c=soak_c, duty=served)
    return solver.solve(weights).policy


def over_ipopt(policy, six):
    """The spark of every 2 s is free, and starts from the middle of its range."""
    duty, cost = policy.duty, policy.cost()
    times_s = np.arange(0.0, duty.judged_s, BLOCK_S).tolist()
    sparks = [[point.spark_deg for point in duty.choices(time_s + 1)] for time_s in times_s]
    least, most = [*map(min, sparks)], [*map(max, sparks)]
    start = StartCost(policy, six, len(times_s))
    spark = casadi.MX.sym("spark", len(times_s))
    settings = {"hessian_approximation": "limited-memory", "max_iter": 60, "print_level": 0}
    options = {"ipopt": settings | {"sb": "yes"}, "print_time": False}
    ipopt = casadi.nlpsol("ipopt", "ipopt", {"x": spark, "f": start(spark)}, options)
    found = ipopt(x0=np.add(least, most) / 2, lbx=least, ubx=most)["x"].elements()
    plan = schedule(
        times_s, [duty.hold(Point(0, 0, x), t + 1) for x, t in zip(found, times_s, strict=True)]
    )
    return 100 * (
        run_policy(policy, six).cost(cost) / run_policy(policy, six, instead=plan).cost(cost) - 1
    )


class StartCost(casadi.Callback):
    """lightoff's model as a function of CasADi's, which takes its derivatives by differences."""

    def __init__(self, policy, six, count):
        super().__init__()
        self.policy, self.six, self.count = policy, six, count
        self.lanes = Lanes(policy.catalyst, policy.engine_map)
        self.prices = Lanes.prices(policy.cost())
        self.construct(
            "start",
            {"enable_fd": True, "fd_method": "forward", "fd_options": {"h": 1e-3, "h_iter": 0}},
        )

    def get_sparsity_in(self, _):
        return casadi.Sparsity.dense(self.count)

    def eval(self, arguments):
        sparks = np.pad(arguments[0].elements(), (3, 0), "edge")
        state, total = self.lanes.model.state_from_six(self.six)[:, None], 0.0
        for second in range(2 * self.count):
            spark = float(np.dot(SHARES[second % 2], sparks[second // 2 : second // 2 + 4]))
            point = self.policy.duty.hold(Point(0.0, 0.0, spark), second + 0.5)
            total += self.prices @ self.lanes.advance(state, self.lanes.inputs([point]), 1.0)[:, 0]
        return [total]
