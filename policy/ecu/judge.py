"""The starts that a compressed policy is judged on: what it costs, and whether it is safe."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from policy.demand import START_S
from policy.ecu.tables import ExportError
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, even_start
from policy.rollout import run_policy
from policy.solver import closed_loop
from policy.solver.grid import COLDEST_C
from policy.table import Policy

_SOAKS_C = np.array([-20.0, 100.0, 150.0, 250.0, 300.0, 400.0])
_SEED, _UNEVEN_STARTS = 2, 16  # none of these shaped the tree
_LONGEST_CHECK_S = 180.0
_SAME_PEAK_K, _PERIOD_S = 0.5, 0.5
# A hot start costs next to nothing, so an excess is taken as a share of this much of a cold one.
LEAST_SHARE_OF_COLD = 0.1


class ExtraCost(NamedTuple):
    """In percent of the full policy's cost. `worst` is over these two and all the other starts."""

    cold: float
    half_warm: float
    worst: float


def uneven_starts(count: int, seed: int, hottest_c: float) -> Floats:
    """Restarts after any pause: mostly cool, with either end the hotter, and the rim colder."""
    random = np.random.default_rng(seed)
    middle_c = COLDEST_C + 570 * random.random((count, 1)) ** 1.5
    spread_k = 0.6 * random.random((count, 1)) ** 2 * (middle_c + 120)
    slope = random.normal(size=(count, 1)) * np.array([-1, 0, 0.7, 0.7])
    scatter = random.normal(size=(count, 4)) * (0.1, 0.1, 0.1, 1.0)
    centres = np.clip(middle_c + spread_k * (slope + scatter), COLDEST_C, hottest_c)
    above_room_k = np.maximum([centres[:, :3].min(axis=1) - 25, centres[:, 3] - 25], 0)
    rims = -0.3 * random.random((2, count)) * above_room_k
    return np.column_stack([centres[:, :3], rims[0], centres[:, 3], rims[1]])


def soaked_starts(celsius: Floats) -> Floats:
    """The whole catalyst at one temperature."""
    return np.outer(celsius, even_start(1.0))


def judged_starts(limit_c: float) -> Floats:
    soaks = soaked_starts(np.minimum(_SOAKS_C, limit_c))
    return np.vstack([*STARTS.values(), soaks, uneven_starts(_UNEVEN_STARTS, _SEED, limit_c)])


def judged(full: Policy, small: Policy) -> ExtraCost:
    """The worst over the members, each on the catalyst that it is for. An unsafe one is refused."""
    starts, extras = judged_starts(full.temperature_limit_c), []
    for activity in full.activities:
        pair = full.member(activity), small.member(activity)
        check_safe(*pair)
        extras.append(extra_percent(*(costs(each, starts) for each in pair)))
    worst = np.max(extras, axis=0).tolist()
    return ExtraCost(worst[0], worst[1], max(worst))


def costs(policy: Policy, starts: Floats) -> Floats:
    """Of these starts with a warm engine, and then of each soak that the policy has tables for.

    The first two and the soaks are run as `predict` would, and the many others more coarsely.
    """
    cost, soaks = policy.cost(), soaked_starts(np.array(policy.coolants_c[:-1])).tolist()
    named = [run_policy(policy, six).cost(cost) for six in starts[:2].tolist()]
    steps = closed_loop.follow(policy, starts[2:].tolist(), _PERIOD_S, filtered=True)
    others = [costs for _, costs in islice(steps, round(START_S / _PERIOD_S))][-1]
    soaked = [run_policy(policy, six, soak_c=six[0]).cost(cost) for six in soaks]
    return np.array([*named, *others, *soaked])


def extra_percent(full: Floats, small: Floats) -> Floats:
    """Of costs from the same starts, of which the first is the cold one."""
    return 100 * (small - full) / np.maximum(full, max(LEAST_SHARE_OF_COLD * full[0], 1e-6))


def check_safe(full: Policy, small: Policy) -> None:
    """From the solver's own extreme starts: no hotter than allowed, and the same end point."""
    limit_c = full.temperature_limit_c
    duration_s = min(max(full.settings.horizon_s, START_S), _LONGEST_CHECK_S)
    peak_c = closed_loop.peak_c(small, duration_s)
    if peak_c > limit_c and peak_c > closed_loop.peak_c(full, duration_s) + _SAME_PEAK_K:
        raise ExportError(
            f"so small a table heats the catalyst to {peak_c:.0f} °C, and the limit is "
            f"{limit_c:g} °C: allow more bytes"
        )
    wanted, found = (closed_loop.settle(policy) for policy in (full, small))
    steady = wanted.converged and wanted.end_point in full.points
    if steady and (not found.converged or found.end_point != wanted.end_point):
        raise ExportError(
            f"so small a table does not always end at {wanted.end_point}: allow more bytes"
        )
