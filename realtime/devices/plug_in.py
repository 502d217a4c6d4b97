"""A device that a user's class serves. Only the lines to and from its process are seen here."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

from dbc.frame import Frame
from realtime.config.drivers import Driver
from realtime.config.settings import Settings, SetupError
from realtime.devices.device import Device, Outgoing, Ranges
from realtime.devices.held_outputs import HeldOutputs
from realtime.devices.roles import InputRole, entries_at, readings_at
from realtime.faults import Condition
from realtime.links.plug_in import PlugInStream
from realtime.links.port import Port
from realtime.tick import Command, Level, Packet

_SILENT_AFTER_S = 1.0
_LONGEST_LINE = 2**16


def plug_in_port(
    name: str, key: str, driver: Driver, inputs: Sequence[str] = (), methods: Sequence[str] = ()
) -> Port:
    if driver.stand_in:
        return Port(name, driver.stand_in, key="stand_in")
    opener = partial(PlugInStream, driver, inputs, methods)
    return Port(name, PurePath(driver.python).name, key=key, opener=opener)


def as_line(request: dict[str, Any]) -> bytes:
    return json.dumps(request, sort_keys=True).encode() + b"\n"


class Replies:
    def __init__(self) -> None:
        self._rest = b""

    def of(self, packet: Packet) -> Iterator[dict[str, Any]]:
        *lines, self._rest = (self._rest[-_LONGEST_LINE:] + packet.data).split(b"\n")
        for line in lines:
            try:
                reply = json.loads(line)
            except ValueError:  # cut short by a restart
                continue
            if isinstance(reply, dict):
                yield reply


class PlugIn(Device):
    """It asks in every tick without waiting. A slow driver skips to the newest request."""

    def __init__(self, settings: Settings, name: str) -> None:
        super().__init__(name)
        self._inputs: dict[str, list[InputRole]] = {}
        roles = {}
        for key, role, source in entries_at(settings, name):
            roles[role] = bound = InputRole(settings, key, source)
            bound.no_value = source.no_value or ()
            self._inputs.setdefault(source.signal or role, []).append(bound)
        self.readings = readings_at(settings, name, roles)
        self._outputs = HeldOutputs(settings, name)
        self._roles: dict[str, str] = {}  # of the outputs, by the driver's names for them
        for role in self._outputs.roles:
            other = self._roles.setdefault(settings.outputs[role].signal or role, role)
            if other != role:
                raise SetupError(f"outputs.{role}", f"{other} is written to this signal too")
        self.output_roles, self.confirmed = set(self._outputs.roles), self._outputs.confirmed
        methods = ["read"] * bool(self._inputs) + ["write"] * bool(self._roles)
        driver = settings.drivers[name]
        self.ports = [plug_in_port(f"drivers.{name}", "python", driver, [*self._inputs], methods)]
        self._safe: dict[str, float] = {}
        self._replies = Replies()
        self._failures: dict[str, str] = {}
        self._unheard = set(self._inputs)
        self._heard_s = 0.0

    @property
    def engaged(self) -> str:
        return self._outputs.engaged

    def bind_outputs(self, ranges: Ranges) -> None:
        roles = self._outputs.roles
        self._safe = {n: float(roles[role].number(Command())) for n, role in self._roles.items()}

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        for packet in packets:
            for reply in self._replies.of(packet):
                self._take(reply, packet.time_s)
        self._outputs.age(now_s)

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        trouble = "; ".join(dict.fromkeys(self._failures.values()))
        if (self._inputs or self._outputs.wanted) and now_s - self._heard_s > _SILENT_AFTER_S:
            trouble = trouble or "it does not answer"
        yield from self._outputs.conditions(trouble)
        if not trouble and self._unheard and now_s > _SILENT_AFTER_S:
            trouble = f"its `read` has not given {', '.join(sorted(self._unheard)[:6])}"
        if trouble:
            level = Level.STOP if self._roles and self._failures and not armed else Level.WARN
            text = f"The driver {self.name}: {trouble}."
            yield Condition(level, "driver-failed", text, self.name)

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        request: dict[str, Any] = {"read": bool(self._inputs)}
        if command and self._safe:
            if not self._outputs.wanted:
                self._heard_s = now_s
            self._outputs.want(command, now_s)
            numbers = {name: self._outputs.wanted[role] for name, role in self._roles.items()}
            request |= {"write": numbers, "safe": self._safe}
        return [Packet(now_s, self.ports[0].name, as_line(request))]

    def _take(self, reply: dict[str, Any], time_s: float) -> None:
        self._heard_s = time_s
        if "failed" in reply and reply["failed"] != "close":
            self._failures[reply["failed"]] = reply["cause"]
        if "wrote" in reply:
            self._failures.pop("write", None)
            wrote = reply["wrote"].items()
            numbers = {self._roles[name]: x for name, x in wrote if name in self._roles}
            self._outputs.acknowledge(numbers, time_s)
        if "read" in reply:
            self._failures.pop("read", None)
            self._unheard.difference_update(reply["read"])
            for name, number in reply["read"].items():
                for role in self._inputs.get(name, ()):
                    role.take(number, time_s)
