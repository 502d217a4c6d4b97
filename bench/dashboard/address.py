"""Where the dashboard listens."""

import os
import re
import socket
from typing import NamedTuple

from bench.errors import InputError

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int  # 0 picks a free one

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """PORT, HOST:PORT or [IPv6]:PORT."""
    found = re.fullmatch(r"(?:([\w.-]+|\[[\w:.%]+\]):)?([0-9]{1,5})", text.strip())
    if not found or int(found[2]) > 65535:
        cause = f"expected PORT or HOST:PORT, with a port from 0 to 65535, not {text!r}"
        raise InputError(cause, place="--web")
    return Address((found[1] or LOOPBACK).strip("[]").lower(), int(found[2]))


def listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except (OSError, TypeError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else "no such host"
        cause = f"cannot listen on {address} ({why}). Port 0 picks a free one"
        raise InputError(cause, place="--web") from None
