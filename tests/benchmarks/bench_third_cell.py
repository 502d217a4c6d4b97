"""The third stand's whole set of cases, on stands drawn from the fault campaign's first seed.

`python -m tests.third_cell CASE` shows what happened in a case that is named here.
"""

import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from tests.benchmarks.bench_safety import first_seed
from tests.benchmarks.figure import Figure
from tests.third_cell import bench_files, cases, judge, trial
from tests.third_cell.build import DESIGNS


def measure():
    first, source = first_seed()
    print(f"  The first seed is {first}, {source}.", flush=True)
    trials = {}
    with redirect_stderr(io.StringIO()):  # every run warns that the catalyst is not calibrated
        for engine in DESIGNS:
            trials.update(_trials(engine, salt=str(first)))
    found = {name: judge.objections(each) for name, each in trials.items()}
    faulty = [name for name in trials if trials[name].case.faults]
    healthy = [name for name in trials if name not in faulty]
    tripped = [name for name in healthy if trials[name].trips]
    otherwise = [name for name in healthy if found[name] and name not in tripped]
    yield Figure("healthy runs", len(healthy))
    yield _count("  that tripped", tripped, at_most=0)
    yield _count("  with any other objection", otherwise, at_most=0)
    yield Figure("runs with faults", len(faulty))
    yield Figure("  that the judge objects to", sum(bool(found[name]) for name in faulty))
    harms = {harm for name in faulty for harm in found[name]} | {judge.HOT_QUARTER, judge.HOT_SLICE}
    for harm in sorted(harms):
        yield _count(f"  with {harm}", [name for name in faulty if harm in found[name]])
    cuttable = [name for name in faulty if "hang" not in trials[name].case.faults]
    for words, field in (("front quarter", "front_quarter_c"), ("slice", "hottest_slice_c")):
        worst_c, name = max((getattr(trials[name], field), name) for name in cuttable)
        yield Figure(f"  hottest {words}, where the fuel could be cut", worst_c, "°C", note=name)


def _trials(engine, salt):
    with tempfile.TemporaryDirectory() as home:
        policy = bench_files.write_policy(Path(home), DESIGNS[engine])
        for name in cases.whole_set(salt):
            if name.startswith(engine):
                yield name, trial.run(Path(tempfile.mkdtemp(dir=home)), name, policy)


def _count(words, names, at_most=None):
    return Figure(words, len(names), at_most=at_most, note=" ".join(names[:3]))
