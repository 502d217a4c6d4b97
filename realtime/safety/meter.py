"""The fuel meter, set beside the torque: its lag, and how rich the engine is known to run."""

import math

from realtime.config.settings import PERIOD_S
from realtime.safety.signals import History, clipped
from realtime.safety.timers import BRIEF_S, LASTING_S, STEADY_S, lagged
from realtime.sensing.expressions import Values

MAP_DOUBT = 0.25  # enrichment and the map's error: a share of its fuel, and of any move across it
_DRIFT_PER_S = 0.005  # of the map's fuel: warming and enrichment change it no quicker
_SETTLED_SHARE = 0.02  # a meter that moves less in a second has arrived


class FuelMeter:
    """At least `least_g_s` flowed with the torque that is measured now. It is NaN without a meter.

    `excess` is the share by which the fuel has outgrown what the same torque took before.
    """

    def __init__(self) -> None:
        self._read_g_s, self._richness, self._doubt = History(), 1.0, 1.0
        self.least_g_s = self.excess = self._peak_g_s = self._asked = 0.0

    @property
    def most_richness(self) -> float:
        return self._richness + self._doubt

    def read(self, values: Values, asked_g_s: float) -> None:
        """`asked_g_s` is the map's flow. After that has fallen, a slow meter still shows more."""
        # The fuel that makes a mixture rich finds no oxygen in the brick either.
        read_g_s = values.get("fuel_g_s", math.nan) * min(1.0, values.get("lambda", 1.0))
        self._read_g_s.append(read_g_s)
        peak_g_s = min(lagged(self._peak_g_s, asked_g_s, LASTING_S), read_g_s)
        self._peak_g_s = max(asked_g_s, peak_g_s)
        self.least_g_s = min(read_g_s, self._read_g_s[-2]) - (self._peak_g_s - asked_g_s)
        if not asked_g_s:
            self._doubt, self.excess = 1.0, 0.0

    def compare(self, least_burnt_g_s: float, most_burnt_g_s: float, asked: float) -> None:
        """The richness that is believed follows the one that is seen, but only slowly.

        `asked` is the power that the setpoints ask for, in any unit, or 0 if none can be told.
        """
        if not (asked and self.least_g_s > 0):
            self.excess = 0.0
            return
        moved, self._asked = abs(asked - self._asked) / max(asked, 1.0), asked
        self._doubt = min(lagged(self._doubt, 0.0, STEADY_S) + MAP_DOUBT * moved, 1.0)
        least, most = self.least_g_s / most_burnt_g_s, self.least_g_s / least_burnt_g_s
        if not abs(self._read_g_s.rise(STEADY_S)) < _SETTLED_SHARE * self._read_g_s[-1]:
            most = math.inf  # a slow meter may have further to go
        self.excess = lagged(self.excess, least / self._richness - 1 - self._doubt, BRIEF_S)
        seen, step = clipped(self._richness, least, most), (self._doubt + _DRIFT_PER_S) * PERIOD_S
        self._richness += clipped(seen - self._richness, -step, step)
