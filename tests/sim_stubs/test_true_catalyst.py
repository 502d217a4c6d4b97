import numpy as np
import pytest

from policy.model.catalyst import STATE_NAMES, CatalystModel
from policy.model.point import Point
from policy.model.thermocouples import THERMOCOUPLES
from sim_stubs.physics.catalyst import varied_catalyst
from sim_stubs.settings import CellSettings
from tests.sim_stubs.desk import INSTANT, NOMINAL, Desk

START = (210.0, 180.0, 150.0, -40.0, 120.0, -20.0)


def six(cell):
    return [cell.truth()[name] for name in STATE_NAMES]


def test_seeds_fill_the_stated_spreads_and_keep_the_geometry(catalyst):
    drawn = [
        varied_catalyst(catalyst, CellSettings(), np.random.default_rng(n)) for n in range(200)
    ]
    activity = [each.activity / catalyst.activity for each in drawn]
    capacity = [each.monoliths[0].cp_j_kg_k / catalyst.monoliths[0].cp_j_kg_k for each in drawn]
    assert 0.7 <= min(activity) < 0.73 and 1.27 < max(activity) <= 1.3
    assert 0.9 <= min(capacity) < 0.91 and 1.09 < max(capacity) <= 1.1
    assert drawn[0].slice_counts == (3, 1)
    assert drawn[0].monoliths[0].length_m == pytest.approx(catalyst.monoliths[0].length_m)


def test_start_is_the_state_at_fuel_on(desk):
    operator = desk(start=START).hold(20, rpm=2000)
    assert six(operator.cell) == pytest.approx(START)
    assert operator.shown["TS1AB"] == pytest.approx(170, abs=2)
    assert six(operator.fire(1).cell)[0] > START[0]


def test_a_cell_with_nothing_varied_is_the_model(desk, catalyst, engine_map):
    cell = desk(start=START, settings=INSTANT.changed(split_slices=False)).fire(30).cell
    model = CatalystModel(catalyst)
    exhaust = engine_map.at(Point(2000, 8, 6))
    state, emitted_mg = model.advance(np.array(START), model.feed(exhaust), 30)
    truth = cell.truth()
    assert six(cell) == pytest.approx(state, abs=1)
    assert [truth["co_mg"], truth["nox_mg"], truth["thc_mg"]] == pytest.approx(emitted_mg, rel=0.02)
    kilowatts = 8 * 100 * 1.969e-3 * 2000 / 120
    assert truth["fuel_g"] == pytest.approx(truth["bsfc_g_kwh"] * kilowatts * 30 / 3600, rel=0.005)


def test_an_aged_catalyst_emits_more(desk):
    fresh, aged = (
        desk(settings=NOMINAL.changed(activity_factor=factor)).fire(20).cell.truth()["co_mg"]
        for factor in (1, 0.3)
    )
    assert aged > 1.15 * fresh


def test_thermocouples_trail_their_places_by_their_lag(desk):
    quiet = NOMINAL.changed(
        thermocouple_noise_k=0, thermocouple_offset_spread_k=0, thermocouple_lag_spread=0
    )
    operator = desk(settings=quiet).fire(24.5)
    half_a_second_ago = operator.cell.catalyst.celsius.copy()
    shown = operator.fire(0.5).shown
    assert [shown[name] for name in THERMOCOUPLES] == pytest.approx(half_a_second_ago, abs=0.4)
    assert operator.cell.truth()["t3_c"] > shown["TS3AA"] + 2
    assert shown["TS2BA"] > shown["TS2BB"] > shown["TS2BC"] > shown["TS2BD"]


def test_auxiliary_air_cools_every_sensor_below_100(desk):
    operator = desk(start=(600, 600, 600, -50, 550, -50)).hold(240, rpm=1000, air=1000)
    shown = operator.shown
    assert max(shown[name] for name in THERMOCOUPLES) < 100
    pumped_g_s = 0.15 * 1.969 * 1000 / 120 * 1.18
    assert shown["ExhaustFlow"] == pytest.approx(pumped_g_s + 1000 / 60 * 1.293, rel=0.02)
    assert (shown["FuelFlow"], shown["AuxAir"]) == (0, 1000)


@pytest.mark.parametrize("slices", [(0.03, 0.05, 0.04), (0.12,), (0.002,) * 40])
def test_one_monolith_has_fourteen_sensors(catalyst, engine_map, slices):
    monolith = catalyst.monoliths[0].changed(slice_lengths_m=slices)
    operator = Desk(catalyst.changed(monoliths=(monolith,)), engine_map).fire(1)
    good = [name for name in THERMOCOUPLES if operator.shown.get(f"{name}_Status") == 0]
    assert good == list(THERMOCOUPLES)[:14]
    assert all(map(np.isfinite, operator.cell.truth().values()))
    assert operator.cell.truth()["t1_c"] > 26
