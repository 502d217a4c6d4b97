"""Kernels: how they are called, compiled and kept."""

import os
import subprocess
import sys

import numpy as np
import pytest

from policy.lookup import Table
from policy.model import code_cache, kernel, parameters, reactions
from policy.model.disc import _turn_into_shares
from policy.solver import backup, vector
from tests.conftest import ROOT

# A sum that fast arithmetic may reorder, in a part that two kernels share.
KERNELS = """
from policy.model.arrays import Floats
from policy.model.jit import in_place, inlined

@inlined
def total(values):
    result = 0.0
    for value in values:
        result += value * value / 3
    return result

@in_place
def other(values: Floats, n: int, twice: bool) -> tuple[float, bool, int]:
    return total(values[::2]), not twice, (5, 6)[n] * (1 + twice)

@in_place
def outer(values: Floats) -> float:
    return total(values) - total(values[1:])
"""
PROGRAM = """
import sys
import numpy as np
from kernels import other, outer

print(outer(np.random.default_rng(0).normal(size=999)).hex())
assert str(other(np.full(3, 3.0), np.int64(1), np.True_)) == "(6.0, False, 12)"
try:
    other(np.ones(3), 2, False)
except ArithmeticError:
    print("raised")
assert "numba" not in sys.modules
"""


def start(folder, cache="cache"):
    if not (source := folder / "kernels.py").exists():
        source.write_text(KERNELS)
    variables = os.environ | {"PYTHONPATH": str(ROOT), code_cache.FOLDER_VARIABLE: cache}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=folder, env=variables, **pipes)


def said(process):
    """The result's bits, and how many kernels were compiled for it."""
    out, err = process.communicate()
    assert process.returncode == 0 and out.endswith("raised\n"), err
    return out.split()[0], err.count(".")


def test_fresh_cached_damaged_and_unwritable_caches_give_the_same_bits(tmp_path):
    side_by_side = start(tmp_path), start(tmp_path), start(tmp_path, "kernels.py/no folder")
    (fresh, _), (again, _), unwritable = map(said, side_by_side)
    assert again == fresh and unwritable == (fresh, 2)
    assert said(start(tmp_path)) == (fresh, 0)
    first, second = (tmp_path / "cache").iterdir()
    data = bytearray(second.read_bytes())
    first.write_bytes(data)
    data[len(data) // 3] ^= 1
    second.write_bytes(data)
    assert said(start(tmp_path)) == (fresh, 2)
    assert said(start(tmp_path)) == (fresh, 0)


def test_arrays_of_another_layout_are_converted_and_their_results_written_back():
    modes, rates = np.random.default_rng(0).uniform(size=(4, 3)), np.array([1, 2, 3])
    plain, strided = np.linspace(1, 2, 4), np.linspace(1, 2, 4).repeat(2)
    _turn_into_shares(plain, modes, rates.astype(float), 0.5)
    rates.flags.writeable = False
    _turn_into_shares(strided[::2], np.asfortranarray(modes), rates, 0.5)
    assert strided[::2].tolist() == plain.tolist() != strided[1::2].tolist()


@pytest.mark.parametrize("wrong", [[0.5], np.ones((1, 1)), np.ones(1, complex), None])
def test_an_argument_of_the_wrong_kind_is_refused(wrong):
    table, points = Table([[0.0, 1.0]], np.array([0, 1])), np.arange(6.0).reshape(2, 3)
    assert table.at(np.array([0.5]), points) == (1.5, 2.5, 3.5)
    with pytest.raises(TypeError, match="_interpolate"):
        table.at(wrong, points)


def test_a_call_keeps_no_reference():
    table, points, values = Table([[0.0, 1.0]], np.array([0, 1])), np.ones((2, 3)), np.ones(1)
    before, result, plain = sys.getrefcount(points), table.at(values, points), (*[1.0],)
    assert (sys.getrefcount(points), sys.getrefcount(result)) == (before, sys.getrefcount(plain))


def test_a_constant_that_only_a_callee_reads_changes_the_digest(monkeypatch):
    before = code_cache.digest(kernel)
    monkeypatch.setattr(reactions, "ZERO_CELSIUS_K", 273.0)
    assert code_cache.digest(kernel) != before


def test_the_digest_covers_the_sources_of_compiled_code_and_no_others(monkeypatch):
    before = code_cache.digest(backup)
    monkeypatch.setattr(parameters, "__file__", __file__)
    assert code_cache.digest(backup) == before
    monkeypatch.setattr(vector, "__file__", __file__)
    assert code_cache.digest(backup) != before


def test_the_kernels_constants_do_not_depend_on_the_blas():
    code = "from policy.model import code_cache, kernel; print(code_cache.digest(kernel))"
    environment = {**os.environ, "OPENBLAS_CORETYPE": "Nehalem"}
    other = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert other.strip() == code_cache.digest(kernel)
