"""What goes on beside the loop."""

import sys
from contextlib import suppress

from bench.files.bench_file import Bench
from bench.live.session import Service
from bench.live.terminal import terminal_display
from realtime.telemetry.feed import new_run_id


def services_for(bench: Bench, *, display: bool, web: str | None) -> list[Service]:
    """The terminal's display comes last, so that the dashboard's address is printed above it."""
    services, run_id = [], new_run_id()
    if web is not None:
        services.append(_dashboard(web, run_id))
    if bench.file.mqtt is not None:
        services.append(_mqtt(bench, run_id))
    return [*services, terminal_display] if display else services


def _dashboard(web: str, run_id: str) -> Service:
    from bench.dashboard.address import parse_address
    from bench.dashboard.service import dashboard

    address = parse_address(web)
    return lambda loop: dashboard(
        loop,
        address,
        loop.control.setup,
        procedures=list(loop.control.procedures),
        units={name: each.unit for name, each in loop.control.perception.readings.items()},
        run_id=run_id,
    )


def _mqtt(bench: Bench, run_id: str) -> Service:
    from bench.live.broker import broker_of
    from realtime.telemetry.mqtt import publishing

    broker = broker_of(bench)
    return lambda loop: publishing(loop, broker, bench.file.name, run_id, _warn)


def _warn(text: str) -> None:
    with suppress(OSError):  # after SIGHUP there is no terminal
        print(f"warning: {text}", file=sys.stderr)
