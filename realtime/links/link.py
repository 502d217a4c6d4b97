"""What the loop needs of a transport and a clock."""

import threading
from collections.abc import Collection
from contextlib import suppress
from typing import Protocol

from dbc.frame import Frame
from realtime.tick import Notice, Packet

# What could not leave in this time is dropped: a newer setpoint is on its way.
LATEST_SEND_S = 0.1
_FIRST_RETRY_S, _LAST_RETRY_S = 0.2, 2.0


class LinkError(OSError):
    """A bus or port that cannot be opened, or a frame that cannot be sent."""


class Wires(Protocol):
    """All of a cell's buses and ports. They know no protocol, and no call but `wait` waits."""

    def wake_on(self, ids: Collection[tuple[int, int, int]], ports: Collection[str]) -> None:
        """The frames, by bus, id and EXTENDED, and the ports whose traffic ends a `wait`."""

    def start(self) -> None:
        """Begin to receive. The clock's zero is now."""

    async def wait(self, until_s: float) -> bool:
        """True if such traffic has ended it early."""

    def replies(self) -> tuple[list[Frame], list[Packet]]:
        """Between ticks: that traffic, and perhaps whatever else has come."""

    def collect(self) -> tuple[list[Frame], list[Packet], list[Notice]]:
        """All that has not been handed over yet, and what is wrong with the transport now."""

    def send(self, frame: Frame) -> None: ...

    def write(self, packet: Packet) -> None: ...


class Clock(Protocol):
    def now_s(self) -> float: ...

    async def sleep_until(self, time_s: float) -> None: ...


class VirtualClock:
    """Jumps to each deadline."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    async def sleep_until(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)


class Supervised:
    """A device served by a thread, which reopens it with back-off whenever it fails.

    The first opening happens in the caller, so that a wrong name is refused before a run.
    """

    def __init__(self, name: str, may_be_absent: bool = False) -> None:
        self.name = name
        self.problem = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=name, daemon=True)
        try:
            self._open()
        except Exception as error:  # every driver has exceptions of its own
            if not may_be_absent:
                raise LinkError(f"{name} cannot be opened: {_words(error)}") from None
            self.problem = f"Going without {name}: {_words(error)}"

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(timeout=1.0)
        self._close_quietly()

    def _supervise(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            try:
                if self.problem:
                    self._open()
                self._serve()
                self.problem, retry_s = "", _FIRST_RETRY_S
            except Exception as error:
                self.problem = self.problem or f"Lost {self.name}: {_words(error)}"
                self._close_quietly()
                self._closing.wait(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _close_quietly(self) -> None:
        with suppress(Exception):
            self._close()

    def _open(self) -> None:
        raise NotImplementedError

    def _serve(self) -> None:
        """One short round of work. Raises when the device is gone."""
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError


def _words(error: Exception) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
