"""What goes into the observer's constructor and comes out of its step."""

from typing import NamedTuple

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition


class ObserverError(ValueError):
    """A catalyst or a set of sensors that the observer cannot serve."""


class GasChannel(NamedTuple):
    """One gas of an analyzer. Its reading follows the gas by a pure delay and a first-order lag."""

    gas: str  # co, nox or thc
    delay_s: float = 0.0
    lag_s: float = 0.0
    position: SamplePosition | None = None  # None follows the sample valve


class Estimate:
    """Each step of the observer overwrites it. Its arrays are parts of `row`, in this order:

    - `summary`: the state as t1_c to dt2_c; see `CatalystModel.summary_names`
    - `sigma_k`: the summary's standard deviation
    - `open_loop`: the summary by the model alone, from the same start
    - `innovations_k`: for each thermocouple, reading minus prediction, or NaN without a reading
    - `expected_gas_ppm`: what each gas channel should read
    - `tailpipe_mg_s`: CO, NOx and THC
    - `emitted_mg`: during this step, plus or minus the analyzer's news of the last seconds
    """

    exhaust_offset_k: float  # how much hotter the exhaust is than the map says
    activity: float  # multiplies the catalyst file's reaction rates
    activity_sigma: float  # the standard deviation of its natural logarithm
    hottest_c: float
    hottest_sigma_k: float

    def __init__(self, state: Floats, summaries: int, thermocouples: int, gases: int) -> None:
        self._state, self.started = state, not thermocouples
        ends = np.cumsum([summaries, summaries, summaries, thermocouples, gases, 3])
        self.row = np.zeros(ends[-1] + 3)
        self.parts = np.split(self.row, ends)
        self.summary, self.sigma_k, self.open_loop, self.innovations_k = self.parts[:4]
        self.expected_gas_ppm, self.tailpipe_mg_s, self.emitted_mg = self.parts[4:]

    @property
    def state(self) -> Floats:
        """A copy of the model's whole state."""
        return self._state.copy()
