"""The starts in a run, and when each gas lit off."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bench.report.signals import Signals, between
from policy.model.arrays import Floats
from policy.model.gas import SPECIES

LEVELS_PERCENT = (50, 90)
HOLD_S = 2.0  # a conversion counts once it has lasted this long
LONGEST_START_S = 300.0
MOST_STARTS = 100

_TAILPIPE = {"estimated": "tailpipe_{}_mg_s", "measured": "measured_{}_mg_s"}
_FIRING_TICKS = 10


class Start(NamedTuple):
    test: int
    began_s: float  # on the run's time axis; `signals` count from here
    signals: Signals

    def light_off_s(self, source: str, gas: str, percent: float) -> float | None:
        conversion = self.signals.get(f"{source}_{gas}_percent")
        return None if conversion is None else held_s(self.signals["time_s"], conversion, percent)


def find_starts(signals: Signals) -> tuple[list[Start], int]:
    """The first few of the tests that begin with the fuel, and how many there are."""
    test = np.nan_to_num(signals.get("test", np.empty(0)))
    firing = np.nan_to_num(signals.get("bsfc_g_kwh", np.zeros(len(test)))) > 0
    edges = np.flatnonzero(np.diff(test, prepend=0, append=0)).tolist()
    spans = [
        (first, last)
        for first, last in pairwise(edges)
        if test[first]
        and not (first >= _FIRING_TICKS and firing[first - _FIRING_TICKS : first].all())
    ]
    return [_start(signals, *span) for span in spans[:MOST_STARTS]], len(spans)


def held_s(time_s: Floats, values: Floats, level: float) -> float | None:
    """The first time from which `values` stay at or above `level` for `HOLD_S`."""
    edges = np.flatnonzero(np.diff(values >= level, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if time_s[end - 1] - time_s[first] >= HOLD_S - 1e-6:
            return float(time_s[first])
    return None


def _start(signals: Signals, first: int, last: int) -> Start:
    began_s = float(signals["time_s"][first])
    last = min(last, int(np.searchsorted(signals["time_s"], began_s + LONGEST_START_S)))
    own = between(signals, slice(first, last + 1), began_s)
    for name in own:
        if name.startswith("set_"):
            own[name][-1] = np.nan  # the last tick's command belongs to what follows
    for gas in SPECIES:
        own |= _conversions(own, gas) | _masses(own, gas)
    return Start(int(signals["test"][first]), began_s, own)


def _conversions(own: Signals, gas: str) -> Signals:
    engine_out = own.get(f"engine_out_{gas}_mg_s")
    if engine_out is None:
        return {}
    engine_out = np.where(engine_out > 0, engine_out, np.nan)
    return {
        f"{source}_{gas}_percent": 100 * (1 - own[name.format(gas)] / engine_out)
        for source, name in _TAILPIPE.items()
        if name.format(gas) in own
    }


def _masses(own: Signals, gas: str) -> Signals:
    """Since this start's own beginning."""
    masses = {
        name: own[name] - own[name][0] for name in (f"{gas}_mg", f"true_{gas}_mg") if name in own
    }
    if (mg_s := own.get(f"measured_{gas}_mg_s")) is not None:
        step_mg = mg_s * np.diff(own["time_s"], prepend=0)
        masses[f"measured_{gas}_mg"] = np.where(np.isnan(step_mg), np.nan, np.nancumsum(step_mg))
    return masses
