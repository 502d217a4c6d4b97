"""A CAN bus between processes without kernel support: socketcand's raw mode on 127.0.0.1."""

import math
import re
import socket
import time
from contextlib import suppress
from queue import Empty, Queue, SimpleQueue
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread

import can

HOST = "127.0.0.1"
CHANNEL = "can0"
MAX_CLIENTS = 32

# python-can's client expects the reply to `rawmode` alone in one read.
_PAUSE_AFTER_RAWMODE_S = 0.05
# That client reads 1,024 bytes at a time, and logs a warning whenever this cuts a message.
_MESSAGE_BYTES = 64
_LONGEST_REQUEST = 300
_MOST_QUEUED = 16_384
_SEND = re.compile(r"send ([0-9a-f]{1,8}) ([0-9a-f]{1,2})((?: [0-9a-f]{1,2})*)", re.IGNORECASE)


class SocketcandServer(can.BusABC):
    """The server is itself a node on the bus. Frames may have up to 64 bytes."""

    def __init__(self, port: int = 0) -> None:
        self._is_shutdown = True  # until there is something to shut down
        self._hub = _Hub(port)
        self.port: int = self._hub.server_address[1]
        Thread(target=self._hub.serve_forever, args=(0.05,), daemon=True).start()
        super().__init__(CHANNEL)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self._hub.broadcast(msg, sender=None)

    def shutdown(self) -> None:
        super().shutdown()
        self._hub.shutdown()
        for client in [*self._hub.clients]:
            with suppress(OSError):  # it has hung up this moment
                client.request.shutdown(socket.SHUT_RDWR)
        self._hub.server_close()

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        with suppress(Empty):
            return self._hub.heard.get(timeout=timeout), False
        return None, False


class _Hub(ThreadingTCPServer):
    daemon_threads, request_queue_size = True, MAX_CLIENTS
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share the port

    def __init__(self, port: int) -> None:
        super().__init__((HOST, port), _Client)
        self.clients, self.heard = set[_Client](), Queue[can.Message](_MOST_QUEUED)

    def broadcast(self, message: can.Message, sender: "_Client | None") -> None:
        text, now_s = _encoded(message), time.monotonic()
        for client in self.clients - {sender}:
            if client.raw_from_s <= now_s:
                client.say(text)


class _Client(BaseRequestHandler):
    """One thread hears it and another writes to it, so that it can hold nobody up."""

    server: _Hub

    def handle(self) -> None:
        self._unsent, self._opened, self.raw_from_s = SimpleQueue[bytes](), False, math.inf
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.server.clients.add(self)
        Thread(target=self._write, daemon=True).start()
        self.say(b"< hi >")
        is_served, rest = len(self.server.clients) <= MAX_CLIENTS, b""
        with suppress(OSError):
            while is_served and (data := self.request.recv(65536)):
                *requests, rest = (rest + data).split(b">")
                is_served = all(map(self._obey, requests)) and len(rest) <= _LONGEST_REQUEST
        self.server.clients.remove(self)
        self._unsent.put(b"")

    def say(self, text: bytes) -> None:
        """A client that has stopped reading loses whole frames, as an overrun adapter does."""
        if self._unsent.qsize() < _MOST_QUEUED:
            self._unsent.put(text)

    def _write(self) -> None:
        with suppress(OSError):
            while text := self._unsent.get():
                self.request.sendall(text)

    def _obey(self, data: bytes) -> bool:
        """False if the client speaks some other protocol."""
        if not (text := data.decode("ascii", "replace").lstrip()).startswith("<"):
            return False
        request = " ".join(text[1:].split())
        if self._opened and (message := _parsed_send(request)):
            self.server.heard.put(message)
            self.server.broadcast(message, sender=self)
        elif request.startswith("open ") and not self._opened:
            self._opened = True  # there is one bus, under any name
            self.say(b"< ok >")
        elif request == "rawmode" and self._opened:
            self.raw_from_s = time.monotonic() + _PAUSE_AFTER_RAWMODE_S
            self.say(b"< ok >")
        else:  # not `< error ... >`, which python-can would try to read as an error frame
            self.say(b"< echo >" if request == "echo" else b"< refused >")
        return True


def _parsed_send(request: str) -> can.Message | None:
    if not (match := _SEND.fullmatch(request)):
        return None
    can_id, data = int(match[1], 16), bytes(int(byte, 16) for byte in match[3].split())
    if len(data) != int(match[2], 16) or len(data) > 64 or can_id >= 1 << 29:
        return None
    extended = len(match[1]) == 8 or can_id > 0x7FF
    return can.Message(time.time(), can_id, is_extended_id=extended, data=data, is_fd=len(data) > 8)


def _encoded(message: can.Message) -> bytes:
    can_id = f"{message.arbitration_id:0{8 if message.is_extended_id else 3}X}"
    if message.is_error_frame:
        head, tail = f"< error {can_id} ", " >"
    else:
        head, tail = f"< frame {can_id} ", f" {message.data.hex().upper()} >"
    size = _MESSAGE_BYTES if len(message.data) <= 8 else 4 * _MESSAGE_BYTES
    return f"{head}{time.time():0{size - len(head) - len(tail)}.6f}{tail}".encode()
