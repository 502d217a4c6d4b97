"""The messages of any DBC, SYM, KCD or ARXML files, as plain data."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

MAX_DBC_CHARACTERS = 20_000_000

_MARKS = {
    "SYM": r"(?m)^FormatVersion=",
    "KCD": r"<NetworkDefinition\b",
    "ARXML": r"<AUTOSAR\b",
    "DBC": r'(?m)\A\s*VERSION\s+"|^BO_ \d+ \w+ ?:',
}


class DbcError(ValueError):
    """A DBC that cannot be read, or a signal that it does not have."""


@dataclass(eq=False)
class Signal:
    """From `name` on the fields are as in cantools, and so are those of a message."""

    choices: dict[int, str]
    error_codes: set[int]  # those choices whose names say that there is no value
    void_ranges: list[tuple[float, float]]  # raw numbers that an ARXML file gives no value
    name: str
    start: int
    length: int
    byte_order: Literal["little_endian", "big_endian"]
    is_signed: bool
    is_float: bool
    scale: float
    offset: float
    minimum: float | None
    maximum: float | None
    unit: str | None
    raw_initial: float | None
    is_multiplexer: bool
    multiplexer_signal: str | None
    multiplexer_ids: list[int] | None
    receivers: list[str]


@dataclass(eq=False)
class Message:
    signals: list[Signal]
    switches_rate: bool
    name: str
    frame_id: int
    is_extended_frame: bool
    is_fd: bool
    length: int
    protocol: str | None
    cycle_time: int | None
    senders: list[str]
    comment: str | None


Contents = tuple[list[Message], list[str]]  # with what is wrong in the file


def contents_of(text: str) -> Contents:
    from dbc.parsing import as_data, parse  # cantools brings python-can, asammdf and pandas

    messages, flaws = parse(text)
    return [*map(as_data, messages)], flaws


class Database:
    """The messages of one bus. `texts` maps each file's name to its decoded text."""

    def __init__(
        self, texts: Mapping[str, str], read: Callable[[str], Contents] = contents_of
    ) -> None:
        self.messages: list[Message] = []
        self.warnings: list[str] = []
        for name, text in texts.items():
            if len(text) > MAX_DBC_CHARACTERS:
                raise DbcError(f"{name}: a DBC may have at most {MAX_DBC_CHARACTERS:,} characters")
            try:
                messages, flaws = read(text)
            except DbcError as error:
                raise DbcError(f"{name}: {error}") from error
            self.messages += messages
            self.warnings += [f"{name}: {flaw}" for flaw in flaws]

    def signal_names(self) -> list[str]:
        return [f"{m.name}.{signal.name}" for m in self.messages for signal in m.signals]

    def matches(self, reference: str) -> list[tuple[Message, Signal]]:
        """Every signal that `Message.Signal`, or a bare `Signal`, can mean."""
        message_name, _, signal_name = reference.rpartition(".")
        return [
            (message, signal)
            for message in self.messages
            if message_name in ("", message.name)
            for signal in message.signals
            if signal.name == signal_name
        ]


def format_of(text: str) -> str | None:
    """Which kind of CAN database starts with this text."""
    return next((kind for kind, mark in _MARKS.items() if re.search(mark, text[:8192])), None)
