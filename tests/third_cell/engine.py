"""An engine whose manifold takes time to fill, and whose cylinders fire one by one."""

import math

from tests.third_cell import steady
from tests.third_cell.build import STEP_S

TURNING_RPM, _STILL_RPM = 60, 30
_FUEL_J_G, _UNFIRED_C = 43000, 90
_LEFT_UNBURNT = 0.045  # of the fuel's heat, by a sound firing
_MISFIRE_SHARE = 0.3


class Engine:
    def __init__(self, design, build, coldness, chance):
        self._design, self._build, self._chance = design, build, chance
        self.coldness = coldness
        self.charge_bar = self.upstream_bar = 1.0  # after and before the throttle
        self.firings, self.running_s = 0, 0.0
        self.fuel_g_s = self.loss_bar = 0.0
        self.phase_rad = 0.0  # one turn from each firing to the next
        self.burnt_share = 0.0  # in the last firing
        self._air_g_s = self._imep_bar = self._rpm = self._spark_deg = 0.0
        self._cylinder, self._injecting = 0, False

    def forget_start_if_still(self, rpm):
        if rpm < TURNING_RPM:
            self.firings, self.running_s = 0, 0.0

    def breathe(self, rpm, ecu):
        """Begins a step: air, fuel and losses then hold while the crank turns."""
        self._rpm, self._injecting, self._spark_deg = rpm, ecu.injecting, ecu.spark_deg
        if self._design.turbo:
            self._boost(ecu.wanted_charge_bar)
        self._fill_manifold(ecu.opening)
        air_g_s = steady.air_g_s(self._design.displacement_l, rpm, self.charge_bar)
        self._air_g_s = air_g_s * self._build.flow_share
        self.fuel_g_s = self._air_g_s / steady.AIR_PER_FUEL / self._lambda() * self._injecting
        if self._injecting and self.firings:
            self.running_s += STEP_S
        friction_bar = steady.friction_bar(rpm, self.coldness)
        self.loss_bar = friction_bar + steady.pumping_bar(rpm, self.charge_bar)

    def turn(self, angle_rad, faults):
        """The pressure on the pistons in bar, with the pulses of compression and combustion."""
        self.phase_rad += angle_rad * self._design.cylinders / 2
        if self.phase_rad > 2 * math.pi:
            self.phase_rad -= 2 * math.pi
            self._fire(faults)
        if self._rpm < _STILL_RPM:
            self._imep_bar = 0.0
        pulse_bar = 1.1 * self._imep_bar + 2.5 * self.charge_bar * min(1, self._rpm / 200)
        return self._imep_bar + pulse_bar * math.sin(self.phase_rad) * 3 / self._design.cylinders

    def warm_up(self):
        warmed = self.fuel_g_s / self._design.displacement_l * 0.012 * STEP_S
        self.coldness = max(0, self.coldness - warmed)

    def exhaust(self):
        """Its flow in g/s, its temperature in °C, and the heat in W that can still burn."""
        burnt = self.burnt_share * self._injecting
        fired_c = steady.exhaust_c(self._rpm, self.charge_bar, self._spark_deg)
        # Of a rich mixture, only as much burns as there is oxygen for.
        burnable_g_s = self._air_g_s / steady.AIR_PER_FUEL * self._injecting
        return (
            self._air_g_s + self.fuel_g_s,
            burnt * fired_c + (1 - burnt) * _UNFIRED_C,
            burnable_g_s * (1 - burnt + _LEFT_UNBURNT * burnt) * _FUEL_J_G,
        )

    @property
    def knocks(self):
        """A cold engine bears 4° more."""
        if not (self._injecting and self.burnt_share and self.charge_bar > 0.6):
            return False
        limit_deg = steady.earliest_deg(self._rpm, self.charge_bar) + 3 + 4 * self.coldness
        return self._spark_deg > limit_deg

    def _boost(self, wanted_bar):
        driven = (0.25 + 0.75 * self.burnt_share) * self._injecting
        most_bar = 1 + min(1.15, max(0, self._rpm - 900) / 900) * driven
        goal_bar = max(1, min(most_bar, wanted_bar * 1.03))
        lag_s = 1350 / max(self._rpm, 800) if goal_bar > self.upstream_bar else 0.2
        self.upstream_bar += (goal_bar - self.upstream_bar) * STEP_S / lag_s

    def _fill_manifold(self, opening):
        """The cylinders empty it once in 1.67 cycles. An open throttle settles it sooner."""
        choked = opening / max(self._rpm, 1) / self.upstream_bar
        settled_bar = self.upstream_bar * choked / (1 + choked**4) ** 0.25
        openness = (self.charge_bar / self.upstream_bar) ** 4
        rate_per_s = 0.6 * max(self._rpm, 300) / 120 * (1 + 2 * openness)
        self.charge_bar += (settled_bar - self.charge_bar) * min(1, STEP_S * rate_per_s)

    def _lambda(self):
        """Every start is rich, and a cold one more so and for longer."""
        when_cold = 0.07 + 0.18 * math.exp(-self.running_s / 4)
        return 1 - self.coldness * when_cold - 0.05 * math.exp(-self.running_s / 1.5)

    def _fire(self, faults):
        self._cylinder = (self._cylinder + 1) % self._design.cylinders
        self.firings += self._injecting
        self.burnt_share = self._burn(faults) if self._injecting else 0
        efficiency = steady.spark_efficiency(self._rpm, self.charge_bar, self._spark_deg)
        fresh_bar = max(self.charge_bar - steady.RESIDUAL_BAR, 0)
        kept = min(1, 0.6 + self._rpm / 1500)  # a slow piston loses heat and gas
        mean_bar = self.burnt_share * steady.IMEP_PER_CHARGE * fresh_bar * efficiency * kept
        scatter = self._build.scatter_share * (1 + 4 * (1 - efficiency) + self.coldness)
        self._imep_bar = mean_bar * (1 + self._chance.gauss(0, scatter))

    def _burn(self, faults):
        share = self._chance.uniform(0, 0.8) if self.firings <= self._build.partial_firings else 1
        fails = (
            "dead" in faults
            or ("coil" in faults and self._cylinder == 0)
            or ("misfire" in faults and self._chance.random() < _MISFIRE_SHARE)
        )
        return 0 if fails else share
