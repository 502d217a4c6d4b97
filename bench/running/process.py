"""The process around the loop: signals and scheduling."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from bench.running import windows
from realtime.tick import Notice

SIGNALS = {
    getattr(signal, name): label
    for name, label in (
        ("SIGINT", "Ctrl-C"),
        ("SIGTERM", "SIGTERM"),
        ("SIGHUP", "SIGHUP"),
        ("SIGQUIT", "SIGQUIT"),
        ("SIGTSTP", "Ctrl-Z"),  # suspending would leave the engine to its watchdogs
        ("SIGBREAK", "Ctrl-Break"),
    )
    if hasattr(signal, name)
}
_DELIBERATE = ("SIGQUIT", "Ctrl-Break")


@contextmanager
def handling(numbers: Iterable[int], handle: Callable[..., None]) -> Iterator[None]:
    """Only the main thread can take signals."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in numbers if in_main_thread}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def signals_end_the_run(post: Callable[[Notice], None]) -> Iterator[None]:
    """A signal asks for the orderly stop, and a second Ctrl-C for the quick one.

    None raises an exception, so none can cut the safe sequence or the recording short.
    Nor does any release a held shaft: after a first signal, Ctrl-\\ only has it braked to rest.
    """
    received: list[int] = []

    def handle(number: int, _: FrameType | None) -> None:
        if not received:
            post(Notice("end", source=SIGNALS[number]))
        elif number == signal.SIGINT:
            post(Notice("emergency", source="a second Ctrl-C"))
        if SIGNALS[number] in _DELIBERATE and received:
            post(Notice("run-down", source=SIGNALS[number]))
        received.append(number)

    with handling(SIGNALS, handle), windows.closing_ends_the_run(post):
        yield


@contextmanager
def thread_failures_stop_the_run(post: Callable[[Notice], None]) -> Iterator[None]:
    before = threading.excepthook

    def handle(failure: threading.ExceptHookArgs) -> None:
        name = failure.thread.name if failure.thread else "a thread"
        post(Notice("task-failed", f"{name} failed: {failure.exc_value!r}", name))

    threading.excepthook = handle
    try:
        yield
    finally:
        threading.excepthook = before


@contextmanager
def punctual(priority: int | None, post: Callable[[Notice], None]) -> Iterator[None]:
    """Keeps other threads from holding up a tick."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    raised = priority is not None and _schedule("SCHED_FIFO", priority)
    if priority is not None and not raised:
        post(Notice("warning", "Real-time priority was not granted; the loop runs without it."))
    try:
        with windows.wide_awake():
            yield
    finally:
        if raised:
            _schedule("SCHED_OTHER", 0)
        sys.setswitchinterval(interval_s)


def _schedule(policy: str, priority: int) -> bool:
    try:
        # Threads started from here on must not inherit it: one that spun would starve the host.
        flags = getattr(os, policy) | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, flags, os.sched_param(priority))
    except (AttributeError, OSError):
        return False
    return True
