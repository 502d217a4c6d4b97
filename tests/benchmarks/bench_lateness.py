"""Tick lateness with the rig in another process and a busy bus, against a bare asyncio timer."""

import asyncio
import contextlib
import json
import multiprocessing
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from realtime.recording.reader import Run
from tests.benchmarks.figure import Figure

DURATION_S = 60
FOREIGN_PER_S = 4000
LIGHTOFF = [sys.executable, "-m", "bench"]


def flood(host, port, channel):
    """Frames on ids that nobody uses, in socketcand's own words, in a burst each 2 ms."""
    burst = b"".join(
        b"< send %X 8 1 2 3 4 5 6 7 8 >" % (0x500 + n) for n in range(FOREIGN_PER_S // 500)
    )
    with socket.create_connection((host, port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in (b"< open %s >" % channel.encode(), b"< rawmode >", b""):
            connection.recv(256)
            connection.sendall(request)
        began_s = time.monotonic()
        for number in range(500 * 3 * DURATION_S):
            time.sleep(max(began_s + number / 500 - time.monotonic(), 0))
            connection.sendall(burst)
            with contextlib.suppress(BlockingIOError):
                connection.recv(65536, socket.MSG_DONTWAIT)


async def bare_timer_ms(running):
    lateness_ms, began_s = [], time.perf_counter()
    while running():
        due_s = began_s + (len(lateness_ms) + 1) / 10
        await asyncio.sleep(max(due_s - time.perf_counter(), 0))
        lateness_ms.append(1e3 * (time.perf_counter() - due_s))
    return lateness_ms


def measure():
    with contextlib.ExitStack() as stack:
        out = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "a.run"
        command = [*LIGHTOFF, "rig", "--port", "0", "--json"]
        rig = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(rig.terminate)
        served = json.loads(rig.stdout.readline())
        address = served["options"]["host"], served["options"]["port"], served["channel"]
        sender = multiprocessing.Process(target=flood, args=address, daemon=True)
        sender.start()
        stack.callback(sender.terminate)
        command = [*LIGHTOFF, "run", served["bench"], "--duration", str(DURATION_S), "--out", out]
        controller = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        bare_ms = asyncio.run(bare_timer_ms(lambda: controller.poll() is None))
        with Run(out) as run:
            ours_ms, summary = run.columns(["lateness_ms"])["lateness_ms"], run.summary
            foreign = sum(f.can_id >= 0x500 for tick in run.ticks() for f in tick.input.frames)
    # The bare timer is judged over the loop's own time, without the controller's start-up.
    ours, bare = np.percentile(ours_ms, 99), np.percentile(bare_ms[-len(ours_ms) :], 99)
    yield Figure(
        "foreign frames received", 10 * foreign / len(ours_ms), "/s", at_least=0.99 * FOREIGN_PER_S
    )
    note = f"{ours:.2f} against {bare:.2f} ms; {summary['outcome']}"
    yield Figure(
        "99th-percentile lateness over a bare timer's", ours - bare, "ms", at_most=2, note=note
    )
    yield Figure("ticks skipped", summary["late_ticks"], at_most=0)
