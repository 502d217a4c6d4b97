"""What `calibrate` makes of other tools' logs, before any fit."""

from pathlib import Path

import numpy as np
import pytest

from bench.calibrate.inputs import Loader
from bench.calibrate.pairing import name_of, paired
from bench.data.overruling import overruling
from bench.errors import InputError
from bench.setup.bench_file import load_bench
from policy.model.gas import AIR_PER_FUEL
from policy.model.thermocouples import Place
from tests.measured import RAMPS, REACTOR

BENCH = """
[inputs]
exhaust_temp_c = { column = "Tin", unit = "K", lag_s = 0 }
co_tailpipe_ppm = { column = "CO", unit = "mmol/L" }
thc_tailpipe_ppm = { column = "HC", unit = "%", scale = 0.1 }
[thermocouples]
Bed = { column = "TC 2", unit = "degF", depth_mm = 61.05, radius_mm = 25, lag_s = 20 }
[gases]
thc_tailpipe = { delay_s = 20, dry = true }
[tables."gas*"]
time_unit = "min"
carbon_atoms = 3
[tables."*".constants]
exhaust_g_s = 2
co_engine_out_ppm = 5000
nox_engine_out_ppm = 0
thc_engine_out_ppm = 900
[tables."gas_b*".constants]
co_engine_out_ppm = 7000
"""


@overruling()
def loaded(paths, bench=None, offsets_s=None):
    bench, notes = load_bench(bench), []
    loader = Loader(bench, bench.catalyst(), offsets_s or {}, notes)
    return loader.load([*map(Path, paths)]), notes


def write(name, **columns):
    rows = np.transpose([*columns.values()])
    np.savetxt(name, rows, "%.9g", ";", header=";".join(columns), comments="")


@pytest.fixture
def ramps(tmp_path, monkeypatch):
    """Two hours, in which all is linear in time. The gas is logged later and more slowly."""
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(BENCH)
    for name in "ab":
        time_s = np.arange(0, 7201, 4.0)
        bed_f = 32 + 1.8 * (100 + (time_s - 20) / 20)
        write(f"temp_{name}.csv", time_s=time_s, Tin=400 + time_s / 20, **{"TC 2": bed_f})
        time_s = np.arange(60, 7300, 90.0)
        co_mmol_l = (5000 - time_s / 2) * 1e-6 * 101_325 / 8.314462 / (400 + time_s / 20)
        hc = (900 - (time_s - 20) / 10) / 0.88 / 3 / 1e3
        write(f"gas_{name}.csv", time=time_s / 60, CO=co_mmol_l, HC=hc)
    return ["temp_a.csv", "temp_b.csv", "gas_b.csv", "gas_a.csv"]


def test_two_clocks_other_units_and_constants(ramps):
    (first, second), notes = loaded(ramps, Path("bench.toml"))
    assert notes == [] and first.name == "temp_a.csv + gas_a.csv"
    time_s, inside = first.time_s + 60, slice(30, -30)
    assert time_s[-1] == 7200
    expected = {
        "exhaust_temp_c": 126.85 + time_s / 20,
        "Bed": 100 + time_s / 20,
        "co_tailpipe_ppm": 5000 - time_s / 2,
        "thc_tailpipe_ppm": 900 - time_s / 10,
    }
    for name, values in expected.items():
        assert first.column(name)[inside] == pytest.approx(values[inside], rel=5e-4), name
    assert first.places == {"Bed": Place(0, pytest.approx(0.5), 0.5)}
    assert (first.column("co_ppm")[0], second.column("co_ppm")[0]) == (5000, 7000)


def test_a_thermocouple_ahead_of_the_brick_serves_as_the_exhausts(ramps):
    (mapped,), _ = loaded(ramps[::3], Path("bench.toml"))
    role = 'exhaust_temp_c = { column = "Tin", unit = "K", lag_s = 0 }\n'
    sensor = '[thermocouples]\nIn = { column = "Tin", unit = "K", lag_s = 0, gas = "ahead" }'
    Path("bench.toml").write_text(BENCH.replace(role, "").replace("[thermocouples]", sensor))
    (placed,), _ = loaded(ramps[::3], Path("bench.toml"))
    for name in ("exhaust_temp_c", "co_tailpipe_ppm"):
        assert placed.column(name) == pytest.approx(mapped.column(name), nan_ok=True)


def test_replay_reads_them_alike(ramps, lightoff):
    Path("temp_a.csv").write_text("\n".join(Path("temp_a.csv").read_text().split("\n")[:20]))
    Path("gas_a.csv").write_text("\n".join(Path("gas_a.csv").read_text().split("\n")[:2]))
    lightoff("replay", "temp_a.csv", "gas_a.csv", "--bench", "bench.toml", "--out", "a.run")
    channels = lightoff("inspect", "a.run", "--json").json["channels"]
    assert channels["co_tailpipe_ppm"]["first"] == pytest.approx(4970, rel=1e-4)
    assert channels["exhaust_g_s"]["last"] == 2
    assert channels["Bed"]["first"] == pytest.approx(99)


@pytest.mark.parametrize(
    ("files", "change", "offsets_s", "words"),
    [
        (["gas_a.csv"], ("", ""), {}, "gas_a.csv: co_tailpipe_ppm is in moles.*exhaust_temp_c"),
        (None, ("exhaust_g_s = 2", ""), {}, "nothing gives exhaust_g_s"),
        (None, ("exhaust_g_s = 2", "exhaust_gs = 2"), {}, "Did you mean exhaust_g_s"),
        (None, ("61.05", "300"), {}, "bench.toml.*Bed.depth_mm.*outside"),
        (None, ("", ""), {Path("gas_a.csv"): 9000.0}, "use --offset"),
    ],
)
def test_what_is_lacking_is_named(ramps, files, change, offsets_s, words):
    Path("bench.toml").write_text(BENCH.replace(*change))
    with pytest.raises(InputError, match=words):
        loaded(files or ramps, Path("bench.toml"), offsets_s)


@pytest.mark.parametrize(
    ("temperatures", "gases"),
    [
        (["t1.csv", "t11.csv", "t2.csv"], ["g1.txt", "g11.txt", "g2.txt"]),
        (["a/temp.csv", "b/temp.csv"], ["a/gas.csv", "b/gas.csv"]),
        (["x_T.csv", "x_again_T.csv"], ["x_gas.csv", "x_again_gas.csv"]),
    ],
)
def test_files_pair_by_name_in_any_order(temperatures, gases):
    roles = {Path(name): {"Bed"} for name in temperatures}
    roles |= {Path(name): {"co_ppm"} for name in reversed(gases)}
    assert paired(roles) == [[*map(Path, pair)] for pair in zip(temperatures, gases, strict=True)]


def test_files_of_unlike_names_pair_in_order():
    roles = {"tc0930": {"Bed"}, "tc1045": {"Bed"}, "ftir17": {"co"}, "ftir18": {"co"}}
    groups = paired({Path(name): own for name, own in roles.items()})
    assert [name_of([*map(str, group)]) for group in groups] == [
        "tc0930 + ftir17",
        "tc1045 + ftir18",
    ]


def test_an_engines_logs_give_the_start_of_their_run(lightoff):
    lightoff("sim", "--fast", "--duration", 8, "--out", "a.run")
    (ours,), _ = loaded(["a.run"])
    for name in ("a.csv", "a.asc"):
        lightoff("export", "a.run", "--out", name)
        (theirs,), _ = loaded([name])
        for column in ("t1_c", "exhaust_g_s", "co_ppm", "co_tailpipe_ppm"):
            means = (np.nanmean(each.column(column)[:70]) for each in (theirs, ours))
            assert next(means) == pytest.approx(next(means), rel=0.05), (name, column)


def test_a_cold_core_passes_the_feed_of_the_measured_ramps(require):
    require(RAMPS.is_dir(), "the measured ramps in ../shared/measured")
    starts, notes = loaded(sorted(RAMPS.glob("*_*.txt")), REACTOR)
    assert len(starts) == 7 and notes == []
    for start in starts:
        assert 6000 < start.time_s[-1] < 7200 and start.temperatures == ["T_mid", "T_out"]
        for gas in filter(lambda gas: start.is_fed(f"{gas}_tailpipe_ppm"), ("co", "thc")):
            passed = start.column(f"{gas}_tailpipe_ppm")[:20] / start.column(f"{gas}_ppm")[:20]
            assert np.nanmedian(passed) == pytest.approx(1, abs=0.06)


def test_a_table_keeps_its_rows_and_takes_what_the_bench_file_says_of_it(tmp_path):
    (bench := tmp_path / "bench.toml").write_text('[tables."a.*"]\ncarbon_atoms = 3\n')
    times_s = [*(n / 50 for n in range(300)), 6, 7, 20, 21]
    header = "time_s,exhaust_g_s,exhaust_temp_c,t1_c,CO dry [ppm],nox_ppm,thc_ppm,oil_c,t2_c\n"
    rows = (f"{t},12,500,{20 + 9 * t},9000,900,700,5,{'' if t == 6 else 50}\n" for t in times_s)
    (table := tmp_path / "a.csv").write_text(header + "".join(rows))
    (start,), notes = loaded([table], bench)
    assert start.column("t1_c") == pytest.approx(20 + 9 * np.array(times_s))
    assert (start.column("co_ppm")[0], start.column("thc_ppm")[0]) == (0.88 * 9000, 2100)
    assert np.isnan(start.column("t2_c")[300])
    assert "a.csv: not used: oil_c" in notes


def test_a_table_is_held_against_the_benchs_own_map(tmp_path):
    own_map = Path(__file__).parents[2] / "data" / "reported" / "matrix-clean.csv"
    (bench := tmp_path / "bench.toml").write_text(f"[files]\nmap = '{own_map}'\n")
    header = "time_s,Engine speed [rpm],bmep_bar,Coolant [K],exhaust_g_s,exhaust_temp_c,t1_c,"
    rows = (f"{n},3000,3.83,293.15,12,500,{20 + 9 * n},9000,900,2000\n" for n in range(20))
    (table := tmp_path / "a.csv").write_text(header + "co_ppm,nox_ppm,thc_ppm\n" + "".join(rows))
    (start,), _ = loaded([table], bench)
    assert start.column("coolant_c") == pytest.approx(20)
    assert start.column("map_co_ppm") == pytest.approx(5760, rel=0.01)
    assert start.measured("co_ppm") == pytest.approx(9000)
    assert not loaded([table])[0][0].has("map_co_ppm")


def engine_log(tmp_path, monkeypatch, bench, **more):
    """It has all that enters, so it needs no replay. Its CO2 is that of petrol at lambda 1."""
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(bench)
    time_s = np.arange(30.0)
    steady = {"speed_rpm": 2000, "fuel_g_s": 1, "exhaust_temp_c": 500, "co2_pct": 13}
    steady |= {f"{gas}_engine_out_ppm": 900 for gas in ("co", "nox", "thc")} | more
    columns = {name: value + 0 * time_s for name, value in steady.items()}
    write("a.csv", time_s=time_s, TS1AA=20 + 9 * time_s, co_ppm=900 - 30 * time_s, **columns)
    (start,), notes = loaded(["a.csv"], Path("bench.toml"))
    return start, notes


def test_a_complete_log_is_corrected_as_a_run_is(tmp_path, monkeypatch):
    bench = "[gases]\nco = { range = 830 }\nco_engine_out = { range = 100 }\n"
    start, notes = engine_log(tmp_path, monkeypatch, bench, **{"lambda": 1.2, "co2_pct": 11})
    assert start.column("exhaust_g_s") == pytest.approx(1 + 1.2 * AIR_PER_FUEL)
    assert np.isnan(start.column("co_tailpipe_ppm")[:3]).all() and not notes
    assert start.column("co_ppm")[:-1] == pytest.approx(900)
    assert start.column("co_tailpipe_ppm")[4:-1] == pytest.approx(900 - 30 * np.arange(4, 29))


def test_a_log_whose_probe_draws_air_does_not_teach_the_model(tmp_path, monkeypatch):
    start, (note,) = engine_log(tmp_path, monkeypatch, "", co2_pct=6.5)
    assert not start.has("co_tailpipe_ppm") and "47 % of the fuel's carbon" in note


def test_a_slow_log_gives_the_curves_of_a_fast_one(lightoff):
    """A replay holds each reading for ten ticks, which made the front slice 34 K too cold."""
    lightoff("sim", "--fast", "--duration", 15, "--out", "a.run")
    lightoff("export", "a.run", "--out", "fast.csv")
    header, *rows = Path("fast.csv").read_text("utf-8").splitlines()
    Path("slow.csv").write_text("\n".join([header, *rows[::10], ""]), "utf-8")
    (fast, slow), _ = loaded(["fast.csv", "slow.csv"])
    for name, most in {"t1_c": 8, "t2_c": 5, "co_tailpipe_ppm": 150}.items():
        curves = (np.interp(np.arange(2, 14, 0.1), s.time_s, s.filled(name)) for s in (fast, slow))
        assert np.abs(next(curves) - next(curves)).mean() < most, name
