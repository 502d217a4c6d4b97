"""The catalyst model: parameters turned into the kernel's tables, and one state stepped in time."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from policy.model import gas, kernel
from policy.model.arrays import Floats
from policy.model.disc import RadialProfile, radial_channels
from policy.model.engine_map import FRICTION_BAR, Exhaust
from policy.model.gas import hydrogen_per_co
from policy.model.parameters import Catalyst, ColdEngine
from policy.model.point import SamplePosition
from policy.model.reactions import oxygen_demand
from policy.model.tables import Tables, tables_of

STEP_S = 0.1

# The paper's six states, in °C: three slices and ΔT of the first monolith, T and ΔT of the second.
STATE_NAMES = ("t1_c", "t2_c", "t3_c", "dt1_c", "t4_c", "dt2_c")
SUMMARY_NAMES = (*STATE_NAMES, "t5_c", "dt3_c")  # with T and ΔT of a third monolith
STARTS = {
    "cold": (25.0, 25.0, 25.0, 0.0, 25.0, 0.0),
    "half-warm": (200.0, 200.0, 200.0, -50.0, 200.0, -50.0),
}

_PLANES = (1 / 6, 1 / 2, 5 / 6)  # of t1_c to t3_c, unless the monolith has three slices
_PART_NAMES = (("wall_c",), ("stored_o2",), ("coolant_c", "run_s"))
_COLD_C = 20.0  # at which a cold engine's factors are given
_RUBBING_BAR = 0.8  # the part of a warm engine's friction that cold oil raises
_TRACE = 1e-9
_HOTTEST_K = 1300.0
_HOTTEST_WALL_C = 500.0  # at a start; a hotter one would heat the gas beyond the map's
_MG_PER_G_OF_PURE_GAS = np.array(gas.MG_PER_G_OF_PURE_GAS)


class CatalystModel:
    """A state holds, for each monolith, its slices' centre temperatures and then its ΔT.

    As far as the catalyst has them, there follow the wall's temperature, the share of the oxygen
    store that is full, the coolant's temperature, and the time for which the engine has fired.
    """

    def __init__(
        self, catalyst: Catalyst, radial_channel_count: int | None = None, gauss_nodes: int = 6
    ) -> None:
        self.catalyst = catalyst
        self._radius, share = radial_channels(radial_channel_count, gauss_nodes)
        self.tables = tables_of(catalyst, self._radius, share)
        self.slices, self.bounds, self.channels = self.tables[:3]
        ends = list(enumerate(pairwise(self.bounds.tolist())))
        self.centre_rows = [slice(first + k, stop + k) for k, (first, stop) in ends]
        self.delta_rows = [rows.stop for rows in self.centre_rows]
        self.wall_row, self.oxygen_row, self.coolant_row = catalyst.part_rows
        self.summary_names = SUMMARY_NAMES[: 2 + 2 * len(ends)]
        capacity = self.slices[:, kernel.CAPACITY_J_K]
        conduction = 4 * self.slices[:, kernel.AXIAL_W_K].max() + (
            2 * self.slices[:, kernel.RADIAL_W_K] + self.slices[:, kernel.AMBIENT_W_K]
        )
        conduction += 4 * _HOTTEST_K**3 * self.slices[:, kernel.RADIATION_W_K4]
        self._conduction_per_s = float((conduction / capacity).max())
        self._convection_per_g = 2e-3 * catalyst.exhaust_cp_j_kg_k / float(capacity.min())
        # However fast the gas, a wall takes no more heat than its transfer lets it.
        self._most_convection_per_s = float(
            (2 * catalyst.exhaust_cp_j_kg_k * self.slices[:, kernel.TRANSFER_KG_S] / capacity).max()
        )

    @cached_property
    def profile(self) -> RadialProfile:
        return RadialProfile(self._radius)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The paper's names, or for other slices m1_t1_c, m1_t2_c, ..., m1_dt_c, m2_t1_c, ..."""
        counts, names = self.catalyst.slice_counts, self.summary_names
        if counts != (3, 1, 1)[: len(counts)]:
            names = tuple(
                f"m{monolith}_{name}_c"
                for monolith, count in enumerate(counts, 1)
                for name in (*(f"t{n + 1}" for n in range(count)), "dt")
            )
        parts = zip(self.catalyst.part_rows, _PART_NAMES, strict=True)
        return (*names, *(name for row, own in parts if row for name in own))

    @cached_property
    def summary(self) -> Floats:
        """The matrix that turns a state into the temperatures of `summary_names`."""
        units = np.eye(self.catalyst.state_count)
        rows = [*(self.at_depth(0, depth) for depth in self.planes), units[self.delta_rows[0]]]
        for k in range(1, len(self.delta_rows)):
            shares = self.tables_of(k).slices[:, kernel.LENGTH_SHARE]
            rows += [shares @ units[self.centre_rows[k]], units[self.delta_rows[k]]]
        return np.array(rows)

    @property
    def planes(self) -> tuple[float, ...]:
        """How deep in the first monolith t1_c to t3_c lie, as shares of its length."""
        return tuple(self.midpoints(0).tolist()) if self.bounds[1] == 3 else _PLANES

    def midpoints(self, monolith: int) -> Floats:
        """The middles of a monolith's slices, as shares of its length."""
        shares = self.tables_of(monolith).slices[:, kernel.LENGTH_SHARE]
        return np.cumsum(shares) - shares / 2

    def at_depth(self, monolith: int, share_of_length: float) -> Floats:
        """The weights that turn a state into the centre's temperature at one depth."""
        weights, midpoints = np.zeros(self.catalyst.state_count), self.midpoints(monolith)
        weights[self.centre_rows[monolith]] = [
            np.interp(share_of_length, midpoints, unit) for unit in np.eye(len(midpoints))
        ]
        return weights

    def hottest_c(self, states: Floats) -> Floats:
        """The highest centre or rim temperature of a state, or of each row of `states`."""
        peaks = [
            states[..., centres].max(axis=-1) + np.maximum(states[..., delta], 0)
            for centres, delta in zip(self.centre_rows, self.delta_rows, strict=True)
        ]
        return np.max(peaks, axis=0)

    def tables_of(self, monolith: int) -> Tables:
        """For one monolith alone, with nothing ahead of it."""
        first, stop = self.bounds[monolith : monolith + 2].tolist()
        bounds = np.array([0, stop - first], dtype=np.int64)
        parts = np.zeros(kernel.PART_ENTRIES)
        return self.tables._replace(slices=self.slices[first:stop], bounds=bounds, parts=parts)

    def cold_factors(self, bmep_bar: Any, state: Floats) -> tuple[Any, Any, Any, Any]:
        """The factors on a warm engine's flow, CO, NOx and THC, for one state or for lanes."""
        if not (self.coolant_row and self.catalyst.cold_engine):
            return 1.0, 1.0, 1.0, 1.0
        return cold_factors(self.catalyst.cold_engine, bmep_bar, *state[self.coolant_row :])

    def engine_out(self, warm: Exhaust, state: Floats) -> Exhaust:
        """What the engine gives in this state, where its map says `warm`."""
        engine = self.catalyst.cold_engine
        if not (engine and warm.bsfc_g_kwh and state[-2] < engine.warm_c):
            return warm
        return warm.scaled(*cold_factors(engine, warm.bmep_bar, *state[-2:].tolist()))

    def cold_feed(self, warm: Floats, bmep_bar: Any, state: Floats) -> Floats:
        """As `engine_out`, for lanes of feeds and states."""
        feed, (flow, *gases) = warm.copy(), self.cold_factors(bmep_bar, state)
        rows = kernel.FLOW_KG_S, kernel.FUEL_G_S_L, kernel.CO, kernel.NOX, kernel.THC
        for row, factor in zip(rows, (flow, flow, *gases), strict=True):
            feed[row] *= np.where(warm[kernel.FUEL_G_S_L] > 0, factor, 1.0)
        return feed

    def feed(self, exhaust: Exhaust, activity: float = 1.0) -> Floats:
        """One lane of the kernel's feed, with shape (rows, 1)."""
        co = exhaust.co_ppm * 1e-6
        if exhaust.h2_ppm:
            co = max(co, _TRACE)  # which carries the hydrogen
        h2_per_co = hydrogen_per_co(co)
        if exhaust.h2_ppm is not None:
            h2_per_co = 1e-6 * exhaust.h2_ppm / (co or 1.0)
        rows = (
            exhaust.flow_g_s * 1e-3,
            exhaust.temperature_c,
            co,
            exhaust.nox_ppm * 1e-6,
            exhaust.thc_ppm * 1e-6,
            h2_per_co,
            activity,
            1.0,
            _excess_oxygen(exhaust, h2_per_co),
            exhaust.fuel_g_s / exhaust.displacement_l,
            *self.profile.at(exhaust.profile_time).tolist(),
        )
        return np.array(rows, dtype=float).reshape(-1, 1)

    def steps_for(self, duration_s: float, flow_g_s: float, longest_s: float = STEP_S) -> int:
        """How many RK4 steps to take: thin slices need short ones to stay stable."""
        convection_per_s = min(self._convection_per_g * flow_g_s, self._most_convection_per_s)
        fastest_per_s = self._conduction_per_s + convection_per_s
        if wall := self.catalyst.wall:
            inside_w_k = wall.inside_w_k * max(1e-3 * flow_g_s / kernel.WALL_FLOW_KG_S, 0.0) ** 0.8
            wall_per_s = (inside_w_k + wall.outside_w_k) / wall.heat_capacity_j_k
            fastest_per_s = max(fastest_per_s, wall_per_s)
        return max(1, math.ceil(duration_s * max(1 / longest_s, fastest_per_s / 2) - 1e-9))

    def advance(self, state: Floats, feed: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """The state after `duration_s`, and the mg of CO, NOx and THC that left the tailpipe."""
        lane = np.array(state, dtype=float).reshape(-1, 1)
        leaving = self.advance_lanes(lane, feed, duration_s)[:3, 0]
        exhaust_g = 1e3 * feed.item(kernel.FLOW_KG_S) * duration_s
        return lane[:, 0], leaving * (_MG_PER_G_OF_PURE_GAS * exhaust_g)

    def advance_lanes(
        self, states: Floats, feeds: Floats, duration_s: float, longest_step_s: float = STEP_S
    ) -> Floats:
        """Moves `states` on in place. Returns the mean CO, NOx, THC and °C of the gas that left."""
        flow_g_s = 1e3 * max(feeds[kernel.FLOW_KG_S].tolist())
        steps = self.steps_for(duration_s, flow_g_s, longest_step_s)
        room = kernel.room(self.tables, len(states), states.shape[1], with_centres=False)
        kernel.integrate(*self.tables, states, feeds, *room, duration_s, steps)
        return room.tailpipe

    def evaluate(self, states: Floats, feeds: Floats) -> tuple[Floats, Floats, Floats]:
        """For lanes of states and feeds: the kernel's `rates`, `outlets` and `centres`."""
        return kernel.evaluate(self.tables, states, feeds)

    def rates(self, state: Floats, feed: Floats) -> tuple[Floats, Floats]:
        """d(state)/dt in K/s, and as feeds the gas ahead of the first monolith and behind each."""
        rates, outlets, _ = self.evaluate(np.array(state, dtype=float).reshape(-1, 1), feed)
        return rates[:, 0], outlets

    def sample_ppm(self, state: Floats, feed: Floats, position: SamplePosition) -> Floats:
        """Wet CO, NOx and THC (as C1) at a sampling position."""
        gases = slice(kernel.CO, kernel.THC + 1)
        if position == SamplePosition.ENGINE_OUT:
            return 1e6 * feed[gases, 0]
        _, outlets, centres = self.evaluate(np.array(state, dtype=float).reshape(-1, 1), feed)
        if position == SamplePosition.TAILPIPE:
            return 1e6 * outlets[-1, gases, 0]
        return 1e6 * centres[0 if position == SamplePosition.MID else -1, :, 0]

    def surviving(self, monolith: int, celsius: Floats, exhaust: Exhaust) -> Floats:
        """The shares of CO, NOx and THC that one evenly warm monolith leaves, at each `celsius`."""
        tables, gases = self.tables_of(monolith), slice(kernel.CO, kernel.THC + 1)
        feed = np.repeat(self.feed(exhaust), len(celsius), axis=1)
        feed[gases] = np.maximum(feed[gases], _TRACE)
        state = np.vstack([np.tile(celsius, (len(tables.slices), 1)), np.zeros(len(celsius))])
        return kernel.evaluate(tables, state, feed)[2][0] / feed[gases]

    def state_from_six(self, six: Sequence[float], coolant_c: float | None = None) -> Floats:
        """Spread the paper's six states, or a whole summary, over this catalyst's slices.

        A third monolith starts as the second does, and the wall as the front of the first. The
        store is half full, and the engine has not fired yet. Without `coolant_c` it is warm.
        """
        state, values = np.full(self.catalyst.state_count, float(six[0])), [*six, *six[-2:]]
        state[self.centre_rows[0]] = np.interp(self.midpoints(0), self.planes, values[:3])
        for k, delta in enumerate(self.delta_rows):
            state[delta] = values[3 + 2 * k]
            if k:
                state[self.centre_rows[k]] = values[2 + 2 * k]
        if self.catalyst.wall and self.catalyst.wall.sensor == "behind":
            state[self.wall_row] = min(six[0], _HOTTEST_WALL_C)
        if self.oxygen_row:
            state[self.oxygen_row] = 0.5
        if engine := self.catalyst.cold_engine:
            state[-2:] = engine.warm_c if coolant_c is None else coolant_c, 0.0
        return state


def even_start(celsius: float) -> tuple[float, ...]:
    """The six states of a catalyst that has one temperature throughout."""
    return celsius, celsius, celsius, 0.0, celsius, 0.0


def cold_start(soak_c: float | None) -> tuple[float, ...]:
    return STARTS["cold"] if soak_c is None else even_start(soak_c)


def cold_factors(
    engine: ColdEngine, bmep_bar: Any, coolant_c: Any, run_s: Any
) -> tuple[Any, Any, Any, Any]:
    """On a warm engine's flow, CO, NOx and THC. The arguments are numbers or arrays."""
    below_k = engine.warm_c - coolant_c
    cold = (below_k + abs(below_k)) / 2 / (engine.warm_c - _COLD_C)
    lasting = cold**engine.steepness
    fresh = lasting * math.e ** -(abs(run_s / engine.start_s) ** engine.start_shape)
    indicated_bar = (bmep_bar + abs(bmep_bar)) / 2 + FRICTION_BAR
    return (
        1 + (engine.friction**cold - 1) * _RUBBING_BAR / indicated_bar,
        _share_of(engine.co, lasting) * _share_of(engine.start_co, fresh),
        _share_of(engine.nox, lasting) * _share_of(engine.start_nox, fresh),
        _share_of(engine.thc, lasting) * _share_of(engine.start_thc, fresh),
    )


def _share_of(factor: float, share: Any) -> Any:
    """Linear, as in NREL's ADVISOR, but for a factor below 1, which must stay positive."""
    return 1 + (factor - 1) * share if factor > 1 else factor**share


def _excess_oxygen(exhaust: Exhaust, h2_per_co: float) -> float:
    """From lambda, or else from the O2. Much CO stands for a rich mixture where both lack."""
    if exhaust.excess_air is not None:
        return gas.excess_oxygen(exhaust.excess_air)
    if (o2_ppm := exhaust.o2_ppm) is None:
        if exhaust.co_ppm <= gas.MOST_STOICHIOMETRIC_CO_PPM:
            return kernel.UNKNOWN_O2
        o2_ppm = gas.rich_oxygen_ppm(exhaust.nox_ppm, exhaust.thc_ppm)
    co_ppm = max(exhaust.co_ppm, 1e6 * _TRACE if exhaust.h2_ppm else 0.0)
    demand_ppm: float = oxygen_demand(co_ppm, h2_per_co, exhaust.thc_ppm)
    return 1e-6 * (o2_ppm + exhaust.nox_ppm / 2 - demand_ppm)


def mass_flow_mg_s(flow_g_s: float, ppm: Sequence[float] | Floats) -> Floats:
    """CO, NOx and THC in an exhaust stream, on the model's mass basis."""
    return np.multiply(ppm, _MG_PER_G_OF_PURE_GAS * (1e-6 * flow_g_s))
