"""The fit: kinetics at the measured temperatures, then heat transfer, then both together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from policy.calibration.misfit import STATES, Misfit
from policy.calibration.one_norm import jacobian, minimise
from policy.calibration.start import GASES, OUTPUTS, Mask, Start
from policy.calibration.unknowns import ENERGY, RATE, Unknowns
from policy.model.arrays import Floats
from policy.model.gas import SPECIES
from policy.model.parameters import Catalyst

Progress = Callable[[str], None]
Outputs = Callable[[Catalyst], Floats]

_ROUGH, _FINE = 2e-3, 2e-4  # the gain, as a share of the cost, at which a search ends
# To move by a factor of e, an anchored unknown must remove this share of the lasting error.
_HEAT_PULL, _JOINT_PULL = 0.05, 0.02


class Fit(NamedTuple):
    catalyst: Catalyst
    unknowns: Unknowns
    determined: Mask
    sigma: Floats  # of each unknown's logarithm
    at_bound: Mask


class Fitter:
    """`x` holds the unknowns, and `free` says which of them may move."""

    def __init__(self, starts: Sequence[Start], start: Catalyst, progress: Progress) -> None:
        self._misfit, self._progress = Misfit(starts, start), progress
        self._unknowns = Unknowns(start)
        self._x = np.zeros(len(self._unknowns.each))
        self._free = np.ones(len(self._x), dtype=bool)

    @property
    def catalyst(self) -> Catalyst:
        return self._unknowns.catalyst(self._x)

    def as_in_the_paper(self) -> None:
        self._progress("kinetics")
        self._fit_kinetics()
        self._progress("heat transfer and slice lengths")
        self._fit_heat(pull=0.0)

    def finish(self, two_step: bool) -> Fit:
        self._progress("light-off")
        self._refine(two_step)
        self._progress("what the data determine")
        self._free, sigma = self._determined()
        if self._x[~self._free].any():
            self._x[~self._free] = 0.0
            self._refine(two_step)
        room = np.minimum(self._x - self._unknowns.low, self._unknowns.high - self._x)
        return Fit(self.catalyst, self._unknowns, self._free, sigma, self._free & (room < 1e-3))

    def _refine(self, two_step: bool) -> None:
        """With three slices for a whole brick, the best temperatures are not the best emissions.

        So what shapes the light-off is fitted to both. The rest stays with the temperatures, which
        the observer needs right in a cool-down too.
        """
        if two_step:
            self._fit_kinetics()  # again, since the slices' lengths have changed
        self._fit_heat(_HEAT_PULL)
        if not two_step:
            shaping = np.array([unknown.shapes_light_off for unknown in self._unknowns.each])
            self._improve(self._misfit.run, shaping, self._misfit.known, _FINE, _JOINT_PULL)

    def _fit_heat(self, pull: float) -> None:
        thermal = np.array([not unknown.kinetic for unknown in self._unknowns.each])
        self._improve(self._misfit.run, thermal, self._misfit.only(OUTPUTS[:STATES]), _ROUGH, pull)

    def _fit_kinetics(self) -> None:
        six = self._misfit.temperatures(self.catalyst)
        for gas in SPECIES:
            self._fit_gas(gas, six)

    def _fit_gas(self, gas: str, six: Floats) -> None:
        """To the gas behind the first monolith, or if there is none to whatever there is."""
        misfit, columns = self._misfit, GASES[SPECIES.index(gas) :: len(SPECIES)]
        mid_only = bool(misfit.only(columns[:1]).any())
        used = misfit.only(columns[:1] if mid_only else columns)

        def outputs(catalyst: Catalyst) -> Floats:
            return misfit.simulation.at_temperatures(catalyst, six, mid_only)

        def cost(x: Floats) -> float:
            return float(np.abs(misfit.terms(outputs(self._unknowns.catalyst(x)), used)).sum())

        own = self._free & [unknown.part == gas for unknown in self._unknowns.each]
        rate = own & [unknown.key == RATE for unknown in self._unknowns.each]
        # Far from the true rate the model converts all or nothing, and no slope shows the way.
        self._x = min((self._x + rate * shift for shift in sorted(range(-8, 9), key=abs)), key=cost)
        self._improve(outputs, own, used, _ROUGH)

    def _improve(
        self, outputs: Outputs, which: Mask, used: Mask, tolerance: float, pull: float = 0.0
    ) -> None:
        if not used.any():
            return
        unknowns, which = self._unknowns, which & self._free
        price = pull and pull * self._misfit.lasting_cost(outputs(self.catalyst), used)
        prices = price * np.array([unknown.anchored for unknown in unknowns.each])[which]

        def terms(part: Floats) -> Floats:
            x = self._x.copy()
            x[which] = part
            return np.append(self._misfit.terms(outputs(unknowns.catalyst(x)), used), prices * part)

        low, high = unknowns.low[which], unknowns.high[which]
        self._x[which] = minimise(terms, self._x[which], low, high, tolerance)

    def _determined(self) -> tuple[Mask, Floats]:
        """Holds the vaguest unknown, and asks again, until all that are left are determined."""
        misfit, each = self._misfit, self._unknowns.each
        outputs = misfit.run(self.catalyst)
        scale = misfit.uncertainty(outputs)[misfit.known]

        def scaled(x: Floats) -> Floats:
            return misfit.run(self._unknowns.catalyst(x))[misfit.known] / scale

        slopes = jacobian(scaled, self._x, outputs[misfit.known] / scale)
        information = slopes @ slopes.T + 1e-6 * np.eye(len(each))
        free, sigma = np.ones(len(each), dtype=bool), np.zeros(len(each))
        while free.any():
            sigma[free] = np.sqrt(np.linalg.inv(information[np.ix_(free, free)]).diagonal())
            vagueness = free * sigma / [unknown.vague for unknown in each]
            if vagueness.max() <= 1:
                break
            worst = each[int(vagueness.argmax())]
            # An activation energy goes before its rate, which it would otherwise move.
            energy = [u.key == ENERGY and u.part == worst.part for u in each] & free
            free &= ~energy if energy.any() else np.array([u.name != worst.name for u in each])
        # One that its anchor still holds has not been moved by the data either.
        held = np.array([u.anchored for u in each]) & (np.abs(self._x) < 2e-3) & (sigma > 0.03)
        return free & ~held, sigma
