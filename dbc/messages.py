"""Between frames and python-can's messages."""

import can

from dbc.frame import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, Frame

_FLAGS = {
    "is_extended_id": EXTENDED,
    "is_remote_frame": REMOTE,
    "is_error_frame": ERROR,
    "is_fd": FD,
    "bitrate_switch": BITRATE_SWITCH,
}


def message_from(frame: Frame) -> can.Message:
    message = can.Message(arbitration_id=frame.can_id, data=frame.data, is_rx=False)
    for name, flag in _FLAGS.items():
        setattr(message, name, bool(frame.flags & flag))
    return message


def frame_from(message: can.Message, time_s: float, bus: int) -> Frame:
    flags = sum(flag for name, flag in _FLAGS.items() if getattr(message, name))
    return Frame(time_s, bus, message.arbitration_id & 0x1FFFFFFF, flags, bytes(message.data))
