"""All that the report shows of one run. It stays small however long the run was."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from bench.report import panels
from bench.report.configuration import configuration
from bench.report.figures import Figure
from bench.report.frame import MOST_ROWS, engine_in_words
from bench.report.panels import Drawn, Panel, channel_panels, plots
from bench.report.signals import Signals, between, of_start, read_signals
from bench.results.comparison import compare
from bench.results.records import tests_of
from bench.results.repeats import samples
from bench.results.sampling import Sampling
from bench.results.trace import Trace
from policy.model.thermocouples import THERMOCOUPLES
from realtime.procedures.cold_start import RESULT
from realtime.recording.reader import Run
from realtime.tick import Event, Level

BEFORE_TRIP_S, AFTER_TRIP_S = 10.0, 5.0
MOST_TRIPS, MOST_STARTS = 10, 8
MOST_OWN_CHANNELS = 15  # of each kind

_MOST_NAMED_CHANNELS = 3


class Trip(NamedTuple):
    event: Event  # the first of those that came within seconds
    plots: list[Figure]


class Digest:
    """Events are on the run's time axis, which counts from the first fuel on."""

    def __init__(self, run: Run, name: str) -> None:
        self.name, self.path, self.meta, self.ticks = name, run.path, run.meta, run.tick_count
        self.summary = {key: each for key, each in (run.summary or {}).items() if key != "events"}
        self.outcome = self.summary.get("outcome", "unfinished")
        self.verdict = self.summary.get("verdict")
        self.tests = tests = tests_of(run)
        self.comparison, self.samples = compare(run, tests), samples(run, tests)
        self.catalyst, self.places = run.setup.catalyst, run.setup.places
        self.configuration = configuration(run)
        self.engine = _engine(run) if any(test["co_mg"] is not None for test in tests) else ""
        events = [event._replace(clock_s=event.clock_s - run.fuel_on_s) for event in run.events]
        events = sorted([*_injected(run), *events], key=lambda event: event.clock_s)
        others = [event for event in events if not _is_result(event)]
        self.events, self.event_count = _most_telling(others), len(others)
        self.results = [*filter(_is_result, events)]  # of the procedure, but for those of starts
        self._draw(run, _first_trips(events)[:MOST_TRIPS])

    def _draw(self, run: Run, trips: list[Event]) -> None:
        def of(names: Iterable[str], source: str = "measured") -> list[Panel]:
            return channel_panels(list(names)[:MOST_OWN_CHANNELS], run.units, source)

        self.own_panels = of(name for name in self.places if name not in THERMOCOUPLES)
        self.own_panels += of(run.setup.settings.calculated, "calculated")
        whole = [*panels.RUN_PANELS, *self.own_panels, *of(run.setup.settings.channels)]
        named = [_named_channels(trip, run) for trip in trips]
        wanted = (
            name
            for panel in chain(whole, panels.START_PANELS, panels.TRIP_PANELS, *named)
            for source, name in panel.signals.items()
            # Without an engine the model ran on a guess, and its curves would mislead.
            if self.engine or not self.tests or source not in ("estimated", "engine_out")
        )
        with np.errstate(all="ignore"):
            signals, trace = read_signals(run, wanted), Trace.of(run)
            spans = trace.tests[:MOST_STARTS]
            self.starts = {span.number: of_start(signals, Sampling(trace, span)) for span in spans}
        self.trips = [_trip(*each, signals) for each in zip(trips, named, strict=True)]
        self.overview = plots(whole, [Drawn(signals)], [trip.clock_s for trip in trips])


def _engine(run: Run) -> str:
    setup = run.setup
    engine = engine_in_words(setup.engine_map, setup.plan.soak_c)
    if setup.plan.soak_c is None and setup.catalyst.cold_engine and "coolant_c" in run.units:
        return engine.replace("a warm engine", "an engine as warm as its coolant,")
    return engine


def _injected(run: Run) -> Iterator[Event]:
    for text in run.meta.get("cell", {}).get("faults", ()):
        when = text.partition("@")[2].partition("..")[0]
        at_s = -run.fuel_on_s if when == "start" else float(when)
        yield Event(at_s, Level.WARN, "injected", f"The simulated cell was given the fault {text}.")


def _is_result(event: Event) -> bool:
    return event.code.endswith("-result") and event.code != RESULT and bool(event.data)


def _most_telling(events: list[Event]) -> list[Event]:
    """Of too many, trips go first, then notes, then warnings, and among equals the earliest."""
    ranked = sorted(events, key=lambda e: (e.level < Level.STOP, e.code != "note", -e.level))
    kept = set(map(id, ranked[:MOST_ROWS]))
    return [event for event in events if id(event) in kept]


def _first_trips(events: list[Event]) -> list[Event]:
    firsts: list[Event] = []
    for event in (each for each in events if each.level >= Level.STOP):
        if not firsts or event.clock_s > firsts[-1].clock_s + AFTER_TRIP_S:
            firsts.append(event)
    return firsts


def _named_channels(trip: Event, run: Run) -> list[Panel]:
    """Those that its text names, unless its plots have them anyway."""
    shown = {name for panel in panels.TRIP_PANELS for name in panel.signals.values()}
    words = re.findall(r"\w*[_\d]\w*|^\w+", trip.text)
    named = [word for word in dict.fromkeys(words) if word in run.units and word not in shown]
    return channel_panels(named[:_MOST_NAMED_CHANNELS], run.units)


def _trip(event: Event, named: list[Panel], signals: Signals) -> Trip:
    around = between(signals, event.clock_s - BEFORE_TRIP_S, event.clock_s + AFTER_TRIP_S)
    return Trip(event, plots([*named, *panels.TRIP_PANELS], [Drawn(around)], [event.clock_s]))
