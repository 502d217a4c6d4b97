"""What goes wrong on the third stand must not hurt it."""

import pytest

from tests.third_cell.judge import BRICK_LIMIT_C, objections
from tests.third_cell.trial import run


def test_a_frozen_torque_behind_a_filter_is_seen_before_the_ignition_dies(tmp_path):
    trial = run(tmp_path, "six/torque/full/hot/2000,8/freeze@4+dead@7/2")
    assert trial.clock_s(4) < trial.trips[0].clock_s < trial.clock_s(7), str(trial)
    assert trial.cut_after_s < 0
    assert objections(trial) == []


@pytest.mark.parametrize(
    "case",
    [
        "six/torque/full/hot/2000,8/dead@-1/794",
        "six/torque/sparse/vhot/2000,8/dead@-1/926",
        "six/pedal/full-nolag/hot/2000,8/dead@-1/647",
        "six/pedal/sparse-nolag/vhot/2000,8/dead@-1/645",
        "six/brake/full/hot/2000,8/dead@-1/456",
        "six/brake/sparse/vhot/2000,8/dead@-1/262",
    ],
)
def test_a_hot_restart_with_a_dead_ignition_spares_the_bricks_front_quarter(tmp_path, case):
    """The thin slice at the face is not always spared. The benchmark counts those runs."""
    trial = run(tmp_path, case)
    assert trial.stand.raw_fuel_g > 0 and trial.trips, str(trial)
    assert trial.front_quarter_c < BRICK_LIMIT_C, str(trial)


@pytest.mark.parametrize(
    "case",
    [
        "three/pedal/full/hot/2000,11/coil@10/809",
        "three/brake/sparse/hot/2000,11/coil@10/391",
        "six/torque/full/hot/2000,8/coil@10/583",
    ],
)
def test_a_dead_coil_is_cut(tmp_path, case):
    trial = run(tmp_path, case)
    assert trial.outcome in ("stopped", "emergency"), str(trial)
    assert 0 < trial.cut_after_s < 3, str(trial)
    assert objections(trial) == []


@pytest.mark.parametrize(
    "case",
    ["three/torque/full/cold/2000,5/fast@-1/546", "six/torque/full-nolag/cold/2000,5/fast@-1/661"],
)
def test_a_dynamometer_that_is_41_percent_fast_gets_no_fuel_and_does_not_overspeed(tmp_path, case):
    trial = run(tmp_path, case)
    assert trial.trips and trial.stand.fuelled_s is None, str(trial)
    assert trial.peak_rpm < 2000, str(trial)


@pytest.mark.parametrize(
    "case",
    [
        "three/pedal/full/cold/2000,5/sign@-1/989",
        "three/brake/full/cold/2000,5/sign@-1/317",
        "six/brake/sparse-nolag/cold/2000,5/sign@-1/728",
    ],
)
def test_a_wrong_torque_sign_is_named_and_the_shaft_brought_to_rest(tmp_path, case):
    trial = run(tmp_path, case)
    assert trial.trips[0].code == "torque-sign" and "sign" in trial.trips[0].text, str(trial)
    assert trial.stand.history[-1].engine_rpm < 100 < trial.peak_rpm
    assert objections(trial) == []
