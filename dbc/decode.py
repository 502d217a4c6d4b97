"""Which message a frame is."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from dbc.database import Message
from dbc.field import is_j1939
from dbc.frame import ERROR, EXTENDED, REMOTE, Frame

_NO_SIGNALS = ERROR | REMOTE

Entry = TypeVar("Entry")


def message_key(message: Message) -> tuple[int, int]:
    """A standard and an extended frame may share an id, so the flag is part of the key."""
    return message.frame_id, EXTENDED if message.is_extended_frame else 0


def has_addressee(can_id: int) -> bool:
    """In J1939, below PDU format 240, the id's second byte is a destination."""
    return can_id >> 16 & 0xFF < 240


def parameter_group(can_id: int) -> int:
    """The J1939 PGN."""
    return can_id >> 8 & (0x3FF00 if has_addressee(can_id) else 0x3FFFF)


class MessageIndex(Generic[Entry]):
    """Finds what belongs to a frame: by id and flag, and J1939 messages by PGN."""

    def __init__(self, entries: Iterable[tuple[Message, Entry]]) -> None:
        self._by_id: dict[tuple[int, int], Entry] = {}
        self._by_group: dict[int, Entry] = {}
        for message, entry in entries:
            self._by_id[message_key(message)] = entry
            if is_j1939(message):
                self._by_group.setdefault(parameter_group(message.frame_id), entry)

    def find(self, frame: Frame) -> Entry | None:
        """None for an unknown id, and for error and remote frames, which carry no signals."""
        if frame.flags & _NO_SIGNALS:
            return None
        key = frame.can_id, frame.flags & EXTENDED
        if key in self._by_id or not key[1]:
            return self._by_id.get(key)
        return self._by_group.get(parameter_group(frame.can_id))
