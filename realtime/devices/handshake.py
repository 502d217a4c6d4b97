"""The steps through which a device is led before it obeys, such as a CiA 402 drive's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from realtime.config.buses import HandshakeStep
from realtime.faults import Condition
from realtime.sensing.readings import Reading
from realtime.tick import Command, Level

_SLACK_S = 0.02  # of a tick's time


class Step(NamedTuple):
    given: HandshakeStep
    mask: int  # the payload's bits that this step and those before it set
    bits: int
    status: Reading | None

    def is_met(self) -> bool:
        if self.status is None:
            return True
        given, value = self.given, self.status.value
        if given.above is not None:
            return value > given.above
        if given.mask is not None and math.isfinite(value):
            value = round(value) & given.mask
        return value == given.equals

    def shortfall(self) -> str:
        value = self.status.value if self.status else math.nan
        if not math.isfinite(value):
            return f"{self.given.until} has no value"
        return f"{self.given.until} is {f'{round(value):#x}' if self.given.mask else f'{value:g}'}"


class Handshake:
    """Runs while the flag that it leads, `role`, is on; else while fired, or while armed.

    It never starts again by itself: a drive that has dropped out must not come back unasked.
    """

    def __init__(
        self, message: str, steps: Sequence[Step], role: str | None, when_fired: bool
    ) -> None:
        self.message, self._steps, self.role = message, steps, role
        self._flag = "fuel_on" if when_fired else role
        self.switched_bits = steps[-1].mask if self._flag else 0  # set only while a flag is on
        self._number: int | None = None
        self._since_s = 0.0
        self._has_failed = self.is_done = False
        self._failure: list[Condition] = []

    @property
    def bits_set(self) -> tuple[int, int]:
        """The mask and the bits to lay over the payload."""
        return (0, 0) if self._number is None else self._steps[self._number][1:3]

    def take_failure(self) -> list[Condition]:
        failure, self._failure = self._failure, []
        return failure

    def update(self, command: Command | None, now_s: float) -> None:
        if command is None or (self._flag and not getattr(command, self._flag)):
            self._number, self._has_failed, self.is_done = None, False, False
        elif self._number is None:
            self._number, self._since_s = 0, now_s
        elif not self._has_failed:
            self._advance(self._number, now_s)

    def _advance(self, number: int, now_s: float) -> None:
        step, waited_s = self._steps[number], now_s - self._since_s + _SLACK_S
        if step.is_met():
            if waited_s < step.given.for_s:
                return
            self.is_done = number + 1 == len(self._steps)
            if not self.is_done:
                self._number, self._since_s = number + 1, now_s
        elif self.is_done:
            level = Level.EMERGENCY if self.role else Level.STOP
            self._fail(level, f"The device of {self.message} has dropped out: {step.shortfall()}.")
        elif waited_s >= step.given.for_s + step.given.within_s:
            where = f"{self.message}'s handshake is stuck at step {number + 1}"
            self._fail(Level.STOP, f"{where}: {step.shortfall()}.")

    def _fail(self, level: Level, text: str) -> None:
        self._has_failed, self.is_done = True, False
        self._failure = [Condition(level, "handshake-failed", text, self.message)]
