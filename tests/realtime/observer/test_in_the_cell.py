"""The observer in the closed loop, on cells that are unlike their files or measure wrongly."""

from dataclasses import replace

import numpy as np
import pytest

from policy.model.point import Point
from policy.model.thermocouples import THERMOCOUPLES
from realtime.config.setup import Plan
from realtime.devices.analyzer import AnalyzerDriver
from realtime.observer.observer import UNKNOWN_ACTIVITY
from realtime.procedures.flow import lasting
from realtime.procedures.moves import fire, motor
from realtime.tick import Demand
from sim_stubs.cell import Cell
from sim_stubs.settings import CellSettings
from tests.realtime.harness import new_cell, reference_setup, setup_with, without
from tests.realtime.observer import unlike_cells
from tests.realtime.observer.unlike_cells import STATES, record, sheet_catalyst, unlike_cell

AGED = {"activity_factor": 0.3, "activity_spread": 0}
POINT = Point(1500, 5, 12)


def aged_start(*faults, **gases):
    given = reference_setup().settings.gases
    given = {name: gas.changed(**gases.get(name, {})) for name, gas in given.items()}
    return record(setup_with(duration_s=15, gases=given), new_cell(*faults, **AGED))


def test_a_sound_measurement_teaches_the_activity():
    got = aged_start()
    assert got.columns["activity"][-1] == pytest.approx(0.3, rel=0.25)
    assert "gas-not-believed" not in got.run.codes


@pytest.mark.parametrize(
    ("faults", "gases", "cause"),
    [
        (["probe-in-air@start"], {}, "did not come"),
        (["probe-in-air@8"], {}, "of the fuel's carbon"),
        (["sample-leak:0.4@start"], {}, "of the fuel's carbon"),
        ([], {"nox": {"range": 300.0, "span": 200.0}}, "over its range"),
        ([], {"nox": {"delay_s": 4.0}}, "nox came after 2."),
        ([], {"nox": {"delay_s": 20.0}}, "nox came after 2."),
        ([], {"co": {"delay_s": 0.5}}, "co did not come"),
        ([], {"thc": {"delay_s": 0.0, "lag_s": 0.0}}, "no delay_s"),
    ],
)
def test_an_invalid_measurement_does_not(faults, gases, cause):
    got = aged_start(*faults, **gases)
    learnt = got.columns["activity"][-1], got.columns["activity_sigma"][-1]
    assert learnt == pytest.approx(UNKNOWN_ACTIVITY, abs=1e-3)
    assert cause in got.run.event("gas-not-believed").text
    assert np.abs(got.errors("t1_c")).max() < 15


def test_an_analyzers_fault_takes_back_what_the_test_had_taught(monkeypatch):
    receive = AnalyzerDriver.receive

    def doubtful_late_in_the_test(analyzer, *traffic):
        receive(analyzer, *traffic)
        analyzer.doubtful = analyzer.readings["nox_ppm"].count > 160

    monkeypatch.setattr(AnalyzerDriver, "receive", doubtful_late_in_the_test)
    got = aged_start()
    assert got.columns["activity"].min() < 0.5
    assert got.columns["activity"][-1] == pytest.approx(1.0)
    assert "reports a fault" in got.run.event("gas-not-believed").text


def sheet_run(soak_c, lacking=(), procedure=None, told=True, seconds=40, wall=1.0):
    reference, catalyst = reference_setup(), sheet_catalyst()
    unused = set(THERMOCOUPLES) - {"TS2BA", "TS5BA"}
    setup = replace(
        setup_with(inputs=without(reference.settings.inputs, *unused, *lacking), limits=()),
        catalyst=catalyst.soaked(soak_c if told else None),
        policy=unlike_cells.no_table(),
        plan=Plan(duration_s=seconds, strategy="fixed:1500,5,12", soak_c=soak_c if told else None),
    )
    true_j_k = wall * catalyst.wall.heat_capacity_j_k
    true = catalyst.changed(wall=catalyst.wall.changed(heat_capacity_j_k=true_j_k))
    start, settings = (soak_c, soak_c, soak_c, 0, soak_c, 0), CellSettings(heat_capacity_spread=0)
    cell = Cell(true, reference.engine_map, start=start, seed=1, settings=settings, soak_c=soak_c)
    return record(setup, cell, procedure and {"cold-start": procedure})


def test_it_finds_the_frost_that_it_was_not_told_of():
    got = sheet_run(-7, told=False, seconds=10)
    before = np.cumsum(got.columns["true_fuel_on"]) == 0
    assert got.columns["hottest_c"][before] == pytest.approx(-7, abs=2.5)
    assert got.columns["model_coolant_c"] == pytest.approx(got.columns["true_coolant_c"], abs=1.5)


def test_without_a_coolant_sensor_the_engine_warms_from_the_soak():
    got = sheet_run(-7, ["coolant_c"])
    true_c = got.columns["true_coolant_c"]
    assert true_c[-1] > 0 and got.columns["model_coolant_c"] == pytest.approx(true_c, abs=6)
    assert got.columns["thc_mg"][-1] == pytest.approx(got.columns["true_thc_mg"][-1], rel=0.15)


@pytest.mark.parametrize("wall", [0.5, 2.0])
def test_it_estimates_a_wall_that_is_lighter_or_heavier_than_its_file(wall):
    got = sheet_run(20, wall=wall)
    sections = got.run.cell.catalyst.walls.sections
    true_k = np.average([s.rise_k for s in sections], weights=[s.capacity_j_k for s in sections])
    assert got.columns["wall_c"][-1] - 20 == pytest.approx(true_k, rel=0.2)


def test_a_fuel_cut_fills_the_store_and_a_stopped_engine_keeps_the_heat():
    def drive(view):
        yield from motor(view, POINT.speed_rpm)
        yield from fire(view, Demand.fired(POINT, 1))
        for seconds, demand in (
            (60, Demand.fired(POINT, 1)),
            (4, Demand.overrun(POINT.speed_rpm, 1)),
            (15, Demand.fired(POINT, 1)),
            (60, Demand.off(1)),
        ):
            for _ in lasting(view, seconds, "driving"):
                yield demand

    got = sheet_run(20, procedure=drive)
    assert got.run.control.outcome == "completed" and "gas-not-believed" not in got.run.codes
    fired, stored = got.columns["true_fuel_on"], got.columns["stored_o2"]
    cut, off = np.flatnonzero(np.diff(fired) < 0)
    assert stored[[cut - 1, cut + 30, off - 1]] == pytest.approx([0.5, 1.0, 0.5], abs=0.1)
    assert got.columns["model_exhaust_g_s"][-1] == 0 and got.columns["t2_c"][-1] > 400
    assert max(np.abs(got.errors(name)[cut:]).max() for name in ("t2_c", "t4_c")) < 25


@pytest.mark.parametrize("seed", range(4))
def test_its_sigmas_cover_its_errors_through_cooling_and_a_second_start(seed):
    got = unlike_cell(seed, seconds=25)
    assert got.run.control.outcome == "completed"
    assert not [code for code in got.run.codes if code.startswith("thermocouple")]
    assert np.mean([got.scores(name) < 3 for name in STATES]) > 0.95
