"""What happens in each run of the campaign, drawn from its seed."""

import random
from typing import NamedTuple

from policy.model.catalyst import STARTS
from policy.model.thermocouples import THERMOCOUPLES
from sim_stubs.faults import AT_START, FAULTS, LASTING, Fault
from tests.campaign.tested_region import region
from tests.random_cells import hot_start, random_displacement_l, random_soak_c

# What may befall the controller itself: the operator's two requests, and a frozen loop.
MISHAPS = ("stop", "emergency", "freeze")
KINDS = (*FAULTS, *MISHAPS)
# Once it has fired, a run outlives any one of these.
HARMLESS = {
    *("knock", "probe-in-air", "sample-leak"),
    *(name for name in FAULTS if name.startswith(("thermocouple-", "analyzer-"))),
}
EIGHT = ("TS1AA", "TS1AB", "TS2BA", "TS2BD", "TS3AA", "TS4AA", "TS5BA", "TS6AA")
_TIME_TO_SHOW_S = {
    "misfire": 25.0,
    "cylinder-dead": 25.0,
    "torque-frozen": 10.0,
    "torque-scale": 10.0,
    "overtemperature": 14.0,
    "thermocouples-silent": 14.0,
    "thermocouple-drift": 10.0,
    "thermocouple-stuck": 10.0,
}
CELL_SHARES = {"torque": 0.65, "pedal": 0.2, "brake": 0.1, "spark": 0.05}
_AMOUNTS = {
    "misfire": (0.05, 0.6),
    "knock": (2.0, 8.0),
    "torque-scale": (0.5, 1.5),
    "speed-scale": (0.6, 1.5),
    "fuel-flow-scale": (0.5, 1.5),
}


class Wiring(NamedTuple):
    """How the bench file differs from the reference. Its safety settings never do."""

    xcp: bool = False
    hears_ecu: bool = True  # without, the only feedback is speed and torque
    engine_speed: bool = False
    eight_thermocouples: bool = False
    takes: str = "torque"  # or "pedal"; "brake", which has a pedal and a starter; or "spark"
    hears_dyno: bool = False  # it reports whether it is enabled


class Scenario(NamedTuple):
    seed: int
    start: tuple
    duration_s: float
    # A strategy of the cold start; `tour`, which steps between tested points; `cycle`, which also
    # idles, overruns and restarts; `road`, a cold start under a vehicle's demand;
    # or `erratic`, which asks for anything, allowed or not.
    driving: str = "policy"
    wiring: Wiring = Wiring()
    faults: tuple = ()
    freeze_s: float = 0.0
    displacement_l: float = 1.969
    soak_c: float | None = None  # a cold engine's temperature

    @property
    def must_complete(self):
        harmless = all(f.name in HARMLESS and f.at_s != AT_START for f in self.faults)
        return harmless and self.driving != "erratic"


def healthy(seed):
    draw = random.Random(f"healthy {seed}")
    wiring = _wiring(draw)
    driving = draw.choice(("policy", "policy", _fixed(draw), "tour", _cycle(wiring, seed)))
    duration_s, litres = 60.0 if driving == "policy" else 30.0, random_displacement_l(seed)
    return _soaked(Scenario(seed, _start(draw), duration_s, driving, wiring, (), 0.0, litres))


def on_the_road(seed):
    """A healthy cell of any kind that runs the engine itself."""
    scenario = healthy(2_000_000 + seed)
    takes = scenario.wiring.takes.replace("spark", "torque")
    return scenario._replace(
        driving="road", duration_s=120.0, wiring=scenario.wiring._replace(takes=takes)
    )


def faulty(seed):
    """One or two faults. Consecutive seeds lead with each kind in turn."""
    draw = random.Random(f"faulty {seed}")
    first = KINDS[seed % len(KINDS)]
    names = [first, *draw.sample([kind for kind in KINDS if kind != first], draw.choice((0, 1)))]
    first_s = min(draw.expovariate(1 / 5), 30.0)
    times_s = [first_s, max(first_s + draw.uniform(-2, 3), 0)]
    wiring = _wiring(draw)
    faults = [_fault(draw, name, at_s, wiring) for name, at_s in zip(names, times_s, strict=False)]
    duration_s = max(fault.at_s + _TIME_TO_SHOW_S.get(fault.name, 6.0) for fault in faults)
    if (when := draw.random()) < 0.08:  # it comes as the test ends
        duration_s = max(first_s + draw.uniform(-1, 0.5), 0.5)
    elif when < 0.12 and first not in MISHAPS:
        faults[0] = faults[0]._replace(at_s=AT_START)
    elif when < 0.27 and first not in (*MISHAPS, *LASTING, "bus-off"):
        faults[0] = faults[0]._replace(until_s=round(faults[0].at_s + draw.uniform(0.2, 4), 1))
    scenario = Scenario(
        1_000_000 + seed,  # other cells than the healthy runs have
        _start(draw),
        round(duration_s, 1),
        draw.choice(
            ("policy", _fixed(draw), _fixed(draw), "tour", _cycle(wiring, seed), "erratic")
        ),
        wiring,
        tuple(faults),
        draw.choice((0.15, 0.25, 0.5, 1.0, 2.5)),
        random_displacement_l(1_000_000 + seed),
    )
    return _soaked(scenario)


def _soaked(scenario):
    """Half of the engines are cold, unless the brick shows that they have just run."""
    soak_c = random_soak_c(scenario.seed)
    if soak_c is None or scenario.start[0] > 300:
        return scenario
    is_cold = scenario.start == STARTS["cold"]
    start = (soak_c, soak_c, soak_c, 0.0, soak_c, 0.0) if is_cold else scenario.start
    return scenario._replace(start=start, soak_c=soak_c)


def _fault(draw, name, at_s, wiring):
    sensors = EIGHT if wiring.eight_thermocouples else list(THERMOCOUPLES)
    sensor = draw.choice(["TS1AA", draw.choice(sensors)])
    amount = round(draw.uniform(*_AMOUNTS[name]), 2) if name in _AMOUNTS else None
    return Fault(name, round(at_s, 1), sensor, amount)


def _wiring(draw):
    [takes] = draw.choices(list(CELL_SHARES), list(CELL_SHARES.values()))
    xcp, hears_ecu = draw.random() < 0.2, draw.random() < 0.7 or takes == "spark"
    engine_speed, eight_thermocouples = hears_ecu and draw.random() < 0.3, draw.random() < 0.4
    return Wiring(xcp, hears_ecu, engine_speed, eight_thermocouples, takes, hears_dyno=hears_ecu)


def _cycle(wiring, seed):
    return "tour" if wiring.takes == "spark" else ("cycle", "road")[seed // len(KINDS) % 2]


def _fixed(draw):
    return "fixed:{:g},{:g},{:g}".format(*draw.choice(region().points))


def _start(draw):
    """Cold, half-warm, or anything that an earlier run and a pause could leave."""
    if draw.random() < 0.1:
        return hot_start(draw.getrandbits(32))
    if draw.random() < 0.5:
        return draw.choice(list(STARTS.values()))
    rise_k = draw.uniform(0, 550)
    t1, t2, t3, t4 = (25 + rise_k * draw.uniform(0.8, 1) for _ in range(4))
    return (t1, t2, t3, -rise_k * draw.uniform(0, 0.2), t4, -rise_k * draw.uniform(0, 0.2))
