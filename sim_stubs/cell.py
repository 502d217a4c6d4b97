"""The whole simulated cell, with no I/O and no clock: frames and bytes in, frames and bytes out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst, ColdEngine
from sim_stubs.analyzers.detectors import AMBIENT_AIR, exhaust_gas
from sim_stubs.analyzers.instruments import Instruments
from sim_stubs.devices import dynamometer, ecu, gas_panel, pedal, xcp
from sim_stubs.devices.operator import Operator
from sim_stubs.devices.sensor_plan import Fitted, SensorPlan
from sim_stubs.devices.thermocouples import SPARE_IDS, ThermocoupleModules
from sim_stubs.devices.transducers import normal_draws
from sim_stubs.faults import AMOUNTS, AT_START, FAULTS, Fault, FaultError
from sim_stubs.links.wiring import Wiring
from sim_stubs.physics.catalyst import TrueCatalyst, varied
from sim_stubs.physics.engine import LOWEST_FIRING_RPM, Engine
from sim_stubs.physics.shaft import Shaft
from sim_stubs.physics.sizes import sizes_of
from sim_stubs.physics.warmth import Warmth
from sim_stubs.settings import CellSettings
from sim_stubs.stand_ins.can_node import CanNodes
from sim_stubs.stand_ins.terminals import Terminals

PERIOD_S = 0.1

_NO_COMMAND = EXTENDED | REMOTE | ERROR
_SLACK_S = 1e-6
_SHAFT_STEP_S = 0.02
_STEADY_RPM, _STEADY_BAR = 0.1, 0.002  # in one such step
_OVERHEAT_K_S = 120.0
_LIT_C = 300.0  # a brick that starts hotter is behind an engine that has just run
_COLD_KEYS = ("friction", "co", "thc", "start_co", "start_thc", "start_s", "warming_k_s")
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
        sensors: Mapping[str, Fitted] | None = None,
        soak_c: float | None = None,
    ) -> None:
        """With `soak_c`, the engine and the air are that cold. Without, the engine is kept warm."""
        catalyst, self._is_soaked = catalyst.soaked(soak_c), soak_c is not None
        self._sensors = plan = SensorPlan(catalyst, sensors or {})
        faults = [plan.aimed(fault) for fault in _checked(faults)]
        self.described = {"seed": seed, "start": list(start), "faults": [*map(str, faults)]}
        self.described |= settings.model_dump(mode="json")
        # A stream for each device, so that polling one never changes another's noise.
        streams = np.random.default_rng([abs(seed), seed < 0]).spawn(7)
        self._settings, self._noise = settings, normal_draws(streams[0], 8)
        self.catalyst = TrueCatalyst(
            catalyst, engine_map, tuple(start), settings, streams[1], list(plan.places.values())
        )
        sizes = sizes_of(settings, engine_map.envelope)
        cold = catalyst.cold_engine or ColdEngine()
        cold = varied(cold, settings.activity_spread / 2, streams[6], *_COLD_KEYS)
        warmth = Warmth(cold, soak_c, catalyst.ambient_c)
        self.engine = Engine(engine_map, catalyst.ambient_c, warmth, settings, sizes, streams[2])
        self.engine.has_run |= start[0] > _LIT_C
        self.shaft = Shaft(sizes, sizes.idle_rpm if settings.idling else 0.0)
        self.dynamometer = dynamometer.Dynamometer(self.shaft, settings, sizes)
        self.ecu = ecu.Ecu(engine_map.envelope, self.catalyst.walls.sensed_c, settings)
        self.pedal = pedal.Pedal(settings)
        self._operator = Operator(self.dynamometer, self.ecu, engine_map.envelope, settings)
        self.gas_panel = gas_panel.GasPanel(settings)
        inputs, celsius = list(plan.places), self.catalyst.celsius
        self._thermocouples = ThermocoupleModules(inputs, celsius, settings, streams[3])
        self.instruments = Instruments(settings.analyzer, *streams[4:6])
        self.analyzer_line = line = self.instruments.first
        self.analyzer, self.receive_bytes, self.take_bytes = line.analyzer, line.receive, line.take
        self.nodes = CanNodes()
        self._receivers = {
            dynamometer.COMMAND_ID: self.dynamometer.commands,
            ecu.COMMAND_ID: self.ecu.commands,
            pedal.COMMAND_ID: self.pedal.commands,
            gas_panel.COMMAND_ID: self.gas_panel.commands,
        }
        self.terminals = Terminals(sizes.nm_per_bar, plan.inputs, self._receivers, self._deliver)
        self._pending = sorted(faults, key=lambda fault: -fault.at_s)
        self._active: list[Fault] = []
        self._leak_share = self._stuck_bar = 0.0
        self.active_faults: set[str] = set()
        self._wiring = Wiring(self.active_faults)
        self.first_fuel_s: float | None = None
        self._time_s = -math.inf
        self._held_at_start = True
        self._inject_due_faults()

    @property
    def bus_off(self) -> bool:
        return "bus-off" in self.active_faults

    def receive_frame(self, frame: Frame) -> list[Frame]:
        """Hear one frame, and return the replies that come at once."""
        time_s, bus, can_id, flags, data = frame
        self._catch_up(time_s)
        if self.nodes.owns(frame):
            if self._wiring.connected:
                self.nodes.hear(frame)
            return []
        if flags & _NO_COMMAND or (self.active_faults and not self._wiring.delivers(can_id)):
            return []
        self._operator.heard_s = time_s
        if can_id in self._receivers:
            self._receivers[can_id].receive(can_id, data, time_s)
        elif can_id == xcp.COMMAND_ID and (said := self.answer_xcp(data, time_s)):
            return [Frame(time_s, bus, xcp.REPLY_ID, 0, said)]
        return []

    def answer_xcp(self, command: bytes, now_s: float) -> bytes | None:
        self._catch_up(now_s)
        if self.ecu.commands.hung or not self._wiring.is_plugged(xcp.COMMAND_ID):
            return None
        self._operator.heard_s = now_s
        reply = self.ecu.xcp.reply(command)
        return None if "ecu-silent" in self.active_faults else reply

    def step(self, now_s: float) -> list[Frame]:
        """Move on to `now_s`, and return each device's frames once."""
        self._catch_up(now_s)
        self._advance_to(now_s)
        noise = next(self._noise)
        frames = [
            self.dynamometer.status(now_s, noise[5], noise[6]),
            *self.ecu.status(now_s, self.engine, noise),
            self.gas_panel.status(now_s),
            *self.ecu.speed(now_s, self.shaft.engine_rpm, noise),
            *self._thermocouples.frames(now_s),
        ]
        carried = self._wiring.carry(frames, now_s)
        self.terminals.hear(carried if self._wiring.connected else frames, now_s)
        if self._thermocouples.has_spares:
            carried = [frame for frame in carried if frame.can_id not in SPARE_IDS]
        return self.nodes.beside(carried, now_s) if self._wiring.connected else carried

    def truth(self) -> dict[str, float]:
        """What no instrument of the cell shows exactly. Masses are totals so far."""
        engine, shaft = self.engine, self.shaft
        return {
            **self.catalyst.truth(),
            "fuel_g": engine.fuel_g,
            "bsfc_g_kwh": engine.exhaust.bsfc_g_kwh if engine.injecting else 0.0,
            "speed_rpm": shaft.dyno_rpm,
            "engine_rpm": shaft.engine_rpm,
            "peak_rpm": shaft.peak_rpm,
            "bmep_bar": engine.bmep_bar,
            "spark_deg": self.ecu.spark_deg,
            "throttle": engine.throttle,
            "fuel_on": float(engine.injecting),
            "injecting": float(engine.injecting),
            "firing": float(engine.firing),
            "unburnt_g": engine.unburnt_g,
            "coolant_c": engine.warmth.coolant_c,
            "shaft_held": float(self.dynamometer.holding),
            "shaft_broken": float(shaft.broken),
        }

    def differences(self) -> list[str]:
        """In words, what makes this cell emit otherwise than its map and catalyst file predict."""
        settings, catalyst = self._settings, self.catalyst
        capacities = " and ".join(f"{each - 1:+.0%}" for each in catalyst.heat_capacity_factors)
        departures = (
            (catalyst.activity_factor - 1, "activity {:+.0%}"),
            (set(catalyst.heat_capacity_factors) != {1}, f"heat capacity {capacities}"),
            (catalyst.wall_factor - 1, "the wall's heat capacity {:+.0%}"),
            (self._is_soaked and settings.activity_spread / 2, "cold factors within {:.0%}"),
            (self.engine.exhaust_offset_k, "exhaust {:+.0f} K"),
            (settings.pipe_heat_capacity_j_k, "a pipe of {:.0f} J/K"),
            (settings.water_g, "{:.3g} g of water"),
            (settings.firing_delay_s, "firing {:.2g} s after injection"),
            (settings.misfire_share, "{:.1%} misfire"),
            (settings.knock_retard_deg, "{:.2g}° of knock retard"),
            (settings.turbo_lag_s, "{:.2g} s of turbo lag"),
            (settings.load_overshoot, "{:.0%} load overshoot"),
            (settings.idling, "idling before the run"),
        )
        return [words.format(amount) for amount, words in departures if amount]

    def _deliver(self, can_id: int, now_s: float) -> bool:
        """A command that has come by another way than the bus."""
        self._catch_up(now_s)
        if reaches := self._wiring.is_plugged(can_id):
            self._operator.heard_s = now_s
            self._receivers[can_id].obey(now_s)
        return reaches

    def _catch_up(self, now_s: float) -> None:
        """Live through missed periods first, so that a late command meets a tripped watchdog."""
        if self._time_s == -math.inf:
            self._time_s = now_s
        elif now_s != self._time_s and (periods := round((now_s - self._time_s) / PERIOD_S)) > 1:
            for until_s in np.linspace(self._time_s, now_s, periods + 1)[1:].tolist():
                self._advance_to(until_s)

    def _advance_to(self, until_s: float) -> None:
        duration_s = until_s - self._time_s
        if duration_s < _SLACK_S:
            return
        if self._settings.takes == "spark":
            self._operator.act(self._time_s)
        if self.first_fuel_s is None and self._fuel_commanded():
            self.first_fuel_s = self._time_s
            self._inject_due_faults()
        self.gas_panel.advance(duration_s)
        self._advance_engine(duration_s)
        self._advance_catalyst(duration_s)
        exhaust, walls = self.engine.exhaust, self.catalyst.walls
        exhaust_c = walls.sensed_c if walls.sections else exhaust.temperature_c
        self.ecu.advance_sensors(duration_s, self.shaft.engine_rpm, exhaust, exhaust_c)
        self.instruments.advance(self._time_s, until_s, self._sample)
        self._time_s = until_s
        for receiver in self._receivers.values():
            if until_s > receiver.due_s and not receiver.hung:
                receiver.lapse()
        if not self.ecu.fuel_enabled:
            self.engine.injecting = self.engine.firing = False
        if self._pending or self._active:
            self._inject_due_faults()

    def _fuel_commanded(self) -> bool:
        turning = self.shaft.engine_rpm >= LOWEST_FIRING_RPM
        commanded = self.ecu.under_command or self._settings.takes == "spark"
        return commanded and self.ecu.fuel_enabled and turning

    def _advance_engine(self, duration_s: float) -> None:
        engine, shaft, unit = self.engine, self.shaft, self.ecu
        speed_rpm, load_bar, spark_deg = shaft.engine_rpm, engine.throttle_bar, unit.spark_deg
        engine.open_throttle(self._throttle_demand_bar(duration_s))
        engine.cranking = self.pedal.starter and not unit.powered_down
        self._turn_shaft(duration_s)
        unit.advance_spark(duration_s, shaft.engine_rpm, engine.throttle_bar)
        # Rounded, so that a steady engine runs exactly at a tested point of its map.
        midway = (
            round(50 * (speed_rpm + shaft.engine_rpm)) / 100,
            round(5000 * (load_bar + engine.throttle_bar)) / 10_000,
            (spark_deg + unit.spark_deg) / 2,
        )
        engine.exhale(duration_s, midway, self.gas_panel.air_l_min)

    def _turn_shaft(self, duration_s: float) -> None:
        """In short steps, until one of them changes nothing."""
        engine, shaft, fuel_enabled = self.engine, self.shaft, self.ecu.fuel_enabled
        steps = math.ceil(duration_s / _SHAFT_STEP_S - _SLACK_S)
        step_s, is_steady = duration_s / steps, False
        while steps:
            rpm, bar, count = shaft.engine_rpm, engine.throttle_bar, steps if is_steady else 1
            self.dynamometer.turn(count * step_s, engine.turn(count * step_s, rpm, fuel_enabled))
            steps -= count
            is_steady = (
                abs(shaft.engine_rpm - rpm) < _STEADY_RPM
                and abs(engine.throttle_bar - bar) < _STEADY_BAR
                and engine.firing == fuel_enabled
                and not shaft.broken
            )

    def _throttle_demand_bar(self, duration_s: float) -> float:
        engine, speed_rpm = self.engine, self.shaft.engine_rpm
        if self._settings.takes != "pedal":
            return self.dynamometer.throttle_demand_bar(duration_s, engine)
        efficiency = self.ecu.spark_efficiency(speed_rpm, engine.throttle_bar)
        return engine.load_at(self.pedal.throttle(self._time_s, speed_rpm), efficiency)

    def _advance_catalyst(self, duration_s: float) -> None:
        self._held_at_start &= not self.engine.fuel_g_s and not self.gas_panel.air_l_min
        if self._held_at_start:
            return
        if self.engine.fuel_g_s and self.engine.overheating:
            self.catalyst.heat(_OVERHEAT_K_S * duration_s)
        self.catalyst.advance(self.engine.exhaust, duration_s)
        self._thermocouples.advance(duration_s)

    def _sample(self, fixed_at: int | None) -> Sequence[float]:
        if not self.engine.fuel_g_s:
            return AMBIENT_AIR
        position = self.gas_panel.position if fixed_at is None else fixed_at
        wet_ppm = self.catalyst.sample_ppm(position)
        fuel_share = self.engine.fuel_g_s / max(self.engine.exhaust.flow_g_s, 1e-9)
        gas = exhaust_gas(wet_ppm, fuel_share, self._settings.analyzer.dry_to_wet)
        if leak := self._leak_share:
            return [own + leak * (air - own) for own, air in zip(gas, AMBIENT_AIR, strict=True)]
        return gas

    def _inject_due_faults(self) -> None:
        fired_s = AT_START if self.first_fuel_s is None else self._time_s - self.first_fuel_s
        while self._pending and self._pending[-1].at_s <= fired_s + _SLACK_S:
            self.inject(self._pending.pop())
        for fault in [each for each in self._active if each.until_s <= fired_s + _SLACK_S]:
            self.mend(fault)

    def wired_stop(self) -> None:
        """The cell's hard-wired stop: fuel and dynamometer go off for good, whatever hangs."""
        self.ecu.fuel_enabled = self.dynamometer.enabled = False
        self.ecu.powered_down = self.dynamometer.tripped = True

    def inject(self, fault: Fault) -> None:
        """Make a fault happen now, whatever its time."""
        self._active.append(fault)
        if fault.on_one_sensor:
            self._thermocouples.inject(fault.name, self._input_of(fault), self._time_s)
        match fault.name:
            case "shaft-break":
                self.shaft.broken = True
            case "dyno-stuck":
                self.dynamometer.stick(self.engine.throttle_bar)
            case "dyno-trip":
                self.dynamometer.enabled = False
            case "throttle-stuck":
                self._stuck_bar = self.engine.throttle_bar
        self._suffer()

    def mend(self, fault: Fault) -> None:
        """End a fault now. A watchdog that it has tripped still waits to be commanded off."""
        self._active.remove(fault)
        if fault.on_one_sensor:
            self._thermocouples.mend(fault.name, self._input_of(fault))
        self._suffer()
        self._wiring.mend()

    def _input_of(self, fault: Fault) -> int:
        return self._sensors.inputs[self._sensors.aimed(fault).sensor]

    def _suffer(self) -> None:
        """Every part is as the active faults leave it."""
        active, settings = self.active_faults, self._settings
        active.clear()
        active.update(fault.name for fault in self._active)
        size = {fault.name: fault.size for fault in self._active if fault.name in AMOUNTS}
        dyno, engine, unit = self.dynamometer, self.engine, self.ecu
        engine.misfire_share = max(
            settings.misfire_share,
            size.get("misfire", 0.0),
            ("cylinder-dead" in active) / settings.cylinders,
            float("spark-dead" in active or "stall" in active),
        )
        engine.seizing, engine.overheating = "stall" in active, "overtemperature" in active
        stuck_bar = self._stuck_bar if "throttle-stuck" in active else None
        engine.jammed_at_bar = math.inf if "throttle-open" in active else stuck_bar
        dyno.can_motor = settings.can_motor is not False and not engine.seizing
        dyno.stuck, dyno.commands.hung = "dyno-stuck" in active, "dyno-hung" in active
        dyno.powerless = "overspeed" in active
        dyno.tripped = "dyno-trip" in active or unit.powered_down
        signals = {"torque": dyno.torque, "speed": dyno.speed, "fuel-flow": unit.fuel_flow}
        for name, signal in signals.items():
            signal.frozen = f"{name}-frozen" in active
            signal.scale = size.get(f"{name}-scale", 1.0) * (-1 if f"{name}-sign" in active else 1)
        unit.knock_retard_deg = size.get("knock", settings.knock_retard_deg)
        unit.commands.hung = self.pedal.commands.hung = "ecu-hung" in active
        unit.spark_stuck, unit.oil_lost = "spark-stuck" in active, "oil-pressure" in active
        self.gas_panel.stuck_open = "air-stuck-open" in active
        self._leak_share = 1.0 if "probe-in-air" in active else size.get("sample-leak", 0.0)
        self.instruments.suffer(active)


def _checked(faults: Sequence[Fault]) -> Sequence[Fault]:
    for fault in faults:
        if fault.name not in FAULTS or not fault.at_s < math.inf:
            raise FaultError(f"there is no fault {fault}")
    return faults
