"""Ways to run a cold start: the policy itself, and the simpler rules that it is compared with."""

import math
from collections.abc import Callable
from difflib import get_close_matches

import numpy as np

from policy import rollout
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, STEP_S
from policy.model.point import Point
from policy.table import Policy
from policy.two_phase import TwoPhase, at_equal_bsfc

Law = rollout.Strategy  # from the time since fuel on and the state to a point, before the average
Strategy = Callable[[Floats], Law]  # from the state at fuel on; cheap, and without memory

FORMS = (
    "policy",
    "best",
    "fixed:RPM,BAR,DEG",
    "two-phase",
    "two-phase:RPM,BAR,DEG,SEC",
    "playback",
    "first-monolith",
)
MAX_HEATING_S = 86_400.0

_PLAYBACK_S = 300.0  # the last point is held after this


class StrategyError(ValueError):
    """A strategy that does not exist, or cannot be run with this policy."""


def make_strategy(spec: str, policy: Policy) -> Strategy:
    """`spec` has one of `FORMS`. All the slow work is done here, and none in what is returned."""
    name, numbers = _parse(spec)
    if name == "playback":
        return _playback(policy)
    if numbers:
        point = _inside_envelope(Point(*numbers[:3]), policy)
        law = _fixed(point) if name == "fixed" else _two_phase(policy, point, numbers[3])
    elif name == "best":
        law = _fixed(policy.engine_map.best_point)
    elif name == "two-phase":
        law = _two_phase(policy, *_baseline(policy))
    else:
        law = rollout.feedback(_first_monolith(policy) if name == "first-monolith" else policy)
    return lambda _: law


def _parse(spec: str) -> tuple[str, list[float]]:
    name, colon, rest = spec.partition(":")
    name = "-".join(name.lower().replace("_", " ").split())
    forms = [form for form in FORMS if form.partition(":")[0] == name]
    if not forms:
        near = get_close_matches(name, sorted({form.partition(":")[0] for form in FORMS}))
        hint = f"Did you mean {' or '.join(near)}?" if near else f"Choose from {', '.join(FORMS)}."
        raise StrategyError(f"there is no strategy {spec[:60]!r}. {hint}")
    try:
        numbers = [float(part.replace("−", "-")) for part in rest.split(",")] if colon else []
    except ValueError:
        numbers = [math.nan]
    counts = [form.count(",") + form.count(":") for form in forms]
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise StrategyError(f"write {' or '.join(forms)}, not {spec[:60]!r}")
    return name, numbers


def _inside_envelope(point: Point, policy: Policy) -> Point:
    envelope = policy.engine_map.envelope
    if not envelope.contains(point):
        raise StrategyError(
            f"{point.speed_rpm:g} rpm, {point.bmep_bar:g} bar, {point.spark_deg:g}° is outside "
            f"the engine map's envelope, which there allows {envelope.clamp(point)}"
        )
    return point


def _fixed(point: Point) -> Law:
    return lambda _time_s, _state: point


def _two_phase(policy: Policy, heating: Point, heating_s: float) -> Law:
    if not 0 <= heating_s <= MAX_HEATING_S:
        raise StrategyError(f"the first phase lasts 0 to {MAX_HEATING_S:g} s, not {heating_s:g}")
    return TwoPhase(heating, heating_s, policy.engine_map.best_point).strategy()


def _baseline(policy: Policy) -> tuple[Point, float]:
    """The policy's first point, held for as long as gives the policy's BSFC from cold."""
    optimal = rollout.run_policy(policy, STARTS["cold"])
    heating = Point(*optimal.points[0].tolist())
    plan = at_equal_bsfc(policy.engine_map, heating, optimal.bsfc_g_kwh)
    if plan is None:
        raise StrategyError(
            f"no switching time gives this policy's {optimal.bsfc_g_kwh:.1f} g/kWh from its first "
            f"point, {heating}: write two-phase:RPM,BAR,DEG,SEC"
        )
    return heating, plan.switch_s


def _playback(policy: Policy) -> Strategy:
    """Enters the policy's cold start where its T₁ was what the one reading says."""
    cold = rollout.run_policy(policy, STARTS["cold"], _PLAYBACK_S)
    points = [policy.lookup(state) for state in cold.states]
    warmest_c = np.maximum.accumulate(cold.states[:, 0])
    first_rise_k = float(warmest_c[1] - warmest_c[0])

    def strategy(start: Floats) -> Law:
        ahead_k = float(start[0] - warmest_c[0])
        shift = int(np.searchsorted(warmest_c, start[0]))
        if ahead_k < 0 < first_rise_k:  # colder than the recording: its first point is held longer
            shift = round(ahead_k / first_rise_k)
        last = len(points) - 1
        return lambda time_s, _: points[min(max(round(time_s / STEP_S) + shift, 0), last)]

    return strategy


def _first_monolith(policy: Policy) -> Policy:
    """Solved again with the same weights on the policy's first four axes."""
    from policy.solver.grid import Grid
    from policy.solver.solver import Solver

    if all(len(axis) == 1 for axis in policy.axes[4:]):
        return policy
    t1_c, t2_c, t3_c, dt1_c = (tuple(axis.tolist()) for axis in policy.axes[:4])
    try:
        grid = Grid(t1_c=t1_c, t2_c=t2_c, t3_c=t3_c, dt1_c=dt1_c)
        solver = Solver(policy.catalyst, policy.engine_map, grid, policy.temperature_limit_c)
        return solver.solve(policy.weights, policy.settings.objective).policy
    except ValueError as error:
        raise StrategyError(f"no policy for the first monolith alone: {error}") from None
