"""The stubs that stand in for a bench file's devices in `sim` and `rig`."""

from collections.abc import Iterable
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from bench.simulation.can_stand_ins import fit_can_nodes
from bench.simulation.gas_stand_ins import analyzer_stub, fit_gas_sensors
from bench.simulation.taps import input_tap, output_tap
from bench.simulation.xcp_stand_in import fit_xcp_slave
from realtime.config.mapping import Mapped
from realtime.config.settings import Settings
from realtime.devices.numbers import as_read
from realtime.devices.roles import entries_at
from realtime.devices.signals import SignalFinder
from sim_stubs.cell import Cell
from sim_stubs.devices.xcp import XcpOnEthernet
from sim_stubs.links.serial_ports import Medium, PortStub
from sim_stubs.stand_ins.modbus import ModbusServer, Register
from sim_stubs.stand_ins.plug_in import PlugInStub
from sim_stubs.stand_ins.tap import Tap


class StandIn(NamedTuple):
    port: str  # the port's name, which is its table in the bench file
    stub: PortStub
    medium: Medium
    sharers: tuple[str, ...] = ()  # other tables on the same port

    def keys(self, address: str) -> dict[str, Any]:
        """Those with which its tables reach the stub at this address."""
        if isinstance(self.stub, PlugInStub):
            return {"stand_in": address}
        if self.medium == "serial":
            return {"port": address, "data_bits": 8, "parity": "N"}
        return {"host": urlsplit(address).hostname, "port": urlsplit(address).port}


def _analyzers(settings: Settings, cell: Cell) -> Iterable[StandIn]:
    for table in settings.all_analyzers:
        yield StandIn(table, analyzer_stub(settings, cell, table), "serial")


def _modbus(settings: Settings, cell: Cell) -> Iterable[StandIn]:
    for names in settings.modbus_lines:
        units: dict[int, list[Register]] = {}
        for name in names:
            units.setdefault(settings.modbus[name].unit_id, []).extend(
                _registers(settings, cell, name)
            )
        port, *sharers = (f"modbus.{name}" for name in names)
        is_rtu = not settings.modbus[names[0]].host
        server = ModbusServer(cell.terminals, units, is_rtu)
        yield StandIn(port, server, "serial" if is_rtu else "tcp", tuple(sharers))


def _registers(settings: Settings, cell: Cell, name: str) -> Iterable[Register]:
    device = settings.modbus[name]

    def register(entry: Mapped, tap: Tap, is_output: bool) -> Register:
        swapped = (entry.word_order or device.word_order) == "little"
        place = entry.table, entry.register_address or 0, entry.type, swapped, entry.bit
        (broken,) = as_read(entry.type, [tap.broken])
        byte_order = entry.byte_order or device.byte_order
        return Register(tap._replace(broken=broken), *place, is_output, byte_order == "little")

    for key, _, source in entries_at(settings, name):
        yield register(source, input_tap(settings, cell, key, source), False)
    for role, output in settings.outputs.items():
        if output.device == name:
            yield register(output, output_tap(settings, role), True)
    if device.heartbeat_register is not None:
        yield Register(Tap("heartbeat"), "holding", device.heartbeat_register, is_output=True)


def _drivers(settings: Settings, cell: Cell) -> Iterable[StandIn]:
    """The user's class is never run here, since it would open the real device."""
    for name in settings.drivers:
        inputs = {
            source.signal or role: input_tap(settings, cell, key, source)
            for key, role, source in entries_at(settings, name)
        }
        outputs = {
            output.signal or role: output_tap(settings, role)
            for role, output in settings.outputs.items()
            if output.device == name
        }
        stub = PlugInStub(cell.terminals, inputs, outputs)
        yield StandIn(f"drivers.{name}", stub, "tcp")


def _xcp(settings: Settings, cell: Cell) -> Iterable[StandIn]:
    if not (xcp := settings.xcp):
        return
    fit_xcp_slave(settings, xcp, cell)
    if xcp.host:
        yield StandIn("xcp", XcpOnEthernet(cell.answer_xcp), xcp.protocol)
    if xcp.key:
        yield StandIn("xcp.key", PlugInStub(cell.terminals, {}, {}), "tcp")


def stand_ins_for(settings: Settings, signals: SignalFinder, cell: Cell) -> list[StandIn]:
    """Those with a port. Gas sensors and CAN nodes are fitted into the cell itself."""
    fit_gas_sensors(settings, cell)
    fit_can_nodes(settings, signals, cell)
    return [each for kind in (_analyzers, _modbus, _drivers, _xcp) for each in kind(settings, cell)]
