"""The whole simulated cell, with no I/O and no clock: frames and bytes in, frames and bytes out."""

import math
from collections.abc import Sequence

import numpy as np

from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from policy.model.catalyst import STATE_NAMES
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.model.point import Point
from sim_stubs import dynamometer, ecu, gas_panel, xcp
from sim_stubs.ak_line import AkLine
from sim_stubs.analyzer import Analyzer
from sim_stubs.catalyst import TrueCatalyst
from sim_stubs.detectors import AMBIENT_AIR, exhaust_gas
from sim_stubs.engine import LOWEST_FIRING_RPM, Engine
from sim_stubs.faults import FAULTS, Fault, FaultError
from sim_stubs.settings import CellSettings
from sim_stubs.thermocouples import ThermocoupleModules
from sim_stubs.wiring import Wiring

__all__ = ["PERIOD_S", "Cell", "CellSettings"]

PERIOD_S = 0.1

_SLACK_S = 1e-6
_OVERHEAT_K_S = 120.0
_DEFAULT_SETTINGS = CellSettings()


class Cell:
    """The first time that the cell is told is when it was switched on; any epoch will do."""

    def __init__(
        self,
        catalyst: Catalyst,
        engine_map: EngineMap,
        *,
        start: Sequence[float],
        seed: int,
        faults: Sequence[Fault] = (),
        settings: CellSettings = _DEFAULT_SETTINGS,
    ) -> None:
        self.described = {"seed": seed, "start": list(start), "faults": [*map(str, faults)]}
        # A stream for each device, so that polling one never changes another's noise.
        streams = np.random.default_rng([abs(seed), seed < 0]).spawn(6)
        self._settings, self._rng = settings, streams[0]
        self.catalyst = TrueCatalyst(catalyst, tuple(start), settings, streams[1])
        self.engine = Engine(engine_map, catalyst.ambient_c, settings, streams[2])
        self.dynamometer = dynamometer.Dynamometer(settings)
        self.ecu = ecu.Ecu(engine_map.envelope, catalyst.ambient_c, settings)
        self.gas_panel = gas_panel.GasPanel(settings)
        names, celsius = self.catalyst.sensor_names, self.catalyst.celsius
        self._thermocouples = ThermocoupleModules(names, celsius, settings, streams[3])
        self.analyzer = Analyzer(settings.analyzer, streams[4])
        self._line = AkLine(self.analyzer, streams[5])
        self._receivers = {
            dynamometer.COMMAND_ID: self.dynamometer.receive,
            ecu.COMMAND_ID: self.ecu.receive,
            gas_panel.COMMAND_ID: self.gas_panel.receive,
        }
        self._pending = sorted(_checked(faults, names), key=lambda fault: -fault.at_s)
        self.active_faults: set[str] = set()
        self._wiring = Wiring(self.active_faults)
        self.first_fuel_s: float | None = None
        self._switched_on_s: float | None = None
        self._time_s = 0.0
        self._held_at_start = True

    @property
    def bus_off(self) -> bool:
        return "bus-off" in self.active_faults

    @property
    def analyzer_plugged(self) -> bool:
        return "analyzer-unplugged" not in self.active_faults

    def receive_frame(self, frame: Frame) -> list[Frame]:
        """Hear one frame, and return the replies that come at once."""
        self._catch_up(frame.time_s)
        if frame.flags & (EXTENDED | REMOTE | ERROR) or not self._wiring.connected:
            return []
        if frame.can_id in self._receivers:
            self._receivers[frame.can_id](frame)
        elif frame.can_id == xcp.COMMAND_ID:
            reply = self.ecu.xcp.reply(frame.data)
            if reply and "ecu-silent" not in self.active_faults:
                return [Frame(frame.time_s, frame.bus, xcp.REPLY_ID, 0, reply)]
        return []

    def step(self, now_s: float) -> list[Frame]:
        """Move on to `now_s`, and return each device's frames once."""
        self._catch_up(now_s)
        self._advance_to(now_s)
        noise = self._rng.standard_normal(7).tolist()
        frames = [
            self.dynamometer.status(now_s, noise[5], noise[6]),
            *self.ecu.status(now_s, self.engine, noise),
            self.gas_panel.status(now_s),
            *self._thermocouples.frames(now_s),
        ]
        return self._wiring.carry(frames, now_s)

    def receive_bytes(self, data: bytes, now_s: float) -> None:
        self._line.receive(data, self._uptime_s(now_s))

    def take_bytes(self, now_s: float) -> bytes:
        return self._line.take(self._uptime_s(now_s))

    def truth(self) -> dict[str, float]:
        """What no instrument of the cell shows exactly. Masses are totals so far."""
        count = 2 + 2 * len(self.catalyst.parameters.monoliths)
        truth = dict(zip(STATE_NAMES[:count], self.catalyst.six_states(), strict=False))
        truth["co_mg"], truth["nox_mg"], truth["thc_mg"] = self.catalyst.emitted_mg.tolist()
        fuel_on = self.ecu.fuel_enabled and self.engine.fuel_g_s > 0
        truth.update(
            fuel_g=self.engine.fuel_g,
            bsfc_g_kwh=self.engine.exhaust.bsfc_g_kwh if fuel_on else 0.0,
            speed_rpm=self.dynamometer.speed_rpm,
            bmep_bar=self.dynamometer.bmep_bar,
            spark_deg=self.ecu.spark_deg,
            fuel_on=float(fuel_on),
            hottest_c=self.catalyst.hottest_c(),
        )
        return truth

    def _uptime_s(self, now_s: float) -> float:
        if self._switched_on_s is None:
            self._switched_on_s = self._time_s = now_s
        return now_s - self._switched_on_s

    def _catch_up(self, now_s: float) -> None:
        """Live through missed periods first, so that a late command meets a tripped watchdog."""
        self._uptime_s(now_s)
        if (periods := round((now_s - self._time_s) / PERIOD_S)) > 1:
            for until_s in np.linspace(self._time_s, now_s, periods + 1)[1:].tolist():
                self._advance_to(until_s)

    def _advance_to(self, until_s: float) -> None:
        duration_s = until_s - self._time_s
        if duration_s < _SLACK_S:
            return
        firing = self.ecu.fuel_enabled and self.dynamometer.speed_rpm >= LOWEST_FIRING_RPM
        if firing and self.first_fuel_s is None:
            self.first_fuel_s = self._time_s
            self._inject_due_faults()
        self._advance_engine(duration_s, firing)
        self._advance_catalyst(duration_s, firing)
        self.analyzer.advance(self._uptime_s(until_s), self._sample() if firing else AMBIENT_AIR)
        self._time_s = until_s
        for device in (self.dynamometer, self.ecu, self.gas_panel):
            device.supervise(until_s)
        self._inject_due_faults()

    def _advance_engine(self, duration_s: float, firing: bool) -> None:
        dyno, unit = self.dynamometer, self.ecu
        speed_rpm, bmep_bar, spark_deg = dyno.speed_rpm, dyno.bmep_bar, unit.spark_deg
        dyno.advance(duration_s, firing)
        unit.advance_spark(duration_s, dyno.speed_rpm, dyno.bmep_bar)
        self.gas_panel.advance(duration_s)
        midway = Point(
            (speed_rpm + dyno.speed_rpm) / 2,
            (bmep_bar + dyno.bmep_bar) / 2,
            (spark_deg + unit.spark_deg) / 2,
        )
        self.engine.advance(duration_s, midway, firing, self.gas_panel.air_l_min)
        unit.advance_sensors(duration_s, dyno.speed_rpm, self.engine.exhaust.temperature_c)

    def _advance_catalyst(self, duration_s: float, firing: bool) -> None:
        self._held_at_start &= not firing and not self.gas_panel.air_l_min
        if self._held_at_start:
            return
        if firing and self.engine.overheating:
            self.catalyst.heat(_OVERHEAT_K_S * duration_s)
        self.catalyst.advance(self.engine.exhaust, duration_s)
        self._thermocouples.advance(duration_s, self.catalyst.celsius)

    def _sample(self) -> Sequence[float]:
        wet_ppm = self.catalyst.sample_ppm(self.gas_panel.position).tolist()
        fuel_share = self.engine.fuel_g_s / max(self.engine.exhaust.flow_g_s, 1e-9)
        return exhaust_gas(wet_ppm, fuel_share, self._settings.analyzer.dry_to_wet)

    def _inject_due_faults(self) -> None:
        if self.first_fuel_s is None:
            return
        fired_s = self._time_s - self.first_fuel_s
        while self._pending and self._pending[-1].at_s <= fired_s + _SLACK_S:
            self._inject(self._pending.pop())

    def _inject(self, fault: Fault) -> None:
        active = self.active_faults
        active.add(fault.name)
        if fault.on_one_sensor:
            self._thermocouples.inject(fault, self._time_s)
        self.dynamometer.stuck = "dyno-stuck" in active
        self.dynamometer.lost_shaft = "overspeed" in active
        self.ecu.spark_stuck = "spark-stuck" in active
        self.ecu.oil_lost = "oil-pressure" in active
        self.engine.overheating = "overtemperature" in active
        self.gas_panel.stuck_open = "air-stuck-open" in active
        self._line.garbling = "analyzer-garbage" in active
        self._line.silent = "analyzer-silent" in active or not self.analyzer_plugged


def _checked(faults: Sequence[Fault], sensor_names: Sequence[str]) -> Sequence[Fault]:
    for fault in faults:
        if fault.name not in FAULTS or not math.isfinite(fault.at_s):
            raise FaultError(f"there is no fault {fault}")
        if fault.sensor not in sensor_names:
            raise FaultError(f"{fault}: this catalyst has no sensor {fault.sensor}")
    return faults
