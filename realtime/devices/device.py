"""The one interface behind which every device sits. It is told the time and does no I/O."""

import math
from collections.abc import Iterable, Mapping, Sequence

from dbc.frame import Frame
from realtime.faults import Condition
from realtime.links.port import Port
from realtime.sensing.readings import Reading
from realtime.tick import Command, Packet, Silent

Outgoing = Sequence[Frame | Packet]
FrameKey = tuple[int, int, int]  # bus, id, and EXTENDED or 0
Ranges = Mapping[str, tuple[float, float]]  # the extremes that the gate can give, by role


class Device:
    """In each tick: `receive`, `conditions`, then `command`.

    Between ticks, a `prompt` device is also given its replies as they come, and `follow_up` is
    called after each of them and at `due_s`. Every frame and packet is received exactly once.
    A device must depend on nothing but these calls, or its runs would not replay.
    """

    prompt = False

    def __init__(self, name: str) -> None:
        self.name = name  # as in `device = "NAME"`
        self.readings: dict[str, Reading] = {}
        self.output_roles: set[str] = set()
        self.ports: list[Port] = []  # to be opened for it
        self.command_ids: set[FrameKey] = set()  # which no other node may send
        self.reply_ids: set[FrameKey] = set()  # which wake a prompt device, as its ports do
        # What the far end has acknowledged, by output role: NaN while that is not known.
        # Where the protocol has no acknowledgement, the role is left out.
        self.confirmed: dict[str, float] = {}
        self.due_s = math.inf
        self.silenceable = Silent.NONE  # for which of them it heeds `Command.silent`

    @property
    def engaged(self) -> str:
        """Whatever would outlast lightoff and is not yet confirmed as released, in words."""
        return ""

    def awaited(self, now_s: float) -> str:
        """What must happen, in words, before an engine is fired for this device to measure."""
        return ""

    def bind_outputs(self, ranges: Ranges) -> None:
        """Refuses all that would be unsafe to run. Without this call it only reads.

        A stored run is replayed without it, so a device refuses nothing else that once ran.
        """

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        """All frames of all buses, and the packets of its own ports."""

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        """What is wrong at present. A lost input needs none: the monitors see its age."""
        return ()

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        """What to send for the gate's command. With none, as before arming, it only reads."""
        return ()

    def follow_up(self, now_s: float) -> Outgoing:
        return ()

    def last_words(self, command: Command, now_s: float) -> Outgoing:
        """As `command`, when no tick will follow and replies may never be heard."""
        return self.command(command, now_s)

    def farewell(self, now_s: float) -> Outgoing:
        """What leaves the device as it was found, after a run's or a check's last tick."""
        return ()
