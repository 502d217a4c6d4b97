"""Maps that come near a policy: copied from its starts, and then improved in closed loop."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from policy import rollout
from policy.ecu.tables import ExportError
from policy.maps import RETARD, Maps, advanced, free_outputs
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel, even_start
from policy.table import Policy

START_C = np.array([-7.0, 10.0, 25.0, 45.0, 60.0, 75.0, 90.0])
JUDGED_C = (-7.0, 0.0, 18.0, 25.0, 35.0, 52.0, 70.0, 82.0, 90.0)  # most lie between the rows
COUNTS_PER_UNIT = {"air_g": 1, "start_c": 10, "speed_rpm": 1, "bmep_bar": 100, RETARD: 100}

_HEATING_NODES, _LATER_NODES = 11, 3
_LONGEST_FIT_S = 300.0  # which holds a light-off, and a hybrid's first restart
_STEPS = {"speed_rpm": 150.0, "bmep_bar": 0.7, RETARD: 4.0}
_CLOSE_ENOUGH = 1.005
_HOT_RESTART_C = 500.0


class Fitted(NamedTuple):
    maps: Maps
    extra_percent: dict[float, float]  # above the policy's cost, by start temperature
    hot_restart_peak_c: float


def _start(
    policy: Policy, maps: Maps | None, celsius: float, most_s: float, brick_c: float | None = None
) -> rollout.Trajectory:
    """After a soak, under the maps or else the policy. A policy that knows no cold engine has a
    warm one, as in the paper."""
    soak_c = celsius if policy.catalyst.cold_engine or policy.soak_c is not None else None
    six, duration_s = even_start(brick_c or celsius), min(policy.duty.judged_s, most_s)
    if maps is None:
        return rollout.run_policy(policy, six, duration_s, soak_c=soak_c)
    model = CatalystModel(policy.catalyst.soaked(soak_c))
    state = model.state_from_six(six, soak_c)
    strategy = maps.strategy(policy.duty, model, state)
    return rollout.rollout(model, policy.engine_map, strategy, state, duration_s)


def fitted_maps(policy: Policy) -> Fitted:
    if not (names := free_outputs(policy.duty)):
        raise ExportError(
            "the demand fixes speed and load and the map has no spark: nothing is free"
        )
    runs = [_start(policy, None, celsius, _LONGEST_FIT_S) for celsius in START_C]
    samples = [_samples(policy, run, names) for run in runs]
    air_g, cost = _air_nodes(samples, runs), policy.cost()
    rows = [
        _improved(policy, celsius, air_g, _copied(air_g, each), run.cost(cost))
        for celsius, run, each in zip(START_C, runs, samples, strict=True)
    ]
    maps = Maps(air_g, START_C, {n: _in_counts(n, np.array([r[n] for r in rows])) for n in names})
    extra, limit_c = {}, policy.temperature_limit_c
    for celsius in JUDGED_C:
        run, full = (_start(policy, each, celsius, np.inf) for each in (maps, None))
        if run.peak_c > max(limit_c, full.peak_c + 1):
            raise ExportError(
                f"maps would heat the catalyst to {run.peak_c:.0f} °C, above {limit_c:g} °C"
            )
        extra[celsius] = 100 * (run.cost(cost) / full.cost(cost) - 1)
    hot = _start(policy, maps, START_C[-1], _LONGEST_FIT_S, _HOT_RESTART_C)
    return Fitted(maps, extra, hot.peak_c)


def _samples(policy: Policy, run: rollout.Trajectory, names: list[str]) -> dict[str, Floats]:
    """What the policy chose in each fired step, and the air up to it."""
    fuel_g_s = run.exhaust("fuel_g_s")
    air_g = (run.exhaust("flow_g_s") - fuel_g_s) * (fuel_g_s > 0) * np.diff(run.time_s)
    steps = zip(run.points.tolist(), run.time_s.tolist(), strict=False)
    retard = [advanced(policy.duty, rpm, bar, s).spark_deg - deg for (rpm, bar, deg), s in steps]
    chosen = {"speed_rpm": run.points[:, 0], "bmep_bar": run.points[:, 1], RETARD: np.array(retard)}
    columns = {"air_g": np.cumsum(air_g) - air_g, **{name: chosen[name] for name in names}}
    return {name: column[fuel_g_s > 0] for name, column in columns.items()}


def _air_nodes(samples: list[dict[str, Floats]], runs: list[rollout.Trajectory]) -> Floats:
    """Evenly up to twice the air at which the slowest start has lit off, and a few beyond."""
    ends_g = []
    for each, run in zip(samples, runs, strict=True):
        emitted = np.cumsum(run.step_mg[run.exhaust("fuel_g_s") > 0, 2])
        lit = np.searchsorted(emitted, 0.85 * emitted[-1])
        ends_g.append(each["air_g"][lit])
    heating_g = np.linspace(0, 2 * max(*ends_g, _HEATING_NODES), _HEATING_NODES)
    return np.append(heating_g, heating_g[-1] * 1.4 ** np.arange(1, _LATER_NODES + 1)).round()


def _copied(air_g: Floats, samples: dict[str, Floats]) -> dict[str, Floats]:
    """Least squares. A node that the start never reaches keeps the value of the one before."""
    hats = np.transpose([np.interp(samples["air_g"], air_g, row) for row in np.eye(len(air_g))])
    smoothing = 0.3 * np.diff(np.eye(len(air_g)), axis=0)
    rows = {}
    for name in samples.keys() - {"air_g"}:
        wanted = np.append(samples[name], np.zeros(len(smoothing)))
        row = np.linalg.lstsq(np.vstack([hats, smoothing]), wanted)[0]
        rows[name] = np.clip(row, samples[name].min(), samples[name].max())
    return rows


def _improved(
    policy: Policy, celsius: float, air_g: Floats, rows: dict[str, Floats], aim: float
) -> dict[str, Floats]:
    """Keeps each change that lowers the start's cost, until that is close to the policy's."""
    prices = policy.cost()

    def cost_of(tried: dict[str, Floats]) -> float:
        maps = Maps(air_g, np.zeros(1), {name: row[None] for name, row in tried.items()})
        return _start(policy, maps, celsius, _LONGEST_FIT_S).cost(prices)

    def neighbours() -> Iterator[dict[str, Floats]]:
        for stretch in (1.25, 0.8, 1.1, 0.9):
            yield {name: np.interp(air_g / stretch, air_g, row) for name, row in rows.items()}
        for share in (1.0, 2.5, 1.0, 0.4):
            for name in sorted(rows, reverse=True):
                for node in np.eye(len(air_g)):
                    for step in (share * _STEPS[name], -share * _STEPS[name]):
                        yield {**rows, name: np.maximum(rows[name] + step * node, 0.0)}

    least = cost_of(rows)
    for tried in neighbours():
        if least <= _CLOSE_ENOUGH * aim:
            break
        if (cost := cost_of(tried)) < least - 1e-4 * aim:
            least, rows = cost, tried
    return rows


def _in_counts(name: str, values: Floats) -> Floats:
    return np.round(np.maximum(values, 0.0) * COUNTS_PER_UNIT[name]) / COUNTS_PER_UNIT[name]
