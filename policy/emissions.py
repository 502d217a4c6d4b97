"""From an analyzer's readings to masses, in the order of 40 CFR 1065. See docs/results.md."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from policy.model.arrays import Floats
from policy.model.gas import EXHAUST_G_MOL, SPECIES, SPECIES_G_MOL

MAX_DRIFT = 0.04  # of the result; a larger correction spoils the test
LIGHT_OFF = {"light_off_s": 0.5, "light_off_90_s": 0.9}  # the conversion that each key waits for
LIGHT_OFF_HOLD_S = 2.0
LONGEST_BRIDGE_S = 1.05  # readings further apart than this have a gap between them

_LONGEST_PERIOD_S = 10.0  # of a logger. What changes more seldom is a series of steps


class Response(NamedTuple):
    """A reading follows the gas by a pure delay and then a first-order lag."""

    delay_s: float
    lag_s: float


class Check(NamedTuple):
    """What one detector read on zero gas and on span gas."""

    zero: float
    span: float


class Correction(NamedTuple):
    """A straight line, which may therefore be applied to a mean or before the lag is undone."""

    gain: float = 1.0
    offset: float = 0.0

    def __call__(self, reading: Floats | float) -> Floats:
        return np.multiply(reading, self.gain) + self.offset


def drift_correction(span_gas: float, before: Check, after: Check) -> Correction:
    """Takes the mean zero reading to 0 and the mean span reading to the bottle's value."""
    zeros, spans = before.zero + after.zero, before.span + after.span
    if not spans > zeros:
        raise ValueError("span gas read no higher than zero gas")
    return Correction(2 * span_gas / (spans - zeros), -span_gas * zeros / (spans - zeros))


def mass_mg(gas: str, ppm_times_exhaust_g: float) -> float:
    """From the integral of wet concentration (THC as C1) times exhaust flow."""
    return 1e-3 * ppm_times_exhaust_g * SPECIES_G_MOL[SPECIES.index(gas)] / EXHAUST_G_MOL


def aligned_means(time_s: Floats, readings: Floats, response: Response, edges_s: Floats) -> Floats:
    """The mean concentration at the probe between each two of `edges_s`; NaN where unknown.

    The gas was x = y + lag·dy/dt, where y is the reading one delay later. Over an interval that
    needs only y's change from end to end, so the noise that it amplifies cancels in a sum.
    """
    read = at_times(time_s, readings, edges_s + response.delay_s)
    return (read[:-1] + read[1:]) / 2 + response.lag_s * np.diff(read) / np.diff(edges_s)


def at_times(time_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    """Linear interpolation that gives NaN beside a NaN, across a gap and beyond the ends."""
    if len(time_s) < 2:
        return np.full(len(wanted_s), math.nan)
    after = np.clip(np.searchsorted(time_s, wanted_s), 1, len(time_s) - 1)
    apart_s = time_s[after] - time_s[after - 1]
    share = (wanted_s - time_s[after - 1]) / apart_s
    between = values[after - 1] + share * (values[after] - values[after - 1])
    between[(share < 0) | (share > 1) | (apart_s > LONGEST_BRIDGE_S)] = math.nan
    on_earlier, on_later = np.abs(share * apart_s) < 1e-6, np.abs((1 - share) * apart_s) < 1e-6
    return np.where(on_earlier, values[after - 1], np.where(on_later, values[after], between))


def unheld(time_s: Floats, values: Floats) -> Floats:
    """A slow reading is held from one sample to the next. This draws straight lines between them.

    A hold that lasts longer than the usual one is a steady reading, up to its last sample.
    """
    changes = np.flatnonzero(np.diff(values) != 0) + 1
    changed_s = time_s[changes[np.isfinite(values[changes])]]
    if len(changed_s) < 3:
        return values
    period_s = float(np.median(np.diff(changed_s)))
    hold = np.searchsorted(changes, np.arange(len(values)), "right")
    since_s, until_s = np.r_[time_s[0], time_s[changes]][hold], np.r_[time_s[changes], np.inf][hold]
    is_steady = (until_s - since_s > 1.5 * period_s) & (until_s - time_s > 0.95 * period_s)
    is_sample = (time_s == since_s) | is_steady
    between = np.interp(time_s, time_s[is_sample], values[is_sample])
    return np.where(is_sample | np.isnan(between) | (period_s > _LONGEST_PERIOD_S), values, between)


def light_off_times(
    time_s: Floats, flows: Mapping[str, tuple[Floats, Floats]]
) -> dict[str, dict[str, float | None]]:
    """When half, and nine tenths, of each gas convert. `flows` are engine-out and tailpipe."""
    times: dict[str, dict[str, float | None]] = {key: dict.fromkeys(SPECIES) for key in LIGHT_OFF}
    for gas, (engine_out, tailpipe) in flows.items():
        conversion = 1 - tailpipe / np.where(engine_out > 0, engine_out, math.nan)
        for key, level in LIGHT_OFF.items():
            times[key][gas] = held_s(time_s, conversion, level)
    return times


def held_s(time_s: Floats, values: Floats, level: float) -> float | None:
    """The first time from which `values` stay at or above `level` for `LIGHT_OFF_HOLD_S`."""
    edges = np.flatnonzero(np.diff(values >= level, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if time_s[end - 1] - time_s[first] >= LIGHT_OFF_HOLD_S - 1e-6:
            return float(time_s[first])
    return None
