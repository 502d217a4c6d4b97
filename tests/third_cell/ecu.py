"""The engine's own controller: injection, idle governor, spark, and throttle by torque or pedal.

A throttle's opening is given as the flow that it passes when choked, in bar of charge times rpm.
"""

import math

from tests.third_cell import steady
from tests.third_cell.build import STEP_S
from tests.third_cell.delay import Delay
from tests.third_cell.engine import TURNING_RPM

_LIMITER_RPM, _IDLE_SPARK_DEG = 6300, 8
_WIDE_OPEN = 0.99  # the charge, as a share of the pressure before the throttle
_FOLLOWS = 0.2  # the share of the way that throttle and spark go in one step


class Ecu:
    def __init__(self, design, build, engine, takes_torque):
        self._design, self._build, self._engine = design, build, engine
        self._takes_torque = takes_torque
        self.injecting, self.spark_deg, self.opening, self.wanted_charge_bar = False, 10.0, 0.0, 0.0
        self._demands = Delay(6, (0, 0))
        self._inject_until_s, self._revolutions = -1.0, 0.0
        self._idle_opening = self._idle_integral = 0.0
        self._mapped_charge_bar = self._load_integral_bar = 0.0

    def step(self, steps, rpm, demand, measured_bar, ignition_dead):
        self._inject(steps * STEP_S, rpm, demand.inject)
        load_nm, pedal_pct = self._demands.passed((demand.load_nm, demand.pedal_pct))
        idle_error, least = self._govern_idle(steps, rpm, demand.inject)
        wanted_deg = demand.angle_deg if demand.override else self._own_spark_deg(rpm, idle_error)
        self.spark_deg += (wanted_deg - self.spark_deg) * _FOLLOWS
        rpm = max(rpm, 100)
        if not self._takes_torque:
            opening = self._follow_pedal(rpm, pedal_pct, least)
        elif demand.inject:
            load_bar = load_nm / self._design.nm_per_bar
            if steps % 5 == 0 or not self._mapped_charge_bar:
                spark_deg = self.spark_deg if demand.override else None
                self._mapped_charge_bar = steady.charge_for_bar(rpm, load_bar, spark_deg)
            opening = self._follow_load(rpm, load_bar - measured_bar, least, ignition_dead)
        else:
            opening = self.wanted_charge_bar = self._mapped_charge_bar = 0.0
            self._load_integral_bar *= 0.99
        self.opening += (max(opening, least) - self.opening) * _FOLLOWS

    def _inject(self, time_s, rpm, wanted):
        if wanted:
            self._inject_until_s = time_s + self._build.cut_delay_s
        self._revolutions = self._revolutions + rpm / 60 * STEP_S if rpm > TURNING_RPM else 0
        synchronised = self._revolutions > self._build.sync_revolutions
        self.injecting = time_s <= self._inject_until_s and synchronised and rpm < _LIMITER_RPM

    def _govern_idle(self, steps, rpm, fuel_wanted):
        """The share by which the speed is below idle, and the least opening."""
        engine = self._engine
        idle_rpm = 800 + 250 * engine.coldness
        if steps % 50 == 0:
            charge_bar = steady.charge_for_bar(idle_rpm, 0, _IDLE_SPARK_DEG, engine.coldness)
            self._idle_opening = charge_bar * idle_rpm
        hunting_rpm = 15 * math.sin(steps * STEP_S * 2.1)
        error = (idle_rpm + hunting_rpm - rpm) / idle_rpm
        if self.injecting and engine.firings > 8:
            self._idle_integral = min(0.5, max(-0.12, self._idle_integral + 0.35 * error * STEP_S))
        start_air = 0.55 * math.exp(-engine.running_s / 1.2) if fuel_wanted else 0  # the flare
        share = 1 + self._idle_integral + max(-0.15, min(0.5, 0.9 * error)) + start_air
        return error, max(self._idle_opening * share, 0.2 * rpm)

    def _own_spark_deg(self, rpm, idle_error):
        charge_bar = self._engine.charge_bar
        if charge_bar * rpm > 1.6 * self._idle_opening:
            return steady.earliest_deg(rpm, charge_bar) - 2
        return _IDLE_SPARK_DEG + max(-8, min(10, 60 * idle_error))

    def _follow_load(self, rpm, short_bar, least, ignition_dead):
        """The map is a warm engine's, so a cold one gives less until the integral makes it up."""
        # With a dead ignition the integral winds up at once, which is the worst for the brick.
        closed_loop = self._engine.running_s > 1 or (ignition_dead and self.injecting)
        at_its_stop = self.opening < least * 1.02 and short_bar < 0
        if closed_loop and not at_its_stop:
            more_bar = self._build.load_integral_per_s * STEP_S * max(-2, min(2, short_bar))
            self._load_integral_bar = max(-2, min(3, self._load_integral_bar + more_bar))
        charge_bar = self._mapped_charge_bar + self._load_integral_bar / steady.IMEP_PER_CHARGE
        return self._open_for(rpm, min(2.1 if self._design.turbo else _WIDE_OPEN, charge_bar))

    def _follow_pedal(self, rpm, pedal_pct, least):
        """The turbo's pedal asks for a charge. The other's is a throttle angle."""
        dead_pct = self._build.dead_pedal_pct
        travel = max(0, pedal_pct - dead_pct) / (100 - dead_pct)
        if self._design.turbo:
            return self._open_for(rpm, least / rpm + 2.0 * travel**1.1 if travel else 0)
        return least + 9000 * travel**1.5

    def _open_for(self, rpm, charge_bar):
        """The inverse of the engine's throttle. The turbo is asked for the same charge."""
        self.wanted_charge_bar, upstream_bar = charge_bar, self._engine.upstream_bar
        ratio = min(charge_bar / upstream_bar, _WIDE_OPEN)
        return rpm * ratio / (1 - ratio**4) ** 0.25 * upstream_bar
