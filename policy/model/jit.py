"""Functions that run as machine code, and an exponential that lets their loops vectorise.

numba compiles them in other processes (compiler.py), side by side, for the types that their
signatures state. This process only loads the result. So it never waits for numba's own start,
which takes longer than most commands, and a first run executes the very code that later ones do.
"""

import ctypes
import math
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial, update_wrapper
from types import NoneType
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np
from llvmlite import binding

from policy.model import code_cache

Function = Callable[..., Any]

PARTS: list[tuple[Function, Any]] = []  # each with its liberties
INSTRUCTIONS: list[Function] = []
KERNELS: list["Kernel"] = []
LOADED: list[str] = []

_MOST_COMPILERS = 4  # each takes 0.2 GB, and the longest kernel leaves no work for more
_CODE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)
_loading = threading.Lock()
_compiled: dict[str, bytes] = {}  # by recipe, since the cache may not take them


class Array(NamedTuple):
    dtype: np.dtype[Any]
    rank: int


def kind_of(annotation: Any) -> Any:
    """An Array for the annotations of arrays.py, LLVM's type where one is named, or the class."""
    if NoneType in get_args(annotation):
        annotation = get_args(annotation)[0]
    rank = 1
    if get_origin(annotation) is Annotated:
        annotation, rank = get_args(annotation)
    if not isinstance(rank, int):
        return Array(rank, 1) if isinstance(rank, np.dtype) else rank
    element = annotation
    while get_args(element) and get_origin(element) is not tuple:
        element = get_args(element)[-1]
    return annotation if element is annotation else Array(np.dtype(element), rank)


class LayoutError(TypeError):
    """An array is not in one piece, or not of the stated type."""


class Kernel:
    """A function that Python calls. It takes arrays and numbers, and can neither allocate nor
    raise. One argument may be None, which has code of its own, without the branches that need it.
    """

    def __init__(self, function: Function, liberties: Any) -> None:
        update_wrapper(self, function)
        self.function, self.liberties = function, liberties
        *annotations, self.result = function.__annotations__.values()
        self.kinds = [*map(kind_of, annotations)]
        optional = (n for n, each in enumerate(annotations) if NoneType in get_args(each))
        self.optional = next(optional, None)
        dtypes = (kind.dtype if isinstance(kind, Array) else None for kind in self.kinds)
        self._expected = (*dtypes, np.ndarray, LayoutError, ArithmeticError)
        self._code: dict[bool, Function] = {}
        code_cache.COMPILED_MODULES.update((__name__, function.__module__))
        self._digest = code_cache.digest(sys.modules[function.__module__])
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        whole = self.optional is not None and arguments[self.optional] is not None
        code = self._code.get(whole) or self._load(whole)
        try:
            return code(arguments, self._expected)
        except LayoutError:
            pass
        copies = [*map(self._as_stated, arguments, self.kinds)]
        result = code(tuple(copies), self._expected)
        for given, copy in zip(arguments, copies, strict=True):
            if copy is not given and given.flags.writeable:
                given[...] = copy
        return result

    def bound(self, *leading: Any) -> Function:
        return partial(self.__call__, *leading)

    def recipe(self, whole: bool = False) -> str:
        """All that goes into its code. `whole` is with the argument that may be None."""
        return f"{self.function.__module__}:{self.function.__name__}:{whole:d}:{self._digest}"

    def _as_stated(self, given: Any, kind: Any) -> Any:
        if not isinstance(given, np.ndarray) or not isinstance(kind, Array):
            return given
        if given.ndim != kind.rank or not np.can_cast(given.dtype, kind.dtype):
            found = Array(given.dtype, given.ndim)
            raise LayoutError(f"{self.function.__name__} takes {kind}, not {found}")
        if given.dtype is kind.dtype and given.flags.c_contiguous and given.flags.aligned:
            return given
        return given.astype(kind.dtype, order="C").view(kind.dtype)

    def _load(self, whole: bool) -> Function:
        recipe = self.recipe(whole)
        with _loading:
            if recipe not in LOADED:
                if not (code := _stored(recipe)):
                    # The other kernels of the modules in use will be wanted in a moment.
                    compile_ahead([recipe, *(kernel.recipe() for kernel in KERNELS)])
                    code = _compiled[recipe]
                _engine().add_object_file(binding.ObjectFileRef.from_data(code))
                _engine().finalize_object()
                LOADED.append(recipe)
            return self._code.setdefault(whole, _CODE(_engine().get_function_address(recipe)))


def target_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    addresses = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*code_cache.processor(), opt=3, reloc=addresses, jit=True)


@cache
def _engine() -> Any:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())


def _stored(recipe: str) -> bytes | None:
    return _compiled.get(recipe) or code_cache.kept(recipe)


def compile_ahead(recipes: list[str]) -> None:
    """Those that are not stored yet, in this order, with a process on each core."""
    missing = [recipe for recipe in dict.fromkeys(recipes) if not _stored(recipe)]
    waiting, count = iter(missing), min(len(missing), core_count(), _MOST_COMPILERS)

    def keep_busy(compiler: "subprocess.Popen[str]") -> None:
        for recipe in waiting:
            _compiled[recipe] = _answer(compiler, recipe)
            code_cache.keep(recipe, _compiled[recipe])
            _say(".")

    if missing:
        _say("Compiling for this computer, which happens once ")
        with ThreadPoolExecutor(count) as threads, ExitStack() as running:
            running.callback(_say, "\n")
            list(threads.map(keep_busy, [_start_compiler(running) for _ in range(count)]))


def _start_compiler(running: ExitStack) -> "subprocess.Popen[str]":
    # numba would optimise a part again for each function above it. The compiler does so once.
    variables = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0"}
    variables |= {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    compiler = subprocess.Popen(
        [sys.executable, "-P", "-m", "policy.model.compiler"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | variables,
        errors="replace",
    )
    running.enter_context(compiler)
    running.callback(compiler.kill)
    return compiler


def _answer(compiler: Any, recipe: str) -> bytes:
    print(recipe, file=compiler.stdin, flush=True)
    said = ""
    for line in compiler.stdout:
        if line.startswith(recipe):
            return bytes.fromhex(line.removeprefix(recipe))
        said += line
    raise RuntimeError(f"{recipe} could not be compiled:\n{said}")


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def part(function: Function, liberties: Any) -> Any:
    """Is compiled into the kernels that call it. Called from Python, it stays Python."""
    code_cache.COMPILED_MODULES.add(function.__module__)
    PARTS.append((function, liberties))
    return function


def instruction(emit: Function) -> Any:
    """A part that is written in LLVM. `emit` gets a builder first, and arrays as their data."""
    code_cache.COMPILED_MODULES.add(emit.__module__)
    INSTRUCTIONS.append(emit)
    return emit


# The liberties are LLVM's fast-math flags.
in_place: Callable[[Function], Any] = partial(Kernel, liberties=True)
inlined = partial(part, liberties=True)
# For code in which NaN means "no reading", and so must survive.
_KEEPING_NAN = {"contract", "reassoc", "nsz", "arcp"}
in_place_with_nan: Callable[[Function], Any] = partial(Kernel, liberties=_KEEPING_NAN)
inlined_with_nan = partial(part, liberties=_KEEPING_NAN)
in_place_exactly: Callable[[Function], Any] = partial(Kernel, liberties=False)

_LOG2_E = 1 / math.log(2)
# 2^f for |f| ≤ 1/2, lowest power first. It is exactly 1 at 0, so that a cold cell converts nothing.
# The rest interpolates (2^f − 1) / f at ten Chebyshev nodes. Fitted here, it would vary with BLAS.
_POWER_OF_TWO = (
    1.0,
    0.6931471805599464,
    0.24022650695910186,
    0.055504108664601044,
    0.00961812910754204,
    0.0013333558212920594,
    0.00015403530564324087,
    1.5252664252329843e-05,
    1.3215364560892335e-06,
    1.0207768355030567e-07,
    7.088237907737494e-09,
)


@inlined
def exp(x: float) -> float:
    """exp(x) to a relative 1e-13, and flat beyond ±200."""
    binary = min(max(x, -200.0), 200.0) * _LOG2_E
    whole = np.floor(binary + 0.5)
    f, c = binary - whole, _POWER_OF_TWO
    f2 = f * f
    low = c[0] + c[1] * f + f2 * (c[2] + c[3] * f)
    high = c[4] + c[5] * f + f2 * (c[6] + c[7] * f + f2 * (c[8] + c[9] * f + c[10] * f2))
    bits = np.int64((np.int64(np.int32(whole)) + 1023) << 52)
    return (low + f2 * f2 * high) * bits.view(np.float64)
