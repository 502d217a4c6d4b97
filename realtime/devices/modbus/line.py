"""One TCP connection or serial line, with one request at a time for the units on it."""

import math
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

from dbc.frame import Frame
from realtime.config.basics import SerialLine
from realtime.config.settings import Settings, SetupError
from realtime.devices.device import Device, Outgoing, Ranges
from realtime.devices.modbus.blocks import Block
from realtime.devices.modbus.framing import Request, RtuFraming, TcpFraming
from realtime.devices.modbus.unit import Unit
from realtime.faults import Condition
from realtime.links.port import Port
from realtime.tick import Command, Packet

_TIMEOUT_WITH_OUTPUTS_S, _TIMEOUT_S = 0.25, 0.8
_RETRY_DEAD_UNIT_S = 2.0  # where it shares the line, whose time its silence takes


class _Asked(NamedTuple):
    unit: Unit
    block: Block
    request: Request
    time_s: float
    timeout_s: float


class ModbusLine(Device):
    """Each tick queues every block that is not still waiting, so a slow line takes them in turn."""

    prompt = True

    def __init__(self, units: Sequence[Unit]) -> None:
        super().__init__(", ".join(unit.name for unit in units))
        self._units, table = units, units[0].table
        key = "host" if table.host else "port"
        self.ports = [Port(f"modbus.{units[0].name}", table.address, table, key)]
        self._framing = TcpFraming() if table.host else RtuFraming(table.baud)
        self.readings = {n: reading for unit in units for n, reading in unit.readings.items()}
        self.output_roles = {role for unit in units for role in unit.outputs.roles}
        self.confirmed = dict.fromkeys(self.output_roles, math.nan)
        self._may_write, self._writers = False, [unit for unit in units if unit.is_written_to]
        self._queue: dict[Block, Unit] = {}
        self._asked: _Asked | None = None
        self._free_s = -math.inf
        self._resting_until_s: dict[Unit | tuple[int, bytes], float] = {}

    @property
    def engaged(self) -> str:
        return "; ".join(filter(None, (unit.outputs.engaged for unit in self._units)))

    def bind_outputs(self, ranges: Ranges) -> None:
        for unit in self._units:
            unit.check_ranges(ranges)
        self._may_write = True

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        for packet in packets:
            self._free_s = packet.time_s + self._framing.pause_s
            asked = self._asked
            if asked and (reply := self._framing.reply_to(asked.request, packet.data)):
                self._asked = None
                again = asked.unit.take(asked.block, reply, asked.time_s, now_s)
                if again:
                    self._queue.pop(asked.block, None)
                    self._queue = dict.fromkeys(again, asked.unit) | self._queue
        if self._asked and now_s - self._asked.time_s > self._asked.timeout_s:
            self._give_up(self._asked, now_s)
        for unit in self._writers:
            unit.outputs.age(now_s)
            self.confirmed |= unit.outputs.confirmed

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        return [each for unit in self._units for each in unit.conditions(armed)]

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        if command and self._may_write:
            for unit in self._writers:
                unit.want(command, now_s)
        due = [(unit.rank(block), block, unit) for unit in self._units for block in unit.due(now_s)]
        for rank, block, unit in sorted(due, key=itemgetter(0)) if self._writers else due:
            if rank == 0 and not block.trouble:
                self._queue = {block: unit} | self._queue
            elif now_s >= self._resting_until_s.get(unit, -math.inf):
                self._queue.setdefault(block, unit)
        return self.follow_up(now_s)

    def follow_up(self, now_s: float) -> Outgoing:
        self.due_s = math.inf
        if self._queue and not self._asked and now_s < self._free_s:
            self.due_s = self._free_s
            return ()
        while self._queue and not self._asked:
            block = next(iter(self._queue))
            unit = self._queue.pop(block)
            request = unit.request(block)
            resting = self._resting_until_s
            if not resting or now_s >= resting.get(_looks(request), -math.inf):
                default_s = _TIMEOUT_WITH_OUTPUTS_S if self.output_roles else _TIMEOUT_S
                timeout_s = (unit.table.timeout_s or default_s) + self._framing.duration_s(request)
                self._asked = _Asked(unit, block, request, now_s, timeout_s)
                return [Packet(now_s, self.ports[0].name, self._framing.wrap(request))]
        return ()

    def _give_up(self, asked: _Asked, now_s: float) -> None:
        unit, request, self._asked = asked.unit, asked.request, None
        was_silent = unit.is_silent
        unit.give_up(asked.block, may_come_late=not self._framing.numbered)
        if not self._framing.numbered and request.is_read:
            # The reply to a read names no address, so a late one would pass for any of its size.
            self._resting_until_s[_looks(request)] = now_s + asked.timeout_s
        if len(self._units) > 1 and was_silent and not unit.outputs.engaged:
            self._resting_until_s[unit] = now_s + _RETRY_DEAD_UNIT_S
            self._queue = {block: its for block, its in self._queue.items() if its is not unit}


def _looks(request: Request) -> tuple[int, bytes]:
    return request.unit_id, request.reply_head


def lines_of(settings: Settings) -> list[Device]:
    lines: list[Device] = []
    for names in settings.modbus_lines:
        first = settings.modbus[names[0]]
        for name in names[1:]:
            for key in SerialLine.model_fields:
                if getattr(settings.modbus[name], key) != getattr(first, key):
                    cause = f"it must be as in [modbus.{names[0]}], which is on the same line"
                    raise SetupError(f"modbus.{name}.{key}", cause)
        lines.append(ModbusLine([Unit(settings, name) for name in names]))
    return lines
