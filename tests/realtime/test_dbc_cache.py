"""A DBC is parsed once, and what is kept of it is never stale or damaged."""

import subprocess
import sys

import pytest

from dbc import BENCH_DBC_FILES
from dbc.database import contents_of
from realtime.devices import dbc_cache
from realtime.devices.dbc_cache import kept_contents_of

TEXT = 'BO_ 1 M: 1 X\n SG_ Whole : 0|16@1+ (0.5,0) [0|0] "" X'  # too short for its signal


@pytest.fixture
def parsed(tmp_path, monkeypatch):
    texts = []
    monkeypatch.setenv("LIGHTOFF_CACHE", str(tmp_path))
    monkeypatch.setattr(dbc_cache, "contents_of", lambda t: texts.append(t) or contents_of(t))
    return texts


def test_it_is_parsed_again_only_when_it_has_changed(parsed):
    texts = [TEXT, TEXT.replace("0.5", "0.6"), *(path.read_text() for path in BENCH_DBC_FILES)]
    assert contents_of(TEXT)[1]
    for text in 2 * texts:
        assert repr(kept_contents_of(text)) == repr(contents_of(text))
    assert parsed == texts


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data.replace(b"Wh", b"Xh")]
)
def test_a_damaged_file_is_made_again(parsed, tmp_path, damage):
    sound = repr(kept_contents_of(TEXT))
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [repr(kept_contents_of(TEXT)) for _ in range(2)] == [sound, sound]
    assert len(parsed) == 2


def test_a_fast_simulation_loads_no_package_that_it_does_not_use():
    for path in BENCH_DBC_FILES:
        kept_contents_of(path.read_text(encoding="utf-8"))
    program = """
import contextlib, sys, tempfile, bench.cli
with contextlib.suppress(SystemExit), tempfile.TemporaryDirectory() as folder:
    bench.cli.main(["sim", "--fast", "--duration", "1", "--out", folder + "/a.run"])
print(*sys.modules)"""
    words = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8").split()
    assert "Recorded" in words
    assert not {"can", "cantools", "pandas", "scipy.optimize"}.intersection(words)
