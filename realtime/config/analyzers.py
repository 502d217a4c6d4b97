"""The `[analyzer]`, `[analyzers]`, `[gases]` and `[emissions]` of a bench file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from policy.model.gas import AIR_PER_FUEL
from policy.model.parameters import Frozen, Positive
from realtime.config.basics import SerialLine, StaleAfter

GasName = Literal["co", "co2", "nox", "thc"]
PositionName = Literal["engine-out", "mid", "out", "tailpipe"]

_PETROL_G_L, _ETHANOL_G_L = 745.0, 789.0
_PETROL_G_PER_CARBON_MOL, _ETHANOL_G_PER_CARBON_MOL = 13.875, 23.035
_AIR_PER_ETHANOL = 9.0


class Gas(Frozen):
    dry: bool = False
    """Whether the gas is measured after its water has been removed."""
    delay_s: Annotated[float, Field(ge=0, le=20)] = 0.0
    """The time from the probe to the first response; the procedure `analyzer-check` measures it."""
    lag_s: Annotated[float, Field(ge=0, le=20)] = 0.0
    """The time constant of the response after the delay."""
    range: Positive | None = None
    """The top of the measuring range, in ppm, or in % for CO2."""
    span: Positive | None = None
    """The concentration of the span gas, in ppm, or in % for CO2."""
    carbon_atoms: Annotated[int, Field(ge=1, le=8)] = 1
    """The carbon atoms of the gas that THC is given as: 3 where it reads as propane."""


class Emissions(Frozen):
    dry_to_wet: Annotated[float, Field(ge=0.5, le=1)] = 0.88
    """The factor that turns a dry concentration into a wet one."""
    intake_water_fraction: Annotated[float, Field(ge=0, le=0.1)] | None = None
    """The mole fraction of water in the intake air, which turns on the humidity factor for NOx."""
    ethanol_pct: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The fuel's ethanol by volume, which sets the air that it needs and the carbon that it has."""
    flow_delay_s: Annotated[float, Field(ge=0, le=20)] = 0.0
    """How late the meter of `exhaust_g_s` shows a change."""
    fuel_delay_s: Annotated[float, Field(ge=0, le=20)] = 0.0
    """How late the meter of `fuel_g_s` shows a change."""
    volume_flow_at_c: Annotated[float, Field(ge=-20, le=40)] | None = None
    """The temperature, at 101.325 kPa, of a log's exhaust flow in litres; usually 20 or 0."""

    @property
    def air_per_fuel(self) -> float:
        """By mass and at lambda 1, for a cell whose map does not say."""
        petrol, ethanol = self._shares_by_mass()
        return petrol * AIR_PER_FUEL + ethanol * _AIR_PER_ETHANOL

    @property
    def fuel_g_per_carbon_mol(self) -> float:
        petrol, ethanol = self._shares_by_mass()
        return 1 / (petrol / _PETROL_G_PER_CARBON_MOL + ethanol / _ETHANOL_G_PER_CARBON_MOL)

    def _shares_by_mass(self) -> tuple[float, float]:
        ethanol_g = _ETHANOL_G_L * self.ethanol_pct
        petrol_g = _PETROL_G_L * (100 - self.ethanol_pct)
        return petrol_g / (ethanol_g + petrol_g), ethanol_g / (ethanol_g + petrol_g)


class Analyzer(SerialLine):
    port: str
    """A serial port such as `COM3`, or `socket://HOST:7700`, or `rfc2217://HOST:PORT`."""
    channel: Annotated[int, Field(ge=0, le=99)] = 0
    """The channel number in each AK request, as in `AKON K0`."""
    order: Annotated[tuple[GasName | Literal["skip"], ...], Field(min_length=1)]
    """The gases in the order of the reply to `AKON`, with `skip` for any other value."""
    units: tuple[str, ...]
    """The unit of each value in `order`."""
    position: PositionName | None = None
    """Where its probe is fixed; by default it is behind the sample valve, or at the tailpipe."""
    gases: dict[GasName, Gas] = Field(default_factory=dict)
    """How it measures each gas, in place of that gas's entry in `[gases]`."""
    required: bool = True
    """Whether arming waits for this analyzer; losing it later never stops the engine."""
    remote: bool = True
    """Whether lightoff switches its mode; if not, it only reads and leaves that to the operator."""
    stale_s: StaleAfter = 1.0
    """The age at which its readings are lost."""

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        gases = [gas for gas in self.order if gas != "skip"]
        if len(self.units) != len(self.order) or len(set(gases)) != len(gases):
            raise ValueError("`order` names each gas once, and `units` has one entry for each")
        for gas in self.gases.keys() - gases:
            raise ValueError(f"`gases` has {gas}, which is not in `order`")
        return self
