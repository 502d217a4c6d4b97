"""All of a cell's devices as one. The loop and the controller know no more of them than this."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

from dbc.frame import Frame
from realtime.config.settings import Settings, SetupError
from realtime.devices.device import Device, FrameKey, Ranges
from realtime.devices.kinds import devices_of, refuse_idle_keys
from realtime.devices.signals import SignalFinder
from realtime.faults import Condition
from realtime.sensing.readings import Reading
from realtime.tick import Command, Exchange, Packet, Silent, TickInput

_due_s = attrgetter("due_s")


class Traffic(NamedTuple):
    frames: list[Frame]
    packets: list[Packet]

    def add(self, frames: Iterable[Frame], packets: Iterable[Packet]) -> None:
        self.frames.extend(frames)
        self.packets.extend(packets)

    def exchanged_at(self, time_s: float) -> Exchange:
        return Exchange(time_s, len(self.frames), len(self.packets))


class Devices:
    def __init__(self, settings: Settings, signals: SignalFinder) -> None:
        self._settings = settings
        self.all = list(devices_of(settings, signals))
        self.ports = [port for device in self.all for port in device.ports]
        self.readings = _readings(settings, self.all)
        self.output_roles = _output_roles(settings, self.all)
        self._exchanged = 0  # how many of the coming tick's exchanges have been made
        self._owners = {port.name: device for device in self.all for port in device.ports}
        # Those without a port send on CAN, perhaps more often than once a tick.
        self._between_ticks = [each for each in self.all if each.prompt or not each.ports]

    @property
    def command_ids(self) -> set[FrameKey]:
        return {key for device in self.all for key in device.command_ids}

    @property
    def silenceable(self) -> Silent:
        return Silent(sum({each for device in self.all for each in device.silenceable}))

    @property
    def reply_ids(self) -> set[FrameKey]:
        return {key for device in self.all for key in device.reply_ids}

    @property
    def prompt_ports(self) -> set[str]:
        return {port.name for device in self.all if device.prompt for port in device.ports}

    @property
    def due_s(self) -> float:
        """When `exchange` is wanted even though nothing has come."""
        return min(map(_due_s, self._between_ticks))

    def bind_outputs(self, ranges: Ranges) -> None:
        for device in self.all:
            device.bind_outputs(ranges)
        refuse_idle_keys(self._settings)

    def exchange(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> Traffic:
        """Between two ticks. The next tick's input must list it, with these frames and packets."""
        self._exchanged += 1
        outgoing: list[Frame | Packet] = []
        inboxes = self._by_device(packets)
        for device in self._between_ticks:
            own = inboxes.get(device, ())
            is_its_turn = own or (device.reply_ids if frames else not packets)
            if now_s >= device.due_s or (device.prompt and is_its_turn):
                if device.prompt:
                    device.receive(now_s, frames, own)
                outgoing += device.follow_up(now_s)
        return _sorted(outgoing)

    def receive(self, tick: TickInput) -> None:
        """In a replay, this first makes the exchanges that the loop made as they fell due."""
        now_s, _, frames, packets, _, _, exchanges = tick
        frames_taken = packets_taken = 0
        for number, (time_s, frame_count, packet_count) in enumerate(exchanges):
            if number >= self._exchanged:
                replies = frames[frames_taken:frame_count], packets[packets_taken:packet_count]
                self.exchange(time_s, *replies)
            frames_taken, packets_taken = frame_count, packet_count
        self._exchanged, inboxes = 0, self._by_device(packets, packets_taken)
        for device in self.all:
            own = frames[frames_taken:] if device.prompt else frames
            device.receive(now_s, own, inboxes.get(device, ()))

    def _by_device(self, packets: Sequence[Packet], taken: int = 0) -> dict[Device, list[Packet]]:
        """Without those among the first `taken` that prompt devices have had."""
        inboxes: dict[Device, list[Packet]] = {}
        for number, packet in enumerate(packets):
            device = self._owners.get(packet.port)
            if device and (number >= taken or not device.prompt):
                inboxes.setdefault(device, []).append(packet)
        return inboxes

    def conditions(self, now_s: float, armed: bool) -> list[Condition]:
        found: list[Condition] = []
        for device in self.all:
            found += device.conditions(now_s, armed)
        return found

    def confirmed(self) -> dict[str, float]:
        """What devices have acknowledged, by output role; see `Device.confirmed`."""
        agreed: dict[str, float] = {}
        for device in self.all:
            for role, value in device.confirmed.items():
                agreed[role] = value if agreed.get(role, value) == value else math.nan
        return agreed

    def awaited(self, now_s: float) -> str:
        return " and ".join(filter(None, (device.awaited(now_s) for device in self.all)))

    def engaged(self) -> list[str]:
        """Whatever would outlast lightoff and is not yet confirmed as released, in words."""
        return [device.engaged for device in self.all if device.engaged]

    def command(self, command: Command | None, now_s: float) -> Traffic:
        outgoing: list[Frame | Packet] = []
        for device in self.all:
            outgoing += device.command(command, now_s)
        return _sorted(outgoing)

    def last_words(self, command: Command, now_s: float) -> Traffic:
        """For when the tick has failed: a device that fails as well does not silence the rest."""
        outgoing: list[Frame | Packet] = []
        for device in self.all:
            with suppress(Exception):
                outgoing += device.last_words(command, now_s)
        return _sorted(outgoing)

    def farewell(self, now_s: float) -> Traffic:
        return _sorted(each for device in self.all for each in device.farewell(now_s))


def _sorted(outgoing: Iterable[Frame | Packet]) -> Traffic:
    frames, packets = [], []
    for each in outgoing:
        if isinstance(each, Frame):
            frames.append(each)
        else:
            packets.append(each)
    return Traffic(frames, packets)


def _readings(settings: Settings, devices: Sequence[Device]) -> dict[str, Reading]:
    """In the order of the bench file, and then those that devices bring of themselves."""
    readings: dict[str, Reading] = {}
    givers: dict[str, str] = {}
    for device in devices:
        for name, reading in device.readings.items():
            if givers.setdefault(name, device.name) != device.name:
                table = "channels" if name in settings.channels else "inputs"
                raise SetupError(f"{table}.{name}", f"the {device.name} gives this already")
            readings[name] = reading
    mapped = {name: key for key, name, _ in settings.mapped_inputs()}
    for key, name, source in settings.mapped_inputs():
        if name not in readings:
            raise SetupError(key, _no_device(source.device, devices))
    return {name: readings[name] for name in (*mapped, *readings)}


def _output_roles(settings: Settings, devices: Sequence[Device]) -> set[str]:
    roles = {role for device in devices for role in device.output_roles}
    for role in settings.outputs.keys() - roles:
        raise SetupError(f"outputs.{role}", _no_device(settings.outputs[role].device, devices))
    return roles


def _no_device(name: str | None, devices: Sequence[Device]) -> str:
    names = [name for device in devices if device.name for name in device.name.split(", ")]
    if name in names:
        return f"the device {name!r} cannot take this role"
    return f"there is no device {name!r}. The devices are: {', '.join(names) or 'none'}"
