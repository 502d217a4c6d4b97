"""The one debouncer, and the few spans of time that every rule chooses from."""

from collections.abc import Hashable
from functools import cache

from realtime.config.settings import PERIOD_S

CONFIRMED_S = PERIOD_S  # a second reading, so that one bad number trips nothing
BRIEF_S = 0.5  # longer than a device takes to answer a command
STEADY_S = 1.0  # longer than a shaft takes to settle
LASTING_S = 3.0  # longer than the slowest throttle or turbine takes to make headway
PATIENCE_S = 10.0  # for what is slow and does no harm meanwhile


class Timers(dict[Hashable, float]):
    def lasted(self, key: Hashable, holds: bool, now_s: float, for_s: float) -> bool:
        """Whether this has held in every call for so long."""
        if not holds:
            self.pop(key, None)
        return holds and now_s - self.setdefault(key, now_s) >= for_s - 1e-6


@cache
def ticks(seconds: float) -> int:
    return round(seconds / PERIOD_S)


def lagged(value: float, towards: float, lag_s: float) -> float:
    """One tick of a first-order lag."""
    return value + (towards - value) * PERIOD_S / (lag_s + PERIOD_S)
