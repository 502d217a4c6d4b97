"""Each start in a recording as a table of its own: aligned, freed of lag and drift, and wet."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bench.results.carbon import carbon_balance
from bench.results.measured_states import SENSORS, temperature_columns, trusted
from bench.results.sampling import Sampling
from bench.results.trace import Trace
from dbc import units
from policy.calibration.engine import mapped_columns
from policy.calibration.start import Start, gas_column
from policy.emissions import unheld
from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from policy.model.point import Point
from policy.model.surroundings import RUN_FADES_S
from policy.model.thermocouples import Place
from realtime.config.roles import LINES
from realtime.config.settings import Settings
from realtime.config.setup import Setup
from realtime.recording.reader import Run

Channels = dict[str, Floats]

_WANTED = tuple(f"wanted_{name}" for name in Point._fields)
_FEED = ("o2_ppm", "h2_ppm", "lambda")  # where the bench has channels of these names
_CARRIED = (*Point._fields, *_WANTED, "exhaust_temp_c", "coolant_c", *_FEED)
_SAME_POINT = np.array([50.0, 0.5, 1.5])  # rpm, bar, degrees
_SETTLED_S = 3.0


class RecordedStart(NamedTuple):
    test: int
    point: Point | None  # None where it varied
    table: Channels  # measured only: a gas has a column for each position that was sampled
    mapped: Channels  # what the run's engine map gives for the inputs, and what that depends on
    problems: Sequence[str] = ()  # why a gas that was read is not in the table

    def as_start(self, name: str, places: dict[str, Place]) -> Start:
        return Start(name, self.mapped | self.table, str(self.point or ""), places)


def recorded_starts(run: Run) -> Iterator[RecordedStart]:
    return starts_in(Trace.of(run, carried(run.setup.settings)), run.units)


def carried(settings: Settings) -> list[str]:
    """The channels that a start needs beyond those of the results."""
    sensors = _sensors(settings)
    return [*_CARRIED, *sensors, *(f"{name}_health" for name in sensors)]


def starts_in(trace: Trace, unit_of: Mapping[str, str]) -> Iterator[RecordedStart]:
    for span in trace.tests:
        with np.errstate(all="ignore"):
            start = _start(Sampling(trace, span, as_curves=True), unit_of)
        yield start


def cold_start_table(sampling: Sampling, unit_of: Mapping[str, str]) -> tuple[Channels, list[str]]:
    """What was measured in one test, with every correction, and why any gas was left out."""
    setup, clock_s, channels = sampling.trace.setup, sampling.edges_s, _channels(sampling)
    celsius = {name: _unlagged(setup, channels, name) for name in _sensors(setup.settings)}
    gases, problems = _gases(sampling)
    table = {
        "time_s": np.round(clock_s - clock_s[0], 6),
        "exhaust_g_s": _at_ticks(sampling.flow_g_s),
        "exhaust_temp_c": _unlagged(setup, channels, "exhaust_temp_c"),
        **temperature_columns(celsius, setup.settings),
        **_feed(unit_of, channels),
        **{name: channels[name] for name in ("coolant_c",) if name in channels},
        **gases,
    }
    return table, problems


def _sensors(settings: Settings) -> list[str]:
    return list(dict.fromkeys((*SENSORS, *settings.thermocouples)))


def _channels(sampling: Sampling) -> Channels:
    return {name: values[sampling.span.ticks] for name, values in sampling.trace.channels.items()}


def _start(sampling: Sampling, unit_of: Mapping[str, str]) -> RecordedStart:
    setup, channels = sampling.trace.setup, _channels(sampling)
    points, firing = _points(channels), np.append(sampling.firing[:1], sampling.firing)
    mapped = mapped_columns(setup.engine_map, points, firing, setup.catalyst.ambient_c)
    mapped["run_s"] = _fired_before_s(sampling) + np.append(0, sampling.steps_s).cumsum()
    if sampling.flow_sources[:1] == ["model_exhaust_g_s"]:
        mapped["seen_exhaust_g_s"] = np.full(len(points), np.nan)
    table, problems = cold_start_table(sampling, unit_of)
    table["profile_time"] = mapped.pop("profile_time")
    point = _steady_point(channels, points)
    return RecordedStart(sampling.span.number, point, table, mapped, problems)


def _feed(unit_of: Mapping[str, str], channels: Channels) -> Channels:
    columns = {}
    for name in filter(channels.__contains__, _FEED):
        has_unit = units.quantity(unit_of[name]) == "fraction" and name != "lambda"
        scale = units.conversion(unit_of[name], "ppm")[0] if has_unit else 1.0
        columns[name] = scale * channels[name]
    return columns


def _gases(sampling: Sampling) -> tuple[Channels, list[str]]:
    """Without what is not valid, which must not teach the model either."""
    columns, problems = {}, []
    for name, place in product(SPECIES, SamplePosition):
        gas, there = sampling.at(name, place)
        if not gas or not np.isfinite(gas.read[there]).any():
            continue
        ppm = np.where(there & ~gas.over_range & ~gas.doubtful, gas.wet_ppm, np.nan)
        if gas.timing.seen_s is not None:
            cause = f"It arrived {gas.timing.seen_s:.1f} s after the fuel, unlike its `delay_s`."
            problems.append(f"{gas_column(name, place)} is left out. {cause}")
        elif imbalance := carbon_balance(sampling, place)[1]:
            problems.append(f"the gases at {LINES[place]} are left out. {imbalance}")
        elif np.isfinite(ppm).any():
            columns[gas_column(name, place)] = _at_ticks(ppm)
    return columns, [*dict.fromkeys(problems)]


def _unlagged(setup: Setup, channels: Channels, name: str) -> Floats:
    """What the sensor was exposed to. Beside a gap, it is what the sensor read."""
    clock_s, given = channels["clock_s"], setup.settings.sources.get(name)
    if name not in channels or given is None:
        return np.full(len(clock_s), np.nan)
    read = unheld(clock_s, trusted(channels[name], channels.get(f"{name}_health")))
    celsius = read + given.lag_s * np.nan_to_num(np.gradient(read, clock_s))
    if name != "exhaust_temp_c":
        celsius[0] = read[0]  # the heat has not come yet, so there is no lag to undo
    return celsius


def _at_ticks(means: Floats) -> Floats:
    """From the intervals' means to values at their ends, with the same integral."""
    return np.concatenate([means[:1], (means[:-1] + means[1:]) / 2, means[-1:]])


def _points(channels: Channels) -> Floats:
    """Feedback where there is any, or else what was asked for."""
    nothing = np.full(len(channels["clock_s"]), np.nan)
    seen = np.array([channels.get(name, nothing) for name in Point._fields]).T
    wanted = np.array([channels.get(name, nothing) for name in _WANTED]).T
    return np.nan_to_num(np.where(np.isfinite(seen), seen, wanted))


def _steady_point(channels: Channels, points: Floats) -> Point | None:
    settled = channels["clock_s"] - channels["clock_s"][0] >= _SETTLED_S
    if not settled.any():
        return None
    usual = np.median(points[settled], axis=0)
    if np.mean((np.abs(points[settled] - usual) <= _SAME_POINT).all(axis=1)) < 0.98:
        return None
    # The last tick already asks for what follows the start.
    wanted = np.array([channels.get(name, channels["clock_s"])[:-1] for name in _WANTED]).T
    if (np.abs(wanted[-1] - usual) <= _SAME_POINT).all():
        return Point(*np.round(wanted[-1], 3).tolist())
    return Point(*(np.round(usual / (50, 0.5, 1)) * (50, 0.5, 1)).tolist())


def _fired_before_s(sampling: Sampling) -> float:
    """What is left of earlier firing, as the model counts it."""
    trace, first = sampling.trace, sampling.span.first
    steps_s = np.diff(trace.clock_s[: first + 1])
    firing = trace["engine_out_co_mg_s"][1 : first + 1] > 0
    off_since_s = np.cumsum((steps_s * ~firing)[::-1])[::-1]
    return float(steps_s * firing @ np.exp(-off_since_s / RUN_FADES_S))
