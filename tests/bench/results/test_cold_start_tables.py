import numpy as np
import pytest

from bench.results.cold_start_tables import cold_start_tables
from policy.model.point import Point
from policy.model.thermocouples import THERMOCOUPLES
from realtime.sensing.readings import Health

CLOCK_S = np.arange(300) / 10
FIRED_S = np.maximum(CLOCK_S - 5, 0)
POINT = Point(1500.0, 5.0, 18.0)


def lagged_ramp(per_s):
    return 25 + per_s * (FIRED_S + 0.5 * np.expm1(-FIRED_S / 0.5))


def start(position, wet_ppm, per_s=10.0, **changes):
    """CO steps at fuel on, and is read dry, 2.5 s late and through a lag of 0.8 s."""
    rims = ("AB", "BD", "BE", "BH")
    return {
        "test": ((CLOCK_S > 4.99) & (CLOCK_S < 24.99)) * 1.0,
        **{f"wanted_{name}": x for name, x in POINT._asdict().items()},
        "set_sample_position": position,
        "exhaust_g_s": 15.0,
        "exhaust_temp_c": 700.0,
        "co_ppm": -wet_ppm / 0.88 * np.expm1(-np.maximum(FIRED_S - 2.5, 0) / 0.8),
        **{name: lagged_ramp(per_s - 2 * name.endswith(rims)) for name in THERMOCOUPLES},
        **changes,
    }


def test_three_positions_make_one_table(recorded):
    starts = (start(0, 8000, per_s=9), start(1, 5000), start(2, 3000, per_s=11))
    tables = cold_start_tables([recorded(CLOCK_S, each) for each in starts], [])
    assert list(tables) == [POINT]
    table = tables[POINT]
    assert table["time_s"] == pytest.approx(np.arange(201) / 10)
    for name, ppm in (("co_ppm", 8000), ("co_mid_ppm", 5000), ("co_out_ppm", 3000)):
        assert table[name] == pytest.approx(ppm, rel=0.005)
    assert table["t1_c"][:-1] == pytest.approx(25 + 10 * table["time_s"][:-1], abs=0.1)
    assert table["dt2_c"][:-1] == pytest.approx(-2 * table["time_s"][:-1], abs=0.1)
    assert np.isnan(table["nox_mid_ppm"]).all()


def test_failed_thermocouples_are_left_out_or_replaced(recorded):
    late = CLOCK_S > 15
    failures = {
        "TS1AA_health": late * Health.DRIFTING,
        "TS3AA_health": late * Health.OPEN,
        "TS2BA": 1115.0,
        "TS2BA_health": Health.IMPLAUSIBLE,
    }
    table = cold_start_tables([recorded(CLOCK_S, start(1, 5000, **failures))], [])[POINT]
    assert np.isnan(table["t1_c"]).all()
    assert np.isfinite(table["t3_c"][:99]).all() and np.isnan(table["t3_c"][102:]).all()
    assert table["t2_c"][100] == pytest.approx(125, abs=0.1)
    assert table["dt1_c"][100] == pytest.approx(-20, abs=0.1)


def test_a_start_with_varying_setpoints_has_no_point(recorded):
    run = recorded(CLOCK_S, start(1, 5000, wanted_speed_rpm=1000 + 50 * CLOCK_S))
    assert cold_start_tables([run], []) == {}


def test_gas_that_is_diluted_with_air_is_left_out_with_the_reason(recorded):
    leaking = start(1, 5000, co2_pct=6.0, fuel_g_s=1.0, engine_out_co_mg_s=100.0)
    problems = []
    table = cold_start_tables([recorded(CLOCK_S, leaking)], problems)[POINT]
    assert np.isnan(table["co_mid_ppm"]).all()
    assert any("the gases at mid are left out" in text for text in problems)


@pytest.mark.parametrize(
    ("span", "cause"), [(0.0, "no higher on span gas"), (0.9, "drift by +11.1 %"), (0.98, "")]
)
def test_the_model_learns_from_no_gas_whose_mass_is_not_valid(recorded, span, cause):
    check = (1, "analyzer-result", {"zero": {"co": 0.0}, "span": {"co": 9000 * span}})
    gases = {"co": {"span": 9000, "dry": True, "delay_s": 2.5, "lag_s": 0.8}}
    run, problems = recorded(CLOCK_S, start(1, 5000), [check], gases=gases), []
    table = cold_start_tables([run], problems)[POINT]
    assert table["co_mid_ppm"] == pytest.approx(
        np.nan if cause else 5000 / span, 0.005, nan_ok=True
    )
    assert [cause in text for text in problems] == [True] * bool(cause)
