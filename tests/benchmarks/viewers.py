"""Dashboard clients that ask for what the page asks for, and one that has stopped reading."""

import asyncio
import socket
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import aiohttp

VIEWERS = 20

_ASK = b"\x81\x81\x00\x00\x00\x000"  # a WebSocket text frame that holds "0"
_UPGRADE = (
    "GET /api/live HTTP/1.1\r\nHost: 127.0.0.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def resident_mb(process="self"):
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


@contextmanager
def watching(client):
    """Yields how many states each of the sound viewers has had so far."""
    counts, done = [0] * (VIEWERS - 1), threading.Event()

    async def watch():
        async with aiohttp.ClientSession(client.origin) as session:
            views = (_view(session, counts, number, done) for number in range(len(counts)))
            await asyncio.gather(_stall(client, done), *views)

    thread = threading.Thread(target=asyncio.run, args=(watch(),))
    thread.start()
    try:
        yield counts
    finally:
        done.set()
        thread.join()


async def _view(session, counts, number, done):
    async def fetch(path):
        async with session.get(path) as response:
            await response.read()

    with suppress(aiohttp.ClientError, ConnectionError, aiohttp.WSMessageTypeError):
        for path in ("/", "/api/layout", "/api/history"):
            await fetch(path)
        live, last_event = await session.ws_connect("/api/live"), 0
        while not done.is_set():
            await live.send_str(str(last_event))
            events = (await live.receive_json())["events"]
            last_event = events[-1]["number"] if events else last_event
            counts[number] += 1
            if counts[number] % 20 == 0:  # as a page does that shows the whole run
                await fetch("/api/history?span=whole")


async def _stall(client, done):
    """It goes on asking and never reads, and comes back whenever it is dropped."""
    while not done.is_set():
        with suppress(OSError), socket.socket() as stalled:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
            stalled.connect((client.host, client.port))
            stalled.send(_UPGRADE.encode())
            stalled.setblocking(False)
            while not done.is_set():
                await asyncio.sleep(0.1)
                stalled.send(_ASK)
        await asyncio.sleep(0.1)
