"""Spreading compiled work over the cores, and reporting how far it has come or why it cannot."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from policy.model.jit import core_count

Progress = Callable[[str, float], None]  # the stage, and the share of it done
Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


class SolverError(ValueError):
    """A problem that cannot be solved as it was put."""


def silent(stage: str, share: float) -> None:
    """Progress that nobody watches."""


def spans(total: int, longest: int) -> list[tuple[int, int]]:
    return [(start, min(start + longest, total)) for start in range(0, total, longest)]


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], few: int = 1
) -> Iterator[Result]:
    """Results in order. The kernels release the GIL, and Ctrl-C cancels what has not begun.

    Within work that is already spread over the cores, the items take turns, as do `few`.
    """
    items = list(items)
    if (abandoned := getattr(_worker, "abandoned", None)) or len(items) <= few:
        for item in items:
            if abandoned and abandoned.is_set():
                raise CancelledError
            yield work(item)
        return

    def as_worker(item: Item) -> Result:
        _worker.abandoned = over
        return work(item)

    over = threading.Event()
    try:
        yield from _pool().map(as_worker, items)
    finally:
        over.set()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="solver")
