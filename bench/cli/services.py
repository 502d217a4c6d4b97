"""What goes on beside the loop."""

from collections.abc import Iterator
from contextlib import contextmanager

from bench.dashboard.report import reporting
from bench.running.replay.playback import Watch
from bench.running.session import Service
from bench.setup.bench_file import Bench
from bench.setup.map_file import load_engine_map
from bench.text import tell
from realtime.config.setup import Setup
from realtime.loop import Loop
from realtime.sensing.perception import Perception
from realtime.telemetry.feed import Running, new_run_id
from realtime.tick import Notice


def services_for(bench: Bench, *, display: bool, web: str | None) -> list[Service]:
    """The terminal's display comes last, so that the dashboard's address is printed above it."""
    services, run_id = [], new_run_id()
    if web is not None:
        services.append(_dashboard(web, run_id))
    if bench.file.mqtt is not None:
        services.append(_mqtt(bench, run_id))
    if web is not None:
        services.append(reporting)
    if display:
        from bench.cli.views.live import terminal_display

        services.append(terminal_display)
    return services


def replay_watch(web: str) -> Watch:
    from bench.dashboard.address import parse_address
    from bench.dashboard.service import dashboard

    address = parse_address(web)

    @contextmanager
    def watch(run: Running, setup: Setup, seen: Perception, utc: str | None) -> Iterator[None]:
        shown = dashboard(run, address, setup, units=seen.units, read_only=True, recorded_utc=utc)
        with shown, reporting(run):
            yield

    return watch


@contextmanager
def map_warning(loop: Loop) -> Iterator[None]:
    """For a live run. A sweep that brings its own points takes no limits from the map."""
    setup = loop.control.setup
    if not setup.plan.envelope_points and setup.engine_map == load_engine_map(None):
        text = (
            "The engine map is the packaged reconstruction, which is of no real engine. Its load "
            "and spark limits do not protect yours: sweep your own map first."
        )
        loop.post(Notice("warning", text, "the engine map"))
    yield


def _dashboard(web: str, run_id: str) -> Service:
    from bench.dashboard.address import parse_address
    from bench.dashboard.service import dashboard

    address = parse_address(web)
    return lambda loop: dashboard(
        loop,
        address,
        loop.control.setup,
        procedures=list(loop.control.procedures),
        units=loop.control.perception.units,
        run_id=run_id,
        has_ticked_last=lambda: loop.control.done,
    )


def _mqtt(bench: Bench, run_id: str) -> Service:
    from bench.running.broker import broker_of
    from realtime.telemetry.mqtt import publishing

    broker, cell, spark_only = broker_of(bench), bench.file.name, bench.file.takes == "spark"
    return lambda loop: publishing(loop, broker, cell, run_id, lambda x: tell([x]), spark_only)
