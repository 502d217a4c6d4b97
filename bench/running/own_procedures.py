"""Users' own procedures: `FILE.toml`, a list of steps, and `FILE.py:FUNCTION`."""

import builtins
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from bench.errors import InputError, did_you_mean
from bench.files.text import read_text
from bench.files.toml_file import load_toml
from realtime.config.settings import SetupError
from realtime.procedures.recorded import PYTHON
from realtime.procedures.script import run_function
from realtime.procedures.step_list import StepList
from realtime.procedures.view import Procedure

MAX_SOURCE_BYTES = 2**20

_MODULE = "lightoff_procedure"


def load(procedure: str) -> tuple[dict[str, Any], Procedure | None]:
    """A file's data for the plan, and the procedure where that data alone does not give it."""
    file, _, name = procedure.rpartition(":")
    if procedure.lower().endswith(".toml"):
        return {"steps": load_toml(Path(procedure), StepList).model_dump(exclude_none=True)}, None
    if procedure.lower().endswith(".py"):
        raise InputError(f"name the function too, as {procedure}:FUNCTION", place="--procedure")
    if not file.lower().endswith(".py"):
        return {}, None
    source = read_text(Path(file), MAX_SOURCE_BYTES)
    function = _function(_executed(source, file), name, file)
    return {PYTHON: source}, partial(run_function, function)


@contextmanager
def blamed(procedure: str) -> Iterator[None]:
    """Complaints about a file's steps name that file, and not the bench file."""
    try:
        yield
    except SetupError as error:
        if error.key.startswith(("steps", "teardown")):
            raise InputError(error.cause, procedure, error.key) from None
        raise


def _executed(source: str, file: str) -> ModuleType:
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    # Standard output belongs to the display, or to --json.
    vars(module).update(__file__=file, print=partial(builtins.print, file=sys.stderr))
    folder = str(Path(file).resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it; last, so that none hides ours
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
        raise InputError(cause, file, f"line {line}" if line else "") from None
    return module


def _function(module: ModuleType, name: str, file: str) -> Any:
    functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
    if name not in functions:
        hint = did_you_mean(name, functions) or f" It has {', '.join(functions) or 'none'}."
        raise InputError(f"there is no function {name}.{hint}", file)
    function = getattr(module, name)
    if not inspect.isgeneratorfunction(inspect.unwrap(function)):
        raise InputError(f"{name} must take its steps with `yield from script.set(…)`", file)
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise InputError(f"{name} must take one argument, the script", file) from None
    return function
