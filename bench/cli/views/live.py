"""The live display in a terminal. It draws from a thread of its own, from the latest tick."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bench.cli.views import terminal
from bench.cli.views.summary import activity_in_words
from bench.results.quantities import GAS_NAMES
from bench.text import number
from policy.model.thermocouples import states_as_read
from realtime.loop import Loop
from realtime.tick import TickRecord

_DRAW_EACH_S = 0.2
_LINE_EACH_S = 5.0  # where the output is a file or a pipe
_MOST_FAULTS = 5
_STATES = {"t1": "T1", "t2": "T2", "t3": "T3", "dt1": "ΔT1", "t4": "T4", "dt2": "ΔT2"}
_SETPOINTS = {
    "speed_rpm": ("Speed rpm", ".0f"),
    "bmep_bar": ("Load bar", ".1f"),
    "spark_deg": ("Spark °", ".1f"),
}


@contextmanager
def terminal_display(loop: Loop) -> Iterator[None]:
    latest = _Latest(loop.control.setup.paper_sensors)
    loop.listeners.append(latest)
    done = threading.Event()
    thread = threading.Thread(target=_show, args=(latest, done), name="display", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=2.0)


class _Latest:
    def __init__(self, paper_sensors: Mapping[str, str]) -> None:
        self.paper_sensors = paper_sensors
        self.record: TickRecord | None = None
        self.fuel_on_s = math.nan
        self.late_ticks = 0

    def __call__(self, record: TickRecord) -> None:
        if self.fuel_on_s != self.fuel_on_s and record.output.values["set_fuel_on"] > 0:
            self.fuel_on_s = record.input.clock_s
        self.late_ticks += record.input.skipped
        self.record = record


def _show(latest: _Latest, done: threading.Event) -> None:
    console = terminal.console()
    console.on_broken_pipe = done.set  # type: ignore[method-assign]
    with suppress(OSError):  # the terminal has gone; the run has its own way to notice
        if console.is_terminal and not console.is_dumb_terminal:
            with Live(console=console, auto_refresh=False) as live:
                while not done.wait(_DRAW_EACH_S):
                    live.update(screen(latest), refresh=True)
                live.update(screen(latest))
        else:
            while not done.wait(_LINE_EACH_S):
                if latest.record:
                    console.print(_line(latest, latest.record), soft_wrap=True)


def _line(latest: _Latest, record: TickRecord) -> str:
    values = record.output.values
    converted = (number(100 * _conversion(values, gas), ".0f") for gas in GAS_NAMES)
    parts = [
        _heading(latest, record),
        "T " + " ".join(number(values[f"{name}_c"], ".0f") for name in ("t1", "t2", "t3")) + " °C",
        "set " + " ".join(number(values[f"set_{n}"], spec) for n, (_, spec) in _SETPOINTS.items()),
        f"conversion {' '.join(converted)} %",
        *(fault.code for fault in record.output.faults[:_MOST_FAULTS]),
    ]
    return " | ".join(parts)


def _heading(latest: _Latest, record: TickRecord) -> str:
    time_s, progress = record.input.clock_s - latest.fuel_on_s, record.output.values["progress"]
    parts = (
        f"{time_s:.1f} s" if time_s == time_s else "",
        record.output.activity,
        f"{progress:.0%}" if progress > 0 else "",
        f"{latest.late_ticks} late ticks" if latest.late_ticks else "",
    )
    return "  ".join(filter(None, parts))


def screen(latest: _Latest) -> RenderableType:
    if (record := latest.record) is None:
        return Text("")
    values, lower = record.output.values, Table.grid(padding=(0, 4))
    lower.add_row(_setpoints(values), _conversions(values))
    gravest = sorted(record.output.faults, key=lambda fault: (not fault.first, -fault.level))
    alarms = [
        Text(f"{'first: ' * f.first}{f.text}", style=terminal.LEVEL_STYLES[f.level.name.lower()])
        for f in gravest[:_MOST_FAULTS]
    ]
    progress = values["progress"] if values["progress"] > 0 else 0.0
    body = Group(
        Text(_heading(latest, record), style="bold"),
        ProgressBar(total=1.0, completed=progress, complete_style="cyan"),
        "",
        _temperatures(values, latest.paper_sensors),
        f"Activity {activity_in_words(values['activity'], values['activity_sigma'])}",
        "",
        lower,
        *alarms,
    )
    title = f"lightoff · {record.output.state.name.lower()}"
    return Panel(body, title=title, subtitle="Ctrl-C stops the engine", width=80)


def _temperatures(values: Mapping[str, float], paper_sensors: Mapping[str, str]) -> Table:
    table = _table("Catalyst °C", *_STATES.values())
    raw = states_as_read(paper_sensors, values)
    table.add_row("Thermocouples", *(number(each, ".0f") for each in raw))
    for label, pattern, spec, style in (
        ("Observer", "{}_c", ".0f", "bold cyan"),
        ("  uncertainty", "{}_sigma_k", ".1f", "cyan"),
        ("Open-loop model", "open_loop_{}_c", ".0f", "dim"),
    ):
        row = (number(values.get(pattern.format(name), math.nan), spec) for name in _STATES)
        table.add_row(label, *row, style=style)
    return table


def _setpoints(values: Mapping[str, float]) -> Table:
    table = _table("Engine", "set", "actual")
    for name, (label, spec) in _SETPOINTS.items():
        pair = values[f"set_{name}"], values.get(name, math.nan)
        table.add_row(label, *(number(value, spec) for value in pair))
    return table


def _conversions(values: Mapping[str, float]) -> Table:
    table = _table("Conversion", "", "%", "mg")
    for gas, label in GAS_NAMES.items():
        share = _conversion(values, gas)
        bar = ProgressBar(1.0, share if share > 0 else 0.0, width=12, complete_style="green")
        table.add_row(label, bar, number(100 * share, ".0f"), number(values[f"{gas}_mg"], ".1f"))
    return table


def _conversion(values: Mapping[str, float], gas: str) -> float:
    engine_out = values[f"engine_out_{gas}_mg_s"]
    return max(1 - values[f"tailpipe_{gas}_mg_s"] / engine_out, 0.0) if engine_out > 0 else math.nan


def _table(title: str, *headings: str) -> Table:
    table = Table(title, box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", min_width=6)
    return table
