"""Every role that is a signal of a DBC, on whichever bus, as one device."""

from collections.abc import Callable, Iterable, Sequence

from dbc.frame import EXTENDED, Frame
from realtime.config.settings import Settings
from realtime.devices.can_inputs import CanInputs
from realtime.devices.can_outputs import senders_for
from realtime.devices.can_sender import Sender
from realtime.devices.device import Device, Outgoing, Ranges
from realtime.devices.handshake import Handshake
from realtime.devices.signals import SignalFinder
from realtime.faults import Condition
from realtime.tick import Command, Level, Packet, Silent

_SHAFT_ROLES = {"speed_rpm", "dyno_enable"}


class CanSignals(Device):
    def __init__(self, settings: Settings, signals: SignalFinder) -> None:
        super().__init__("")
        self._settings, self._signals = settings, signals
        self._inputs = CanInputs(settings, signals)
        self._senders: list[Sender] = []
        self._timed: list[Sender] = []
        self._handshakes: list[Handshake] = []
        self._silent = 0
        self.readings = self._inputs.readings
        self.output_roles = {role for role, output in settings.outputs.items() if output.on_can}

    def bind_outputs(self, ranges: Ranges) -> None:
        self._senders = senders_for(self._settings, self._signals, self._inputs, ranges)
        self._handshakes = [sender.handshake for sender in self._senders if sender.handshake]
        self._timed = [sender for sender in self._senders if sender.period_s]
        blanks = [sender.blank for sender in self._senders]
        self.command_ids = {(each.bus, each.can_id, each.flags & EXTENDED) for each in blanks}
        self.silenceable = Silent(sum({_addressee(sender) for sender in self._senders}))
        self._signals.check_options(
            {name for _, name in self._inputs.messages}, self._settings.outputs.values()
        )
        self.confirmed = {each.role: 0.0 for each in self._handshakes if each.role}

    def awaited(self, now_s: float) -> str:
        waiting = (h for h in self._handshakes if h.role == "dyno_enable" and not h.is_done)
        return " and ".join(f"{each.message}'s handshake" for each in waiting)

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        self._inputs.receive(frames)

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        found = [failure for each in self._handshakes for failure in each.take_failure()]
        for message, cause in self._inputs.rejected.items():
            found.append(
                Condition(Level.WARN, "bad-frame", f"{message} came with {cause}.", message)
            )
        for message, text in self._inputs.other_sources.items():
            found.append(Condition(Level.WARN, "second-source", text, message))
        return found

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        self._silent = command.silent if command else 0
        return self._sent(Sender.command, command, now_s)

    def follow_up(self, now_s: float) -> Outgoing:
        return self._sent(Sender.repeat, now_s)

    def last_words(self, command: Command, now_s: float) -> Outgoing:
        self._silent = 0
        return self._sent(Sender.at_once, command, now_s)

    def _sent(self, send: Callable[..., list[Frame]], *arguments: object) -> list[Frame]:
        frames = []
        for sender in self._senders:
            own = send(sender, *arguments)
            if not (self._silent and _addressee(sender) & self._silent):  # as if it were unplugged
                frames += own
        if self._timed:
            self.due_s = min([sender.due_s for sender in self._timed])
        if self._handshakes:
            self.confirmed = {h.role: float(h.is_done) for h in self._handshakes if h.role}
        return frames


def _addressee(sender: Sender) -> Silent:
    """A message that holds the shaft is never withheld from an engine that may fire."""
    if sender.roles & _SHAFT_ROLES:
        return Silent.DYNO
    return Silent.ECU if "fuel_on" in sender.roles else Silent.NONE
