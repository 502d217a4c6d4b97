"""The controlled cold start: motor the engine to speed, fire it, and follow a strategy.

Several starts have a cool-down between them, and several strategies take turns.
"""

import base64

from policy.demand import DemandTable
from policy.duty import Duty
from policy.maps import Maps
from policy.model.point import Point
from policy.strategies import (
    Strategy,
    StrategyError,
    from_maps,
    make_rule,
    make_strategy,
    maps_file,
    needs_policy,
)
from policy.table import Policy
from realtime.config.roles import TOTALS
from realtime.config.settings import PERIOD_S, SetupError
from realtime.config.setup import Setup
from realtime.control.steering import Steering, demand_for
from realtime.procedures.cool_down import Cooling
from realtime.procedures.flow import Stage, finished_before, in_stages
from realtime.procedures.moves import check_cold, cut_fuel, fire, motor
from realtime.procedures.parameters import COLD_BELOW_C, ColdStart, parameters
from realtime.procedures.restart import Restart
from realtime.procedures.view import Steps, View
from realtime.procedures.zero_span import ZeroSpan
from realtime.safety.kinds import kind_of
from realtime.tick import Intent, Level

BEGAN, RESULT = "start-began", "start-result"

_REPEATS_TO_COMPARE = 4
_WORK_MISS, _LAG_S = 0.05, 1.5  # what any engine may lose: a share, and its start


def strategy_names(setup: Setup) -> list[str]:
    """The first is the one that the others are compared with."""
    return list(setup.plan.data.get("strategies", [setup.plan.strategy]))


def demand_of(setup: Setup) -> DemandTable | None:
    """What the engine has to deliver in each start."""
    if stored := setup.plan.data.get("demand"):
        return DemandTable.model_validate(stored)
    return None if "demand" in setup.plan.data else setup.policy.settings.demand


def turns(names: list[str], repeats: int) -> list[tuple[int, str]]:
    """A B, B A, A B and so on, which keeps a steady drift of the cell out of the difference."""
    return [(n, name) for n in range(1, repeats + 1) for name in names[:: 1 if n % 2 else -1]]


class ColdStarts:
    def __init__(self, setup: Setup) -> None:
        self._table = table = parameters(setup.settings, ColdStart)
        names = strategy_names(setup)
        self._strategies = {name: _strategy(setup, name) for name in names}
        self._turns = turns(names, table.repeats or (_REPEATS_TO_COMPARE if names[1:] else 1))
        self._finished = {(s["repeat"], s["strategy"]) for s in finished_before(setup, RESULT)}
        cools = table.cool_down or len(self._turns) > 1
        self._cooling = Cooling(setup, "cold-start") if cools else None
        usual_c = self._cooling.cold_below_c if self._cooling else COLD_BELOW_C
        self._cold_below_c = table.cold_below_c or usual_c
        self._zero_span = ZeroSpan(setup, "cold-start", table.analyzer_check)

    def __call__(self, view: View) -> Steps:
        if self._cooling is None and not self._table.analyzer_check:
            [strategy] = self._strategies.values()
            check_cold(view, self._cold_below_c)
            yield from cold_start(view, strategy, view.new_test())
            return
        left = [turn for turn in self._turns if turn not in self._finished]
        stages = []
        # A catalyst that was blown cool is not as cold as one that stood overnight. Without a
        # start that does not count, the first strategy alone would meet the colder one.
        if left and len(self._turns) > 1 and self._table.precondition:
            start = cold_start(view, self._strategies[left[0][1]], test=0)
            stages += self._cooled(view, "preconditioning", start)
        for repeat, name in left:
            label = f"start {self._turns.index((repeat, name)) + 1} of {len(self._turns)}, {name}"
            stages += self._cooled(view, label, self._counted(view, repeat, name))
        if stages:
            done = len(self._turns) - len(left)
            yield from self._zero_span.around(view, in_stages(view, stages, done))

    def _cooled(self, view: View, label: str, start: Steps) -> list[Stage]:
        cooling = [Stage(label, self._cooling.steps(view), 0.5)] if self._cooling else []
        return [*cooling, Stage(label, start, 0.5)]

    def _counted(self, view: View, repeat: int, name: str) -> Steps:
        test, before = view.new_test(), [view.values[total] for total in TOTALS]
        check_cold(view, self._cold_below_c)
        view.report(BEGAN, f"Test {test} is run with {name}.", {"test": test, "strategy": name})
        start = yield from cold_start(view, self._strategies[name], test)
        totals = {key: view.values[key] - old for key, old in zip(TOTALS, before, strict=True)}
        yield from cut_fuel(view)
        text = (
            "Test {test}, {name}, from {start_c:.0f} °C: an estimated {co_mg:.0f} mg CO, "
            "{nox_mg:.1f} mg NOx, {thc_mg:.1f} mg THC and {fuel_g:.1f} g of fuel."
        ).format(test=test, name=name, start_c=start["start_temperature_c"], **totals)
        data = {"test": test, "repeat": repeat, "strategy": name, **start}
        view.report(RESULT, text, {**data, "estimated": totals})


def cold_start(view: View, strategy: Strategy, test: int) -> Steps:
    """Returns the catalyst's estimated state and hottest temperature at fuel on."""
    envelope, duration_s = view.setup.envelope, view.setup.plan.duration_s
    first = Steering(strategy, envelope, view.estimate).point(0.0, view.estimate)
    yield from motor(view, first.speed_rpm)
    start, start_c = view.estimate.state, view.estimate.hottest_c
    steering = Steering(strategy, envelope, view.estimate)
    first = steering.point(0.0, view.estimate)
    began_s = yield from fire(view, demand_for(first, view.setup, test))
    restart, done, asked = Restart(view), 0.0, 0.0  # work, as speed times load
    while (elapsed_s := view.clock_s - began_s) < duration_s - PERIOD_S / 2:
        view.show("cold start", elapsed_s / duration_s)
        point = steering.point(elapsed_s, view.estimate, view.skipped + 1)
        yield restart.prepared(demand_for(point, view.setup, test), steering, elapsed_s)
        done += max(0.0, view.values["speed_rpm"] * view.values.get("bmep_bar", point.bmep_bar))
        asked += max(0.0, point.speed_rpm * point.bmep_bar)
    allowed = _WORK_MISS + _LAG_S / duration_s
    if strategy.duty.demand and asked and abs(done / asked - 1) > allowed:
        text = f"The engine did {100 * done / asked:.0f} % of the demand's work."
        view.report("demand-missed", text, level=Level.WARN)
    return {"start_state": start.tolist(), "start_temperature_c": start_c}


def _strategy(setup: Setup, name: str) -> Strategy:
    """A name is a strategy's own, or that of a policy or a table which the plan carries."""
    data, policy = setup.plan.data, setup.policy
    try:
        if stored := data.get("policies", {}).get(name):
            policy = Policy.from_bytes(base64.b64decode(stored))
        if stored or needs_policy(name):
            strategy = make_strategy("policy" if stored else name, policy, setup.catalyst)
        else:
            duty = Duty(policy.engine_map, policy.settings.within, demand_of(setup))
            table = data.get("tables", {}).get(name)
            if maps_file(name):
                strategy = from_maps(Maps.from_lists(table), duty, setup.catalyst)
            else:
                strategy = make_rule(name, duty, table)
        _check_possible(setup, strategy.duty)
    except StrategyError as error:
        listed = name in (parameters(setup.settings, ColdStart).strategies or ())
        key = "procedures.cold-start.strategies" if listed else "strategy"
        raise SetupError(key, str(error)) from None
    return strategy


def _check_possible(setup: Setup, duty: Duty) -> None:
    """Before the engine is started, rather than when the cycle gets there."""
    kind = kind_of(setup.settings)
    if duty.unfired(0.0):
        raise StrategyError("times count from fuel on, so the engine must fire at 0 s")
    for time_s in duty.demand.time_s if duty.demand else ():
        intent = demand_for(duty.hold(Point(0.0, 0.0, 0.0), time_s), setup).intent
        if time_s <= setup.plan.duration_s and (refusal := kind.refusal(intent)):
            asked = "the engine off" if intent == Intent.OFF else intent.name.lower()
            raise SetupError("demand", f"at {time_s:g} s it asks for {asked}. {refusal}")
