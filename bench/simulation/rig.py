"""The simulated cell as a process of its own, for `lightoff run` and other CAN tools to join."""

import gc
import os
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import can

from bench.errors import InputError
from bench.running.process import SIGNALS, handling
from bench.setup.bench_file import Bench
from bench.simulation.rig_bench import Address, bench_for_rig
from bench.simulation.stand_ins import stand_ins_for
from realtime.devices.signals import SignalFinder
from sim_stubs.cell import PERIOD_S, Cell
from sim_stubs.links import socketcand
from sim_stubs.links.host import CellHost

VCAN = "vcan0"
Announce = Callable[[Path, Address, dict[str, str]], None]  # the bench file, the bus, the ports


def serve(bench: Bench, cell: Cell, port: int | None, announce: Announce, is_quiet: bool) -> None:
    """Whatever the bench file names, the rig never opens a real bus or serial port."""
    with ExitStack() as stack:
        received: list[int] = []
        ending = [number for number, name in SIGNALS.items() if name != "Ctrl-Z"]
        stack.enter_context(handling(ending, lambda number, _: received.append(number)))
        buses, addresses = [], []
        for its_port in [port, *[0] * (len(bench.settings.buses) - 1)]:
            bus, address = _open_bus(its_port)
            buses.append(stack.enter_context(bus))
            addresses.append(address)
        gc.freeze()  # a full collection would stall the cell for longer than a period
        stack.callback(gc.unfreeze)
        with bench.blamed():
            signals = SignalFinder(bench.settings, bench.dbc_texts())
            stand_ins = stand_ins_for(bench.settings, signals, cell)
        stubs = {each.port: (each.stub, each.medium) for each in stand_ins}
        host = stack.enter_context(CellHost(cell, buses[0], stubs, buses[1:]))
        tables = {
            table: each.keys(host.addresses[each.port])
            for each in stand_ins
            for table in (each.port, *each.sharers)
        }
        path = stack.enter_context(bench_for_rig(bench, addresses, tables))
        announce(path, addresses[0], host.addresses)
        began_s, shown = time.monotonic(), _condition(cell)
        while host.running and not received:
            time.sleep(PERIOD_S / 2)
            if not is_quiet and shown != (shown := _condition(cell)):
                with suppress(OSError):  # nobody reads the output any more
                    print(f"{time.monotonic() - began_s:7.1f} s  {shown}", flush=True)


def _open_bus(port: int | None) -> tuple[can.BusABC, Address]:
    if port is None and (bus := _open_vcan()):
        return bus, Address("socketcan", VCAN, {})
    try:
        server = socketcand.SocketcandServer(port or 0)
    except OSError as error:
        cause = f"{port} cannot be used ({os.strerror(error.errno or 0)})"
        raise InputError(cause, place="--port") from None
    options: dict[str, str | int] = {"host": socketcand.HOST, "port": server.port}
    return server, Address("socketcand", socketcand.CHANNEL, options)


def _open_vcan() -> can.BusABC | None:
    """None where there is no such interface, or it is down."""
    try:
        socket.if_nametoindex(VCAN)
        bus = can.Bus(VCAN, "socketcan", ignore_config=True)
    except (OSError, can.CanError):
        return None
    try:
        in_use = bus.recv(3 * PERIOD_S) is not None
    except can.CanError:
        bus.shutdown()
        return None
    if in_use:
        bus.shutdown()
        raise InputError(f"{VCAN} already carries frames. Stop their sender, or use --port 0")
    return bus


def _condition(cell: Cell) -> str:
    parts = {
        "dynamometer on": cell.dynamometer.enabled,
        "fuel on": cell.ecu.fuel_enabled,
        "auxiliary air on": cell.gas_panel.air_l_min > 0,
        "dynamometer watchdog tripped": cell.dynamometer.watchdog,
        "ECU watchdog tripped": cell.ecu.watchdog,
        "XCP spark override on": cell.ecu.xcp.spark_override_deg is not None,
        **{f"fault {name}": True for name in sorted(cell.active_faults)},
    }
    return ", ".join(words for words, holds in parts.items() if holds) or "all off"
