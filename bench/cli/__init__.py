"""The `lightoff` command. Whatever takes time to import is imported where Ctrl-C is caught."""

import atexit
import errno
import gc
import importlib
import io
import signal
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bench import version
from bench.data.overruling import overruling
from bench.errors import InputError

if TYPE_CHECKING:
    import typer

# Each is a module of bench.commands with a function `command`.
COMMANDS = (
    "sim",
    "run",
    "rig",
    "replay",
    "init",
    "check",
    "predict",
    "solve",
    "pareto",
    "calibrate",
    "inspect",
    "export",
    "report",
    "runs",
)
_READ_TABLES = ("sim", "run", "replay", "predict", "solve", "pareto", "calibrate", "inspect")
_INTERRUPTED = 130


def build_app(names: Sequence[str] = COMMANDS) -> "typer.Typer":
    import typer

    from bench.cli.table_flags import with_table_flags

    def print_version(wanted: bool) -> None:
        if wanted:
            typer.echo(f"lightoff {version()}")
            raise typer.Exit

    flag = typer.Option(False, "--version", callback=print_version, help="Print the version.")

    def general_options(_: bool = flag) -> None:
        pass

    app = typer.Typer(
        help="Test bench controller for catalyst cold starts.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(general_options)
    for name in names:
        command = importlib.import_module(f"bench.cli.commands.{name}").command
        app.command(name)(with_table_flags(command) if name in _READ_TABLES else command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done, 1 the run was stopped or a check failed, 2 bad input."""
    try:
        if arguments is None:
            arguments = sys.argv[1:]
            _set_up_the_process()
        for stream in (sys.stdout, sys.stderr):  # whose code page may lack ° or Δ
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        named = [name for name in arguments[:1] if name in COMMANDS]
        with overruling():
            build_app(named or COMMANDS)(arguments, prog_name="lightoff")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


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
