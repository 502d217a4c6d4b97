"""Maps for an ECU: their C, FMU, DCM and A2L against SciPy and other people's readers."""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from bench.export import fmu, policies
from bench.files.policy_file import load_policy
from policy.demand import Within
from policy.duty import Duty
from policy.ecu.map_fit import fitted_maps
from policy.maps import OUTPUTS, advanced

PER_UNIT = np.array([1, 100, 100])


@pytest.fixture(scope="module")
def fitted():
    return fitted_maps(load_policy(None).member())


@pytest.fixture
def export(lightoff, fitted, monkeypatch):
    monkeypatch.setattr(policies, "fitted_maps", lambda _: fitted)
    return lambda out: (
        lightoff("export", "reference", "--form", "maps", "--out", out, "--json").json
    )


def interpolated(maps, air_g, start_c):
    axes = (maps.start_c, maps.air_g)
    at = [
        np.clip(value, axis[0], axis[-1])
        for value, axis in zip((start_c, air_g), axes, strict=True)
    ]
    return [float(RegularGridInterpolator(axes, maps.values[name])(at)[0]) for name in OUTPUTS]


def test_they_are_small_near_the_policy_and_say_the_catalysts_age(export):
    result = export("m.c")
    assert result["table_bytes"] == 2 * (14 + 7 + 3 * 98) <= 1024
    assert result["extra_cost_worst_percent"] < 2 and not result["warnings"]
    assert "the age that its file describes" in Path("m.h").read_text()


def test_the_c_interpolates_as_scipy_does(export, fitted, require):
    export("m.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-shared", "-fPIC"]
    flags += ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    subprocess.run([require(shutil.which("gcc"), "gcc"), *flags, "m.c", "-o", "m.so"], check=True)

    class Point(ctypes.Structure):
        _fields_ = [(name, ctypes.c_int16) for name in OUTPUTS]

    library, state = ctypes.CDLL(str(Path("m.so").absolute())), ctypes.create_string_buffer(8)
    library.m_step.restype, random = Point, np.random.default_rng(0)
    for start_dc in (-32768, -70, 33, 250, 777, 32767):
        library.m_reset(state, ctypes.c_int16(start_dc))
        flows = [*random.integers(0, 20_000, 60).tolist(), *[65_535] * 700]
        for step, air_mg in enumerate(np.cumsum(flows)):
            point = library.m_step(state, ctypes.c_uint16(flows[step]))
            if step < 60 or step == len(flows) - 1:
                wanted = PER_UNIT * interpolated(fitted.maps, air_mg / 1e3, start_dc / 10)
                assert [getattr(point, name) for name in OUTPUTS] == pytest.approx(wanted, abs=4)


def test_the_fmu_counts_its_air(export, fitted, require, monkeypatch):
    from fmpy import simulate_fmu
    from fmpy.validation import validate_fmu

    require(shutil.which("gcc"), "gcc")
    monkeypatch.setattr(fmu, "find_spec", lambda _: None)
    export("m.fmu")
    assert not validate_fmu("m.fmu")
    given = {"air_g_s": 20.0, "start_c": 3.0}
    for row in simulate_fmu("m.fmu", stop_time=20, output_interval=2.5, start_values=given):
        wanted = interpolated(fitted.maps, 20 * row["time"], 3.0)
        assert PER_UNIT * [row[name] for name in OUTPUTS] == pytest.approx(PER_UNIT * wanted, abs=4)


def test_dcm_and_a2l_have_real_axes(export, fitted):
    from dcmReader.dcm_reader import DcmReader
    from pya2l import import_a2l, model

    export("m.dcm")
    dcm = DcmReader()
    dcm.read("m.dcm")
    [retard] = [m for m in dcm.get_group_characteristic_maps() if m.name == "m_spark_retard_deg"]
    assert list(retard.values) == fitted.maps.start_c.tolist()
    row = dict(zip(fitted.maps.air_g, fitted.maps.values["spark_retard_deg"][2], strict=True))
    assert retard.values[25] == pytest.approx(row)
    session = import_a2l("m.a2l", in_memory=True, progress_bar=False)
    axes = {each.name: each.maxAxisPoints for each in session.query(model.AxisPts)}
    assert axes == {"m_air_g": 14, "m_start_c": 7}
    found = {each.name: (each.type, each.address) for each in session.query(model.Characteristic)}
    assert found == {f"m_{name}": ("MAP", 42 + 196 * n) for n, name in enumerate(OUTPUTS)}


def test_they_run_on_the_bench_as_the_policy_does_and_replay_without_their_file(export, lightoff):
    export("m.dcm")
    short = ("sim", "--fast", "--duration", 15, "--json")
    maps = lightoff(*short, "--strategy", "maps:m.dcm", "--out", "a.run").json["truth"]
    policy = lightoff(*short).json["truth"]
    for key in ("co_mg", "nox_mg", "thc_mg"):
        assert maps[key] == pytest.approx(policy[key], rel=0.15)
    Path("m.dcm").unlink()
    assert lightoff("replay", "a.run", "--json").json["max_setpoint_difference"] == 0


@pytest.mark.parametrize(
    ("pattern", "slip", "words"),
    [
        (r"WERT \S+", "WERT -3", "no value may be negative"),
        (r"WERT \S+", "WERT 1,5", "no number"),
        (r"WERT \S+", "WERT", "a value for each pair"),
        ("m_speed_rpm", "other", "have no speed_rpm"),
        ("KENNFELD", "KENNLINIE", "holds no maps"),
    ],
)
def test_a_slip_in_an_edited_file_is_refused(export, lightoff, pattern, slip, words):
    export("m.dcm")
    Path("m.dcm").write_text(re.sub(pattern, slip, Path("m.dcm").read_text()))
    done = lightoff("sim", "--fast", "--strategy", "maps:m.dcm")
    assert done.status == 2 and words in done.err


def test_the_retard_counts_from_the_engine_map_whatever_limits_the_policy_had(engine_map):
    limited, point = Duty(engine_map, Within(spark_deg=(0, 10))), (1500, 5)
    assert advanced(limited, *point, 0.0) == advanced(Duty(engine_map), *point, 0.0)
    assert advanced(limited, *point, 0.0).spark_deg > 15
