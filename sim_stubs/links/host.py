"""Runs a cell in real time, on python-can buses and a port for each stub that has one."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Self

import can

from dbc.frame import Frame
from dbc.messages import frame_from, message_from
from sim_stubs.cell import PERIOD_S, Cell
from sim_stubs.links.serial_ports import DevicePort, Medium, PortStub, open_device_port

_POLL_S = 0.01
_LONGEST_QUEUED_S = 10.0
_MOST_FRAMES_AT_ONCE = 5000


class CellHost:
    """A context manager. The buses stay the caller's to shut down.

    `stubs` are served by name, each on a port of its own; by default, the cell's analyzer.
    """

    def __init__(
        self,
        cell: Cell,
        bus: can.BusABC,
        stubs: Mapping[str, tuple[PortStub, Medium]] | None = None,
        more_buses: Sequence[can.BusABC] = (),
    ) -> None:
        self.cell, self._buses = cell, [bus, *more_buses]
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._failure: Exception | None = None
        self.addresses: dict[str, str] = {}
        servers = [partial(self._serve_bus, number) for number in range(len(self._buses))]
        own: dict[str, tuple[PortStub, Medium]] = {"analyzer": (cell.analyzer_line, "serial")}
        for name, (stub, medium) in (own if stubs is None else stubs).items():
            self.addresses[name] = (port := open_device_port(medium)).name
            servers.append(partial(self._serve_port, port, stub))
        self._threads = [
            threading.Thread(target=self._guarded, args=[serve], daemon=True) for serve in servers
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        if self._failure and error_type is None:
            raise self._failure

    @property
    def running(self) -> bool:
        return not self._stopping.is_set()

    def truth(self) -> dict[str, float]:
        with self._lock:
            return self.cell.truth()

    def wired_stop(self) -> None:
        with self._lock:
            self.cell.wired_stop()

    def _guarded(self, serve: Callable[[], None]) -> None:
        try:
            serve()
        except Exception as error:
            self._failure = error
            self._stopping.set()

    def _serve_bus(self, number: int) -> None:
        """The first bus's thread also moves the cell on."""
        due_s = time.monotonic()
        while self.running:
            self._listen_until(number, due_s)
            now_s = time.monotonic()
            if not number:
                with self._lock:
                    self._send(self.cell.nodes.spread(self.cell.step(now_s), len(self._buses)))
            due_s += PERIOD_S * (1 + max((now_s - due_s) // PERIOD_S, 0))

    def _listen_until(self, number: int, due_s: float) -> None:
        """What queued up is heard even when late: a slow host must not trip the watchdogs."""
        try:
            for _ in range(_MOST_FRAMES_AT_ONCE):
                if (message := self._buses[number].recv(max(due_s - time.monotonic(), 0))) is None:
                    return
                with self._lock:
                    self._send(self.cell.receive_frame(_frame(message, number)))
        except (can.CanError, OSError):  # the interface is down: the devices hear nothing
            self._stopping.wait(due_s - time.monotonic())

    def _send(self, frames: list[Frame]) -> None:
        for frame in frames:
            with contextlib.suppress(can.CanError, OSError):  # a full queue loses the frame
                self._buses[frame.bus].send(message_from(frame), timeout=0)

    def _serve_port(self, port: DevicePort, stub: PortStub) -> None:
        with contextlib.closing(port):
            while self.running and stub.plugged:
                request = port.read(_POLL_S)
                with self._lock:
                    now_s = time.monotonic()
                    if request:
                        stub.receive(request, now_s)
                    reply = stub.take(now_s)
                if reply:
                    port.write(reply)


def _frame(message: can.Message, bus: int) -> Frame:
    """Dated when it arrived, where the interface stamps frames with the host's clock."""
    queued_s = time.time() - message.timestamp
    arrived_s = time.monotonic() - (queued_s if 0 < queued_s < _LONGEST_QUEUED_S else 0.0)
    return frame_from(message, arrived_s, bus)
