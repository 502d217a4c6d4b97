"""The observer as its callers see it: the order of a step, and starts and gaps."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from policy.model.engine_map import Exhaust
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Tip
from realtime.observer import report, start, thermocouples, uncertainty
from realtime.observer.analyzer import Analyzers
from realtime.observer.dynamics import LONGEST_STEP_S, Plant
from realtime.observer.estimate import Estimate, GasChannel, ObserverError
from realtime.observer.kalman import Filter
from realtime.observer.layout import AIR, AIR_C, OFFSET, Layout
from realtime.observer.prediction import predict

UNKNOWN_ACTIVITY = (1.0, uncertainty.UNKNOWN_ACTIVITY_SIGMA)

_START_WINDOW_S = 1.0  # for the slower modules' first frames
_GAP_S, _LONGEST_GAP_S = 2.0, 60.0  # what the engine did in a gap is only assumed
_GAP_SIGMA_K_S, _MAX_GAP_SIGMA_K = 10.0, 300.0
_MISLED_K = 35.0
_RELINEARISE_S = 0.45
_EXHAUST_READS_C = (60.0, 1050.0)  # a dead input reads the room, and an open one about 1115 °C
_MAP_K2_PER_K = 1.0  # the map's error is another at another operating point


class Observer:
    """An extended Kalman filter. It believes every reading that it is given.

    `activity` is what is known of it beforehand: a factor, and the sigma of its logarithm.
    `state` is the model's, in which a caller may put the coolant's temperature.
    """

    def __init__(
        self,
        catalyst: Catalyst,
        tips: Mapping[str, Tip],
        gases: Sequence[GasChannel] = (),
        activity: tuple[float, float] = UNKNOWN_ACTIVITY,
        exhaust_lag_s: float = 0.5,
    ) -> None:
        layout = self._layout = Layout(catalyst, tips, exhaust_lag_s)
        self.model, kalman = layout.model, Filter(layout.size, layout.bounds)
        self._filter, self._plant = kalman, Plant(layout, kalman.x)
        self._analyzers = Analyzers(gases, self._plant, kalman)
        self.state, self._celsius = self._plant.state, np.full(len(tips) + 1, np.nan)
        self._delta_shares = lru_cache(512)(lambda mille: layout.tips.delta_shares(mille / 1e3))
        self._read_c, self._shares = self._celsius[:-1], np.zeros(len(layout.probes))
        self._mille = -1
        self.estimate = Estimate(self.state, len(self.model.summary_names), len(tips), len(gases))
        self._bind_kernels()
        self._time_s, self._position = 0.0, SamplePosition.TAILPIPE
        self._firing = self._fired = self._holds_activity = self._deaf = False
        self._take(Exhaust.air(0.0, catalyst.ambient_c))
        self._map_c = self.ambient_c = catalyst.ambient_c
        self._activity = self._activity_before = activity
        self._first_c = np.full(len(tips), np.nan)
        self._window_s = _START_WINDOW_S if tips else 0.0
        self.state[:] = self.model.state_from_six([catalyst.ambient_c] * 6)
        self._start_from(self._first_c)

    def _bind_kernels(self) -> None:
        layout, kalman, plant, model = self._layout, self._filter, self._plant, self.model
        x, P, sensors, probes = kalman.x, kalman.P, layout.sensors, layout.probes
        G = np.zeros((layout.core_count + len(probes), layout.core_count))
        room = kalman.work, np.zeros(layout.size), G, plant.predicted
        moved = plant.jacobian, plant.before, plant.gas
        self._follow = predict.bound(x, P, *room, *moved, layout.weights, probes, self._shares)
        self._take_thermocouples = thermocouples.take.bound(
            sensors, probes, layout.directions, x, P, kalman.H, kalman.readings, self._celsius
        )
        first, *rest = model.catalyst.monoliths[0].slice_lengths_m
        face_share = first / (2 * (first + rest[0])) if rest else 0.0
        states = layout.delta_of, model.summary, layout.witnessed, plant.open_loop
        gases = self._analyzers.tracks, self._analyzers.account
        self._summarise = report.summarise.bound(
            sensors, x, P, *states, *gases, *self.estimate.parts, face_share
        )

    def step(
        self,
        dt_s: float,
        exhaust: Exhaust,
        celsius: Sequence[float] | Floats,
        gas_ppm: Sequence[float] | Floats | float = math.nan,
        position: SamplePosition = SamplePosition.TAILPIPE,
        exhaust_c: float = math.nan,
    ) -> Estimate:
        """Move on by `dt_s` under `exhaust`, then take the readings.

        `celsius` is each thermocouple's latest, or NaN if it is not believed. `gas_ppm` is NaN
        where there is no new reading.
        """
        dt_s = float(dt_s)
        if not 0 <= dt_s < math.inf or len(celsius) != len(self._first_c):
            raise ObserverError(f"cannot step by {dt_s} s with {len(celsius)} temperatures")
        if exhaust != self._exhaust:
            self._take(exhaust)
        self._note_engine(position)
        self._read_c[:] = celsius
        is_alive = _EXHAUST_READS_C[0] < exhaust_c < _EXHAUST_READS_C[1]
        self._celsius[-1] = exhaust_c if is_alive else math.nan
        if dt_s > _LONGEST_GAP_S:
            self._first_c, self._window_s, dt_s = self._first_c * math.nan, _START_WINDOW_S, 0.0
            self._start_from(self._first_c)
        if self._window_s > 0:
            self._try_start(dt_s, self._read_c)
        steps, dt_s = math.ceil(dt_s / LONGEST_STEP_S) or 1, max(dt_s, 1e-6)
        for _ in range(steps):
            self._predict(dt_s / steps)
        if dt_s > _GAP_S:
            self._analyzers.await_settling(True)
            start.loosen(self._layout, self._filter, min(_GAP_SIGMA_K_S * dt_s, _MAX_GAP_SIGMA_K))
            start.settle_probes(self._layout, self._filter, self._shares)
        self._analyzers.read_ppm[:] = math.nan if self._deaf else gas_ppm
        self._analyzers.correct(self._take_thermocouples(self._firing, dt_s))
        if self._firing and self._plant.correct_as_heat:
            self._plant.correct_as_heat()
        if not self._fired:  # the open loop sets out from the best estimate at fuel on
            self._plant.open_loop[:] = self.state
        return self._estimate()

    def begin_test(self) -> None:
        """The analyzers get a new hearing. What sound tests have taught is kept."""
        if self._holds_activity:
            self._analyzers.forget(*self._activity)
        self._activity_before, self._holds_activity, self._deaf = self._activity, False, False

    def hold_activity(self, deaf: bool) -> None:
        """Let this test say nothing of the activity. If `deaf`, unlearn its gases altogether."""
        self._activity, self._holds_activity = self._activity_before, True
        if deaf and not self._deaf:
            self._deaf = True
            self._analyzers.forget(*self._activity)

    def forget_thermocouples(self) -> None:
        """One of them has misled the filter. The others soon teach the rest again."""
        others = np.isfinite(self._layout.sensors["read_c"][:-1]).sum() > 1
        self._restart(self.state if others else self._plant.open_loop, _MISLED_K)

    def _take(self, exhaust: Exhaust) -> None:
        if not (exhaust.flow_g_s >= 0 and math.isfinite(sum(filter(None, exhaust)))):
            raise ObserverError(f"cannot step under {exhaust}")
        self._exhaust, self._plant.given_feed[:] = exhaust, self.model.feed(exhaust)
        if (mille := round(1e3 * exhaust.profile_time)) != self._mille:
            self._mille, self._shares[:] = mille, self._delta_shares(mille)

    def _note_engine(self, position: SamplePosition) -> None:
        firing, map_c = bool(self._exhaust.bsfc_g_kwh), self._exhaust.temperature_c
        switched = firing != self._firing
        if switched or position != self._position:
            self._analyzers.await_settling(switched)
        if switched:
            for index in AIR, AIR_C:
                self._filter.forget(index, uncertainty.PARAMETERS[index, uncertainty.SIGMA] ** 2)
            self._linearise_s = -math.inf
        elif map_c != self._map_c:
            self._filter.P[OFFSET, OFFSET] += _MAP_K2_PER_K * abs(map_c - self._map_c)
        self._firing, self._position, self._map_c = firing, position, map_c
        self._fired = self._fired or firing

    def _predict(self, dt_s: float) -> None:
        if self._time_s >= self._linearise_s:
            self._linearise_s = self._time_s + _RELINEARISE_S
            self._plant.linearise(self._firing, self._shares)
        self._plant.advance(self._firing, dt_s)
        self._follow(dt_s)
        self._time_s += dt_s
        self._analyzers.advance(dt_s, int(self._position))

    def _estimate(self) -> Estimate:
        found = self.estimate
        found.exhaust_offset_k, activity, sigma, found.hottest_c, found.hottest_sigma_k = (
            self._summarise(float(self._activity_before[1]))
        )
        if not self._holds_activity:
            self._activity = activity, sigma
        found.activity, found.activity_sigma = self._activity
        return found

    def _try_start(self, dt_s: float, celsius: Floats) -> None:
        """Start anew whenever a sensor gives its first reading within the window."""
        if (np.isfinite(celsius) & np.isnan(self._first_c)).any():
            self._first_c = np.where(np.isfinite(celsius), celsius, self._first_c)
            self._start_from(self._first_c)
            self.estimate.started = True
        self._window_s -= dt_s * self.estimate.started

    def _start_from(self, celsius: Floats) -> None:
        flow_g_s = self._exhaust.flow_g_s * self._firing
        state, sigma_k, self.ambient_c = start.state_from(self._layout, celsius, flow_g_s)
        state[self._layout.heat_count :] = self.state[self._layout.heat_count :]
        self._plant.start(state, self.ambient_c)
        self._restart(state, sigma_k)

    def _restart(self, state: Floats, sigma_k: float) -> None:
        start.restart(self._layout, self._filter, state, sigma_k, self._activity)
        start.settle_probes(self._layout, self._filter, self._shares)
        self._linearise_s = -math.inf
