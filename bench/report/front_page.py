"""The page that `pareto` writes."""

from collections.abc import Sequence
from itertools import compress

from bench.report import figures
from bench.report.figures import COLOURS, GREY, INK, Figure, Key
from bench.report.frame import article, document, engine_in_words
from bench.results.quantities import GAS_NAMES, MASSES
from bench.solve.front_tables import Row
from policy.table import Policy

NEARLY_AS_CLEAN = 0.1

_FUEL = "bsfc_g_kwh"
_KEYS = [
    Key("policy", COLOURS[0], "markers"),
    Key("the one to take", COLOURS[1], "markers"),
    Key("two phases at the same BSFC", GREY, "markers", "simple"),
    Key("the paper", INK, "markers", "paper"),
]


def page(policy: Policy, front: list[Row], paper: list[Row]) -> str:
    """`policy` is any of the front's. `paper` is empty for any rig but the reference."""
    starts: dict[str, list[Row]] = {}
    for row in sorted(front, key=lambda each: (each["start"], each[_FUEL])):
        starts.setdefault(row["start"], []).append(row)
    cold = next(iter(starts.values()))
    numbers = {row["policy"]: n for n, row in enumerate(cold, 1)}
    for rows in starts.values():
        rows.sort(key=lambda row: numbers[row["policy"]])
    paper, taken = [row for row in paper if row["our_co_mg"] is not None], to_take(cold)
    plots = {
        start: [_plot(gas, rows, paper, numbers, taken) for gas in GAS_NAMES]
        for start, rows in starts.items()
    }
    values = {"starts": starts, "numbers": numbers, "taken": taken, "paper": paper, "plots": plots}
    engine, legend = engine_in_words(policy.engine_map, None), _KEYS if paper else _KEYS[:-1]
    values |= {"engine": engine, "legend": legend, "NEARLY_AS_CLEAN": NEARLY_AS_CLEAN}
    return document(article("front", policy=policy, **values))


def to_take(rows: Sequence[Row]) -> Row:
    """The most frugal of those that are nearly as clean as the cleanest.

    Each gas counts alike, as a multiple of the least that any policy emits of it.
    """
    least = {key: max(min(row[key] for row in rows), 1e-9) for key in MASSES}
    dirt = [sum(row[key] / least[key] for key in MASSES) for row in rows]
    is_clean = (own <= (1 + NEARLY_AS_CLEAN) * min(dirt) for own in dirt)
    return min(compress(rows, is_clean), key=lambda row: row[_FUEL])


def _plot(
    gas: str, rows: list[Row], paper: list[Row], numbers: dict[str, int], taken: Row
) -> Figure:
    def dots(own: list[Row], key: Key, prefix: str) -> figures.Trace:
        x, y = ([row[prefix + name] for row in own] for name in (_FUEL, f"{gas}_mg"))
        marker = {"color": key.colour, "size": 6 if key.name else 9}
        return figures.dots(x, y, marker, meta=[key.name])

    def labelled(own: list[Row], key: Key) -> figures.Trace:
        return dots(own, key, "") | {
            "mode": "markers+text",
            "text": [str(numbers[row["policy"]]) for row in own],
            "textposition": "top center",
            "customdata": [row["policy"] for row in own],
            "hovertemplate": "%{customdata}<br>%{y:.1f} mg at %{x:.1f} g/kWh",
        }

    traces = [
        dots(rows, _KEYS[2], "two_phase_"),
        dots([row for row in paper if row["start"] == rows[0]["start"]], _KEYS[3], ""),
        labelled([row for row in rows if row["policy"] != taken["policy"]], _KEYS[0]),
        labelled([row for row in rows if row["policy"] == taken["policy"]], _KEYS[1]),
    ]
    return figures.figure(f"{GAS_NAMES[gas]}, mg", traces, "Mean BSFC, g/kWh")
