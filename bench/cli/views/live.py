"""The live display in a terminal. It draws from a thread of its own, from the latest tick."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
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
_SETPOINTS = {"speed_rpm": "Speed rpm", "bmep_bar": "Load bar", "spark_deg": "Spark °"}

Values = Mapping[str, float]


@contextmanager
def terminal_display(loop: Loop) -> Iterator[None]:
    display, done = Display(loop.control.setup.paper_sensors), threading.Event()
    loop.listeners.append(display)
    thread = threading.Thread(target=display.show, args=(done,), name="display", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=2.0)


class Display:
    def __init__(self, paper_sensors: Mapping[str, str]) -> None:
        self._paper_sensors = paper_sensors
        self._latest: TickRecord | None = None
        self._fuel_on_s, self._late_ticks = math.nan, 0

    def __call__(self, record: TickRecord) -> None:
        if math.isnan(self._fuel_on_s) and record.output.values["set_fuel_on"] > 0:
            self._fuel_on_s = record.input.clock_s
        self._late_ticks += record.input.skipped
        self._latest = record

    def show(self, done: threading.Event) -> None:
        console = terminal.console()
        console.on_broken_pipe = done.set  # type: ignore[method-assign]
        with suppress(OSError):  # the terminal has gone; the run has its own way to notice
            if console.is_terminal and not console.is_dumb_terminal:
                with Live(console=console, auto_refresh=False, get_renderable=self.screen) as live:
                    while not done.wait(_DRAW_EACH_S):
                        live.refresh()
            while not done.wait(_LINE_EACH_S):
                if self._latest:
                    console.print(self._line(self._latest), soft_wrap=True)

    def screen(self) -> RenderableType:
        if (record := self._latest) is None:
            return ""
        values, lower = record.output.values, Table.grid(padding=(0, 4))
        lower.add_row(_setpoints(values), _conversions(values))
        gravest = sorted(record.output.faults, key=lambda fault: (not fault.first, -fault.level))
        alarms = [
            Text("first: " * each.first + each.text, terminal.LEVEL_STYLES[each.level.name.lower()])
            for each in gravest[:_MOST_FAULTS]
        ]
        body = Group(
            Text(self._heading(record), style="bold"),
            ProgressBar(1.0, max(0.0, values["progress"]), complete_style="cyan"),
            "",
            _temperatures(values, self._paper_sensors),
            f"Activity {activity_in_words(values['activity'], values['activity_sigma'])}",
            "",
            lower,
            *alarms,
        )
        title = f"lightoff · {record.output.state.name.lower()}"
        return Panel(body, title=title, subtitle="Ctrl-C stops the engine", width=80)

    def _line(self, record: TickRecord) -> str:
        values = record.output.values
        celsius = " ".join(number(values[f"t{n}_c"], ".0f") for n in (1, 2, 3))
        commanded = " ".join(_control(values, f"set_{name}") for name in _SETPOINTS)
        converted = " ".join(number(_percent(values, gas), ".0f") for gas in GAS_NAMES)
        codes = (fault.code for fault in record.output.faults[:_MOST_FAULTS])
        parts = f"T {celsius} °C", f"set {commanded}", f"conversion {converted} %", *codes
        return " | ".join([self._heading(record), *parts])

    def _heading(self, record: TickRecord) -> str:
        time_s, progress = record.input.clock_s - self._fuel_on_s, record.output.values["progress"]
        parts = (
            "" if math.isnan(time_s) else f"{time_s:.1f} s",
            record.output.activity,
            f"{progress:.0%}" if progress > 0 else "",
            f"{self._late_ticks} late ticks" if self._late_ticks else "",
        )
        return "  ".join(filter(None, parts))


def _temperatures(values: Values, paper_sensors: Mapping[str, str]) -> Table:
    table = _table("Catalyst °C", *_STATES.values())
    raw = states_as_read(paper_sensors, values)
    table.add_row("Thermocouples", *(number(each, ".0f") for each in raw))
    for label, pattern, spec, style in (
        ("Observer", "{}_c", ".0f", "bold cyan"),
        ("  uncertainty", "{}_sigma_k", ".1f", "cyan"),
        ("Open-loop model", "open_loop_{}_c", ".0f", "dim"),
    ):
        row = (number(values.get(pattern.format(name)), spec) for name in _STATES)
        table.add_row(label, *row, style=style)
    return table


def _setpoints(values: Values) -> Table:
    table = _table("Engine", "set", "actual")
    for name, label in _SETPOINTS.items():
        table.add_row(label, _control(values, f"set_{name}"), _control(values, name))
    return table


def _control(values: Values, channel: str) -> str:
    return number(values.get(channel), ".0f" if channel.endswith("_rpm") else ".1f")


def _conversions(values: Values) -> Table:
    table = _table("Conversion", "", "%", "mg")
    for gas, label in GAS_NAMES.items():
        percent = _percent(values, gas)
        bar = ProgressBar(100, max(0.0, percent), width=12, complete_style="green")
        table.add_row(label, bar, number(percent, ".0f"), number(values[f"{gas}_mg"]))
    return table


def _percent(values: Values, gas: str) -> float:
    came, left = values[f"engine_out_{gas}_mg_s"], values[f"tailpipe_{gas}_mg_s"]
    return max(100 * (1 - left / came), 0.0) if came > 0 else math.nan


def _table(title: str, *headings: str) -> Table:
    columns = (Column(heading, justify="right", min_width=6) for heading in headings)
    return Table(title, *columns, box=None, header_style="bold", pad_edge=False)
