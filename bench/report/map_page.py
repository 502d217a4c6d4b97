"""An engine map as contours over speed and load, with the points that were tested."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from bench.report import figures
from bench.report.figures import CONTROLS, INK, Figure
from bench.report.frame import article
from bench.setup.map_file import load_engine_map
from policy.model.engine_map import COLUMNS, EngineMap
from policy.model.point import Point

_TITLES = {
    "bsfc_g_kwh": "BSFC, g/kWh",
    "exhaust_temp_c": "Exhaust temperature, °C",
    "exhaust_g_s": "Exhaust flow, g/s",
    "co_ppm": "Engine-out CO, ppm",
    "nox_ppm": "Engine-out NOx, ppm",
    "thc_ppm": "Engine-out THC, ppm as C1",
    "spark_deg": CONTROLS[2],
}
_STEPS = 41
_LEAST_SPANS = (50.0, 0.35, 0.5)  # of speed, load and spark: less is the scatter of one setting
_RETARDED, _ADVANCED = 0, 1  # the ends of a spark range


def map_article(engine_map: EngineMap, name: str) -> Markup:
    envelope, points = engine_map.envelope, engine_map.table[:, :3]
    varies = np.ptp(points, axis=0) > _LEAST_SPANS
    has_area = varies[0] and np.ptp(envelope.load_ranges, axis=1).max() > _LEAST_SPANS[1]
    ends = {_ADVANCED: "At the most advanced spark", _RETARDED: "At the most retarded spark"}
    if np.ptp(envelope.spark_ranges, axis=2).max() <= _LEAST_SPANS[2]:
        ends = {_ADVANCED: "Over speed and load"}
    if has_area:
        plots = {heading: [*_contours(engine_map, end)] for end, heading in ends.items()}
    else:
        plots = {"The points": [*_along_a_line(engine_map, int(varies.argmax()))]}
    return article(
        "map",
        name=name,
        map=engine_map,
        spans=list(zip(points.min(axis=0), points.max(axis=0), strict=True)),
        is_reference=engine_map == load_engine_map(None),
        has_area=has_area,
        plots=plots,
        rows=list(zip(*engine_map.columns().values(), strict=True)),
    )


def _titles(engine_map: EngineMap) -> dict[int, str]:
    """By the column of the map's table."""
    shown = (name for name in _TITLES if engine_map.has_spark or name != "spark_deg")
    return {COLUMNS.index(name): _TITLES[name] for name in shown}


def _contours(engine_map: EngineMap, end: int) -> Iterator[Figure]:
    """The map along one end of its spark range. Beyond the tested loads it holds the nearest."""
    envelope, table = engine_map.envelope, engine_map.table
    speeds, loads = np.linspace(table[:, :2].min(axis=0), table[:, :2].max(axis=0), _STEPS).T
    spark_deg = 1e3 if end == _ADVANCED else -1e3
    grid = [envelope.clamp(Point(speed, load, spark_deg)) for load in loads for speed in speeds]
    rows = np.array([(*point, *engine_map.at(point))[: len(COLUMNS)] for point in grid])
    gaps = [p.spark_deg - envelope.spark_range(*p[:2])[end] for p in engine_map.points]
    is_on_it = np.abs(gaps) < _LEAST_SPANS[2]
    on, off = table[is_on_it], table[~is_on_it]
    style = {"ncontours": 12, "line": {"width": 0.5, "color": "#5b6573"}, "hoverinfo": "skip"}
    dot, ring = {"color": INK, "size": 6 if len(on) < 200 else 3}, {"symbol": "circle-open"}
    x, y = ({"range": [span[0], span[-1]]} for span in (speeds, loads))
    for column, title in _titles(engine_map).items():
        values = rows[:, column].reshape(_STEPS, _STEPS)
        kind = "contour" if np.ptp(values) > 1e-3 * np.abs(values).max() else "heatmap"
        tested, told = figures.rounded(on[:, column]), "%{customdata} at %{x} rpm, %{y} bar"
        traces = [
            figures.shaded(kind, speeds, loads, values, **style),
            *_untested(engine_map),
            figures.dots(off[:, 0], off[:, 1], dot | ring, hoverinfo="skip"),
            figures.dots(on[:, 0], on[:, 1], dot, customdata=tested, hovertemplate=told),
        ]
        yield figures.figure(title, traces, CONTROLS[0], CONTROLS[1], xaxis=x, yaxis=y)


def _untested(engine_map: EngineMap) -> Iterator[figures.Trace]:
    """White covers below and above the tested loads, whose edges a grid would make jagged."""
    speeds, loads = engine_map.envelope.speeds, np.array(engine_map.envelope.load_ranges)
    for edge, beyond in zip(loads.T, (loads.min() - 1, loads.max() + 1), strict=True):
        outline = [*speeds, speeds[-1], speeds[0]], [*edge, beyond, beyond]
        yield figures.line(*outline, "#fff", fill="toself", fillcolor="#fff", hoverinfo="skip")


def _along_a_line(engine_map: EngineMap, axis: int) -> Iterator[Figure]:
    rows = engine_map.table
    places = [str(p) if engine_map.has_spark else "" for p in engine_map.points]
    for column, title in _titles(engine_map).items():
        if column != axis:
            trace = figures.dots(rows[:, axis], rows[:, column], {"color": INK}, text=places)
            yield figures.figure(title, [trace], CONTROLS[axis])
