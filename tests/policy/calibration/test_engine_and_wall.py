"""Starts of an engine whose wall, cold factors and store differ from the data sheet's."""

import numpy as np
import pytest

from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from policy import rollout
from policy.calibration.calibrate import calibrate
from policy.calibration.engine import mapped_columns, with_map
from policy.calibration.screening import screened
from policy.calibration.start import ENGINE_OUT, GASES, Start
from policy.model import kernel
from policy.model.catalyst import CatalystModel
from policy.model.point import Point
from tests.cold_starts import noisy
from tests.measured import CAT15, ETIOS, MAP15, etios_errors_k

FIRST, SECOND, LEAN = Point(1300, 1.5, 10), Point(1600, 6, 10), Point(1300, 1.5, -15)


@pytest.fixture(scope="module")
def map15():
    return load_engine_map(MAP15, warnings=[])


@pytest.fixture(scope="module")
def sheet():
    whole = load_catalyst(CAT15, [])
    coarse = whole.monoliths[0].changed(slice_lengths_m=(0.004, 0.008, 0.018, 0.038))
    return whole.changed(monoliths=[coarse])


@pytest.fixture(scope="module")
def true(sheet):
    return sheet.changed(
        wall=sheet.wall.changed(heat_capacity_j_k=700, inside_w_k=15),
        oxygen=sheet.oxygen.changed(capacity_g_l=0.9, purge_s=5),
        cold_engine=sheet.cold_engine.changed(friction=3, thc=2.2, start_thc=1.7, warming_k_s=0.4),
    )


def started(catalyst, engine_map, strategy, celsius, coolant_c):
    model = CatalystModel(catalyst.soaked(min(celsius, 25)))
    first = model.state_from_six([celsius] * 3 + [0], coolant_c)
    return model, rollout.rollout(model, engine_map, strategy, first, 40)


def recorded(catalyst, engine_map, points, celsius, coolant_c, lacking=()):
    strategy = rollout.schedule([0, 5, 7, 30][: len(points)], points)
    model, run = started(catalyst, engine_map, strategy, celsius, coolant_c)
    states = run.states[:-1].T.copy()
    exhausts = [
        model.engine_out(engine_map.under(Point(*p)), x)
        for p, x in zip(run.points, run.states, strict=False)
    ]
    outlets = model.evaluate(states, np.hstack([model.feed(each) for each in exhausts]))[1]
    table = {
        "time_s": run.time_s[:-1],
        "exhaust_g_s": run.exhaust("flow_g_s"),
        "exhaust_temp_c": outlets[0, kernel.GAS_C],
        **{name: run.exhaust(name) for name in ENGINE_OUT},
        **dict(zip(GASES[-3:], 1e6 * outlets[-1, kernel.CO : kernel.THC + 1], strict=True)),
        **dict(zip(model.summary_names, model.summary @ states, strict=True)),
    }
    table = noisy(table, np.random.default_rng(0))
    if catalyst.cold_engine:
        table["coolant_c"] = states[model.coolant_row].round()
    mapped = mapped_columns(engine_map, run.points, run.points[:, 1] >= 0, 90.0)
    start = Start(f"{points} {coolant_c}", mapped | table, str(points)).without(*lacking)
    return screened(with_map(start), [])


def test_one_cold_start_gives_another_soak(sheet, true, map15):
    starts = [
        recorded(true, map15, [FIRST], 22, 22, GASES),
        recorded(true, map15, [FIRST], 25, 50, ENGINE_OUT),
        recorded(true, map15, [SECOND], 25, 75, ENGINE_OUT),
        recorded(true, map15, [SECOND, Point(1600, -1, 10), SECOND, LEAN], 500, 90),
    ]
    result = calibrate(starts, [], sheet, extend=False)
    fitted = result.catalyst
    assert fitted.wall.inside_w_k == pytest.approx(15, rel=0.1)
    assert fitted.wall.heat_capacity_j_k == pytest.approx(700, rel=0.15)
    assert (fitted.oxygen.capacity_g_l, fitted.oxygen.purge_s) == pytest.approx((0.9, 5), rel=0.15)
    assert fitted.cold_engine.friction == pytest.approx(3, rel=0.03)
    assert fitted.cold_engine.warming_k_s == pytest.approx(0.4, rel=0.1)
    assert not {"wall", "oxygen", "cold_engine"} & {*fitted.typical}
    hold = rollout.schedule([0], [Point(1300, 1.5, 0)])
    typical, found, real = (started(c, map15, hold, -7, -7)[1] for c in (sheet, fitted, true))
    assert found.emitted_mg == pytest.approx(real.emitted_mg, rel=0.07)
    assert typical.emitted_mg[2] > 1.5 * real.emitted_mg[2]


def test_what_warm_starts_do_not_show_is_kept_and_a_wall_that_is_not_there_goes(sheet, map15):
    bare = sheet.changed(wall=None, water_g_l=0)
    starts = [recorded(bare, map15, [point], 25, 90) for point in (FIRST, SECOND)]
    result = calibrate(starts, [], sheet, extend=False)
    fitted = result.catalyst
    assert fitted.wall is None and "no cold wall" in result.notes[0] and fitted.water_g_l < 0.3
    assert (fitted.cold_engine, fitted.oxygen) == (sheet.cold_engine, sheet.oxygen)
    assert {"oxygen", "cold_engine"} <= {*fitted.typical}
    parts = [each for each in result.found if each.path[0] in ("cold_engine", "wall")]
    assert parts and not any(each.sigma for each in parts)


def test_a_real_engines_warming_is_told_by_two_other_logs(require):
    require(ETIOS.is_dir(), "the measured logs in ../shared/measured")
    assert np.abs(etios_errors_k(ETIOS / "live10.csv")).max() < 5
