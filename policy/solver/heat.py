"""The temperature limit, and the margin that a solver keeps from it."""

from collections.abc import Sequence

import numpy as np

from policy.model import kernel
from policy.model.catalyst import CatalystModel, even_start
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.solver.errors import SolverError
from policy.solver.transitions import Mask

TEMPERATURE_LIMIT_RANGE_C = (300.0, 1200.0)


class HeatLimit:
    def __init__(self, catalyst: Catalyst, engine_map: EngineMap, limit_c: float) -> None:
        low, high = TEMPERATURE_LIMIT_RANGE_C
        if not low <= limit_c <= high:
            raise SolverError(
                f"the temperature limit must be {low:g} to {high:g} °C, not {limit_c:g}"
            )
        # A warm wall takes no heat, and one as hot as the limit would be none that an engine has.
        self._model, self._map = CatalystModel(catalyst.changed(wall=None)), engine_map
        self.limit_c = self.aim_c = limit_c

    def tighten(self, excess_k: float) -> None:
        """After the closed loop overshot the limit by this much."""
        self.aim_c -= max(excess_k + 1, (self.limit_c - self.aim_c) / 2)

    def harmless(self, points: Sequence[Point]) -> Mask:
        """For each point, whether it takes heat from a catalyst at the aim."""
        model = self._model
        state = model.state_from_six(even_start(self.aim_c))
        feeds = np.hstack([model.feed(self._map.under(point)) for point in points])
        rates = model.evaluate(np.repeat(state[:, None], len(points), axis=1), feeds)[0]
        centres = np.vstack([rates[rows] for rows in model.centre_rows])
        return model.slices[:, kernel.CAPACITY_J_K] @ centres <= 0
