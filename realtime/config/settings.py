"""What the runtime needs to know about a cell. Each topic's tables have a module beside this."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from policy.model.parameters import Frozen
from policy.model.thermocouples import THERMOCOUPLES
from policy.spelling import did_you_mean
from realtime.config.analyzers import Analyzer, Emissions, Gas
from realtime.config.basics import PERIOD_S, SetupError
from realtime.config.buses import Bus, MessageOptions
from realtime.config.criteria import Calculated, Criterion
from realtime.config.detectors import Detectors
from realtime.config.drivers import Driver
from realtime.config.mapping import Input, Output
from realtime.config.modbus import Modbus
from realtime.config.roles import GAS_CHANNELS, INPUT_UNITS, OUTPUT_UNITS
from realtime.config.safety import Limit, Safety
from realtime.config.thermocouples import MAX_THERMOCOUPLES, Thermocouple
from realtime.config.xcp import Xcp

__all__ = ["PERIOD_S", "Settings", "SetupError"]


class Engine(Frozen):
    displacement_l: Annotated[float, Field(ge=0.02, le=100)] = 1.969
    """The swept volume, which converts between torque and BMEP."""
    motoring_volumetric_efficiency: Annotated[float, Field(ge=0, le=1.5)] = 0.15
    """The share of that volume which the engine pumps while it is motored with the fuel cut."""


class Dynamometer(Frozen):
    can_motor: bool | None = None
    """Whether it can turn the engine; by default it can, unless a `starter` output is mapped."""
    running_rpm: Annotated[float, Field(ge=200, le=5000)] = 500.0
    """If it cannot motor, the speed between cranking and idle at which the starter is released."""
    idle_s: Annotated[float, Field(ge=0.5, le=600)] = 2.0
    """If it cannot motor, how long the engine idles before it is loaded and before it stops."""


class Settings(Frozen):
    name: str = "cell"
    """The cell's name, which is shown with its runs."""
    engine: Engine = Engine()
    """The engine's size."""
    dynamometer: Dynamometer = Dynamometer()
    """How an engine is started on a brake that cannot motor it."""
    buses: Annotated[dict[str, Bus], Field(max_length=16)] = Field(default_factory=dict)
    """Up to 16 CAN buses, under names of your own."""
    messages: dict[str, MessageOptions] = Field(default_factory=dict)
    """Counters, checksums, constants and periods, by the name of the DBC's message."""
    inputs: dict[str, Input] = Field(default_factory=dict)
    """Where each input role is read."""
    thermocouples: dict[str, Thermocouple] = Field(
        default_factory=dict, max_length=MAX_THERMOCOUPLES
    )
    """Up to 64 thermocouples under names of your own, each with its source and its place."""
    channels: dict[str, Input] = Field(default_factory=dict)
    """Further readings under names of your own, which are recorded and which limits can watch."""
    outputs: dict[str, Output] = Field(default_factory=dict)
    """Where each output role is sent."""
    analyzer: Analyzer | None = None
    """An emission analyzer that speaks the AK protocol."""
    analyzers: dict[str, Analyzer] = Field(default_factory=dict, max_length=16)
    """Up to 16 such analyzers, under names of your own."""
    gases: dict[str, Gas] = Field(default_factory=dict)
    """How each gas is measured: `co`, `co2`, `nox`, `thc`, or `nox_engine_out` and the like."""
    emissions: Emissions = Emissions()
    """Corrections to the measured emissions."""
    xcp: Xcp | None = None
    """An ECU that gives measurements over XCP, or takes its spark there and not as an output."""
    modbus: Annotated[dict[str, Modbus], Field(max_length=32)] = Field(default_factory=dict)
    """Up to 32 Modbus devices, under names of your own."""
    drivers: Annotated[dict[str, Driver], Field(max_length=8)] = Field(default_factory=dict)
    """Up to 8 devices that a Python class of your own serves, under names of your own."""
    safety: Safety = Safety()
    """Rates, tolerances and the limits that always apply."""
    limits: tuple[Limit, ...] = ()
    """Limits of your own, on any channel."""
    calculated: Annotated[dict[str, Calculated], Field(max_length=200)] = Field(
        default_factory=dict
    )
    """Up to 200 channels that are calculated from others, under names of your own."""
    criteria: Annotated[tuple[Criterion, ...], Field(max_length=200)] = ()
    """Up to 200 conditions by which a run passes or fails."""
    procedures: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Each procedure's parameters, by its name."""

    @field_validator("inputs", "outputs", mode="before")
    @classmethod
    def _roles_are_known(cls, mapped: Any, info: Any) -> Any:
        known = INPUT_UNITS if info.field_name == "inputs" else OUTPUT_UNITS
        for role in mapped if isinstance(mapped, dict) else ():
            if role not in known:
                hint = did_you_mean(role, known) or " Is it for [channels] or [thermocouples]?"
                raise ValueError(f"{role} is no role.{hint}")
        return mapped

    @field_validator("gases")
    @classmethod
    def _gases_are_known(cls, gases: dict[str, Gas]) -> dict[str, Gas]:
        for key in gases.keys() - GAS_CHANNELS.keys():
            hint = did_you_mean(key, GAS_CHANNELS) or " They are co, nox, thc, co_mid and so on."
            raise ValueError(f"{key} is no gas.{hint}")
        return gases

    @field_validator("thermocouples", "channels")
    @classmethod
    def _names_are_free(cls, mapped: dict[str, Input], info: Any) -> dict[str, Input]:
        for name in mapped:
            for table in ("inputs", "thermocouples"):
                if name in info.data.get(table, ()):
                    raise ValueError(f"{name} is in [{table}] already")
            is_role = name in INPUT_UNITS and name not in THERMOCOUPLES
            if info.field_name == "thermocouples" and (is_role or not name.strip() or "." in name):
                raise ValueError(f"{name!r} cannot name a thermocouple: it is a role, or has a dot")
        return mapped

    @field_validator("modbus", "drivers")
    @classmethod
    def _device_names_are_free(cls, devices: dict[str, Any], info: Any) -> dict[str, Any]:
        for name in devices:
            if not name.strip() or name == "xcp" or name in info.data.get("modbus", ()):
                raise ValueError(f"{name!r} cannot name a device: it is empty, or taken")
        return devices

    @property
    def modbus_lines(self) -> list[list[str]]:
        """The Modbus devices' names. Those on one serial port are together."""
        lines: dict[tuple[bool, str], list[str]] = {}
        for name, table in self.modbus.items():
            line = (True, name) if table.host else (False, table.address)
            lines.setdefault(line, []).append(name)
        return list(lines.values())

    @property
    def spark_by_xcp(self) -> bool:
        return self.xcp is not None and self.xcp.gives_spark

    @property
    def takes(self) -> Literal["torque", "pedal", "spark"]:
        """How the cell is given its load. With "spark", somebody else runs the engine."""
        if "pedal_pct" in self.outputs:
            return "pedal"
        gives_spark = "spark_deg" in self.outputs or self.spark_by_xcp
        runs_engine = self.outputs.keys() & {"speed_rpm", "bmep_bar", "fuel_on"}
        return "spark" if gives_spark and not runs_engine else "torque"

    @property
    def can_motor(self) -> bool:
        said = self.dynamometer.can_motor
        return "starter" not in self.outputs if said is None else said

    @property
    def sources(self) -> dict[str, Input]:
        """Every mapped reading by its name, from whichever table."""
        return {**self.inputs, **self.thermocouples, **self.channels}

    @property
    def thermocouple_names(self) -> list[str]:
        """The paper's names in `[inputs]`, and then those of `[thermocouples]`."""
        return [*(name for name in THERMOCOUPLES if name in self.inputs), *self.thermocouples]

    @property
    def all_analyzers(self) -> dict[str, Analyzer]:
        """By their tables: `analyzer`, and `analyzers.NAME`."""
        named = {f"analyzers.{name}": each for name, each in self.analyzers.items()}
        return {"analyzer": self.analyzer, **named} if self.analyzer else named

    def detectors(self) -> Detectors:
        return Detectors([*self.inputs, *self.outputs], self.gases, self.all_analyzers)

    def gas(self, key: str) -> Gas:
        detector = self.detectors().get(key)
        return detector.given if detector else self.gases.get(key) or Gas()

    def wet_factor(self, key: str) -> float:
        """From a reading to a wet concentration that counts THC as C1."""
        given = self.gas(key)
        return given.carbon_atoms * (self.emissions.dry_to_wet if given.dry else 1.0)

    def mapped_inputs(
        self, device: str | Literal[True] | None = True
    ) -> Iterator[tuple[str, str, Input]]:
        """Key, name and entry of all inputs and channels, or of those that name this device."""
        for table in ("inputs", "thermocouples", "channels"):
            for name, source in getattr(self, table).items():
                if device is True or source.device == device:
                    yield f"{table}.{name}", name, source
