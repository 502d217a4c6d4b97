"""Feeding an examination from the cell's wires."""

import time
from contextlib import suppress

from bench.running.check.examination import Examination
from realtime.config.settings import PERIOD_S, SetupError
from realtime.devices.hub import Traffic
from realtime.links.link import LinkError
from realtime.links.live import LiveWires
from realtime.tick import TickInput

_LOOK_EACH_S = 0.004


def listen(examination: Examination, duration_s: float) -> None:
    """A bus or port that cannot be opened is a problem, and the others are still checked."""
    buses, devices = examination.setup.settings.buses, examination.devices
    failures: list[SetupError] = []
    with LiveWires(buses, devices.ports, failures) as wires:
        examination.problems |= {("open", each.key): f"{each.cause}." for each in failures}
        is_deaf = len(failures) == len(buses) + len(devices.ports)
        wires.start()
        try:
            for number in range(1 if is_deaf else round(duration_s / PERIOD_S) + 1):
                _tick(examination, wires, number * PERIOD_S)
        finally:
            if any(farewell := devices.farewell(wires.clock.now_s())):
                time.sleep(PERIOD_S)  # for the reply to the last request
                _transmit(wires, farewell)


def _tick(examination: Examination, wires: LiveWires, due_s: float) -> None:
    arrived, exchanges = Traffic([], []), []
    while (now_s := wires.clock.now_s()) < due_s:
        arrived.add(*(replies := wires.replies()))
        exchanges.append(arrived.exchanged_at(now_s))
        _transmit(wires, examination.devices.exchange(now_s, *replies))
        time.sleep(_LOOK_EACH_S)
    frames, packets, notices = wires.collect()
    arrived.add(frames, packets)
    _transmit(wires, examination.step(TickInput(now_s, 0, *arrived, notices, exchanges=exchanges)))


def _transmit(wires: LiveWires, requests: Traffic) -> None:
    for packet in requests.packets:
        wires.write(packet)
    for frame in requests.frames:
        with suppress(LinkError, KeyError):  # its bus is down, or was never opened
            wires.send(frame)
