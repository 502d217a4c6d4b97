"""The FMU in FMPy, and the DCM and A2L in other people's parsers against the compiled C."""

import ctypes
import math
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from bench.export import fmu
from bench.files.policy_file import load_policy
from policy.ecu.compress import compress
from policy.ecu.fmu import fmi_unit
from policy.ecu.judge import uneven_starts
from policy.model.catalyst import STARTS, STATE_NAMES
from policy.model.engine_map import EngineMap
from policy.rollout import as_run, run_policy
from policy.table import Table

OUTPUTS = ["speed_rpm", "bmep_bar", "spark_deg"]
ROUNDING = (1.5, 0.03, 0.07)


@pytest.fixture(autouse=True)
def _compiler(require, monkeypatch):
    require(shutil.which("gcc"), "gcc")
    monkeypatch.setattr(fmu, "find_spec", lambda _: None)  # gcc alone is quicker than zig


@pytest.fixture
def family(lightoff):
    """Three thinned members of the packaged family."""
    full = load_policy(None)
    tables = []
    for table in (full.tables[0], full.nominal, full.tables[-1]):
        kept = [np.r_[0 : len(axis) - 1 : 3, -1] for axis in table.axes[:4]] + [[0], [0]]
        axes = [axis[nodes] for axis, nodes in zip(table.axes, kept, strict=True)]
        tables.append(Table(axes, table.controls[np.ix_(*kept)], table.activity))
    policy = full.changed(tables=tables)
    Path("a.policy").write_bytes(policy.to_bytes())
    return policy


def simulated(path, states, step_s=0.1, **start_values):
    """The outputs at the start and after each step, with a row of `states` held through each."""
    from fmpy import extract, instantiate_fmu, read_model_description

    description = read_model_description(path)
    unit = instantiate_fmu(extract(path, Path("unpacked").absolute()), description)
    number = {each.name: each.valueReference for each in description.modelVariables}
    inputs, outputs = [number[name] for name in STATE_NAMES], [number[name] for name in OUTPUTS]
    unit.setupExperiment()
    unit.setReal([number[name] for name in start_values], list(start_values.values()))
    unit.enterInitializationMode()
    unit.setReal(inputs, states[0])
    unit.exitInitializationMode()
    found = [unit.getReal(outputs)]
    for k, state in enumerate(states[1:]):
        unit.setReal(inputs, state)
        unit.doStep(k * step_s, step_s)
        found.append(unit.getReal(outputs))
    unit.freeInstance()
    return np.array(found)


def test_the_fmu_is_valid_and_commands_what_the_bench_would(lightoff, family):
    from fmpy.validation import validate_fmu

    result = lightoff("export", "a.policy", "--out", "My <policy>.fmu", "--json").json
    assert result["activities"] == family.activities and not validate_fmu("My <policy>.fmu")
    states = np.round(run_policy(family, STARTS["cold"], 30.0).states, 1)
    for activity in (1.0, 0.3):
        bench = as_run(family.law(activity), family.duty)
        expected = [bench(k / 10, state) for k, state in enumerate(states)]
        found = simulated("My <policy>.fmu", states, activity=activity)
        assert np.ptp(found, axis=0).min() > 1
        assert np.allclose(found, expected, rtol=0, atol=ROUNDING)


def test_the_fmu_keeps_its_period_whatever_the_step(lightoff, family):
    lightoff("export", "a.policy", "--out", "a.fmu")
    states = uneven_starts(4, 1, 600.0)

    def each_second(per_s):
        held = np.vstack([states[:1], np.repeat(states[1:], per_s, axis=0)])
        return simulated("a.fmu", held, 1 / per_s)[::per_s]

    assert (each_second(1) == each_second(10)).all() and (each_second(1) == each_second(250)).all()


def test_the_fmu_refuses_a_temperature_that_is_no_number(lightoff, family):
    lightoff("export", "a.policy", "--out", "a.fmu")
    with pytest.raises(Exception, match="fmi2SetReal"):
        simulated("a.fmu", [[np.nan] * 6])


def test_zig_builds_for_windows_and_for_an_old_linux(lightoff, family, monkeypatch, require):
    require(find_spec("ziglang"), "ziglang")
    monkeypatch.setattr(fmu, "find_spec", find_spec)
    result = lightoff("export", "a.policy", "--out", "a.fmu", "--activity", 1, "--json").json
    assert result["platforms"] == ["linux64", "win64"] and not result["warnings"]
    assert np.isfinite(simulated("a.fmu", [STARTS["cold"]])).all()
    windows, linux = (
        subprocess.check_output(["objdump", "-p", f"unpacked/binaries/{name}"], text=True)
        for name in ("win64/a.dll", "linux64/a.so")
    )
    assert "pei-x86-64" in windows and len(set(re.findall(r"\bfmi2\w+", windows))) == 34
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", linux))) <= 17


def test_a_binary_for_another_processor_is_left_out(lightoff, family, monkeypatch):
    Path("cc32").write_text('#!/bin/sh\necho "int x;" | gcc -m32 -c -xc - -o a.so\n')
    Path("cc32").chmod(0o755)
    monkeypatch.setenv("CC", str(Path("cc32").absolute()))
    outcome = lightoff("export", "a.policy", "--out", "a.fmu", "--activity", 1, "--json")
    assert "linux64" not in outcome.json["platforms"] and "another processor" in outcome.err


def test_without_a_compiler_the_sources_build_as_the_standard_says(lightoff, family, monkeypatch):
    import fmpy

    with monkeypatch.context() as patched:
        patched.setenv("PATH", "")
        outcome = lightoff("export", "a.policy", "--out", "a.fmu", "--activity", 1, "--json")
    assert outcome.json["platforms"] == []
    assert "no binary for linux64 or win64" in outcome.err and "lightoff[fmu]" in outcome.err
    fmpy.extract("a.fmu", "unit")
    # FMPy's copy of the headers drops the prefix, so the standard's rule is put back.
    headers = shutil.copytree(Path(fmpy.__file__).with_name("c-code"), Path("headers"))
    rule = "#define GLUE(a, b) a##b\n#define PASTE(a, b) GLUE(a, b)\n"
    rule += "#define fmi2FullName(name) PASTE(FMI2_FUNCTION_PREFIX, name)"
    text = (headers / "fmi2Functions.h").read_text()
    (headers / "fmi2Functions.h").write_text(text.replace("#define fmi2FullName(name) name", rule))
    Path("main.c").write_text("char *a_fmi2GetVersion(); int main() {return *a_fmi2GetVersion();}")
    link = "gcc -std=c99 -Wall -Werror -Iheaders main.c unit/sources/fmi-unit.c -lm -o static"
    subprocess.run(link.split(), check=True)
    assert subprocess.run("./static").returncode == ord("2")
    subprocess.run([sys.executable, "-m", "fmpy", "compile", "a.fmu"], check=True)
    result = fmpy.simulate_fmu("a.fmu", stop_time=1)
    first = family.engine_map.envelope.clamp(family.lookup(np.array(STARTS["cold"])))
    assert np.allclose([result[name][-1] for name in OUTPUTS], first, rtol=0, atol=ROUNDING)


def test_a_map_without_spark_hands_over_no_spark(lightoff, family):
    from fmpy import read_model_description

    columns = family.engine_map.columns()
    rows = np.unique(np.c_[columns["speed_rpm"], columns["bmep_bar"]], axis=0, return_index=True)[1]
    bare = EngineMap({k: np.array(v)[rows] for k, v in columns.items() if k != "spark_deg"})
    tables = [Table([[0.0]] * 6, np.zeros(1, int))]
    policy = family.changed(tables=tables, engine_map=bare, points=bare.points)
    Path("a.policy").write_bytes(policy.to_bytes())
    for suffix in ("fmu", "csv"):
        assert lightoff("export", "a.policy", "--out", f"a.{suffix}").status == 0
    assert [each.variable.name for each in read_model_description("a.fmu").outputs] == OUTPUTS[:2]
    assert "spark" not in Path("a.csv").read_text()


def test_the_a2l_finds_the_dcms_values_in_the_compiled_c(lightoff, family):
    from dcmReader.dcm_reader import DcmReader
    from pya2l import import_a2l, model

    for out in ("cat.c", "cat.dcm"):
        result = lightoff("export", "a.policy", "--out", out, "--activity", 1, "--max-bytes", 600)
        assert result.status == 0, result.err
    subprocess.run(["gcc", "-shared", "-fPIC", "cat.c", "-o", "cat.so"], check=True)
    library = ctypes.CDLL("./cat.so")
    dcm = DcmReader()
    dcm.read("cat.dcm")
    blocks = {block.name: block for block in dcm.get_block_parameters()}
    a2l = import_a2l("cat.a2l", in_memory=True, progress_bar=False)
    seen_bytes = 0
    for each in a2l.query(model.Characteristic):
        layout = a2l.query(model.RecordLayout).filter_by(name=each.deposit).one()
        scale = a2l.query(model.CompuMethod).filter_by(name=each.conversion).one().coeffs.b
        kind = {"SWORD": ctypes.c_int16, "UBYTE": ctypes.c_uint8}[layout.fnc_values.datatype]
        start = ctypes.addressof(ctypes.c_byte.in_dll(library, each.symbol_link.symbolName))
        counts = (kind * math.prod(each.matrix_dim.numbers)).from_address(start + each.address)
        assert np.allclose(np.array(counts) / scale, np.ravel(blocks.pop(each.name).values))
        seen_bytes += ctypes.sizeof(counts)
    assert not blocks and f"TABLE_BYTES {seen_bytes}\n" in Path("cat.h").read_text()
    assert 550 < seen_bytes <= 600


def test_a_family_shares_its_bytes_and_interpolates_in_activity(family, tmp_path):
    tables, small = compress(family, 1500)
    assert 1400 < tables.size_bytes <= 1500
    assert all(len(np.unique(table.controls)) > 1 for table in small.tables)
    fmu.write_fmu(fmi_unit(tables, "a", {}), tmp_path / "a.fmu", [])
    for state, activity in zip(uneven_starts(12, 3, 500.0), np.geomspace(0.03, 4, 12), strict=True):
        expected = small.engine_map.envelope.clamp(small.lookup(state.round(1), activity))
        found = simulated("a.fmu", [state.round(1)], activity=activity)[0]
        assert np.allclose(found, expected, rtol=0, atol=ROUNDING)
