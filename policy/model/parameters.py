"""A catalyst's physical parameters, as a catalyst file holds them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

MAX_SLICES = 64

Positive = Annotated[float, Field(gt=0)]
Conductivity = Annotated[float, Field(ge=0, le=1e4)]


class Frozen(BaseModel):
    """Immutable data in which unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def changed(self, **changes: object) -> Self:
        """A copy with these fields replaced, validated again."""
        return self.model_validate({**dict(self), **changes})


class PerSpecies(Frozen):
    co: Positive
    nox: Positive
    thc: Positive

    def as_tuple(self) -> tuple[float, float, float]:
        return (self.co, self.nox, self.thc)


class Monolith(Frozen):
    # The upper bounds catch millimetres typed as metres and grams as kilograms.
    slice_lengths_m: Annotated[
        tuple[Annotated[float, Field(ge=1e-4, le=1.0)], ...],
        Field(min_length=1, max_length=MAX_SLICES),
    ]
    radius_m: Annotated[float, Field(ge=0.005, le=0.5)]
    open_frontal_area: Annotated[float, Field(gt=0, lt=1)]
    mass_kg: Annotated[float, Field(ge=0.01, le=50)]
    cp_j_kg_k: Annotated[float, Field(ge=100, le=20_000)]
    axial_conductivity_w_m_k: Conductivity
    radial_conductivity_w_m_k: Conductivity
    insulation_conductivity_w_m_k: Conductivity
    insulation_thickness_m: Annotated[float, Field(ge=1e-4, le=0.5)]
    pre_exponential_per_s: PerSpecies

    @property
    def length_m(self) -> float:
        return sum(self.slice_lengths_m)


class Catalyst(Frozen):
    format: Literal[1] = 1
    name: str = "unnamed"
    activity: Positive = 1.0
    ambient_c: Annotated[float, Field(ge=-60, le=200)] = 25.0
    pressure_pa: Annotated[float, Field(ge=30_000, le=500_000)] = 101_325.0
    exhaust_cp_j_kg_k: Annotated[float, Field(ge=500, le=3000)] = 1050.0
    activation_energy_j_mol: PerSpecies
    monoliths: Annotated[tuple[Monolith, ...], Field(min_length=1, max_length=2)]

    @property
    def slice_counts(self) -> tuple[int, ...]:
        return tuple(len(monolith.slice_lengths_m) for monolith in self.monoliths)

    @property
    def state_count(self) -> int:
        """Each monolith has a centre temperature per slice and one rim-minus-centre difference."""
        return sum(self.slice_counts) + len(self.monoliths)
