"""What compression costs, and whether it is safe, in closed loop on the policy's own model."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from policy.ecu.starts import LEAST_SHARE_OF_COLD, soaked_starts, uneven_starts
from policy.ecu.tables import ExportError
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS
from policy.rollout import START_S, run_policy
from policy.solver import closed_loop
from policy.table import Policy

_SOAKS_C = np.array([-20.0, 100.0, 150.0, 250.0, 300.0, 400.0])
_SEED, _UNEVEN_STARTS = 2, 16  # none of these shaped the tree
_LONGEST_CHECK_S = 180.0
_SAME_PEAK_K, _PERIOD_S = 0.5, 0.5


class ExtraCost(NamedTuple):
    """In percent of the full policy's cost. `worst` is over these two and all the other starts."""

    cold: float
    half_warm: float
    worst: float


def judged_starts(limit_c: float) -> Floats:
    soaks = soaked_starts(np.minimum(_SOAKS_C, limit_c))
    return np.vstack([*STARTS.values(), soaks, uneven_starts(_UNEVEN_STARTS, _SEED, limit_c)])


def judged(full: Policy, small: Policy) -> ExtraCost:
    """The worst over the members, each on the catalyst that it is for. An unsafe one is refused."""
    extras = []
    for activity in full.activities:
        pair = full.member(activity), small.member(activity)
        check_safe(*pair)
        extras.append(extra_cost(*pair))
    return ExtraCost(*np.max(extras, axis=0).tolist())


def extra_cost(full: Policy, small: Policy) -> ExtraCost:
    starts = judged_starts(full.temperature_limit_c)
    percent = extra_percent(costs(full, starts), costs(small, starts))
    return ExtraCost(float(percent[0]), float(percent[1]), float(percent.max()))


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
