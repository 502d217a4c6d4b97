import csv
from pathlib import Path

import numpy as np
import pytest

from bench.setup.catalyst_file import save_catalyst
from policy import reference
from tests.measured import CAT15, MAP15, MAP_LEAN
from tests.paper import CASES

MASSES = ("co_mg", "nox_mg", "thc_mg")
HEADER = "time_s,speed_rpm,bmep_bar,spark_deg\n"


def masses(result):
    return [result[key] for key in MASSES]


def read(path):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["point"]))
def test_a_point_gives_the_independent_result(lightoff, case):
    point, start = (",".join(map(str, case[key])) for key in ("point", "start"))
    arguments = ("--point", point, "--start", start, "--duration", case["duration_s"], "--json")
    result = lightoff("predict", *arguments).json
    assert result["final_state"] == pytest.approx(case["final_state"], abs=3)
    assert masses(result) == pytest.approx(masses(case), rel=0.01, abs=0.05)


def test_fuel_and_the_one_mass_basis(lightoff):
    result = lightoff("predict", "--point", "2000,12,4", "--duration", 30.05, "--json").json
    assert result["fuel_g"] == pytest.approx(41.05 / 15.01 * 30.05)
    assert (result["bsfc_g_kwh"], result["excess_fuel_g"]) == pytest.approx((250, 0))
    assert result["regulatory"]["nox_mg"] == result["nox_mg"]


def test_the_cost_follows_from_the_other_figures(lightoff, engine_map):
    result = lightoff("predict", "--policy", reference.POLICY_FILE, "--no-filter", "--json").json
    table = engine_map.table
    least_mg_s = (table[:, 3:4] * table[:, 5:8]).min(axis=0) * (28.01, 46.0055, 13.875) / 28.9e3
    cost = (result["bsfc_g_kwh"] - 250) * 60 + (0.2 * 250 / least_mg_s) @ masses(result)
    assert result["cost"] == pytest.approx(cost)
    assert cost == pytest.approx(3959, rel=0.01)


def test_a_policy_decides_each_second_or_ramps_each_tick(lightoff):
    lightoff("predict", "--policy", "reference", "--no-filter", "--out", "steps.csv")
    lightoff("predict", "--policy", "reference", "--out", "ramps.csv")
    steps, ramps = read("steps.csv"), read("ramps.csv")
    changes_s = steps["time_s"][1:][np.diff(steps["bmep_bar"]) != 0]
    assert changes_s.size and (changes_s % 1 == 0).all()
    assert 0 < np.abs(np.diff(ramps["bmep_bar"])).max() <= 12 / 50


def test_its_own_table_replays_to_the_same_result(lightoff):
    first = lightoff("predict", "--policy", "reference", "--out", "run.csv", "--json").json
    again = lightoff("predict", "--setpoints", "run.csv", "--no-filter", "--json").json
    assert masses(again) == pytest.approx(masses(first), rel=1e-9)
    table = read("run.csv")
    assert table["nox_mg"][-1] == pytest.approx(first["nox_mg"])
    assert table["nox_mg"][1] == pytest.approx(table["nox_engine_mg"][1], rel=0.01)


def test_setpoints_hold_until_the_next_row_and_stay_in_the_envelope(lightoff):
    Path("s.csv").write_text(HEADER + "-5,900,-1,0\n0,1000,5,12\n10,2000,10,11\n")
    outcome = lightoff("predict", "--setpoints", "s.csv", "--no-filter", "--out", "out.csv")
    table = read("out.csv")
    assert set(table["speed_rpm"][:100]) == {1000} and set(table["spark_deg"][100:]) == {4}
    assert "1 of 2 setpoints are outside" in outcome.err and "line 4" in outcome.err


def test_a_policy_on_another_catalyst_is_pointed_out(lightoff, catalyst):
    save_catalyst(catalyst.changed(activity=0.05), Path("aged.toml"))
    fresh = lightoff("predict", "--policy", "reference", "--json").json
    aged = lightoff("predict", "--policy", "reference", "--catalyst", "aged.toml", "--json").json
    assert aged["nox_mg"] > 1.2 * fresh["nox_mg"]
    assert not fresh["warnings"] and "another catalyst" in aged["warnings"][0]


def test_any_slices_predict_but_need_their_own_policy(lightoff, catalyst):
    five = catalyst.monoliths[0].changed(slice_lengths_m=[0.024] * 5)
    save_catalyst(catalyst.changed(monoliths=[five]), Path("five.toml"))
    result = lightoff("predict", "--point", "2000,12,4", "--catalyst", "five.toml", "--json").json
    assert len(result["final_state"]) == len(result["state_names"]) == 6
    assert result["state_names"][-2:] == ["m1_t5_c", "m1_dt_c"]
    outcome = lightoff("predict", "--policy", "reference", "--catalyst", "five.toml")
    assert outcome.status == 2 and "slices" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "exactly one"),
        ("--point 2000,12,4 --policy reference", "exactly one"),
        ("--point 2000,12", "RPM,BAR,DEG"),
        ("--point 9000,12,4", "covers 1000 to 3000"),
        ("--point 2000,12,4 --duration nan", "--duration"),
        ("--point 2000,12,4 --soak 300", "--soak: must lie between"),
        ("--point 2000,12,4 --soak nan", "--soak: must lie between"),
        ("--point 2000,12,4 --start tepid", "one or six numbers"),
        ("--policy missing.policy", "missing.policy: cannot read"),
        ("--policy cut.policy", "cut off"),
        ("--policy back.csv", "not a policy"),
        ("--setpoints back.csv", "line 3: time_s goes backwards"),
        ("--setpoints late.csv", "after the run ends"),
        ("--setpoints kpa.csv", "line 2: bmep_bar is 500"),
        ("--setpoints late.csv --out late.csv", "one of the inputs"),
        ("--point 2000,12,4 --out old.run", "never overwritten"),
    ],
)
def test_bad_input_is_refused_with_the_cause(lightoff, arguments, cause):
    Path("cut.policy").write_bytes(reference.POLICY_FILE.read_bytes()[:-1])
    Path("old.run").write_bytes(b"SQLite format 3\0")
    Path("back.csv").write_text(HEADER + "5,1000,5,12\n4,1000,5,12\n")
    Path("late.csv").write_text(HEADER + "500,1000,5,12\n")
    Path("kpa.csv").write_text(HEADER + "0,1000,500,12\n")
    outcome = lightoff("predict", *arguments.split(), "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def ordinary(lightoff, arguments, engine_map=MAP15, catalyst=CAT15):
    files = ("--map", engine_map, "--catalyst", catalyst, "--json")
    return lightoff("predict", *arguments.split(), *files).json


def test_an_ordinary_engine_lights_off_late_and_later_without_retard(lightoff):
    retarded, plain = (ordinary(lightoff, f"--point 1300,1.5,{spark}") for spark in (-15, 10))
    assert 8 < retarded["light_off_s"]["thc"] < 25 and 50 < retarded["thc_mg"] < 200
    assert plain["thc_mg"] > 1.5 * retarded["thc_mg"]
    assert retarded["soak_c"] is None and "warm" in retarded["assumed"]["engine"]
    assert retarded["assumed"]["wall"] == "1200 J/K and 22 W/K, typical"


def test_a_colder_soak_costs_fuel_and_hydrocarbons(lightoff):
    mild, frosty = (
        ordinary(lightoff, f"--point 1300,1.5,-15 --soak {celsius} --out {celsius}.csv")
        for celsius in (25, -7)
    )
    assert frosty["thc_mg"] > 1.5 * mild["thc_mg"] and frosty["fuel_g"] > 1.1 * mild["fuel_g"]
    assert "-7 °C" in frosty["assumed"]["engine"]
    table = read("-7.csv")
    assert table["m1_t1_c"][0] == table["wall_c"][0] == table["coolant_c"][0] == -7
    assert table["exhaust_temp_c"][0] < table["exhaust_temp_c"][-1] - 50 < 674


def test_a_lean_engine_keeps_its_nox_and_no_point_between_is_rich(lightoff, catalyst):
    lean = ordinary(lightoff, "--point 2000,6,22 --start 600 --out lean.csv", MAP_LEAN)
    assert lean["nox_mg"] > 0.95 * read("lean.csv")["nox_engine_mg"][-1]
    assert lean["light_off_s"]["nox"] is None and lean["light_off_s"]["co"] == 0
    assert max(masses(ordinary(lightoff, "--point 1450,4.5,5 --start 600"))) < 1
    papers = ordinary(lightoff, "--point 2000,6,22", MAP_LEAN, reference.CATALYST_FILE)
    assert "no [oxygen] table" in " ".join(papers["warnings"])


def test_a_torque_is_converted_with_the_displacement_that_is_given(lightoff):
    """The map's flows imply 1.969 l, but the brake will be told the torque of the given engine."""
    Path("t.csv").write_text("time_s,speed_rpm,torque_nm,spark_deg\n0,2000,70,18\n")
    result = lightoff("predict", "--setpoints", "t.csv", "--displacement", 1.8, "--json").json
    assert result["final_point"]["bmep_bar"] == pytest.approx(4 * np.pi * 70 / 1.8e2)
