"""What shortens the start of a command."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """Searching the modules for garbage, now and at exit, takes a tenth of a short command."""
    is_first = "policy.model.jit" not in sys.modules
    gc.disable()
    try:
        yield
        if is_first:
            gc.freeze()
    finally:
        gc.enable()
