"""Steady state: over a window, every watched channel stays within a band and has little slope."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_BLOCK_S = 1.0  # readings are averaged this long first, so that the band does not measure noise


class Tolerance(NamedTuple):
    """With a `floor`, both are shares of the mean or of that floor, whichever is greater."""

    band: float  # from lowest to highest
    slope_per_min: float
    floor: float | None = None
    optional: bool = False  # it does not count while it has no readings


class Stability:
    """`unsteady` names the channel furthest from steady, and is empty once all are."""

    def __init__(self, tolerances: Mapping[str, Tolerance], window_s: float) -> None:
        self._tolerances = tolerances
        self._blocks: deque[list[float]] = deque(maxlen=round(window_s / _BLOCK_S))
        self._rows: list[list[float]] = []
        self.unsteady = "the window to fill"

    def add(self, time_s: float, readings: list[float]) -> None:
        """`readings` are in the order of the tolerances, and NaN where there is none."""
        if self._rows and time_s - self._rows[0][0] >= _BLOCK_S - 1e-6:
            self._blocks.append([_mean(column) for column in zip(*self._rows, strict=True)])
            self._rows = []
            if len(self._blocks) == self._blocks.maxlen:
                self.unsteady = self._furthest()
        self._rows.append([time_s, *readings])

    def _furthest(self) -> str:
        table = np.array(self._blocks)
        minutes, values = (table[:, 0] - table[:, 0].mean()) / 60, table[:, 1:]
        means, bands = values.mean(axis=0), np.ptp(values, axis=0)
        slopes = minutes @ (values - means) / (minutes @ minutes)
        worst, furthest = 1.0, ""
        for (name, allowed), mean, band, slope in zip(
            self._tolerances.items(), means.tolist(), bands.tolist(), slopes.tolist(), strict=True
        ):
            scale = 1.0 if allowed.floor is None else max(abs(mean), allowed.floor)
            excess = max(band / allowed.band, abs(slope) / allowed.slope_per_min) / scale
            if math.isnan(mean):
                excess = 0.0 if allowed.optional else math.inf
            if excess > worst:
                worst, furthest = excess, name
        return furthest


def _mean(values: tuple[float, ...]) -> float:
    good = [value for value in values if value == value]
    return sum(good) / len(good) if good else math.nan
