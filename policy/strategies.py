"""Ways to run a cold start: the policy itself, and the simpler rules that it is compared with."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from policy import rollout
from policy.demand import DemandTable
from policy.duty import Duty
from policy.maps import Maps, free_outputs
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, STEP_S, CatalystModel
from policy.model.parameters import Catalyst
from policy.model.point import Point
from policy.smoothing import WINDOW_S
from policy.spelling import did_you_mean
from policy.table import Law, Policy
from policy.two_phase import TwoPhase, baseline

FORMS = (
    "policy",
    "best",
    "fixed:RPM,BAR,DEG",
    "two-phase",
    "two-phase:RPM,BAR,DEG,SEC",
    "playback",
    "first-monolith",
    "table:FILE",
    "maps:FILE",
)
MAX_HEATING_S = 86_400.0

Setpoints = Mapping[str, Sequence[float]]  # `time_s`, and some or all of the fields of Point

_PLAYBACK_S = 300.0  # the last point is held after this


class StrategyError(ValueError):
    """A strategy that does not exist, or cannot be run with this policy."""


class Strategy(NamedTuple):
    """`law_from` takes the state at fuel on. It is cheap, and its law serves one start."""

    law_from: Callable[[Floats], Law]
    duty: Duty
    window_s: float = WINDOW_S  # of the rolling average


def make_strategy(spec: str, policy: Policy, catalyst: Catalyst | None = None) -> Strategy:
    """`spec` has one of `FORMS` but a table. Activities will be factors on that of `catalyst`."""
    if not needs_policy(spec):
        return make_rule(spec, policy.duty)
    if (name := _parse(spec)[0]) == "playback":
        return Strategy(_playback(policy), policy.duty)
    if name == "two-phase":
        if not (plan := baseline(policy, STARTS["cold"])):
            raise StrategyError(
                "no switching time gives this policy's mean BSFC from its first point: write "
                "two-phase:RPM,BAR,DEG,SEC"
            )
        return _timed(plan.strategy(policy.duty), policy.duty)
    factor = policy.activity_of(catalyst or policy.catalyst) or 1.0
    followed = policy if name == "policy" else _first_monolith(policy)
    return Strategy(lambda _: followed.law(factor), policy.duty)


def needs_policy(spec: str) -> bool:
    return not (table_file(spec) or ":" in spec or spec.strip().lower() == "best")


def table_file(spec: str) -> str:
    """The file that `spec` names, if it is a table of setpoints."""
    name, _, file = spec.partition(":")
    return file.strip() if name.strip().lower() == "table" else ""


def maps_file(spec: str) -> str:
    name, _, file = spec.partition(":")
    return file.strip() if name.strip().lower() == "maps" else ""


def from_maps(maps: Maps, duty: Duty, catalyst: Catalyst) -> Strategy:
    """Without the rolling average, as an ECU runs them."""
    if lacking := [name for name in free_outputs(duty) if name not in maps.values]:
        raise StrategyError(f"the maps have no {' or '.join(lacking)}, so they need their --demand")
    model = CatalystModel(catalyst)
    return Strategy(partial(maps.strategy, duty, model), duty, STEP_S)


def make_rule(spec: str, duty: Duty, table: Setpoints | None = None) -> Strategy:
    """A strategy that needs no policy. `table` is the content of the file that `spec` names."""
    if table:
        return _timed(*following(table, duty))
    if maps_file(spec):
        raise StrategyError("maps are run by `sim` and `run`; `export` says what they cost")
    name, numbers = _parse(spec)
    if name == "best":
        return _timed(TwoPhase(duty.best(), 0.0).strategy(duty), duty)
    if name == "two-phase" and not 0 <= numbers[3] <= MAX_HEATING_S:
        raise StrategyError(f"the first phase lasts 0 to {MAX_HEATING_S:g} s, not {numbers[3]:g}")
    point = _allowed(Point(*numbers[:3]), duty)
    return _timed(TwoPhase(point, math.inf if name == "fixed" else numbers[3]).strategy(duty), duty)


def following(table: Setpoints, duty: Duty) -> tuple[Law, Duty]:
    """Each row holds until the next. Setpoints that idle, cut or stop are a demand of their own,
    since an average of firing and not firing means nothing."""
    times_s = table["time_s"]
    speeds, loads, sparks = (table.get(name, ()) for name in Point._fields)
    if duty.demand is None and not (speeds and loads):
        raise StrategyError("without a demand, setpoints need speed_rpm and bmep_bar")
    if duty.demand and duty.demand.power_kw and not speeds:
        raise StrategyError("under a demand for power, setpoints need speed_rpm")
    if duty.demand is None and min(*speeds, *loads) <= 0:
        steps = DemandTable.model_construct(
            time_s=tuple(np.repeat(times_s, 2)[1:].tolist()),
            speed_rpm=tuple(np.repeat(speeds, 2)[:-1].tolist()),
            bmep_bar=tuple(np.repeat(loads, 2)[:-1].tolist()),
            displacement_l=duty.engine_map.displacement_l,
        )
        duty = Duty(duty.engine_map, duty.within, steps)
    points = list(map(Point, speeds or [0.0] * len(times_s), loads or [0.0] * len(times_s), sparks))
    return rollout.schedule(times_s, points), duty


def _timed(plan: Law, duty: Duty) -> Strategy:
    return Strategy(lambda _: plan, duty)


def _parse(spec: str) -> tuple[str, list[float]]:
    name, colon, rest = spec.partition(":")
    name = "-".join(name.lower().replace("_", " ").split())
    forms = [form for form in FORMS if form.partition(":")[0] == name]
    if not forms:
        hint = did_you_mean(name, (form.partition(":")[0] for form in FORMS))
        hint = hint or f" Choose from {', '.join(FORMS)}."
        raise StrategyError(f"there is no strategy {spec[:60]!r}.{hint}")
    try:
        numbers = [float(part.replace("−", "-")) for part in rest.split(",")] if colon else []
    except ValueError:
        numbers = [math.nan]
    counts = [form.count(",") + form.count(":") for form in forms]
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise StrategyError(f"write {' or '.join(forms)}, not {spec[:60]!r}")
    return name, numbers


def _allowed(point: Point, duty: Duty) -> Point:
    envelope, within = duty.engine_map.envelope, duty.within
    typed = f"{point.speed_rpm:g} rpm, {point.bmep_bar:g} bar, {point.spark_deg:g}°"
    if not envelope.contains(point):
        raise StrategyError(
            f"{typed} is outside the engine map's envelope, which there allows "
            f"{envelope.clamp(point)}"
        )
    if not np.allclose(Duty(duty.engine_map, within).hold(point), point):
        raise StrategyError(f"{typed} is not within {within}, as the policy was solved")
    return point


def _playback(policy: Policy) -> Callable[[Floats], Law]:
    """Enters the policy's cold start where its T₁ was what the one reading says."""
    cold = rollout.run_policy(policy, STARTS["cold"], _PLAYBACK_S)
    points = list(map(policy.law(), cold.time_s.tolist(), cold.states))
    warmest_c = np.maximum.accumulate(cold.states[:, 0])
    first_rise_k = float(warmest_c[1] - warmest_c[0])

    def law_from(start: Floats) -> Law:
        ahead_k = float(start[0] - warmest_c[0])
        shift = int(np.searchsorted(warmest_c, start[0]))
        if ahead_k < 0 < first_rise_k:  # colder than the recording: its first point is held longer
            shift = round(ahead_k / first_rise_k)
        last = len(points) - 1
        return lambda time_s, *_: points[min(max(round(time_s / STEP_S) + shift, 0), last)]

    return law_from


def _first_monolith(policy: Policy) -> Policy:
    from policy.solver.solver import without_second

    try:
        return without_second(policy)
    except ValueError as error:
        raise StrategyError(f"no policy for the first monolith alone: {error}") from None
