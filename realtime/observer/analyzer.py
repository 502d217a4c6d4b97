"""Corrects the filter by the analyzers' readings, and keeps the account of what was emitted."""

import math
from collections.abc import Sequence

import numpy as np

from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from realtime.observer import gas_history
from realtime.observer.dynamics import Plant
from realtime.observer.estimate import GasChannel, ObserverError
from realtime.observer.kalman import Filter
from realtime.observer.layout import ACTIVITY, BRICK, MIXING
from realtime.observer.records import TRACK
from realtime.observer.uncertainty import PARAMETERS, SIGMA

MAX_DELAY_S = 60.0

_REVISED_S, _REVISED_EVERY_S = 5.0, 0.45  # how far back beyond the delay, and how often


class Analyzers:
    """It follows each channel's gas, and behind those the three gases at the tailpipe."""

    def __init__(self, channels: Sequence[GasChannel], plant: Plant, kalman: Filter) -> None:
        tailpipe = [GasChannel(gas, position=SamplePosition.TAILPIPE) for gas in SPECIES]
        tracks = self.tracks = np.array([_track(each) for each in (*channels, *tailpipe)], TRACK)
        longest_s = (tracks["delay_s"] + np.maximum(6 * tracks["lag_s"], _REVISED_S)).max()
        slots, count = math.ceil(longest_s / gas_history.SLOT_S) + 3, len(plant.before)
        history = np.zeros((len(tracks), slots, gas_history.GRADIENT + count))
        # What these readings have added to the model's state. That error was there when the gas
        # passed, which cannot be said of what the thermocouples add.
        self._corrections = np.zeros(count)
        self.account = np.zeros((2, 3))  # the tailpipe's mg/s, and its mg that are not yet reported
        self.read_ppm = np.full(len(channels), np.nan)
        past = history, kalman.x, self._corrections
        gas = plant.feed, plant.centres, plant.tailpipe, plant.z_gradients
        self._remember = gas_history.remember.bound(tracks, *past, *gas, self.account)
        self._revise = gas_history.revise.bound(*past, self.account[1])
        room = np.zeros((gas_history.TERMS, 2)), kalman.H, kalman.readings
        self._weigh = gas_history.weigh.bound(tracks, *past, kalman.P, *room, self.read_ppm)
        self._filter, self._scores = kalman, kalman.readings[:, 0]
        self._gains = kalman.work[:, BRICK : BRICK + count]
        self._time_s = self._revised_s = 0.0

    def await_settling(self, fuel_switched: bool) -> None:
        """Fuel or valve has made a step in the gas, too abrupt for a delay that is not exact."""
        tracks, stepped = self.tracks, (self.tracks["position"] < 0) | fuel_switched
        settled_s = self._time_s + tracks["delay_s"] + 2 * gas_history.TIMING_S
        tracks["deaf_until_s"][stepped] = settled_s[stepped]

    def advance(self, dt_s: float, valve: int) -> None:
        """Take in the plant's last step."""
        self._time_s += dt_s
        self._remember(valve, self._time_s, dt_s)

    def correct(self, rows: int) -> None:
        """Update the filter by `read_ppm`, behind the `rows` that it holds already."""
        all_rows = self._weigh(rows, self._time_s)
        self._filter.update(all_rows)
        if all_rows > rows:
            self._corrections += self._scores[rows:all_rows].dot(self._gains[rows:all_rows])
            if self._time_s - self._revised_s > _REVISED_EVERY_S:
                self._revised_s = self._time_s
                self._revise()

    def forget(self, activity: float, sigma: float) -> None:
        """Go back to this activity and to the files' gases, and count the last seconds again."""
        for index in range(ACTIVITY, MIXING):
            self._filter.forget(index, PARAMETERS[index, SIGMA] ** 2)
        self._filter.x[ACTIVITY], self._filter.P[ACTIVITY, ACTIVITY] = math.log(activity), sigma**2
        self._revise()


def _track(channel: GasChannel) -> tuple[float, ...]:
    gas, delay_s, lag_s, position = channel
    if not (0 <= delay_s <= MAX_DELAY_S and 0 <= lag_s <= MAX_DELAY_S):
        raise ObserverError(f"the delay and lag of {gas} must be 0 to {MAX_DELAY_S:g} s")
    return SPECIES.index(gas), -1 if position is None else position, delay_s, lag_s, 0, 0, 0, -1, 0
