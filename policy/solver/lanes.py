"""Many starts side by side, each with operating points of its own."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from policy.cost import Cost, Objective
from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel, mass_flow_mg_s
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.model.point import Point

GAUSS_NODES = 3  # radial channels: enough to rank what a rollout then measures
_STEP_PER_TIME_CONSTANT = 0.5
_TYPICAL_RUN_S = 10.0
_REMEMBERED_POINTS = 20_000
MG_PER_KG = mass_flow_mg_s(1e3, np.full(3, 1e6))[:, None]
FUEL_G_S, _FUEL_ROWS = 2, 4  # of the inputs: load, BSFC, fuel and work, and then the feed


def time_constant_s(model: CatalystModel, flow_kg_s: float) -> float:
    """In which this flow would bring the thinnest slice to its own temperature."""
    flow_kg_s, slices = max(flow_kg_s, kernel.MIN_FLOW_KG_S), model.slices
    touching_kg_s = -flow_kg_s * np.expm1(-slices[:, kernel.TRANSFER_KG_S] / flow_kg_s)
    per_s = touching_kg_s * model.catalyst.exhaust_cp_j_kg_k / slices[:, kernel.CAPACITY_J_K]
    return float(1 / per_s.max())


class Lanes:
    """The totals of a lane are mg of CO, NOx and THC, and the integrals of BSFC above the best,
    of fuel and of work, in g/kWh·s, g and kWh."""

    def __init__(self, catalyst: Catalyst, engine_map: EngineMap) -> None:
        self.model, self._map = CatalystModel(catalyst, gauss_nodes=GAUSS_NODES), engine_map
        self._best_g_kwh = engine_map.at(engine_map.best_point).bsfc_g_kwh
        self._input = lru_cache(_REMEMBERED_POINTS)(self._input_at)

    @staticmethod
    def prices(cost: Cost) -> Floats:
        """Times the totals, the cost."""
        by_bsfc = cost.objective == Objective.BSFC
        return np.append(cost.per_mg, (1, 0, 0) if by_bsfc else (0, 1, -cost.best_bsfc_g_kwh))

    def inputs(self, points: Sequence[Point]) -> Floats:
        """A column for each point."""
        return np.array([self._input(point) for point in points]).T

    def typical_state(self, soak_c: float | None) -> Floats:
        """The engine while the catalyst lights off. Its coolant moves only a few kelvin by then."""
        state = self.model.state_from_six([0.0] * 6, soak_c)
        if row := self.model.coolant_row:
            state[row + 1] = _TYPICAL_RUN_S
        return state

    def feeds(self, state: Floats, inputs: Floats) -> Floats:
        """What the engine gives, as warm as it is in each lane of `state`."""
        return self.model.cold_feed(inputs[_FUEL_ROWS:], inputs[0], state)

    def fuel(self, state: Floats, inputs: Floats) -> Floats:
        """The last three totals, for one second."""
        bmep_bar, bsfc_g_kwh, fuel_g_s, kwh_s = inputs[:_FUEL_ROWS]
        factor = self.model.cold_factors(bmep_bar, state)[0]
        excess_g_kwh = (factor * bsfc_g_kwh - self._best_g_kwh) * (bsfc_g_kwh > 0)
        return np.array([excess_g_kwh, factor * fuel_g_s, kwh_s])

    def advance(self, state: Floats, inputs: Floats, duration_s: float) -> Floats:
        """Moves `state` on in place, and returns what that adds to the totals."""
        feed, fuel = self.feeds(state, inputs), self.fuel(state, inputs)
        flow_kg_s = feed[kernel.FLOW_KG_S]
        longest_s = _STEP_PER_TIME_CONSTANT * time_constant_s(self.model, flow_kg_s.max())
        leaving = self.model.advance_lanes(state, feed, duration_s, max(longest_s, 0.25))
        return np.vstack([leaving[:3] * flow_kg_s * MG_PER_KG, fuel]) * duration_s

    def _input_at(self, point: Point) -> Floats:
        exhaust = self._map.under(point)
        fuel = (exhaust.bmep_bar, exhaust.bsfc_g_kwh, exhaust.fuel_g_s, exhaust.power_kw / 3600)
        return np.append(fuel, self.model.feed(exhaust))
