"""One message that lightoff sends: what it holds for a command, and when it is due."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from dbc.field import Field
from dbc.frame import Frame, frame_of
from dbc.protection import Protection
from realtime.config.basics import PERIOD_S
from realtime.devices.handshake import Handshake
from realtime.devices.roles import OutputRole
from realtime.tick import Command

_REPEAT_FOR_S = 1.5 * PERIOD_S  # a command is not repeated beyond this, should no tick follow


class Source(NamedTuple):
    role: OutputRole
    field: Field


class Page(NamedTuple):
    """One frame. A multiplexed message has one for each multiplexer value that is used."""

    background: int  # the constants, initial values and multiplexer
    sources: Sequence[Source]

    def filled(self, command: Command) -> int:
        payload = self.background
        for role, field in self.sources:
            payload |= field.bits_of(role.number(command), role.rounding)
        return payload


class Sender:
    """`blank` has the bus, the id and the flags."""

    def __init__(
        self,
        blank: Frame,
        pages: Sequence[Page],
        protection: Protection,
        period_s: float,
        handshake: Handshake | None,
        before_arming: bool,
    ) -> None:
        self.blank, self._pages, self._protection = blank, pages, protection
        self.period_s, self.handshake = None if period_s == PERIOD_S else period_s, handshake
        self.roles = {source.role.role for page in pages for source in page.sources}
        self._flags = {s.role.role for page in pages for s in page.sources if s.role.is_flag}
        self._own_part = attrgetter("silent", *self.roles)
        self._command, self._before_arming = Command(), before_arming
        self._payloads = self._filled = self._safe = [page.filled(self._command) for page in pages]
        self._news: object = None
        self._next_s = self._commanded_s = -math.inf

    @property
    def due_s(self) -> float:
        wanted = self.period_s and self._next_s < self._commanded_s + _REPEAT_FOR_S
        return self._next_s if wanted else math.inf

    def command(self, command: Command | None, now_s: float) -> list[Frame]:
        if self.handshake:
            self.handshake.update(command, now_s)
        if command is None:
            if not self._before_arming:
                self._news, self._commanded_s = None, -math.inf
                return []
        elif self._own_part(command) != self._own_part(self._command):
            self._command, self._filled = command, [page.filled(command) for page in self._pages]
        self._payloads, bits = self._filled, 0
        if self.handshake:
            mask, bits = self.handshake.bits_set
            self._payloads = [payload & ~mask | bits for payload in self._payloads]
        if not self.period_s:
            return self._frames(now_s)
        # However slow the message, a fuel cut, a step of a handshake or the safe state goes now.
        flags = [getattr(self._command, flag) for flag in self._flags]
        news = [self._filled == self._safe, bits, *flags]
        if self._news is None or (news != self._news and self.period_s > PERIOD_S):
            self._next_s = -math.inf
        self._news, self._commanded_s = news, now_s
        early_s = min(self.period_s, PERIOD_S) / 4
        return self._on_schedule(now_s) if self._next_s <= now_s + early_s else []

    def repeat(self, now_s: float) -> list[Frame]:
        if now_s > self._commanded_s + _REPEAT_FOR_S:
            self._commanded_s = -math.inf
        return self._on_schedule(now_s) if self.due_s <= now_s else []

    def at_once(self, command: Command, now_s: float) -> list[Frame]:
        """Whatever fails, the safe state leaves: it was encoded in advance."""
        self._news = None
        try:
            return self.command(command, now_s)
        except Exception:
            self._payloads = self._safe
            return self._frames(now_s)

    def _on_schedule(self, now_s: float) -> list[Frame]:
        """What was missed is left out."""
        period_s = self.period_s or PERIOD_S
        is_late = now_s - self._next_s > period_s / 2
        self._next_s = (now_s if is_late else self._next_s) + period_s
        return self._frames(now_s)

    def _frames(self, now_s: float) -> list[Frame]:
        (_, bus, can_id, flags, _), seal = self.blank, self._protection.seal
        return [frame_of((now_s, bus, can_id, flags, seal(p, can_id))) for p in self._payloads]
