"""A run against the simulated cell: on a virtual clock, or in real time over CAN and a pty."""

import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.running.prepare import Order, prepare
from bench.running.recording import PLAIN_FILING, Filing
from bench.running.session import Service, conduct
from bench.setup.bench_file import Bench
from bench.simulation.operator import simulated_operator
from bench.simulation.stand_ins import stand_ins_for
from dbc.frame import Frame
from policy.model.assumed import assumed
from policy.model.parameters import Catalyst
from policy.model.thermocouples import paper_places
from realtime.config.buses import Bus
from realtime.config.settings import Settings
from realtime.config.setup import Setup
from realtime.config.thermocouples import place_of
from realtime.control.controller import Control
from realtime.links.link import Clock, LinkError, VirtualClock, Wires
from realtime.links.port import Port
from realtime.loop import Loop
from realtime.tick import Notice, Packet
from sim_stubs.cell import Cell
from sim_stubs.devices.sensor_plan import Fitted
from sim_stubs.faults import Fault, FaultError, parse_fault
from sim_stubs.links.serial_ports import PortStub


def parse_faults(texts: Sequence[str]) -> list[Fault]:
    try:
        return [parse_fault(text) for text in texts]
    except FaultError as error:
        raise InputError(str(error), place="--fault") from None


def build_cell(
    bench: Bench,
    start: Sequence[float],
    seed: int,
    faults: Sequence[Fault],
    soak_c: float | None = None,
) -> Cell:
    file, hidden = bench.file, bench.file.simulation
    usual = {"displacement_l": file.engine.displacement_l, "takes": file.takes}
    given = hidden.cell.model_dump(exclude_unset=True, exclude_none=True)
    settings = hidden.cell.changed(**{**usual, "can_motor": file.can_motor, **given})
    if settings.idle_rpm is None and file.vehicle and settings.can_motor:
        settings = settings.changed(idle_rpm=file.vehicle.idle_rpm)
    catalyst, engine_map = bench.catalyst(hidden.catalyst), bench.engine_map(hidden.map)
    with bench.blamed():
        sensors = _fitted_sensors(file, catalyst)
    built = partial(Cell, start=start, seed=seed, faults=faults, settings=settings, sensors=sensors)
    try:
        return built(catalyst, engine_map, soak_c=soak_c)
    except FaultError as error:
        raise InputError(str(error), place="--fault") from None


def _fitted_sensors(settings: Settings, catalyst: Catalyst) -> dict[str, Fitted]:
    paper = paper_places(catalyst)
    fitted = {name: Fitted(paper[name]) for name in paper if name in settings.inputs}
    for name, source in settings.thermocouples.items():
        signal = "" if source.device else (source.signal or "").rpartition(".")[2]
        fitted[name] = Fitted(place_of(f"thermocouples.{name}", source, catalyst), signal)
    return fitted


def prepare_simulation(
    bench: Bench,
    order: Order,
    start: Sequence[float],
    seed: int,
    fault_texts: Sequence[str],
    soak_c: float | None,
) -> Callable[..., dict[str, Any]]:
    """`simulate`, but for `out`. Its summary says what is assumed, and how the cell differs."""
    faults, hidden = parse_faults(fault_texts), bench.file.simulation
    control, filing = prepare(bench, order, False, soak_c)
    cell = build_cell(bench, start, seed, faults, soak_c)
    files = {"engine map": hidden.map, "catalyst": hidden.catalyst}
    own = [f"the {what} {name}" for what, name in files.items() if name]
    more = {"soak_c": soak_c, "assumed": assumed(control.setup.catalyst, soak_c)}
    filing = replace(filing, more=more | {"cell_differences": own + cell.differences()})
    return partial(simulate, control, cell, filing=filing)


def simulate(
    control: Control,
    cell: Cell,
    out: Path | None,
    *,
    fast: bool = True,
    services: Sequence[Service] = (),
    filing: Filing = PLAIN_FILING,
) -> dict[str, Any]:
    def run(wires: Wires, clock: Clock, host: Any) -> dict[str, Any]:
        operator = partial(simulated_operator, host.wired_stop)
        beside: list[Service] = [partial(_witness, host.truth, cell), operator, *services]
        return conduct(control, wires, clock, out, "sim", beside, filing, cell=cell.described)

    if not fast:
        return _in_real_time(control.setup, cell, run)
    clock = VirtualClock()
    return run(DirectWires(cell, clock, control.setup), clock, cell)


class DirectWires:
    """Frames and bytes handed straight to the cell, which is moved on before each tick.

    Without `setup` there is one bus, and the cell's own analyzer is the only port.
    """

    def __init__(self, cell: Cell, clock: VirtualClock, setup: Setup | None = None) -> None:
        self._cell, self._clock = cell, clock
        self._bus_count = len(setup.settings.buses) if setup else 1
        self._stubs: dict[str, PortStub] = {"analyzer": cell.analyzer_line}
        if setup:
            stand_ins = stand_ins_for(setup.settings, setup.signals, cell)
            self._stubs = {each.port: each.stub for each in stand_ins}
        self._prompt_ports: Collection[str] = ()
        self._frames: list[Frame] = []
        self._packets: list[Packet] = []

    def wake_on(self, ids: Collection[tuple[int, int, int]], ports: Collection[str]) -> None:
        self._prompt_ports = ports

    def start(self) -> None:
        pass

    async def wait(self, until_s: float) -> bool:
        if self._frames or self._packets:
            return True
        await self._clock.sleep_until(until_s)
        return False

    def replies(self) -> tuple[list[Frame], list[Packet]]:
        replies, self._frames, self._packets = (self._frames, self._packets), [], []
        return replies

    def collect(self) -> tuple[list[Frame], list[Packet], list[Notice]]:
        frames, notices = self._cell.step(self._clock.now_s()), []
        self._frames += self._cell.nodes.spread(frames, self._bus_count)
        for port, stub in self._stubs.items():
            if stub.plugged:
                self._take(port)
            else:
                notices.append(Notice("port-down", f"The port of [{port}] has gone.", port))
        return *self.replies(), notices

    def send(self, frame: Frame) -> None:
        if self._cell.bus_off:
            raise LinkError("Sending fails: the adapter is bus-off.")
        self._frames += self._cell.receive_frame(frame)

    def write(self, packet: Packet) -> None:
        if (stub := self._stubs.get(packet.port)) and stub.plugged:
            stub.receive(packet.data, self._clock.now_s())
            if packet.port in self._prompt_ports:
                self._take(packet.port)

    def _take(self, port: str) -> None:
        now_s = self._clock.now_s()
        if data := self._stubs[port].take(now_s):
            self._packets.append(Packet(now_s, port, data))


def _in_real_time(setup: Setup, cell: Cell, run: Callable[..., dict[str, Any]]) -> dict[str, Any]:
    import can

    from realtime.links.live import LiveWires
    from sim_stubs.links.host import CellHost

    # Whatever the bench file names, a simulation never opens a real bus or port.
    buses = {
        name: Bus(interface="virtual", channel=f"lightoff-{secrets.token_hex(4)}", dbc=bus.dbc)
        for name, bus in setup.settings.buses.items()
    }
    channels = [bus.channel for bus in buses.values()] or ["lightoff-unused"]
    stand_ins = stand_ins_for(setup.settings, setup.signals, cell)
    stubs = {each.port: (each.stub, each.medium) for each in stand_ins}
    with ExitStack() as stack:
        ends = [stack.enter_context(can.Bus(c, "virtual", ignore_config=True)) for c in channels]
        host = stack.enter_context(CellHost(cell, ends[0], stubs, ends[1:]))
        ports = [Port(name, address) for name, address in host.addresses.items()]
        with LiveWires(buses, ports) as wires:
            return run(wires, wires.clock, host)


@contextmanager
def _witness(truth: Callable[[], dict[str, float]], cell: Cell, loop: Loop) -> Iterator[None]:
    """Records the cell's truth beside the estimates, and fills the disk when that is due."""
    channels = [f"true_{name}" for name in truth()]

    def true_channels() -> Iterable[tuple[str, float]]:
        if "disk-full" in cell.active_faults:
            loop.recorder.fill_disk()
        return zip(channels, truth().values(), strict=True)

    loop.extra_channels = true_channels
    yield
