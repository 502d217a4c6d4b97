"""A measured cold start, in the columns of a cold-start table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, SamplePosition
from policy.model.gas import SPECIES

Mask = NDArray[np.bool_]

LONGEST_START_S = 600.0  # what comes later is not used
SHORTEST_START_S = 5.0

PLACES = {
    SamplePosition.MID: "mid",
    SamplePosition.OUT: "out",
    SamplePosition.TAILPIPE: "tailpipe",
}


def gas_column(gas: str, position: SamplePosition) -> str:
    return f"{gas}_{PLACES[position]}_ppm" if position in PLACES else f"{gas}_ppm"


ENGINE_OUT = tuple(gas_column(gas, SamplePosition.ENGINE_OUT) for gas in SPECIES)
INPUTS = ("exhaust_g_s", "exhaust_temp_c", *ENGINE_OUT)
GASES = tuple(gas_column(gas, position) for position in PLACES for gas in SPECIES)
OUTPUTS = (*STATE_NAMES, *GASES)


class CalibrationError(ValueError):
    """Data that nothing can be fitted to."""


@dataclass(frozen=True)
class Start:
    """`columns` has `time_s`, the INPUTS, and any of `profile_time` and the OUTPUTS.

    NaN is a missing value. Starts of one `group` repeat one experiment, and are held out together.
    """

    name: str
    columns: dict[str, Floats]
    group: str = ""

    @property
    def time_s(self) -> Floats:
        return self.columns["time_s"]

    def column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(len(self.time_s), np.nan))

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.column(name)).any())

    def filled(self, name: str) -> Floats:
        """With straight lines across gaps, and the ends held."""
        known = np.isfinite(self.columns[name])
        return np.interp(self.time_s, self.time_s[known], self.columns[name][known])

    def replaced(self, **columns: Floats) -> "Start":
        return Start(self.name, {**self.columns, **columns}, self.group)


def engine_out_of(column: str) -> str:
    """co_ppm for co_mid_ppm."""
    return ENGINE_OUT[GASES.index(column) % len(SPECIES)]
