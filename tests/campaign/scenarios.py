"""What happens in each run of the campaign, drawn from its seed."""

import random
from typing import NamedTuple

from policy.model.catalyst import STARTS
from policy.model.thermocouples import THERMOCOUPLES
from sim_stubs.faults import FAULTS, Fault

# What may befall the controller itself: the operator's two requests, and a frozen loop.
MISHAPS = ("stop", "emergency", "stall")
# With all 28 thermocouples mapped, a run outlives any of these.
HARMLESS = {name for name in FAULTS if name.startswith(("thermocouple-", "analyzer-"))}
_TIME_TO_SHOW_S = {
    "overtemperature": 12.0,
    "thermocouple-drift": 10.0,
    "thermocouples-silent": 10.0,
}


class Scenario(NamedTuple):
    seed: int
    start: tuple
    duration_s: float
    xcp: bool
    faults: tuple = ()
    erratic: bool = False  # the procedure asks for anything, allowed or not
    stall_s: float = 0.0

    @property
    def must_complete(self):
        return all(fault.name in HARMLESS for fault in self.faults)


def sound(seed):
    draw = random.Random(f"sound {seed}")
    return Scenario(seed, _start(draw), 60.0, xcp=draw.random() < 0.2)


def faulty(seed):
    """One to three faults. Consecutive seeds lead with each kind in turn."""
    draw, kinds = random.Random(f"faulty {seed}"), (*FAULTS, *MISHAPS)
    names = [kinds[seed % len(kinds)], *draw.sample(kinds, draw.choice((0, 0, 1, 2)))]
    first_s = min(draw.expovariate(1 / 6), 50.0)
    times_s = [first_s, *(max(first_s + draw.uniform(-2, 3), 0) for _ in names[1:])]
    sensors = [draw.choice(["TS1AA", draw.choice(list(THERMOCOUPLES))]) for _ in names]
    faults = tuple(map(Fault, names, [round(time_s, 1) for time_s in times_s], sensors))
    return Scenario(
        seed,
        _start(draw),
        max(fault.at_s + _TIME_TO_SHOW_S.get(fault.name, 6.0) for fault in faults),
        xcp=draw.random() < 0.2,
        faults=faults,
        erratic=draw.random() < 0.3,
        stall_s=draw.choice((0.15, 0.25, 0.5, 2.0)),
    )


def _start(draw):
    """Cold, half-warm, or anything that an earlier run and a pause could leave."""
    if draw.random() < 0.5:
        return draw.choice(list(STARTS.values()))
    rise_k = draw.uniform(0, 550)
    t1, t2, t3, t4 = (25 + rise_k * draw.uniform(0.8, 1) for _ in range(4))
    return (t1, t2, t3, -rise_k * draw.uniform(0, 0.2), t4, -rise_k * draw.uniform(0, 0.2))
