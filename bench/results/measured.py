"""One test's masses from the analyzer, in the order of 40 CFR 1065, and whether they are valid.

1. Delay: each gas is moved back by its delay, which `fronts` checks.
2. Lag: the gas was y + lag × dy/dt, where y is the reading.
3. Drift: span gas × (2y − z₁ − z₂) / (s₁ + s₂ − z₁ − z₂), from the zero and span readings before
   and after. A missing check after the test is replaced by the one before. Without a span gas,
   only the zero is corrected.
4. Dry to wet, THC as C1, and NOx × (18.840 x + 0.68094) for an intake water fraction x.
5. Mass: Σ concentration × exhaust flow × Δt × molar mass / 28.9 g/mol. Negative readings are kept,
   since dropping them would turn noise into mass.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bench.results.carbon import carbon_balance
from bench.results.quantities import GAS_NAMES
from bench.results.sampling import Gas, Sampling
from bench.results.work import total
from policy.emissions import light_off_times
from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.roles import LINES
from realtime.sensing.firing import MOTORED_BAR

_AROUND_THE_MAP = (100.0, 0.5)  # rpm and bar, by which a logged point scatters
_EXHAUST_CO_PPM = 300.0  # no room's air has this much


def measured_in(sampling: Sampling) -> dict[str, Any]:
    """The tailpipe's, with those of further probes under `engine_out`, `mid` and `out`."""
    result = _probe(sampling, SamplePosition.TAILPIPE, SPECIES)
    for place in range(SamplePosition.TAILPIPE):
        if own := [gas for gas in SPECIES if f"{gas}_{LINES[place]}" in sampling.detectors]:
            result[LINES[place]] = _probe(sampling, SamplePosition(place), own)
    if "engine_out" in result:
        pairs = {gas: (result[f"{gas}_mg"], result["engine_out"][f"{gas}_mg"]) for gas in SPECIES}
        result["conversion"] = {
            gas: 1 - left / came if left is not None and came else None
            for gas, (left, came) in pairs.items()
        }
    flows = {gas: (sampling.engine_out_mg_s(gas), sampling.mg_s(gas)) for gas in SPECIES}
    return result | light_off_times(sampling.edges_s[1:] - sampling.edges_s[0], flows)


def _probe(sampling: Sampling, place: SamplePosition, names: Sequence[str]) -> dict[str, Any]:
    gases = {name: sampling.at(name, place) for name in names}
    own = {name: total(sampling.mg_s(name, place) * sampling.steps_s) for name in names}
    masses = {f"{name}_mg": own.get(name) for name in SPECIES}
    carbon, gaps = carbon_balance(sampling, place)[0], list(_gaps(sampling, gases))
    problems = [*gaps, *spoilers(sampling, place, names), *_beyond_the_map(sampling)]
    return {
        **masses,
        "mass_basis": "regulatory",
        "regulatory": masses,
        "complete": not gaps,
        "valid": not problems,
        "problems": problems,
        "unchecked": list(_unchecked(sampling, gases, carbon)) if any(own.values()) else [],
        "carbon_balance": carbon,
        "flow_source": " and ".join(sampling.flow_sources) or None,
        "drift": dict.fromkeys(SPECIES) | {name: gas.drift for name, gas in gases.items()},
        "delay_s": {name: gas.timing.response.delay_s for name, gas in gases.items()},
    }


def _gaps(sampling: Sampling, gases: Mapping[str, Gas]) -> Iterator[str]:
    steps_s, gases_by_cause = sampling.steps_s, dict[str, list[str]]()
    for name, gas in gases.items():
        known = np.isfinite(gas.ppm * sampling.flow_g_s)
        if missing_s := steps_s @ (gas.is_there & ~known):
            partly = f"No reading of {{}} for {missing_s:.1f} s, which the masses leave out."
            cause = partly if known.any() else "No reading of {}."
            gases_by_cause.setdefault(cause, []).append(GAS_NAMES[name])
    yield from (cause.format(", ".join(labels)) for cause, labels in gases_by_cause.items())
    if no_flow_s := steps_s @ np.isnan(sampling.flow_g_s):
        yield f"The exhaust flow is unknown for {no_flow_s:.1f} s."
    if away_s := steps_s @ ~np.all([gas.is_there for gas in gases.values()], axis=0):
        elsewhere = f"For {away_s:.1f} s the sample was not drawn from the tailpipe"
        yield f"{elsewhere}, and that time is left out."


def spoilers(sampling: Sampling, place: SamplePosition, names: Sequence[str]) -> Iterator[str]:
    """What makes the readings at this place wrong, however complete they are."""
    gases = {name: sampling.at(name, place) for name in names}
    for name, gas in gases.items():
        yield from gas.flaws
        if over_s := sampling.steps_s @ gas.over_range:
            yield f"{GAS_NAMES[name]} was over its range for {over_s:.1f} s: its mass is too low."
    if doubtful_s := sampling.steps_s @ np.any([gas.doubtful for gas in gases.values()], axis=0):
        yield f"The analyzer reported a fault or doubtful readings for {doubtful_s:.1f} s."
    if imbalance := carbon_balance(sampling, place)[1]:
        yield imbalance


def _beyond_the_map(sampling: Sampling) -> Iterator[str]:
    """A log's engine may run anywhere, and beyond its edge the map gives the edge's flow."""
    trace, span = sampling.trace, sampling.span
    if "model_exhaust_g_s" in sampling.flow_sources and not trace.is_commanded:
        seen = np.nan_to_num([sampling["speed_rpm"], sampling["bmep_bar"]]).T
        clamp = trace.setup.engine_map.envelope.clamp
        tested = [clamp(Point(rpm, bar, 0.0))[:2] for rpm, bar in seen.tolist()]
        is_beyond = sampling.firing & (np.abs(seen - tested) > _AROUND_THE_MAP).any(axis=1)
        if (beyond_s := sampling.steps_s @ is_beyond) >= 1:
            yield f"The exhaust flow is the map's, which the engine left for {beyond_s:.1f} s."
        # Nor does such a log show idling, even at its start, except by the gas that it makes.
        wider = Sampling(trace, span._replace(first=trace.tick_at(sampling.edges_s[0] - 5)))
        turns = wider["speed_rpm"] > wider.settings.dynamometer.running_rpm
        burns = wider.at("co", SamplePosition.TAILPIPE).ppm > _EXHAUST_CO_PPM
        if wider.steps_s @ (turns & burns & ~wider.firing & (wider["bmep_bar"] > MOTORED_BAR)) >= 2:
            yield "The engine idled, which the masses leave out. Log a fuel flag or a flow."


def _unchecked(sampling: Sampling, gases: Mapping[str, Gas], carbon: float | None) -> Iterator[str]:
    if carbon is None:
        yield "Air in the sample was not checked for, since CO₂ was not measured."
    if unseen := [GAS_NAMES[name] for name, gas in gases.items() if not gas.timing.is_checked]:
        yield f"The delay of {', '.join(unseen)} was not verified, for lack of a clear front."
    if any(gas.drift is None for gas in gases.values()):
        yield "Drift was not verified, since no zero and span check was made."
    if "model_exhaust_g_s" in sampling.flow_sources:
        yield "The exhaust flow was not measured, and is the engine map's."
    unread_s = sampling.steps_s @ (sampling.firing & ~sampling.reads_lambda)
    if "fuel_g_s" in sampling.flow_sources and unread_s:
        yield f"The exhaust flow is from the fuel, and lambda is taken as 1 for {unread_s:.1f} s."
