"""The cell's own load controller, which moves the throttle to get the torque that is asked for."""

import math

from sim_stubs.physics.lag import lag_share
from sim_stubs.settings import CellSettings

_MOST_TRIM_BAR = 3.0


class LoadController:
    """Feed-forward with a lead that overshoots, and an integrator for torque that fails to come."""

    def __init__(self, settings: CellSettings) -> None:
        self._lag_s, self._trim_per_s = settings.load_lag_s, settings.load_trim_per_s
        self._settling_s = max(1.5, 3 * self._lag_s)
        self._lead = _lead_for(settings.load_overshoot, self._lag_s, self._settling_s)
        self._settled_bar = self._expected_bar = self._trim_bar = 0.0

    def demand_bar(
        self, duration_s: float, setpoint_bar: float, measured_bar: float, awaits_boost: bool
    ) -> float:
        missing_bar = 0.0 if awaits_boost else self._expected_bar - measured_bar  # no wind-up
        trim_bar = self._trim_bar + self._trim_per_s * duration_s * missing_bar
        loaded = setpoint_bar > 0 and self._expected_bar > 0
        self._trim_bar = min(max(trim_bar, -_MOST_TRIM_BAR), _MOST_TRIM_BAR) if loaded else 0.0
        moved_bar = (setpoint_bar - self._settled_bar) * lag_share(duration_s, self._settling_s)
        self._settled_bar += moved_bar
        demand_bar = setpoint_bar + self._lead * self._settling_s * moved_bar / duration_s
        self._expected_bar += (demand_bar - self._expected_bar) * lag_share(duration_s, self._lag_s)
        return demand_bar + self._trim_bar


def _lead_for(overshoot: float, lag_s: float, settling_s: float) -> float:
    """The k for which a step through 1 + k·exp(−t/settling) and the lag overshoots by so much."""
    if not overshoot or not lag_s:
        return overshoot
    ratio, low, high = lag_s / settling_s, 0.0, 10.0
    for _ in range(30):
        lead = (low + high) / 2
        # The response is 1 + slow·exp(−t/settling) − (1 + slow)·exp(−t/lag).
        slow = lead / (1 - ratio)
        peak = lead * math.pow(slow * ratio / (1 + slow), ratio / (1 - ratio))
        low, high = (lead, high) if peak < overshoot else (low, lead)
    return low
