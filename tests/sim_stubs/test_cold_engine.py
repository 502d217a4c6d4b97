"""The cell's own wall, oxygen store and cold engine, against balances and the file's figures."""

import numpy as np
import pytest

from policy.model.engine_map import EngineMap
from policy.model.parameters import ColdEngine, Oxygen, Wall
from policy.model.point import Point
from sim_stubs.physics.walls import Walls
from tests.sim_stubs.desk import INSTANT, NM_PER_BAR, Desk

QUIET = INSTANT.changed(torque_noise_nm=0, flow_noise=0, load_trim_per_s=0, split_slices=False)
HOT = (600, 600, 600, 0, 600, 0)
POINT = {"rpm": 1500, "bar": 5, "spark": 18}


def test_a_wall_stores_what_the_gas_loses():
    walls = Walls(Wall(heat_capacity_j_k=1000, inside_w_k=20, outside_w_k=0), 0, 25, 25, 1.1)
    lost_j = sum(0.1 * 22 * (600 - walls.carry(20, 600, 0.1)) for _ in range(300))
    first, second = walls.sections
    assert lost_j == pytest.approx(400 * first.rise_k + 600 * second.rise_k)
    assert lost_j > 150_000


@pytest.mark.parametrize("flow_g_s", [2, 30])
def test_the_map_is_exact_at_the_sensor_once_the_wall_is_warm(flow_g_s):
    wall = Wall(heat_capacity_j_k=1000, inside_w_k=20, outside_w_k=3)
    behind, ahead = Walls(wall, 0, 25, 25, 1.1), Walls(wall.changed(sensor="ahead"), 0, 25, 25, 1.1)
    assert behind.carry(flow_g_s, 600, 1) == behind.sensed_c < 450
    assert behind.carry(flow_g_s, 600, 1e9) == pytest.approx(600)
    assert ahead.carry(flow_g_s, 600, 1e9) < 570 and ahead.sensed_c == 600


def test_at_20_degrees_the_engine_is_as_its_file_says_and_later_as_its_map(catalyst, engine_map):
    cold = ColdEngine(friction=2, thc=1.5, start_thc=3, warming_k_s=5, warming_span_k=1e4)
    operator = Desk(catalyst.changed(cold_engine=cold), engine_map, settings=QUIET, soak_c=20)
    shown, warm = operator.hold(2, rpm=1500).shown, engine_map.at(Point(1500, 5, 18))
    assert shown["CoolantTemp"] == pytest.approx(20, abs=0.4)
    assert shown["Torque"] / NM_PER_BAR == pytest.approx(-1.5 * 1.55, abs=0.01)
    shown = operator.fire(0.2, **POINT).shown
    assert operator.cell.engine.exhaust.thc_ppm == pytest.approx(4.5 * warm.thc_ppm, rel=0.02)
    assert shown["FuelFlow"] == pytest.approx(warm.fuel_g_s * (1 + 0.825 / 6.5), rel=0.01)
    assert shown["Torque"] / NM_PER_BAR == pytest.approx(5, abs=0.02)
    assert operator.fire(15, **POINT).shown["CoolantTemp"] == pytest.approx(90, abs=0.4)
    assert operator.cell.engine.exhaust[:6] == pytest.approx(warm[:6], rel=1e-3)


def test_without_a_soak_the_engine_stays_warm(catalyst, engine_map):
    operator = Desk(catalyst.changed(cold_engine=ColdEngine(cooling_s=60)), engine_map)
    assert operator.wait(5).cell.truth()["coolant_c"] == 90


def stored(catalyst, engine_map, excess_air):
    own_map = EngineMap({**engine_map.columns(), "lambda": [excess_air] * len(engine_map.points)})
    storing = catalyst.changed(oxygen=Oxygen(capacity_g_l=1.0))
    return Desk(storing, own_map, start=HOT, settings=QUIET)


def nox_passed(operator, seconds):
    shares = []
    for _ in range(round(10 * seconds)):
        cell = operator.fire(0.1, **POINT).cell
        shares.append(cell.catalyst.sample_ppm(3)[1] / cell.engine.exhaust.nox_ppm)
    return np.array(shares)


def test_lean_exhaust_fills_the_store_and_then_the_nox_passes(catalyst, engine_map):
    operator = stored(catalyst, engine_map, 1.05)
    passed = nox_passed(operator, 20)
    oxygen_g_s = 0.23 * operator.cell.engine.exhaust.flow_g_s * 0.05 / 1.05
    fills_s = 0.5 * catalyst.volume_l / oxygen_g_s
    assert passed[: round(5 * fills_s)].max() < 0.01
    assert passed[round(25 * fills_s) :].min() > 0.95
    assert operator.shown["Lambda"] == pytest.approx(1.05, abs=0.005)


def test_nox_slips_after_a_fuel_cut_until_the_store_is_purged(catalyst, engine_map):
    operator = stored(catalyst, engine_map, 1.0)
    assert nox_passed(operator, 2).max() < 0.01
    assert operator.hold(5, rpm=1500).shown["Lambda"] > 10
    passed = nox_passed(operator, 10)
    assert 0.1 * passed.sum() == pytest.approx(Oxygen().purge_s / 2, rel=0.1) and passed[-1] < 0.01


def test_idle_overrun_standstill_and_restart(catalyst, engine_map):
    wall = Wall(heat_capacity_j_k=600, inside_w_k=16, outside_w_k=3)
    still = catalyst.changed(wall=wall, still_cooling_s=600.0, water_g_l=2.0)
    operator = Desk(still, engine_map, start=HOT, settings=QUIET).fire(2, **POINT)
    loaded_g_s = operator.shown["FuelFlow"]
    idle = operator.fire(2, rpm=850, bar=0).shown
    assert abs(idle["Torque"]) < 0.5 and 0.05 < idle["FuelFlow"] / loaded_g_s < 0.25
    overrun = operator.hold(2, rpm=2000).shown
    assert overrun["Torque"] < -20 and overrun["FuelFlow"] == 0 < overrun["ExhaustFlow"]
    stopped = operator.hold(5).cell.truth()
    later = operator.wait(30).cell.truth()
    assert stopped["speed_rpm"] == 0 and later["co_mg"] == stopped["co_mg"]
    assert 0.8 < later["t2_c"] / stopped["t2_c"] < 0.97
    assert operator.fire(1, **POINT).shown["FuelFlow"] == loaded_g_s
