"""A light test cell for the observer alone: a true catalyst, a schedule and imperfect sensors."""

import math
import tomllib
from copy import copy
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from policy import reference
from policy.model import kernel
from policy.model.catalyst import STARTS, CatalystModel, SamplePosition
from policy.model.disc import RadialProfile
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.model.thermocouples import THERMOCOUPLES, Tip, paper_places, six_states
from realtime.observer.estimate import Estimate, GasChannel
from realtime.observer.observer import Observer
from realtime.sensing.thermocouples import Health, Thermocouples
from sim_stubs.physics.catalyst import varied_catalyst
from sim_stubs.settings import CellSettings

ESTIMATED = (
    *Estimate.__annotations__,
    *("state", "started", "summary", "sigma_k", "open_loop", "innovations_k"),
    *("expected_gas_ppm", "tailpipe_mg_s", "emitted_mg"),
)
DT_S = 0.1
MOTORED_TICKS = 30
ALL = tuple(THERMOCOUPLES)
FRONT = ("TS1AA",)
AXIS = ("TS1AA", "TS2BA", "TS3AA")
PAPER_FAILED = ("TS2BE", "TS2BH", "TS2BI", "TS5BC", "TS5BE", "TS5BH", "TS5BJ")
PAPER = tuple(name for name in ALL if name not in PAPER_FAILED)
GASES = (GasChannel("co", 2.4, 0.8), GasChannel("nox", 1.9, 0.6), GasChannel("thc", 1.6, 0.4))
RESPONSES = [gas[1:3] for gas in GASES]
RADII = RadialProfile([place.radius for place in THERMOCOUPLES.values()])
NO_GAS = np.full(3, np.nan)
CATALYST = Catalyst.model_validate(tomllib.loads(reference.CATALYST_FILE.read_text()))


@cache
def engine_map():
    table = np.genfromtxt(reference.ENGINE_MAP_FILE, delimiter=",", names=True)
    return EngineMap({name: table[name] for name in table.dtype.names})


def steady(seconds, point=(2000, 8, 8)):
    return [engine_map().at(Point(*point))] * round(seconds / DT_S)


def air(seconds, flow_g_s=22.0):
    return [Exhaust.air(flow_g_s, CATALYST.ambient_c)] * round(seconds / DT_S)


def wandering(seconds, seed):
    """A random point of the map every 15 s, reached in 5 s."""
    rng, points = np.random.default_rng(seed), engine_map().points
    times_s = np.arange(round(seconds / DT_S)) * DT_S
    corners_s = np.add.outer(np.arange(0, seconds + 15, 15), (0, 10)).ravel()
    corners = np.repeat(rng.choice(points, len(corners_s) // 2), 2, axis=0)
    rows = np.array([engine_map().at(Point(*corner))[:7] for corner in corners.tolist()])
    columns = [np.interp(times_s, corners_s, column) for column in rows.T]
    return [Exhaust(*row) for row in np.transpose(columns).tolist()]


class Trace(NamedTuple):
    """A row a tick. The first MOTORED_TICKS come before the schedule, with the brick held."""

    exhausts: list
    celsius: np.ndarray  # a column for each of ALL that the catalyst has
    gas_ppm: np.ndarray
    states: np.ndarray
    hottest_c: np.ndarray
    emitted_mg: np.ndarray
    offset_k: float
    activity: float
    position: SamplePosition
    catalyst: Catalyst

    @property
    def time_s(self):
        return (np.arange(len(self.exhausts)) - MOTORED_TICKS + 1) * DT_S

    def falsified(self, name, at_s, change):
        """`change` takes one sensor's readings from `at_s` on, and the seconds since."""
        celsius, late = self.celsius.copy(), self.time_s >= at_s
        column = ALL.index(name)
        celsius[late, column] = change(celsius[late, column], self.time_s[late] - at_s)
        return self._replace(celsius=celsius)

    def in_whole_degrees(self):
        return self._replace(celsius=self.celsius.round())


def simulate(
    schedule,
    seed=0,
    start="cold",
    *,
    catalyst=CATALYST,
    parts=2,
    skewed=False,
    overheat=None,
    position=SamplePosition.TAILPIPE,
    **settings,
):
    """The true brick has each slice in `parts`, with the spreads of the simulated cell.

    `overheat` is (from when in s, extra K of exhaust, K/s from fuel that burns in the brick).
    """
    rng, cell = np.random.default_rng(seed), CellSettings(split_slices=False, **settings)
    varied = varied_catalyst(catalyst, cell, rng)
    offset_k = cell.exhaust_offset_k + cell.exhaust_spread_k * rng.uniform(-1, 1)
    model = CatalystModel(_split(varied, parts))
    repeats = np.array([parts, parts, parts, 1, parts, 1][: catalyst.state_count])
    is_centre = np.repeat(~np.isin(np.arange(len(repeats)), (3, 5)), repeats)
    state = np.repeat(STARTS.get(start, start)[: len(repeats)], repeats).astype(float)
    exhausts, rows, emitted_mg = air(MOTORED_TICKS * DT_S, 4.0) + schedule, [], np.zeros(3)
    hot_s, hot_k, burning_k_s = overheat or (math.inf, 0, 0)
    for tick, exhaust in enumerate(exhausts, -MOTORED_TICKS):
        feed = model.feed(exhaust)
        if exhaust.bsfc_g_kwh:
            hot = tick * DT_S >= hot_s
            feed[kernel.GAS_C] += offset_k + hot * hot_k
            state = state + is_centre * hot * burning_k_s * DT_S
        if tick >= 0:
            state, mg = model.advance(state, feed, DT_S)
            emitted_mg += mg
        rows.append(
            (state, model.sample_ppm(state, feed, position), RADII.at(exhaust.profile_time))
        )
    bricks, gas_ppm, profiles = map(np.array, zip(*rows, strict=True))
    places_c = _at_the_sensors(bricks, profiles, parts)
    if skewed:
        places_c = _skewed(places_c, rng, skewed)
    by_name = dict.fromkeys(ALL, places_c[:, 0]) | dict(zip(ALL, places_c.T, strict=False))
    states = np.transpose(six_states(by_name))[:, : len(repeats)]
    measured = _thermocouples(places_c, cell, rng), _analyzer(gas_ppm, rng)
    truth = states, bricks.max(axis=1), emitted_mg, offset_k, varied.activity / catalyst.activity
    return Trace(exhausts, *measured, *truth, position, catalyst)


UNKNOWN_BRICKS = {
    "light": {"heat_capacity_factor": 0.3, "parts": 4, "exhaust_offset_k": 120, "skewed": True},
    "heavy": {"heat_capacity_factor": 3, "exhaust_offset_k": -150, "activity_factor": 0.1},
    "uneven": {"skewed": 3},
}


@cache
def unknown_brick(name, seed=0):
    return simulate(wandering(60, seed) + air(20) + steady(20), seed, **UNKNOWN_BRICKS[name])


def _split(catalyst, parts):
    monoliths = [
        each.changed(slice_lengths_m=(np.repeat(each.slice_lengths_m, parts) / parts).tolist())
        for each in catalyst.monoliths
    ]
    return catalyst.changed(monoliths=monoliths)


def _at_the_sensors(bricks, profiles, parts):
    """The first monolith's planes lie in the middle of its slices, the second's evenly."""
    columns, middles = [], (np.arange(parts) + 0.5) / parts
    for (monolith, plane, _), profile in zip(THERMOCOUPLES.values(), profiles.T, strict=True):
        first, delta = (3 * parts + 1, -1) if monolith else (plane * parts, 3 * parts)
        if first < bricks.shape[1]:
            depth = (plane + 0.5) / 3 if monolith else 0.5
            weights = [np.interp(depth, middles, unit) for unit in np.eye(parts)]
            columns.append(bricks[:, first : first + parts] @ weights + profile * bricks[:, delta])
    return np.transpose(columns)


def _lagged(values, lags_s):
    """The first-order response to values that move steadily between ticks."""
    kept, result = np.exp(-DT_S / lags_s), values.copy()
    for row in range(1, len(values)):
        trailing = (values[row] - values[row - 1]) * lags_s / DT_S
        result[row] = values[row] - trailing + (result[row - 1] - values[row - 1] + trailing) * kept
    return result


def _skewed(places_c, rng, strength):
    """Like real bricks: off the axis, each place is up to 4 % (second monolith: 7 %) off in its
    rise above ambient, and follows up to 1.5 s (5 s) late; all of it times `strength`."""
    radius = strength * np.array([place.radius for place in THERMOCOUPLES.values()])
    second = np.array([place.monolith for place in THERMOCOUPLES.values()])
    gain = 1 + radius * (0.04 + 0.03 * second) * rng.uniform(-1, 1, len(ALL))
    late_s = 1e-3 + radius * (1.5 + 3.5 * second) * rng.random(len(ALL))
    return CATALYST.ambient_c + gain * (_lagged(places_c, late_s) - CATALYST.ambient_c)


def _thermocouples(places_c, cell, rng):
    lag_draws, offset_draws = rng.uniform(-1, 1, (2, places_c.shape[1]))
    lags_s = cell.thermocouple_lag_s * (1 + cell.thermocouple_lag_spread * lag_draws)
    read_c = _lagged(places_c, lags_s) + cell.thermocouple_offset_spread_k * offset_draws
    return (read_c + rng.normal(0, cell.thermocouple_noise_k, read_c.shape)).round(1)


def _analyzer(gas_ppm, rng):
    delays_s, lags_s = np.transpose(RESPONSES) * rng.uniform(0.96, 1.04, (2, 3))
    lagged, times_s = _lagged(gas_ppm, lags_s), np.arange(len(gas_ppm)) * DT_S
    late = [np.interp(times_s - delays_s[s], times_s, lagged[:, s]) for s in range(3)]
    return np.transpose(late) * rng.uniform(0.99, 1.01, 3) + rng.normal(0, 1, gas_ppm.shape)


class Outcome(NamedTuple):
    trace: Trace
    estimates: SimpleNamespace  # each field and part as an array with a row a tick
    findings: list  # of (time_s, sensor, health)

    def rms_k(self, field="summary"):
        error_k = (getattr(self.estimates, field) - self.trace.states)[MOTORED_TICKS:]
        return np.sqrt((error_k**2).mean(axis=0))

    @property
    def drops(self):
        return [(name, health) for _, name, health in self.findings if health != Health.OK]


def paper_observer(names, lag_s=0.5, catalyst=CATALYST, **options):
    places = paper_places(catalyst)
    return Observer(catalyst, {name: Tip(places[name], lag_s) for name in names}, GASES, **options)


def observe(trace, names=ALL, *, gas=True, lag_s=0.5, **options):
    """Judge the readings and estimate from those that are believed, as a tick does."""
    observer, places = (
        paper_observer(names, lag_s, trace.catalyst, **options),
        paper_places(trace.catalyst),
    )
    judged = Thermocouples(trace.catalyst, {name: Tip(places[name], lag_s) for name in names})
    celsius = trace.celsius[:, [ALL.index(name) for name in names]]
    estimates, findings, before = [], [], (Health.OK,) * len(names)
    for time_s, exhaust, readings, gas_ppm in zip(
        trace.time_s.tolist(), trace.exhausts, celsius, trace.gas_ppm, strict=True
    ):
        if judged.update(DT_S, readings, exhaust):
            observer.forget_thermocouples()
        gases = gas_ppm if gas else NO_GAS, trace.position
        estimate = observer.step(DT_S, exhaust, judged.believed_c, *gases)
        estimates.append([copy(getattr(estimate, name)) for name in ESTIMATED])
        if judged.health is not before:
            changes = zip(names, before, judged.health, strict=True)
            findings += [(round(time_s, 1), name, now) for name, was, now in changes if now != was]
            before = judged.health
    found = dict(zip(ESTIMATED, map(np.array, zip(*estimates, strict=True)), strict=True))
    return Outcome(trace, SimpleNamespace(**found), findings)


def _noise(values, sigma):
    return np.random.default_rng(0).normal(0, sigma, len(values))


def _spikes(celsius, _):
    rng = np.random.default_rng(0)
    size_k = rng.choice((-1, 1), len(celsius)) * rng.uniform(100, 400, len(celsius))
    return celsius + (rng.random(len(celsius)) < 0.1) * size_k


# For Trace.falsified, each with the health that it should end in.
FAULTS = {
    "flagged open": (lambda celsius, _: celsius * np.nan, Health.MISSING),
    "floating": (lambda celsius, _: 1115 + _noise(celsius, 2), Health.OPEN),
    "stuck": (lambda celsius, _: celsius[0], Health.STUCK),
    "spiking": (_spikes, Health.SPIKING),
    "drifting up": (lambda celsius, since_s: celsius + 5 * since_s, Health.DRIFTING),
    "drifting down": (lambda celsius, since_s: celsius - 5 * since_s, Health.DRIFTING),
}
