"""What the page needs to know once: what the cell has, what it takes, and its engine's map."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bench.dashboard import drawing
from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.detectors import status_channels
from realtime.config.roles import INPUT_UNITS
from realtime.config.settings import Settings
from realtime.config.setup import ATTENDED, Setup
from realtime.procedures.cold_start import demand_of
from realtime.procedures.moves import gentlest
from realtime.sensing.readings import Health
from realtime.telemetry.commands import COMMANDS, MAX_NOTE_CHARACTERS

_GAS_NAMES = {"co": "CO", "co2": "CO₂", "nox": "NOx", "thc": "THC"}
_UNATTENDED_COMMANDS = ("stop", "emergency", "note", "run-down")
_SHOWN_ROLES = {"coolant_c": "Coolant", "lambda": "Lambda", "vehicle_km_h": "Road speed"}


def describe(
    setup: Setup, procedures: Sequence[str], units: Mapping[str, str], read_only: bool
) -> dict[str, Any]:
    settings, envelope, demand = setup.settings, setup.envelope, demand_of(setup)
    commands = COMMANDS if setup.plan.procedure == ATTENDED else _UNATTENDED_COMMANDS
    points = setup.plan.envelope_points or setup.engine_map.points
    return {
        "cell": settings.name,
        "procedure": setup.plan.procedure,
        "procedures": list(procedures),
        "read_only": read_only,
        "commands": ("stop",) if read_only else commands,
        "setpoints": _setpoints(setup),
        "max_note_characters": MAX_NOTE_CHARACTERS,
        **drawing.describe(setup),
        "health": {int(each): each.name.lower() for each in Health},
        "envelope": [
            (speed, *loads)
            for speed, loads in zip(envelope.speeds, envelope.load_ranges, strict=True)
        ],
        "tested": sorted({point[:2] for point in points}),
        "gentlest": gentlest(envelope)._asdict(),
        "demand": demand and demand.model_dump(exclude_none=True),
        "measures_gas": any(each.gas in SPECIES for each in settings.detectors().values()),
        "analyzers": list(_analyzers(settings)),
        "channels": [*_gases(settings), *_channels(settings, units)],
    }


def _setpoints(setup: Setup) -> tuple[str, ...]:
    """Those of speed, load and spark that lightoff commands in this cell."""
    if setup.settings.takes == "spark":
        return ("spark_deg",)
    return Point._fields[:2] if setup.own_spark else Point._fields


def _analyzers(settings: Settings) -> Iterator[dict[str, str]]:
    """A lone `[analyzer]` is left out: the heading of the emissions speaks for it."""
    for table in settings.all_analyzers if settings.analyzers else ():
        mode, doubt = status_channels(table, settings.all_analyzers)
        yield {"label": table.removeprefix("analyzers."), "mode": mode, "doubt": doubt}


def _gases(settings: Settings) -> Iterator[dict[str, str]]:
    """Those that the table of emissions lacks: CO₂, and any with a probe of its own."""
    for key, detector in settings.detectors().items():
        if key not in SPECIES:
            line = key.partition("_")[2].replace("_", "-")
            label = f"{_GAS_NAMES[detector.gas]} {line}".strip()
            yield _channel(detector.channel, "%" if detector.gas == "co2" else "ppm", label)


def _channels(settings: Settings, units: Mapping[str, str]) -> Iterator[dict[str, str]]:
    if settings.takes == "pedal":
        yield _channel("set_pedal_pct", "%", "Pedal")
    for role, label in _SHOWN_ROLES.items():
        if role in settings.inputs:
            yield _channel(role, INPUT_UNITS[role].strip("-"), label)
    for table in (settings.calculated, settings.channels):
        for name, entry in table.items():
            yield _channel(name, units.get(name) or entry.unit or "", name)


def _channel(name: str, unit: str, label: str) -> dict[str, str]:
    return {"name": name, "unit": unit, "label": label}
