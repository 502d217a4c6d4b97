"""What a bench file must map before it may command an engine. Replay needs less."""

from policy.model.envelope import Envelope
from policy.model.point import SamplePosition
from realtime.config.safety import USEFUL_RANGES, Safety
from realtime.config.settings import Settings, SetupError
from realtime.config.setup import Setup


def check_can_control(setup: Setup) -> None:
    settings = setup.settings
    for role in ("speed_rpm", "bmep_bar"):
        if role not in settings.inputs:
            raise SetupError(f"inputs.{role}", "missing; the engine cannot be run blind")
    if all(place.gas == "ahead" and not place.monolith for place in setup.places.values()):
        raise SetupError("thermocouples", "map at least one thermocouple in or behind a brick")
    for key, _, source in settings.mapped_inputs():
        if source.signal is None and source.device is None:
            raise SetupError(key, "a live run needs a `signal` or a `device`")
    _check_engine_outputs(settings)
    _check_spark_outputs(setup)
    speeds = setup.envelope.speeds
    for key, (low, high) in {**USEFUL_RANGES, "overspeed_rpm": (speeds[0], 3 * speeds[-1])}.items():
        if (value := getattr(settings.safety, key)) is not None and not low <= value <= high:
            cause = f"{value:g} is no protection for this engine; give {low:g} to {high:g}"
            raise SetupError(f"safety.{key}", cause)


def command_ranges(tested: Envelope, safety: Safety) -> dict[str, tuple[float, float]]:
    """The extremes that the gate can let through, which each output must be able to hold."""
    sparks = [end for line in tested.spark_ranges for ends in line for end in ends]
    return {
        "speed_rpm": (0.0, tested.speeds[-1]),
        "bmep_bar": (0.0, tested.loads[-1]),
        "pedal_pct": (0.0, safety.max_pedal_pct),
        "spark_deg": (min(0.0, *sparks), max(0.0, *sparks)),
        "aux_air_l_min": (0.0, safety.max_aux_air_l_min),
        "sample_position": (min(SamplePosition), max(SamplePosition)),
    }


def _check_engine_outputs(settings: Settings) -> None:
    outputs = settings.outputs
    if settings.takes == "spark":
        for role in sorted(outputs.keys() & {"dyno_enable", "starter", "aux_air_l_min"}):
            cause = "a cell without speed, load and fuel outputs takes only spark"
            raise SetupError(f"outputs.{role}", cause)
        return
    for role in ("speed_rpm", "fuel_on"):
        if role not in outputs:
            raise SetupError(f"outputs.{role}", "missing; the engine cannot be run without it")
    if "bmep_bar" not in outputs and "pedal_pct" not in outputs:
        raise SetupError("outputs.bmep_bar", "missing; the engine needs this or `pedal_pct`")
    if "bmep_bar" in outputs and "pedal_pct" in outputs:
        cause = "map this or `bmep_bar`, or two controllers would fight over the throttle"
        raise SetupError("outputs.pedal_pct", cause)
    if "starter" in outputs and settings.can_motor:
        raise SetupError("outputs.starter", "a dynamometer that can motor needs no starter")


def _check_spark_outputs(setup: Setup) -> None:
    settings = setup.settings
    mapped, by_xcp = "spark_deg" in settings.outputs, settings.spark_by_xcp
    if mapped == by_xcp and (mapped or not setup.own_spark):
        raise SetupError("outputs.spark_deg", "spark goes out either here or through [xcp]")
    spark_only = settings.takes == "spark"
    if spark_only and setup.own_spark:
        raise SetupError("outputs", "this cell takes only spark, and the engine map has none")
    if mapped and (spark_only or setup.own_spark) and "spark_override" not in settings.outputs:
        why = "this cell takes only spark" if spark_only else "the engine map has no spark"
        cause = f"missing; {why}, so the ECU must be told when to use its own"
        raise SetupError("outputs.spark_override", cause)
