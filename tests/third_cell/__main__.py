"""`python -m tests.third_cell CASE...` shows the events of each case, and the judge's verdict."""

import sys
import tempfile
from pathlib import Path

from tests.third_cell import bench_files, trial
from tests.third_cell.cases import Case
from tests.third_cell.judge import objections

for name in sys.argv[1:]:
    case = Case.named(name)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        policy = bench_files.write_policy(folder, case.design) if case.duty == "policy" else None
        result = trial.run(folder, name, policy)
    print(name, result.stand.build, result, "; ".join(objections(result)) or "sound", sep="\n")
