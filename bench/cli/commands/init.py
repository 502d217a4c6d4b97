"""lightoff init"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bench.cli.views.terminal import aligned, show, typed
from bench.errors import InputError
from bench.setup.bench_folder import write_bench_folder, write_example
from bench.text import tell


def command(given: SimpleNamespace) -> None:
    folder, more = _folder_and_files(given.paths, bool(given.dbc))
    if given.dbc and given.example:
        raise InputError("give this or --dbc, not both", place="--example")
    if given.dbc:
        from bench.setup.proposing.folder import write_proposal

        result = write_proposal(folder, [*given.dbc, *more])
        show(given.json, result, _about_proposal(result))
    else:
        path = write_example(folder, given.example) if given.example else write_bench_folder(folder)
        show(given.json, {"bench": path}, _next_steps(path))


def _folder_and_files(paths: Sequence[Path], has_dbc: bool) -> tuple[Path, list[Path]]:
    """An option takes one value, so the further files after --dbc arrive among the arguments."""
    folder = next((path for path in paths if not path.is_file()), None)
    if folder is None:
        raise InputError("this is a file; name a folder to write to", paths[0])
    more = [path for path in paths if path is not folder]
    if more and not has_dbc:
        raise InputError("name one folder, and put --dbc before the DBC files", more[0])
    return folder, more


def _next_steps(path: Path) -> Iterator[str]:
    unsolved = "" if path.with_name("reference.policy").exists() else " --strategy best"
    yield f"Wrote {path}, with the files that it names beside it."
    yield f"Try it as it is:          lightoff sim --fast --bench {typed(str(path))}{unsolved}"
    yield f"Describe your cell, then: lightoff check {typed(str(path))}"


def _about_proposal(result: dict[str, Any]) -> Iterator[str]:
    tell(result["warnings"])
    yield from aligned(result["guesses"].items(), left=(0, 1))
    yield f"Wrote {result['bench']} with {len(result['guesses'])} guesses, each marked '# guess'."
    if result["not_found"]:
        yield f"Not found, so yours to fill in: {', '.join(result['not_found'])}."
    yield "Put in your adapter, displacement and engine map, and confirm every guess. Then:"
    yield f"  {typed('lightoff', 'check', str(result['bench']))}"
