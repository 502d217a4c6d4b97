"""The paper's six states from whichever thermocouples worked."""

from collections.abc import Mapping

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES
from policy.model.thermocouples import PLANE_SENSORS, six_states
from realtime.config.settings import Settings
from realtime.sensing.readings import Health

SENSORS = tuple(name for plane in PLANE_SENSORS for names in plane for name in names)

# These take time to notice, so the readings before the verdict are no better than those after.
_SLOW_FAULTS = (Health.STUCK, Health.DRIFTING, Health.IMPLAUSIBLE)


def trusted(celsius: Floats, health: Floats | None) -> Floats:
    """One sensor's readings through one start, NaN where it had failed."""
    if health is None:
        return celsius
    return np.where((health >= Health.OPEN) | np.isin(health, _SLOW_FAULTS).any(), np.nan, celsius)


def placed_sensors(settings: Settings) -> list[str]:
    """Those whose place the bench file gives. The others sit where the paper's do."""
    return [
        n for n, each in settings.thermocouples.items() if each.gas or each.depth_mm is not None
    ]


def temperature_columns(celsius: Mapping[str, Floats], settings: Settings) -> dict[str, Floats]:
    """The six states from the paper's sensors, and each placed sensor under its own name."""
    placed = {name: celsius[name] for name in placed_sensors(settings) if name in celsius}
    nothing = np.full_like(next(iter(celsius.values())), np.nan)
    papers = {name: nothing if name in placed else celsius.get(name, nothing) for name in SENSORS}
    return dict(zip(STATE_NAMES, six_states(papers), strict=True)) | placed
