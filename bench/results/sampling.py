"""What the analyzers read during one test, moved back to the time at which the gas was drawn."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.results.analyzer_checks import drift_of, response_of
from bench.results.fronts import Timing, ignition_of, timing_of
from bench.results.quantities import GAS_NAMES
from bench.results.trace import Span, Trace
from policy.emissions import LONGEST_BRIDGE_S, MAX_DRIFT, aligned_means, at_times, mass_mg, unheld
from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from realtime.config.detectors import Detector
from realtime.config.settings import Settings
from realtime.sensing.exhaust import LAMBDA_READS
from realtime.tick import AnalyzerMode

Flags = NDArray[np.bool_]

_BEFORE_S, _AFTER_S = 5.0, 25.0  # the readings looked at around a test; no delay is above 20 s
_LONGEST_HOLD_TICKS = 5


class Gas(NamedTuple):
    """One gas at one place, through one test. The arrays have the intervals between its ticks."""

    is_there: Flags  # whether its detector sampled that place
    ppm: Floats  # aligned, freed of lag and drift, wet, and THC as C1; NaN where unmeasured
    over_range: Flags
    doubtful: Flags
    timing: Timing
    drift: float | None  # the share by which the correction changed its mass, if one was made
    flaws: list[str]  # of the detector, which spoil all that it read


class Sampling:
    """The arrays have the intervals between the test's ticks.

    Slow readings make steps, which suit a sum with a flow of the same steps. A fit needs them
    `as_curves`.
    """

    def __init__(self, trace: Trace, span: Span, as_curves: bool = False) -> None:
        self.trace, self.span, self._as_curves = trace, span, as_curves
        self.edges_s, self.steps_s = trace.clock_s[span.ticks], np.diff(trace.clock_s[span.ticks])
        self.settings = trace.setup.settings
        self.firing = self._metered("engine_out_co_mg_s", trace.fuel_seen_late_s) != 0
        self.fuel_g_s = self._metered("fuel_g_s", self.settings.emissions.fuel_delay_s)
        self.reads_lambda = np.clip(self["lambda"], *LAMBDA_READS) == self["lambda"]
        excess_air = np.where(self.reads_lambda, self["lambda"], 1.0)
        self.exhaust_per_fuel = trace.setup.exhaust_per_fuel(excess_air)
        self.flow_g_s, self.flow_sources = self._flow()
        self.detectors = self.settings.detectors()
        self._ignition = ignition_of(trace, span)
        self.at = cache(self._at)

    def __getitem__(self, channel: str) -> Floats:
        return self.trace[channel][self.span.ends]

    def mg_s(self, name: str, place: SamplePosition = SamplePosition.TAILPIPE) -> Floats:
        """With every correction; NaN where it was not measured."""
        mg = mass_mg(name, humidity_factor_of(self.settings, name))
        return mg * self.at(name, place).ppm * self.flow_g_s

    def engine_out_mg_s(self, name: str) -> Floats:
        """A probe's, or else the map's if the engine's speed and load are known."""
        if f"{name}_engine_out" in self.detectors:
            return self.mg_s(name, SamplePosition.ENGINE_OUT)
        return np.where(self.trace.has_its_points, self[f"engine_out_{name}_mg_s"], math.nan)

    def _metered(self, role: str, delay_s: float) -> Floats:
        if not delay_s:
            return self[role]
        return at_times(self.trace.clock_s, self.trace[role], self.edges_s[1:] + delay_s)

    def _flow(self) -> tuple[Floats, list[str]]:
        """From the best source in each interval. The map stands in only for a meter not fitted."""
        modelled = ~self.firing if self.trace.has("fuel_g_s") else not self.trace.has("exhaust_g_s")
        sources = {
            "exhaust_g_s": self._metered("exhaust_g_s", self.settings.emissions.flow_delay_s),
            "fuel_g_s": np.where(self.firing, self.fuel_g_s * self.exhaust_per_fuel, math.nan),
            "model_exhaust_g_s": np.where(modelled, self["model_exhaust_g_s"], math.nan),
        }
        flows = np.array([*sources.values()])
        chosen = np.argmax(np.isfinite(flows), axis=0)
        flow_g_s = flows[chosen, np.arange(len(chosen))]
        flow_g_s[self.steps_s > LONGEST_BRIDGE_S] = math.nan
        used = np.bincount(chosen[np.isfinite(flow_g_s) & self.firing], minlength=len(sources))
        return flow_g_s, [[*sources][place] for place in np.argsort(-used) if used[place]]

    def _is_at(self, detector: Detector, place: SamplePosition) -> Flags:
        """The main line is where the valve says, else where it was sent, else at the tailpipe."""
        if detector.position is not None or not self.detectors.switched:
            fixed = SamplePosition.TAILPIPE if detector.position is None else detector.position
            return np.full(len(self.steps_s), fixed == place)
        sent = self.trace["set_sample_position"][self.span.first : self.span.last]
        sent, reported = np.nan_to_num(sent, nan=SamplePosition.TAILPIPE), self["sample_position"]
        return np.rint(np.where(np.isnan(reported), sent, reported)) == place

    def _at(self, name: str, place: SamplePosition) -> Gas:
        """By the place's own probe, or else by the main line."""
        trace, key = self.trace, self.detectors.at(name, place)
        detector = self.detectors.get(key) or Detector(key, self.settings.gas(key))
        (time_s, readings), is_there = self._replies(detector), self._is_at(detector, place)
        timing = timing_of(time_s, readings, response_of(trace, key), self._ignition, name)
        readings = unheld(time_s, readings) if self._as_curves else readings
        read = aligned_means(time_s, readings, timing.response, self.edges_s)
        read[~(is_there & self._is_sampling(detector, self.span.ends))] = math.nan
        read_at = np.searchsorted(trace.clock_s, self.edges_s[1:] + timing.response.delay_s - 0.05)
        read_at, known = np.minimum(read_at, len(trace.clock_s) - 1), np.isfinite(read)
        is_over = known & (trace[detector.channel][read_at] >= (detector.given.range or math.inf))
        doubtful = known & (trace[detector.doubt_channel][read_at] > 0)
        corrected, drift, flaw = self._without_drift(key, read)
        flaws = [timing.flaw(is_sampled=trace.is_commanded and bool(known.any())), flaw]
        ppm = corrected * self.settings.wet_factor(key) * (1e4 if name == "co2" else 1)
        named = [f"{GAS_NAMES.get(name)} {text}" for text in flaws if text]
        return Gas(is_there, ppm, is_over, doubtful, timing, drift, named)

    def _without_drift(self, key: str, read: Floats) -> tuple[Floats, float | None, str]:
        """The readings, the share by which their mass has changed, and what is wrong."""
        try:
            if not (correction := drift_of(self.trace, key, *self.edges_s[[0, -1]])):
                return read, None, ""
        except ValueError:
            return read, None, "read no higher on span gas than on zero gas."
        exhaust_g = self.flow_g_s * self.steps_s
        raw, right = np.nansum(read * exhaust_g), np.nansum(correction(read) * exhaust_g)
        drift = float((right - raw) / abs(raw)) if raw else 0.0
        flaw = (
            f"is corrected for drift by {100 * drift:+.1f} %; {100 * MAX_DRIFT:g} % is the limit."
        )
        return correction(read), drift, flaw if abs(drift) > MAX_DRIFT else ""

    def _replies(self, detector: Detector) -> tuple[Floats, Floats]:
        """Without the ticks that only repeat this analyzer's last reply; NaN unless sampling."""
        trace, (first_s, last_s) = self.trace, self.edges_s[[0, -1]]
        around = slice(trace.tick_at(first_s - _BEFORE_S), trace.tick_at(last_s + _AFTER_S))
        clock_s = trace.clock_s[around]
        repeated = np.arange(len(clock_s)) > 0
        for each in (detector, *self.detectors.values()):
            if each.analyzer == detector.analyzer:
                read = trace[each.channel][around]
                repeated[1:] &= (read[1:] == read[:-1]) | np.isnan(read[1:])
        # A long run of equal values is a steady reading, and no wait for the next reply.
        reply = np.cumsum(~repeated)
        fresh = ~repeated | (np.bincount(reply)[reply] > _LONGEST_HOLD_TICKS + 1)
        read = trace[detector.channel][around]
        read = np.where(self._is_sampling(detector, around) & np.isfinite(read), read, math.nan)
        fresh |= np.isnan(read) & ~np.isnan(np.roll(read, 1))
        return clock_s[fresh], read[fresh]

    def _is_sampling(self, detector: Detector, ticks: slice) -> Flags | bool:
        if detector.mode_channel not in self.trace.channels:
            return True
        return self.trace[detector.mode_channel][ticks] == AnalyzerMode.SAMPLE


def humidity_factor_of(settings: Settings, gas: str) -> float:
    """That of 40 CFR 1065, for the NOx of a spark-ignition engine."""
    water = settings.emissions.intake_water_fraction
    return 18.840 * water + 0.68094 if gas == "nox" and water is not None else 1.0
