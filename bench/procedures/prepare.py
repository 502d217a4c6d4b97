"""From a command line to a controller."""

from pathlib import Path

from bench.files.bench_file import Bench
from bench.options import DEFAULT_DURATION_S, checked_duration
from realtime.control import Control
from realtime.loop import xcp_master
from realtime.setup import Plan


def build_control(
    bench: Bench,
    policy: Path | None = None,
    procedure: str = "cold-start",
    duration_s: float = DEFAULT_DURATION_S,
) -> Control:
    """Reads and checks every file, and compiles what the loop will call."""
    plan = Plan(procedure=procedure, duration_s=checked_duration(duration_s))
    with bench.blamed():
        control = Control(bench.setup(plan, policy))
        xcp_master(control)
    return control
