"""An ECU as a device. In each tick its spark goes first, and then its measurements in turn."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dbc.frame import Frame
from realtime.config.settings import Settings, SetupError
from realtime.config.xcp import Variable, Xcp
from realtime.devices.device import Device, Outgoing, Ranges
from realtime.devices.numbers import as_read, size_of
from realtime.devices.plug_in import Replies, as_line, plug_in_port
from realtime.devices.roles import InputRole, entries_at, readings_at
from realtime.devices.signals import SignalFinder
from realtime.devices.xcp import variables
from realtime.devices.xcp.carriers import OnCan, OnEthernet
from realtime.devices.xcp.dialogue import Dialogue, Seed
from realtime.devices.xcp.master import DISCONNECT, XcpMaster
from realtime.devices.xcp.spark import Spark
from realtime.faults import Condition
from realtime.tick import Command, Level, Packet

ENGAGED = "the XCP override"
KEY_PORT = "xcp.key"
MAX_MEASUREMENTS = 64

_LISTEN_S = 0.45  # on CAN, for another master, whose session a CONNECT would take over
_NO_EPK = (
    "No EPK is known for [xcp], so lightoff cannot tell whether its addresses are those of the "
    "ECU's software. Give an A2L file that has one, or `epk` and `epk_address`."
)


@dataclass(eq=False)
class _Measurement:
    key: str  # its role
    name: str
    variable: Variable
    role: InputRole


class XcpEcu(Device):
    prompt = True

    def __init__(self, settings: Settings, xcp: Xcp, carrier: OnCan | OnEthernet) -> None:
        super().__init__("xcp")
        self._carrier, self._xcp = carrier, xcp
        self._master = XcpMaster(xcp, carrier.longest_packet)
        self._rival_s = -math.inf
        if isinstance(carrier, OnCan):
            self._rival_s = 0.0
            self.command_ids, self.reply_ids = {carrier.command_id}, {carrier.reply_id}
        else:
            self.ports.append(carrier.port)
        if xcp.key:
            self.ports.append(plug_in_port(KEY_PORT, "python", xcp.key))
        self._measurements = [*self._bound(settings, xcp)]
        self.readings = readings_at(settings, "xcp", {m.key: m.role for m in self._measurements})
        # On CAN, an ECU that only takes spark is left to other tools until it is needed.
        shared = isinstance(carrier, OnCan) and not self._measurements
        self._spark = Spark(xcp, self._master, hangs_up=shared) if xcp.gives_spark else None
        if self._spark:
            self.confirmed, self.output_roles = self._spark.confirmed, {*self._spark.confirmed}
        self._is_shared = shared
        self._may_write = self._spark_due = self._spark_was_last = self._probed = False
        self._is_armed = False
        self._due: dict[_Measurement, None] = {}
        self._doing: Spark | _Measurement | None = None
        self._troubles: dict[str, str] = {}
        self._key_replies = Replies()
        self._now_s = 0.0

    @property
    def engaged(self) -> str:
        return ENGAGED if self._spark and self._spark.engaged else ""

    def bind_outputs(self, ranges: Ranges) -> None:
        if self._spark:
            self._spark.check_range(ranges["spark_deg"])
        self._may_write = True

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        master, self._now_s = self._master, now_s
        carrier = self._carrier
        if not self._is_armed and isinstance(carrier, OnCan) and carrier.hears_rival(frames):
            self._rival_s = now_s
        if not (packets or master.dialogue):
            return
        for reply in carrier.replies(frames if master.dialogue else (), packets):
            master.on_reply(reply, now_s)
        for packet in packets:
            for said in self._key_replies.of(packet) if packet.port == KEY_PORT else ():
                if "key" in said:
                    master.on_key(bytes.fromhex(said["seed"]), bytes.fromhex(said["key"]))
                elif "failed" in said:
                    master.on_no_key(said["cause"])
        if master.check_deadline(now_s):
            self._carrier.start_over()
        if self._doing and not master.dialogue:
            self._ended(self._doing, master.failure)

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        if (spark := self._spark) and armed:
            yield from spark.conditions(now_s)
        elif spark and not spark.used and spark.failure:
            yield Condition(Level.STOP, "xcp-failed", f"Spark over XCP: {spark.failure}.")
        elif spark and not self._probed:
            yield Condition(Level.STOP, "not-answered", "The ECU has not answered XCP yet.", "xcp")
        if not armed and not self._xcp.epk:
            yield Condition(Level.WARN, "warning", _NO_EPK, "xcp")
        if self._troubles:
            names, cause = ", ".join([*self._troubles][:4]), next(iter(self._troubles.values()))
            yield Condition(Level.WARN, "xcp-unread", f"XCP cannot read {names}: {cause}.")

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        self._is_armed, spark = command is not None, self._spark
        if not command and now_s - self._rival_s < _LISTEN_S:
            return ()
        if spark and command and self._may_write:
            self._spark_due = spark.want(command)
        elif spark and not spark.used:
            self._spark_due = not (self._is_shared and self._probed) or bool(spark.failure)
        self._due |= dict.fromkeys(self._measurements)
        return self.follow_up(now_s)

    def follow_up(self, now_s: float) -> Outgoing:
        self._now_s = now_s
        while not self._master.dialogue and (task := self._next_task()):
            self._doing = task
            self._master.begin(
                task.dialogue(now_s) if isinstance(task, Spark) else self._measure(task)
            )
            if not self._master.dialogue:
                self._ended(task, self._master.failure)
        request = self._master.take_request(now_s)
        self.due_s = self._master.repeat_s
        if isinstance(request, Seed):
            return [Packet(now_s, KEY_PORT, as_line({"seed": request.hex()}))]
        return [self._carrier.wrap(request, now_s)] if request else []

    def last_words(self, command: Command, now_s: float) -> Outgoing:
        if blind := self._spark.blind_release() if self._spark else []:
            self._doing = None
            return [self._carrier.wrap(request, now_s) for request in blind]
        return self.command(command._replace(fuel_on=False), now_s)

    def farewell(self, now_s: float) -> Outgoing:
        leaves = self._master.is_in_session and not self.engaged
        return [self._carrier.wrap(bytes([DISCONNECT]), now_s)] if leaves else []

    def _bound(self, settings: Settings, xcp: Xcp) -> Iterator[_Measurement]:
        for count, (key, role, source) in enumerate(entries_at(settings, self.name)):
            if count == MAX_MEASUREMENTS:
                raise SetupError(key, f"at most {MAX_MEASUREMENTS} variables are read over XCP")
            variable = variables.named(xcp, key, name := source.signal or role)
            bound = InputRole(settings, key, source, variable.unit)
            codes = [(code, code) for code in as_read(variable.type, source.no_value or ())]
            variable = variable.changed(no_value=(*variable.no_value, *codes))
            yield _Measurement(role, name, variable, bound)

    def _next_task(self) -> Spark | _Measurement | None:
        """Where the spark alone takes a whole tick, measurements still get every other turn."""
        if self._spark_due and not (self._due and self._spark_was_last):
            self._spark_due, self._spark_was_last = False, True
            return self._spark
        self._spark_was_last = False
        if measurement := next(iter(self._due), None):
            del self._due[measurement]
        return measurement

    def _measure(self, measurement: _Measurement) -> Dialogue[None]:
        variable, role, asked_s = measurement.variable, measurement.role, self._now_s
        size = size_of(variable.type)
        data = yield from self._master.read(variable.extension, variable.address, size)
        number = variables.number_in(variable, data, self._master.byte_order)
        # Stamped when asked for, so that a reply that waited out a stall is not fresh.
        role.take(variables.value_of(variable, number), asked_s)

    def _ended(self, task: Spark | _Measurement, failure: str) -> None:
        self._doing = None
        if isinstance(task, Spark):
            task.ended(failure, self._now_s)
            self._probed = True
        elif failure:
            self._troubles[task.name] = failure
        else:
            self._troubles.pop(task.name, None)


def carrier_for(settings: Settings, xcp: Xcp, signals: SignalFinder) -> OnCan | OnEthernet:
    if xcp.host:
        return OnEthernet(xcp)
    if xcp.bus is None and len(settings.buses) != 1:
        raise SetupError("xcp.bus", "missing; say which bus the ECU is on")
    bus = signals.bus_number("xcp.bus", xcp.bus) if xcp.bus else 0
    has_fd = list(settings.buses.values())[bus].fd
    if (xcp.fd or (xcp.frame_bytes or 0) > 8) and not has_fd:
        raise SetupError("xcp", "these are CAN FD frames: set `fd = true` on their bus")
    return OnCan(xcp, bus, has_fd)
