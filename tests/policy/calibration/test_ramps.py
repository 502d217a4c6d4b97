"""A small core on a flow reactor, with data from `predict`'s model in its own short steps."""

import numpy as np
import pytest

from policy.calibration.calibrate import calibrate
from policy.calibration.light_off import light_off_c
from policy.calibration.start import Start
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import Exhaust
from policy.model.parameters import Chemistry
from policy.model.thermocouples import Place

PLACES = {"Bed": Place(0, 0.5, 0.0), "Behind": Place(0, 1.0, 0.0, "behind")}


@pytest.fixture(scope="module")
def core(catalyst):
    brick = catalyst.monoliths[0].changed(
        slice_lengths_m=[0.0125] * 4, radius_m=0.01, mass_kg=0.007, axial_conductivity_w_m_k=2.0
    )
    return catalyst.changed(monoliths=[brick.changed(insulation_conductivity_w_m_k=0.2)])


def ramp(catalyst, flow_g_s, co_ppm, duration_s=7200, step_s=20):
    model, rows = CatalystModel(catalyst), []
    state = model.state_from_six([100, 100, 100, 0, 100, 0])
    gas = {"co_ppm": co_ppm, "nox_ppm": 1000.0, "thc_ppm": 2000.0}

    def feed(time_s):
        return model.feed(Exhaust.air(flow_g_s, 100 + time_s / 18)._replace(**gas, o2_ppm=None))

    for time_s in range(0, duration_s + 1, step_s):
        leaving = model.rates(state, feed(time_s))[1][-1, :, 0]
        inputs = (time_s, flow_g_s, 100 + time_s / 18, *gas.values())
        rows.append([*inputs, model.at_depth(0, 0.5) @ state, leaving[1], *1e6 * leaving[2:5]])
        state = model.advance(state, feed(time_s + step_s / 2), step_s)[0]
    names = ("time_s", "exhaust_g_s", "exhaust_temp_c", *gas, *PLACES)
    names += tuple(name.replace("_", "_tailpipe_") for name in gas)
    return Start("", dict(zip(names, np.transpose(rows), strict=True)), places=PLACES)


def test_two_hours_with_tailpipe_gas_give_the_core_and_its_slip_back(core):
    true = core.changed(activity=0.04, chemistry=Chemistry(thc_slip=0.05))
    starts = [ramp(true, *feed) for feed in ((0.15, 5000.0), (0.3, 2000.0), (0.2, 9000.0))]
    result = calibrate(starts[:2], starts[2:], core)
    fitted, (judgement,) = result.catalyst, result.validation
    assert fitted.chemistry.thc_slip == pytest.approx(0.05, rel=0.1)
    assert light_off_c(fitted, 0.2) == pytest.approx(light_off_c(true, 0.2), abs=3)
    assert judgement.temperature_error_k < 1.5
    assert all(abs(each.error) < 0.02 for each in judgement.cumulative.values())
    passed_ppm_s = np.trapezoid(starts[2].column("thc_tailpipe_ppm"), starts[2].time_s)
    all_mg = passed_ppm_s * 0.2 * 13.875 / 28.9e3
    assert judgement.cumulative["thc_tailpipe_ppm"].measured_mg == pytest.approx(all_mg, rel=1e-3)


def test_a_core_in_a_heated_tube_settles_at_the_gas_temperature(core):
    heated = core.changed(monoliths=[core.monoliths[0].changed(shell_share=1.0)])
    settled = []
    for model in map(CatalystModel, (heated, core)):
        state = model.state_from_six([300, 300, 300, 0, 300, 0])
        settled.append(model.advance(state, model.feed(Exhaust.air(0.2, 400)), 1500)[0])
    assert settled[0] == pytest.approx([400] * 4 + [0], abs=0.01)
    assert settled[1][3] < 390
