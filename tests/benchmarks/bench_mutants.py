"""Branch coverage and mutation testing of the gate and the state machine.

The rules' mutants are in tests/realtime/safety/test_rules.py.

Each mutant is one small change to a module. It is put in the module's place in a forked process,
where the module's own tests must then fail.
"""

import ast
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.benchmarks.figure import Figure

ROOT = Path(__file__).parent.parent.parent
TESTS = {
    "realtime.safety.gate": "tests/realtime/test_gate.py",
    "realtime.safety.machine": "tests/realtime/test_machine.py",
}
SWAPS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.In: (ast.NotIn,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
}
OPPOSITES = {"min": "max", "max": "min", "all": "any"}

# Survivors that do not matter: a piece of the line, the changes to it, and the reason.
HARMLESS = [
    ("range(12)", {"13"}, "one more try at a smaller step"),
    ("strict=True", {"False"}, "all are points, of equal length"),
    ("step + 1e-9", {"abs(to - at) >= step + 1e-09"}, "the bound is itself a rounding margin"),
    ("proving_bar: float", {"1.0"}, "a default for replays, below any tested load"),
    ("self._off_map = 0, False, False", {"True"}, "worked out anew in each tick"),
    ("feedback.speed_rpm > 0 and", {"feedback.speed_rpm >= 0", "1"}, "by one rpm"),
    ("max(feedback.speed_rpm, 0.0)", {"1.0"}, "by one rpm"),
    ("point.spark_deg <= most_deg", {"point.spark_deg < most_deg"}, "the last resort does as much"),
    ("< UNLOAD_WITHIN_S", {"now_s - self.since_s <= UNLOAD_WITHIN_S"}, "by one tick at most"),
]


def variants(node):
    """Each node that could stand in this one's place."""

    def changed(**fields):
        return type(node)(**{**dict(ast.iter_fields(node)), **fields})

    if isinstance(node, ast.Compare):
        yield from (changed(ops=[op()]) for op in SWAPS.get(type(node.ops[0]), ()))
    elif isinstance(node, ast.BinOp | ast.BoolOp):
        yield from (changed(op=op()) for op in SWAPS.get(type(node.op), ()))
        yield from getattr(node, "values", ())  # one term of a condition alone
    elif isinstance(node, ast.UnaryOp):
        yield node.operand
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield changed(value=not node.value if isinstance(node.value, bool) else node.value + 1)
    elif isinstance(node, ast.Name) and node.id in OPPOSITES:
        yield changed(id=OPPOSITES[node.id])
    elif isinstance(node, ast.Assign | ast.Raise) and node.col_offset:
        yield ast.Pass()


def mutants(source):
    tree = ast.parse(source)
    for parent in list(ast.walk(tree)):
        for field, value in ast.iter_fields(parent):
            for place, node in enumerate(value if isinstance(value, list) else [value]):
                for other in variants(node):
                    items = (
                        [*value[:place], other, *value[place + 1 :]] if value is not node else other
                    )
                    setattr(parent, field, items)
                    yield node.lineno, ast.unparse(node), ast.unparse(other), ast.unparse(tree)
                    setattr(parent, field, value)


def survives(module, source, tests):
    if not (child := os.fork()):
        status = 1
        try:
            signal.alarm(60)
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            exec(source, vars(module))
            status = int(
                pytest.main(["-xq", "--tb=no", "--assert=plain", "-pno:cacheprovider", tests])
            )
        finally:
            os._exit(status)
    return os.waitpid(child, 0)[1] == 0


def branch_coverage():
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "coverage.json"
        command = [sys.executable, "-m", "pytest", "-q", "--cov=realtime/safety", "--cov-branch"]
        command += [f"--cov-report=json:{report}", *TESTS.values()]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        files = json.loads(report.read_text())["files"]
    paths = [f"{name.replace('.', '/')}.py" for name in TESTS]
    return min(files[path]["summary"]["percent_covered"] for path in paths)


def measure():
    yield Figure("branch coverage of gate and state machine", branch_coverage(), "%", at_least=100)
    count = harmless = serious = 0
    for name, tests in TESTS.items():
        module = importlib.import_module(name)
        source, tests = Path(module.__file__).read_text(), str(ROOT / tests)
        assert survives(module, source, tests), "the tests fail without any mutation"
        for line, before, after, mutated in mutants(source):
            count += 1
            if survives(module, mutated, tests):
                text = source.splitlines()[line - 1]
                if any(piece in text and after in changes for piece, changes, _ in HARMLESS):
                    harmless += 1
                else:
                    serious += 1
                    print(f"    survived at {name}:{line}: {before!r} -> {after!r}")
    note = f"{count} mutants, {harmless} harmless survivors"
    yield Figure("surviving mutants that matter", serious, at_most=0, note=note)
