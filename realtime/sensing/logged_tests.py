"""Where the tests of another tool's log begin.

A test goes on through overrun and stops. A new one begins only after a real pause.
"""

import math
from collections.abc import Mapping

from realtime.config.settings import Settings
from realtime.procedures.parameters import COLD_BELOW_C, ColdStart, parameters
from realtime.sensing.firing import is_firing
from realtime.sensing.light_off import LightOff
from realtime.tick import Event, Level

_EXHAUST_CO2_PCT = 2.0  # no room's air has this much
_SECOND_TRY_WITHIN_S = 60.0  # a cold engine that stalls and is started again is in the same test
_LONGEST_STOP_S = 900.0  # the FTP-75 has one of ten minutes


class LoggedTests:
    def __init__(self, settings: Settings) -> None:
        self._displacement_l = settings.engine.displacement_l
        self._cold_below_c = parameters(settings, ColdStart).cold_below_c or COLD_BELOW_C
        self.number, self._light_off = 0, LightOff()
        self.is_firing = False
        self._fired_s, self._fuelled_since_s = -math.inf, math.inf
        self._hottest_c = math.inf  # a tick ago, since a tick of exhaust can add 30 K

    @property
    def is_open(self) -> bool:
        return self._fired_s > -math.inf

    def end(self) -> None:
        """So much of the log is missing that what follows is another test."""
        self._fired_s, self._fuelled_since_s, self.is_firing = -math.inf, math.inf, False

    def update(self, now_s: float, values: Mapping[str, float], fires: bool) -> list[Event]:
        """`fires` rests on the speed signal. Where that is dead, CO₂ confirms the other signs."""
        has_fuel = is_firing(values, math.inf, None, self._displacement_l)
        self._fuelled_since_s = min(self._fuelled_since_s, now_s) if has_fuel else math.inf
        fires = fires or (has_fuel and values.get("co2_pct", 0.0) > _EXHAUST_CO2_PCT)
        events = []
        if fires and not self.is_firing:
            events = self._fuel_on(now_s, min(self._hottest_c, values["hottest_c"]))
        elif self.is_firing and not fires:
            events = [Event(now_s, Level.INFO, "fuel-off", "Fuel off in the log.")]
        self.is_firing, self._fired_s = fires, now_s if fires else self._fired_s
        self._hottest_c = values["hottest_c"]
        return events + (self._light_off.update(now_s, values) if "bmep_bar" in values else [])

    def _fuel_on(self, now_s: float, hottest_c: float) -> list[Event]:
        began_s, pause_s = min(self._fuelled_since_s, now_s), now_s - self._fired_s
        events = [Event(began_s, Level.INFO, "fuel-on", "Fuel on in the log.")]
        is_cold = not hottest_c > self._cold_below_c
        if pause_s > (_SECOND_TRY_WITHIN_S if is_cold else _LONGEST_STOP_S):
            self.number += 1
            if not is_cold:
                text = f"The catalyst is at {hottest_c:.0f} °C, so this is no cold start."
                events.append(Event(now_s, Level.WARN, "catalyst-warm", text))
        return events
