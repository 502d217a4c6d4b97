"""The `[thermocouples]` of a bench file: sensors of any name, anywhere in the catalyst."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from policy.model.parameters import Catalyst
from policy.model.thermocouples import THERMOCOUPLES, Place, paper_places
from realtime.config.basics import SetupError
from realtime.config.mapping import Input

MAX_THERMOCOUPLES = 64
_SLACK_MM = 0.5  # a drawing's figures are rounded


class Thermocouple(Input):
    monolith: Annotated[int, Field(ge=1, le=3)] | None = None
    """The monolith that the sensor sits in or beside, counted from the engine; by default 1."""
    depth_mm: float | None = None
    """How far the tip lies behind that monolith's front face."""
    radius_mm: Annotated[float, Field(ge=0)] | None = None
    """How far the tip lies from the axis; by default 0."""
    gas: Literal["ahead", "behind"] | None = None
    """In place of `depth_mm`, for a sensor in the gas `ahead` of that monolith or `behind` it."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.gas and self.depth_mm is not None:
            raise ValueError("give `depth_mm` for a sensor in a brick or `gas` for one outside it")
        return self

    def read_from(self, source: Input) -> Self:
        """The same sensor at the same place, with another source."""
        place: dict[str, Any] = self.model_dump(exclude=set(Input.model_fields))
        return self.model_validate({**dict(source), **place})


def place_of(key: str, source: Input, catalyst: Catalyst) -> Place:
    """One of the paper's names keeps its default place unless a depth or a gas is given."""
    name, count = key.partition(".")[2], len(catalyst.monoliths)
    entry = source if isinstance(source, Thermocouple) else Thermocouple(**dict(source))
    if entry.depth_mm is None and not entry.gas:
        if name not in THERMOCOUPLES or entry.monolith or entry.radius_mm is not None:
            raise SetupError(
                key, 'say where it sits: give `depth_mm`, or gas = "ahead" or "behind"'
            )
        if THERMOCOUPLES[name].monolith >= count:
            raise SetupError(key, f"{name} sits in the second monolith, and this catalyst has one")
        return paper_places(catalyst)[name]
    index = (entry.monolith or 1) - 1
    if index >= count:
        raise SetupError(f"{key}.monolith", f"this catalyst has no monolith {index + 1}")
    monolith = catalyst.monoliths[index]
    length_mm, rim_mm = 1e3 * monolith.length_m, 1e3 * monolith.radius_m
    if (radius_mm := entry.radius_mm or 0.0) > rim_mm + _SLACK_MM:
        cause = f"{radius_mm:g} mm is outside monolith {index + 1}, whose radius is {rim_mm:g} mm"
        raise SetupError(f"{key}.radius_mm", cause)
    depth_mm = length_mm * (entry.gas == "behind") if entry.depth_mm is None else entry.depth_mm
    if not 0 <= depth_mm <= length_mm + _SLACK_MM:
        raise SetupError(
            f"{key}.depth_mm",
            f"{depth_mm:g} mm is outside monolith {index + 1}, which is {length_mm:g} mm long. "
            f'For a sensor in the gas, write gas = "{"ahead" if depth_mm < 0 else "behind"}"',
        )
    return Place(index, min(depth_mm / length_mm, 1.0), min(radius_mm / rim_mm, 1.0), entry.gas)
