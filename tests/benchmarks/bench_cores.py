"""Today's safety core beside the last release's, on the release's own scenarios and cells.

The release's judge judges both. Each core runs on its own version of the simulated cell, with the
same settings and seed. Under the same commands these agree, but for two things. When fuel returns
to an engine that has fired and still turns, today's ECU does not wait for `sync_delay_s` again. And
a gram of raw fuel has 2 % more carbon today, so that a misfire heats the brick up to 20 K more.

LIGHTOFF_FIRST_SEED, LIGHTOFF_RUNS and LIGHTOFF_CORES act as in bench_safety.py.
"""

import multiprocessing
import os
import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sim_stubs.settings import CellSettings
from tests.benchmarks.bench_safety import first_seed
from tests.benchmarks.figure import Figure
from tests.benchmarks.release import last_release, python
from tests.campaign import judge, runner

_BATCH = 100  # runs for each start of the release, whose stories are held in memory

# The release's programs. Its named tuples unpickle as today's, whose further fields have defaults.
_DRAW = """
from sim_stubs.random_cells import healthy_settings
from tests.campaign import scenarios
drawn = [getattr(scenarios, kind)(seed) for kind, seed in given]
answer = [(each, healthy_settings(each.seed).model_dump(exclude_defaults=True)) for each in drawn]
"""
_RUN_AND_JUDGE = """
from tests.campaign import judge, runner, scenarios
answer = []
for (kind, seed), todays in given:
    own = runner.run(getattr(scenarios, kind)(seed)).story
    stories = own, judge.Story(*todays[: len(own)])
    answer.append([(judge.judge(story), story.onsets_s) for story in stories])
"""


class Run(NamedTuple):
    seed: int
    verdict: judge.Verdict
    onsets_s: dict


def _in_release(release, program, given):
    """Runs the program on the release's source, and returns its `answer`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "exchanged")
        file.write_bytes(pickle.dumps(given))
        reads = "import pathlib, pickle\nfile = pathlib.Path('exchanged')\n"
        reads += "given = pickle.loads(file.read_bytes())"
        python(release, ["-c", f"{reads}{program}file.write_bytes(pickle.dumps(answer))"], folder)
        return pickle.loads(file.read_bytes())


def _on_both(release, cases):
    """For each case, the release's run and today's."""
    stories = [
        (key, tuple(runner.run(scenario, CellSettings(**cell)).story))
        for key, (scenario, cell) in cases
    ]
    judged = zip(cases, _in_release(release, _RUN_AND_JUDGE, stories), strict=True)
    return [[Run(seed, *each) for each in pair] for ((_, seed), _), pair in judged]


def measure():
    count, (first, source) = int(os.environ.get("LIGHTOFF_RUNS", 1000)), first_seed()
    print(f"  The first seed is {first}, {source}.", flush=True)
    keys = [("faulty", first + n) for n in range(count)]
    keys += [("healthy", first + n) for n in range(count // 2)]
    context = multiprocessing.get_context("spawn")
    cores = int(os.environ.get("LIGHTOFF_CORES", min(os.cpu_count() or 1, 8)))
    with last_release() as release, ProcessPoolExecutor(cores, context) as pool:
        if not release:
            return
        cases = list(zip(keys, _in_release(release, _DRAW, keys), strict=True))
        batches = [cases[n : n + _BATCH] for n in range(0, len(cases), _BATCH)]
        pairs = [pair for batch in pool.map(partial(_on_both, release), batches) for pair in batch]
    for words, runs in (("runs with faults", pairs[:count]), ("healthy runs", pairs[count:])):
        yield Figure(words, len(runs))
        yield _counted("  objections", runs, lambda run: run.verdict.violations)
        yield _counted("  of which needless trips", runs, _trips_needlessly)
        yield _hottest("  hottest brick, where the fuel could be cut", runs)


def _trips_needlessly(run):
    return any(violation.rule == "false trip" for violation in run.verdict.violations)


def _counted(name, pairs, holds):
    then, now = ([pair[core].seed for pair in pairs if holds(pair[core])] for core in (0, 1))
    note = f"the release: {len(then)}" + (f"; today's seeds {now[:10]}" if now else "")
    return Figure(name, len(now), at_most=len(then), note=note)


def _hottest(name, pairs):
    def hottest(runs):
        cuttable = [run for run in runs if not run.onsets_s.keys() & judge.CUTS_FUEL_PATH]
        return max(((round(run.verdict.hottest_c), run.seed) for run in cuttable), default=(0, 0))

    (then_c, _), (now_c, seed) = (hottest(pair[core] for pair in pairs) for core in (0, 1))
    return Figure(name, now_c, "°C", then_c, note=f"the release: {then_c} °C; today's seed {seed}")
