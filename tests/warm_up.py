"""Compiles every kernel into the cache, so that no two tests do so at once."""

import importlib

from policy.model import jit

if __name__ == "__main__":
    for module in ("policy.calibration.stepping", "policy.solver.backup", "tests.realtime.harness"):
        importlib.import_module(module)
    with_all = [kernel.recipe(whole=True) for kernel in jit.KERNELS if kernel.optional is not None]
    jit.compile_ahead([*with_all, *(kernel.recipe() for kernel in jit.KERNELS)])
