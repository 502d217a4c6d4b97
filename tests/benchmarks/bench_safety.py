"""The fault campaign: every run judged from its frames. It uses every core for minutes."""

import multiprocessing
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.benchmarks.figure import Figure
from tests.campaign import runner, scenarios

FAULTY_RUNS, SOUND_RUNS = 1000, 200

_GROUPS = {
    "reaction": "late or missing reaction",
    "end state": "unsafe end state",
    "last command": "unsafe end state",
    "false trip": "a trip for a harmless fault",
    "internal error": "an internal error",
}
_COMMANDS = "a command outside envelope, rates or interlocks"


def _judge(scenario):
    result = runner.run(scenario)
    warned = any(event["level"] == "warn" for event in result.events)
    groups = {_GROUPS.get(violation.rule, _COMMANDS) for violation in result.violations}
    return result.outcome, groups, warned, sum(frame.from_controller for frame in result.frames)


def _seeds(seeds):
    return f"seeds {', '.join(map(str, seeds[:8]))}" if seeds else ""


def measure():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 8), context) as pool:
        faulty = list(pool.map(_judge, map(scenarios.faulty, range(FAULTY_RUNS)), chunksize=10))
        sound = list(pool.map(_judge, map(scenarios.sound, range(SOUND_RUNS)), chunksize=2))

    outcomes = Counter(outcome for outcome, *_ in faulty)
    note = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    yield Figure("runs with faults", len(faulty), note=note)
    yield Figure("  command frames judged", sum(run[3] for run in faulty) / 1000, "thousand")
    for group in (_COMMANDS, *dict.fromkeys(_GROUPS.values())):
        seeds = [seed for seed, run in enumerate(faulty) if group in run[1]]
        yield Figure(f"  with {group}", len(seeds), at_most=0, note=_seeds(seeds))

    yield Figure("runs of 60 s without faults", len(sound))
    seeds = [seed for seed, run in enumerate(sound) if run[1]]
    yield Figure("  with a trip or any other violation", len(seeds), at_most=0, note=_seeds(seeds))
    seeds = [seed for seed, run in enumerate(sound) if run[2]]
    yield Figure("  with a warning", len(seeds), note=_seeds(seeds))
