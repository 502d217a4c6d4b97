"""The drivers, the stubs and `lightoff rig` on vcan0. The last line of output is the result.

usage: python -m tests.vcan.on_vcan FOLDER [--rehearse]

A rehearsal uses python-can's virtual bus instead, and fills numba's cache for the emulated guest.
"""

import json
import os
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import can

from bench.cli import main
from bench.running.session import conduct
from bench.setup.bench_file import load_bench
from bench.setup.bench_folder import write_bench_folder
from bench.simulation.rig_bench import Address, bench_for_rig
from bench.simulation.simulation import build_cell
from dbc.frame import Frame
from policy.model.catalyst import STARTS
from realtime.config.setup import Plan
from realtime.control.controller import Control
from realtime.links.link import VirtualClock
from realtime.links.live import LiveWires
from realtime.tick import Packet
from sim_stubs.links.serial_ports import PtyPort

PATIENCE_S = 120


class Lockstep:
    """The real drivers, on a clock that waits for each frame and byte: a guest cannot do 10 Hz."""

    def __init__(self, wires, cell, bus, port):
        self._wires, self._cell, self._bus, self._port = wires, cell, bus, port
        self.clock, self.start, self.wake_on = VirtualClock(), wires.start, wires.wake_on
        self.frames_carried = 0

    async def wait(self, until_s):
        await self.clock.sleep_until(until_s)
        return False

    def replies(self):
        return [], []

    def collect(self):
        now_s, deadline_s = self.clock.now_s(), time.monotonic() + PATIENCE_S
        sent, reply = self._cell.step(now_s), self._cell.take_bytes(now_s)
        for frame in sent:
            self._bus.send(message(frame.can_id, frame.data))
        self._port.write(reply)
        frames, serial = [], b""
        while len(frames) < len(sent) or len(serial) < len(reply):
            time.sleep(0.002)
            more_frames, packets, notices = self._wires.collect()
            assert not notices and time.monotonic() < deadline_s, notices
            frames, serial = frames + more_frames, serial + b"".join(p.data for p in packets)
        self.frames_carried += len(frames)
        packets = [Packet(now_s, "analyzer", serial)] if serial else []
        return [frame._replace(time_s=now_s) for frame in frames], packets, []

    def send(self, frame):
        self._wires.send(frame)
        heard = self._bus.recv(PATIENCE_S)
        flags, data = int(heard.is_extended_id), bytes(heard.data)
        self._cell.receive_frame(Frame(self.clock.now_s(), 0, heard.arbitration_id, flags, data))

    def write(self, packet):
        self._wires.write(packet)
        self._cell.receive_bytes(self._port.read(PATIENCE_S), self.clock.now_s())


def message(can_id, data):
    return can.Message(arbitration_id=can_id, data=data, is_extended_id=False)


def cold_start(folder, interface):
    with closing(PtyPort()) as port, can.Bus("vcan0", interface) as bus:
        address, tables = Address(interface, "vcan0", {}), {"analyzer": {"port": port.name}}
        with bench_for_rig(load_bench(write_bench_folder(folder)), [address], tables) as path:
            bench = load_bench(path)
        control = Control(bench.setup(Plan(duration_s=2.0)))
        cell = build_cell(bench, STARTS["cold"], 0, [])
        with LiveWires(control.setup.settings.buses, control.devices.ports) as wires:
            lockstep = Lockstep(wires, cell, bus, port)
            summary = conduct(control, lockstep, lockstep.clock, folder / "vcan.run", "run")
    return {"summary": summary, "truth": cell.truth(), "frames": lockstep.frames_carried}


def start_rig(*arguments):
    """A fork, because importing takes most of the guest's time. Returns its id and its output."""
    reading, writing = os.pipe()
    if process_id := os.fork():
        os.close(writing)
        return process_id, os.fdopen(reading)
    os.dup2(writing, sys.stdout.fileno())
    main(["rig", "--json", *arguments])
    sys.exit()


def visit_rig(*arguments):
    """What the rig says of itself, and its answer to an XCP CONNECT."""
    rig, output = start_rig(*arguments)
    try:
        told = json.loads(output.readline())
        only_xcp = [{"can_id": 0x7F1, "can_mask": 0x7FF}]
        with can.Bus(told["channel"], told["interface"], **told["options"]) as bus:
            bus.recv(PATIENCE_S)
            bus.set_filters(only_xcp)
            bus.send(message(0x7F0, b"\xff\x00"))
            replies = iter(lambda: bus.recv(PATIENCE_S), None)
            reply = next(each for each in replies if each.arbitration_id == 0x7F1)
    finally:
        os.kill(rig, signal.SIGINT)
    status = os.waitstatus_to_exitcode(os.waitpid(rig, 0)[1])
    return {"rig": told, "xcp_reply": reply.data.hex(), "rig_status": status}


if __name__ == "__main__":
    rehearsal = "--rehearse" in sys.argv
    result = cold_start(Path(sys.argv[1]), "virtual" if rehearsal else "socketcan")
    print(json.dumps(result | visit_rig(*(["--port", "0"] if rehearsal else []))))
