"""The operator of a simulated cell, who answers the call for the wired stop."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from realtime.loop import Loop
from realtime.tick import Notice, TickRecord

_ANSWERS_AFTER_S = 10.0
_LOOKS_AGAIN_AFTER_S = 5.0
_SOURCE = "the simulated operator"


@contextmanager
def simulated_operator(press_wired_stop: Callable[[], None], loop: Loop) -> Iterator[None]:
    called_s = pressed_s = math.inf

    def listen(record: TickRecord) -> None:
        nonlocal called_s, pressed_s
        now_s = record.input.clock_s
        events = record.output.events
        if not (events and any(event.code == "wired-stop-needed" for event in events)):
            return
        called_s = min(called_s, now_s)
        if now_s - pressed_s >= _LOOKS_AGAIN_AFTER_S:
            loop.post(Notice("run-down", source=_SOURCE))
        elif now_s - called_s >= _ANSWERS_AFTER_S and pressed_s == math.inf:
            pressed_s = now_s
            press_wired_stop()
            loop.post(Notice("note", "The simulated operator presses the wired stop.", _SOURCE))

    loop.listeners.append(listen)
    yield
