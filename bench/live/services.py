"""What goes on beside the loop."""

from bench.files.bench_file import Bench
from bench.live.session import Service
from bench.live.terminal import terminal_display


def services_for(bench: Bench, *, display: bool, web: str | None) -> list[Service]:
    return [terminal_display] if display else []
