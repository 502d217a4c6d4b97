"""The fit: kinetics at the measured temperatures, then heat transfer, then both together."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from policy.calibration.extensions import Extension
from policy.calibration.light_off import light_off_c
from policy.calibration.misfit import Misfit
from policy.calibration.one_norm import jacobian, minimise
from policy.calibration.start import GASES, Mask, Start, usual_flow_g_s
from policy.calibration.unknowns import (
    ENERGY,
    RATE,
    Found,
    Path,
    Unknown,
    Unknowns,
    no_longer_typical,
)
from policy.model.arrays import Floats
from policy.model.gas import SPECIES, ZERO_CELSIUS_K
from policy.model.parameters import Catalyst

Outputs = Callable[[Catalyst], Floats]
Choice = Callable[[Unknown], bool]

_ROUGH, _FINE = 2e-3, 2e-4  # the gain, as a share of the cost, at which a search ends
# To move by a factor of e, an anchored unknown must remove this share of the lasting error.
_HEAT_PULL, _JOINT_PULL = 0.05, 0.02
_HARMLESS = 1.05  # what resetting the vague unknowns may do to the cost
NEGLIGIBLE_PER_START = 0.01  # what an error of 1 % in one emission costs


class Fitter:
    """Each step changes `catalyst`. A shallow copy of a fitter goes its own way."""

    def __init__(self, starts: Sequence[Start], start: Catalyst) -> None:
        self.misfit, self.catalyst, self._start = Misfit(starts, start), start, start
        self._flow_g_s = usual_flow_g_s(starts)
        self._held: frozenset[Path] = frozenset()
        self.temperatures = self.misfit.only(self.misfit.temperature_names)

    def cost(self, used: Mask) -> float:
        return float(np.abs(self.misfit.terms(self.misfit.run(self.catalyst), used)).sum())

    def lasting_cost(self, used: Mask) -> float:
        return self.misfit.lasting_cost(self.misfit.run(self.catalyst), used)

    def add(self, extension: Extension) -> None:
        self._start, self.catalyst = map(extension.added_to, (self._start, self.catalyst))

    def fit_kinetics(self, gases: Sequence[str] = SPECIES, keys: Sequence[str] = ()) -> None:
        """Gas by gas, with these further unknowns."""
        states = self.misfit.measured_states(self.catalyst)
        for gas in gases:
            self._fit_gas(gas, states, keys)

    def fit_heat(self, anchored: bool = True) -> None:
        pull = _HEAT_PULL * anchored
        self._improve(self.misfit.run, lambda u: not u.kinetic, self.temperatures, _ROUGH, pull)

    def fit_light_off(self, roughly: bool = False) -> None:
        """With three slices for a whole brick, the best temperatures are not the best emissions.

        So what shapes the light-off is fitted to both. The rest stays with the temperatures, which
        the observer needs right in a cool-down too.
        """
        tolerance, known = _ROUGH if roughly else _FINE, self.misfit.known
        self._improve(self.misfit.run, lambda u: u.shapes_light_off, known, tolerance, _JOINT_PULL)

    def refine(self, two_step: bool) -> None:
        if two_step:
            self.fit_kinetics()  # again, since the slices' lengths have changed
        self.fit_heat()
        if not two_step:
            self.fit_light_off()

    def finish(self, two_step: bool) -> tuple[Catalyst, list[Found]]:
        """What is not determined goes back to its starting value, unless the fit suffers."""
        unknowns, known = self._unknowns(), self.misfit.known
        x, cost = unknowns.of(self.catalyst), self.cost(known)
        limit = max(_HARMLESS * cost, cost + NEGLIGIBLE_PER_START * known.shape[-1])
        free, sigma = _determined(self.misfit, unknowns, x)
        if (np.abs(x[~free]) > 1e-9).any():
            self.catalyst = unknowns.catalyst(x * free)
            self._held = frozenset(each.path for each in compress(unknowns.each, ~free))
            self.refine(two_step)
            if self.cost(known) > limit:
                self._reset_singly(unknowns, x, ~free, limit)
            x = unknowns.of(self.catalyst)
        fitted = free | (np.abs(x) > 1e-9)
        at_bound = fitted & (np.minimum(x - unknowns.low, unknowns.high - x) < 1e-2)
        found = []
        for path, plausible in {each.path: each.kind.plausible for each in unknowns.each}.items():
            own = [each.path == path for each in unknowns.each]  # the slices are two unknowns
            deviation = float(sigma[own].max()) if free[own].all() else None
            flags = bool(fitted[own].any()), bool(at_bound[own].any())
            found.append(Found(path, deviation, *flags, plausible))
        return no_longer_typical(self.catalyst, [*compress(unknowns.each, fitted)]), found

    def _reset_singly(self, unknowns: Unknowns, x: Floats, vague: Mask, limit: float) -> None:
        for place in np.flatnonzero(vague):
            self.catalyst = unknowns.catalyst(x * (np.arange(len(x)) != place))
            if gas := unknowns.each[place].gas:  # its rate was fitted for another energy
                self._improve(self.misfit.run, _rate_of(gas), self.misfit.known, _ROUGH)
            x = unknowns.of(self.catalyst) if self.cost(self.misfit.known) <= limit else x
        self.catalyst = unknowns.catalyst(x)

    def _unknowns(self) -> Unknowns:
        """Pivoted where the catalyst, as it is fitted so far, lights off in these starts."""
        celsius = light_off_c(self.catalyst.changed(chemistry=None), self._flow_g_s)
        return Unknowns(
            self._start, np.nan_to_num(celsius, nan=250.0).clip(100, 500) + ZERO_CELSIUS_K
        )

    def _fit_gas(self, gas: str, states: Floats, keys: Sequence[str]) -> None:
        """To the gas behind the first monolith, or if there is none to whatever there is."""
        misfit, columns = self.misfit, GASES[SPECIES.index(gas) :: len(SPECIES)]
        used = misfit.only(columns[:1] if misfit.only(columns[:1]).any() else columns)
        if not used.any():
            return
        unknowns = self._unknowns()

        def outputs(catalyst: Catalyst) -> Floats:
            return misfit.simulation.at_states(catalyst, states)

        def cost(catalyst: Catalyst) -> float:
            return float(np.abs(misfit.terms(outputs(catalyst), used)).sum())

        # Far from the true rate the model converts all or nothing, and no slope shows the way.
        x, rate = unknowns.of(self.catalyst), self._chosen(unknowns, _rate_of(gas))
        tried = (
            np.clip(x + rate * shift, unknowns.low, unknowns.high)
            for shift in sorted(range(-8, 9), key=abs)
        )
        self.catalyst = min(map(unknowns.catalyst, tried), key=cost)
        self._improve(outputs, lambda u: u.gas == gas or u.key in keys, used, _ROUGH)

    def _chosen(self, unknowns: Unknowns, choice: Choice) -> Mask:
        return np.array([choice(each) and each.path not in self._held for each in unknowns.each])

    def _improve(
        self, outputs: Outputs, choice: Choice, used: Mask, tolerance: float, pull: float = 0.0
    ) -> None:
        if not used.any():
            return
        unknowns = self._unknowns()
        x, which = unknowns.of(self.catalyst), self._chosen(unknowns, choice)
        price = pull and pull * self.misfit.lasting_cost(outputs(self.catalyst), used)
        prices = price * np.array([unknown.kind.anchored for unknown in unknowns.each])[which]

        def terms(part: Floats) -> Floats:
            x[which] = part
            return np.append(self.misfit.terms(outputs(unknowns.catalyst(x)), used), prices * part)

        low, high = unknowns.low[which], unknowns.high[which]
        first = np.clip(x[which], low, high)
        x[which] = minimise(terms, first, low, high, tolerance, unknowns.nudges[which])
        self.catalyst = unknowns.catalyst(x)


def _rate_of(gas: str) -> Choice:
    return lambda unknown: unknown.key == RATE and unknown.gas == gas


def _determined(misfit: Misfit, unknowns: Unknowns, x: Floats) -> tuple[Mask, Floats]:
    """Holds the vaguest unknown, and asks again, until all that are left are determined.

    The second result is the standard deviation of each unknown's logarithm.
    """
    each, outputs = unknowns.each, misfit.run(unknowns.catalyst(x))
    scale = misfit.uncertainty(outputs)[misfit.known]

    def scaled(trial: Floats) -> Floats:
        return misfit.run(unknowns.catalyst(trial))[misfit.known] / scale

    slopes = jacobian(scaled, x, outputs[misfit.known] / scale, unknowns.high, unknowns.nudges)
    information = slopes @ slopes.T + 1e-6 * np.eye(len(each))
    free, sigma = np.ones(len(each), dtype=bool), np.zeros(len(each))
    while free.any():
        sigma[free] = np.sqrt(np.abs(np.linalg.inv(information[np.ix_(free, free)]).diagonal()))
        vagueness = free * sigma / [unknown.kind.vague for unknown in each]
        if vagueness.max() <= 1:
            break
        worst = each[int(vagueness.argmax())]
        # An activation energy goes before its rate, which it would otherwise move.
        energy = [u.key == ENERGY and u.gas == worst.gas for u in each] & free
        free &= ~energy if energy.any() else np.array([u.path != worst.path for u in each])
    # One that its anchor still holds has not been moved by the data either.
    held = np.array([u.kind.anchored for u in each]) & (np.abs(x) < 2e-3) & (sigma > 0.03)
    return free & ~held, sigma
