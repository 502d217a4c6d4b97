"""`python -m tests.benchmarks [NAME...]` runs `measure()` of each bench_NAME.py here."""

import importlib
import sys
from pathlib import Path


def main(names):
    known = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    if set(names) - set(known):
        sys.exit(f"the benchmarks are: {', '.join(known)}")
    missed = 0
    for name in names or known:
        print(f"\n{name}", flush=True)
        for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").measure():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    print(f"\n{missed} targets missed")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main(sys.argv[1:])
