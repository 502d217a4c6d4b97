"""How far the model is from the measurements, as terms whose absolute values add up to the cost."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from policy.calibration.simulation import Simulation
from policy.calibration.start import GASES, OUTPUTS, Mask, Start, engine_out_of
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES
from policy.model.gas import SPECIES
from policy.model.parameters import Catalyst

STATES = len(STATE_NAMES)
# A mean error of 1 K in one temperature costs as much as an error of this share of one emission.
_SHARE_PER_KELVIN = 0.004
_EARLY_S = 30.0  # a temperature counts less and less after this: light-off is what matters
_SMOOTHED = 9  # times, over which noise averages out and a misfit does not
_FIRST_S = 0.55  # the readings that the first state is taken from

# For judging what the data determine: errors never count as less than these, and those closer
# in time than the span count as one.
_LEAST_ERROR_K, _LEAST_ERROR_SHARE = 0.5, 0.01
_TEMPERATURE_SPAN_S, _GAS_SPAN_S = 10.0, 2.0


class Misfit:
    """`measured`, `known` and `weights` have the shape of the simulation's results."""

    def __init__(self, starts: Sequence[Start], catalyst: Catalyst) -> None:
        self.simulation = Simulation(starts, catalyst)
        time_s = self.simulation.time_s
        parts = zip(*(_on_grid(start, time_s) for start in starts), strict=True)
        self.measured, self._late_s, self._widths_s, weights, self._least = (
            np.stack(part, axis=-1) for part in parts
        )
        self.known: Mask = np.isfinite(self.measured)
        self.weights = np.where(self.known, weights, 0.0)
        self._on_time = not self._late_s.any()
        self.first_six = self._first_six(catalyst)

    def run(self, catalyst: Catalyst) -> Floats:
        return self.simulation.run(catalyst, self.first_six)

    def errors(self, outputs: Floats) -> Floats:
        """Model minus measurement, at the measurement's own time. NaN where there is none."""
        if not self._on_time:
            outputs = outputs + self._late_s * np.gradient(outputs, self.simulation.time_s, axis=1)
        return outputs - self.measured

    def terms(self, outputs: Floats, used: Mask) -> Floats:
        return self.errors(outputs)[used] * self.weights[used]

    def only(self, names: Sequence[str]) -> Mask:
        return self.known & np.isin(OUTPUTS, names)[:, None, None]

    def temperatures(self, catalyst: Catalyst) -> Floats:
        """The measured states. In a gap they follow the model, joined on at both ends."""
        time_s, modelled = self.simulation.time_s, self.run(catalyst)
        six, errors = modelled[:STATES], self.errors(modelled)
        for state, lane in np.argwhere(self.known[:STATES].any(axis=1)):
            known = self.known[state, :, lane]
            six[state, :, lane] -= np.interp(time_s, time_s[known], errors[state, known, lane])
        return six

    def lasting_cost(self, outputs: Floats, used: Mask) -> float:
        """The part of the cost that is not noise: what the model's structure cannot follow."""
        errors = np.where(used, self.errors(outputs), 0.0)
        lasting = uniform_filter1d(errors, _SMOOTHED, axis=1)
        beyond_noise = np.abs(lasting) - np.abs(errors - lasting) / np.sqrt(_SMOOTHED - 1)
        return max(float(beyond_noise[used] @ self.weights[used]), 0.0)

    def uncertainty(self, outputs: Floats) -> Floats:
        """The standard deviation that would make each error count as an independent one."""
        lasting = uniform_filter1d(np.nan_to_num(self.errors(outputs)), _SMOOTHED, axis=1)
        spans_s = np.where(np.arange(len(OUTPUTS)) < STATES, _TEMPERATURE_SPAN_S, _GAS_SPAN_S)
        variance = uniform_filter1d(lasting**2, 21, axis=1) + self._least[:, None] ** 2
        return np.sqrt(variance * spans_s[:, None, None] / self._widths_s)

    def _first_six(self, catalyst: Catalyst) -> Floats:
        """From the first few readings, less what the model says has happened by then."""
        early = self.simulation.time_s < _FIRST_S
        lanes = np.moveaxis(self.measured[:STATES, early], -1, 0)
        rough = np.array([_first_known(lane, catalyst.ambient_c) for lane in lanes]).T
        errors = self.errors(self.simulation.run(catalyst, rough))[:STATES, early]
        for state, lane in np.argwhere(np.isfinite(errors).any(axis=1)):
            rough[state, lane] -= _at_zero(self.simulation.time_s[early], errors[state, :, lane])
        return rough


def _first_known(early: Floats, ambient_c: float) -> Floats:
    """A centre without a reading is as warm as its neighbours, and a rim as its centre."""
    six = np.array([next((x for x in row if np.isfinite(x)), np.nan) for row in early])
    centres = np.array([0, 1, 2, 4])
    known = centres[np.isfinite(six[centres])]
    six[centres] = np.interp(centres, known, six[known]) if len(known) else ambient_c
    return np.nan_to_num(six)


def _at_zero(time_s: Floats, errors: Floats) -> float:
    """By a line, since a model that is not yet fitted drifts away from the first moment."""
    known = np.isfinite(errors)
    if known.sum() < 4:
        return float(errors[known][0])
    return float(np.polyfit(time_s[known], errors[known], 1)[1])


def _on_grid(start: Start, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each time takes the nearest row, unless that is nearer to another time."""
    rows = _nearest(start.time_s, time_s)
    own = _nearest(time_s, start.time_s[rows]) == np.arange(len(time_s))
    measured = np.where(own, [start.column(name)[rows] for name in OUTPUTS], np.nan)
    late_s = np.where(own, np.round(start.time_s[rows] - time_s, 3), 0.0)
    widths_s = np.maximum(np.gradient(time_s), np.median(np.diff(start.time_s)))
    weights, least = np.empty_like(measured), np.full(len(OUTPUTS), _LEAST_ERROR_K)
    early_s = widths_s / (1 + (time_s / _EARLY_S) ** 2) ** 0.5
    weights[:STATES] = _SHARE_PER_KELVIN * early_s / early_s[own].sum()
    flow_g_s = np.maximum(start.filled("exhaust_g_s")[rows], 0.0)
    positions = max(sum(map(start.has, GASES)) / len(SPECIES), 1.0)
    for row, name in enumerate(GASES, STATES):
        # Errors count against the start's own emission, so that quick starts weigh as slow ones.
        entering = max(float(np.mean(start.filled(engine_out_of(name)))), 1.0)
        one_second = entering * max(float(flow_g_s[own].mean()), 0.01)
        emitted = np.nansum(measured[row] * flow_g_s * widths_s)
        weights[row] = flow_g_s * widths_s / (max(emitted, one_second) * positions)
        least[row] = _LEAST_ERROR_SHARE * entering
    return measured, late_s, widths_s, weights, least


def _nearest(among: Floats, wanted: Floats) -> NDArray[np.intp]:
    return np.searchsorted((among[:-1] + among[1:]) / 2, wanted)
