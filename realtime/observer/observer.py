"""An extended Kalman filter on the catalyst's states and an exhaust-temperature offset."""

from collections.abc import Mapping, Sequence

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel, SamplePosition, mass_flow_mg_s
from policy.model.engine_map import Exhaust
from policy.model.parameters import Catalyst
from policy.model.thermocouples import THERMOCOUPLES
from realtime.observer.estimate import Estimate, GasResponse, Health, ObserverError


class Observer:
    def __init__(
        self,
        catalyst: Catalyst,
        sensor_lags_s: Mapping[str, float],
        gas_responses: Sequence[GasResponse | None],
    ) -> None:
        if catalyst.slice_counts not in ((3,), (3, 1)):
            raise ObserverError("the observer needs three slices, and one in a second monolith")
        self._model, n = CatalystModel(catalyst), catalyst.state_count
        self._h = np.zeros((len(sensor_lags_s), n + 1))
        for row, name in zip(self._h, sensor_lags_s, strict=True):
            monolith, plane, radius = THERMOCOUPLES[name]
            row[4 if monolith else plane], row[5 if monolith else 3] = 1, radius**2
        self._x = np.append(self._model.state_from_six([25, 25, 25, 0, 25, 0]), 0.0)
        self._open, self._p = self._x[:n].copy(), np.diag([100.0] * n + [900.0])
        self._started = not sensor_lags_s
        feed = self._model.feed(Exhaust.air(1, 25))
        self._model.advance(self._open, feed, 0.1)
        for position in SamplePosition:
            self._model.sample_ppm(self._open, feed, position)

    def step(
        self,
        dt_s: float,
        exhaust: Exhaust,
        celsius: Floats,
        gas_ppm: Floats,
        position: SamplePosition,
    ) -> Estimate:
        model, n, valid = self._model, len(self._open), np.isfinite(celsius)
        if not self._started and valid.any():
            self._started, middle = True, float(np.median(celsius[valid]))
            self._open = model.state_from_six([middle, middle, middle, 0, middle, 0])
            self._x[:n] = self._open
        feed, dt_s = model.feed(exhaust), min(dt_s, 60.0)
        self._open = model.advance(self._open, feed, dt_s)[0]
        lanes = self._x[:, None] + 0.01 * np.eye(n + 1, n + 2, 1)
        feeds, tailpipe = np.repeat(feed, n + 2, axis=1), np.empty((3, n + 2))
        feeds[kernel.GAS_C] += lanes[n] * bool(exhaust.bsfc_g_kwh)
        steps = model.steps_for(dt_s, exhaust.flow_g_s)
        tables = model.slices, model.first_count, model.channels
        kernel.advance(*tables, lanes[:n], feeds, dt_s, steps, tailpipe)
        f = (lanes[:, 1:] - lanes[:, :1]) / 0.01
        x, p = lanes[:, 0], f @ self._p @ f.T + 4 * dt_s * np.eye(n + 1)
        innovations, h = celsius - self._h @ x, self._h[valid]
        gain = np.linalg.solve(h @ p @ h.T + 25 * np.eye(len(h)), h @ p).T
        self._x, p = x + gain @ innovations[valid], p - gain @ h @ p
        self._p = (p + p.T) / 2
        state, sigma = self._x[:n].copy(), np.sqrt(np.diag(p)[:n])
        return Estimate(
            state,
            sigma,
            self._open,
            float(self._x[n]),
            1.0,
            innovations,
            model.sample_ppm(state, feed, position),
            mass_flow_mg_s(exhaust.flow_g_s, 1e6 * tailpipe[:, 0]) * dt_s,
            float(state.max()),
            float(sigma[state.argmax()]),
            self._started,
            tuple(Health.OK if each else Health.MISSING for each in valid),
            (),
        )
