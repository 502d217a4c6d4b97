"""Closes the load loop in a cell that takes a pedal position."""

import math

from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.control.pedal_map import PedalMap
from realtime.safety.engine import EngineWatch
from realtime.tick import Command

# Until the torque answers there is nothing to control, and the pedal creeps up: slowly while the
# engine may just be late to fire, and then faster, to cross a wide dead band.
_FIRST_PCT, _MOST_UNFIRED_PCT, _AGAIN_SHARE = 4.0, 40.0, 0.7
_SLOW_PCT_S, _LATE_FIRING_S, _FAST_PCT_S = 3.0, 2.4, 12.0
_FROM_IDLE_PCT_S, _SPEEDING_UP_RPM_S = 7.0, 100.0
_ENOUGH_FUEL = 1.3  # times what the map gives for the load that is asked for
# Anti-windup: the pedal goes no further than this beyond where the load last answered.
_UNANSWERED_PCT = 20.0
_ANSWER_BAR, _ANSWER_RPM = 0.4, 150.0
# At light load the pedal is eased by the excess that is measured, not by one that is foreseen.
_LIGHT_BAR, _EASE_PCT_S, _EASE_PCT_S_PER_BAR = 4.0, 3.0, 12.0


class LoadLoop:
    """What it has learnt of the engine lasts for the run, through every restart."""

    def __init__(self, setup: Setup, engine: EngineWatch) -> None:
        self._engine_map, self._engine, self._torque = setup.engine_map, engine, engine.torque
        self._map = PedalMap()
        self._creeping_s, self._first_pct = 0.0, _FIRST_PCT
        self._answered = (0.0, math.inf, 0.0)  # pedal, load and speed

    def pedal_pct(self, command: Command, last: Command) -> float:
        """Called in each tick in which `command` asks for load. The gate limits the answer."""
        torque, speed_rpm = self._torque, self._torque.speed_rpm
        bmep_bar, rpm_s = torque.load_bar, torque.rpm_s
        if not last.under_load:
            self._map.rest()
            self._creeping_s, self._answered = 0.0, (0.0, math.inf, 0.0)
        self._map.follow(last.pedal_pct)
        if math.isnan(bmep_bar + speed_rpm):
            return last.pedal_pct
        if not self._engine.has_burnt:
            return self._creep(command, last.pedal_pct)
        if self._first_pct == _FIRST_PCT:  # a restart need not search the dead band again
            self._first_pct = max(_AGAIN_SHARE * last.pedal_pct, _FIRST_PCT)
        if self._engine.band.is_weak:
            return last.pedal_pct  # more air would only feed a runaway or flood the catalyst
        self._map.learn(bmep_bar, speed_rpm, rpm_s)
        wanted_pct = self._map.pedal_for(command.bmep_bar, command.speed_rpm)
        if command.bmep_bar < _LIGHT_BAR:
            ease_pct_s = _EASE_PCT_S + _EASE_PCT_S_PER_BAR * max(bmep_bar - command.bmep_bar, 0.0)
            wanted_pct = max(wanted_pct, last.pedal_pct - ease_pct_s * PERIOD_S)
        return min(wanted_pct, self._answered_pct(last.pedal_pct, bmep_bar) + _UNANSWERED_PCT)

    def _creep(self, command: Command, pedal_pct: float) -> float:
        self._creeping_s += PERIOD_S
        if self._engine.kind.motors:
            pct_s = _SLOW_PCT_S if self._creeping_s < _LATE_FIRING_S else _FAST_PCT_S
        else:
            pct_s = _FROM_IDLE_PCT_S * (self._torque.rpm_s < _SPEEDING_UP_RPM_S)
        fuel_g_s = self._engine.values.get("fuel_g_s", 0.0)
        if fuel_g_s > _ENOUGH_FUEL * self._engine_map.at(command.point).fuel_g_s:
            pct_s = min(pct_s, _SLOW_PCT_S)
        return min(max(pedal_pct + pct_s * PERIOD_S, self._first_pct), _MOST_UNFIRED_PCT)

    def _answered_pct(self, pedal_pct: float, bmep_bar: float) -> float:
        _, then_bar, then_rpm = self._answered
        speed_rpm = self._torque.speed_rpm
        if abs(bmep_bar - then_bar) > _ANSWER_BAR or abs(speed_rpm - then_rpm) > _ANSWER_RPM:
            self._answered = (pedal_pct, bmep_bar, speed_rpm)
        return self._answered[0]
