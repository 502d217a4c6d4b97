import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "dbc": set(),
    "policy": set(),
    "realtime": {"dbc", "policy"},
    "sim_stubs": {"dbc", "policy"},
    "bench": {"dbc", "policy", "realtime", "sim_stubs"},
}
BENCH_FROM_THE_TOP = (
    "lightoff __main__",
    "api",
    "cli",
    "dashboard",
    "report export",
    "calibrate",
    "simulation",
    "running",
    "solve",
    "results",
    "setup",
    "data",
    "files arguments",
    "text plain",
    "errors",
    "__init__ version",
)


def dotted_imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def imports(package):
    return ((path, name.split(".")[0]) for path, name in dotted_imports(package))


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_packages_import_only_the_layers_below(package):
    forbidden = {*MAY_IMPORT, "tests"} - MAY_IMPORT[package] - {package}
    assert not [(path, name) for path, name in imports(package) if name in forbidden]


def test_the_parts_of_bench_import_only_downwards():
    levels = {part: n for n, parts in enumerate(BENCH_FROM_THE_TOP) for part in parts.split()}
    upwards = set()
    for path, name in dotted_imports("bench"):
        own, (package, part, *_) = path.relative_to(ROOT).parts[1], f"{name}.".split(".")
        own = own.removesuffix(".py")
        if package == "bench" and part != own and levels[part] <= levels[own]:
            upwards.add(f"{path.relative_to(ROOT)}: {name}")
    assert not upwards


def test_the_mathematics_has_no_device():
    assert not {name for _, name in imports("policy")} & {"can", "serial", "asyncio", "socket"}


def test_help_loads_nothing_heavy():
    code = "import sys, bench.cli.flags; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    loaded = set(done.stdout.split())
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "can", "cantools", "aiohttp", "plotly", "pandas"}
