"""Where compiled code is kept, and when it may be trusted.

Left alone, numba keeps it beside the source, overlooks a change in another file, runs a damaged
file, and lets two processes give one file name to different code. Here each compilation writes a
folder of its own. A record, named by all that went into the code, then says which folder that is
and what it held. So nothing stale, damaged or half written is used, and processes need no lock.
"""

import enum
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from uuid import uuid4

import numba
import numpy as np
import platformdirs
import scipy
from llvmlite import binding

FOLDER_VARIABLE = "LIGHTOFF_CACHE"
COMPILED_MODULES: set[str] = set()

_OWN_PACKAGES = ("policy", "realtime", "sim_stubs")
_LEAST_FREE_BYTES = 50e6


def kept(recipe: str) -> bytes | None:
    """What `keep` was given with this recipe, which says all that went into it."""
    with suppress(OSError):
        data = _file(recipe).read_bytes()
        if data[:32] == sha256(recipe.encode() + data[32:]).digest():
            return data[32:]
    return None


def keep(recipe: str, data: bytes) -> None:
    """Where nothing can be written, each process does the work again."""
    with suppress(OSError):
        _root().mkdir(parents=True, exist_ok=True)
        _file(recipe).write_bytes(sha256(recipe.encode() + data).digest() + data)


def can_keep() -> bool:
    with suppress(OSError):
        _root().mkdir(parents=True, exist_ok=True)
        return os.access(_root(), os.W_OK) and shutil.disk_usage(_root()).free > _LEAST_FREE_BYTES
    return False


def new_folder() -> Path:
    return _root() / f"code-{uuid4().hex[:12]}"


def keep_folder(recipe: str, folder: Path) -> None:
    with suppress(OSError):  # the cache may be deleted at any time
        keep(recipe, _contents(folder) + folder.name.encode())


def kept_folder(recipe: str) -> Path | None:
    """The one that `keep_folder` was given, if its files are as they were."""
    with suppress(OSError):
        if record := kept(recipe):
            folder = _root() / record[32:].decode()
            return folder if _contents(folder) == record[:32] else None
    return None


def _contents(folder: Path) -> bytes:
    files = sorted(folder.glob("*/*"))
    return sha256(b"".join(os.fsencode(file.name) + file.read_bytes() for file in files)).digest()


def _root() -> Path:
    chosen = os.environ.get(FOLDER_VARIABLE) or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or platformdirs.user_cache_dir("lightoff", appauthor=False))


def _file(recipe: str) -> Path:
    return _root() / sha256(recipe.encode()).hexdigest()[:32]


@cache
def arithmetic() -> str:
    """What decides the last bits of a result. Where this is the same, so are they."""
    features = sha256(binding.get_host_cpu_features().flatten().encode()).hexdigest()[:8]
    processor = numba.config.CPU_NAME or f"{binding.get_host_cpu_name()} {features}"
    libraries = ", ".join(f"{each.__name__} {each.__version__}" for each in (numba, np, scipy))
    return f"{sys.platform}, {processor}, {libraries}"


def digest(module: ModuleType) -> str:
    """Of all that this module's kernels depend on. numba also files them under its place."""
    tools = arithmetic(), sys.implementation.cache_tag, str(module.__file__)
    return sha256("\0".join([*tools, *sorted(_ingredients(module, set()))]).encode()).hexdigest()


def _ingredients(module: ModuleType, seen: set[str]) -> Iterator[str]:
    """Its source and constants, and those of the modules that its compiled code can reach."""
    seen.add(module.__name__)
    yield _source_digest(str(module.__file__))
    for name, value in vars(module).items():
        is_module = isinstance(value, ModuleType)
        home = value.__name__ if is_module else getattr(value, "__module__", None) or ""
        is_code = is_module or home in COMPILED_MODULES or "numba" in type(value).__module__
        if isinstance(value, np.ndarray):
            yield f"{name}={value.shape}{value.tobytes().hex()}"
        elif isinstance(value, enum.EnumMeta):
            yield f"{name}={value.__members__}"
        elif isinstance(value, int | float | tuple | np.dtype | np.generic):
            yield f"{name}={value!r}"
        elif is_code and home.partition(".")[0] in _OWN_PACKAGES and home not in seen:
            yield from _ingredients(sys.modules[home], seen)


@cache
def _source_digest(file: str) -> str:
    return sha256(Path(file).read_bytes()).hexdigest()
