"""What the model says of the places where thermocouples' tips sit."""

from collections.abc import Sequence

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.disc import RadialProfile
from policy.model.thermocouples import Place


class Tips:
    """A tip's temperature is `weights` · temperatures + its `delta_shares` × its monolith's ΔT.

    The temperatures are a state, followed by the mixed gas ahead of the first monolith and behind
    each one.
    """

    def __init__(self, model: CatalystModel, places: Sequence[Place]) -> None:
        self._model, count = model, model.catalyst.state_count
        self.weights = np.zeros((len(places), count + len(model.bounds)))
        for row, (monolith, depth, _, gas) in zip(self.weights, places, strict=True):
            if gas:
                row[count + monolith + (gas == "behind")] = 1.0
            else:
                row[:count] = model.at_depth(monolith, depth)
        self._of_state, self._of_gas = (each.copy() for each in np.hsplit(self.weights, [count]))
        self.delta_rows = np.array([model.delta_rows[each.monolith] for each in places], dtype=int)
        # The gas that enters is mixed, and the gas that leaves is as uneven as the brick.
        self._profile = RadialProfile([each.radius * (each.gas != "ahead") for each in places])
        self._behind = np.flatnonzero([each.gas == "behind" for each in places])
        self.in_gas = any(each.gas for each in places)

    def delta_shares(self, profile_time: float) -> Floats:
        shares, model = self._profile.at(profile_time), self._model
        if len(self._behind):
            mixed = model.channels[kernel.FLOW_SHARE] @ model.profile.at(profile_time)
            shares[self._behind] -= mixed
        return shares

    def celsius(self, state: Floats, feed: Floats, delta_shares: Floats) -> Floats:
        celsius = self._of_state.dot(state) + delta_shares * state[self.delta_rows]
        if self.in_gas:
            outlets = self._model.rates(state, feed)[1]
            celsius += self._of_gas @ outlets[:, kernel.GAS_C, 0]
        return celsius
