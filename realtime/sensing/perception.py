"""From frames and bytes to readings, and from those to the catalyst's estimated state."""

import math
from operator import add, attrgetter

import numpy as np

from policy.model.catalyst import SamplePosition
from policy.model.engine_map import Exhaust
from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.roles import TOTALS
from realtime.config.settings import PERIOD_S, SetupError
from realtime.config.setup import Setup
from realtime.devices.hub import Devices
from realtime.observer.estimate import ObserverError
from realtime.observer.observer import UNKNOWN_ACTIVITY, Observer
from realtime.sensing.calculated import CalculatedChannels
from realtime.sensing.exhaust import air, measured, note_coolant
from realtime.sensing.firing import Combustion, is_firing, is_in_overrun
from realtime.sensing.gases import Gases
from realtime.sensing.panel import Panel
from realtime.sensing.sampling import Sampling
from realtime.sensing.thermocouples import Thermocouples
from realtime.tick import Command, TickInput

# The model's further states, as channels.
_PARTS = {"wall_c": "wall_c", "stored_o2": "stored_o2", "coolant_c": "model_coolant_c"}
_NUMBERS = ("exhaust_offset_k", "activity", "activity_sigma", "hottest_c", "hottest_sigma_k")
_FED = ("bsfc_g_kwh", "model_exhaust_g_s", *(f"engine_out_{gas}_mg_s" for gas in SPECIES))
_TAILPIPE = tuple(f"tailpipe_{gas}_mg_s" for gas in SPECIES)
_POSITIONS = tuple(SamplePosition)
_numbers_of = attrgetter(*_NUMBERS)


class Perception:
    """`values` holds every channel by name: a reading that is not good is NaN there."""

    def __init__(self, setup: Setup) -> None:
        self._setup, settings = setup, setup.settings
        self.devices = Devices(settings, setup.signals)
        self.readings = self.devices.readings
        self._gases = Gases(settings, self.devices.all)
        self.thermocouples = settings.thermocouple_names
        self._observer, self._sampling = self._new_observer(), Sampling(setup)
        self.judged = Thermocouples(setup.catalyst, setup.tips)
        note_coolant(self._observer, math.nan if setup.plan.soak_c is None else setup.plan.soak_c)
        states, names = self._observer.model.summary_names, self._observer.model.state_names
        self._part_rows = {own: names.index(name) for name, own in _PARTS.items() if name in names}
        estimated = [
            *states,
            *(f"{name[:-2]}_sigma_k" for name in states),
            *(f"open_loop_{name}" for name in states),
            *(f"{name}_innovation_k" for name in self.thermocouples),
        ]
        expected = [f"expected_{key}_ppm" for key in self._gases.observed_keys]
        # An estimate's row, but for the emitted masses at its end, and then what is known here.
        self._derived = [*estimated, *expected, *_TAILPIPE, *_NUMBERS, *TOTALS, *_FED]
        self.values: dict[str, float] = dict.fromkeys(self.readings, math.nan)
        self._healths = [f"{name}_health" for name in self.thermocouples]
        self.add_channels([*estimated, *_NUMBERS, *_FED, *_TAILPIPE, *TOTALS, *expected])
        self.add_channels([*self._gases.channels, *self._healths, *self._part_rows])
        self.add_channels([*settings.calculated])
        self._panel = Panel(self.readings, [*self.thermocouples, *self._gases.observed_channels])
        self._new_c, self._new_gases = np.split(self._panel.news, [len(self.thermocouples)])
        self.calculated = CalculatedChannels(settings.calculated)
        self.units = {name: reading.unit for name, reading in self.readings.items()}
        self.units |= {name: each.unit for name, each in settings.calculated.items() if each.unit}
        setup.engine_map.at(Point(0.0, 0.0, 0.0))  # builds its splines now, not in a tick
        self.totals = [0.0] * len(TOTALS)
        self.point = Point(0.0, 0.0, math.nan)
        self.fuel_on, self._commands_fuel = False, settings.takes != "spark"
        self.mapped_fuel_g_s, self._displacement_l = 0.0, settings.engine.displacement_l
        self._commands_valve = "sample_position" in settings.outputs
        self.estimate = self._observer.estimate
        self._clock_s: float | None = None
        self._health: tuple[int, ...] = ()
        self._counting, self._combustion = False, Combustion()

    @property
    def gas_doubt(self) -> str:
        return self._sampling.doubt

    def add_channels(self, names: list[str]) -> None:
        for name in names:
            if name in self.values:
                table = "calculated" if name in self._setup.settings.calculated else "channels"
                raise SetupError(f"{table}.{name}", "lightoff or another channel uses this name")
            self.values[name] = math.nan

    def update(self, tick: TickInput, command: Command | None, counting: bool) -> None:
        """`command` stands in for feedback that is not there. Totals grow only while `counting`."""
        now_s = tick.clock_s
        dt_s = PERIOD_S if self._clock_s is None else now_s - self._clock_s
        self._clock_s = now_s
        self.devices.receive(tick)
        for channel, time_s, value in tick.samples:
            self.readings[channel].update(value, time_s)
        values, judged = self.values, self.judged
        observer, sampling = self._observer, self._sampling
        self._panel.read(now_s, values)
        self._gases.update(now_s)
        note_coolant(observer, values.get("coolant_c", math.nan))
        exhaust = self._exhaust(command)
        self._combustion.update(exhaust.bsfc_g_kwh > 0, values.get("bmep_bar", math.nan))
        if exhaust.bsfc_g_kwh and not self._combustion.lit:
            exhaust = exhaust._replace(temperature_c=observer.ambient_c)
        if judged.update(dt_s, self._new_c, exhaust):
            observer.forget_thermocouples()
        if counting and not self._counting:
            sampling.begin_test()
            observer.begin_test()
        self._counting = counting
        sampling.update(dt_s, exhaust, self._combustion.lit, values)
        if sampling.doubt:
            observer.hold_activity(deaf=sampling.misleads)
        gas = self._new_gases * self._gases.to_wet, self._position(command)
        exhaust_c = values.get("exhaust_temp_c", math.nan)
        observer.step(dt_s, exhaust, judged.believed_c, *gas, exhaust_c)
        self._publish(exhaust, dt_s)
        self.calculated.update(values)

    def _known(self, role: str, otherwise: float) -> float:
        value = self.values.get(role, math.nan)
        return value if value == value else otherwise

    def _exhaust(self, command: Command | None) -> Exhaust:
        assumed = command or self.point
        speed = self._known("speed_rpm", assumed.speed_rpm)
        load = self._known("bmep_bar", assumed.bmep_bar)
        overridden = command and not (command.idling or command.own_spark)
        spark = self._known("spark_deg", assumed.spark_deg if overridden else math.nan)
        if spark != spark:
            spark = self._setup.envelope.spark_range(speed, load)[1]
        self.point = Point(speed, load, spark)
        commanded = command.fuel_on if command and self._commands_fuel else None
        self.fuel_on = is_firing(self.values, speed, commanded, self._displacement_l)
        if self.fuel_on:
            warm = self._setup.engine_map.at(self.point)
            mapped = self._observer.model.engine_out(warm, self._observer.state)
            self.mapped_fuel_g_s = mapped.fuel_g_s
            if not is_in_overrun(self.values, self._displacement_l):
                return measured(self._setup, self.point, mapped, self.values)
        added_l_min = self._known("aux_air_l_min", command.aux_air_l_min if command else 0.0)
        return air(self._setup, speed, added_l_min, self._observer.ambient_c)

    def _position(self, command: Command | None) -> SamplePosition:
        if not self._gases.switched:
            return SamplePosition.TAILPIPE
        commanded = command and self._commands_valve
        assumed = command.sample_position if command and commanded else SamplePosition.TAILPIPE
        return _POSITIONS[round(self._known("sample_position", assumed))]

    def _new_observer(self) -> Observer:
        setup = self._setup
        in_exhaust = setup.settings.inputs.get("exhaust_temp_c")
        activity = setup.plan.activity_prior or UNKNOWN_ACTIVITY
        lag_s = in_exhaust.lag_s if in_exhaust else 0.0
        try:
            return Observer(setup.catalyst, setup.tips, self._gases.observed, activity, lag_s)
        except ObserverError as error:
            raise SetupError("inputs", str(error)) from error

    def _publish(self, exhaust: Exhaust, dt_s: float) -> None:
        values, row = self.values, self.estimate.row.tolist()
        if self._counting:
            gained = *row[-3:], self._known("fuel_g_s", exhaust.fuel_g_s) * dt_s
            self.totals = [0.0 if each < 0 else each for each in map(add, self.totals, gained)]
        if (health := self.judged.health) is not self._health:
            self._health = health
            values.update(zip(self._healths, map(float, health), strict=True))
        for channel, place in self._part_rows.items():
            values[channel] = self._observer.state.item(place)
        row[-3:] = _numbers_of(self.estimate)
        row += *self.totals, exhaust.bsfc_g_kwh, exhaust.flow_g_s, *exhaust.mg_s
        values.update(zip(self._derived, row, strict=True))
        values.update(self._gases.values)
