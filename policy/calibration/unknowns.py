"""The parameters that are fitted, as logarithms of their ratios to the starting catalyst's."""

import math
from typing import Any, NamedTuple

import numpy as np

from policy.calibration.light_off import light_off_c
from policy.model.arrays import Floats
from policy.model.gas import GAS_CONSTANT_J_MOL_K, SPECIES, ZERO_CELSIUS_K
from policy.model.parameters import Catalyst, Monolith

RATE, ENERGY, LENGTHS = "pre_exponential_per_s", "activation_energy_j_mol", "slice_lengths_m"
_CAPACITY, _AXIAL = "cp_j_kg_k", "axial_conductivity_w_m_k"
# Each with the range that a catalyst file allows.
_THERMAL = {
    _CAPACITY: (100.0, 20_000.0),
    _AXIAL: (0.0, 1e4),
    "radial_conductivity_w_m_k": (0.0, 1e4),
    "insulation_conductivity_w_m_k": (0.0, 1e4),
}
_SHORTEST_SLICE_M = 1e-4


class Unknown(NamedTuple):
    key: str  # in the catalyst file
    part: int | str  # the monolith, or the gas
    reach: float  # the largest factor by which it may move either way
    vague: float  # with a larger standard deviation of its logarithm, it is not determined
    slice_: int = 0

    @property
    def name(self) -> str:
        if self.key == ENERGY:
            return f"{self.key}.{self.part}"
        if self.key == RATE:
            return f"monoliths[0].{self.key}.{self.part}"
        return f"monoliths[{self.part}].{self.key}"

    @property
    def kinetic(self) -> bool:
        return self.key in (RATE, ENERGY)

    @property
    def shapes_light_off(self) -> bool:
        """The kinetics, and what decides how fast the first monolith's front heats."""
        return self.kinetic or (self.part == 0 and self.key in (_CAPACITY, _AXIAL, LENGTHS))

    @property
    def anchored(self) -> bool:
        """These would go to absurd values to make up for a little of the model's own error."""
        return self.key not in (RATE, _CAPACITY, LENGTHS)


class Unknowns:
    """All zeros are the starting catalyst.

    A rate is that at the light-off temperature, which an activation energy therefore leaves as it
    is: otherwise the two could hardly be told apart. The outer slices count against the middle one.
    """

    def __init__(self, start: Catalyst) -> None:
        self._start = start
        self._pivots_k = np.nan_to_num(light_off_c(start), nan=250.0) + ZERO_CELSIUS_K
        self.each = [Unknown(RATE, gas, 1e4, 0.35) for gas in SPECIES]
        self.each += [Unknown(ENERGY, gas, 3.0, 0.15) for gas in SPECIES]
        for number, count in enumerate(start.slice_counts):
            keys = [key for key in _THERMAL if key != _AXIAL or count > 1]
            self.each += [Unknown(key, number, 30.0, 0.35) for key in keys]
        if start.slice_counts[0] == 3:  # only then has each slice a thermocouple of its own
            self.each += [Unknown(LENGTHS, 0, 12.0, 0.2, slice_) for slice_ in (0, 2)]
        self.low, self.high = np.array([self._bounds(unknown) for unknown in self.each]).T

    def catalyst(self, x: Floats) -> Catalyst:
        data = self._start.model_dump()
        for unknown, factor in zip(self.each, np.exp(x).tolist(), strict=True):
            if factor != 1.0:
                self._scale(data, unknown, factor)
        return self._start.changed(
            activation_energy_j_mol=data[ENERGY],
            # The search may step a hair beyond the file's limits.
            monoliths=[Monolith.model_validate(_within(each)) for each in data["monoliths"]],
        )

    def _scale(self, data: dict[str, Any], unknown: Unknown, factor: float) -> None:
        key, part = unknown.key, unknown.part
        if key == ENERGY:
            rise_j_mol = data[ENERGY][part] * (factor - 1)
            data[ENERGY][part] += rise_j_mol
            pivot_k = self._pivots_k[SPECIES.index(str(part))]
            key, factor = RATE, math.exp(rise_j_mol / (GAS_CONSTANT_J_MOL_K * pivot_k))
        if key == RATE:
            for monolith in data["monoliths"]:  # the second keeps its ratio to the first
                monolith[RATE][part] *= factor
        elif key == LENGTHS:
            lengths = np.array(data["monoliths"][0][key])
            total_m = lengths.sum()
            lengths[unknown.slice_] *= factor
            data["monoliths"][0][key] = (lengths * total_m / lengths.sum()).tolist()
        else:
            data["monoliths"][part][key] *= factor

    def _bounds(self, unknown: Unknown) -> tuple[float, float]:
        low, high = 1 / unknown.reach, unknown.reach
        if unknown.key in _THERMAL and (value := value_of(self._start, unknown)):
            least, most = _THERMAL[unknown.key]
            low, high = max(low, least / value), min(high, most / value)
        return math.log(low), math.log(high)


def value_of(catalyst: Catalyst, unknown: Unknown) -> Any:
    if unknown.key == ENERGY:
        return getattr(catalyst.activation_energy_j_mol, str(unknown.part))
    if unknown.key == RATE:
        return getattr(catalyst.monoliths[0].pre_exponential_per_s, str(unknown.part))
    return getattr(catalyst.monoliths[int(unknown.part)], unknown.key)


def _within(monolith: dict[str, Any]) -> dict[str, Any]:
    limited = {key: min(max(monolith[key], low), high) for key, (low, high) in _THERMAL.items()}
    lengths = [min(max(length, _SHORTEST_SLICE_M), 1.0) for length in monolith[LENGTHS]]
    return {**monolith, **limited, LENGTHS: lengths}
