"""Frames as they passed on the bus, read with cantools and autosar-e2e into one row a tick."""

from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import cantools
import e2e

ROOT = Path(__file__).parents[2]
XCP_COMMANDS, XCP_REPLIES = 0x7F0, 0x7F1
_XCP_VALUE, _XCP_ENABLE, _XCP_ON = 0x4000_1000, 0x4000_1001, 171
_FIRST_THERMOCOUPLE_ID = 0x200


class Passed(NamedTuple):
    time_s: float
    from_controller: bool
    can_id: int | None  # None marks a moment, in case nothing passes in it
    data: bytes
    is_error: bool = False


@dataclass
class Moment:
    """The cell's frames of a moment come before the controller's."""

    time_s: float
    heard: dict = field(default_factory=dict)  # valid feedback, as message: signals
    sent: dict = field(default_factory=dict)  # the signals of all commands
    celsius: list = field(default_factory=list)  # one thermocouple of each frame
    rival: bool = False
    error_frame: bool = False
    any_sent: bool = False
    over_xcp: bool = False
    malformed: list = field(default_factory=list)


@cache
def _messages():
    files = sorted((ROOT / "dbc").glob("*.dbc"))
    return {m.frame_id: m for file in files for m in cantools.database.load_file(file).messages}


def moments(frames):
    reader = _Reader()
    return [reader.moment(*group) for group in groupby(frames, lambda frame: frame.time_s)]


class _Reader:
    def __init__(self):
        self._counters = {}
        self._xcp_address, self._xcp_memory = None, {}
        self._xcp_unanswered = False

    def moment(self, time_s, frames):
        moment = Moment(time_s)
        for frame in frames:
            moment.any_sent |= frame.from_controller
            if frame.is_error:
                moment.error_frame = True
            elif frame.can_id == XCP_COMMANDS:
                self._xcp(frame.data)
            elif frame.can_id == XCP_REPLIES:
                self._xcp_unanswered = False
            elif frame.can_id is not None:
                self._read(frame, moment)
        if moment.sent and self._xcp_memory:
            moment.over_xcp = True
            # An ECU that no longer answers cannot be released; the run must then say so.
            engaged = self._xcp_memory.get(_XCP_ENABLE) == _XCP_ON and not self._xcp_unanswered
            moment.sent["SparkOverride"] = int(engaged)
            moment.sent["SparkSetpoint"] = self._xcp_memory.get(_XCP_VALUE, 0) / 2 - 20
        return moment

    def _xcp(self, data):
        self._xcp_unanswered = True
        if data[0] == 0xF6:
            self._xcp_address = int.from_bytes(data[4:8], "little")
        elif data[0] == 0xF0:
            self._xcp_memory.update(enumerate(data[2 : 2 + data[1]], self._xcp_address))

    def _read(self, frame, moment):
        message = _messages()[frame.can_id]
        if frame.can_id >= _FIRST_THERMOCOUPLE_ID:
            word = int.from_bytes(frame.data[:2], "little")
            moment.celsius += [] if word >> 14 else [word / 10 - 100]
        elif message.senders == ["Lightoff"] and not frame.from_controller:
            moment.rival = True
        elif frame.from_controller:
            if self._counter_step(frame) != 1:
                moment.malformed.append(message.name)
            moment.sent.update(message.decode(frame.data, decode_choices=False))
        elif self._counter_step(frame):
            moment.heard[message.name] = message.decode(frame.data, decode_choices=False)

    def _counter_step(self, frame):
        """None if the frame is damaged."""
        if len(frame.data) != 8 or not e2e.p01.e2e_p01_check(bytearray(frame.data), frame.can_id):
            return None
        counter = frame.data[1] & 15
        before, self._counters[frame.can_id] = self._counters.get(frame.can_id), counter
        return 1 if before is None else (counter - before) % 15
