"""What the filter's state vector holds, and where each thermocouple looks into it.

parameters | the catalyst model's state | each probe's lagged temperature | each sensor's bias

The last sensor is the exhaust's. The model's states behind its temperatures are only carried along.
"""

from collections.abc import Mapping

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.parameters import MAX_MONOLITHS, Catalyst
from policy.model.thermocouples import THERMOCOUPLES, Place, Tip, paper_sensors
from policy.model.tips import Tips
from realtime.observer.estimate import ObserverError
from realtime.observer.records import PROBE, SENSOR

# The parameters, which are all 0 if the files and the meters are right.
OFFSET = 0  # of the exhaust's temperature, K
MISREAD = 1  # by how much the exhaust's sensor reads too hot, K
AIR = 2  # the logarithm of a factor on the flow with the fuel cut
AIR_C = 3  # and the error of its temperature, K
ACTIVITY = 4  # the logarithm of a factor on all rates of reaction
RATE = 5  # the same for each of the three gases alone
ENGINE_OUT = RATE + 3  # and on each one's concentration
SLIP = ENGINE_OUT + 3  # the share of each gas that passes however hot the catalyst is
MIXING = SLIP + 3  # how much more the slices blur a front of heat; at −1 they do not at all
HEATING = MIXING + 1  # the logarithm of a factor on each monolith's rate of heating
LOSS = HEATING + MAX_MONOLITHS  # and on the heat that it loses at its rim
WALL_HEATING = LOSS + MAX_MONOLITHS  # and on the wall's rate of heating
WALL_TRANSFER = WALL_HEATING + 1  # and on its heat transfer from the gas
BRICK = WALL_TRANSFER + 1

# A monolith has three planes of sensors, and one more in the gas on either side.
PLANES_EACH = 4
PLANES = PLANES_EACH * MAX_MONOLITHS + 1
MAX_LAG_S = 30.0
_FIRST_NOISE_K2 = 1.5**2
_BRICK_RANGE_C, _DELTA_RANGE_K = (-100.0, 1600.0), (-500.0, 300.0)


class Layout:
    def __init__(self, catalyst: Catalyst, tips: Mapping[str, Tip], exhaust_lag_s: float) -> None:
        _check(catalyst, tips)
        model = self.model = CatalystModel(catalyst)
        self.state_count, self.heat_count = catalyst.state_count, catalyst.heat_count
        self.core_count = BRICK + self.state_count
        every = [*tips.values(), Tip(Place(0, 0.0, 0.0, "ahead"), exhaust_lag_s)]
        distinct = [*dict.fromkeys(every[:-1]), every[-1]]
        self.tips = Tips(model, [tip.place for tip in distinct])
        self.weights = np.pad(self.tips.weights, ((0, 0), (0, 1)))  # on the state and `Plant.gas`
        if catalyst.wall and catalyst.wall.sensor == "ahead":
            self.weights[-1] = np.eye(self.weights.shape[1])[-1]
        # Unused states fill the last vector register: the ragged end of a row is slow.
        self.size = -(-(self.core_count + len(distinct) + len(every)) // 8) * 8
        self.probes = np.array([self._probe(*tip) for tip in distinct], PROBE)

        sensors = self.sensors = np.zeros(len(every), SENSOR)
        sensors["probe"] = [*map(distinct.index, every[:-1]), len(distinct) - 1]
        sensors["plane"] = [_plane_of(tip.place) for tip in every]
        sensors["in_gas"] = [bool(tip.place.gas) for tip in every]
        sensors["lagged"] = self.core_count + sensors["probe"]
        sensors["bias"] = self.core_count + len(distinct) + np.arange(len(every))
        sensors["noise_k2"] = _FIRST_NOISE_K2
        self.witnessed = self._witnessed({name: tip.place for name, tip in tips.items()})

        # For each of the model's states: its monolith's ΔT, or −1 if it is no slice; where it
        # begins and ends, in monoliths from the inlet; and the values for which the model holds.
        self.delta_of = np.full(self.state_count, -1)
        self.extents = np.full((2, self.state_count), np.nan)
        for k, rows in enumerate(model.centre_rows):
            edges = np.cumsum((0, *catalyst.monoliths[k].slice_lengths_m))
            self.delta_of[rows] = rows.stop
            self.extents[:, rows] = k + np.array([edges[:-1], edges[1:]]) / edges[-1]
        self.extents[:, catalyst.brick_count : self.heat_count] = [-1.0], [-0.2]  # the wall
        self.bounds = np.tile(_BRICK_RANGE_C, (self.heat_count, 1))
        self.bounds[model.delta_rows] = _DELTA_RANGE_K
        self.directions = np.array([self._directions(plane) for plane in range(PLANES)])

    def weights_of_state(self, delta_shares: Floats) -> Floats:
        weights = self.weights[:, : self.state_count].copy()
        weights[np.arange(len(weights)), self.tips.delta_rows] = delta_shares
        return weights

    def _directions(self, plane: int) -> Floats:
        """How the states are off if a plane is: by heat that arose there, and by hotter gas."""
        monolith, within = divmod(plane, PLANES_EACH)
        where, (starts, ends) = monolith + max(within - 0.5, 0) / 3, self.extents
        near = (starts < where + 0.1) & (ends > where - 0.1)
        upstream = (ends <= where - 0.1) & (ends > 0)
        locally = np.where(near, 1.0, 0.3) * (self.delta_of >= 0) * (plane > 0)
        return np.pad([locally, 0.6 * upstream + 0.1 * near], ((0, 0), (BRICK, 0)))

    def _witnessed(self, places: Mapping[str, Place]) -> Floats:
        """Each sensor's share in each temperature of the summary that it stands in for."""
        shares = np.zeros((len(self.model.summary_names), len(places) + 1))
        for name, own in paper_sensors(self.model.catalyst, places).items():
            monolith, plane, radius = THERMOCOUPLES[name]
            if not radius:
                row, share = (4, 1 / 3) if monolith else (plane, 1.0)
                shares[row, list(places).index(own)] += share
        return shares

    def _probe(self, place: Place, lag_s: float) -> tuple[float, ...]:
        rows = self.model.centre_rows[place.monolith]
        midpoints = self.model.midpoints(place.monolith)
        index = int(np.abs(midpoints - place.depth).argmin())
        inlet = self.state_count + place.monolith
        own, upstream = rows.start + index, rows.start + index - 1 if index else inlet
        lengths = self.model.catalyst.monoliths[place.monolith].slice_lengths_m
        off_centre = abs(place.depth - midpoints[index]) * sum(lengths) / lengths[index]
        interpolated = midpoints[0] <= place.depth <= midpoints[-1]
        coarseness = off_centre * (0.2 if interpolated else 0.5) * (place.gas != "ahead")
        later = place.monolith > 0 or place.gas == "behind"
        wet = self.model.catalyst.water_g_l > 0 and not place.gas
        where = (place.radius, bool(place.gas), wet, later, rows.stop, own, upstream, coarseness)
        return (lag_s, *where, 0.0, 0.0)


def _plane_of(place: Place) -> int:
    within = {"ahead": 0, "behind": PLANES_EACH}.get(place.gas or "")
    if within is None:
        within = 1 + min(int(3 * place.depth), 2)
    return PLANES_EACH * place.monolith + within


def _check(catalyst: Catalyst, tips: Mapping[str, Tip]) -> None:
    for name, (place, lag_s) in tips.items():
        if place.monolith >= len(catalyst.monoliths):
            raise ObserverError(f"{name} sits in monolith {place.monolith + 1}, which is not there")
        if not 0 <= lag_s <= MAX_LAG_S:
            raise ObserverError(f"the lag of {name} is {lag_s:g} s, outside 0 to {MAX_LAG_S:g} s")
