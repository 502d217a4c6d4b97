"""The analyzer's four detectors, with their sample line: delay, lag, drift and noise."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from policy.model.gas import EXHAUST_G_MOL
from sim_stubs.devices.transducers import normal_draws
from sim_stubs.physics.lag import lag_share
from sim_stubs.settings import AnalyzerSettings

# Gases are always in this order and these units: CO ppm, CO2 %, NOx ppm, THC ppm.
AMBIENT_AIR = (0.0, 0.04, 0.0, 0.0)
ZERO_GAS = (0.0, 0.0, 0.0, 0.0)

_FUEL_G_PER_MOL_CARBON = 13.96
_SPAN_FILLS = 0.3  # at least, of the range in which a detector is zeroed
_DRIFT_LEVELS_OFF_H = 4.0


def exhaust_gas(wet_ppm: Sequence[float], fuel_share: float, dry_to_wet: float) -> list[float]:
    """What the detectors meet: CO and CO2 behind a chiller, NOx and THC on a heated line.

    `fuel_share` is fuel flow over exhaust flow. The carbon that is not CO or THC is CO2.
    """
    co, nox, thc = wet_ppm
    carbon_percent = 100 * fuel_share * EXHAUST_G_MOL / _FUEL_G_PER_MOL_CARBON
    co2 = max(carbon_percent - 1e-4 * (co + thc), 0.0)
    return [co / dry_to_wet, co2 / dry_to_wet + AMBIENT_AIR[1], nox, thc]


class Detectors:
    """A delay and a lag commute, so the lag's output is kept and read late."""

    def __init__(self, settings: AnalyzerSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        draws = rng.uniform(-1, 1, (6, 4))
        self.delays_s = (settings.delays_s * (1 + settings.timing_spread * draws[0])).tolist()
        self.lags_s = (settings.lags_s * (1 + settings.timing_spread * draws[1])).tolist()
        ranges = np.minimum(settings.ranges, np.divide(settings.span_gases, _SPAN_FILLS))
        self._errors = list(
            zip(
                (settings.zero_spread * ranges * draws[2]).tolist(),
                (settings.zero_drift_per_h * ranges * draws[3]).tolist(),
                (1 + settings.span_spread * draws[4]).tolist(),
                (settings.span_drift_per_h * draws[5]).tolist(),
                strict=True,
            )
        )
        self._shares = lru_cache(64)(lambda step_s: [lag_share(step_s, s) for s in self.lags_s])
        self._noise = normal_draws(rng, 4)
        self._times_s, self._on_s = [0.0], math.inf  # they count from that time
        self._history: list[Sequence[float]] = [AMBIENT_AIR]

    def advance(self, from_s: float, to_s: float, gas: Sequence[float]) -> None:
        """`gas` has flowed meanwhile."""
        self._on_s = min(self._on_s, from_s)
        until_s, duration_s = to_s - self._on_s, to_s - from_s
        channels = zip(self._history[-1], gas, self._shares(duration_s), strict=True)
        self._history.append([x + (to - x) * share for x, to, share in channels])
        self._times_s.append(until_s)
        if until_s - self._times_s[0] > 2 * max(self.delays_s) + 10:
            old = bisect_left(self._times_s, until_s - max(self.delays_s) - 1) - 1
            del self._times_s[:old], self._history[:old]

    def read(self, now_s: float) -> list[float]:
        time_s = max(now_s - self._on_s, 0.0)
        hours = _DRIFT_LEVELS_OFF_H * lag_share(time_s / 3600, _DRIFT_LEVELS_OFF_H)
        noise = next(self._noise)
        return [
            self._delayed(channel, time_s) * (gain + gain_drift * hours)
            + (zero + zero_drift * hours)
            + self._settings.noise[channel] * noise[channel]
            for channel, (zero, zero_drift, gain, gain_drift) in enumerate(self._errors)
        ]

    def _delayed(self, channel: int, time_s: float) -> float:
        times, then_s = self._times_s, time_s - self.delays_s[channel]
        after = bisect_left(times, then_s)
        if after in (0, len(times)):
            return self._history[min(after, len(times) - 1)][channel]
        old, new = self._history[after - 1][channel], self._history[after][channel]
        return old + (new - old) * (then_s - times[after - 1]) / (times[after] - times[after - 1])
