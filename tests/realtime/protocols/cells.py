"""Benches whose roles are on devices other than CAN, and a desk from which to drive one device."""

import time

from bench.simulation.simulation import simulate
from realtime.config.settings import Settings
from realtime.control.controller import Control
from realtime.devices.hub import Devices, Traffic
from realtime.devices.signals import SignalFinder
from realtime.links.live import WallClock
from realtime.links.port_link import PortLink
from realtime.recording.reader import Run
from realtime.tick import TickInput
from tests.realtime.harness import new_cell, setup_with

RANGES = {"speed_rpm": (0, 3000), "bmep_bar": (-2, 14), "spark_deg": (-4, 28)}
INPUTS = {
    "speed_rpm": {"unit": "rpm"},
    "bmep_bar": {"unit": "Nm", "type": "int16", "scale": -0.1},
    "spark_deg": {"unit": "deg", "type": "float32"},
    "fuel_on": {"table": "discrete", "on": 0},
    **{n: {"unit": "degC", "type": "int16", "scale": 0.1} for n in ("TS1AA", "TS2BA", "TS5BA")},
}
OUTPUTS = {
    "speed_rpm": {"unit": "rpm", "register": 100},
    "bmep_bar": {"unit": "Nm", "register": 101, "type": "float32", "word_order": "little"},
    "spark_deg": {"unit": "deg", "register": 103, "type": "int16", "scale": 0.1},
    "dyno_enable": {"register": 104, "bit": 3},
    "spark_override": {"register": 104, "bit": 0},
    "fuel_on": {"register": 7, "table": "coil"},
}


def without_a_bus(duration_s=4, **device):
    """Every role is on the device `plc`."""
    inputs = {
        role: {"device": "plc", "register": 2 * n, **keys}
        for n, (role, keys) in enumerate(INPUTS.items())
    }
    outputs = {role: {"device": "plc", **keys} for role, keys in OUTPUTS.items()}
    if "drivers" in device:
        for entry in (*inputs.values(), *outputs.values()):
            for key in ("register", "table", "type", "bit", "word_order"):
                entry.pop(key, None)
    nothing = {"buses": {}, "messages": {}, "channels": {}, "limits": (), "analyzer": None}
    return setup_with(duration_s=duration_s, inputs=inputs, outputs=outputs, **nothing, **device)


def simulated(setup, path, *faults):
    cell = new_cell(*faults)
    return simulate(Control(setup), cell, path), cell


def sent_again(run):
    """Each stored tick, with all that a new controller sends before and in it."""
    again = Control(run.setup)
    exchange = again.devices.exchange
    again.devices.exchange = lambda *given: sent.add(*exchange(*given))
    for stored in run.ticks():
        sent = Traffic([], [])
        made = again.step(stored.input)
        sent.add(made.frames, made.packets)
        yield stored, sent


def assert_replays_exactly(path):
    with Run(path) as run:
        for stored, (frames, packets) in sent_again(run):
            assert (frames, packets) == (stored.frames_out, stored.packets_out)


def devices_of(**tables):
    settings = Settings.model_validate(tables)
    devices = Devices(settings, SignalFinder(settings, {}))
    devices.bind_outputs(RANGES)
    return devices


class Desk:
    """Devices on their real ports. A tick lasts until `until` holds, and at most for `tick_s`."""

    def __init__(self, **tables):
        self.devices, self.clock = devices_of(**tables), WallClock()
        self.links = {port.name: PortLink(port, self.clock) for port in self.devices.ports}
        self.sent = []

    def __enter__(self):
        for link in self.links.values():
            link.start()
        return self

    def __exit__(self, *_):
        for link in self.links.values():
            link.close()

    def run_until(self, holds, command=None, within_s=15.0):
        give_up_s = self.clock.now_s() + within_s
        while (now_s := self.clock.now_s()) < give_up_s:
            self._send(self.devices.command(command, now_s))
            while (later_s := self.clock.now_s()) < now_s + 0.1:
                time.sleep(0.002)
                packets = [each for link in self.links.values() for each in link.collect()]
                self.devices.receive(TickInput(later_s, packets=packets))
                self._send(self.devices.exchange(later_s, [], []))
                if holds():
                    return
        raise AssertionError(f"not reached: {self.values}, {self.troubles}")

    @property
    def values(self):
        now_s = self.clock.now_s()
        readings = self.devices.readings.items()
        return {n: each.value for n, each in readings if each.quality(now_s).value == "good"}

    @property
    def troubles(self):
        texts = [each.text for each in self.devices.conditions(self.clock.now_s(), True)]
        return " ".join([*texts, *(link.problem for link in self.links.values())]).strip()

    def _send(self, traffic):
        for packet in traffic.packets:
            self.sent.append(packet.data)
            self.links[packet.port].write(packet.data)
