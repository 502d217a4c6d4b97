"""Sound runs on the third stand that once tripped."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.third_cell.judge import objections
from tests.third_cell.trial import run

# 3,000 rpm and 3 bar with 24° of retard is where the policies of both engines heat the brick.
CASES = {
    "a light shaft overshoots after a ramp": "three/torque/sparse/hot/steps/-/855",
    "a heavy shaft overshoots after a ramp": "six/torque/sparse-nolag/hot/3000,8/-/327",
    "a brake catches the flare": "six/brake/full-nolag/cold/1500,1.5,16/-/744",
    "a slow fuel meter reads on after the cut": "six/brake/full-nolag/cold/1500,1.5,16/-/192",
    "a slow meter shows a little too much at full power": "six/pedal/full/hot/3000,8/-/694",
    "friction that grows looks like a filter": "three/pedal/full/half/2000,5/-/416",
    "the inertia is fitted too small": "three/torque/full/hot/2000,11/-/674",
    "the shaft rings while cranking": "three/brake/sparse/cold/3000,3,24/-/497",
    "a cold engine gives less than asked": "six/torque/sparse/cold/3000,3,24/-/488",
    "it does so after the load is eased too": "six/torque/sparse/cold/3000,1.5,24/-/488",
    "a light load sags under a torque demand": "six/torque/sparse-nolag/hot/steps/-/568",
    "a light load sags under a pedal": "six/pedal/full-nolag/cold/town/-/555",
    "a slow thermocouple leaves the estimate uncertain": "six/torque/full/cold/3000,3,24/-/922",
    "a cold engine is driven away from idle": "three/torque/sparse/cold/town/-/449",
}


@pytest.mark.parametrize("when", CASES)
def test_a_sound_run_completes(tmp_path, when):
    trial = run(tmp_path, CASES[when])
    assert trial.outcome == "completed" and not trial.trips, str(trial)
    assert objections(trial) == []


def test_the_stand_and_its_judge_share_no_code_with_the_product():
    script = "import sys, tests.third_cell.stand, tests.third_cell.judge; print(*sys.modules)"
    root = Path(__file__).parents[2]
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert not {"bench", "dbc", "policy", "realtime", "sim_stubs"} & set(loaded)
