"""Fits the simulated cell with a node for each mapped message that its own devices do not have."""

import re
from collections.abc import Mapping
from functools import cache, partial

from bench.simulation.taps import input_tap, output_tap
from dbc import BENCH_DBC_FILES
from dbc.database import Message
from dbc.field import is_j1939
from realtime.config.buses import HandshakeStep
from realtime.config.mapping import Input
from realtime.config.settings import Settings
from realtime.devices.can_outputs import id_to_send, is_tsc1
from realtime.devices.signals import Located, SignalFinder
from sim_stubs.cell import Cell
from sim_stubs.stand_ins.can_node import CanNodes, Listener, Number, StartUp, Talker
from sim_stubs.stand_ins.tap import Tap


def fit_can_nodes(settings: Settings, signals: SignalFinder, cell: Cell) -> None:
    fitter = _Fitter(settings, signals, cell)
    for key, _, source in settings.mapped_inputs(device=None):
        if source.signal:
            fitter.add_input(key, source, signals.locate(key, source.signal, source.bus))
    fitter.add_outputs()
    unstarted = []
    for name, options in settings.messages.items():
        if options.constants and (message := signals.message(name)[1]).frame_id == 0:
            node = [signal.name for signal in message.signals if signal.start // 8 == 1]
            unstarted += [int(options.constants.get(each, 0)) for each in node]
        if options.handshake:
            fitter.add_handshake(name, options.handshake)
    cell.nodes = CanNodes(list(fitter.talkers.values()), list(fitter.listeners.values()), unstarted)


class _Fitter:
    def __init__(self, settings: Settings, signals: SignalFinder, cell: Cell) -> None:
        self._settings, self._signals, self._cell = settings, signals, cell
        self.talkers: dict[tuple[int, int], Talker] = {}
        self.listeners: dict[tuple[int, str], Listener] = {}

    def add_input(self, key: str, source: Input, located: Located) -> None:
        if _is_the_cells(located.message):
            return
        tap = input_tap(self._settings, self._cell, key, source, located.field.unit)
        if source.no_value:
            field = located.field
            tap = tap._replace(broken=source.no_value[0] * field.scale + field.offset)
        self._say(located, partial(tap.number, self._cell.terminals), source)
        if isinstance(source.status, str):
            status = self._signals.sibling(f"{key}.status", located, source.status)
            tap = input_tap(self._settings, self._cell, f"{key}.status", source)
            self._say(status, partial(tap.number, self._cell.terminals), source)

    def add_outputs(self) -> None:
        taps: dict[Listener, dict[str, Tap]] = {}
        for role, output in self._settings.outputs.items():
            if output.on_can:
                where = self._signals.locate(f"outputs.{role}", output.signal or "", output.bus)
                if not _is_the_cells(where.message):
                    its = taps.setdefault(self._listener(where.bus, where.message), {})
                    its[_signal(where)] = output_tap(self._settings, role, where.field.unit)
        for listener, its in taps.items():
            listener.obeyers.append(partial(self._obey, its))

    def add_handshake(self, name: str, steps: tuple[HandshakeStep, ...]) -> None:
        bus, message = self._signals.message(name)
        if _is_the_cells(message):
            return
        held: list[dict[str, float]] = [{}]
        for step in steps:
            held.append(held[-1] | {key.rpartition(".")[2]: v for key, v in step.set.items()})
        start_up = StartUp(held[1:])
        self._listener(bus, message).obeyers.insert(0, start_up.obey)
        for until in {step.until for step in steps if step.until}:
            located = self._signals.locate(f"messages.{name}.handshake", until, None)
            self._say(located, partial(_answer, start_up, steps, until), Input(signal=until))

    def _say(self, located: Located, number: Number, source: Input) -> None:
        """A signal that has a role keeps it."""
        bus, message, _ = located
        if _is_the_cells(message):
            return
        can_id = message.frame_id
        address, addressee = source.source_address, source.destination_address
        if addressee is not None:
            can_id = can_id & ~0xFF00 | addressee << 8
        if is_j1939(message):
            known = (i for b, i in self.talkers if (b, i >> 8) == (bus, can_id >> 8))
            can_id = next(known, can_id) if address is None else can_id & ~0xFF | address
        new = Talker(bus, message, can_id, self._signals.protection(message))
        self.talkers.setdefault((bus, can_id), new).numbers.setdefault(_signal(located), number)

    def _listener(self, bus: int, message: Message) -> Listener:
        can_id = id_to_send(message, self._signals.options(message))
        new = Listener(bus, message, can_id, self._signals.protection(message))
        new.is_tsc1 = is_tsc1(message, self._signals.options(message))
        return self.listeners.setdefault((bus, message.name), new)

    def _obey(self, taps: Mapping[str, Tap], signals: Mapping[str, float], now_s: float) -> None:
        each = (tap.values(signals[name]) for name, tap in taps.items() if name in signals)
        self._cell.terminals.write(each, now_s)


def _signal(located: Located) -> str:
    return located.field.name.partition(".")[2]


def _answer(start_up: StartUp, steps: tuple[HandshakeStep, ...], until: str) -> float:
    """What ends the last step taken that waits for this signal, or else what ends none."""
    for step in reversed(steps[: start_up.taken]):
        if step.until == until:
            return (step.equals or 0) if step.above is None else step.above + 1
    first = next(step for step in steps if step.until == until)
    return ((first.mask or 1) * (not first.equals)) if first.above is None else first.above - 1


def _is_the_cells(message: Message) -> bool:
    return (message.name, message.frame_id) in _cells_messages()


@cache
def _cells_messages() -> set[tuple[str, int]]:
    text = "".join(path.read_text(encoding="utf-8") for path in BENCH_DBC_FILES)
    return {(name, int(can_id)) for can_id, name in re.findall(r"^BO_ (\d+) (\w+)", text, re.M)}
