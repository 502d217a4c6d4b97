"""A CAN frame, free of any interface library."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

EXTENDED = 1
REMOTE = 2
ERROR = 4  # `can_id` then holds SocketCAN's error class bits
FD = 8
BITRATE_SWITCH = 16

BUS_OFF_ERROR_CLASS = 0x40


class Frame(NamedTuple):
    time_s: float
    bus: int  # the position of the bus in the bench file
    can_id: int
    flags: int
    data: bytes


# From a tuple of all five, in a third of the time that the class takes. A tick makes twenty.
frame_of: Callable[[tuple[float, int, int, int, bytes]], Frame] = partial(tuple.__new__, Frame)
