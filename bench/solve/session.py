"""Setting up the solver for a command, and showing its progress."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bench.errors import InputError
from bench.solve.options import load_grid
from bench.solve.sources import Sources
from policy.duty import Duty
from policy.header import DEFAULT_TEMPERATURE_LIMIT_C
from policy.model.assumed import mixture_warnings
from policy.solver.solver import Solver
from policy.solver.workers import Progress, SolverError
from policy.strategies import table_file

_LINE_EVERY_S = 2.0


class Problem(NamedTuple):
    """As a person gives it. None is the default."""

    sources: Sources
    grid: str = "default"
    temperature_limit_c: float | None = None
    demand_file: Path | None = None
    within: str | None = None
    first_monolith: bool = False
    soak_c: float | None = None
    against: str | None = None

    @property
    def files(self) -> list[Path | None]:
        rival = Path(table_file(self.against or "") or self.grid)
        return [*self.sources.files, self.demand_file, Path(self.grid), rival]


@contextmanager
def solving(problem: Problem, duty: Duty, reused: bool) -> Iterator[tuple[Solver, Progress]]:
    """`reused` is for a solver that will solve for several weights."""
    parts = problem.sources.catalyst, duty.engine_map, load_grid(problem.grid)
    problem.sources.warnings += mixture_warnings(*parts[:2])
    given_c = problem.temperature_limit_c
    limit_c = DEFAULT_TEMPERATURE_LIMIT_C if given_c is None else given_c
    with refusals_and_progress() as progress:
        solver = Solver(
            *parts, limit_c, problem.first_monolith, soak_c=problem.soak_c, duty=duty, reused=reused
        )
        yield solver, progress


@contextmanager
def refusals_and_progress() -> Iterator[Progress]:
    """The solver's refusals become input errors."""
    with _bar() if sys.stderr.isatty() else _lines() as progress:
        try:
            yield progress
        except SolverError as error:
            raise InputError(str(error)) from None
        except MemoryError:
            raise InputError("out of memory: use fewer nodes", place="--grid") from None


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("compiling", total=1.0)
        yield lambda stage, share: bar.update(task, description=stage, completed=0.999 * share)


@contextmanager
def _lines() -> Iterator[Progress]:
    """For a log file: a line every few seconds, so short work prints nothing."""
    last_s = time.monotonic()

    def report(stage: str, share: float) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= _LINE_EVERY_S:
            last_s = time.monotonic()
            print(f"{stage}: {share:.0%}", file=sys.stderr, flush=True)

    yield report
