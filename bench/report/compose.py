"""From the paths that `report` is given to its page and its JSON."""

from collections import Counter
from collections.abc import Sequence
from os.path import realpath
from pathlib import Path
from typing import Any, NamedTuple

from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.report.digest import Digest
from bench.report.frame import document
from bench.report.runs_page import runs_article
from bench.report.sources import Kind, file_articles, kind_of_input
from bench.results.listing import list_runs
from bench.results.repeats import repeats
from bench.results.selection import select

MAX_RUNS = 100


class Report(NamedTuple):
    page: str
    result: dict[str, Any]


def compose(
    paths: Sequence[Path], bench_file: Path | None, by: str | None, where: Sequence[str]
) -> Report:
    kinds = [(path, kind_of_input(path)) for path in paths]
    others = [(path, kind) for path, kind in kinds if kind not in ("run", "runs")]
    if where and not any(kind == "runs" for _, kind in kinds):
        raise InputError("it chooses among the runs in a folder, so name one", place="--where")
    runs = _runs(kinds, where)
    articles = file_articles(others, bench_file)
    digests, damaged = _digests(runs, named={*paths})
    found = None
    if by or len(runs) > 1:
        found = repeats([sample for each in digests for sample in each.samples], by)
        found["left_out"] += damaged
    result = {
        "runs": [{"run": d.path, "outcome": d.outcome, "verdict": d.verdict} for d in digests],
        "repeats": found,
        "files": [{"file": path, "kind": kind} for path, kind in others],
    }
    first = [runs_article(digests, found)] if digests else []
    return Report(document(*first, *articles), result)


def _runs(kinds: Sequence[tuple[Path, Kind]], where: Sequence[str]) -> list[Path]:
    """A folder adds those of its runs that are not named already, oldest first."""
    runs: list[Path] = []
    for path, kind in kinds:
        if kind == "runs":
            if not (rows := select(list_runs(path), where, {})):
                raise InputError("none of its runs meets --where", path)
            earlier = set(map(realpath, runs))
            runs += [run for row in rows if realpath(run := Path(row["run"])) not in earlier]
        elif kind == "run":
            runs.append(path)
    if len(runs) > MAX_RUNS:
        cause = f"a report takes at most {MAX_RUNS} runs, not {len(runs):,}"
        raise InputError(f"{cause}; --where chooses among those in a folder")
    return runs


def _digests(runs: Sequence[Path], named: set[Path]) -> tuple[list[Digest], list[dict[str, Any]]]:
    """A damaged run is an error if it was `named` or there is no other, and else is left out."""
    digests: list[Digest] = []
    damaged, names = [], Counter(path.name for path in runs)
    for place, path in enumerate(runs, 1):
        name = f"{path.resolve().parent.name}/{path.name}" if names[path.name] > 1 else path.name
        try:
            with open_run(path) as run:
                digests.append(Digest(run, name))
        except InputError as error:
            if path in named or (place == len(runs) and not digests):
                raise
            damaged.append({"run": str(path), "start": None, "reason": error.cause})
    return digests, damaged
