"""Received frames to readings."""

from collections.abc import Sequence
from functools import lru_cache

from dbc.database import Message
from dbc.decode import MessageIndex, has_addressee
from dbc.field import Field, is_j1939
from dbc.frame import Frame
from dbc.protection import Protection
from realtime.config.mapping import Input
from realtime.config.settings import Settings, SetupError
from realtime.devices.roles import InputRole, new_reading
from realtime.devices.signals import Located, SignalFinder
from realtime.devices.unpacker import Payload, Place, Unpacker
from realtime.sensing.readings import Reading, share_table

_REMEMBERED_IDS = 20_000  # a babbling node must not grow the cache without end


class _Receiver(Payload):
    """One message between two nodes. Only J1939 names them; the first that are heard are kept."""

    def __init__(self, message: Message, protection: Protection, source: Input) -> None:
        super().__init__(message.length)
        self.message, self._protection = message, protection
        self.chosen = self._nodes = source.source_address, source.destination_address
        self._paged: list[tuple[Field, InputRole]] = []  # for these, not only the last frame counts

    def add(self, field: Field, role: InputRole) -> None:
        if field.multiplexer:
            self._paged.append((field, role))
            return
        bits = field.bytes_at, field.shift % 8, field.bits, field.plain_below
        self.places.append(Place(role, field.read, *bits, field.scale, field.offset))

    def rivalry(self, can_id: int) -> str | None:
        """None for a frame between its own nodes, and else a warning or nothing."""
        has_nodes = is_j1939(self.message) or self.chosen != (None, None)
        heard = can_id & 0xFF, can_id >> 8 & 0xFF if has_addressee(can_id) else 0xFF
        if not has_nodes:
            return None
        if any(own not in (None, its) for own, its in zip(self.chosen, heard, strict=True)):
            return ""
        if None in self._nodes:
            self._nodes = heard
        if heard == self._nodes:
            return None
        end = heard[0] == self._nodes[0]
        words, key = ("goes to", "destination") if end else ("comes from", "source")
        return (
            f"{self.message.name} {words} address {self._nodes[end]:#04x}, which is used, "
            f"and also {heard[end]:#04x}. Choose one with `{key}_address`."
        )

    def take(self, frame: Frame) -> str:
        """Returns why not, or nothing."""
        time_s, _, _, _, data = frame
        if (self._protection.fields or len(data) < self.length) and (
            flaw := self._protection.flaw(frame)
        ):
            return flaw
        self.count += 1
        self.put(time_s, self.count, data)
        for field, role in self._paged:
            role.take(field.read(data[: self.length]), time_s)
        return ""


class CanInputs:
    """Fills `readings`. `rejected` and `other_sources` tell, by message, of the last `receive`.

    An input that is only a column of a measurement file gets its reading here too.
    """

    def __init__(self, settings: Settings, signals: SignalFinder) -> None:
        self._settings, self._signals = settings, signals
        self._receivers: list[dict[int, list[_Receiver]]] = [{} for _ in settings.buses]
        self._roles: list[InputRole] = []
        self.readings: dict[str, Reading] = {
            name: self._bind(key, source) if source.on_can else new_reading(name, source)
            for key, name, source in settings.mapped_inputs(device=None)
        }
        # What handshakes wait for, by their message and the name that they give it.
        self.statuses = {
            (name, step.until): self._watch(name, step.until)
            for name, options in settings.messages.items()
            for step in options.handshake
            if step.until
        }
        self.messages = {
            (number, receivers[0].message.name)
            for number, bus in enumerate(self._receivers)
            for receivers in bus.values()
        }
        self._indexes = [
            MessageIndex((receivers[0].message, receivers) for receivers in bus.values())
            for bus in self._receivers
        ]
        payloads = [each for bus in self._receivers for own in bus.values() for each in own]
        self._unpacker = Unpacker(payloads, share_table([role.reading for role in self._roles]))
        self._route = lru_cache(_REMEMBERED_IDS)(self._find_route)
        self.rejected: dict[str, str] = {}
        self.other_sources: dict[str, str] = {}

    def receive(self, frames: Sequence[Frame]) -> None:
        self.rejected, self.other_sources = {}, {}
        for frame in frames:
            for receiver, rivalry in self._route(frame[1:4]):
                if rivalry is None and (flaw := receiver.take(frame)):
                    self.rejected[receiver.message.name] = flaw
                elif rivalry:
                    self.other_sources[receiver.message.name] = rivalry
        self._unpacker.unpack()

    def _find_route(self, key: tuple[int, int, int]) -> list[tuple[_Receiver, str | None]]:
        """By bus, id and flags."""
        receivers = self._indexes[key[0]].find(Frame(0.0, *key, b"")) or ()
        return [(each, each.rivalry(key[1])) for each in receivers]

    def _bind(self, key: str, source: Input) -> Reading:
        located = self._signals.locate(key, source.signal or "", source.bus)
        signal = located.field
        role = InputRole(self._settings, key, source, signal.unit, signal.error_states)
        signal.overrule(source.no_value, role.codes)
        if source.destination_address is not None and not has_addressee(located.message.frame_id):
            raise SetupError(f"{key}.destination_address", "this message goes to all")
        self._add(located, source, role)
        if isinstance(source.status, str):
            status = self._signals.sibling(f"{key}.status", located, source.status)
            status.field.overrule(None, source.status_ok)
            status_role = InputRole(self._settings, f"{key}.status", source.status_entry())
            role.reading.status, role.reading.status_ok = status_role.reading, source.status_ok
            self._add(status, source, status_role)
        return role.reading

    def _watch(self, message: str, signal: str) -> Reading:
        key, source = f"messages.{message}.handshake", Input(signal=signal)
        role = InputRole(self._settings, key, source)
        self._add(self._signals.locate(key, signal, None), source, role)
        return role.reading

    def _add(self, located: Located, source: Input, role: InputRole) -> None:
        receivers = self._receivers[located.bus].setdefault(id(located.message), [])
        nodes = source.source_address, source.destination_address
        receiver = next((each for each in receivers if each.chosen == nodes), None)
        if receiver is None:
            protection = self._signals.protection(located.message)
            receivers.append(receiver := _Receiver(located.message, protection, source))
        receiver.add(located.field, role)
        self._roles.append(role)
