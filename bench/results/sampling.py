"""What the analyzers read during one test, moved back to the time at which the gas was drawn."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.results.analyzer_checks import drift_of, response_of
from bench.results.fronts import Ignition, Timing, ignition_of, timing_of
from bench.results.trace import Span, Trace
from policy.emissions import (
    LONGEST_BRIDGE_S,
    Correction,
    aligned_means,
    at_times,
    humidity_factor,
    unheld,
)
from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from realtime.config.detectors import Detector
from realtime.config.roles import LINES
from realtime.tick import AnalyzerMode

Flags = NDArray[np.bool_]

_BEFORE_S, _AFTER_S = 5.0, 25.0  # the readings looked at around a test; no delay is above 20 s
_LONGEST_HOLD_TICKS = 5


class Gas(NamedTuple):
    """One detector through one test. The arrays have the intervals between its ticks."""

    read: Floats  # aligned and freed of lag, and otherwise raw; NaN where unmeasured
    over_range: Flags
    doubtful: Flags
    timing: Timing
    drift: Correction | None  # None where no zero and span check was made
    is_check_absurd: bool
    to_wet_ppm: float  # with THC as C1

    @property
    def wet_ppm(self) -> Floats:
        return (self.drift or Correction())(self.read) * self.to_wet_ppm


class Sampling:
    """The arrays have the intervals between the test's ticks.

    Slow readings make steps, which suit a sum with a flow of the same steps. A fit needs them
    `as_curves`.
    """

    def __init__(self, trace: Trace, span: Span, as_curves: bool = False) -> None:
        self.trace, self.span, self._as_curves = trace, span, as_curves
        self.edges_s, self.steps_s = trace.clock_s[span.ticks], trace.steps_s(span)
        settings = trace.setup.settings
        self.firing = trace["engine_out_co_mg_s"][span.ends] != 0
        self.fuel_g_s = self._metered("fuel_g_s", settings.emissions.fuel_delay_s)
        self.flow_g_s, self.flow_sources = self._flow()
        mapped = settings.detectors()
        self._detectors = {gas: Detector(gas, settings.gas(gas)) for gas in SPECIES} | mapped
        self._position = self._positions() if mapped.switched else SamplePosition.TAILPIPE
        self._around = slice(
            trace.tick_at(self.edges_s[0] - _BEFORE_S), trace.tick_at(self.edges_s[-1] + _AFTER_S)
        )
        ignition = ignition_of(trace, span)
        self.gases = {key: self._gas(each, ignition) for key, each in self._detectors.items()}

    def at(self, gas: str, place: SamplePosition) -> tuple[Gas | None, Flags]:
        """The detector for this gas at this place, and when it sampled there."""
        always = np.ones(len(self.steps_s), dtype=bool)
        if own := self.gases.get(f"{gas}_{LINES[place]}"):
            return own, always
        return self.gases.get(gas), always & (self._position == place)

    def humidity_factor(self, gas: str) -> float:
        water = self.trace.setup.settings.emissions.intake_water_fraction
        return humidity_factor(water) if gas == "nox" and water is not None else 1.0

    def _metered(self, role: str, delay_s: float) -> Floats:
        if not delay_s:
            return self.trace[role][self.span.ends]
        return at_times(self.trace.clock_s, self.trace[role], self.edges_s[1:] + delay_s)

    def _flow(self) -> tuple[Floats, list[str]]:
        """From the best source in each interval. The map stands in only for a meter not fitted."""
        trace, ends, emissions = self.trace, self.span.ends, self.trace.setup.settings.emissions
        excess_air = np.nan_to_num(trace["lambda"][ends], nan=1.0)
        from_fuel_g_s = self.fuel_g_s * emissions.exhaust_per_fuel(excess_air)
        has_fuel_meter = trace.has("fuel_g_s")
        modelled = ~self.firing if has_fuel_meter else not trace.has("exhaust_g_s")
        sources = {
            "exhaust_g_s": self._metered("exhaust_g_s", emissions.flow_delay_s),
            "fuel_g_s": np.where(self.firing, from_fuel_g_s, math.nan),
            "model_exhaust_g_s": np.where(modelled, trace["model_exhaust_g_s"][ends], math.nan),
        }
        flows = np.array([*sources.values()])
        chosen = np.argmax(np.isfinite(flows), axis=0)
        flow_g_s = flows[chosen, np.arange(len(chosen))]
        flow_g_s[self.steps_s > LONGEST_BRIDGE_S] = math.nan
        used = np.bincount(chosen[np.isfinite(flow_g_s) & self.firing], minlength=len(sources))
        return flow_g_s, [[*sources][place] for place in np.argsort(-used) if used[place]]

    def _positions(self) -> Floats:
        """Where the valve says it is, else where it was sent, else the tailpipe."""
        sent = self.trace["set_sample_position"][self.span.first : self.span.last]
        sent = np.nan_to_num(sent, nan=SamplePosition.TAILPIPE)
        reported = self.trace["sample_position"][self.span.ends]
        return np.rint(np.where(np.isnan(reported), sent, reported))

    def _gas(self, detector: Detector, ignition: Ignition) -> Gas:
        trace, (time_s, readings) = self.trace, self._replies(detector)
        timing = timing_of(time_s, readings, response_of(trace, detector.key), ignition, detector)
        readings = unheld(time_s, readings) if self._as_curves else readings
        means = aligned_means(time_s, readings, timing.response, self.edges_s)
        read = np.where(self._is_sampling(detector, self.span.ends), means, math.nan)
        read_at = np.searchsorted(trace.clock_s, self.edges_s[1:] + timing.response.delay_s - 0.05)
        read_at, known = np.minimum(read_at, len(trace.clock_s) - 1), np.isfinite(read)
        over_range = known & (
            trace[detector.channel][read_at] >= (detector.given.range or math.inf)
        )
        doubtful = known & (trace[detector.doubt_channel][read_at] > 0)
        try:
            drift, is_absurd = drift_of(trace, detector.key, *self.edges_s[[0, -1]]), False
        except ValueError:
            drift, is_absurd = None, True
        to_ppm = trace.setup.settings.wet_factor(detector.key) * (
            1e4 if detector.gas == "co2" else 1
        )
        return Gas(read, over_range, doubtful, timing, drift, is_absurd, to_ppm)

    def _replies(self, detector: Detector) -> tuple[Floats, Floats]:
        """Without the ticks that only repeat this analyzer's last reply; NaN unless sampling."""
        around, clock_s = self._around, self.trace.clock_s[self._around]
        repeated = np.arange(len(clock_s)) > 0
        for each in self._detectors.values():
            if each.analyzer == detector.analyzer:
                read = self.trace[each.channel][around]
                repeated[1:] &= (read[1:] == read[:-1]) | np.isnan(read[1:])
        # A long run of equal values is a steady reading, and no wait for the next reply.
        reply = np.cumsum(~repeated)
        fresh = ~repeated | (np.bincount(reply)[reply] > _LONGEST_HOLD_TICKS + 1)
        read = self.trace[detector.channel][around]
        read = np.where(self._is_sampling(detector, around) & np.isfinite(read), read, math.nan)
        fresh |= np.isnan(read) & ~np.isnan(np.roll(read, 1))
        return clock_s[fresh], read[fresh]

    def _is_sampling(self, detector: Detector, ticks: slice) -> Flags | bool:
        if detector.mode_channel not in self.trace.channels:
            return True
        return self.trace[detector.mode_channel][ticks] == AnalyzerMode.SAMPLE
