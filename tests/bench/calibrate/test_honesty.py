"""What `calibrate` says of its result is true of the file that it writes."""

from pathlib import Path

import numpy as np
import pytest

from bench.files.output import write_csv
from bench.setup.catalyst_file import load_catalyst, save_catalyst
from policy.calibration.judgement import judged
from policy.calibration.start import Start
from tests.cold_starts import PAPER_POINTS, exact_table

CALIBRATE = ("calibrate", "a.csv", "--out", "new.toml", "--no-extensions")


def test_a_rate_is_written_with_the_energy_that_it_was_judged_with(lightoff, catalyst):
    """One temperature fixes a rate, but no activation energy, which is therefore put back."""
    time_s = np.arange(0.0, 60)
    steady = {"exhaust_g_s": 20, "co_ppm": 50, "nox_ppm": 20, "thc_ppm": 20, "dt1_c": 0}
    steady |= dict.fromkeys(("exhaust_temp_c", "t1_c", "t2_c", "t3_c"), 330)
    steady |= {"co_mid_ppm": 30, "nox_mid_ppm": 8, "thc_mid_ppm": 5}
    table = {"time_s": time_s, **{name: x + 0 * time_s for name, x in steady.items()}}
    write_csv(Path("a.csv"), table)
    result = lightoff(*CALIBRATE, "--json").json
    written = load_catalyst(Path("new.toml"))
    assert written.activation_energy_j_mol == catalyst.activation_energy_j_mol
    assert "activation_energy_j_mol.co" in result["undetermined"]
    (again,), (reported,) = judged([Start("", table)], written), result["training"]
    for name, each in again.cumulative.items():
        assert each.error == pytest.approx(reported["cumulative"][name]["error"], abs=1e-4)
        assert abs(each.error) < 0.02


@pytest.mark.parametrize(
    ("share", "remark"), [(1, ""), (0.25, "implausible"), (0.02, "at a bound, implausible")]
)
def test_a_wrong_mass_shows_in_the_heat_capacity(lightoff, catalyst, engine_map, share, remark):
    first = catalyst.monoliths[0].changed(cp_j_kg_k=1000.0)
    table = exact_table(catalyst.changed(monoliths=[first]), engine_map, PAPER_POINTS[5], 20)
    write_csv(Path("a.csv"), {k: x for k, x in table.items() if k not in ("t4_c", "dt2_c")})
    light = first.changed(mass_kg=share * first.mass_kg)
    save_catalyst(catalyst.changed(monoliths=[light]), Path("light.toml"))
    outcome = lightoff(*CALIBRATE, "--catalyst", "light.toml")
    name = "monoliths[0].cp_j_kg_k"
    page_row = Path("new-fit.html").read_text("utf-8").partition(f'"{name}">')[2].split("</tr>")[0]
    assert page_row.rstrip().endswith(f">{remark}</td>")
    assert (f"{remark.capitalize()}: {name}" in Path("new.toml").read_text()) == bool(remark)
    assert "1: insulation_conductivity_w_m_k" in outcome.out
    assert (name in outcome.err) == bool(remark)
