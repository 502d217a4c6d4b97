"""How far the model is from the measurements, as terms whose absolute values add up to the cost."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from policy.calibration.simulation import Simulation, spread
from policy.calibration.start import GASES, Mask, Start, engine_out_of
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel, even_start
from policy.model.gas import SPECIES
from policy.model.parameters import Catalyst
from policy.solver.grid import nearest_nodes

# A mean error of 1 K in one temperature costs as much as an error of this share of one emission.
_SHARE_PER_KELVIN = 0.004
# An error in a start's whole emission costs extra, by its square: this share costs twice.
_LARGE_SHARE = 0.1
_EARLY_S = 30.0  # temperatures count less and less after this, or after a later light-off
_SMOOTHED = 9  # times, over which noise averages out and a misfit does not
_FIRST_S = 0.55  # the readings that the first state is taken from

# For judging what the data determine: errors never count as less than these, and those closer
# in time than this share of the early time count as one.
_LEAST_ERROR_K, _LEAST_ERROR_SHARE = 0.5, 0.01
_TEMPERATURE_SPAN, _GAS_SPAN = 1 / 3, 1 / 15


class Misfit:
    """`measured`, `known` and `weights` have the shape of the simulation's outputs."""

    def __init__(self, starts: Sequence[Start], catalyst: Catalyst) -> None:
        self.simulation = Simulation(starts, catalyst)
        self.temperature_names = self.simulation.probes.names
        self._first_gas = len(self.temperature_names)
        grid = self.simulation.time_s, self.temperature_names
        parts = zip(*(_on_grid(start, *grid) for start in starts), strict=True)
        self.measured, self._late_s, self._repeats, weights, self._least = (
            np.stack(part, axis=-1) for part in parts
        )
        self.known: Mask = np.isfinite(self.measured)
        self.weights = np.where(self.known, weights, 0.0)
        self._on_time = not self._late_s.any()
        self._positions = np.maximum(self.known[self._first_gas :].any(axis=1).sum(axis=0) / 3, 1)
        self.first_states = self._first_states(catalyst)
        if row := catalyst.part_rows[1]:  # the air that followed any earlier firing has filled it
            self.first_states[row, [start.column("run_s")[0] > 0 for start in starts]] = 1.0

    def run(self, catalyst: Catalyst) -> Floats:
        return self.simulation.run(catalyst, self.first_states)

    def errors(self, outputs: Floats) -> Floats:
        """Model minus measurement, at the measurement's own time. NaN where there is none."""
        if not self._on_time:
            outputs = outputs + self._late_s * np.gradient(outputs, self.simulation.time_s, axis=1)
        return outputs - self.measured

    def terms(self, outputs: Floats, used: Mask) -> Floats:
        weighted = np.where(used, self.errors(outputs) * self.weights, 0.0)
        return np.append(weighted[used], self._whole_terms(weighted))

    def only(self, names: Sequence[str]) -> Mask:
        return self.known & np.isin(self.simulation.names, names)[:, None, None]

    def measured_states(self, catalyst: Catalyst) -> Floats:
        """The model's states, moved onto the readings. In a gap they are joined on at both ends."""
        model, time_s = CatalystModel(catalyst), self.simulation.time_s
        states = self.simulation.states(catalyst, self.first_states)
        errors = self.errors(self.run(catalyst))[: self._first_gas]
        for lane, weights in enumerate(self.simulation.probes.weights(model)):
            known = np.isfinite(errors[..., lane])
            if len(rows := np.flatnonzero(known.any(axis=1))):
                own = [np.interp(time_s, time_s[known[n]], errors[n, known[n], lane]) for n in rows]
                states[..., lane] -= spread(model, weights[rows]) @ own
        return states

    def lasting_cost(self, outputs: Floats, used: Mask) -> float:
        """The part of the cost that is not noise: what the model's structure cannot follow."""
        errors = np.where(used, self.errors(outputs), 0.0)
        lasting = uniform_filter1d(errors, _SMOOTHED, axis=1)
        beyond_noise = np.abs(lasting) - np.abs(errors - lasting) / np.sqrt(_SMOOTHED - 1)
        return max(float(beyond_noise[used] @ self.weights[used]), 0.0)

    def uncertainty(self, outputs: Floats) -> Floats:
        """The standard deviation that would make each error count as an independent one."""
        lasting = uniform_filter1d(np.nan_to_num(self.errors(outputs)), _SMOOTHED, axis=1)
        variance = uniform_filter1d(lasting**2, 21, axis=1) + self._least[:, None] ** 2
        return np.sqrt(variance * self._repeats)

    def _whole_terms(self, weighted: Floats) -> Floats:
        shares = weighted[self._first_gas :].sum(axis=1) * self._positions
        # Far from the truth a square would drown all else.
        return (
            shares * np.tanh(np.abs(shares) / 0.3) * 0.3 / _LARGE_SHARE / self._positions
        ).ravel()

    def _first_states(self, catalyst: Catalyst) -> Floats:
        """From the first few readings, less what the model says has happened by then."""
        model, early = CatalystModel(catalyst), self.simulation.time_s < _FIRST_S
        ambient = model.state_from_six(even_start(catalyst.ambient_c))
        weights = self.simulation.probes.weights(model)[..., : catalyst.state_count]
        states = np.repeat(ambient[:, None], len(weights), axis=1)
        time_s, probes = self.simulation.time_s[early], slice(self._first_gas)

        def correct(errors: Floats) -> None:
            for lane, own in enumerate(weights):
                if len(rows := np.flatnonzero(np.isfinite(errors[..., lane]).any(axis=1))):
                    at_zero = [_at_zero(time_s, errors[n, :, lane]) for n in rows]
                    states[:, lane] -= spread(model, own[rows]) @ at_zero

        correct((weights @ ambient).T[:, None] - self.measured[probes, early])
        correct(self.errors(self.simulation.run(catalyst, states))[probes, early])
        return states


def _at_zero(time_s: Floats, errors: Floats) -> float:
    """By a line, since a model that is not yet fitted drifts away from the first moment."""
    known = np.isfinite(errors)
    if known.sum() < 4:
        return float(errors[known][0])
    return float(np.polyfit(time_s[known], errors[known], 1)[1])


def _on_grid(start: Start, time_s: Floats, temperatures: Sequence[str]) -> tuple[Floats, ...]:
    """Each time takes the nearest row, unless that is nearer to another time."""
    rows, first_gas = nearest_nodes(start.time_s, time_s), len(temperatures)
    own = nearest_nodes(time_s, start.time_s[rows]) == np.arange(len(time_s))
    start = start.without(*(name for name in GASES if not start.is_fed(name)))
    measured = np.where(own, [start.column(name)[rows] for name in (*temperatures, *GASES)], np.nan)
    late_s = np.where(own, np.round(start.time_s[rows] - time_s, 3), 0.0)
    widths_s = np.maximum(np.gradient(time_s), np.median(np.diff(start.time_s)))
    weights, least = np.empty_like(measured), np.full(len(measured), _LEAST_ERROR_K)
    early_s = _early_s(start)
    fading_s = widths_s / (1 + (time_s / early_s) ** 2) ** 0.5
    weights[:first_gas] = _SHARE_PER_KELVIN * fading_s / fading_s[own].sum()
    flow_g_s = np.maximum(start.filled("exhaust_g_s")[rows], 0.0)
    positions = max(sum(map(start.has, GASES)) / len(SPECIES), 1.0)
    for row, name in enumerate(GASES, first_gas):
        # Errors count against the start's own emission, so that quick starts weigh as slow ones.
        entering = max(float(np.mean(start.filled(engine_out_of(name)))), 1.0)
        one_second = entering * max(float(flow_g_s[own].mean()), 1e-4)
        emitted = np.nansum(measured[row] * flow_g_s * widths_s)
        weights[row] = flow_g_s * widths_s / (max(emitted, one_second) * positions)
        least[row] = _LEAST_ERROR_SHARE * entering
    spans = np.where(np.arange(len(measured)) < first_gas, _TEMPERATURE_SPAN, _GAS_SPAN)
    return measured, late_s, np.outer(spans, early_s / widths_s), weights, least


def _early_s(start: Start) -> float:
    """For how long the gases pass unconverted; on a reactor's ramp that is half an hour."""
    widths_s = np.gradient(start.time_s)
    passing_s = [
        widths_s[start.filled(name) > start.filled(engine_out_of(name)) / 2].sum()
        for name in filter(start.has, GASES)
    ]
    return max(_EARLY_S, float(np.median(passing_s)) if passing_s else start.time_s[-1] / 5)
