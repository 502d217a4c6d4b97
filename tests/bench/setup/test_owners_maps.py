"""The reference map, rewritten by textbook formulas as owners have it, must read back the same."""

import math

import numpy as np
import openpyxl
import pytest

from bench.data.overruling import overruling
from bench.errors import InputError
from bench.setup.bench_file import load_bench
from bench.setup.bench_folder import write_bench_folder
from bench.setup.map_file import load_engine_map
from bench.setup.maps.displacement import Displacement
from bench.solve.sources import Sources
from policy.model.engine_map import EngineMap
from policy.model.point import Point

LITRES = 1.969
COMPARED = ("speed_rpm", "bmep_bar", "exhaust_g_s", "bsfc_g_kwh", "co_ppm", "nox_ppm", "thc_ppm")


@pytest.fixture(scope="module")
def forms(engine_map):
    own = {name: np.array(values) for name, values in engine_map.columns().items()}
    nm = own["bmep_bar"] * 1e5 * LITRES * 1e-3 / (4 * math.pi)
    kw = nm * own["speed_rpm"] * 2 * math.pi / 60e3
    fuel_kg_h, mol_s = own["bsfc_g_kwh"] * kw / 1000, own["exhaust_g_s"] / 28.9
    return {
        **own,
        "Engine Speed [1/min]": own["speed_rpm"],
        "RPM": own["speed_rpm"],
        "Torque [Nm]": nm,
        "torque_lbft": nm / 1.3558179,
        "Brake power (hp)": kw / 0.7457,
        "Ignition timing [°BTDC]": own["spark_deg"],
        "Fuel flow [kg/h]": fuel_kg_h,
        "fuel_flow_l_h": fuel_kg_h / 0.745,
        "air_kg_h": own["exhaust_g_s"] * 3.6 - fuel_kg_h,
        "CO [% vol]": own["co_ppm"] / 1e4,
        "CO dry [ppm]": own["co_ppm"] / 0.88,
        "co_g_s": own["co_ppm"] * 1e-6 * mol_s * 28.01,
        "NOx [g/h]": own["nox_ppm"] * 1e-6 * mol_s * 46.0055 * 3600,
        "BSNOx [g/kWh]": own["nox_ppm"] * 1e-6 * mol_s * 46.0055 * 3600 / kw,
        "hc_g_kwh": own["thc_ppm"] * 1e-6 * mol_s * 13.875 * 3600 / kw,
        "EGT [K]": own["exhaust_temp_c"] + 273.15,
        "Tailpipe CO [ppm]": own["co_ppm"] / 100,
    }


def written(path, columns, rows=slice(None), title=""):
    lines = [";".join(f"{v:.7g}" for v in row) for row in np.array([*columns.values()]).T[rows]]
    path.write_text("\n".join([title, ";".join(columns), *lines]), encoding="utf-8")
    return path


def picked(forms, names):
    return {name: forms[name] for name in names.split("|")}


def assert_same(read, forms, rows=slice(None)):
    ours = read.columns()
    order = np.lexsort(
        [np.round(ours[n], 1) for n in ("spark_deg", "bmep_bar", "speed_rpm") if n in ours]
    )
    for name in (*COMPARED, "exhaust_temp_c"):
        assert np.array(ours[name])[order] == pytest.approx(forms[name][rows], rel=3e-3), name


PLAIN = "speed_rpm|bmep_bar|spark_deg|exhaust_g_s|bsfc_g_kwh|co_ppm|nox_ppm|thc_ppm|exhaust_temp_c"
BY_TORQUE = "RPM|Torque [Nm]|spark_deg|Fuel flow [kg/h]|co_g_s|NOx [g/h]|hc_g_kwh|EGT [K]"


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (BY_TORQUE, "NOx as NO2"),
        (
            "Engine Speed [1/min]|torque_lbft|Ignition timing [°BTDC]|fuel_flow_l_h|air_kg_h|"
            "CO [% vol]|BSNOx [g/kWh]|thc_ppm|exhaust_temp_c|Tailpipe CO [ppm]",
            "not used: Tailpipe CO",
        ),
        (
            "speed_rpm|Brake power (hp)|spark_deg|air_kg_h|CO dry [ppm]|nox_ppm|thc_ppm|EGT [K]",
            "BSFC is from air flow, at lambda 1",
        ),
    ],
)
def test_other_quantities_are_converted_and_the_assumptions_said(tmp_path, forms, names, said):
    warnings = []
    read = load_engine_map(written(tmp_path / "m.csv", picked(forms, names)), warnings=warnings)
    assert_same(read, forms)
    assert len(warnings) == 1 and said in warnings[0] and "1.969 l" in warnings[0]


def test_a_map_with_the_documented_names_is_taken_as_it_is(tmp_path, forms, engine_map):
    columns = picked(forms, f"{PLAIN}|profile_time|Torque [Nm]|co_g_s|Fuel flow [kg/h]")
    warnings = []
    assert load_engine_map(written(tmp_path / "m.csv", columns), warnings=warnings) == engine_map
    assert [warning.partition(": ")[2] for warning in warnings] == [
        "not used: co_g_s, Fuel flow [kg/h]"
    ]


def test_the_displacement_comes_from_the_user_before_the_file(tmp_path, forms):
    path = written(tmp_path / "m.csv", picked(forms, BY_TORQUE), title="Displacement: 3938 cc")
    warnings = []
    assert max(load_engine_map(path, warnings=warnings).columns()["bmep_bar"]) == pytest.approx(
        max(forms["bmep_bar"]) / 2
    )
    assert_same(load_engine_map(path, Displacement(LITRES, "given"), warnings=warnings), forms)
    assert "engine of 3.938 l" in warnings[-1]


def test_flows_that_do_not_fit_the_displacement_are_pointed_out(tmp_path, forms, capsys):
    bench = write_bench_folder(tmp_path / "cell")
    columns = picked(forms, PLAIN) | {"exhaust_g_s": forms["exhaust_g_s"] * 3.6}  # kg/h
    columns["bsfc_g_kwh"] = np.where(np.arange(92) == 10, 3, 1) * forms["bsfc_g_kwh"]
    written(bench.parent / "engine_map.csv", columns)
    described = load_bench(bench)
    assert described.engine_map() is described.engine_map()
    whole, point = capsys.readouterr().err.splitlines()
    assert "engine of 7.09 l" in whole and "1.969 l" in whole
    assert "line 13" in point


def test_a_map_without_spark_leaves_out_its_idle_points(tmp_path, forms):
    rows = forms["spark_deg"] == 18
    columns = {n: np.append(0.0, v[rows]) for n, v in picked(forms, BY_TORQUE).items()}
    del columns["spark_deg"]
    columns["RPM"][0], columns["Lambda"] = 800, np.ones(rows.sum() + 1)
    warnings = []
    read = load_engine_map(written(tmp_path / "m.csv", columns), warnings=warnings)
    assert_same(read, forms, rows)
    assert not read.has_spark and "no spark" in warnings[1] and "without load" in warnings[0]
    assert read.at(read.points[0]).excess_air == 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("spark_deg", "sprak_deg", "no column spark_deg.*Did you mean sprak_deg"),
        ("spark_deg", "Spark", "column Spark: has no unit"),
        ("Torque [Nm]", "Torque", "column Torque: has no unit"),
        ("Torque [Nm]", "Torque [furlong]", "furlong"),
        ("hc_g_kwh", "other", "no column thc_ppm, nor THC in g/s or g/kWh"),
        ("spark_deg", "NOx [g/s]", "could each be nox_g_s"),
        ("\n1000;", "\n;", "line 3, column RPM: no value"),
        ("[kg/h]", "[g/h]", "line 3: exhaust_g_s is .* outside .* from fuel flow"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, forms, old, new, said):
    path = written(tmp_path / "m.csv", picked(forms, BY_TORQUE))
    path.write_text(path.read_text("utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=said):
        load_engine_map(path)


TITLED = ("Fuel flow [kg/h]", "CO [% vol]", "BSNOx [g/kWh]", "thc_ppm", "EGT [K]")


def matrix(forms, name, spark, load, corner, transposed=False):
    rows = forms["spark_deg"] == spark
    speeds, loads = forms["speed_rpm"][rows], forms[load][rows]
    values = dict(zip(zip(speeds, loads, strict=True), forms[name][rows], strict=True))
    cells = [[corner, *np.unique(speeds)]]
    cells += [[at, *(values.get((s, at), "") for s in cells[0][1:])] for at in np.unique(loads)]
    return [list(row) for row in zip(*cells, strict=True)] if transposed else cells


def text_of(rows):
    return "\n".join(";".join(map(str, row)).replace(".", ",") for row in rows)


def test_matrices_one_below_another_with_a_spark_in_each_title(tmp_path, forms):
    rows = [["Engine 7, mapped warm"]]
    for spark in (16, 18):
        for name in TITLED:
            cells = matrix(forms, name, spark, "Torque [Nm]", "Torque [Nm] \\ Speed [rpm]")
            rows += [[], [f"{name} at {spark}°"], *cells]
    (tmp_path / "m.csv").write_text(text_of(rows), encoding="utf-8")
    read = load_engine_map(tmp_path / "m.csv", warnings=[])
    assert_same(read, forms, np.isin(forms["spark_deg"], (16, 18)))


def test_matrices_on_sheets_side_by_side_and_in_a_folder(tmp_path, forms):
    book, beside = openpyxl.Workbook(), openpyxl.Workbook()
    (tmp_path / "folder").mkdir()
    for number, name in enumerate(TITLED):
        cells = matrix(forms, name, 18, "bmep_bar", None, transposed=True)
        sheet = book.create_sheet(name.split()[0])
        for row in ([name], *cells):
            sheet.append(row)
        for r, row in enumerate([[name], *cells]):
            for c, cell in enumerate(row):
                beside.active.cell(r + 2, 12 * number + c + 1, cell)
        file = name.replace(" [", "_").replace("/", "_").strip("]")
        (tmp_path / "folder" / f"{file}.csv").write_text(
            text_of(matrix(forms, name, 18, "bmep_bar", "bar \\ rpm"))
        )
    book.save(tmp_path / "sheets.xlsx")
    beside.save(tmp_path / "beside.xlsx")
    for name in ("sheets.xlsx", "beside.xlsx", "folder"):
        warnings = []
        assert_same(
            load_engine_map(tmp_path / name, warnings=warnings), forms, forms["spark_deg"] == 18
        )
        assert ("load axis" in warnings[0]) == (name != "folder")


@pytest.mark.parametrize("label", ["HC [ppm]", "HC [ppm C3]"])
def test_a_map_that_counts_molecules_is_multiplied_once(tmp_path, forms, capsys, label):
    columns = picked(forms, PLAIN)
    columns[label] = columns.pop("thc_ppm") / 3
    written(tmp_path / "m.csv", columns)
    (tmp_path / "b.toml").write_text('[files]\nmap = "m.csv"\n[tables."m.*"]\ncarbon_atoms = 3\n')
    with overruling():
        assert_same(load_bench(tmp_path / "b.toml").engine_map(), forms)
    assert ("carbon_atoms = 3" in capsys.readouterr().err) == ("C3" not in label)


def test_an_afr_of_14_7_is_lambda_1(tmp_path, forms):
    columns = picked(forms, PLAIN)
    afr = np.where(columns["bmep_bar"] > 10, 12.5, 14.7)
    read = load_engine_map(written(tmp_path / "m.csv", columns | {"AFR": afr}), warnings=[])
    assert read.columns()["lambda"] == pytest.approx(np.where(afr < 13, 0.85, 1.0), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "label", "factor"),
    [
        ("spark_deg", "Spark timing ATDC [deg]", -1),
        ("spark_deg", "Spark ATDC [°ATDC]", -1),
        ("thc_ppm", "THC ppmC3 [ppm]", 1 / 3),
        ("exhaust_g_s", "Exhaust flow dry [g/s]", 0.92),
    ],
)
def test_what_a_name_says_counts_beside_a_plain_unit(tmp_path, forms, name, label, factor):
    columns = picked(forms, PLAIN)
    columns[label] = factor * columns.pop(name)
    read = load_engine_map(written(tmp_path / "m.csv", columns), warnings=[])
    assert read.columns()[name] == pytest.approx(forms[name], rel=3e-3)


def test_a_demand_takes_the_displacement_that_its_map_states(tmp_path, forms):
    columns = picked(forms, BY_TORQUE) | {"exhaust_g_s": 1.05 * forms["exhaust_g_s"]}
    sources = Sources(written(tmp_path / "m.csv", columns, title="Displacement: 1969 cc"))
    (tmp_path / "d.csv").write_text("time_s,speed_rpm,torque_nm\n0,1500,78.34\n")
    assert sources.duty(tmp_path / "d.csv").demand.bmep_bar == pytest.approx([5], rel=1e-3)


@pytest.mark.parametrize(
    ("names", "title"),
    [
        ("bmep_bar|Fuel flow [kg/h]|air_kg_h", "Displacement: 1.969 l"),
        ("Torque [Nm]|Fuel flow [kg/h]|afr", ""),
        ("Torque [Nm]|bsfc_g_kwh|exhaust_g_s", ""),
        ("bmep_bar|bsfc_g_kwh|exhaust_g_s", "Displacement: 1.969 l"),
        ("bmep_bar|bsfc_g_kwh|exhaust_g_s|afr", ""),
        ("bmep_bar|bsfc_g_kwh|exhaust_g_s|Fuel flow [kg/h]", ""),
    ],
)
def test_fuel_and_work_are_the_maps_own_at_any_ratio_of_air(tmp_path, forms, names, title):
    afr, fuel_kg_h = np.where(forms["bmep_bar"] > 12, 12.5, 14.7), forms["Fuel flow [kg/h]"]
    own = {"afr": afr, "air_kg_h": afr * fuel_kg_h, "exhaust_g_s": (1 + afr) * fuel_kg_h / 3.6}
    columns = picked(forms | own, f"RPM|spark_deg|co_ppm|nox_ppm|thc_ppm|EGT [K]|{names}")
    read = load_engine_map(written(tmp_path / "m.csv", columns, title=title), warnings=[])
    stored = EngineMap(read.columns())
    assert [3.6 * stored.at(p).fuel_g_s for p in read.points] == pytest.approx(fuel_kg_h, rel=1e-3)
    assert stored.displacement_l == pytest.approx(LITRES, rel=1e-3)
    between = stored.at(Point(1800, 6.5, 12))
    assert between.power_kw == pytest.approx(1800 * 6.5 * LITRES / 1200, rel=0.015)


def test_a_map_of_the_models_own_fuel_is_stored_as_it_is():
    assert "fuel_factor" not in load_engine_map(None, Displacement(LITRES, "given")).columns()
