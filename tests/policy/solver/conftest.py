import pytest

from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from policy.model.parameters import ColdEngine, Oxygen, Wall
from policy.solver.grid import Grid
from policy.solver.proxy import proxy_for
from tests.conftest import ROOT

USE = ROOT / "tests" / "data" / "use"


@pytest.fixture(scope="session")
def small_grid():
    return Grid(
        t1_c=(-20, 80, 160, 200, 240, 280, 320, 370, 430, 520, 620, 900),
        t2_c=(-20, 120, 200, 300, 450, 620, 900),
        t3_c=(-20, 200, 400, 620, 900),
        dt1_c=(-80, 10),
        t4_c=(-20, 220, 400, 700),
        dt2_c=(-80, 10),
    )


@pytest.fixture(scope="session")
def map15():
    return load_engine_map(USE / "map15.csv", warnings=[])


@pytest.fixture(scope="session")
def cat15():
    """A data sheet with everything that a cold start has."""
    parts = {
        "wall": Wall(heat_capacity_j_k=1200, inside_w_k=22, outside_w_k=4),
        "water_g_l": 3.0,
        "oxygen": Oxygen(),
        "cold_engine": ColdEngine(),
        "still_cooling_s": 2400.0,
    }
    return load_catalyst(USE / "cat15.toml", []).changed(**parts, typical=tuple(parts))


@pytest.fixture(scope="session")
def proxy15(cat15, map15):
    return proxy_for(cat15, map15)
