"""lightoff predict"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from bench.arguments import duration_under, parse_start
from bench.cli.views import totals
from bench.cli.views.terminal import Line, show
from bench.errors import InputError
from bench.files.output import check_output, write_csv
from bench.files.policy_file import load_policy
from bench.setup.setpoints import parse_point
from bench.solve.predict import predicted
from bench.solve.solve import serving
from bench.solve.sources import Sources
from bench.text import tell
from policy import rollout
from policy.cost import DECISION_S, Objective
from policy.model.catalyst import STEP_S
from policy.strategies import StrategyError, following

_COST_UNITS = {Objective.BSFC: "g/kWh·s", Objective.FUEL: "g"}
_POINT = ("{:.0f} rpm", "{:.3g} bar", "{:.3g}°")


def command(given: SimpleNamespace) -> None:
    point, setpoints, demand = given.point, given.setpoints, given.demand
    if [point, given.policy, setpoints].count(None) != 2:
        raise InputError("give exactly one of --point, --policy and --setpoints")
    six = parse_start(given.start, given.soak)
    sources = Sources(given.map, given.catalyst, given.bench, given.displacement)
    if given.out:
        check_output(given.out, [given.policy, setpoints, demand, *sources.files])
    if policy := load_policy(given.policy) if given.policy else None:
        activity = sources.take_from(policy)
        policy = serving(policy, demand, sources.warnings, sources.displacement_l, sources.vehicle)
    duty, engine_map = policy.duty if policy else sources.duty(demand), sources.engine_map
    duration_s = duration_under(duty.demand, given.duration)
    if policy:
        strategy = policy.law(activity)
    elif setpoints:
        try:
            strategy, duty = following(sources.setpoints(setpoints, duration_s), duty)
        except StrategyError as error:
            raise InputError(str(error), setpoints) from None
    else:
        strategy = rollout.schedule([0.0], [parse_point(point, engine_map, sources.warnings)])
    if not point and given.no_filter:
        strategy = rollout.sampled(strategy, engine_map.envelope, DECISION_S if policy else STEP_S)
    elif not point:
        strategy = rollout.averaged(strategy, engine_map.envelope)
    result = predicted(strategy, duty, sources, six, given.soak, duration_s, given.weights, policy)
    channels = result.pop("channels")
    if given.out:
        write_csv(given.out, {name: values.tolist() for name, values in channels.items()})
    tell(result["warnings"])
    show(given.json, result, _lines(result))


def _lines(result: dict[str, Any]) -> Iterator[Line]:
    weights = ", ".join(f"{name}={value:.4g}" for name, value in result["weights"].items())
    named = dict(zip(result["state_names"], result["final_state"], strict=True))
    states = result["final_c"] | {n: named[n] for n in ("wall_c", "coolant_c") if n in named}
    yield f"Predicted over {result['duration_s']:g} s"
    yield from totals.table([], [([], result)])
    yield from totals.details(result)
    if set(result["light_off_s"].values()) == {None}:
        yield "Light-off    not reached"
    yield f"Excess fuel  {result['excess_fuel_g']:.2f} g over {result['best_bsfc_g_kwh']:.1f} g/kWh"
    yield f"Cost         {result['cost']:.6g} {_COST_UNITS[result['objective']]} at {weights}"
    yield f"Final point  {', '.join(map(str.format, _POINT, result['final_point'].values()))}"
    yield f"Final state  {', '.join(f'{name} {value:.0f}' for name, value in states.items())}"
    yield f"Hottest      {result['peak_c']:.0f} °C"
    yield from (f"{part.capitalize():13}{words}" for part, words in result["assumed"].items())
