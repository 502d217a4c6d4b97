"""A run's channels, with what the analyzer and the thermocouples say of the same quantities."""

from collections.abc import Iterable

import numpy as np

from bench.results.quantities import MASSES
from bench.results.sampling import Sampling
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES
from policy.model.gas import SPECIES
from policy.model.thermocouples import states_as_read
from realtime.recording.reader import Run

Signals = dict[str, Floats]  # `time_s`, and any others of the same length

LONGEST_START_S = 300.0


def read_signals(run: Run, names: Iterable[str]) -> Signals:
    """Single precision, so that a day's run fits in memory."""
    wanted, paper_sensors = {*names}, run.setup.paper_sensors
    parts: dict[str, list[Floats]] = {"time_s": [np.empty(0)]}
    for block in run.blocks({*wanted, *paper_sensors.values()}):
        parts["time_s"].append(block["clock_s"] - run.fuel_on_s)
        for name, values in zip(STATE_NAMES, states_as_read(paper_sensors, block), strict=True):
            block[f"measured_{name}"] = np.broadcast_to(values, block["clock_s"].shape)
        for name in wanted & block.keys():
            parts.setdefault(name, []).append(block[name].astype(np.float32))
    signals = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    for values in signals.values():
        values[np.isinf(values)] = np.nan
    if not np.any(signals.get("lateness_ms", 0)):  # a virtual clock is never late
        signals.pop("lateness_ms", None)
    return signals


def between(signals: Signals, from_s: float, to_s: float) -> Signals:
    ticks = slice(*np.searchsorted(signals["time_s"], (from_s - 1e-6, to_s + 1e-6)))
    return {name: values[ticks].astype(float) for name, values in signals.items()}


def of_start(signals: Signals, sampling: Sampling) -> Signals:
    """Counted from its own first fuel, with each gas's conversion and mass."""
    began_s, ended_s = signals["time_s"][[sampling.span.first, sampling.span.last]]
    own = between(signals, began_s, min(ended_s, began_s + LONGEST_START_S))

    def at_ticks(means: Floats) -> Floats:
        """Like the model's flows, each value is the mean since the tick before."""
        return np.append(np.nan, means)[: len(own["time_s"])]

    for name in own:
        if name.startswith("set_"):
            own[name][-1:] = np.nan  # the last tick's command belongs to what follows
        elif name.removeprefix("true_") in ("time_s", *MASSES):
            own[name] -= own[name][0]
    for gas in SPECIES:
        mg_s = sampling.mg_s(gas)
        so_far_mg = np.where(np.isnan(mg_s), np.nan, np.nancumsum(mg_s * sampling.steps_s))
        own[f"measured_{gas}_mg_s"], own[f"measured_{gas}_mg"] = at_ticks(mg_s), at_ticks(so_far_mg)
        own[f"measured_{gas}_percent"] = at_ticks(_percent(sampling.engine_out_mg_s(gas), mg_s))
        if own.keys() >= {came := f"engine_out_{gas}_mg_s", left := f"tailpipe_{gas}_mg_s"}:
            own[f"estimated_{gas}_percent"] = _percent(own[came], own[left])
    return own


def _percent(came_mg_s: Floats, left_mg_s: Floats) -> Floats:
    """A reading far above the map's engine-out flow would squeeze the curve, so it is cut off."""
    return np.maximum(100 * (1 - left_mg_s / np.where(came_mg_s > 0, came_mg_s, np.nan)), -10)
