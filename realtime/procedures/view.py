"""What a procedure is, and what it can see.

A procedure is a generator that yields one `Demand` per tick. It runs inside the tick, so it does
no I/O and reads no clock. A trip closes it, and the safe sequence takes over.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

from realtime.config.setup import Setup
from realtime.observer.estimate import Estimate
from realtime.sensing.perception import Perception
from realtime.tick import Command, Demand, Event, Level

Steps = Generator[Demand, None, Any]


class ProcedureFailed(Exception):
    """The procedure cannot go on. The run stops, with this as the cause."""


class View:
    def __init__(self, setup: Setup, perception: Perception) -> None:
        self.setup = setup
        self.values = perception.values
        self.perception = perception
        self.clock_s = 0.0
        self.skipped = 0  # ticks left out just before this one
        self.command = Command()  # what the gate let through in the last tick
        self.is_settled = False  # the engine has been motored steadily enough to be fired
        self.most_lighting_rpm = math.inf  # the gate fires a hot brick at no higher speed
        self.progress = math.nan
        self.activity = ""
        self.events: list[Event] = []
        self._tests = 0

    @property
    def estimate(self) -> Estimate:
        return self.perception.estimate

    def new_test(self) -> int:
        """A number for `Demand.test` that no other procedure of this run has had."""
        self._tests += 1
        return self._tests

    def show(self, activity: str, progress: float = math.nan) -> None:
        """Tell the operator what is going on, and how far it has come, from 0 to 1."""
        self.activity, self.progress = activity, progress

    def report(
        self, code: str, text: str, data: dict[str, Any] | None = None, level: Level = Level.INFO
    ) -> None:
        """Put an event, with any result as JSON `data`, in the recording."""
        self.events.append(Event(self.clock_s, level, code, text, data))


Procedure = Callable[[View], Steps]
