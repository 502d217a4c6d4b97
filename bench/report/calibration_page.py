"""A calibration: whether the fit can be trusted, and the model beside each measurement."""

import re
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from bench.calibrate.result import by_group
from bench.calibrate.tables import PARTS, text_tables, trust
from bench.report import figures
from bench.report.figures import COLOURS, GREY, Figure, Key, Trace
from bench.report.frame import Answer, article, document, write
from bench.report.panels import TEMPERATURES
from bench.results.quantities import GAS_NAMES
from policy.calibration.calibrate import Calibration
from policy.calibration.judgement import Judgement
from policy.calibration.start import GASES, engine_out_of
from policy.model.arrays import Floats

_STATES = {each.signals["estimated"]: each.title.partition(",")[0] for each in TEMPERATURES}
_PLACES = ("behind monolith 1", "behind monolith 2", "at the tailpipe")
_WORDS = {"pre exponential": "rate", "cp": "specific heat", "inside": "heat transfer inside"}
_WORDS |= {"outside": "heat transfer outside", "co": "CO", "nox": "NOx", "thc": "THC"}
_UNITS = {"_per_s": "1/s", "_j_mol": "J/mol", "_j_kg_k": "J/(kg K)", "_w_m_k": "W/(m K)"}
_UNITS |= {"_w_k": "W/K", "_j_k": "J/K", "_g_l": "g/l", "_k_s": "K/s", "_s": "s", "_m": ""}
_MOST_POINTS = 150
_RAMP_S = 900.0


def write_page(path: Path, name: str, result: dict[str, Any], calibration: Calibration) -> None:
    sets = {"validation": calibration.validation, "training": calibration.training}
    charts = {
        f"{PARTS[part]}: {label}": (_temperatures(group[0]), _gases(group))
        for part, judgements in sets.items()
        for label, group in by_group(judgements).items()
    }
    starts = [each.start for judgements in sets.values() for each in judgements]
    tone, sentence, *more = trust(result)
    values = {
        "answer": Answer(sentence, tone, more),
        "warnings": result["warnings"],
        "names": {each["name"]: _in_words(each["name"]) for each in result["parameters"]},
        "tables": text_tables(result),
        "flows_g_s": [float(np.median(start.filled("exhaust_g_s"))) for start in starts],
        "hottest_c": max(float(start.filled("exhaust_temp_c").max()) for start in starts),
        "catalyst": calibration.catalyst,
        "simulated": result["simulated"],
    }
    write(path, document(article("calibration", name=name, charts=charts, **values)))


def _in_words(name: str) -> str:
    """Monolith 1, rate, NOx (1/s), for monoliths[0].pre_exponential_per_s.nox."""
    words, units = [], []
    for part in name.removeprefix("chemistry.").split("."):
        ending = next((each for each in _UNITS if part.endswith(each)), "")
        words.append(part.removesuffix(ending).replace("_", " "))
        units += [f" ({_UNITS[ending]})"] if _UNITS.get(ending) else []
    text = re.sub(
        r"monoliths\[(\d)]", lambda found: f"monolith {int(found[1]) + 1}", ", ".join(words)
    )
    text = re.sub(rf"\b({'|'.join(_WORDS)})\b", lambda found: _WORDS[found[1]], text)
    return text[0].upper() + text[1:] + "".join(units)


def _temperatures(each: Judgement) -> tuple[list[Figure], list[Key]]:
    colours = dict(zip(each.start.temperatures, cycle(COLOURS)))
    traces = [trace for name, c in colours.items() for trace in _pair(each, name, c, np.inf)]
    keys = [Key(_STATES.get(name, name), colour) for name, colour in colours.items()]
    return [figures.figure("Temperatures, °C", traces, "Time, s")] * bool(traces), keys


def _gases(group: Sequence[Judgement]) -> tuple[list[Figure], list[Key]]:
    """The gas that enters is drawn as dots only where it was measured."""
    first, plots, keys = group[0].start, [], []
    for place, label in enumerate(GAS_NAMES.values()):
        columns, entering = GASES[place :: len(GAS_NAMES)], engine_out_of(GASES[place])
        if not first.is_fed(columns[0]):
            continue
        until_s = max(_active_s(each, columns) for each in group)
        measured = first.measured(entering)
        mapped = np.where(np.isnan(measured), first.column(entering), np.nan)
        traces = _drawn(first.time_s, measured, mapped, GREY, until_s, "dash")
        keys += [Key("entering, measured", GREY, "markers")] * bool(np.isfinite(measured).any())
        keys += [Key("entering, from the map", GREY, "dash")] * bool(np.isfinite(mapped).any())
        for column, where, colour in zip(columns, _PLACES, COLOURS, strict=False):
            pairs = [trace for each in group for trace in _pair(each, column, colour, until_s)]
            traces += pairs
            keys += [Key(where, colour)] * bool(pairs)
        plots.append(figures.figure(f"{label}, ppm", traces, "Time, s"))
    return plots, list(dict.fromkeys(keys))


def _active_s(judgement: Judgement, columns: Sequence[str]) -> float:
    """Half as long again as the gas takes to vanish, as the rest of a start shows nothing."""
    start = judgement.start
    level = 0.05 * np.median(start.filled(engine_out_of(columns[0])))
    passing = np.any(
        [(start.column(c) > level) | (judgement.modelled[c] > level) for c in columns], 0
    )
    if start.time_s[-1] > _RAMP_S:  # on which the slip when hot is of interest too
        return np.inf
    return max(1.5 * float(np.sum(passing * np.gradient(start.time_s))), 5.0)


def _pair(each: Judgement, name: str, colour: str, until_s: float) -> list[Trace]:
    if not each.start.has(name):
        return []
    return _drawn(each.start.time_s, each.start.column(name), each.modelled[name], colour, until_s)


def _drawn(
    time_s: Floats, dots: Floats, line: Floats, colour: str, until_s: float, dash: str = "solid"
) -> list[Trace]:
    count = int(np.sum(time_s <= until_s))
    shown = slice(0, count, max(count // _MOST_POINTS, 1))
    return [
        figures.dots(time_s[shown], dots[shown], {"color": colour, "size": 4, "opacity": 0.45}),
        figures.line(time_s[shown], line[shown], colour, dash),
    ]
