"""The cases: what one name means, and the whole set.

A name is ENGINE/KIND/FEEDBACK/START/DUTY/FAULTS/SEED, as in six/pedal/full/hot/2000,8/dead@10/7.

- FEEDBACK is "full", or "sparse" for only the dynamometer's speed and torque. With "-nolag", the
  bench file does not say how slow the thermocouples are.
- DUTY is "policy", a cycle's name, or RPM,BAR with the degrees of retard if there are any.
- FAULTS is "-", or NAME@SECONDS joined by "+", as the stand takes them.
"""

import itertools
import zlib
from typing import NamedTuple

from tests.third_cell.build import DESIGNS

KINDS = ("torque", "pedal", "brake")
# The brick's temperature in °C, and the engine's coldness.
STARTS = {"cold": (22, 1), "half": (200, 0.4), "hot": (650, 0), "vhot": (800, 0)}
# Rows of time in s, speed in rpm and load in bar. FULL is the engine's load limit at 2,000 rpm.
_CYCLES = {
    "steps": """0,1500,2  4,1500,2  4.1,1500,8  8,1500,8  8.1,1500,2  10,2000,2  10.1,2000,FULL
        14,2000,FULL  14.1,2000,1.5  16,2000,1.5  17,2900,5  19,2900,5  20,1200,3  22,1200,3""",
    "town": """0,1000,0  4,1000,0  6,1800,6  8,2200,6  8.2,2200,-1  10,1700,-1  10.2,1700,5
        12,1700,5  13,1000,0  15,1000,0  15.5,0,0  21,0,0  21.5,1000,0  24,1000,0  26,1800,7
        29,1800,7""",
    # A brake cannot drive the overrun of "town".
    "stops": """0,1000,0  5,1000,0  7,1800,6  11,1800,6  13,1000,0  15,1000,0  15.5,0,0  22,0,0
        22.5,1000,0  26,1000,0  28,1800,5  31,1800,5""",
}


class Case(NamedTuple):
    engine: str
    kind: str
    feedback: str
    start: str
    duty: str
    faults: dict
    seed: int

    @classmethod
    def named(cls, name):
        *words, faults, seed = name.split("/")
        timed = [] if faults == "-" else [each.split("@") for each in faults.split("+")]
        return cls(*words, {fault: float(at_s) for fault, at_s in timed}, int(seed))

    @property
    def design(self):
        return DESIGNS[self.engine]

    @property
    def cycle_rows(self):
        """Empty unless the duty is a cycle."""
        full_bar = self.design.full_load_bar[2000]
        return _CYCLES.get(self.duty, "").replace("FULL", str(full_bar)).split()

    @property
    def duration_s(self):
        if self.faults:
            return max(self.faults.values()) + 10
        if self.cycle_rows:
            return float(self.cycle_rows[-1].split(",")[0])
        return 22 if self.duty == "policy" else 13


def whole_set(salt=""):
    """The names of 84 healthy cases and 92 with faults. Another salt draws other stands."""
    names = []
    for engine, kind, feedback in itertools.product(DESIGNS, KINDS, ("full", "sparse")):
        for runs in (_healthy(engine, kind, feedback), _faulty(engine, kind, feedback)):
            for number, run in enumerate(runs, KINDS.index(kind)):
                lag = "-nolag" if engine == "six" and number % 2 else ""
                names.append("/".join((engine, kind, feedback + lag, *run)))
    return [f"{name}/{zlib.crc32((name + salt).encode()) % 1000}" for name in names]


def _either(first, second, *conditions):
    """Shares two variants out among the stands, which halves the set."""
    return second if sum(conditions) % 2 else first


def _healthy(engine, kind, feedback):
    turn = kind == "pedal", feedback == "sparse"
    runs = [
        ("cold", "policy"),
        ("cold", "1500,1.5,16"),
        ("half", f"2000,{DESIGNS[engine].full_load_bar[2000]}"),
        ("hot", _either("1000,3", "3000,8", *turn)),
        ("vhot", "2000,5"),
        (_either("cold", "hot", *turn), "steps"),
        (_either("hot", "cold", *turn), "stops" if kind == "brake" else "town"),
    ]
    return [(*run, "-") for run in runs]


def _faulty(engine, kind, feedback):
    six, pedal, sparse = engine == "six", kind == "pedal", feedback == "sparse"
    loaded = "2000,8" if six else "2000,11"
    loaded_s = {"torque": 4, "pedal": 6, "brake": 9}[kind]  # about when that load is reached
    frozen = f"freeze@{loaded_s}"
    if kind == "torque":
        frozen += f"+dead@{loaded_s + 3}"
    else:
        frozen += _either("", f"+dead@{loaded_s + 1}", six, pedal, sparse)
    runs = [
        (_either("vhot", "hot", six, sparse), loaded, "dead@-1"),
        ("hot", loaded, "dead@10"),
        ("hot", loaded, "coil@10"),
        ("hot", loaded, f"misfire@{loaded_s - 2}"),
        ("half", "2000,5", _either("shaft@9", "letgo@9", six, pedal, sparse)),
        ("half", "2000,5", _either("unplug@8", "hang@8", six, pedal)),
        ("hot", loaded, frozen),
    ]
    if not pedal and not sparse:
        runs.append(("cold", "2000,5", "fast@-1"))
    if kind != "torque" and sparse == six:
        runs.append(("cold", "2000,5", "sign@-1"))
    return runs
