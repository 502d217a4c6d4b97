import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import can  # noqa: F401  (if asammdf comes first, python-can cannot read or write MDF)
import numpy as np
import pytest
from hypothesis import settings

from bench.cli import main
from policy import reference
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def _empty_of_nan(*arguments, empty=np.empty, **options):
    """Fresh memory mostly holds zeros, which would hide an array that is read before it is set."""
    array = empty(*arguments, **options)
    if array.dtype.kind == "f":
        array.fill(np.nan)
    return array


np.empty = _empty_of_nan  # once, before numba learns the function that goes by this name


def pytest_collection_modifyitems(items):
    """The longest tests begin first, so that no core is left waiting for one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.fixture(scope="session", autouse=True)
def _receipts_apart(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def catalyst():
    return Catalyst.model_validate(tomllib.loads(reference.CATALYST_FILE.read_text()))


@pytest.fixture(scope="session")
def engine_map():
    table = np.genfromtxt(reference.ENGINE_MAP_FILE, delimiter=",", names=True)
    return EngineMap({name: table[name] for name in table.dtype.names})


@pytest.fixture(scope="session")
def samples(require):
    folder = ROOT.parent / "shared" / "samples"
    require(folder.is_dir(), "other people's sample files in ../shared/samples")
    return folder


@pytest.fixture(scope="session")
def require():
    """require(found, what): skips without a browser, VM or ../shared, but fails in CI."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
        return found

    return check


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def lightoff(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Outcome(exit_.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts a command as a process of its own, and kills it after the test."""
    started = []

    def start(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        command = [sys.executable, "-m", "bench", *map(str, arguments)]
        environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
