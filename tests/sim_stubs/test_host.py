import itertools
import time

import can
import pytest
import serial

from sim_stubs.cell import Cell
from sim_stubs.faults import parse_fault
from sim_stubs.links.host import CellHost
from tests.sim_stubs.desk import COLD, NOMINAL, commands

PATIENT = NOMINAL.changed(watchdog_s=20)


@pytest.fixture
def buses(request):
    with (
        can.Bus(interface="virtual", channel=request.node.name) as for_cell,
        can.Bus(interface="virtual", channel=request.node.name) as own,
    ):
        yield for_cell, own


def drive_until(bus, done):
    deadline = time.monotonic() + 20
    for counter in itertools.takewhile(lambda _: not done(), itertools.count()):
        assert time.monotonic() < deadline
        for can_id, data in commands(counter, rpm=1500, bar=5, fuel=True):
            bus.send(can.Message(arbitration_id=can_id, data=data, is_extended_id=False))
        time.sleep(0.05)


@pytest.mark.parametrize("medium", ["serial", "tcp"])
def test_clients_come_and_go_until_the_analyzer_is_unplugged(catalyst, engine_map, buses, medium):
    faults = [parse_fault("analyzer-unplugged@0.1")]
    cell = Cell(catalyst, engine_map, start=COLD, seed=0, faults=faults, settings=PATIENT)
    with CellHost(cell, buses[0], {"analyzer": (cell.analyzer_line, medium)}) as host:
        for _ in range(2):
            with serial.serial_for_url(
                host.addresses["analyzer"], timeout=10, exclusive=True
            ) as line:
                line.write(b"\x02 ASTZ K0\x03")
                assert line.read_until(b"\x03") == b"\x02 ASTZ 0 SMAN STBY\x03"
        with serial.serial_for_url(host.addresses["analyzer"], timeout=10) as line:
            drive_until(buses[1], lambda: not cell.analyzer_line.plugged)
            with pytest.raises(serial.SerialException):
                line.read()
        drive_until(buses[1], lambda: host.truth()["fuel_g"] > 0.2)
        with pytest.raises(serial.SerialException):
            serial.serial_for_url(host.addresses["analyzer"])
    assert buses[1].recv(0).arbitration_id == 0x111


def test_a_failure_in_the_cell_reaches_the_caller(catalyst, engine_map, buses, monkeypatch):
    cell = Cell(catalyst, engine_map, start=COLD, seed=0)
    monkeypatch.setattr(cell, "step", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError), CellHost(cell, buses[0]) as host:
        drive_until(buses[1], lambda: not host.running)
