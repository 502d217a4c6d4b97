import pytest

from policy.solver.grid import Grid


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
