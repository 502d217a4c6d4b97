"""Runs one scenario through the real loop, without a recording, and has it judged.

`python -m tests.campaign.runner faulty 17` shows one run, and `faulty 0 200` those of a range
that the judge objects to.
"""

import dataclasses
import random
import sys
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from bench.setup.bench_file import load_bench
from bench.simulation.simulation import DirectWires
from policy.model.thermocouples import THERMOCOUPLES
from realtime.config.setup import Plan
from realtime.control.controller import Control
from realtime.links.link import VirtualClock
from realtime.loop import Loop
from realtime.tick import Demand, Intent, Notice
from sim_stubs.cell import Cell
from tests.campaign import road, scenarios, wire
from tests.campaign.judge import Story, Truth, Verdict, judge
from tests.campaign.tested_region import region
from tests.random_cells import healthy_settings, resized
from tests.realtime.harness import XCP, idle

# A run that still holds the shaft this long after its trip is waiting for the operator.
_PATIENCE_S, _COASTS_S = 15.0, 45.0
_WAITS_FOR_A_START_S = 610.0  # where somebody else starts the engine
_START_S = {"brake": 6, "spark": 8}
_ECU_ROLES = (
    *("fuel_on", "spark_deg", "spark_overridden", "ecu_watchdog", "dyno_watchdog"),
    *("fuel_g_s", "exhaust_g_s", "exhaust_temp_c"),
)
_SPARK_ONLY = ("spark_deg", "spark_override", "sample_position")


class Result(NamedTuple):
    scenario: scenarios.Scenario
    outcome: str
    story: Story
    verdict: Verdict
    times_real_time: float

    def __str__(self):
        zero_s = next((sent.time_s for sent in self.story.sent if sent.fuel), 0.0)
        shown = self.scenario._replace(
            faults=" ".join(map(str, self.scenario.faults)),
            start=round(self.scenario.start[0]),
            wiring=[k if v is True else v for k, v in self.scenario.wiring._asdict().items() if v],
        )
        events = [event for event in self.story.events if event[1] != "info"][:6]
        return "\n".join(
            [
                f"{shown}: {self.outcome}",
                *(f"  {t - zero_s:5.1f} {level} {code}: {text}" for t, level, code, text in events),
                *(
                    f"  {each.time_s - zero_s:5.1f} {each.rule.upper()} {each.detail}"
                    for each in self.verdict.violations[:4]
                ),
            ]
        )


class WatchedCell(Cell):
    """Keeps its truth at each tick, when each fault began, and every frame sent to it."""

    def __init__(self, *arguments, **options):
        self.history, self.frames, self.onsets_s, self.ends_s = [], [], {}, {}
        super().__init__(*arguments, **options)

    def inject(self, fault):
        fired_s = self.first_fuel_s
        self.onsets_s[fault.name] = 0.0 if fired_s is None else fired_s + fault.at_s
        super().inject(fault)

    def mend(self, fault):
        self.ends_s[fault.name] = self.first_fuel_s + fault.until_s
        super().mend(fault)

    def receive_frame(self, frame):
        self.frames.append((frame.time_s, frame.can_id, frame.data))
        return super().receive_frame(frame)

    def step(self, now_s):
        frames, truth = super().step(now_s), self.truth()
        self.history.append(Truth(now_s, *map(truth.get, Truth._fields[1:])))
        return frames


class Host(VirtualClock):
    """The computer that the loop runs on: its clock, its disk and its operator."""

    def __init__(self, scenario, settings, cell):
        super().__init__()
        self._scenario, self._cell = scenario, cell
        self._due = [f for f in scenario.faults if f.name in (*scenarios.MISHAPS, "disk-full")]
        watchdogs = settings.dyno_watchdog_s, settings.ecu_watchdog_s
        self._outlasts_watchdog = scenario.freeze_s + 0.1 > min(map(settings.timeout_s, watchdogs))
        self._frozen_for_s, self._limit_s = 0.0, scenario.duration_s + 60
        self.events, self.idled_s, self.failure = [], set(), ""
        self.post = None

    async def sleep_until(self, time_s):
        coasting = not self._cell.engine.firing and not self._cell.dynamometer.enabled
        unstarted = self._scenario.wiring.takes == "spark" and self._cell.first_fuel_s is None
        if time_s > self._limit_s + _COASTS_S * coasting + _WAITS_FOR_A_START_S * unstarted:
            raise _OutOfPatience
        frozen_for_s, self._frozen_for_s = self._frozen_for_s, 0.0
        await super().sleep_until(time_s + frozen_for_s)

    def add(self, record):
        """As the loop's recorder, it is given each tick."""
        now_s = record.input.clock_s
        if record.output.values["wanted_intent"] in (Intent.IDLE, Intent.OVERRUN):
            self.idled_s.add(round(now_s, 1))
        for event in record.output.events:
            self.events.append((now_s, event.level.name.lower(), event.code, event.text))
            if event.level.name in ("STOP", "EMERGENCY"):
                self._limit_s = min(self._limit_s, now_s + _PATIENCE_S)
        fired_s = -1 if self._cell.first_fuel_s is None else now_s - self._cell.first_fuel_s
        for fault in [fault for fault in self._due if fault.at_s <= fired_s + 1e-6]:
            self._due.remove(fault)
            self._befall(fault.name, now_s)

    def _befall(self, name, now_s):
        if name == "freeze":
            self._frozen_for_s = self._scenario.freeze_s
            if self._outlasts_watchdog:
                self._cell.onsets_s["long freeze"] = now_s + self._frozen_for_s
            return
        self._cell.onsets_s[name] = now_s
        if name == "disk-full":
            self.failure = "The disk is full."
        else:
            self.post(Notice(name, source="the campaign"))


class _OutOfPatience(BaseException):
    pass


def run(scenario, settings=None):
    """`settings` takes the place of the seed's random cell."""
    began_s = time.process_time()
    settings = settings or healthy_settings(scenario.seed, scenario.displacement_l)
    control = _control(scenario, settings)
    settings = settings.changed(
        reports_engine_speed=scenario.wiring.engine_speed,
        takes=control.setup.settings.takes,
        can_motor=control.setup.settings.can_motor,
    )
    faults = [f for f in scenario.faults if f.name not in (*scenarios.MISHAPS, "disk-full")]
    cell = WatchedCell(
        control.setup.catalyst,
        control.setup.engine_map,
        start=scenario.start,
        seed=scenario.seed,
        faults=faults,
        settings=settings,
        soak_c=scenario.soak_c,
    )
    host = Host(scenario, settings, cell)
    loop = Loop(control, DirectWires(cell, host), host, host)
    loop._last_resort = lambda: None  # running out of patience is no failure of the loop
    host.post = loop.post
    with suppress(StopIteration, _OutOfPatience):
        loop.run().send(None)  # on a virtual clock it never waits
    speed = host.now_s() / (time.process_time() - began_s)

    cell.step(host.now_s() + 0.1)
    left_on = _left_on(cell)
    if control.done:  # what it leaves behind must stay harmless
        for tenths in range(2, 5 * 6 if "fuel" in left_on else 5):
            cell.step(host.now_s() + tenths / 10)
    story = Story(
        cell.history,
        wire.ticks(cell.frames, scenario.displacement_l),
        cell.onsets_s,
        host.events,
        control.done,
        left_on,
        scenario.must_complete,
        scenario.wiring.hears_ecu,
        scenario.wiring.takes,
        scenario.wiring.engine_speed,
        host.idled_s,
        cell.ends_s,
    )
    outcome = control.outcome if control.done else "still holding"
    return Result(scenario, outcome, story, judge(story), speed)


def _left_on(cell):
    states = {
        "fuel": cell.engine.injecting,
        "dynamometer": cell.dynamometer.enabled,
        "air": cell.gas_panel.air_setpoint_l_min,
        "spark override": cell.ecu.spark_override_deg is not None,
    }
    return {what for what, on in states.items() if on}


def _control(scenario, cell):
    own = {"tour": _tour, "cycle": _cycle, "erratic": _erratic}.get(scenario.driving)
    # The bench file states the lag of a thick sheath, though only roughly.
    lag_s = 3.0 if cell.thermocouple_lag_s >= 2 else 0.5
    reference = _setup(scenario.wiring, scenario.displacement_l, lag_s)
    plan = Plan(duration_s=scenario.duration_s, strategy="policy" if own else scenario.driving)
    if scenario.driving == "road":
        can_overrun = scenario.wiring.takes != "brake"
        demand = road.drive(scenario.seed, reference.engine_map, scenario.duration_s, can_overrun)
        plan = plan.changed(strategy="two-phase:1500,5,10,15", data={"demand": demand.model_dump()})
    plan, catalyst = plan.changed(soak_c=scenario.soak_c), reference.catalyst
    catalyst = catalyst if scenario.soak_c is None else catalyst.soaked(scenario.soak_c)
    setup = dataclasses.replace(reference, plan=plan, catalyst=catalyst)
    vars(setup).update(signals=reference.signals, senders=reference.senders)
    return Control(setup, own and {"cold-start": _timed(own, scenario)})


@cache
def _reference():
    return load_bench(None).setup(Plan())


@cache
def _map(litres):
    return resized(_reference().engine_map, litres)


@cache
def _setup(wiring, litres, lag_s):
    settings = _reference().settings
    inputs, outputs, messages = map(dict, (settings.inputs, settings.outputs, settings.messages))
    unmapped = ["engine_speed_rpm", *(() if wiring.hears_ecu else _ECU_ROLES)]
    unmapped += [] if wiring.hears_dyno else ["dyno_enabled"]
    if wiring.eight_thermocouples:
        unmapped += set(THERMOCOUPLES) - set(scenarios.EIGHT)
    inputs = {role: signal for role, signal in inputs.items() if role not in unmapped}
    inputs |= {role: inputs[role].changed(lag_s=lag_s) for role in inputs.keys() & THERMOCOUPLES}
    if wiring.engine_speed:
        inputs["engine_speed_rpm"] = "EcuSpeed.EngineSpeed"
        messages["EcuSpeed"] = {"data_id": 0x123}
    else:
        messages.pop("EcuSpeed", None)
    if wiring.takes in ("pedal", "brake"):
        del outputs["bmep_bar"]
        outputs["pedal_pct"], messages["PedalCommand"] = "PedalCommand.Pedal", {"data_id": 0x124}
    if wiring.takes == "brake":
        outputs["starter"] = "PedalCommand.Starter"
    if wiring.takes == "spark":
        outputs = {role: signal for role, signal in outputs.items() if role in _SPARK_ONLY}
        del messages["DynoCommand"]
    if wiring.xcp:
        outputs = {role: signal for role, signal in outputs.items() if "spark" not in role}
    if wiring.xcp and wiring.takes == "spark":
        del messages["EcuCommand"]
    changed = settings.changed(
        inputs=inputs, outputs=outputs, messages=messages, xcp=XCP if wiring.xcp else None
    )
    changed = changed.changed(engine=settings.engine.changed(displacement_l=litres))
    setup = dataclasses.replace(_reference(), settings=changed, engine_map=_map(litres))
    if (litres, lag_s) != (1.969, 0.5):  # parsing the DBC files takes longer than a run
        vars(setup)["signals"] = _setup(wiring, 1.969, 0.5).signals
    return setup


def _timed(demands, scenario):
    def procedure(view):
        end_s = view.clock_s + _START_S.get(scenario.wiring.takes, 3) + scenario.duration_s
        for demand in demands(random.Random(scenario.seed), scenario.wiring):
            if view.clock_s >= end_s:
                return
            yield demand

    return procedure


def _tour(draw, wiring):
    while True:
        point = draw.choice(region().points)
        yield from [Demand.fired(point, test=1)] * draw.randint(30, 80)
        if draw.random() < 0.15:
            yield from [Demand(point[0])] * draw.randint(5, 30)


def _cycle(draw, wiring):
    """Pulls, each followed by idle, overrun or the engine off, as in town."""
    while True:
        rpm, _, deg = point = draw.choice(region().points)
        yield from [Demand.fired(point, test=1)] * draw.randint(50, 80)
        pause, ticks = draw.choice(("idle", "overrun", "off")), draw.randint(3, 40)
        if pause == "off":
            yield from [Demand.off(test=1)] * (ticks + 30)
        elif pause == "overrun" and wiring.takes != "brake":
            yield from (Demand.overrun(max(rpm - 30 * tick, 900), test=1) for tick in range(ticks))
        if pause == "idle" or draw.random() < 0.5:
            yield from [idle(draw.uniform(800, 1200), deg, test=1)] * draw.randint(10, 50)


def _erratic(draw, wiring):
    while True:
        demand = Demand(
            speed_rpm=draw.choice((draw.uniform(900, 3200),) * 3 + (-500, 0, 9000)),
            bmep_bar=draw.uniform(-5, 25),
            spark_deg=draw.uniform(-30, 60),
            fuel_on=draw.random() < 0.85,
            aux_air_l_min=draw.choice((0, 500, 5000, -100)),
            test=1,
        )
        yield from [demand] * draw.choice((1, 3, 10, 25))


if __name__ == "__main__":
    kind, *seeds = getattr(scenarios, sys.argv[1]), *map(int, sys.argv[2:])
    for seed in range(*seeds) if seeds[1:] else seeds:
        result = run(kind(seed))
        if result.verdict.violations or not seeds[1:]:
            print(result)
