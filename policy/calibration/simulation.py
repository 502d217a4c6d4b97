"""Many starts through the model at once, each in a lane of the kernel, as their probes see it."""

import math
from collections.abc import Sequence

import numpy as np

from policy.calibration.feeds import feeds_of
from policy.calibration.start import GASES, Start
from policy.calibration.stepping import GAS_ROWS, Stepper
from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.catalyst import STEP_S, CatalystModel
from policy.model.disc import radial_profile
from policy.model.engine_map import DEFAULT_PROFILE_TIME
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Place

_STEPS_PER_AGE = 50  # what happens late in a start happens slowly
_LEAST_STEPS, _LONG_STEP_S, _STORE_STEP_S = 400, 1.0, 0.4
_LANES_AT_ONCE = 4  # the kernel's vector loops leave any remainder to slow scalar code
_CHUNK_LANES = 512  # so that the working rows stay in the cache


class Probes:
    """`names` are the temperatures that any of the starts has."""

    def __init__(self, starts: Sequence[Start]) -> None:
        self.names = list(dict.fromkeys(name for start in starts for name in start.temperatures))
        self._count = len(starts)
        self._users: dict[tuple[int, Place | None], list[int]] = {}
        self._rim_shares = np.zeros((len(self.names), len(starts)))
        for lane, start in enumerate(starts):
            known = start.has("profile_time")
            time = np.nanmedian(start.column("profile_time")) if known else DEFAULT_PROFILE_TIME
            for name in start.temperatures:
                row, place = self.names.index(name), start.places.get(name)
                self._users.setdefault((row, place), []).append(lane)
                if place and place.radius:
                    self._rim_shares[row, lane] = radial_profile([place.radius], float(time))[0]

    def weights(self, model: CatalystModel) -> Floats:
        """(starts, names, rows), where the rows are the state and the gas around each monolith."""
        states = model.catalyst.state_count
        weights = np.zeros((self._count, len(self.names), states + len(model.bounds)))
        for (row, place), lanes in self._users.items():
            if place is None:
                summary_row = model.summary_names.index(self.names[row])
                weights[lanes, row, :states] = model.summary[summary_row]
            elif place.gas:
                weights[lanes, row, states + place.monolith + (place.gas == "behind")] = 1.0
            else:
                weights[lanes, row, :states] = model.at_depth(place.monolith, place.depth)
                weights[lanes, row, model.delta_rows[place.monolith]] = self._rim_shares[row, lanes]
        return weights


def spread(model: CatalystModel, weights: Floats) -> Floats:
    """The matrix that turns what some probes read, with these `weights`, into a whole state.

    It is kriging under a random walk along the axis, which comes to straight lines between
    centres. What no probe sees is as warm as its nearest neighbour, and a rim as its centre.
    """
    states = model.catalyst.heat_count
    depth, is_centre = np.zeros(states), np.ones(states, dtype=bool)
    for k, rows in enumerate(model.centre_rows):
        depth[rows], is_centre[model.delta_rows[k]] = k + model.midpoints(k), False
    along = 1e5 - np.abs(depth[:, None] - depth)
    prior = np.where(np.outer(is_centre, is_centre), along, np.diag(100.0 * ~is_centre))
    seen = weights[:, :states]
    gains = np.linalg.solve(seen @ prior @ seen.T + 1e-5 * np.eye(len(seen)), seen @ prior)
    return np.pad(gains.T, ((0, model.catalyst.state_count - states), (0, 0)))


class Simulation:
    """Outputs have the shape (names, times, starts), and states (rows, times, starts)."""

    def __init__(self, starts: Sequence[Start], catalyst: Catalyst) -> None:
        self.time_s = _time_grid(starts, bool(catalyst.part_rows[1]))
        self.probes, self._count = Probes(starts), len(starts)
        self.names = [*self.probes.names, *GASES]
        model = CatalystModel(catalyst)
        feeds = [feeds_of(start, self.time_s, model) for start in starts]
        feeds += feeds[:1] * (-len(starts) % _LANES_AT_ONCE)
        self._feeds = np.ascontiguousarray(np.transpose(feeds, (2, 1, 0)))
        self._chunks = _chunks(np.moveaxis(self._feeds[..., : self._count], 1, 0))
        self._stepper = Stepper(self.time_s, self._feeds)

    def run(self, catalyst: Catalyst, first_states: Floats) -> Floats:
        """Free-running from `first_states`, which has a column for each start."""
        model = CatalystModel(catalyst)
        results = self._results(model, first_states)
        celsius = self.probes.weights(model) @ np.transpose(results[:-GAS_ROWS], (2, 0, 1))
        return np.concatenate([np.moveaxis(celsius, 0, -1), 1e6 * results[-GAS_ROWS:]])

    def states(self, catalyst: Catalyst, first_states: Floats) -> Floats:
        return self._results(CatalystModel(catalyst), first_states)[: catalyst.state_count]

    def at_states(self, catalyst: Catalyst, states: Floats) -> Floats:
        """The gas that the kinetics alone give. The temperatures among the outputs are 0."""
        model, gases = CatalystModel(catalyst), []
        for state, feed in zip(_chunks(states), self._chunks, strict=True):
            _, outlets, centres = model.evaluate(state, feed)
            gases.append(np.vstack([centres[0], centres[-1], outlets[-1, at.CO : at.THC + 1]]))
        outputs = np.zeros((len(self.names), *states.shape[1:]))
        outputs[-GAS_ROWS:] = 1e6 * np.hstack(gases).reshape(-1, *states.shape[1:])
        return outputs

    def _results(self, model: CatalystModel, first_states: Floats) -> Floats:
        state = np.zeros((model.catalyst.state_count, self._feeds.shape[2]))
        if model.wall_row and len(first_states) < len(state):  # a wall that the fit has added
            first_states = np.insert(first_states, model.wall_row, first_states[0], axis=0)
        state[:, : self._count] = first_states
        return np.moveaxis(self._stepper.run(model, state), 1, 0)[..., : self._count]


def _chunks(rows: Floats) -> list[Floats]:
    """With every time of every start as a lane."""
    lanes = rows.reshape(len(rows), -1)
    firsts = range(0, lanes.shape[1], _CHUNK_LANES)
    return [lanes[:, first : first + _CHUNK_LANES].copy() for first in firsts]


def _time_grid(starts: Sequence[Start], has_store: bool) -> Floats:
    """Steps double as the starts age, up to a length that gives the longest some hundreds."""
    duration_s = max(float(start.time_s[-1]) for start in starts)
    longest_s = max(_LONG_STEP_S, duration_s / _LEAST_STEPS)
    if has_store and any(np.ptp(each.filled("lambda")) for each in starts if each.has("lambda")):
        longest_s = _STORE_STEP_S  # a store that is at work fills within seconds
    rows_s = min(float(np.median(np.diff(start.time_s))) for start in starts)
    step_s = STEP_S * max(math.floor(min(rows_s, longest_s) / 4 / STEP_S + 1e-3), 1)
    times = [0.0, step_s]
    while times[-1] < duration_s - 1e-6:
        if 2 * step_s <= min(times[-1] / _STEPS_PER_AGE + 1e-9, longest_s):
            step_s *= 2
        times.append(round(times[-1] + step_s, 6))
    return np.array(times)
