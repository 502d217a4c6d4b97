"""What results are worked out from: the channels and events of a run, and the tests among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import SUMMARY_NAMES
from policy.model.gas import SPECIES
from realtime.config.roles import GAS_CHANNELS, TOTALS
from realtime.config.settings import Settings
from realtime.config.setup import Setup
from realtime.recording.reader import Run, fuel_on_s
from realtime.tick import Event

_ROLLING_KM_H = 2.0  # above the noise of a satellite receiver at rest
_ALSO_TRUE = ("speed_rpm", "bmep_bar", "bsfc_g_kwh", *TOTALS, *SUMMARY_NAMES)
_CHANNELS = (
    *("test", "fuel_on", "set_fuel_on", "sample_position", "set_sample_position", "analyzer_mode"),
    *("analyzer_doubtful", "exhaust_g_s", "fuel_g_s", "model_exhaust_g_s", "lambda"),
    *("vehicle_km_h", "coolant_c", "hottest_c", "activity", "activity_sigma"),
    *(f"{place}_{gas}_mg_s" for place in ("engine_out", "tailpipe") for gas in SPECIES),
    *GAS_CHANNELS.values(),
    *_ALSO_TRUE,
    *(f"true_{name}" for name in _ALSO_TRUE),
)


def needed_channels(settings: Settings) -> list[str]:
    detectors = settings.detectors().values()
    states = (name for each in detectors for name in (each.mode_channel, each.doubt_channel))
    judged = (criterion.channel for criterion in settings.criteria)
    return [name for name in dict.fromkeys((*_CHANNELS, *states, *judged)) if name]


class Span(NamedTuple):
    """A test, from the tick of its first fuel to its last tick."""

    number: int
    first: int
    last: int

    @property
    def ticks(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def ends(self) -> slice:
        """The tick that ends each interval. A flow stands for the interval before its tick."""
        return slice(self.first + 1, self.last + 1)


@dataclass(frozen=True)
class Trace:
    """A channel that the run lacks reads as NaN."""

    setup: Setup
    events: Sequence[Event]
    channels: Mapping[str, Floats]
    is_finished: bool = True

    @classmethod
    def of(cls, run: Run, also: Iterable[str] = ()) -> "Trace":
        channels = run.columns(dict.fromkeys((*needed_channels(run.setup.settings), *also)))
        return cls(run.setup, run.events, channels, bool(run.summary) and not run.damage)

    def __getitem__(self, name: str) -> Floats:
        known = self.channels.get(name)
        return np.broadcast_to(np.nan, len(self.clock_s)) if known is None else known

    def has(self, name: str) -> bool:
        return name in self.channels and bool(np.isfinite(self[name]).any())

    def tick_at(self, clock_s: float) -> int:
        return int(np.searchsorted(self.clock_s, clock_s - 1e-6))

    @property
    def clock_s(self) -> Floats:
        return self.channels["clock_s"]

    @cached_property
    def zero_s(self) -> float:
        return fuel_on_s(self.events)

    @cached_property
    def is_commanded(self) -> bool:
        """False for another tool's log, in which firing is only inferred."""
        return any(event.code == "armed" for event in self.events)

    @cached_property
    def fuel_seen_late_s(self) -> float:
        """Where only the fuel meter shows that the engine fires."""
        is_metered = self.has("fuel_g_s") and not (self.is_commanded or self.has("fuel_on"))
        return self.setup.settings.emissions.fuel_delay_s * is_metered

    @cached_property
    def has_its_points(self) -> bool:
        """Without them, the engine map was read at a guess."""
        return self.has("speed_rpm") and self.has("bmep_bar")

    @cached_property
    def tests(self) -> list[Span]:
        """Fuel cuts and stops between a test's first and last tick belong to it."""
        test = np.nan_to_num(self["test"][:-1])
        numbers, firsts = np.unique(test, return_index=True)
        lasts = len(test) - np.unique(test[::-1], return_index=True)[1]
        found = map(Span, numbers.astype(int).tolist(), firsts.tolist(), lasts.tolist())
        spans = sorted((span for span in found if span.number), key=lambda span: span.first)
        return spans if self.is_commanded else [self._as_logged(span) for span in spans]

    def _as_logged(self, span: Span) -> Span:
        """Only afterwards does a log show when its firing began, and which fuel was the last."""
        first_s, last_s = self.clock_s[span.first], self.clock_s[span.last]
        fuel = [e for e in self.events if e.code in ("fuel-on", "fuel-off") and e.clock_s < last_s]
        before = [event for event in fuel if event.clock_s <= first_s]
        if before and before[-1].code == "fuel-on" and span.first > 0:
            earliest = np.flatnonzero(self["test"][: span.first] > 0).max(initial=-1) + 1
            began = self.tick_at(before[-1].clock_s - self.fuel_seen_late_s)
            span = span._replace(first=max(began, int(earliest)))
        if fuel and fuel[-1].code == "fuel-off" and fuel[-1].clock_s > first_s:
            rolling = np.flatnonzero(self["vehicle_km_h"][: span.last + 1] > _ROLLING_KM_H)
            span = span._replace(last=int(rolling.max(initial=self.tick_at(fuel[-1].clock_s))))
        return span
