from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policy.model.disc import radial_profile
from policy.profile_fit import fit_profile_time

RADII = np.array([0, 1 / 3, 2 / 3, 1])
# An independent fit of the paper's twelve steady-state rows.
EXPECTED = (0.026, 0.086, 0.066, 0.041, 0.037, 0.044, 0.051, 0.052, 0.039, 0.033, 0.109, 0.061)


def test_the_papers_twelve_profiles():
    file = Path(__file__).parent.parent / "data" / "steady_state.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1)[:, -4:]
    assert [fit_profile_time(RADII, row) for row in rows] == pytest.approx(EXPECTED, rel=0.05)


@given(st.floats(0.01, 0.3), st.floats(200, 900), st.sampled_from([-90, -10, 30]))
def test_a_profile_gives_its_time_back(time, centre_c, difference_k):
    celsius = centre_c + difference_k * radial_profile(RADII, time)
    assert fit_profile_time(RADII, celsius) == pytest.approx(time, rel=0.005)


def test_an_outlier_does_not_move_the_fit():
    radii = np.linspace(0, 1, 8)
    celsius = 600 - 50 * radial_profile(radii, 0.05)
    celsius[2] -= 40
    assert fit_profile_time(radii, celsius) == pytest.approx(0.05, rel=0.005)


@pytest.mark.parametrize(
    "celsius",
    [(np.nan, 599, 590, 550), (600, 599, 590, np.nan), (600, np.nan, np.nan, 550), (600,) * 4],
)
def test_no_profile_without_centre_rim_and_a_shape(celsius):
    assert fit_profile_time(RADII, celsius) is None
