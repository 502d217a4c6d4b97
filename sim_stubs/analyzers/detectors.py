"""The analyzer's four detectors, with their sample line: delay, lag, drift and noise."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from policy.model.arrays import Floats, Floats2D
from policy.model.gas import EXHAUST_G_MOL
from policy.model.jit import in_place_with_nan
from sim_stubs.devices.transducers import normal_draws
from sim_stubs.settings import AnalyzerSettings

# Gases are always in this order and these units: CO ppm, CO2 %, NOx ppm, THC ppm.
AMBIENT_AIR = (0.0, 0.04, 0.0, 0.0)
ZERO_GAS = (0.0, 0.0, 0.0, 0.0)

_FUEL_G_PER_MOL_CARBON = 13.96
_SPAN_FILLS = 0.3  # at least, of the range in which a detector is zeroed
_DRIFT_LEVELS_OFF_H = 4.0
_KEPT_STEPS, _TIME_S = 4096, 4  # a row of the history has the four gases, and then its time
_DETECTOR = np.dtype(
    [(name, float) for name in ("delay_s", "lag_s", "zero", "zero_per_h", "gain", "gain_per_h")]
)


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
        draws, own = rng.uniform(-1, 1, (6, 4)), np.zeros(4, _DETECTOR)
        own["delay_s"] = settings.delays_s * (1 + settings.timing_spread * draws[0])
        own["lag_s"] = np.maximum(settings.lags_s * (1 + settings.timing_spread * draws[1]), 1e-12)
        ranges = np.minimum(settings.ranges, np.divide(settings.span_gases, _SPAN_FILLS))
        own["zero"] = settings.zero_spread * ranges * draws[2]
        own["zero_per_h"] = settings.zero_drift_per_h * ranges * draws[3]
        own["gain"] = 1 + settings.span_spread * draws[4]
        own["gain_per_h"] = settings.span_drift_per_h * draws[5]
        self.delays_s, self.lags_s = own["delay_s"], own["lag_s"]
        history, self._read = np.tile((*AMBIENT_AIR, 0.0), (_KEPT_STEPS, 1)), np.zeros(4)
        self._advance = _advance.bound(own, history)
        self._look = _look.bound(own, history, np.array(settings.noise, float), self._read)
        self._noise, self._newest = normal_draws(rng, 4), 0

    def advance(self, until_s: float, gas: Sequence[float]) -> None:
        """`gas` has flowed since the last call. Times count from when the cell was switched on."""
        self._newest = (self._newest + 1) % _KEPT_STEPS
        self._advance(self._newest, until_s, *gas)

    def read(self, time_s: float) -> list[float]:
        self._look(self._newest, time_s, *next(self._noise))
        return self._read.tolist()


@in_place_with_nan
def _advance(
    detectors: Annotated[Any, _DETECTOR],
    history: Floats2D,
    newest: int,
    until_s: float,
    co: float,
    co2: float,
    nox: float,
    thc: float,
) -> None:
    gas, old, new = (co, co2, nox, thc), history[newest - 1], history[newest]
    new[_TIME_S] = until_s
    for n in range(4):
        new[n] = old[n] - (gas[n] - old[n]) * math.expm1(
            (old[_TIME_S] - until_s) / detectors[n].lag_s
        )


@in_place_with_nan
def _look(
    detectors: Annotated[Any, _DETECTOR],
    history: Floats2D,
    sigmas: Floats,
    read: Floats,
    newest: int,
    time_s: float,
    co: float,
    co2: float,
    nox: float,
    thc: float,
) -> None:
    """The last four are standard normal draws."""
    draws = co, co2, nox, thc
    hours = -_DRIFT_LEVELS_OFF_H * math.expm1(-time_s / 3600 / _DRIFT_LEVELS_OFF_H)
    for n in range(4):
        own, at = detectors[n], newest
        then_s = max(time_s - own.delay_s, 0.0)
        while history[at - 1, _TIME_S] > then_s and at > newest + 2 - len(history):
            at -= 1
        old, new = history[at - 1], history[at]
        share = min((then_s - old[_TIME_S]) / max(new[_TIME_S] - old[_TIME_S], 1e-9), 1.0)
        gas = (old[n] + (new[n] - old[n]) * max(share, 0.0)) * (own.gain + own.gain_per_h * hours)
        read[n] = gas + own.zero + own.zero_per_h * hours + sigmas[n] * draws[n]
