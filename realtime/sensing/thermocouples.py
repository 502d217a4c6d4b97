"""The one judgement of the thermocouples, which safety, procedures and the observer all take."""

import math
from collections.abc import Mapping

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats, Integers
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import Exhaust
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Place, Tip
from realtime.sensing import screening
from realtime.sensing.readings import Health

__all__ = ["Health", "Thermocouples"]

# As shares of a monolith's length and radius.
_SAME_DEPTH, _NEXT_DEPTH, _SAME_RADIUS = 0.1, 0.55, 0.35
_SENTENCES = {
    Health.OPEN: "{name} reads {reading:.0f} °C like an open input",
    Health.STUCK: "{name} is stuck at {reading:.0f} °C",
    Health.SPIKING: "{name} keeps leaping away and back",
    Health.DRIFTING: "{name} has drifted and reads {reading:.0f} °C",
    Health.IMPLAUSIBLE: "{name} reads {reading:.0f} °C, which no heat explains",
}


class Thermocouples:
    """The arrays are in the order of `names`, and each update overwrites them.

    `celsius` is for trips and limits. It is free of spikes and NaN for a missing or open sensor,
    but one that is doubted for another cause keeps its reading, so that no doubt silences a trip.
    `believed_c` is NaN for every sensor that is not OK. `heading_c` is the brick's temperature
    without the sensors' lag, plus the next seconds of any rise that sound gas does not explain.
    """

    def __init__(self, catalyst: Catalyst, tips: Mapping[str, Tip]) -> None:
        places = {name: tip.place for name, tip in tips.items()}
        self.names, self._gas_cp_j_g_k = list(places), 1e-3 * catalyst.exhaust_cp_j_kg_k
        sensors = self._sensors = np.zeros(len(places), screening.SENSOR)
        sensors["in_gas"] = [bool(place.gas) for place in places.values()]
        sensors["ahead_j_k"] = _heat_capacities_ahead_j_k(catalyst, places)
        sensors["health"], sensors["pace_s"] = Health.MISSING, 0.1
        sensors["silent_s"] = sensors["quantum_k"] = np.inf
        sensors["radius"] = [place.radius for place in places.values()]
        sensors["lag_s"] = [tip.lag_s for tip in tips.values()]
        neighbours = np.zeros((len(places), len(places)), np.int64)
        for i in range(len(places)):
            neighbours[i] = _neighbours(i, list(places.values()))
        self._rows = np.full((3, len(places)), np.nan)
        self._read_c, self.celsius, self.believed_c = self._rows
        self._screen = screening.screen.bound(sensors, neighbours, self._rows)
        self.health = (Health.MISSING,) * len(places)
        self.doubts: dict[str, tuple[Health, str]] = {}
        self.hottest, self.hottest_c, self.heading_c = "", math.nan, 0.0
        self.any_believed = False
        self.update(0.0, self._read_c, Exhaust.air(0.0, 0.0))  # compiles, if it has to

    @property
    def pace_s(self) -> float:
        """The usual time between two readings of the quickest sensor."""
        return float(self._sensors["pace_s"].min(initial=math.inf))

    def update(self, dt_s: float, read_c: Floats, exhaust: Exhaust) -> bool:
        """NaN stands for no new reading. True if a sensor turns out to have misled for a while."""
        self._read_c[:] = read_c
        gas_w_k = self._gas_cp_j_g_k * exhaust.flow_g_s if exhaust.bsfc_g_kwh else 0.0
        changed, hottest, self.heading_c, self.any_believed = self._screen(
            gas_w_k, float(exhaust.temperature_c), float(dt_s)
        )
        self.hottest = self.names[hottest] if hottest >= 0 else ""
        self.hottest_c = self.celsius.item(hottest) if hottest >= 0 else math.nan
        if not changed:
            return False
        self.health, misled = tuple(map(Health, self._sensors["health"].tolist())), False
        for name, health, reading in zip(
            self.names, self.health, self._sensors["latest_c"], strict=True
        ):
            if health < Health.OPEN:
                self.doubts.pop(name, None)
            elif name not in self.doubts:
                words = _SENTENCES[health].format(name=name, reading=reading)
                self.doubts[name] = health, f"{words}; going on without it."
                misled |= health == Health.DRIFTING
        return misled


def _neighbours(index: int, places: list[Place]) -> Integers:
    """Where two or more share its depth and radius, the nearest of them are the only witnesses."""
    kinds = np.array([_kinship(places[index], other) for other in places])
    kinds[index] = 0
    apart = np.abs([other.radius - places[index].radius for other in places])
    twins = kinds == screening.SAME_DEPTH | screening.SAME_RADIUS
    return kinds if twins.sum() < 2 else kinds * twins * (apart < np.sort(apart[twins])[1] + 0.01)


def _kinship(one: Place, other: Place) -> int:
    apart = abs(one.depth - other.depth)
    if one.gas or other.gas or one.monolith != other.monolith or apart > _NEXT_DEPTH:
        return 0
    same_radius = abs(one.radius - other.radius) < _SAME_RADIUS
    return screening.SAME_DEPTH * (apart < _SAME_DEPTH) | screening.SAME_RADIUS * same_radius


def _heat_capacities_ahead_j_k(catalyst: Catalyst, places: Mapping[str, Place]) -> list[float]:
    """Of the wall and the brick up to each sensor, and of half a monolith more."""
    model = CatalystModel(catalyst)
    up_to_j_k = np.append(0.0, np.cumsum(model.slices[:, kernel.CAPACITY_J_K]))[model.bounds]
    before_j_k = up_to_j_k[1] / 2 + (catalyst.wall.heat_capacity_j_k if catalyst.wall else 0.0)
    depths = [place.monolith + place.depth for place in places.values()]
    return [before_j_k + np.interp(each, range(len(up_to_j_k)), up_to_j_k) for each in depths]
