"""Every bus and port that a bench file names, opened together."""

import asyncio
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Self

from dbc.frame import EXTENDED, Frame
from realtime.config.buses import Bus
from realtime.config.settings import SetupError
from realtime.links.can_link import CanLink
from realtime.links.link import LinkError
from realtime.links.port import Port
from realtime.links.port_link import PortLink
from realtime.tick import Notice, Packet


class WallClock:
    """Monotonic, and zero at `start`."""

    def __init__(self) -> None:
        self.start()

    def start(self) -> None:
        self._zero_s = time.perf_counter()

    def now_s(self) -> float:
        return time.perf_counter() - self._zero_s

    async def sleep_until(self, time_s: float) -> None:
        await asyncio.sleep(max(time_s - self.now_s(), 0.0))
        while (left_s := time_s - self.now_s()) > 0:  # on Windows asyncio wakes up to 16 ms early
            await asyncio.sleep(left_s)


class LiveWires:
    """Opening may fail, and sends nothing. `start` zeroes the clock and begins to read.

    Given `failures`, it goes without whatever cannot be opened, and lists the errors there.
    """

    def __init__(
        self,
        buses: Mapping[str, Bus],
        ports: Sequence[Port],
        failures: list[SetupError] | None = None,
    ) -> None:
        self.clock, self._woken = WallClock(), asyncio.Event()
        self._buses: dict[int, CanLink] = {}
        self._ports: dict[str, PortLink] = {}

        def open_link(key: str, links: dict[Any, Any], kind: type, which: Any, *given: Any) -> None:
            try:
                links[which] = kind(*given, self.clock)
                opened.callback(links[which].close)
            except LinkError as error:
                if failures is None:
                    raise SetupError(key, str(error)) from None
                failures.append(SetupError(key, str(error)))

        with ExitStack() as opened:
            for number, (name, bus) in enumerate(buses.items()):
                open_link(f"buses.{name}", self._buses, CanLink, number, number, name, bus)
            for port in ports:
                open_link(f"{port.name}.{port.key}", self._ports, PortLink, port.name, port)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def start(self) -> None:
        self.clock.start()
        for link in (*self._buses.values(), *self._ports.values()):
            link.start()

    def wake_on(self, ids: Collection[tuple[int, int, int]], ports: Collection[str]) -> None:
        loop = asyncio.get_running_loop()

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._woken.set)

        def on_frame(frame: Frame) -> None:
            if (frame.bus, frame.can_id, frame.flags & EXTENDED) in ids:
                wake()

        for bus in self._buses.values() if ids else ():
            bus.on_frame = on_frame
        for name in self._ports.keys() & ports:
            self._ports[name].on_packet = wake

    async def wait(self, until_s: float) -> bool:
        while True:  # on Windows asyncio wakes up to 16 ms early
            with suppress(TimeoutError):
                async with asyncio.timeout(max(until_s - self.clock.now_s(), 0.0)):
                    await self._woken.wait()
            if self._woken.is_set() or self.clock.now_s() >= until_s:
                break
        woken = self._woken.is_set()
        self._woken.clear()
        return woken

    def replies(self) -> tuple[list[Frame], list[Packet]]:
        frames = [frame for bus in self._buses.values() for frame in bus.collect()]
        return frames, [packet for port in self._ports.values() for packet in port.collect()]

    def collect(self) -> tuple[list[Frame], list[Packet], list[Notice]]:
        buses = self._buses.values()
        notices = [Notice("bus-down", bus.problem, bus.name) for bus in buses if bus.problem]
        notices += [Notice("port-down", p.problem, n) for n, p in self._ports.items() if p.problem]
        failures = [(bus.take_send_failure(), bus.name) for bus in buses]
        notices += [Notice("send-failed", *failure) for failure in failures if failure[0]]
        return *self.replies(), notices

    def send(self, frame: Frame) -> None:
        self._buses[frame.bus].send(frame)

    def write(self, packet: Packet) -> None:
        if packet.port in self._ports:
            self._ports[packet.port].write(packet.data)
