"""The report on runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, zip_longest
from typing import Any, NamedTuple

from markupsafe import Markup

from bench.report import answers, figures, panels
from bench.report.configuration import differences, flattened
from bench.report.digest import MOST_OWN_CHANNELS, MOST_STARTS, Digest
from bench.report.drawing import drawing
from bench.report.figures import COLOURS, GREY, Figure, Key
from bench.report.frame import article
from bench.report.signals import LONGEST_START_S
from bench.results.groups import COMPARED, decisive, differs_in_work
from bench.results.quantities import has_masses
from bench.results.records import Record
from bench.results.repeats import group_names
from policy.emissions import LIGHT_OFF, LIGHT_OFF_HOLD_S
from policy.model.parameters import Catalyst

_FACTORS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.2, 1.5, 2, 3, 5, 10]
_NO_GROUP = Key("in no group", GREY, name="none")


class Row(NamedTuple):
    """A test, with the legend's entry that it is drawn under."""

    label: str
    run: Digest
    test: Record
    key: Key


def runs_article(runs: Sequence[Digest], repeats: Mapping[str, Any] | None) -> Markup:
    found, compared = repeats, runs[0].comparison
    if not found and compared and (compared["starts"][1:] or compared["differences"]):
        found = compared["conclusion"]
    rows = _rows(runs, repeats)
    return article(
        "runs",
        runs=runs,
        rows=rows,
        found=found,
        answer=answers.answer(runs, found),
        names={str(run.path): run.name for run in runs},
        starts=_starts(rows),
        lives=list(_lives(rows)),
        differences=differences([run.configuration for run in runs]),
        status=answers.status,
        has_masses=has_masses,
        source_keys=panels.source_keys,
        flattened=flattened,
        drawing=drawing,
        differs_in_work=differs_in_work,
        decisive=decisive,
        COMPARED=COMPARED,
        LIGHT_OFF=LIGHT_OFF,
        LIGHT_OFF_HOLD_S=LIGHT_OFF_HOLD_S,
        LONGEST_START_S=LONGEST_START_S,
    )


def _rows(runs: Sequence[Digest], repeats: Mapping[str, Any] | None) -> list[Row]:
    """A colour stands for a group. Where there is only one group, it stands for a start."""
    tests = [(run, test) for run in runs for test in run.tests]
    labels = [
        ", ".join([run.name] * (len(runs) > 1) + [f"test {test['test']}"] * (len(run.tests) > 1))
        for run, test in tests
    ]
    names = [test["strategy"] or test["procedure"] for _, test in tests]
    if repeats:
        samples = [sample for run in runs for sample in run.samples]
        places = ((sample.run, sample.test.get("test")) for sample in samples)
        groups = dict(zip(places, group_names(samples, repeats["by"]), strict=True))
        names = [groups.get((str(run.path), test["test"]), "") for run, test in tests]
    if len(set(names)) == 1:
        names = labels
    named = enumerate(zip(filter(None, dict.fromkeys(names)), cycle(COLOURS)))
    keys = {name: Key(name, colour, name=f"of-{n}") for n, (name, colour) in named}
    return [
        Row(label, *test, keys.get(name, _NO_GROUP))
        for label, test, name in zip(labels, tests, names, strict=True)
    ]


def _starts(rows: Sequence[Row]) -> dict[str, Any]:
    """Each group's first start is drawn before any's second."""
    groups: dict[Key, list[Row]] = {}
    for row in (each for each in rows if each.test["test"] in each.run.starts):
        groups.setdefault(row.key, []).append(row)
    chosen = [row for turn in zip_longest(*groups.values()) for row in turn if row][:MOST_STARTS]
    is_overlay = len(chosen) > 1
    drawn = [
        panels.Drawn(row.run.starts[row.test["test"]], row.key if is_overlay else None)
        for row in chosen
    ]
    own = {panel.title: panel for row in chosen for panel in row.run.own_panels}
    shown = [*panels.START_PANELS, *list(own.values())[: 2 * MOST_OWN_CHANNELS]]
    plots = panels.plots(shown, drawn, early_s=_early_s([row.test for row in chosen]))
    keys = [*dict.fromkeys(each.key for each in drawn if each.key)]
    return {"plots": plots, "legend": keys + panels.source_keys(plots, is_overlay), "rows": chosen}


def _early_s(tests: Sequence[Record]) -> float | None:
    """Long enough to show every light-off, unless that is most of the start anyway."""
    times_s = [time_s for test in tests for time_s in test["light_off_90_s"].values()]
    if not times_s or None in times_s:
        return None
    early_s = 5 * math.ceil(2 * max(*times_s, 1) / 5)
    longest_s = min(max(test["duration_s"] for test in tests), LONGEST_START_S)
    return early_s if early_s < longest_s / 1.5 else None


def _lives(rows: Sequence[Row]) -> Iterator[tuple[Figure, list[tuple[Row, list[float]]]]]:
    """For each catalyst file that two runs share, its activity as each of them ended."""
    lives: dict[Catalyst, list[Row]] = {}
    for row in sorted(rows, key=lambda each: str(each.run.meta.get("started_utc"))):
        if row.test is row.run.tests[-1] and row.test["activity"] and row.test["activity_sigma"]:
            lives.setdefault(row.run.catalyst.changed(name="", activity=1.0), []).append(row)
    for life in (each for each in lives.values() if each[1:]):
        first, traces = life[0].run.catalyst, []
        ranges = [(row, _activity_range(row, first)) for row in life]
        for place, (row, (middle, low, high)) in enumerate(ranges, 1):
            bars = {"array": [high - middle], "arrayminus": [middle - low], "thickness": 1.2}
            colour = {"color": row.key.colour}
            traces.append(figures.dots([place], [middle], colour, error_y=bars | colour))
        x, y = {"dtick": 1 + len(life) // 12}, {"type": "log", "tickvals": _FACTORS}
        title = f"Activity of the catalyst “{first.name}”"
        yield figures.figure(title, traces, "Run, oldest first", xaxis=x, yaxis=y), ranges


def _activity_range(row: Row, base: Catalyst) -> list[float]:
    middle = row.test["activity"] * row.run.catalyst.activity / base.activity
    return [middle * math.exp(sigmas * row.test["activity_sigma"]) for sigmas in (0, -2, 2)]
