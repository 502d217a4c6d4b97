"""Files that were once misread, each with its right values, and others of their kind."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from bench.data.inspection import describe_file
from bench.data.logs.formats import open_log
from bench.data.overruling import Given, overruling
from bench.data.roles import Roles
from bench.data.tables.hints import Hints
from bench.data.whole import read_table
from bench.errors import InputError
from bench.setup.map_file import load_engine_map
from realtime.config.roles import INPUT_UNITS
from realtime.config.settings import Settings

FILES = Path(__file__).parents[2] / "data" / "reported"
DEMAND = ["speed_rpm", "power_kw", "torque_nm", "vehicle_km_h"]


@pytest.fixture
def altered(tmp_path):
    def alter(name, *changes):
        text = (FILES / name).read_text("utf-8")
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return alter


def brief(channel, keys=("unit", "samples", "first", "last")):
    return tuple(channel[key] for key in keys)


def columns_of(path, **options):
    return load_engine_map(path, warnings=[], **options).columns()


def assert_same_map(path, clean, **options):
    ours, theirs = columns_of(path, **options), columns_of(FILES / clean)
    assert ours.keys() == theirs.keys()
    for name, values in theirs.items():
        assert ours[name] == pytest.approx(values, rel=2e-3), name


@pytest.mark.parametrize(
    ("name", "changes", "clean"),
    [
        ("matrix-rad-s.csv", (), "matrix-rad-s-clean.csv"),
        ("matrix-number-corner.csv", (), "matrix-clean.csv"),
        ("matrix-number-corner.csv", ("\n0;", "\nNm/rpm;"), "matrix-clean.csv"),
        ("matrix-number-corner.csv", ("\n0;", "\nTorque (Nm) vs Speed (rpm);"), "matrix-clean.csv"),
        ("displacement-title.csv", (), "matrix-clean.csv"),
        ("displacement-title.csv", ("[l],1.6", "(cu in),97.64"), "matrix-clean.csv"),
        ("displacement-title.csv", (" [l],1.6", ": 97.64 cu in"), "matrix-clean.csv"),
        ("displacement-title.csv", (" [l],1.6", ": 1,600 cc"), "matrix-clean.csv"),
        ("matrix-clean.csv", ("Displacement: 1.6 l", "Hubraum;1.600;cm³"), "matrix-clean.csv"),
        ("matrix-clean.csv", ("1.6 l", "1,600 l"), "matrix-clean.csv"),
        ("unit-with-basis.csv", (), "unit-with-basis-clean.csv"),
        ("unit-with-basis.csv", ("[ppm dry]", "(ppm, dry)"), "unit-with-basis-clean.csv"),
        ("unit-with-basis.csv", ("[ppm dry]", "[ppmvd]"), "unit-with-basis-clean.csv"),
        ("unit-with-basis.csv", ("[ppm dry]", "[ppm] dry"), "unit-with-basis-clean.csv"),
        ("matrix-clean.csv", ("g/kWh", "g/kW-hr", "CO [ppm]", "CO [ppm wet]"), "matrix-clean.csv"),
    ],
)
def test_a_map_reads_as_the_clean_one(altered, name, changes, clean):
    assert_same_map(altered(name, *changes), clean)


@pytest.mark.parametrize(
    ("label", "factor"),
    [
        ("HC [ppm hexane]", 6),
        ("HC as propane [ppm]", 3),
        ("HC (C3) [ppmC3]", 3),
        ("THC C1 [ppm]", 1),
    ],
)
def test_hydrocarbons_count_per_carbon_atom(altered, label, factor):
    assert columns_of(altered("matrix-clean.csv", "HC [ppm]", label))["thc_ppm"][0] == 540 * factor


def test_an_axis_in_pound_feet(altered):
    found = columns_of(altered("matrix-number-corner.csv", "\n0;", "\nlb-ft/rpm;"))
    clean = columns_of(FILES / "matrix-clean.csv")
    assert found["bmep_bar"] == pytest.approx(1.3558 * np.array(clean["bmep_bar"]), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("matrix-load-unit.csv", (), r"Load \[%\]"),
        ("matrix-load-unit.csv", ("Load [%]", "MAP [kPa]"), r"MAP \[kPa\]"),
        ("matrix-load-unit.csv", ("Load [%] \\ Speed [rpm]", "%/rpm"), r"\[%\]"),
        ("matrix-load-unit.csv", ("Load [%]", "Torque [Nm]", "[rpm]", "[Hz]"), "'Hz'"),
        ("matrix-clean.csv", ("CO [ppm]", "CO [ppm at 15% O2]"), "unknown unit 'ppm at 15% O2'"),
        ("matrix-number-corner.csv", ("\n0;", "\nMAP [kPa]\n;"), r"MAP \[kPa\]"),
        ("matrix-clean.csv", ("EGT", "T pre-cat"), "--column exhaust_temp_c=NAME"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(altered, name, changes, said):
    with pytest.raises(InputError, match=said):
        columns_of(altered(name, *changes))


@pytest.mark.parametrize(
    ("title", "said"),
    [
        ("Displacement per cylinder 0.4", "is passed over"),
        ("Displacement: 400 cc per cylinder", "is passed over"),
        ("Engine: 1.6 l turbo", "is passed over"),
        ("All dry", "taken as wet"),
        ("HC as propane", "taken as C1"),
        ("Two-stroke", "taken as a four-stroke"),
    ],
)
def test_a_title_that_is_not_applied_is_named(altered, title, said):
    warnings = []
    load_engine_map(altered("matrix-clean.csv", "Displacement: 1.6 l", title), warnings=warnings)
    assert said in warnings[0] and title in warnings[0]


@pytest.mark.parametrize("title", ["CO [ppm], dry", "CO [ppm];dry", "CO - dry [ppm]"])
def test_a_matrix_may_be_dry(altered, title):
    found = columns_of(altered("matrix-number-corner.csv", "CO [ppm]", title))
    assert found["co_ppm"][0] == pytest.approx(0.88 * 5880)


def test_matrices_in_a_matlab_file_are_called_so():
    with pytest.raises(InputError, match=r"bsfc_g_kwh, .* are matrices"):
        columns_of(FILES / "mat-map.mat")


@pytest.mark.parametrize("name", ["matrix-clean.csv", "matrix-number-corner.csv"])
def test_a_key_names_any_column_or_matrix(altered, name):
    path = altered(name, "EGT [°C]", "T pre-cat [°C]", "NOx [ppm]", "Ch 7")
    hints = Hints(columns={"exhaust_temp_c": "T pre-cat", "nox_ppm": "Ch 7 [ppm]"})
    with overruling([Given("", [str(path)], hints)]):
        assert_same_map(path, "matrix-clean.csv")


def test_the_flag_names_a_column_of_a_table_without_names(lightoff, tmp_path):
    (tmp_path / "a.csv").write_text("0,1400,10\n3,1400,12\n6,1500,14\n")
    predict = ("predict", "--point", "2500,5,15", "--duration", "5", "--json", "--demand")
    flags = ["--header-rows", "0", "--time-column", "1", "--time-unit", "s"]
    found = lightoff(*predict, "a.csv", *flags, "--column", "speed_rpm=2", "--column", "power_kw=3")
    assert found.json == lightoff(*predict, FILES / "demand-clean.csv").json


@pytest.mark.parametrize(
    "header",
    [
        "Time [s],RPM,Power [kW]",
        "t/s,n [1/min],P [kW]",
        "time_s,rpm,kW",
        "Time [s],Engine speed [rpm],Engine power [kW]",
        "Zeit [s],Motordrehzahl [U/min],Leistung [kW]",
    ],
)
def test_a_demand_has_the_names_of_a_map(altered, header):
    path, warnings = altered("demand-clean.csv", "time_s,speed_rpm,power_kw", header), []
    found = read_table(path, ["time_s"], DEMAND, warnings=warnings)
    assert {name: each[-1] for name, each in found.items()} == {
        "time_s": 6,
        "speed_rpm": 1500,
        "power_kw": 14,
    }
    assert not warnings


@pytest.mark.parametrize(
    ("name", "said"),
    [("sped", "not used: sped"), ("sped_rpm", "sped_rpm is taken as speed_rpm")],
)
def test_a_misspelt_column_is_named(altered, name, said):
    path, warnings = altered("demand-clean.csv", "speed_rpm", name), []
    found = read_table(path, ["time_s"], DEMAND, warnings=warnings)
    assert warnings == [f"{path}: {said}"] and ("speed_rpm" in found) == ("taken" in said)


def test_a_drive_cycle_as_it_is_published(samples):
    cycle = read_table(samples.parent / "cycles" / "udds.csv", ["time_s"], DEMAND, warnings=[])
    assert np.trapezoid(cycle["vehicle_km_h"], cycle["time_s"] / 3600) == pytest.approx(
        11.99, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        (
            "comma-in-name.csv",
            {"Timing Advance": ("°", 10, 0, 0.45), "Coolant Temp": ("°F", 70, 0, 0.45)},
        ),
        ("mat-two-clocks.mat", {"DG0_nEng": ("", 1500, 0, 1.9), "DG1_tCat": ("", 100, 0, 19)}),
        ("mat-dspace.mat", {"EngineSpeed": ("rpm", 1500, 0, 1.9), "Torque": ("Nm", 40, 0, 1.9)}),
        (
            "vcds-stamp.csv",
            {"'003 RPM": ("/min", 900, 0.3, 4.5), "'034 RPM": ("/min", 920, 0.6, 4.8)},
        ),
    ],
)
def test_each_channel_has_its_own_name_and_clock(name, channels):
    found = describe_file(FILES / name)["channels"]
    for channel, expected in channels.items():
        assert brief(found[channel], ("unit", "first", "start_s", "end_s")) == pytest.approx(
            expected
        )


def test_names_that_are_out_of_step_with_their_cells(altered):
    with pytest.raises(InputError, match="6 names over 5 cells"):
        describe_file(altered("comma-in-name.csv", "(analog 1,2)", "1, left"))


def test_two_rasters_of_controldesk(tmp_path):
    steps = np.arange(5.0)
    axes = [{"Name": "", "Data": steps * step_s, "Unit": ""} for step_s in (0.1, 2)]
    signals = [
        {"Name": n, "Data": steps, "Unit": "K", "XIndex": x} for n, x in (("b", 2), ("a", 1))
    ]
    savemat(tmp_path / "a.mat", {"rec": {"X": axes, "Y": signals}})
    found = describe_file(tmp_path / "a.mat")["channels"]
    assert {name: each["end_s"] for name, each in found.items()} == {"a": 0.4, "b": 8}


@pytest.mark.parametrize("timer", ["Trip Time(Since journey start)(s)", "time_s", "Time [s]"])
def test_a_timer_starts_when_the_dated_clock_beside_it_says(altered, timer):
    found = describe_file(
        altered("clock-passed-over.csv", "Trip Time(Since journey start)(s)", timer)
    )
    assert datetime.fromisoformat(found["started"]) == datetime(
        2026, 10, 22, 16, 23, 12, tzinfo=UTC
    )


def test_a_replay_takes_a_columns_basis_and_names_what_it_passes_over(lightoff, tmp_path):
    def replayed(co, factor, *flags):
        header = f"t [s],Engine Speed [rpm],Tq,Exhaust flow [kg/h],{co},Fuel flow [l/h],Oil [bar]\n"
        rows = (f"{n / 10},2000,60,36,{1000 * factor},3,4\n" for n in range(50))
        (tmp_path / "a.csv").write_text(header + "".join(rows))
        return lightoff("replay", "a.csv", "--json", "--column", "bmep_bar=Tq [Nm]", *flags).json

    wet, dry = replayed("CO [ppm wet]", 0.88), replayed("CO [ppm dry]", 1, "--column", "oil=Oil")
    assert dry["measured"]["co_mg"] == pytest.approx(wet["measured"]["co_mg"], rel=1e-3)
    assert wet["measured"]["co_mg"] > 0 and wet["inputs"]["bmep_bar"] == "Tq in a.csv"
    assert "CO is taken as wet" in " ".join(wet["warnings"])  # the reference cell's CO is dry
    assert wet["not_used"] == ["Fuel flow", "Oil"]
    for words in ("Fuel flow [l/h] is not taken as fuel_g_s", "Oil [bar] cannot be oil"):
        assert words in " ".join(dry["warnings"])


@pytest.mark.parametrize(("name", "duration_s"), [("idle33", 550), ("idle1", 590), ("live10", 622)])
def test_a_timer_that_hardly_moves_is_not_the_clock(samples, name, duration_s):
    found = describe_file(samples.parent / "measured" / "etios" / f"{name}.csv")
    assert found["duration_s"] == duration_s


def test_a_table_of_over_48_hours_is_not_replayed(lightoff, tmp_path):
    rows = "".join(f"{50 * n},1500,4\n" for n in range(3600))
    (tmp_path / "a.csv").write_text("time_s,speed_rpm,bmep_bar\n" + rows)
    outcome = lightoff("replay", "a.csv")
    assert outcome.status == 2 and "50.0 h" in outcome.err


SPEED = {"Speed": ("rpm", 5, 2000, 2040)}
PAGES = (("degC", 3, 600, 600.2), ("degC", 3, 25, 25.2))


@pytest.mark.parametrize(
    ("name", "channels", "said"),
    [
        ("arxml-signal-props.arxml", SPEED, ""),
        ("arxml-category.arxml", SPEED, ""),
        ("arxml-no-denominator.arxml", SPEED, ""),
        ("arxml-pieces.arxml", SPEED, "Engine.Speed is converted in several pieces"),
        ("arxml-error-range.arxml", {"Speed": ("rpm", 3, 2000, 2020)}, ""),
        ("sym-5.sym", SPEED, ""),
        ("sym-mux-hex.sym", dict(zip(("T_in", "T_out"), PAGES, strict=True)), ""),
        ("sym-mux-name.sym", dict(zip(("Temp", "Temp_m2"), PAGES, strict=True)), "several pages"),
    ],
)
def test_database(name, channels, said):
    log = (FILES / name).with_suffix(".log")
    found = describe_file(log if log.exists() else FILES / "engine.log", [FILES / name])
    for channel, expected in channels.items():
        assert brief(found["channels"][channel]) == pytest.approx(expected)
    assert said in found["warnings"][0] if said else not found["warnings"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (("<V>0.25</V>", "<V>0.25</V><V>0.1</V>"), "no straight line"),
        (("INTERNAL-TO-PHYS", "PHYS-TO-INTERNAL"), "no straight line"),
        (("ENCODING>NONE", "ENCODING>BCD-P"), "encoding BCD-P"),
        (("/P/Speed_CM", "/Elsewhere/CM"), "/Elsewhere/CM is not in the file"),
    ],
)
def test_a_conversion_that_cannot_be_applied_gives_no_raw_values(altered, changes, said):
    found = describe_file(FILES / "engine.log", [altered("arxml-category.arxml", *changes)])
    assert not found["channels"]
    assert "Engine.Speed is left out" in found["warnings"][0] and said in found["warnings"][0]


def test_an_a2l_is_listed(lightoff):
    found = lightoff("inspect", FILES / "a2l-inspect.a2l", "--json").json
    assert (found["kind"], found["channels"]["tExh"]["unit"]) == ("A2L", "K")


def test_a_replay_finds_its_signals_beside_one_without_a_unit(lightoff, tmp_path):
    signals = (
        ' SG_ EngineSpeed : 0|16@1+ (0.25,0) [0|0] "rpm" PC\n SG_ CO : 16|8@1+ (1,0) [0|0] "" PC\n'
    )
    (tmp_path / "a.dbc").write_text(f'VERSION ""\nBO_ 288 Engine: 8 ECU\n{signals}')
    (tmp_path / "a.toml").write_text('[buses.cell]\ndbc = ["a.dbc"]\n')
    found = lightoff("replay", FILES / "engine.log", "--bench", "a.toml", "--json").json
    assert found["inputs"] == {"speed_rpm": "Engine.EngineSpeed"}


@pytest.mark.parametrize("title", ["Measured at 25 °C", "Air at 20 degC", "Fuel at 4 bar"])
def test_a_condition_in_a_title_is_no_spark(altered, title):
    path = altered("matrix-number-corner.csv", "BSFC [g/kWh]", f"{title}\nBSFC [g/kWh]")
    assert_same_map(path, "matrix-clean.csv")


def test_a_matrix_is_as_wary_of_thousands_as_a_table(altered):
    with pytest.raises(InputError, match="may mean 5880 or 5 and 880"):
        columns_of(altered("matrix-number-corner.csv", "5880", "5.880", "1.6 l", "1600 cc"))


def test_a_row_of_a_matrix_without_a_load_is_named(altered):
    path, warnings = altered("matrix-number-corner.csv", "\n90;", "\nWOT;"), []
    assert len(load_engine_map(path, warnings=warnings).points) == 6
    assert "not used: 'WOT' of the matrix at line 4" in warnings[-1]


def test_setpoints_whose_two_loads_disagree_are_refused(lightoff, tmp_path):
    (tmp_path / "a.csv").write_text("time_s,spark_deg,bmep_bar,torque_nm\n0,9,5,78\n1,9,5,120\n")
    assert "line 3: bmep_bar, torque_nm do not" in lightoff("predict", "--setpoints", "a.csv").err


def read_by_role(tmp_path, text, inputs):
    (tmp_path / "a.csv").write_text(text)
    with open_log(tmp_path / "a.csv") as log:
        roles = Roles(log, {role: INPUT_UNITS[role] for role in inputs}, Settings(inputs=inputs))
        [tap] = map(roles.tap, inputs)
        return tap.read(log.whole(roles.used())[0])[1].tolist(), " ".join(roles.assumed)


@pytest.mark.parametrize(
    ("role", "entry", "label", "cells", "values", "said"),
    [
        ("TS1AA", {"column": "T", "no_value": 999}, "T [°C]", (20, 999), (20, np.nan), ""),
        ("fuel_on", {"column": "F", "off": 2}, "F", (1, 2, 3), (1, 0, np.nan), ""),
        ("fuel_on", {"column": "F", "on": 2}, "F", (1, 2), (0, 1), ""),
        ("lambda", {"signal": "Ecu.Lam"}, "Lambda [%]", (98, 101), (0.98, 1.01), ""),
        ("lambda", {"signal": "Ecu.Lam"}, "Lambda [AFR]", (14, 15), (14, 15), "unit 'AFR'"),
        ("TS1AA", {"column": "T", "status": "Ok"}, "T [°C]", (20, 21), (20, 21), "status Ok"),
    ],
)
def test_a_bench_files_keys_count_for_a_column(tmp_path, role, entry, label, cells, values, said):
    rows = "".join(f"{n},{cell}\n" for n, cell in enumerate(cells))
    found, assumed = read_by_role(tmp_path, f"time_s,{label}\n{rows}", {role: entry})
    assert found == pytest.approx(values, nan_ok=True)
    assert said in assumed and bool(said) == bool(assumed)


def test_a_calibration_does_not_count_carbon_twice(lightoff, tmp_path):
    (tmp_path / "a.dbc").write_text(
        'BO_ 16 Fid: 2 Fid\n SG_ Thc : 0|16@1+ (1,0) [0|0] "ppmC3" PC\n'
    )
    gas = '[inputs]\nthc_ppm = "Fid.Thc"\n[gases]\nthc = { carbon_atoms = 3 }\n'
    (tmp_path / "b.toml").write_text(f'[buses.cell]\ndbc = ["a.dbc"]\n{gas}')
    outcome = lightoff("calibrate", FILES / "engine.log", "--bench", "b.toml", "--out", "c.toml")
    assert "already counts its carbon" in outcome.err
