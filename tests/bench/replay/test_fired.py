import csv

import numpy as np
import pytest

from bench.files.output import write_csv


def test_a_real_engines_start(lightoff, samples):
    path = samples / "motec_m1_dyno.csv"
    rows = [row for row in csv.reader(path.read_text().splitlines()) if len(row) > 20]
    column = rows[0].index("Fuel Mass Flow")
    time_s, g_min = np.array([(row[0], row[column] or 0) for row in rows[2:]], float).T
    found = lightoff("replay", path, "--json").json
    assert found["fuel_g"] == pytest.approx(np.trapezoid(g_min / 60, time_s), rel=0.03)
    assert found["fired_s"][0][0] == pytest.approx(time_s[g_min > 0][0], abs=0.3)
    assert found["fired_s"][-1][1] == pytest.approx(time_s[g_min > 0][-1], abs=0.3)
    assert any("outside the engine map" in warning for warning in found["warnings"])
    assert "The engine fires from" in lightoff("replay", path).out


@pytest.mark.parametrize(
    ("evidence", "off", "on"), [("fuel_g_s", 0, 0.2), ("exhaust_g_s", 2, 3), ("fuel_on", 0, 1)]
)
def test_idling_is_firing_and_motoring_is_not(lightoff, tmp_path, evidence, off, on):
    time_s = np.arange(100) / 10
    idles = (time_s >= 2) & (time_s < 7)
    columns = {"speed_rpm": 800 + 0 * time_s, "bmep_bar": np.where(idles, 0.0, -0.8)}
    write_csv(tmp_path / "a.csv", {"time_s": time_s, **columns, evidence: np.where(idles, on, off)})
    found = lightoff("replay", "a.csv", "--json").json
    assert found["fired_s"] == [[2.0, 7.0]]
    assert found["co_mg"] > 0
    if evidence == "fuel_g_s":
        assert found["fuel_g"] == pytest.approx(1.0, rel=0.03)


def gases_from(fuel_s, time_s):
    """A step to 900 ppm, as the reference cell's analyzer shows it."""
    slow = {"co_ppm": (2.5, 0.8), "nox_ppm": (2.0, 0.6), "thc_ppm": (1.7, 0.4)}
    return {
        name: 900 * (1 - np.exp(-np.maximum(time_s - fuel_s - delay_s, 0) / lag_s))
        for name, (delay_s, lag_s) in slow.items()
    }


@pytest.mark.parametrize("has_flag", [False, True])
def test_a_late_fuel_meter_does_not_make_the_test_begin_late(lightoff, tmp_path, has_flag):
    lightoff("init", "cell")
    bench, time_s = tmp_path / "cell" / "bench.toml", np.arange(200) / 10
    text = bench.read_text("utf-8").replace("[emissions]", "")
    text = "\n".join(line for line in text.splitlines() if not line.startswith("dry_to_wet"))
    bench.write_text(f"{text}\n[emissions]\nfuel_delay_s = 1", "utf-8")
    fires, metered = ((time_s >= 3 + late_s) & (time_s < 13 + late_s) for late_s in (0, 1))
    columns = {"speed_rpm": 1500 + 0 * time_s, "bmep_bar": np.where(fires, 5.0, -1.0)}
    columns |= {"fuel_g_s": metered * 28.9 / 15.01} | ({"fuel_on": 1 * fires} if has_flag else {})
    rises, falls = gases_from(3, time_s), gases_from(13, time_s)
    gases = {name: rises[name] - falls[name] for name in rises}
    write_csv(tmp_path / "a.csv", {"time_s": time_s, **columns, **gases})
    measured = lightoff("replay", "a.csv", "--bench", bench, "--json").json["measured"]
    assert measured["nox_mg"] == pytest.approx(10 * 0.9 * 46.0055, rel=0.02) and measured["valid"]


@pytest.mark.parametrize("idle_bar", [0.0, 3.0])
def test_masses_that_leave_out_unseen_idling_are_not_valid(lightoff, tmp_path, idle_bar):
    time_s = np.arange(200) / 10
    load_bar = np.select([time_s < 3, time_s < 10, time_s < 16], [0.0, idle_bar, 3.0], -1.0)
    point = {"speed_rpm": 1500 + 0 * time_s, "bmep_bar": load_bar}
    write_csv(tmp_path / "a.csv", {"time_s": time_s, **point, **gases_from(3, time_s)})
    measured = lightoff("replay", "a.csv", "--json").json["measured"]
    assert measured["valid"] == bool(idle_bar), measured["problems"]


def test_a_cold_start_is_judged_before_its_first_exhaust(lightoff, tmp_path):
    time_s = np.arange(50) / 10
    point = {"speed_rpm": 3000 + 0 * time_s, "bmep_bar": np.where(time_s < 3, -1.0, 10.0)}
    celsius = np.where(time_s <= 3, 47.0, np.nan)
    write_csv(tmp_path / "a.csv", {"time_s": time_s, **point, "TS1AA": celsius})
    (test,) = lightoff("replay", "a.csv", "--json").json["tests"]
    assert not test["unmeasurable"] and test["start_temperature_c"] == pytest.approx(47, abs=2.5)


def test_a_log_inside_the_map_is_not_called_outside(lightoff, tmp_path):
    point = {"speed_rpm": [2000] * 50, "bmep_bar": [8] * 50, "spark_deg": [4] * 50}
    write_csv(tmp_path / "a.csv", {"time_s": np.arange(50) / 10, **point})
    found = lightoff("replay", "a.csv", "--json").json
    assert found["outside_map_s"] == 0
    assert not any("outside" in warning for warning in found["warnings"])
