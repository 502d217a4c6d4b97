"""Each start in a recording as a table of its own: aligned, freed of lag and drift, and wet."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bench.results.carbon import carbon_balance
from bench.results.sampling import Sampling
from bench.results.trace import Trace
from dbc import units
from policy.calibration.engine import mapped_columns
from policy.calibration.start import Start, gas_column
from policy.emissions import unheld
from policy.model.arrays import Floats
from policy.model.catalyst import STATE_NAMES, SamplePosition
from policy.model.gas import SPECIES
from policy.model.point import Point
from policy.model.surroundings import RUN_FADES_S
from policy.model.thermocouples import THERMOCOUPLES, Place, six_states
from realtime.config.roles import LINES
from realtime.config.settings import Settings
from realtime.recording.reader import Run
from realtime.sensing.readings import Health

Channels = dict[str, Floats]

_WANTED = tuple(f"wanted_{name}" for name in Point._fields)
_FEED = ("o2_ppm", "h2_ppm", "lambda")  # where the bench has channels of these names
_CARRIED = (*Point._fields, *_WANTED, "exhaust_temp_c", "coolant_c", *_FEED)
_SAME_POINT = np.array([50.0, 0.5, 1.5])  # rpm, bar, degrees
_SETTLED_S = 3.0
# These take time to notice, so the readings before the verdict are no better than those after.
_SLOW_FAULTS = (Health.STUCK, Health.DRIFTING, Health.IMPLAUSIBLE)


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
    sensors = settings.thermocouple_names
    return [*_CARRIED, *sensors, *(f"{name}_health" for name in sensors)]


def starts_in(trace: Trace, unit_of: Mapping[str, str]) -> Iterator[RecordedStart]:
    for span in trace.tests:
        with np.errstate(all="ignore"):
            start = _start(Sampling(trace, span, as_curves=True), unit_of)
        yield start


def cold_start_table(sampling: Sampling, unit_of: Mapping[str, str]) -> tuple[Channels, list[str]]:
    """What was measured in one test, with every correction, and why any gas was left out."""
    trace, ticks, settings = sampling.trace, sampling.span.ticks, sampling.settings
    celsius = {
        name: _unlagged(sampling, name) for name in (*THERMOCOUPLES, *settings.thermocouples)
    }
    table = {
        "time_s": np.round(sampling.edges_s - sampling.edges_s[0], 6),
        "exhaust_g_s": _at_ticks(sampling.flow_g_s),
        "exhaust_temp_c": _unlagged(sampling, "exhaust_temp_c"),
        **temperature_columns(celsius, settings),
    }
    for name in filter(trace.channels.__contains__, (*_FEED, "coolant_c")):
        is_share = name.endswith("_ppm") and units.quantity(unit_of[name]) == "fraction"
        scale = units.conversion(unit_of[name], "ppm")[0] if is_share else 1.0
        table[name] = scale * trace[name][ticks]
    gases, problems = _gases(sampling)
    return table | gases, problems


def placed_sensors(settings: Settings) -> list[str]:
    """Those whose place the bench file gives. The others sit where the paper's do."""
    sensors = settings.thermocouples.items()
    return [name for name, each in sensors if each.gas or each.depth_mm is not None]


def temperature_columns(celsius: Mapping[str, Floats], settings: Settings) -> Channels:
    """The six states from the paper's sensors, and each placed sensor under its own name."""
    placed = {name: celsius[name] for name in placed_sensors(settings) if name in celsius}
    nothing = np.full_like(next(iter(celsius.values())), np.nan)
    papers = {n: nothing if n in placed else celsius.get(n, nothing) for n in THERMOCOUPLES}
    return dict(zip(STATE_NAMES, six_states(papers), strict=True)) | placed


def _start(sampling: Sampling, unit_of: Mapping[str, str]) -> RecordedStart:
    """Its points are the feedback where there is any, or else what was asked for."""
    trace, ticks, setup = sampling.trace, sampling.span.ticks, sampling.trace.setup
    seen, wanted = (
        np.transpose([trace[n][ticks] for n in own]) for own in (Point._fields, _WANTED)
    )
    points = np.nan_to_num(np.where(np.isfinite(seen), seen, wanted))
    firing = np.append(sampling.firing[:1], sampling.firing)
    mapped = mapped_columns(setup.engine_map, points, firing, setup.catalyst.ambient_c)
    mapped["run_s"] = _fired_before_s(sampling) + np.append(0, sampling.steps_s).cumsum()
    if sampling.flow_sources[:1] == ["model_exhaust_g_s"]:
        mapped["seen_exhaust_g_s"] = np.full(len(points), np.nan)
    table, problems = cold_start_table(sampling, unit_of)
    table["profile_time"] = mapped.pop("profile_time")
    # The last tick already asks for what follows the start.
    point = _steady_point(points[table["time_s"] >= _SETTLED_S], wanted[-2])
    return RecordedStart(sampling.span.number, point, table, mapped, problems)


def _gases(sampling: Sampling) -> tuple[Channels, list[str]]:
    """Without what is not valid, which must not teach the model either."""
    columns, problems = {}, []
    for name, place in product(SPECIES, SamplePosition):
        gas = sampling.at(name, place)
        if not np.isfinite(gas.ppm).any():
            continue
        ppm = np.where(gas.over_range | gas.doubtful, np.nan, gas.ppm)
        if gas.flaws:
            problems.append(f"{gas_column(name, place)} is left out. {gas.flaws[0]}")
        elif imbalance := carbon_balance(sampling, place)[1]:
            problems.append(f"the gases at {LINES[place]} are left out. {imbalance}")
        elif np.isfinite(ppm).any():
            columns[gas_column(name, place)] = _at_ticks(ppm)
    return columns, [*dict.fromkeys(problems)]


def _unlagged(sampling: Sampling, name: str) -> Floats:
    """What the sensor was exposed to, while it worked. Beside a gap, it is what it read."""
    clock_s, given = sampling.edges_s, sampling.settings.sources.get(name)
    read, health = (sampling.trace[each][sampling.span.ticks] for each in (name, f"{name}_health"))
    if given is None or np.isin(health, _SLOW_FAULTS).any():
        return np.full(len(clock_s), np.nan)
    read = unheld(clock_s, np.where(health >= Health.OPEN, np.nan, read))
    celsius = read + given.lag_s * np.nan_to_num(np.gradient(read, clock_s))
    if name != "exhaust_temp_c":
        celsius[0] = read[0]  # the heat has not come yet, so there is no lag to undo
    return celsius


def _at_ticks(means: Floats) -> Floats:
    """From the intervals' means to values at their ends, with the same integral."""
    return np.concatenate([means[:1], (means[:-1] + means[1:]) / 2, means[-1:]])


def _steady_point(settled: Floats, wanted: Floats) -> Point | None:
    if not len(settled):
        return None
    usual = np.median(settled, axis=0)
    if np.mean((np.abs(settled - usual) <= _SAME_POINT).all(axis=1)) < 0.98:
        return None
    if (np.abs(wanted - usual) <= _SAME_POINT).all():
        return Point(*np.round(wanted, 3).tolist())
    return Point(*(np.round(usual / (50, 0.5, 1)) * (50, 0.5, 1)).tolist())


def _fired_before_s(sampling: Sampling) -> float:
    """What is left of earlier firing, as the model counts it."""
    trace, first = sampling.trace, sampling.span.first
    steps_s = np.diff(trace.clock_s[: first + 1])
    firing = trace["engine_out_co_mg_s"][1 : first + 1] > 0
    off_since_s = np.cumsum((steps_s * ~firing)[::-1])[::-1]
    return float(steps_s * firing @ np.exp(-off_since_s / RUN_FADES_S))
