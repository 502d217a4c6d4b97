"""One `[modbus.NAME]`: what is asked of it, and what its answers mean."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

from realtime.config.mapping import Output
from realtime.config.settings import Settings, SetupError
from realtime.devices.device import Ranges
from realtime.devices.held_outputs import HeldOutputs
from realtime.devices.modbus.blocks import Block, Point, blocks_of
from realtime.devices.modbus.framing import REFUSED, Request
from realtime.devices.numbers import holds, rounded
from realtime.devices.roles import InputRole, entries_at, readings_at
from realtime.devices.unpacker import Payload, Unpacker
from realtime.faults import Condition
from realtime.sensing.readings import share_table
from realtime.tick import Command, Level

_RETRY_WHOLE_S = 10.0
_HEARTBEAT = "heartbeat_register"
_NO_SUCH_FUNCTION, _NO_SUCH_ADDRESS, _BAD_VALUE = 1, 2, 3
_REFUSALS = {
    _NO_SUCH_FUNCTION: "it has no such table",
    _NO_SUCH_ADDRESS: "it has no such address",
    _BAD_VALUE: "it refuses the value or the count",
    4: "it reports a failure of its own",
    6: "it is busy",
}
_GATEWAYS_ANSWERS = {10: "the gateway has no path to it", 11: "it does not answer the gateway"}


class Unit:
    """Until it is commanded, the registers of its outputs are read, to see that they are there."""

    def __init__(self, settings: Settings, name: str) -> None:
        self.name, self.table = name, settings.modbus[name]
        self._inputs: dict[str, InputRole] = {}
        read = []
        for key, role, source in entries_at(settings, name):
            read.append(point := Point(key, source, self.table))
            bound = self._inputs[role] = InputRole(settings, key, source)
            bound.no_value = point.no_value(source, bool(bound.reading.unit))
        self.readings = readings_at(settings, name, self._inputs)
        self._shared = share_table([role.reading for role in self._inputs.values()])
        self._unpacking = cache(self._plan_unpacking)
        self.outputs = HeldOutputs(settings, name)
        self._written = {
            role: Point(output.key, settings.outputs[role], self.table)
            for role, output in self.outputs.roles.items()
        }
        if (address := self.table.heartbeat_register) is not None:
            entry = Output.model_validate({"device": name, "register": address})
            self._written[_HEARTBEAT] = Point(f"modbus.{_HEARTBEAT}", entry, self.table)
            self._written[_HEARTBEAT].key = f"modbus.{name}.{_HEARTBEAT}"
        _check_writable(written := list(self._written.values()))
        # What is written only on a change must not be taken along by neighbours that change more.
        groups: dict[tuple[bool, bool], list[Point]] = {}
        for point in written:
            is_apart = point.name == _HEARTBEAT and self.table.writes == "on-change"
            groups.setdefault((point.bit is not None, is_apart), []).append(point)
        self.blocks = [b for group in groups.values() for b in blocks_of(group, 0, is_written=True)]
        self._unheard, self.is_written_to = set(self.blocks), bool(self.blocks)
        self.blocks += blocks_of(read, self.table.max_gap, is_written=False)
        self._split: dict[Block, float] = {}  # when each is to be tried whole again
        self._beats = 0
        self._writing: dict[str, float] = {}
        self._just_read: tuple[Block, bytes] | None = None
        # After a time-out, the reply to a write may be that to the one before. Replies keep their
        # order, so the block is read next, and only the writes after that are believed again.
        self._doubted: set[Block] = set()
        self._flushing: set[Block] = set()
        self.is_silent = False

    def check_ranges(self, ranges: Ranges) -> None:
        if self.table.data_bits != 8 and not self.table.host:
            raise SetupError(f"modbus.{self.name}.data_bits", "Modbus RTU needs 8")
        for role, output in self.outputs.roles.items():
            point = self._written[role]
            if point.bit is not None and self.table.writes == "unread":
                raise SetupError(output.key, "the register's other bits cannot be kept unread")
            for extreme in output.extremes(ranges):
                number = rounded(point.type, extreme, output.rounding)
                is_bit = point.is_bit or point.bit is not None
                if not (number in (0, 1) if is_bit else holds(point.type, number)):
                    kind = "one bit" if is_bit else f"a {point.type}"
                    cause = f"{kind} cannot hold {extreme:g}. Set `type`, `scale` or `offset`"
                    raise SetupError(output.key, cause)

    def want(self, command: Command, now_s: float) -> None:
        self._beats += 1
        self.outputs.want(command, now_s)
        wanted, roles = self.outputs.wanted, self.outputs.roles
        for role, number in wanted.items():
            wanted[role] = rounded(self._written[role].type, number, roles[role].rounding)

    def due(self, now_s: float) -> list[Block]:
        if not self._split:
            return self.blocks
        retried = [block for block, due_s in self._split.items() if now_s >= due_s]
        self._split |= dict.fromkeys(retried, now_s + _RETRY_WHOLE_S)
        return self.blocks + retried

    def rank(self, block: Block) -> int:
        """A fuel cut goes first, and a setpoint before the flag that makes it count."""
        if not block.is_written or not self._beats:
            return 3
        if "fuel_on" in block.names and self.outputs.must_cut:
            return 0
        roles = self.outputs.roles
        return 2 if all(name not in roles or roles[name].is_flag for name in block.names) else 1

    def request(self, block: Block) -> Request:
        (read, held), self._just_read, self._writing = self._just_read or (None, b""), None, {}
        on_change = self.table.writes == "on-change" and _HEARTBEAT not in block.names
        reads_first = block.has_other_bits or on_change or block in self._flushing
        if not block.is_written or not self._beats or (reads_first and read is not block):
            return block.read(self.table.unit_id)
        self._writing = self._numbers(block)
        return block.write(self.table.unit_id, block.data_for(self._writing, held))

    def take(self, block: Block, reply: bytes, asked_s: float, now_s: float) -> list[Block]:
        """Returns the blocks to ask for at once."""
        code = reply[1] if reply[0] & REFUSED else None
        if code in _GATEWAYS_ANSWERS:
            self.is_silent, block.trouble = True, _GATEWAYS_ANSWERS[code]
            return []
        self.is_silent, block.trouble = False, ""
        self._unheard.discard(block)
        if block in self._flushing and not self._writing:
            self._flushing.remove(block)
            self._doubted.discard(block)
        if code is not None:
            return self._refused(block, code, now_s)
        if block.is_written:
            return [] if not self._beats or self._confirms(block, reply, now_s) else [block]
        if block in self._split:
            parts = [each for each in self.blocks if each.points[0] in block.points]
            self.blocks = [each for each in self.blocks if each not in parts] + [block]
            self._split = {b: s for b, s in self._split.items() if b.points[0] not in block.points}
        # Stamped when asked for, so that a reply that waited out a stall is not fresh.
        payload, unpacker = self._unpacking(block)
        payload.count += 1
        payload.put(asked_s, payload.count, reply[2:])
        unpacker.unpack()
        return []

    def give_up(self, block: Block, may_come_late: bool) -> None:
        hint = (
            "" if self.table.host else " (check `unit_id`, `baud` and `parity`, which is often E)"
        )
        self.is_silent, block.trouble = True, f"it does not answer{hint}"
        if may_come_late and self._writing:
            self._doubted.add(block)
        self._flushing.discard(block)  # a fuel cut must not wait for a read that goes unanswered

    def conditions(self, armed: bool) -> Iterator[Condition]:
        troubled = [block for block in self.blocks if block.trouble]
        trouble = "; ".join([*dict.fromkeys(b.trouble for b in troubled)][:4]) if troubled else ""
        yield from self.outputs.conditions(trouble)
        unreached = not armed and any(block.is_written for block in troubled)
        if trouble:
            level = Level.STOP if unreached else Level.WARN
            yield Condition(level, "modbus-failed", f"Modbus {self.name}: {trouble}.", self.name)
        if self._unheard and not armed and not unreached:
            text = f"Modbus {self.name} has not answered yet."
            yield Condition(Level.STOP, "not-answered", text, self.name)

    def _plan_unpacking(self, block: Block) -> tuple[Payload, Unpacker]:
        places = [point.place(self._inputs[point.name], block.start) for point in block.points]
        payload = Payload(block.size, places)
        return payload, Unpacker([payload], self._shared)

    def _numbers(self, block: Block) -> dict[str, float]:
        numbers = {**self.outputs.wanted, _HEARTBEAT: self._beats & 0xFFFF}
        return {name: numbers[name] for name in block.names}

    def _confirms(self, block: Block, reply: bytes, now_s: float) -> bool:
        """A read does where it shows what was last written. Where not, a write follows."""
        numbers, held, roles = self._writing, reply[2:], self.outputs.roles
        if not numbers:
            self._just_read, numbers = (block, held), self._numbers(block)
            was_written = all(name in roles and self.outputs.holds(name) for name in numbers)
            if not was_written or block.data_for(numbers, held) != held:
                return False
            self._just_read = None
        elif block in self._doubted:
            self._flushing.add(block)
            return False
        self.outputs.acknowledge({n: x for n, x in numbers.items() if n in roles}, now_s)
        return True

    def _refused(self, block: Block, code: int, now_s: float) -> list[Block]:
        """One wrong address, or a gap that may not be read, must not cost the others."""
        if block in self._split:
            return []
        if block.is_written and not self._writing and self.table.writes == "unread":
            return [block] if self._beats else []
        if code == _NO_SUCH_FUNCTION and self._writing and not block.as_several:
            block.as_several = True
            return [block]
        splits = code in (_NO_SUCH_ADDRESS, _BAD_VALUE) or (code == 1 and self._writing)
        if splits and block in self.blocks and (halves := block.halves()):
            at = self.blocks.index(block)
            self.blocks[at : at + 1] = halves
            if not block.is_written:
                self._split[block] = now_s + _RETRY_WHOLE_S
            return halves
        names = ", ".join(block.names[:3])
        block.trouble = f"{_REFUSALS.get(code, f'it gives exception {code}')} ({block}, {names})"
        return []


def _check_writable(points: list[Point]) -> None:
    for point in points:
        if point.table not in ("holding", "coil"):
            raise SetupError(point.key, 'only the tables "holding" and "coil" can be written')
    for one, other in combinations(points, 2):
        overlap = one.table == other.table and one.start < other.end and other.start < one.end
        two_bits = None not in (one.bit, other.bit) and one.bit != other.bit
        if overlap and not (two_bits and (one.start, one.end) == (other.start, other.end)):
            raise SetupError(other.key, f"{one.name} is written to this register too")
