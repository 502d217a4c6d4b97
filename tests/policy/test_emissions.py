import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from policy import emissions
from policy.emissions import Check, Response

TIME_S = np.arange(300) / 10


def step_reading(at_s, lag_s, height=1000.0):
    return -height * np.expm1(-np.maximum(TIME_S - at_s, 0) / lag_s)


def test_the_regulations_drift_example():
    correct = emissions.drift_correction(1800.0, Check(0.6, 1800.5), Check(-5.2, 1695.8))
    assert correct(435.5) == pytest.approx(450.2, abs=0.05)


@given(st.floats(0.5, 2), st.floats(-50, 50), st.floats(-10, 3000))
def test_a_steady_error_of_gain_and_zero_is_undone(gain, zero, ppm):
    check = Check(zero, 1800 * gain + zero)
    correct = emissions.drift_correction(1800.0, check, check)
    assert correct(ppm * gain + zero) == pytest.approx(ppm, abs=1e-6)


def test_span_gas_must_read_above_zero_gas():
    with pytest.raises(ValueError, match="no higher"):
        emissions.drift_correction(1800.0, Check(1.0, 1.0), Check(1.0, 1.0))


def test_a_blip_is_no_light_off():
    time_s = np.arange(0, 20, 0.1)
    tailpipe = np.where((time_s < 1) | (time_s > 7.05), 0.4, 1.0)
    times = emissions.light_off_times(time_s, {"co": (np.ones(200), tailpipe)})
    assert times["light_off_s"] == {"co": pytest.approx(7.1), "nox": None, "thc": None}
    assert times["light_off_90_s"]["co"] is None


def test_a_mole_of_each_gas_weighs_what_the_law_counts():
    weighed = [emissions.mass_mg(gas, 1e6 * 28.9) / 1e3 for gas in ("co", "nox", "thc")]
    assert weighed == pytest.approx([28.01, 46.0055, 13.875])


@given(st.floats(0, 4), st.floats(0.3, 2))
def test_a_pulse_comes_back_through_scipys_lag(delay_s, lag_s):
    def pulse(time_s):
        return 1000 * np.exp(-(((time_s - 8) / 1.5) ** 2))

    read = signal.lsim(([1], [lag_s, 1]), pulse(TIME_S - delay_s), TIME_S)[1]
    means = emissions.aligned_means(TIME_S, read, Response(delay_s, lag_s), TIME_S[:200])
    assert means == pytest.approx(pulse(TIME_S[:199] + 0.05), abs=6)


def test_amplified_noise_cancels_in_the_sum():
    noise = np.random.default_rng(0).standard_normal(len(TIME_S))
    means = emissions.aligned_means(TIME_S, noise, Response(0.0, 1.0), TIME_S)
    assert means.std() > 10
    assert abs(means.mean()) < 0.3


def test_nothing_is_made_up_across_a_gap_or_beyond_the_ends():
    time_s, values = np.array([0.0, 1.0, 5.0, 6.0, 7.0]), np.array([0.0, 2.0, 4.0, np.nan, 1.0])
    found = emissions.at_times(time_s, values, np.array([-0.1, 0.5, 3.0, 5.0, 5.5, 7.0, 7.1]))
    np.testing.assert_equal(found, [np.nan, 1.0, np.nan, 4.0, np.nan, 1.0, np.nan])
