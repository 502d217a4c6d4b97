"""The parameters that are fitted, as logarithms of their ratios to the starting catalyst's."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from policy.calibration.one_norm import NUDGE
from policy.model.arrays import Floats
from policy.model.gas import GAS_CONSTANT_J_MOL_K, SPECIES
from policy.model.parameters import Catalyst, Chemistry

RATE, ENERGY, LENGTHS = "pre_exponential_per_s", "activation_energy_j_mol", "slice_lengths_m"
CAPACITY, AXIAL = "cp_j_kg_k", "axial_conductivity_w_m_k"
_HEATING_THE_FRONT = CAPACITY, AXIAL, LENGTHS, "gas_transfer_w_k"
_SHORTEST_SLICE_M = 1e-4

Path = tuple[str | int, ...]


class Kind(NamedTuple):
    reach: float  # the largest factor by which it may move either way
    vague: float  # with a larger standard deviation of its logarithm, it is not determined
    allowed: tuple[float, float] = (0.0, math.inf)  # by a catalyst file
    plausible: tuple[float, float] = (0.0, math.inf)  # of real materials and reactions
    # It would go to absurd values to make up for a little of the model's own error.
    anchored: bool = False
    nudge: float = NUDGE  # for its slope; an edge that it moves must cross some measured times


_SHARE = Kind(1e3, 0.7, (0.0, 1.0))
_SLIP = _SHARE._replace(plausible=(0.0, 0.1))
_ENERGY = Kind(3.0, 0.15, (0.0, 3e5), (20e3, 200e3), anchored=True)
_KINDS = {
    RATE: Kind(1e6, 0.35),
    ENERGY: _ENERGY._replace(allowed=(1e3, 1e6)),
    LENGTHS: Kind(12.0, 0.2),
    CAPACITY: Kind(30.0, 0.35, (100.0, 20_000.0), (350.0, 3000.0)),
    AXIAL: Kind(1e3, 0.35, (0.0, 1e4), (0.1, 50.0), anchored=True),
    "radial_conductivity_w_m_k": Kind(100.0, 0.35, (0.0, 1e4), (0.03, 15.0), anchored=True),
    "insulation_conductivity_w_m_k": Kind(1e3, 0.35, (0.0, 1e4), (0.005, 2.0), anchored=True),
    "gas_transfer_w_k": Kind(10.0, 0.35, (0.0, 1e6), anchored=True),
    "rear_emissivity": Kind(100.0, 0.7, (0.0, 3.0), (0.0, 1.0)),
    "shell_share": _SHARE,
    "heat_capacity_j_k": Kind(100.0, 0.7, (0.1, 1e5)),
    "inside_w_k": Kind(100.0, 0.7, (0.0, 1e3)),
    "outside_w_k": Kind(100.0, 0.7, (0.0, 1e3), anchored=True),
    "water_g_l": Kind(1e3, 0.7, (0.0, 50.0), (0.0, 30.0)),
    "capacity_g_l": Kind(20.0, 0.7, (0.0, 10.0), (0.02, 2.0), anchored=True, nudge=0.15),
    "purge_s": Kind(20.0, 0.7, (0.5, 1000.0), anchored=True),
    "oxygen_order": Kind(30.0, 0.7, (0.0, 2.0), (0.0, 1.5)),
    "steam_share": _SHARE,
    "co_inhibition": Kind(100.0, 0.7, (0.0, 1e4), (0.0, 3000.0)),
    **{f"{gas}_slip": _SLIP for gas in SPECIES},
    "nox_by_hydrogen_per_s": Kind(1e4, 0.7),
    "nox_by_hydrogen_j_mol": _ENERGY._replace(vague=0.35),
}
# This means nothing while the other is 0.
_NEEDS = {"nox_by_hydrogen_j_mol": "nox_by_hydrogen_per_s"}


class Found(NamedTuple):
    """What a fit says of one value of the catalyst file."""

    path: Path
    sigma: float | None  # of its logarithm; None if it is not determined
    moved: bool = False  # away from its starting value, which one that is not determined may be
    at_bound: bool = False
    plausible: tuple[float, float] = (0.0, math.inf)

    @property
    def name(self) -> str:
        return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in self.path)[1:]


class Unknown(NamedTuple):
    key: str
    path: Path  # in the catalyst file
    slice_: int = 0

    @property
    def kind(self) -> Kind:
        return _KINDS[self.key]

    @property
    def gas(self) -> str | None:
        return str(self.path[-1]) if self.key in (RATE, ENERGY) else None

    @property
    def kinetic(self) -> bool:
        return bool(self.gas) or self.path[0] in ("chemistry", "oxygen")

    @property
    def shapes_light_off(self) -> bool:
        """The kinetics, and what decides how fast the first monolith's front heats."""
        front = self.path[1:2] == (0,) and self.key in _HEATING_THE_FRONT
        return self.kinetic or front or self.path[0] == "wall"


class Unknowns:
    """All zeros are the catalyst `start`. What is 0 or absent in it stays so.

    A rate is that at its gas's pivot, which an activation energy therefore leaves as it is:
    otherwise the two could hardly be told apart. The outer slices count against the middle one.
    """

    def __init__(self, start: Catalyst, pivots_k: Floats) -> None:
        self.start, self._pivots_k = start, dict(zip(SPECIES, pivots_k.tolist(), strict=True))
        self.each = [each for each in _all_of(start) if value_of(start, each.path)]
        self.low, self.high = np.array([self._bounds(unknown) for unknown in self.each]).T
        self.nudges = np.array([unknown.kind.nudge for unknown in self.each])

    def catalyst(self, x: Floats) -> Catalyst:
        data = self.start.model_dump()
        for unknown, shift in zip(self.each, x.tolist(), strict=True):
            if abs(shift) > 1e-9:
                self._scale(data, unknown, math.exp(shift))
        return Catalyst.model_validate(data)

    def of(self, catalyst: Catalyst) -> Floats:
        """The inverse of `catalyst`. What that catalyst lacks is at its starting value."""
        return np.array([self._shift(catalyst, unknown) for unknown in self.each])

    def _shift(self, catalyst: Catalyst, unknown: Unknown) -> float:
        now, start = value_of(catalyst, unknown.path), value_of(self.start, unknown.path)
        if unknown.key == LENGTHS:
            return math.log(now[unknown.slice_] / now[1] * start[1] / start[unknown.slice_])
        shift = math.log(now / start) if now else 0.0
        if unknown.key == RATE:
            energy = ENERGY, unknown.path[-1]
            rise_j_mol = value_of(catalyst, energy) - value_of(self.start, energy)
            shift -= rise_j_mol / (GAS_CONSTANT_J_MOL_K * self._pivots_k[str(unknown.gas)])
        return shift

    def _scale(self, data: dict[str, Any], unknown: Unknown, factor: float) -> None:
        holder: Any = data
        for step in unknown.path[:-1]:
            holder = holder[step]
        if gas := unknown.gas:
            if unknown.key == ENERGY:
                rise_j_mol = holder[gas] * (factor - 1)
                holder[gas] += rise_j_mol
                factor = math.exp(rise_j_mol / (GAS_CONSTANT_J_MOL_K * self._pivots_k[gas]))
            for monolith in data["monoliths"]:  # later ones keep their ratio to the first
                monolith[RATE][gas] *= factor
        elif unknown.key == LENGTHS:
            lengths = np.array(holder[LENGTHS])
            total_m = lengths.sum()
            lengths[unknown.slice_] *= factor
            lengths = np.clip(lengths * total_m / lengths.sum(), _SHORTEST_SLICE_M, 1.0)
            holder[LENGTHS] = lengths.tolist()
        else:
            least, most = unknown.kind.allowed
            holder[unknown.key] = min(max(holder[unknown.key] * factor, least), most)

    def _bounds(self, unknown: Unknown) -> tuple[float, float]:
        kind, value = unknown.kind, value_of(self.start, unknown.path)
        low, high = 1 / kind.reach, kind.reach
        if unknown.key != LENGTHS:
            low, high = max(low, kind.allowed[0] / value), min(high, kind.allowed[1] / value)
        return math.log(low), math.log(high)


def value_of(catalyst: Catalyst, path: Path) -> Any:
    """None if the catalyst has no such part."""
    value: Any = catalyst
    for step in path:
        value = value[step] if isinstance(step, int) else getattr(value, step, None)
    return value


def no_longer_typical(catalyst: Catalyst, fitted: Sequence[Unknown]) -> Catalyst:
    """With the marks taken off what has been fitted."""

    def marks(typical: Sequence[str], monolith: int | None) -> list[str]:
        own = {each.key for each in fitted if each.gas or each.path[1:2] == (monolith,)}
        own |= {str(each.path[0]) for each in fitted if monolith is None}
        return [key for key in typical if key not in own]

    monoliths = [m.changed(typical=marks(m.typical, n)) for n, m in enumerate(catalyst.monoliths)]
    return catalyst.changed(monoliths=monoliths, typical=marks(catalyst.typical, None))


def _all_of(catalyst: Catalyst) -> list[Unknown]:
    each = [Unknown(RATE, ("monoliths", 0, RATE, gas)) for gas in SPECIES]
    each += [Unknown(ENERGY, (ENERGY, gas)) for gas in SPECIES]
    for number, monolith in enumerate(catalyst.monoliths):
        unused = (RATE, LENGTHS, *[AXIAL] * (len(monolith.slice_lengths_m) == 1))
        keys = [key for key, _ in monolith if key in _KINDS and key not in unused]
        each += [Unknown(key, ("monoliths", number, key)) for key in keys]
    if catalyst.slice_counts[0] == 3:  # the paper's model, in which they are fitted
        each += [Unknown(LENGTHS, ("monoliths", 0, LENGTHS), slice_) for slice_ in (0, 2)]
    for table in ("wall", "oxygen"):
        keys = [key for key, _ in getattr(catalyst, table) or () if key in _KINDS]
        each += [Unknown(key, (table, key)) for key in keys]
    each.append(Unknown("water_g_l", ("water_g_l",)))
    chemistry = dict(catalyst.chemistry or Chemistry())
    each += [
        Unknown(key, ("chemistry", key)) for key in chemistry if chemistry[_NEEDS.get(key, key)]
    ]
    return each
