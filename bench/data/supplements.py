"""What a log leaves to be worked out: values that were not logged, and gas in moles per volume."""

import math
from typing import Any

from policy.model.gas import GAS_CONSTANT_J_MOL_K, ZERO_CELSIUS_K
from realtime.config.settings import Settings
from realtime.tick import Sample, TickInput


def inlet_roles(settings: Settings) -> list[str]:
    """What may give the temperature of the gas that enters the catalyst, the best first."""
    sensors = settings.thermocouples.items()
    ahead = [name for name, t in sensors if t.gas == "ahead" and t.monolith in (None, 1)]
    return ["exhaust_temp_c", *ahead]


class Supplements:
    """The `molar` roles arrive in mol/L, at the temperature of `inlet` and this pressure."""

    def __init__(self, pressure_pa: float) -> None:
        self.constants: dict[str, float] = {}
        self.molar: set[str] = set()
        self.inlet = "exhaust_temp_c"
        self._ppm_per_k = 1e9 * GAS_CONSTANT_J_MOL_K / pressure_pa
        self._exhaust_c = math.nan

    def ppm_per_mol_l(self, celsius: Any) -> Any:
        return self._ppm_per_k * (celsius + ZERO_CELSIUS_K)

    def completed(self, tick: TickInput, exhaust_c: float | None = None) -> TickInput:
        """`exhaust_c` is for a temperature that is not among the samples."""
        if not (tick.samples or tick.frames) or not (self.constants or self.molar):
            return tick
        fixed = (Sample(role, tick.clock_s, value) for role, value in self.constants.items())
        samples = [*tick.samples, *fixed]
        for celsius in (exhaust_c, *(s.value for s in samples if s.channel == self.inlet)):
            if celsius is not None and math.isfinite(celsius):
                self._exhaust_c = celsius
        ppm = self.ppm_per_mol_l(self._exhaust_c)
        return tick._replace(
            samples=[
                s._replace(value=s.value * ppm) if s.channel in self.molar else s for s in samples
            ]
        )
