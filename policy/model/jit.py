"""Functions that numba compiles, and an exponential that lets their loops vectorise.

A kernel is compiled for the types that its signature states, and so can be before it is called. The
first run has other processes compile all kernels side by side. Like every later run, it then loads
them from the cache.
"""

import math
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from tempfile import TemporaryDirectory
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from numba import config, from_dtype, njit, typeof, types
from numba.extending import register_jitable

from policy.model import code_cache

Function = Callable[..., Any]

KERNELS: list["Kernel"] = []
LOADED: list[str] = []

# Without numba's runtime a function cannot allocate, and its array views cost no reference counts,
# which would otherwise take most of the time of a single lane.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_MOST_COMPILERS = 4  # each takes 0.3 GB, and the longest kernel leaves no work for more
_loading = threading.Lock()
_asked_for: set[str] = set()


class Kernel:
    """A function that Python calls, with arrays and numbers as arrays.py describes them.

    One argument may be None. That has code of its own, without the branches that need the argument.
    """

    def __init__(self, function: Function, fastmath: Any) -> None:
        self.function, self._fastmath = function, fastmath
        self._annotations = [*function.__annotations__.values()][:-1]
        optional = (n for n, each in enumerate(self._annotations) if NoneType in get_args(each))
        self.optional = next(optional, None)
        self._loaded: dict[bool, Any] = {}
        code_cache.COMPILED_MODULES.update((__name__, function.__module__))
        self._digest = code_cache.digest(sys.modules[function.__module__])
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        """Copies an array that is strided or read-only, and writes the copy back if it may."""
        code = self._code_for(arguments)
        try:
            return code(*arguments)
        except TypeError:
            copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
        result = code(*copies)
        for given, copy in zip(arguments, copies, strict=True):
            if copy is not given and given.flags.writeable:
                given[...] = copy
        return result

    def bound(self, *leading: Any) -> Function:
        """Loaded now, and quicker to call. It copies nothing, so arrays must be in one piece.

        Where only numbers remain to be given, the arrays' types are checked once and for all.
        """
        code = self._code_for(leading)
        (signature,), count = code.signatures, len(leading)
        if any(isinstance(kind, types.Array) for kind in signature[count:]):
            return partial(code, *leading)
        for given, kind in zip(leading, signature, strict=False):
            if isinstance(kind, types.Array) and typeof(given) != kind:
                raise TypeError(f"{self.function.__name__} takes {kind}, not {typeof(given)}")
        return partial(code.get_overload(signature), *leading)

    def recipe(self, whole: bool = False) -> str:
        """All that goes into its code. `whole` is with the argument that may be None."""
        return f"{self.function.__module__}:{self.function.__name__}:{whole:d}:{self._digest}"

    def through_cache(self, whole: bool, verified: Path | None = None) -> Any:
        signature = [*map(_numba_type, self._annotations)]
        if self.optional is not None and not whole:
            signature[self.optional] = types.none
        folder = verified or code_cache.kept_folder(self.recipe(whole)) or code_cache.new_folder()
        options = {"cache": code_cache.can_keep(), "nogil": True, "fastmath": self._fastmath}
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # which numba reads as it decorates
        try:
            code = njit(**options, **_OPTIONS)(self.function)
        finally:
            config.CACHE_DIR = usual
        code.compile(tuple(signature))
        if options["cache"] and code.stats.cache_misses:
            code_cache.keep_folder(self.recipe(whole), folder)
        code.disable_compile()  # no argument may start a compilation in a run
        return code

    def _code_for(self, arguments: tuple[Any, ...]) -> Any:
        whole = self.optional is not None and arguments[self.optional] is not None
        if whole not in self._loaded:
            with _loading:
                if (recipe := self.recipe(whole)) not in LOADED:
                    if not (kept := code_cache.kept_folder(recipe)):  # others will be wanted soon
                        compile_ahead([recipe, *(kernel.recipe() for kernel in KERNELS)])
                    self._loaded[whole] = self.through_cache(whole, kept)
                    LOADED.append(recipe)
        return self._loaded[whole]


def _numba_type(annotation: Any) -> Any:
    if NoneType in get_args(annotation):
        annotation = get_args(annotation)[0]
    element, rank = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, 1)
    if isinstance(rank, np.dtype):
        element, rank = rank, 1
    while get_args(element):
        element = get_args(element)[-1]
    number = from_dtype(np.dtype(element))
    return number if element is annotation else types.Array(number, rank, "C")


def compile_ahead(recipes: list[str]) -> None:
    """Fills the cache, in this order, with a process on each core.

    What they fail to leave there is compiled where it is called, which then also shows any error.
    """
    new = (recipe for recipe in dict.fromkeys(recipes) if recipe not in _asked_for)
    missing = [recipe for recipe in new if not code_cache.kept_folder(recipe)]
    _asked_for.update(missing)
    if not missing or not code_cache.can_keep():
        return
    say = partial(print, end="", file=sys.stderr, flush=True)
    say("Compiling for this computer, which happens once ")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with TemporaryDirectory() as claims, ExitStack() as running:
        running.callback(say, "\n")
        command = [sys.executable, "-P", "-m", "policy.model.compiler", claims, *missing]
        compilers = []
        for _ in range(min(len(missing), core_count(), _MOST_COMPILERS)):
            compilers.append(Popen(command, env=variables, stdout=PIPE, stderr=DEVNULL))
            running.enter_context(compilers[-1])
            running.callback(compilers[-1].kill)
        for compiler in compilers:
            for _ in compiler.stdout or ():  # a line for each kernel
                say(".")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _part(function: Function, fastmath: Any) -> Any:
    """Compiles a function into the kernels that call it. Called from Python, it stays Python.

    It is always inlined. Otherwise the first copy to be loaded would serve every kernel, and since
    the copies round differently, results would depend on the order of loading.
    """
    code_cache.COMPILED_MODULES.add(function.__module__)
    options = {"forceinline": True, "no_cpython_wrapper": True, "fastmath": fastmath}
    return register_jitable(**options, **_OPTIONS)(function)


in_place, inlined = partial(Kernel, fastmath=True), partial(_part, fastmath=True)
# LLVM optimises a part anew within each of its callers, so one that only calls others is pasted.
pasted = njit(inline="always")
# For code in which NaN means "no reading", and so must survive.
_KEEPING_NAN = {"contract", "reassoc", "nsz", "arcp"}
in_place_with_nan = partial(Kernel, fastmath=_KEEPING_NAN)
inlined_with_nan = partial(_part, fastmath=_KEEPING_NAN)
in_place_exactly, inlined_exactly = partial(Kernel, fastmath=False), partial(_part, fastmath=False)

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
