"""A run's channels, with what the analyzer and the thermocouples say of the same quantities."""

import numpy as np

from bench.results.measured import flow_mg_s
from bench.results.records import Record
from bench.results.sampling import Sampling
from bench.results.trace import Trace
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, SUMMARY_NAMES
from policy.model.gas import SPECIES
from policy.model.point import Point
from policy.model.thermocouples import states_as_read
from realtime.recording.reader import Run

Signals = dict[str, Floats]  # `time_s`, and any others of the same length

LONGEST_START_S = 300.0

_TOTALS = tuple(f"{gas}_mg" for gas in SPECIES)
_TAILPIPE = {"estimated": "tailpipe_{}_mg_s", "measured": "measured_{}_mg_s"}
_CHANNELS = (
    *("hottest_c", "exhaust_temp_c", "lateness_ms"),
    *(f"{prefix}{name}" for prefix in ("", "set_") for name in (*Point._fields, "fuel_on")),
    *(f"{prefix}{name}" for prefix in ("", "true_") for name in (*SUMMARY_NAMES, *_TOTALS)),
    *(f"{place}_{gas}_mg_s" for place in ("engine_out", "tailpipe") for gas in SPECIES),
    *(f"{gas}_ppm" for gas in SPECIES),
)


def read_signals(run: Run, also: list[str]) -> Signals:
    """Single precision, so that a day's run fits in memory. Channels never heard are left out."""
    wanted, paper_sensors = dict.fromkeys([*_CHANNELS, *also]), run.setup.paper_sensors
    parts: dict[str, list[Floats]] = {"clock_s": [np.empty(0)]}
    for block in run.blocks({*wanted, *paper_sensors.values()}):
        parts["clock_s"].append(block["clock_s"])
        kept = {name: block[name] for name in wanted if name in block}
        for name, values in zip(STATE_NAMES, states_as_read(paper_sensors, block), strict=True):
            kept[f"measured_{name}"] = np.broadcast_to(values, block["clock_s"].shape)
        for name, values in kept.items():
            parts.setdefault(name, []).append(values.astype(np.float32))
    signals = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    clock_s = signals.pop("clock_s")
    signals |= _measured_flows(Trace.of(run))
    for values in signals.values():
        values[np.isinf(values)] = np.nan
    if not np.any(signals.get("lateness_ms", 0)):  # a virtual clock is never late
        signals.pop("lateness_ms", None)
    heard = {name: values for name, values in signals.items() if not np.isnan(values).all()}
    return {"time_s": clock_s - run.fuel_on_s, **heard}


def between(signals: Signals, from_s: float, to_s: float) -> Signals:
    ticks = slice(*np.searchsorted(signals["time_s"], (from_s - 1e-6, to_s + 1e-6)))
    return {name: values[ticks].astype(float) for name, values in signals.items()}


def of_start(signals: Signals, test: Record) -> Signals:
    """Counted from its own first fuel, with each gas's conversion and mass."""
    began_s, shown_s = test["began_s"], min(test["duration_s"], LONGEST_START_S)
    own = between(signals, began_s, began_s + shown_s)
    own["time_s"] -= began_s
    for name in own:
        if name.startswith("set_"):
            own[name][-1:] = np.nan  # the last tick's command belongs to what follows
    for gas in SPECIES:
        own |= _conversions(own, gas) | _masses(own, gas)
    return own


def _conversions(own: Signals, gas: str) -> Signals:
    """A reading far above the map's engine-out flow would squeeze the curve, so it is cut off."""
    engine_out = own.get(f"engine_out_{gas}_mg_s", np.nan)
    engine_out = np.where(engine_out > 0, engine_out, np.nan)
    return {
        f"{source}_{gas}_percent": np.maximum(100 * (1 - own[name.format(gas)] / engine_out), -10)
        for source, name in _TAILPIPE.items()
        if name.format(gas) in own
    }


def _masses(own: Signals, gas: str) -> Signals:
    totals = (f"{gas}_mg", f"true_{gas}_mg")
    masses = {name: own[name] - own[name][:1] for name in totals if name in own}
    if (mg_s := own.get(f"measured_{gas}_mg_s")) is not None:
        step_mg = mg_s * np.diff(own["time_s"], prepend=0)
        masses[f"measured_{gas}_mg"] = np.where(np.isnan(step_mg), np.nan, np.nancumsum(step_mg))
    return masses


def _measured_flows(trace: Trace) -> Signals:
    """Like the model's flows, each value is the mean since the tick before."""
    flows = {gas: np.full(len(trace.clock_s), np.nan) for gas in SPECIES}
    for span in trace.tests:
        sampling = Sampling(trace, span)
        for gas, mg_s in flows.items():
            mg_s[span.ends] = flow_mg_s(sampling, gas)
    return {f"measured_{gas}_mg_s": mg_s for gas, mg_s in flows.items()}
