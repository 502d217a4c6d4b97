"""A user's code as a port. It has a process of its own, so nothing that it does costs a tick."""

import json
import queue
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from realtime.config.drivers import Driver
from realtime.links.link import LinkError

OPEN_WITHIN_S = 15.0

_PROGRAM = Path(__file__).with_name("plug_in_process.py")
_OWN_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # on Windows
_POLL_S = 0.005
_END_WITHIN_S = 3.5


class PlugInStream:
    def __init__(
        self, driver: Driver, inputs: Sequence[str] = (), methods: Sequence[str] = ()
    ) -> None:
        file, _, name = driver.python.rpartition(":")
        self._file = Path(file).absolute()
        if not self._file.is_file():
            raise LinkError("there is no such file")
        job = {"file": str(self._file), "name": name, "inputs": inputs, "methods": methods}
        limits = {"timeout_s": driver.timeout_s, "open_within_s": OPEN_WITHIN_S}
        argument = json.dumps({**job, **limits, "options": driver.options})
        # Apart from our console: after Ctrl-C, or its closing, it is still needed for the stop.
        self._process: Any = subprocess.Popen(
            [driver.interpreter or sys.executable, str(_PROGRAM), argument],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=_OWN_CONSOLE,
        )
        self._lines: queue.SimpleQueue[bytes | LinkError] = queue.SimpleQueue()
        threading.Thread(target=self._listen, name=self._file.name, daemon=True).start()
        try:
            greeting: dict[str, Any] = json.loads(self._next(OPEN_WITHIN_S + 5) or "{}")
            if not greeting.get("ready"):
                raise LinkError(greeting.get("cause", "it does not start"))
        except BaseException:
            self.close()
            raise

    def read(self) -> bytes:
        return self._next(_POLL_S)

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # `read` tells why it has ended
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def close(self) -> None:
        """At the end of its input it writes the safe state, and closes the driver."""
        with suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(_END_WITHIN_S)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _next(self, within_s: float) -> bytes:
        try:
            line = self._lines.get(timeout=within_s)
        except queue.Empty:
            return b""
        if isinstance(line, LinkError):
            raise line
        return line

    def _listen(self) -> None:
        """Besides replies there may be the traceback with which a blocked process ends itself."""
        last_words = ""
        with self._process.stdout as lines:
            for line in lines:
                if line.startswith(b"{"):
                    self._lines.put(line)
                else:
                    last_words += line.decode(errors="replace")
        at = re.search(rf'{re.escape(self._file.name)}", (line \d+)', last_words)
        cause = f"its process has ended with status {self._process.wait()}"
        if "Timeout" in last_words:
            cause = "it has blocked" + (f" in {self._file.name}, {at[1]}" if at else "")
        self._lines.put(LinkError(cause))
