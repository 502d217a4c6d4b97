import dataclasses
import json

import numpy as np
import pytest

from bench.plain import plain
from bench.results.records import summarise
from bench.setup.map_file import load_engine_map
from bench.setup.maps.displacement import Displacement
from realtime.sensing import exhaust

KEYS = ("co_mg", "nox_mg", "thc_mg")
CLOCK_S = np.arange(400) / 10
PLAIN = {"co": {}, "nox": {}, "thc": {}}
# Ten seconds at 28.9 g/s are ten moles of exhaust.
STEADY_MG = [10 * 1000e-3 * 28.01, 10 * 100e-3 * 46.0055, 10 * 200e-3 * 13.875]


def during(begin_s, end_s, inside=1.0, outside=0.0):
    return np.where((begin_s - 0.01 < CLOCK_S) & (end_s - 0.01 > CLOCK_S), inside, outside)


def steady(**changes):
    channels = {
        "test": during(10, 20),
        "exhaust_g_s": 28.9,
        "analyzer_mode": 1.0,
        "co_ppm": 1000.0,
        "nox_ppm": 100.0,
        "thc_ppm": 200.0,
        **changes,
    }
    return {name: values for name, values in channels.items() if values is not None}


def measured_emissions(trace):
    return summarise(trace)["measured"]


def masses(result):
    return [result[key] for key in KEYS]


def check(clock_s, zero, span):
    return clock_s, "analyzer-result", {"zero": {"nox": zero}, "span": {"nox": span}}


def test_steady_gas_weighs_what_the_law_counts(traced):
    result = measured_emissions(traced(CLOCK_S, steady(), gases=PLAIN))
    assert masses(result) == pytest.approx(STEADY_MG)
    assert masses(result["regulatory"]) == pytest.approx([280.1, 46.0055, 27.75])
    assert (result["complete"], result["valid"], result["problems"]) == (True, True, [])


def test_dry_gas_propane_and_humidity(traced):
    gases = {"co": {"dry": True}, "thc": {"carbon_atoms": 3}}
    run = traced(CLOCK_S, steady(), gases=gases, emissions={"intake_water_fraction": 0.022})
    expected = np.multiply(STEADY_MG, [0.88, 169.5 / 154.7, 600 / 200])
    assert masses(measured_emissions(run)) == pytest.approx(expected, rel=3e-4)


def test_negative_readings_are_kept(traced):
    result = measured_emissions(traced(CLOCK_S, steady(nox_ppm=-100.0), gases=PLAIN))
    assert result["nox_mg"] == pytest.approx(-STEADY_MG[1])


@pytest.mark.parametrize(("reading", "valid"), [(435.5, True), (43.55, False)])
def test_drift_comes_from_the_nearest_checks(traced, reading, valid):
    events = [check(1, 9, 9), check(5, 0.6, 1800.5), check(30, -5.2, 1695.8), check(35, 9, 9)]
    run = traced(CLOCK_S, steady(nox_ppm=reading), events, gases={"nox": {"span": 1800}})
    result = measured_emissions(run)
    corrected = 1800 * (2 * reading - 0.6 + 5.2) / (1800.5 + 1695.8 - 0.6 + 5.2)
    assert result["nox_mg"] == pytest.approx(STEADY_MG[1] * corrected / 100)
    assert result["valid"] == valid
    assert valid or "NOx is corrected for drift by +8.3 %" in result["problems"][0]


@pytest.mark.parametrize("data", [None, {"zero": 3}, {"zero": {"nox": "x"}, "span": []}])
def test_malformed_results_are_ignored(traced, data):
    events = [(1, "analyzer-result", data), (2, "response-result", data)]
    result = measured_emissions(traced(CLOCK_S, steady(), events, gases=PLAIN))
    assert masses(result) == pytest.approx(STEADY_MG)


def test_an_empty_span_bottle_spoils_the_test(traced):
    run = traced(CLOCK_S, steady(), [check(1, 0.5, 0.2)], gases={"nox": {"span": 1800}})
    assert measured_emissions(run)["problems"] == [
        "NOx read no higher on span gas than on zero gas."
    ]


def test_a_measured_response_aligns_gas_with_its_flow(traced):
    rise, fall = (-np.expm1(-np.maximum(CLOCK_S - at_s - 3.9, 0) / 1.5) for at_s in (12, 14))
    channels = steady(co_ppm=1000 * (rise - fall), exhaust_g_s=during(11.1, 14.6, 28.9, 300.0))
    response = (2, "response-result", {"delay_s": {"co": 3.9}, "lag_s": {"co": 1.5}})
    result = measured_emissions(traced(CLOCK_S, channels, [response], gases=PLAIN))
    assert result["co_mg"] == pytest.approx(STEADY_MG[0] / 5, rel=0.005)


def test_flow_falls_back_and_says_so(traced):
    channels = steady(exhaust_g_s=during(0, 13, 28.9, np.nan), fuel_g_s=28.9 / 15.01)
    result = measured_emissions(traced(CLOCK_S, channels, gases=PLAIN))
    assert masses(result) == pytest.approx(STEADY_MG)
    assert result["flow_source"] == "fuel_g_s and exhaust_g_s"
    run = traced(CLOCK_S, steady(exhaust_g_s=None, model_exhaust_g_s=28.9))
    assert measured_emissions(run)["flow_source"] == "model_exhaust_g_s"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"co_ppm": during(0, 15, 1000.0, np.nan)}, "No reading of CO for 5.1 s"),
        ({"analyzer_mode": during(0, 15, 1.0, 4.0)}, "No reading of CO, NOx, THC for 5.1 s"),
        ({"sample_position": during(0, 15, 3.0, 1.0)}, "not drawn from the tailpipe"),
    ],
)
def test_what_was_not_measured_is_left_out(traced, change, words):
    result = measured_emissions(traced(CLOCK_S, steady(**change), gases=PLAIN))
    assert result["co_mg"] == pytest.approx(0.49 * STEADY_MG[0])
    assert not result["complete"] and not result["valid"]
    assert words in result["problems"][0]


@pytest.mark.parametrize(
    "change", [{"co_ppm": during(12, 13, 21_000, 1000)}, {"analyzer_doubtful": during(15, 16)}]
)
def test_over_range_spoils_a_complete_test(traced, change):
    result = measured_emissions(traced(CLOCK_S, steady(**change), gases={"co": {"range": 2e4}}))
    assert result["complete"] and not result["valid"]
    assert "1.0 s" in result["problems"][0]


@pytest.mark.parametrize(
    "change",
    [
        {"exhaust_g_s": None},
        {"set_sample_position": 0.0},
        {"co_ppm": None, "nox_ppm": np.nan, "thc_ppm": np.inf},
    ],
)
def test_nothing_measured_gives_no_number(traced, change):
    result = measured_emissions(traced(CLOCK_S, steady(**change)))
    assert masses(result) == masses(result["regulatory"]) == [None] * 3
    assert result["problems"] and not result["complete"]
    json.dumps(plain(result), allow_nan=False)


def test_a_hole_in_the_ticks_is_not_bridged(traced):
    clock_s = CLOCK_S + 5 * (CLOCK_S > 15)
    result = measured_emissions(traced(clock_s, steady(), gases=PLAIN))
    assert not result["complete"] and result["co_mg"] < STEADY_MG[0]


@pytest.mark.parametrize(
    ("emissions", "excess_air", "exhaust_per_fuel"),
    [
        ({}, 0.9, 1 + 0.9 * 14.01),
        ({"ethanol_pct": 85}, None, 10.8),
        ({"fuel_delay_s": 2}, 1, 15.01),
    ],
)
def test_flow_from_fuel_follows_mixture_fuel_and_meter(
    traced, emissions, excess_air, exhaust_per_fuel
):
    late_s = emissions.get("fuel_delay_s", 0)
    fuel_g_s = during(10.1 + late_s, 20.1 + late_s, 28.9 / exhaust_per_fuel)
    channels = steady(exhaust_g_s=None, fuel_g_s=fuel_g_s, **{"lambda": excess_air})
    result = measured_emissions(traced(CLOCK_S, channels, gases=PLAIN, emissions=emissions))
    assert masses(result) == pytest.approx(STEADY_MG, rel=0.01)


@pytest.mark.parametrize(
    ("names", "values", "litres", "emissions", "air_per_fuel"),
    [
        ("fuel_g_s,air_g_s", "1,14.7", 1.6, {}, 14.7),
        ("fuel_g_s,afr,lambda", "1,13.05,0.9", 1.6, {}, 14.5),
        ("bsfc_g_kwh,exhaust_g_s", "270,15.7", 1.6, {}, 14.7),
        ("bsfc_g_kwh,exhaust_g_s", "270,15.7", 1.85, {}, 14.01),  # no petrol takes 12.6
        ("fuel_g_s,air_g_s", "1,14.7", 1.6, {"ethanol_pct": 100}, 9.0),  # mapped on another fuel
        ("fuel_g_s,o2_ppm", "1,12000", 1.6, {}, 14.01),  # its exhaust flow is only assumed
        (None, None, 1.9, {}, 14.01),  # the packaged map knows nothing of this engine
    ],
)
def test_flow_from_fuel_takes_the_air_that_the_map_states(
    traced, tmp_path, names, values, litres, emissions, air_per_fuel
):
    header = "speed_rpm,bmep_bar,co_ppm,nox_ppm,thc_ppm,exhaust_temp_c"
    (path := tmp_path / "m.csv").write_text(f"{header},{names}\n2000,5,5000,900,400,600,{values}")
    engine_map = load_engine_map(names and path, Displacement(litres, "given"), warnings=[])
    meters = {"fuel_g_s": 28.9 / (1 + 0.9 * air_per_fuel), "lambda": 0.9}
    trace = traced(CLOCK_S, steady(exhaust_g_s=None, **meters), gases=PLAIN, emissions=emissions)
    trace = dataclasses.replace(
        trace, setup=dataclasses.replace(trace.setup, engine_map=engine_map)
    )
    assert masses(measured_emissions(trace)) == pytest.approx(STEADY_MG)
    point = engine_map.points[0]
    mapped = engine_map.at(point)._replace(flow_g_s=25.0)
    assert exhaust.measured(trace.setup, point, mapped, meters).flow_g_s == pytest.approx(28.9)


@pytest.mark.parametrize("cold", [0.5, 9.9, np.nan])
def test_a_cold_lambda_probe_does_not_set_the_flow(traced, cold):
    meters = {"fuel_g_s": 28.9 / 15.01, "lambda": during(0, 13.1, cold, 1.0)}
    result = measured_emissions(traced(CLOCK_S, steady(exhaust_g_s=None, **meters), gases=PLAIN))
    assert masses(result) == pytest.approx(STEADY_MG)
    assert "lambda is taken as 1 for 3.0 s" in result["unchecked"][-1]


def with_carbon(traced, share, **changes):
    """A mole of exhaust a second, which carries 0.13 mol of the fuel's carbon."""
    gases = {"co_ppm": 1000 * share, "thc_ppm": 200 * share, "co2_pct": 0.04 + 12.88 * share}
    channels = steady(test=during(5, 35), fuel_g_s=0.13 * 13.875, **gases) | changes
    return measured_emissions(traced(CLOCK_S, channels, gases=PLAIN))


def test_carbon_that_matches_the_fuel_is_valid_and_what_was_not_checked_is_said(traced):
    result = with_carbon(traced, 1.0)
    assert result["valid"] and result["carbon_balance"] == pytest.approx(1.0)
    assert ["Drift" in each for each in result["unchecked"]] == [False, True]
    assert "CO₂ was not measured" in with_carbon(traced, 1.0, co2_pct=np.nan)["unchecked"][0]


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (0.0, "0 % of the fuel's carbon. The probe draws air"),
        (0.6, "60 % of"),
        (0.88, "88 % of"),
        (1.14, "114 % of"),
        (during(5, 7, 0.0, 1.0), "from 0 to 5 s"),
    ],
)
def test_carbon_that_does_not_match_spoils_the_test(traced, share, words):
    result = with_carbon(traced, share)
    assert result["complete"] and not result["valid"] and words in result["problems"][0]


def with_front(traced, stated_s, combustion_s=0.14):
    """CO leaves a cold engine for three seconds from its first combustion, 3.15 s upstream."""
    noise = np.random.default_rng(1).normal(size=(2, len(CLOCK_S)))
    lit_s = 10 + combustion_s
    rise, fall = (-np.expm1(-np.maximum(CLOCK_S - s - 3.15, 0) / 0.8) for s in (lit_s, lit_s + 3))
    channels = steady(
        co_ppm=1000 * (rise - fall) + noise[0],
        bmep_bar=np.where(lit_s < CLOCK_S, 2.0, -1.0) + 0.05 * noise[1],
        speed_rpm=1500.0,
        hottest_c=25.0,
        engine_out_co_mg_s=during(10, 20),
    )
    gases = {
        "co": {"delay_s": stated_s, "lag_s": 0.8},
        "nox": {"delay_s": 1},
        "thc": {"delay_s": 1},
    }
    return measured_emissions(traced(CLOCK_S, channels, [(0, "armed", None)], gases=gases))


@pytest.mark.parametrize("combustion_s", [0.0, 0.14, 0.6])
def test_a_right_delay_is_kept_however_late_the_engine_fires(traced, combustion_s):
    result = with_front(traced, 3.15, combustion_s)
    assert result["valid"] and result["delay_s"]["co"] == pytest.approx(3.15, abs=0.01)
    assert result["co_mg"] == pytest.approx(0.3 * STEADY_MG[0], rel=0.01)


def test_a_slightly_long_delay_is_shortened_to_what_the_front_allows(traced):
    assert with_front(traced, 3.4, 0.0)["delay_s"]["co"] == pytest.approx(3.15, abs=0.02)


@pytest.mark.parametrize("stated_s", [0.0, 2.0, 4.0, 20.0])
def test_a_delay_far_from_the_front_spoils_the_test(traced, stated_s):
    result = with_front(traced, stated_s)
    assert not result["valid"] and "CO arrived 3.3 s after the fuel" in result["problems"][-1]


@pytest.mark.parametrize(("start", "seed"), [("cold", 3), ("cold", 9), ("half-warm", 2)])
def test_the_simulated_cell_is_measured_within_5_percent(lightoff, start, seed):
    summary = lightoff("sim", "--fast", "--start", start, "--seed", seed, "--json").json
    assert summary["measured"]["valid"]
    assert masses(summary["measured"]) == pytest.approx(masses(summary["truth"]), rel=0.05)


def test_a_lost_analyzer_is_reported(lightoff):
    arguments = ("--duration", 10, "--fault", "analyzer-silent@3", "--json")
    summary = lightoff("sim", "--fast", *arguments).json
    assert not summary["measured"]["complete"]
    assert summary["measured"]["co_mg"] < 0.5 * summary["truth"]["co_mg"]


@pytest.mark.parametrize(("speed_rpm", "valid"), [(2000.0, True), (5500.0, False), (None, False)])
def test_the_maps_flow_serves_a_log_only_inside_the_map(traced, speed_rpm, valid):
    channels = steady(exhaust_g_s=None, model_exhaust_g_s=28.9, speed_rpm=speed_rpm, bmep_bar=5.0)
    result = measured_emissions(traced(CLOCK_S, channels, gases=PLAIN))
    assert result["complete"] and result["valid"] == valid
