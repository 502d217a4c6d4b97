"""A dynamometer with a PI speed loop, and the elastic shaft between it and the engine."""

import math

from tests.third_cell.build import RPM_PER_RAD_S, STEP_S
from tests.third_cell.delay import Delay

FAST_SHARE = 1.41  # the true speed over the measured one, with the fault "fast"
_SUBSTEPS = 4  # to follow the firings and the shaft's ringing
_SUBSTEP_S = STEP_S / _SUBSTEPS


class Dynamometer:
    """One that cannot motor is an eddy-current brake: slower, and weak at a low speed."""

    def __init__(self, design, build, can_motor):
        self._build, self._can_motor = build, can_motor
        self._kg_m2 = design.engine_kg_m2 + design.dyno_kg_m2
        self._most_nm = 24 * design.nm_per_bar
        self._demands = Delay(5, (False, 0))
        self._torques = Delay(round(build.dyno_delay_s / STEP_S / 2))
        self.braking_nm = self._integral_nm = self._ramped_rpm = 0.0

    def step(self, hold, target_rpm, rad_s, faults):
        hold, target_rpm = self._demands.passed((hold, target_rpm))
        share = FAST_SHARE if "fast" in faults else 1
        if hold and "letgo" not in faults:
            most_rpm = self._build.dyno_rpm_s * STEP_S
            self._ramped_rpm += max(-most_rpm, min(most_rpm, target_rpm - self._ramped_rpm))
            wanted_nm = self._control(rad_s, self._ramped_rpm * share / RPM_PER_RAD_S)
        else:
            wanted_nm = self._integral_nm = 0.0
            self._ramped_rpm = rad_s * RPM_PER_RAD_S / share
        follows = 0.5 if self._can_motor else 0.15
        self.braking_nm += (self._torques.passed(wanted_nm) - self.braking_nm) * follows

    def _control(self, rad_s, wanted_rad_s):
        """The gains would damp a stiff shaft critically, were it not for the delays."""
        if self._can_motor:
            least_nm, most_nm = -self._most_nm, self._most_nm
        else:
            least_nm, most_nm = 0, self._most_nm * min(1, abs(rad_s) * RPM_PER_RAD_S / 900)
        gain_per_s, error_rad_s = self._build.dyno_gain_per_s, rad_s - wanted_rad_s
        more_nm = self._kg_m2 * gain_per_s**2 / 4 * error_rad_s * STEP_S
        self._integral_nm = max(least_nm, min(most_nm, self._integral_nm + more_nm))
        wanted_nm = self._kg_m2 * gain_per_s * error_rad_s + self._integral_nm
        return max(least_nm, min(most_nm, wanted_nm))


class Shaft:
    """Two masses and a spring, damped to a tenth of critical, and the torque sensor's filter."""

    def __init__(self, design):
        self._design = design
        reduced_kg_m2 = 1 / (1 / design.engine_kg_m2 + 1 / design.dyno_kg_m2)
        ringing_rad_s = 2 * math.pi * design.shaft_hz
        self._spring_nm_rad = reduced_kg_m2 * ringing_rad_s**2
        self._damper_nm_s = 0.2 * reduced_kg_m2 * ringing_rad_s
        self.engine_rad_s = self.dyno_rad_s = self.measured_nm = self._twist_rad = 0.0

    @property
    def engine_rpm(self):
        return max(self.engine_rad_s * RPM_PER_RAD_S, 0)

    def step(self, engine, braking_nm, cranking, faults):
        design, nm_per_bar = self._design, self._design.nm_per_bar
        starter_bar = 8 * max(0, 1 - self.engine_rpm / 280) if cranking else 0
        follows = _SUBSTEP_S / (design.torque_filter_s + _SUBSTEP_S)
        for _ in range(_SUBSTEPS):
            pistons_bar = engine.turn(max(self.engine_rad_s, 0) * _SUBSTEP_S, faults)
            # Friction fades near rest, so that it cannot turn the shaft backwards.
            loss_bar = engine.loss_bar * max(-1, min(1, self.engine_rad_s / 2))
            bearings_nm = 0.004 * self.dyno_rad_s + 0.5 * max(-1, min(1, self.dyno_rad_s))
            engine_nm = (pistons_bar + starter_bar - loss_bar) * nm_per_bar
            flange_nm = 0.0 if "shaft" in faults else self._carried_nm()
            dyno_nm = flange_nm - braking_nm - bearings_nm
            self.engine_rad_s += _SUBSTEP_S * (engine_nm - flange_nm) / design.engine_kg_m2
            self.dyno_rad_s += _SUBSTEP_S * dyno_nm / design.dyno_kg_m2
            self._twist_rad += _SUBSTEP_S * (self.engine_rad_s - self.dyno_rad_s)
            sensed_nm = braking_nm if design.cradle else flange_nm
            self.measured_nm += (sensed_nm - self.measured_nm) * follows

    def _carried_nm(self):
        slip_rad_s = self.engine_rad_s - self.dyno_rad_s
        return self._spring_nm_rad * self._twist_rad + self._damper_nm_s * slip_rad_s
