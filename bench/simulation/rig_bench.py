"""The bench file with which `lightoff run` reaches a rig. It lasts as long as the rig does."""

import secrets
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bench.errors import InputError
from bench.files.toml_file import toml_lines
from bench.setup.bench_file import Bench, load_bench
from bench.setup.bench_folder import TEMPLATE, write_bench_folder

_HEADING = "# Written by `lightoff rig`, and removed when it ends."
Tables = Mapping[str, Mapping[str, Any]]  # the keys to replace, by the name of their table


class Address(NamedTuple):
    """A bus, as python-can opens it."""

    interface: str
    channel: str
    options: Mapping[str, str | int]


@contextmanager
def bench_for_rig(bench: Bench, addresses: Sequence[Address], tables: Tables) -> Iterator[Path]:
    with ExitStack() as stack:
        if bench.path == TEMPLATE:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lightoff-rig-"))
            bench = load_bench(write_bench_folder(Path(folder)))
        # Beside the original, so that every relative path in it still holds.
        copy = bench.path.with_name(f"{bench.path.stem}.rig-{secrets.token_hex(4)}.toml")
        try:
            copy.touch(0o600, exist_ok=False)
            stack.callback(copy.unlink, missing_ok=True)
            copy.write_text(_rewired(bench, addresses, tables), "utf-8")
        except OSError as error:
            cause = f"a copy for the rig cannot be written beside it ({error.strerror})"
            raise InputError(cause, bench.path) from None
        yield copy.absolute()


def _rewired(bench: Bench, addresses: Sequence[Address], tables: Tables) -> str:
    data = bench.file.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)
    data.pop("simulation", None)
    for (name, bus), address in zip(data.get("buses", {}).items(), addresses, strict=False):
        data["buses"][name] = address._asdict() | {k: bus[k] for k in ("dbc", "fd") if k in bus}
    for name, keys in tables.items():
        group, _, member = name.partition(".")
        table = data[group][member] if member else data[group]
        table.update(keys)
        for key in [key for key, value in keys.items() if value is None]:
            del table[key]
    return "\n".join([_HEADING, *toml_lines(data), ""])
