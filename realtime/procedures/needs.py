"""What a procedure needs of a cell. It is refused before anything is sent if that is missing."""

from collections.abc import Iterable, Sequence

from policy.model.catalyst import SamplePosition
from policy.model.envelope import Envelope
from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.roles import GAS_ROLES
from realtime.config.settings import Settings, SetupError
from realtime.config.setup import Setup


def has_probe(settings: Settings, position: SamplePosition) -> bool:
    """Whether all three gases are measured there, whatever the sample valve does."""
    detectors = settings.detectors()
    return all(detectors.at(gas, position) != gas for gas in SPECIES)


def missing(settings: Settings, *needs: str) -> list[str]:
    inputs, outputs, detectors = settings.inputs, settings.outputs, settings.detectors()
    unmeasured = [GAS_ROLES[gas] for gas in SPECIES if gas not in detectors]
    known = {
        "engine": (settings.takes != "spark", "outputs for speed, load and fuel"),
        "motoring": (
            settings.takes != "spark" and settings.can_motor,
            "a dynamometer with which lightoff can motor the engine",
        ),
        "air": ("aux_air_l_min" in outputs, "auxiliary air (outputs.aux_air_l_min)"),
        "valve": (
            "sample_position" in outputs and detectors.switched,
            "a sample valve (outputs.sample_position)",
        ),
        "exhaust": ("exhaust_temp_c" in inputs, "an exhaust temperature (inputs.exhaust_temp_c)"),
        "flow": (
            "exhaust_g_s" in inputs or "fuel_g_s" in inputs,
            "a flow signal (inputs.exhaust_g_s or inputs.fuel_g_s)",
        ),
        "any gas": (bool(detectors), "an analyzer ([analyzer])"),
        "gases": (not unmeasured, f"readings of {', '.join(unmeasured)} ([analyzer] or [inputs])"),
        "remote": (
            any(analyzer.remote for analyzer in settings.all_analyzers.values()),
            "an analyzer that takes commands, for zero and span gas (analyzer.remote)",
        ),
    }
    return [known[need][1] for need in dict.fromkeys(needs) if not known[need][0]]


def require(settings: Settings, procedure: str, *needs: str, remedy: str = "") -> None:
    if lacking := missing(settings, *needs):
        raise SetupError(f"procedures.{procedure}", f"this cell lacks {'; '.join(lacking)}{remedy}")


def require_inside(envelope: Envelope, points: Iterable[Point], key: str, remedy: str = "") -> None:
    """The gate would move such a point, and the result would bear the wrong name."""
    outside = [point for point in points if not envelope.contains(point)]
    if outside:
        more = f", as are {len(outside) - 1} more" if len(outside) > 1 else ""
        cause = f"{outside[0]} is outside the engine map's envelope{more}"
        raise SetupError(key, f"{cause}; the nearest is {envelope.clamp(outside[0])}{remedy}")


def points_of(
    setup: Setup, procedure: str, given: str | Sequence[Point] | None, default: Sequence[Point]
) -> list[Point]:
    """A table that `given` names must have been read into the plan."""
    if not isinstance(given, str):
        return list(given or default)
    if procedure not in setup.plan.data.get("points", {}):
        raise SetupError(f"procedures.{procedure}.points", f"{given} was not read for this run")
    return [Point(*point) for point in setup.plan.data["points"][procedure]]
