"""Which signals each plot shows, over time, and how they are thinned out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.report.figures import CONTROLS, GREY, INK, Figure, Key, Trace, figure, line
from bench.report.signals import Signals
from bench.results.quantities import GAS_NAMES
from policy.model.arrays import Floats
from policy.model.catalyst import SUMMARY_NAMES
from policy.model.point import Point

MOST_POINTS = 3200

# Each source's colour where one start is shown, and its dash where the colour tells the starts.
_SOURCES = {
    "measured": Key("measured", INK),
    "calculated": Key("calculated", "#882255"),
    "setpoint": Key("setpoint", "#d55e00", "dot"),
    "estimated": Key("estimated", "#0072b2", "dot"),
    "engine_out": Key("engine-out, from the map", GREY, "longdash"),
    "true": Key("true, simulated", "#009e73", "dash"),
}


class Drawn(NamedTuple):
    signals: Signals
    key: Key | None = None  # among several starts


class Panel(NamedTuple):
    title: str
    signals: Mapping[str, str]  # by source
    is_early: bool = False  # all that it shows happens around light-off


def _state(name: str, title: str) -> Panel:
    sources = {"measured": f"measured_{name}", "estimated": name, "true": f"true_{name}"}
    return Panel(f"{title}, {'K' if name.startswith('d') else '°C'}", sources)


def _commanded(name: str, title: str) -> Panel:
    return Panel(title, {"measured": name, "setpoint": f"set_{name}"})


def _each_gas(title: str, *, is_early: bool = False, **names: str) -> list[Panel]:
    return [
        Panel(title.format(label), {key: name.format(gas) for key, name in names.items()}, is_early)
        for gas, label in GAS_NAMES.items()
    ]


_STATE_TITLES = (
    *("T₁, front", "T₂, middle", "T₃, rear", "ΔT₁, rim minus centre"),
    *("T₄, second monolith", "ΔT₂, rim minus centre"),
    *("T₅, third monolith", "ΔT₃, rim minus centre"),
)
TEMPERATURES = [_state(*each) for each in zip(SUMMARY_NAMES, _STATE_TITLES, strict=True)]
SETPOINTS = [_commanded(*each) for each in zip(Point._fields, CONTROLS, strict=True)]
START_PANELS = [
    *_each_gas("{} so far, mg", measured="measured_{}_mg", estimated="{}_mg", true="true_{}_mg"),
    *_each_gas(
        "{} converted, %",
        is_early=True,
        measured="measured_{}_percent",
        estimated="estimated_{}_percent",
    ),
    *_each_gas(
        "{} at the tailpipe, mg/s",
        is_early=True,
        engine_out="engine_out_{}_mg_s",
        measured="measured_{}_mg_s",
        estimated="tailpipe_{}_mg_s",
    ),
    *SETPOINTS,
    *TEMPERATURES,
]
_HOTTEST = Panel("Hottest place in the catalyst, °C", {"estimated": "hottest_c"})
TRIP_PANELS = [*SETPOINTS, _commanded("fuel_on", "Fuel on"), _HOTTEST, TEMPERATURES[0]]
RUN_PANELS = [
    *SETPOINTS,
    *(TEMPERATURES[0], TEMPERATURES[4]),
    Panel("Exhaust temperature, °C", {"measured": "exhaust_temp_c"}),
    *_each_gas("{} as read, ppm", measured="{}_ppm"),
    Panel("Lateness of the tick, ms", {"measured": "lateness_ms"}),
]


def channel_panels(
    names: Iterable[str], units: Mapping[str, str], source: str = "measured"
) -> list[Panel]:
    """For the user's own channels."""
    return [
        Panel(f"{name}, {units.get(name, '')}".rstrip(", ").replace("degC", "°C"), {source: name})
        for name in names
    ]


def plots(
    panels: Iterable[Panel],
    drawn: Sequence[Drawn],
    marks_s: Sequence[float] = (),
    early_s: float | None = None,
) -> list[Figure]:
    """A panel for which there is no signal is left out. `marks_s` are drawn as red lines."""
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#c0262d"}}
    marks = [{**upright, "x0": at_s, "x1": at_s} for at_s in marks_s]
    made = []
    for panel in panels:
        traces = [
            _line(each, source, name)
            for each in drawn
            for source, name in panel.signals.items()
            if name in each.signals and not np.isnan(each.signals[name]).all()
        ]
        across = {"ticksuffix": " s", "range": [0, early_s] if early_s and panel.is_early else None}
        if traces:
            made.append(figure(panel.title, traces, "", xaxis=across, shapes=marks))
    return made


def source_keys(figures: Sequence[Figure], is_overlay: bool = False) -> list[Key]:
    used = {trace["meta"][0] for each in figures for trace in each.traces}
    return [
        key._replace(name=name, colour=INK, is_on=name not in ("true", "engine_out"))
        if is_overlay
        else key._replace(name=name)
        for name, key in _SOURCES.items()
        if name in used
    ]


def thinned(values: Floats, most: int = MOST_POINTS) -> NDArray[np.integer]:
    """The places to keep: both ends, and in each stretch the lowest, the highest and any gap."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 3))
    rows = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps = np.isnan(rows)
    lowest, highest = np.where(gaps, np.inf, rows), np.where(gaps, -np.inf, rows)
    within = np.array([lowest.argmin(axis=1), highest.argmax(axis=1), gaps.argmax(axis=1)])
    kept = np.minimum(within + np.arange(len(rows)) * width, len(values) - 1)
    return np.union1d(kept, [0, len(values) - 1])


def _line(drawn: Drawn, source: str, name: str) -> Trace:
    kept, style = thinned(drawn.signals[name]), _SOURCES[source]
    time_s, values = drawn.signals["time_s"][kept].round(2), drawn.signals[name][kept]
    key = drawn.key or style
    return line(time_s, values, key.colour, style.dash, name=style.text, meta=[source, key.name])
