"""The AK protocol's telegrams."""

import re
from functools import cache
from typing import NamedTuple

STX, ETX = b"\x02", b"\x03"
MAX_TELEGRAM_BYTES = 512

REFUSALS = {
    "BS": "it is busy",
    "OF": "it is not in remote mode",
    "NA": "it has no such channel",
    "SE": "it saw a syntax error",
    "DF": "it saw bad data",
}
UNKNOWN_CODE = "????"
_LARGEST = 1e9  # no unit makes a concentration of more

_REPLY = re.compile(
    rb"\x02(?=[^\x02\x03]{,%d}\x03)" % MAX_TELEGRAM_BYTES
    + rb"[^\x03]([A-Z?]{4})[ \r\n]+([0-9])((?:[ \r\n][ -~\r\n]*)?)\x03"
)


class Reply(NamedTuple):
    code: str
    status: int  # no error code: it steps whenever the set of faults changes
    fields: tuple[str, ...]

    @property
    def refusal(self) -> str:
        """Why the request was refused, or nothing. Refusals sit in the data, often at status 0."""
        if self.code == UNKNOWN_CODE:
            return "it does not know the command"
        return next(filter(None, map(REFUSALS.get, self.fields)), "")


@cache
def request(code: str, channel: int = 0) -> bytes:
    return STX + f" {code} K{channel}".encode() + ETX


def concentration(field: str) -> float:
    """It may be NaN or infinite. A doubtful one begins with #. ValueError for no number."""
    value = float(field.removeprefix("#") or "nan")
    if "_" in field or (abs(value) > _LARGEST and not field[-1].isalpha()):
        raise ValueError(field)
    return value


def states(fields: tuple[str, ...]) -> dict[str, set[str]]:
    """The codes in a reply to ASTZ, by channel, or under "" where it names none."""
    found: dict[str, set[str]] = {}
    channel = ""
    for field in fields:
        if re.fullmatch("K[0-9]+", field):
            channel = field
        elif re.fullmatch("S[A-Z0-9]{3}", field):
            found.setdefault(channel, set()).add(field)
    return found


class ReplyParser:
    """Bytes in, replies out, however the bytes are cut up. A broken telegram gives none."""

    def __init__(self) -> None:
        self._unfinished = b""

    def reset(self) -> None:
        """Forget an unfinished telegram, lest the tail of a later one complete it."""
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Reply]:
        data = self._unfinished + data
        self._unfinished = data.rpartition(ETX)[2][-MAX_TELEGRAM_BYTES - 1 :]
        return [
            Reply(code.decode(), int(status), tuple(fields.decode().split()))
            for code, status, fields in _REPLY.findall(data)
        ]
