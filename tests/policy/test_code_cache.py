"""Kernels: how they are called, compiled and kept."""

import os
import subprocess
import sys
from subprocess import PIPE

import numpy as np
import pytest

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
def other(values: Floats) -> float:
    return total(values[::2])

@in_place
def outer(values: Floats) -> float:
    return total(values) - total(values[1:])
"""
PROGRAM = """
import sys
import numpy as np
from kernels import other, outer

values = np.random.default_rng(0).normal(size=999)
if sys.argv[1:]:
    other(values)
print(outer(values).hex(), len(outer.bound().func.stats.cache_hits))
"""


def start(folder, *arguments, cache="cache"):
    if not (source := folder / "kernels.py").exists():
        source.write_text(KERNELS)
    variables = os.environ | {"PYTHONPATH": str(ROOT), code_cache.FOLDER_VARIABLE: cache}
    command = [sys.executable, "-c", PROGRAM, *arguments]
    return subprocess.Popen(command, cwd=folder, env=variables, stdout=PIPE, stderr=PIPE, text=True)


def said(process):
    """The result's bits, whether they came from the cache, and how many kernels were compiled."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return *out.split(), err.count(".")


def test_fresh_cached_damaged_and_unwritable_caches_give_the_same_bits(tmp_path):
    side_by_side = start(tmp_path), start(tmp_path), start(tmp_path, cache="kernels.py/no folder")
    (fresh, loaded, _), again, unwritable = map(said, side_by_side)
    assert (loaded, again[0], unwritable) == ("1", fresh, (fresh, "0", 0))
    assert said(start(tmp_path, "after the other")) == (fresh, "1", 0)
    for pattern, compiled in ("*other*.nbi", 0), ("*outer*.nbc", 2):
        for file in tmp_path.rglob(pattern):
            data = bytearray(file.read_bytes())
            data[len(data) // 3] ^= 1
            file.write_bytes(data)
        assert said(start(tmp_path)) == (fresh, "1", compiled)
    assert not list(tmp_path.glob("__pycache__/*.nbi"))


def test_arrays_of_another_layout_are_copied_and_their_results_written_back():
    modes, rates = np.random.default_rng(0).uniform(size=(4, 3)), np.array([1.0, 2, 3])
    plain, strided = np.linspace(1, 2, 4), np.linspace(1, 2, 4).repeat(2)
    _turn_into_shares(plain, modes, rates, 0.5)
    rates.flags.writeable = False
    _turn_into_shares(strided[::2], np.asfortranarray(modes), rates, 0.5)
    assert strided[::2].tolist() == plain.tolist() != strided[1::2].tolist()


@pytest.mark.parametrize("wrong", [np.ones((1, 1)), np.ones(1, np.float32), None])
def test_an_argument_of_another_type_is_refused_and_compiles_nothing(wrong):
    with pytest.raises(TypeError):
        _turn_into_shares(wrong, np.ones((1, 1)), np.ones(1), 0.5)
    with pytest.raises(TypeError):
        _turn_into_shares.bound(wrong, np.ones((1, 1)), np.ones(1))
    with pytest.raises(TypeError):
        _turn_into_shares.bound(np.ones(1), np.ones((1, 1)))(wrong, 0.5)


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
