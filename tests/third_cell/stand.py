"""A third test stand, with physics and frames of its own. It imports nothing of lightoff.

It has what the others smooth over: a manifold that fills, single firings, a flare, a shaft that
rings, slow instruments and the thin face of the brick. This file joins the parts, and reports
what their sensors read.
"""

import math
import random
from collections import Counter
from typing import NamedTuple

from tests.third_cell import frames
from tests.third_cell.brick import Brick
from tests.third_cell.build import RPM_PER_RAD_S, STEP_S, random_build
from tests.third_cell.delay import Delay
from tests.third_cell.dynamometer import FAST_SHARE, Dynamometer, Shaft
from tests.third_cell.ecu import Ecu
from tests.third_cell.engine import Engine

FAULTS = {
    "dead": "no cylinder fires",
    "coil": "one cylinder does not fire",
    "misfire": "three firings in ten fail, at random",
    "shaft": "the shaft breaks",
    "letgo": "the dynamometer gives no torque",
    "fast": "the dynamometer turns 41 % faster than it is asked to, and than it says",
    "freeze": "the torque signal stands still",
    "sign": "the torque signal has the wrong sign",
    "unplug": "the ECU neither hears nor sends, and times out",
    "hang": "the ECU keeps its last demand, and repeats its last report",
}
_WATCHDOGS_S = {frames.DYNO_DEMAND: 0.6, frames.ECU_DEMAND: 0.3}
_BRICK_STEPS = 5
_TYPE_K_MOST_C = 1372


class Sample(NamedTuple):
    time_s: float
    engine_rpm: float
    fuel_g_s: float
    hottest_slice_c: float
    front_quarter_c: float
    asked: frames.Demand  # whether or not it was heard


class Stand:
    """`kind` is "torque" or "pedal" for what the ECU takes, or "brake": a pedal and a starter.

    `faults` maps a name to the seconds after the first demand for fuel at which it begins. With a
    negative time it is there from the start.
    """

    def __init__(self, design, kind, brick_c, coldness, seed, faults):
        assert faults.keys() <= FAULTS.keys()
        self._design, self._faults, self._chance = design, faults, random.Random(seed)
        self.build = build = random_build(self._chance, coldness)
        self._engine = Engine(design, build, coldness, self._chance)
        self._ecu = Ecu(design, build, self._engine, takes_torque=kind == "torque")
        self._dyno = Dynamometer(design, build, can_motor=kind != "brake")
        self._shaft, self._brick = Shaft(design), Brick(design, brick_c)
        self.history, self.fuelled_s = [], None
        self.raw_fuel_g = self.longest_knock_s = self._knock_s = 0.0
        self._steps, self._exhausts = 0, []
        self._asked = self._heard = frames.Demand()
        self._heard_s, self._ecu_timed_out, self._dyno_timed_out = {}, False, False
        self._meter, self._metered_g_s = Delay(round(design.meter_delay_s / STEP_S)), 0.0
        self._reports = {
            frames.DYNO_STATE: (1 / build.dyno_report_hz, self._dyno_state),
            frames.ECU_STATE: (1 / build.ecu_report_hz, self._ecu_state),
            frames.ECU_SLOW: (0.1, self._ecu_slow),
            frames.PYRO: (design.probe_period_s, self._pyro),
        }
        self._due_s = {can_id: self._chance.random() * 0.05 for can_id in self._reports}
        self._counters, self._last_sent, self._frozen_nm = Counter(), {}, None

    @property
    def time_s(self):
        return self._steps * STEP_S

    def hear(self, can_id, data):
        self._asked = self._asked.updated(can_id, data)
        if self._asked.inject and self.fuelled_s is None:
            self.fuelled_s = self.time_s
        if can_id == frames.DYNO_DEMAND or not (self._has("unplug") or self._has("hang")):
            self._heard, self._heard_s[can_id] = self._heard.updated(can_id, data), self.time_s

    def advance(self, to_s):
        """The frames sent until then, as (time, identifier, data)."""
        sent = []
        while self.time_s + STEP_S <= to_s + 1e-9:
            self._step()
            sent += self._due_frames()
        return sent

    def _has(self, fault):
        if fault not in self._faults:
            return False
        at_s = self._faults[fault]
        return at_s < 0 or (self.fuelled_s is not None and self.time_s >= self.fuelled_s + at_s)

    def _timed_out(self, can_id):
        return self.time_s - self._heard_s.get(can_id, math.inf) > _WATCHDOGS_S[can_id]

    def _step(self):
        engine, shaft, heard = self._engine, self._shaft, self._heard
        faults, rpm = {each for each in self._faults if self._has(each)}, shaft.engine_rpm
        self._ecu_timed_out = "hang" not in faults and self._timed_out(frames.ECU_DEMAND)
        self._dyno_timed_out = self._timed_out(frames.DYNO_DEMAND)
        demand = frames.Demand() if self._ecu_timed_out else heard
        measured_bar = shaft.measured_nm / self._design.nm_per_bar
        engine.forget_start_if_still(rpm)
        self._ecu.step(self._steps, rpm, demand, measured_bar, "dead" in faults)
        engine.breathe(rpm, self._ecu)
        hold = heard.hold and not self._dyno_timed_out
        self._dyno.step(hold, heard.target_rpm, shaft.dyno_rad_s, faults)
        shaft.step(engine, self._dyno.braking_nm, demand.starter, faults)
        self._count_harm()
        engine.warm_up()
        unmetered_g_s = self._meter.passed(engine.fuel_g_s) - self._metered_g_s
        self._metered_g_s += unmetered_g_s * STEP_S / self._design.meter_lag_s
        self._exhausts.append(engine.exhaust())
        self._steps += 1
        if len(self._exhausts) == _BRICK_STEPS:
            self._brick.step(_BRICK_STEPS * STEP_S, self._exhausts)
            self._exhausts = []
            brick_c = max(self._brick.slices_c), self._brick.front_quarter_c
            self.history.append(Sample(self.time_s, rpm, engine.fuel_g_s, *brick_c, self._asked))

    def _count_harm(self):
        self.raw_fuel_g += self._engine.fuel_g_s * (1 - self._engine.burnt_share) * STEP_S
        # A firing without knock takes back only its own time, so that misfires hide nothing.
        if self._heard.override and self._engine.knocks:
            self._knock_s += STEP_S
        else:
            self._knock_s = max(0, self._knock_s - STEP_S) if self._ecu.injecting else 0
        self.longest_knock_s = max(self.longest_knock_s, self._knock_s)

    def _due_frames(self):
        time_s = self.time_s
        for can_id, (period_s, read) in self._reports.items():
            if time_s < self._due_s[can_id]:
                continue
            self._due_s[can_id] += period_s * self._chance.uniform(0.9, 1.1)
            values, from_ecu = read(), can_id in (frames.ECU_STATE, frames.ECU_SLOW)
            if from_ecu and self._has("unplug"):
                continue
            if not (from_ecu and self._has("hang")):
                self._last_sent[can_id] = values
            self._counters[can_id] += 1
            data = frames.packed(can_id, self._last_sent[can_id], self._counters[can_id])
            yield time_s, can_id, data

    def _dyno_state(self):
        ripple = 0 if self._design.cradle else 0.04 * math.sin(self._engine.phase_rad)
        error_bar = self._chance.gauss(0, 0.03) + self.build.torque_offset_bar
        torque_nm = self._shaft.measured_nm * (1 + ripple) + error_bar * self._design.nm_per_bar
        if self._has("freeze"):
            torque_nm = self._frozen_nm = torque_nm if self._frozen_nm is None else self._frozen_nm
        rad_s = self._shaft.dyno_rad_s
        rpm = rad_s * RPM_PER_RAD_S / (FAST_SHARE if self._has("fast") else 1)
        rpm += self._chance.gauss(0, 1.5) * (rad_s > 1)
        return rpm, -torque_nm if self._has("sign") else torque_nm, self._dyno_timed_out

    def _ecu_state(self):
        rpm = max(0, self._shaft.engine_rpm + self._chance.gauss(0, 4))
        return self._ecu.injecting, self._ecu.spark_deg, rpm if self._shaft.engine_rad_s > 5 else 0

    def _ecu_slow(self):
        fuel_g_s = self._metered_g_s * (1 + self._chance.gauss(0, 0.015))
        return fuel_g_s, 90 - 70 * self._engine.coldness, self._ecu_timed_out

    def _pyro(self):
        noisy_c = (each + self._chance.gauss(0, 0.3) for each in self._brick.probes_c)
        return [min(_TYPE_K_MOST_C, each) for each in noisy_c]
