"""The true catalyst: finer than the controller's model, and with other parameters."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, CatalystModel, SamplePosition
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.gas import MG_PER_G_OF_PURE_GAS, SPECIES
from policy.model.parameters import Catalyst, Frozen, Oxygen
from policy.model.thermocouples import PLANE_SENSORS, Place, paper_places, states_of_planes
from policy.model.tips import Tips
from sim_stubs.physics.matching import finer_catalyst
from sim_stubs.physics.oxygen import Store
from sim_stubs.physics.walls import Walls
from sim_stubs.settings import CellSettings

_MELTING_C = 1400.0
_DEW_POINT_C = 53.0  # of stoichiometric petrol exhaust
_EVAPORATION_J_G = 2375.0
_RAW_FUEL_PPM = 10_000.0  # with less, no brick comes near melting
_CONDENSING = 3.0  # the heat of the water that condenses, over that which the gas gives anyway

Part = TypeVar("Part", bound=Frozen)


def varied(given: Part, spread: float, rng: np.random.Generator, *keys: str) -> Part:
    """With each of these keys moved by up to the share `spread`."""
    moved = {key: getattr(given, key) * (1 + spread * rng.uniform(-1, 1)) for key in keys}
    # Not validated again: the bounds on what people type do not bind a derived part.
    return given.model_copy(update=moved)


def _bricks_alone(given: Catalyst) -> Catalyst:
    """Without what this cell has a version of its own of. The lean limit on NOx stays."""
    oxygen = given.oxygen and Oxygen(capacity_g_l=0, window=0)
    bare = {"wall": None, "cold_engine": None, "water_g_l": 0.0, "oxygen": oxygen}
    return given.model_copy(update=bare)


def varied_catalyst(given: Catalyst, settings: CellSettings, rng: np.random.Generator) -> Catalyst:
    """`given` with its activity and heat capacities moved."""
    activity = settings.activity_factor * (1 + settings.activity_spread * rng.uniform(-1, 1))
    monoliths = []
    for monolith in given.monoliths:
        cp = varied(monolith, settings.heat_capacity_spread, rng, "cp_j_kg_k").cp_j_kg_k
        monoliths.append(
            monolith.model_copy(update={"cp_j_kg_k": cp * settings.heat_capacity_factor})
        )
    changes = {"activity": given.activity * activity, "monoliths": tuple(monoliths)}
    return given.model_copy(update=changes)


class TrueCatalyst:
    """`celsius` holds the lag-free temperature at each of `places`. Each step overwrites it."""

    def __init__(
        self,
        given: Catalyst,
        engine_map: EngineMap,
        start: tuple[float, ...],
        settings: CellSettings,
        rng: np.random.Generator,
        places: Sequence[Place],
    ) -> None:
        bricks = _bricks_alone(given)
        matched = finer_catalyst(bricks, engine_map) if settings.split_slices else bricks
        self.parameters = varied_catalyst(matched, settings, rng)
        self.activity_factor = self.parameters.activity / matched.activity
        self.heat_capacity_factors = [
            own.cp_j_kg_k / other.cp_j_kg_k
            for own, other in zip(self.parameters.monoliths, matched.monoliths, strict=True)
        ]
        self._model = CatalystModel(self.parameters)
        paper = paper_places(given)
        planes = [paper[best] for plane in PLANE_SENSORS for best, *_ in plane if best in paper]
        self._tips = Tips(self._model, [*places, *planes])
        self._is_centre = np.zeros(self.parameters.state_count, bool)
        for rows in self._model.centre_rows:
            self._is_centre[rows] = True

        # Both parts of a slice start alike, so that the sensors see exactly `start`.
        coarse = CatalystModel(bricks).state_from_six(start)
        parts = matched.slice_counts[0] // given.slice_counts[0]
        repeats = [count for n in given.slice_counts for count in (*[parts] * n, 1)]
        self._plan_truth(len(places), STATE_NAMES[: 2 + 2 * len(given.monoliths)])
        self.state[:] = np.repeat(coarse, repeats)
        spread = settings.heat_capacity_spread
        wall = given.wall and varied(given.wall, spread, rng, "heat_capacity_j_k", "inside_w_k")
        self.wall_factor = 1.0
        if wall and given.wall:
            self.wall_factor = wall.heat_capacity_j_k / given.wall.heat_capacity_j_k
        pipe_j_k, gas_j_g_k = settings.pipe_heat_capacity_j_k, given.exhaust_cp_j_kg_k / 1000
        self.walls = Walls(wall, pipe_j_k, start[0], given.ambient_c, gas_j_g_k)
        oxygen = given.oxygen and varied(
            given.oxygen, settings.activity_spread, rng, "capacity_g_l"
        )
        self.store = oxygen and Store(oxygen, given.volume_l)
        # How many kelvins of each slice's warming its water will take.
        water_g = varied(given, spread, rng, "water_g_l").water_g_l * given.volume_l
        self._condensing = _CONDENSING if water_g else 0.0
        capacity_j_k = self._model.slices[:, kernel.CAPACITY_J_K].sum()
        soaked_k = (water_g + settings.water_g) * _EVAPORATION_J_G / capacity_j_k
        self._soaked_k = self._is_centre * soaked_k if soaked_k else None
        self._water_k = self._is_centre * (self.state < _DEW_POINT_C) * soaked_k
        model, self._profile_time = self._model, 0.0
        room = kernel.room(model.tables, len(self.state), 1, with_centres=False)
        self._feed, self._tailpipe = model.feed(Exhaust.air(0.0, 0.0)), room.tailpipe[:3, 0]
        self._integrate = kernel.integrate.bound(
            *model.tables, self.state[:, None], self._feed, *room
        )
        self._steps_for = lru_cache(16)(model.steps_for)
        self._take(Exhaust.air(0.0, given.ambient_c))
        self._measure()

    def _plan_truth(self, count: int, state_names: Sequence[str]) -> None:
        """The truth is linear in what is known: the tips, the grams of each gas, and the state."""
        ends = np.cumsum([len(self._tips.weights), len(SPECIES), self.parameters.state_count])
        self._known = np.zeros(ends[-1])
        self._tips_c, self._emitted_g, self.state = np.split(self._known, ends[:-1])
        tips, emitted, state = np.split(np.eye(ends[-1]), ends[:-1])
        self.celsius, planes = self._tips_c[:count], [*tips[count:], *[0 * tips[0]] * 12][:12]
        states = states_of_planes(planes[0::2], planes[1::2])[: len(state_names)]
        spots = [state[r] + rim * state[r.stop] for r in self._model.centre_rows for rim in (0, 1)]
        self._of_known = np.vstack([*states, np.diag(MG_PER_G_OF_PURE_GAS) @ emitted, *spots])
        self._names = (*state_names, *(f"{gas}_mg" for gas in SPECIES), "hottest_c")

    def truth(self) -> dict[str, float]:
        """The hottest place need not have a sensor. Masses are totals so far."""
        numbers, spots = self._of_known.dot(self._known).tolist(), len(self._names) - 1
        return dict(zip(self._names, [*numbers[:spots], max(numbers[spots:])], strict=True))

    def advance(self, exhaust: Exhaust, duration_s: float) -> None:
        if self.walls.sections:
            gas_c = self.walls.carry(exhaust.flow_g_s, exhaust.temperature_c, duration_s)
            exhaust = exhaust._replace(temperature_c=gas_c)
        if self.store:
            brick_c = self.state.item(self._model.delta_rows[0] // 2)
            seen = self.store.passed(exhaust, brick_c, duration_s)
            exhaust = exhaust._replace(excess_air=seen) if exhaust.bsfc_g_kwh else exhaust
        if exhaust is not self._exhaust and exhaust != self._exhaust:
            self._take(exhaust)
        before = self.state if self._soaked_k is None else self.state.copy()
        self._integrate(duration_s, self._steps_for(duration_s, exhaust.flow_g_s))
        if self._soaked_k is not None:
            self._move_water(before, self._soaked_k)
        if exhaust.thc_ppm > _RAW_FUEL_PPM:
            np.clip(self.state, -_MELTING_C, _MELTING_C, out=self.state)
        self._emitted_g += self._tailpipe * (exhaust.flow_g_s * duration_s)
        self._measure()

    def heat(self, rise_k: float) -> None:
        """Warm the whole brick, as fuel burning inside it does."""
        room_k = max(_MELTING_C - float(self.state.max()), 0.0)
        self.state += min(rise_k, room_k) * self._is_centre

    def sample_ppm(self, position: int) -> Sequence[float]:
        """Wet CO, NOx and THC during the last step."""
        if position == SamplePosition.TAILPIPE:
            co, nox, thc = self._tailpipe.tolist()
            return 1e6 * co, 1e6 * nox, 1e6 * thc
        return [*self._model.sample_ppm(self.state, self._feed, SamplePosition(position)).tolist()]

    def _move_water(self, before: Floats, soaked_k: Floats) -> None:
        """It hastens a slice to the dew point, and holds it there until all has evaporated."""
        state = self.state
        if not self._exhaust.bsfc_g_kwh:  # a cool washcoat takes up water again
            self._water_k = np.where(state < _DEW_POINT_C, soaked_k, self._water_k)
        elif self._water_k.any():
            given_k = np.minimum(self._condensing * (state - before), _DEW_POINT_C - state)
            given_k = np.maximum(given_k, 0.0) * self._is_centre
            given_k -= np.minimum(np.maximum(state - _DEW_POINT_C, 0.0), self._water_k)
            state += given_k
            self._water_k += given_k

    def _take(self, exhaust: Exhaust) -> None:
        self._exhaust, self._feed[:] = exhaust, self._model.feed(exhaust)
        if exhaust.profile_time != self._profile_time:
            self._profile_time = exhaust.profile_time
            self._shares = self._tips.delta_shares(exhaust.profile_time)

    def _measure(self) -> None:
        self._tips_c[:] = self._tips.celsius(self.state, self._feed, self._shares)
