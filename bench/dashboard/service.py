"""Serves the dashboard from a thread with an event loop of its own, for as long as a run lasts."""

import asyncio
import ipaddress
import logging
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from aiohttp import web

from bench.dashboard.access import Access
from bench.dashboard.address import Address, listen
from bench.dashboard.board import Board
from bench.dashboard.history import RECENT_TICKS, History
from bench.dashboard.layout import describe
from bench.dashboard.routes import Routes
from bench.text import tell
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.telemetry.feed import Running, new_run_id

_POLL_S = PERIOD_S / 3
_FAREWELL_S = 5.0  # at most, for open pages to fetch the last state and the report
_POLLED_WITHIN_S, _STAYS_FOR_SCRIPTS_S = 5.0, 2.0
_QUIET = logging.Logger("dashboard", logging.CRITICAL)  # a malformed request may hold the token


@contextmanager
def dashboard(
    run: Running,
    address: Address,
    setup: Setup,
    *,
    procedures: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    read_only: bool = False,
    recorded_utc: str | None = None,
    run_id: str | None = None,
    has_ticked_last: Callable[[], bool] = lambda: False,
) -> Iterator[str]:
    """Prints and yields the page's URL. With `read_only`, only stop is ever posted to the run."""
    run_id = run_id or new_run_id()
    layout = describe(setup, procedures, units or {}, read_only)
    layout |= {"run_id": run_id, "recorded_utc": recorded_utc}
    centres = (centre for monolith in layout["monoliths"] for centre in monolith["centres"])
    history = History([centre["sensor"] for centre in centres if centre["sensor"]])
    layout["history"] = {"columns": history.columns, "recent_ticks": RECENT_TICKS}
    board = Board(setup, run_id, history)
    with listen(address) as listener:
        bound, port = ipaddress.ip_address(listener.getsockname()[0]), listener.getsockname()[1]
        host = socket.gethostname().lower() if bound.is_unspecified else address.host
        access, ending = Access(host), threading.Event()
        routes = Routes(board, access, layout, run.post)
        url = f"http://{Address(host, port)}/#token={access.token}"
        print(f"Dashboard: {url}", file=sys.stderr, flush=True)
        if not bound.is_loopback:
            tell(["anyone on the network can watch, and the token travels unencrypted"])

        def follow() -> None:
            if ending.is_set():
                board.conclude("ended", run.summary)
            elif run.summary or has_ticked_last():
                board.conclude("finishing", run.summary)
            board.refresh()

        def work() -> None:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(_serve(follow, board, routes, listener))

        run.listeners.append(board.feed)
        thread = threading.Thread(target=work, name="dashboard", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            ending.set()
            thread.join(_FAREWELL_S + 2)


async def _serve(
    follow: Callable[[], None], board: Board, routes: Routes, listener: socket.socket
) -> None:
    runner = web.AppRunner(
        routes.application(), access_log=None, logger=_QUIET, shutdown_timeout=0.2
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        while board.phase != "ended":
            follow()
            await asyncio.sleep(_POLL_S)
        await _farewell(board, routes)
    finally:
        await runner.cleanup()


async def _farewell(board: Board, routes: Routes) -> None:
    """Open pages get the result, and so does a script that has been asking for the state."""
    ended_s = time.monotonic()
    is_polled = board.summary and ended_s - routes.polled_s < _POLLED_WITHIN_S
    least_s = _STAYS_FOR_SCRIPTS_S if is_polled else 0.0
    while time.monotonic() - ended_s < (_FAREWELL_S if routes.viewers else least_s):
        await asyncio.sleep(_POLL_S)
