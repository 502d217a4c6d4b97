"""The `[safety]` table and the `[[limits]]` of a bench file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from policy.model.parameters import Frozen, Positive

Seconds = Annotated[float, Field(ge=0, le=3600)]

# Beyond these a key protects nothing, or keeps a run from ever ending. A run is refused then, but
# a recording with such a value still opens.
USEFUL_RANGES = {
    "speed_rate_rpm_s": (20, 10_000),
    "load_rate_bar_s": (0.05, 100),
    "spark_rate_deg_s": (0.2, 500),
    "pedal_rate_pct_s": (1, 1000),
    "max_aux_air_l_min": (1, 10_000),
    "max_uncertainty_k": (1, 400),
    "max_blind_s": (0, 60),
    "speed_tolerance_rpm": (10, 600),
    "load_tolerance_bar": (0.1, 5),
    "spark_tolerance_deg": (0.1, 10),
}


class _Numbers(Frozen):
    @field_validator("*", mode="before")
    @classmethod
    def _a_switch_is_no_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError(f"{str(value).lower()} is no number")
        return value


class Safety(_Numbers):
    speed_rate_rpm_s: Positive = 1000.0
    """The fastest that the speed setpoint may change."""
    load_rate_bar_s: Positive = 10.0
    """The fastest that the load setpoint may change while the fuel is on."""
    spark_rate_deg_s: Positive = 50.0
    """The fastest that the spark setpoint may change."""
    pedal_rate_pct_s: Positive = 100.0
    """The fastest that the pedal may be pressed; it is released at any rate."""
    max_pedal_pct: Annotated[float, Field(gt=0, le=100)] = 100.0
    """The furthest that the pedal may be pressed."""
    max_aux_air_l_min: Positive = 1000.0
    """The most auxiliary air that any procedure may ask for."""
    overspeed_rpm: Positive | None = None
    """A speed above this is an emergency; by default it is 15 % above the map's highest speed."""
    overtemperature_c: Annotated[float, Field(gt=0, le=1300)] = 950.0
    """The run stops when a thermocouple, or the estimated hottest point, is above this."""
    max_uncertainty_k: Positive | None = None
    """The run stops when the standard deviation of the estimated hottest point is above this. By
    default it is half of the way from the estimate to damage, and at least 150 K."""
    max_blind_s: Seconds = 1.0
    """A run with a lit brick stops after this long without a thermocouple that can be believed."""
    speed_tolerance_rpm: Positive = 150.0
    """How far the speed may stay from its setpoint; three times as far is an emergency."""
    load_tolerance_bar: Positive = 1.5
    """How far the load may stay from its setpoint; it may overshoot by more if it comes back."""
    spark_tolerance_deg: Positive = 3.0
    """How far the spark may be from its setpoint: more advance stops the run, more retard warns."""
    follow_within_s: Annotated[float, Field(ge=0.2, le=10)] = 1.0
    """How long a device may lag behind its setpoint before the tolerances apply."""
    fire_within_s: Annotated[float, Field(ge=0.5, le=30)] = 4.0
    """The fuel is cut if the torque shows no combustion this long after the fuel was enabled."""
    max_stall_s: Annotated[float, Field(ge=0.2, le=10)] = 0.5
    """A longer gap between two ticks is an emergency; set it to the shortest device watchdog."""
    blind_hold_s: Seconds = 4.0
    """How long a stop holds the speed, when no signal shows if the engine fires, before braking."""
    allow_running_engine: bool = False
    """Whether lightoff may arm while the engine idles or the shaft turns, and take it over."""
    arm_timeout_s: Annotated[float, Field(ge=2, le=600)] = 5.0
    """An unattended run gives up if the cell is not ready to arm after this long."""
    realtime_priority: Annotated[int, Field(ge=1, le=99)] | None = None
    """The loop's SCHED_FIFO priority on Linux, where the user has the right to set one."""


class Limit(_Numbers):
    channel: str
    """The input, channel or estimate to watch."""
    above: float | None = None
    """A value above this breaches the limit, and so does one off the top of its scale."""
    below: float | None = None
    """A value below this breaches the limit."""
    for_s: Seconds = 0.0
    """How long the breach, or the loss of the signal, must last."""
    level: Literal["warn", "stop", "emergency"]
    """What a breach causes, and also what the loss of the signal causes."""
    only_fired: bool = False
    """Whether the limit applies only while the fuel is on and the engine is past cranking."""

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("a limit needs `above` or `below`")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("`below` must be less than `above`, or every value would trip")
        return self
