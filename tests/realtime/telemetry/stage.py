"""The real controller and the simulated cell as a run that services can join.

Its clock moves one period per tick, so a loaded machine cannot trip a watchdog.
"""

import threading
import time
from collections import deque
from contextlib import contextmanager

from realtime.tick import TickInput, TickRecord
from tests.realtime.harness import Harness, setup_with

PATIENCE_S = 30


class Stage:
    def __init__(self, *faults, procedure="manual", **changes):
        self.harness = Harness(*faults, setup=setup_with(procedure, **changes))
        self.control = self.harness.control
        self.listeners, self.summary, self.posted = [], {}, []
        self._waiting = deque()

    def post(self, notice):
        self.posted.append(notice)
        self._waiting.append(notice)

    def tick(self):
        made = self.harness.tick(*(self._waiting.popleft() for _ in range(len(self._waiting))))
        made.values["lateness_ms"] = 0.0
        record = TickRecord(TickInput(self.harness.clock_s), made)
        for listener in self.listeners:
            listener(record)
        return record

    @contextmanager
    def ticking(self, pause_s=0.03):
        done = threading.Event()

        def work():
            while not done.wait(pause_s):
                self.tick()

        self.tick()
        thread = threading.Thread(target=work)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    @property
    def latest(self):
        return self.harness.outputs[-1]

    def events(self, code):
        return [event for event in self.harness.events if event.code == code]


def eventually(check):
    """What `check` returns, once that is true."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)
    return found
