"""Whether the analyzers' readings are of the exhaust, and as late as the bench file says."""

import math
from collections.abc import Mapping
from functools import cache

from policy.model.engine_map import Exhaust
from policy.model.gas import EXHAUST_G_MOL, SPECIES
from realtime.config.detectors import Detector
from realtime.config.setup import Setup
from realtime.tick import AnalyzerMode

_COLD_C = 150.0  # a brick that converts nothing yet, so that every gas must show its front
_FRONT_SHARE, _LEAST_FRONT_PPM = 0.03, 10.0  # of the engine's own gas
_EARLY_S, _LATE_S = 0.6, 1.3  # a slow analyzer repeats a reading for a second
_AT_ONCE_S = 0.25
_LINES_CLEAR_S = 30.0
_NOT_SAMPLING = frozenset(AnalyzerMode) - {AnalyzerMode.SAMPLE}
_LEAST_CARBON = 0.82  # of the fuel's: the meters and a lean mixture explain the rest
_DILUTED_S = 1.0


class Sampling:
    """`doubt` says why this test says nothing of the catalyst's activity, if so.

    With `misleads`, even the readings that their analyzer does not flag are wrong.
    """

    def __init__(self, setup: Setup) -> None:
        settings, detectors = setup.settings, setup.settings.detectors()
        moles = EXHAUST_G_MOL / settings.emissions.fuel_g_per_carbon_mol
        self._carbon_at = cache(lambda percent: moles / setup.exhaust_per_fuel(percent / 100))
        self._pollutants = [each for each in detectors.values() if each.gas in SPECIES]
        self._wet = {each.channel: settings.wet_factor(key) for key, each in detectors.items()}
        self._ranges = [(d.channel, d.given.range) for d in self._pollutants if d.given.range]
        lines = {each.position: each for each in detectors.values() if each.gas == "co2"}
        burnable = [each for each in self._pollutants if each.gas != "nox"]
        self._carbon = [
            (
                co2.channel,
                co2.given.delay_s + 4 * co2.given.lag_s,
                [each.channel for each in burnable if each.position == position],
            )
            for position, co2 in lines.items()
        ]
        self._untimed = {
            each.key: f"no delay_s is given for {each.key}"
            for each in self._pollutants
            if each.analyzer and not each.given.delay_s
        }
        self._awaited: list[Detector] = []
        self._fired_s = self._lit_s = self._sampled_s = self._diluted_s = 0.0
        self._rested_s, self._cold = math.inf, False
        self.begin_test()

    def begin_test(self) -> None:
        self.doubt, self.misleads = "", False

    def update(self, dt_s: float, exhaust: Exhaust, lit: bool, values: Mapping[str, float]) -> None:
        if not exhaust.fuel_g_s:
            self._fired_s = self._lit_s = self._sampled_s = 0.0
            self._rested_s += dt_s
            self._awaited = []
            if self._rested_s > _LINES_CLEAR_S:
                self._cold = values["hottest_c"] < _COLD_C
                self._awaited = self._pollutants
            return
        self._fired_s, self._rested_s = self._fired_s + dt_s, 0.0
        self._lit_s += dt_s * lit
        sampling = values["analyzer_mode"] not in _NOT_SAMPLING
        self._sampled_s = self._sampled_s + dt_s if sampling and self._lit_s else 0.0
        if self._awaited:
            self._awaited = [
                d for d in self._awaited if sampling and self._awaits(d, exhaust, values)
            ]
        cause = self._dilution(dt_s, exhaust, values) or next(iter(self._untimed.values()), "")
        self.misleads |= bool(cause)
        is_doubtful = values["analyzer_doubtful"] == 1
        for channel, top in self._ranges if sampling else ():
            is_doubtful |= values[channel] >= top
        if is_doubtful and not cause:
            cause = "an analyzer reports a fault, or a reading is over its range"
        if cause and not self.doubt:
            self.doubt = f"The catalyst's activity is not learnt from this test: {cause}."

    def _awaits(self, detector: Detector, exhaust: Exhaust, values: Mapping[str, float]) -> bool:
        """Judge a delay by the front of the first gas. A verdict stands until the next front."""
        key, delay_s = detector.key, detector.given.delay_s
        front_ppm = max(_FRONT_SHARE * getattr(exhaust, f"{detector.gas}_ppm"), _LEAST_FRONT_PPM)
        ppm = values[detector.channel] * self._wet[detector.channel]
        if ppm > front_ppm and self._fired_s < _AT_ONCE_S:  # it was there before
            return False
        if ppm > front_ppm and self._fired_s < delay_s - _EARLY_S:
            self._untimed[key] = f"{key} came after {self._fired_s:.1f} s, not {delay_s:g} s"
        elif self._lit_s <= delay_s + _LATE_S:
            if not ppm > front_ppm:
                return True
            if delay_s:
                self._untimed.pop(key, None)
        elif self._cold and ppm <= front_ppm:
            self._untimed[key] = f"{key} did not come after its delay of {delay_s:g} s"
        return False

    def _dilution(self, dt_s: float, exhaust: Exhaust, values: Mapping[str, float]) -> str:
        """All of the fuel's carbon is in the exhaust, whatever the catalyst does to it."""
        for co2, settled_s, unburnt in self._carbon:
            if self._sampled_s < settled_s:
                continue
            fuels = self._carbon_at(round(100 * (exhaust.excess_air or 1.0)))
            found = 1e-2 * values[co2] * self._wet[co2]
            if found < _LEAST_CARBON * fuels:
                found += 1e-6 * sum(values[channel] * self._wet[channel] for channel in unburnt)
            if found < _LEAST_CARBON * fuels:
                self._diluted_s += dt_s
                cause = f"the sample holds {found / fuels:.0%} of the fuel's carbon"
                return cause if self._diluted_s > _DILUTED_S else ""
        self._diluted_s = 0.0
        return ""
