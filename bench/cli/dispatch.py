"""From parsed flags to a command's module, which is imported only when it is to run."""

import gc
import importlib
import os
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from click import Option

from bench.data.overruling import Given, overruling
from bench.errors import InputError
from bench.text import tell


def dispatch(name: str, table_flags: Sequence[Option], /, **flags: Any) -> None:
    """A command gets the flags as attributes, and may return an exit status."""
    texts = [(flag.opts[0], text) for flag in table_flags for text in flags.pop(str(flag.name))]
    values = [v for each in flags.values() for v in (each if isinstance(each, tuple) else [each])]
    files = [str(value) for value in values if isinstance(value, Path | str)]
    given, hints = SimpleNamespace(**flags, began_s=time.monotonic()), []
    try:
        hints = [_hint(flag, text, files) for flag, text in texts]
        with overruling(sorted(hints, key=lambda each: each.files is not files)):
            sys.exit(_module(name).command(given) or 0)
    except KeyboardInterrupt:  # which click would take for a failure
        sys.exit(128 + signal.SIGINT)
    finally:
        tell(f"{each.flag} was applied to no table" for each in hints if not each.is_used)


def _module(name: str) -> Any:
    """Searching numba's modules for garbage, now and at exit, takes a fifth of a short command."""
    if name == "calibrate":  # small matrices; on a busy machine BLAS threads wait for each other
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    is_first = "numpy" not in sys.modules
    gc.disable()
    try:
        return importlib.import_module(f"bench.cli.commands.{name}")
    finally:
        if is_first:
            gc.freeze()
        gc.enable()


def _hint(flag: str, text: str, files: list[str]) -> Given:
    """It overrules a guess of the table reader, for one file or for all of the command's."""
    from pydantic import ValidationError

    from bench.data.tables.hints import Hints

    key, (file, _, value) = flag[2:].replace("-", "_"), text.partition("=")
    if not (value and ("." in file or "*" in file or file in files)):
        file, value = "", text
    role, _, column = value.partition("=")
    said = {"columns": {role.strip(): column}} if key == "column" else {key: value}
    try:
        return Given(f"{flag} {text}", [file] if file else files, Hints.model_validate(said))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        cause = cause.replace("Input should", "must")
        raise InputError(f"{cause}, not {value!r}", place=flag) from None
