"""The `[procedures.NAME]` tables of the bench file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, Field, PlainValidator, ValidationError, model_validator

from policy.model.catalyst import SamplePosition
from policy.model.engine_map import MAX_POINTS, RANGES
from policy.model.parameters import Frozen, Positive
from policy.model.point import Point
from realtime.config.analyzers import PositionName
from realtime.config.basics import OneOrMany
from realtime.config.problems import cause_of, key_of
from realtime.config.settings import Settings, SetupError

COLD_BELOW_C = 50.0

Model = TypeVar("Model", bound=BaseModel)

Seconds = Annotated[float, Field(ge=0, le=86_400)]
Interval = Annotated[float, Field(ge=1, le=600)]
POSITIONS: dict[str, SamplePosition] = dict(
    zip(get_args(PositionName), SamplePosition, strict=True)
)


def checked_point(value: Any) -> Point:
    numbers = value if isinstance(value, list | tuple) else ()
    if len(numbers) != 3 or any(type(number) not in (int, float) for number in numbers):
        raise ValueError(f"a point is [rpm, bar, degrees], not {value!r:.60}")
    for name, number in zip(Point._fields, numbers, strict=True):
        low, high = RANGES[name]
        if not low <= number <= high:
            raise ValueError(f"{name} is {number!s:.20}, outside {low:g} to {high:g}")
    return Point(*map(float, numbers))


def checked_points(value: Any) -> str | tuple[Point, ...]:
    """The name of a table, or the points themselves."""
    if isinstance(value, str) and value:
        return value
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_POINTS:
        raise ValueError(f"name a table, or list 1 to {MAX_POINTS} points as [rpm, bar, degrees]")
    points = tuple(map(checked_point, value))
    if len(set(points)) < len(points):
        twice = next(point for point in points if points.count(point) > 1)
        raise ValueError(f"the point {twice} is listed twice")
    return points


Points = Annotated[str | tuple[Point, ...] | None, PlainValidator(checked_points)]
Names = Annotated[tuple[str, ...], OneOrMany, Field(min_length=1, max_length=64)]


class CoolDown(Frozen):
    below_c: Annotated[float, Field(gt=0, le=1000)] = 45.0
    """Cooling ends when every thermocouple, and the estimated hottest point, is below this."""
    air_l_min: Annotated[float, Field(ge=0)] | None = None
    """The auxiliary air to blow; by default 1000 L/min, or the cell's limit if that is less."""
    speed_rpm: Annotated[float, Field(ge=0)] | None = None
    """The speed at which the engine is motored meanwhile; by default the lowest tested."""
    timeout_s: Seconds = 1800.0
    """The run stops if the catalyst is not cool after this long."""


class AnalyzerCheck(Frozen):
    purge_s: Seconds = 10.0
    """How long the analyzer is purged around the zero and span gases."""
    settle_s: Seconds = 20.0
    """How long zero or span gas flows before it is read."""
    average_s: Interval = 5.0
    """How long zero or span gas is averaged."""
    tolerance: Annotated[float, Field(gt=0, le=1)] = 0.04
    """The largest error or drift that passes, as a share of the span gas."""
    zero_and_span: bool = True
    """Whether zero and span are checked."""
    steps: Annotated[int, Field(ge=0, le=20)] = 3
    """How many steps from firing to fuel cut are timed for each gas's delay and lag."""
    step_s: Annotated[float, Field(ge=5, le=120)] = 20.0
    """How long the fuel stays on, and then off, in each step."""
    point: Annotated[Point | None, PlainValidator(checked_point)] = None
    """The point of the steps as [rpm, bar, degrees]; by default the map's gentlest."""

    @model_validator(mode="after")
    def _checks_something(self) -> Self:
        if not self.steps and not self.zero_and_span:
            raise ValueError("with neither steps nor zero_and_span there is nothing to check")
        return self


class ColdStart(Frozen):
    strategies: Names | None = None
    """The strategies or policy files that take turns; the others are compared with the first."""
    repeats: Annotated[int, Field(ge=1, le=100)] | None = None
    """The starts with each strategy; by default 1, or 4 when strategies are compared."""
    cool_down: bool = False
    """Whether to cool before a single start; several starts are always cooled for."""
    cold_below_c: Positive | None = None
    """A warmer start gets a warning; by default 50 °C, or 10 % above where a cool-down ends."""
    precondition: bool = True
    """Whether several starts begin with one that does not count, so that all are cooled alike."""
    analyzer_check: bool = False
    """Whether the analyzer's zero and span are checked before and after."""
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    """The confidence level of the intervals in a comparison."""


class Sweep(Frozen):
    points: Points = None
    """A table of points, or a list of [rpm, bar, degrees]; by default the engine map's."""
    out: str | None = None
    """The engine map to write; by default it goes beside the recording."""
    ramp_s: Seconds = 5.0
    """How long the move from one point to the next takes."""
    window_s: Annotated[float, Field(ge=4, le=600)] = 20.0
    """How long every watched channel must be steady."""
    band_k: Positive = 3.0
    """How far a steady temperature may vary within the window."""
    slope_k_min: Positive = 5.0
    """How fast a steady temperature may drift."""
    band_share: Positive = 0.03
    """How far a steady gas or flow may vary within the window, as a share of its mean."""
    slope_share_min: Positive = 0.05
    """How fast a steady gas or flow may drift, as a share of its mean per minute."""
    timeout_s: Seconds = 600.0
    """How long to wait for a point to become steady."""
    on_timeout: Literal["measure", "skip", "stop"] = "measure"
    """What to do with a point that is not steady by then; a measured one is marked in the map."""
    average_s: Interval = 10.0
    """How long each point is averaged."""
    skip_above_c: Positive | None = None
    """A point is left out if the catalyst passes this; by default 10 K under overtemperature_c."""
    analyzer_check: bool = False
    """Whether the analyzer's zero and span are checked before and after."""

    @model_validator(mode="after")
    def _can_settle(self) -> Self:
        if self.timeout_s < self.window_s:
            raise ValueError("timeout_s is shorter than window_s, so no point could be steady")
        return self


class Characterise(Frozen):
    points: Points = None
    """A table of points, or a list of [rpm, bar, degrees]; by default the paper's ten."""
    out: str | None = None
    """The folder for the cold-start tables; by default it goes beside the recording."""
    positions: Annotated[tuple[PositionName, ...], Field(min_length=1)] | None = None
    """Where the analyzer samples, one start for each; by default engine-out and each monolith."""
    duration_s: Annotated[float, Field(ge=0.1, le=86_400)] = 150.0
    """How long each start lasts."""
    analyzer_check: bool = False
    """Whether the analyzer's zero and span are checked before and after."""


class Commission(Frozen):
    watchdogs: bool = True
    """Whether each device's watchdog is tried, by withholding its commands for up to 3 s."""


TABLES: dict[str, type[Frozen]] = {
    "cold-start": ColdStart,
    "cool-down": CoolDown,
    "sweep": Sweep,
    "characterise": Characterise,
    "analyzer-check": AnalyzerCheck,
    "commission": Commission,
}


def parameters(settings: Settings, model: type[Model]) -> Model:
    """A built-in procedure's table, or its defaults."""
    name = next(name for name, known in TABLES.items() if known is model)
    table = settings.procedures.get(name)
    return validated(table, model, f"procedures.{name}") if table else model.model_construct()


def validated(table: Mapping[str, Any], model: type[Model], key: str) -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    raise SetupError(key_of((key, *problem["loc"])), cause_of(problem, model))
