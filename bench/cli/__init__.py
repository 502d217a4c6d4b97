"""The `lightoff` command. Whatever takes time to import is imported where Ctrl-C is caught."""

import atexit
import errno
import gc
import io
import signal
import sys
from typing import Any

from bench.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done, 1 the run was stopped or a check failed, 2 bad input, 130 Ctrl-C."""
    try:
        if arguments is None:
            arguments = sys.argv[1:]
            _set_up_the_process()
        for stream in (sys.stdout, sys.stderr):  # whose code page may lack ° or Δ
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        from bench.cli.flags import app

        app(arguments, prog_name="lightoff")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


class _Pipe(io.FileIO):
    """Its reader may leave, as `head` does. That changes neither the work nor the exit status."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows'
                raise
            return len(data)


def _set_up_the_process() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that half a file is removed
    gc.set_threshold(*gc.get_threshold()[:2], 100)  # no full search while modules are loaded
    atexit.register(gc.freeze)  # the last search for garbage would take a tenth of a short command
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            text = io.TextIOWrapper(pipe, stream.encoding, "backslashreplace", line_buffering=True)
            setattr(sys, name, text)
