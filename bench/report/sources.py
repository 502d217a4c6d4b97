"""What the files of a report are, told from their content, and the articles for each."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from markupsafe import Markup

from bench.errors import InputError
from bench.files.output import is_recording
from bench.files.policy_file import load_policy
from bench.files.text import first_bytes, head_text
from bench.files.toml_file import read_toml
from bench.report.catalyst_page import catalyst_article
from bench.report.map_page import map_article
from bench.report.policy_page import policy_article
from bench.results.listing import list_runs
from bench.setup.bench_file import Bench, BenchFile, load_bench
from bench.setup.bench_folder import BENCH_NAME
from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Place
from policy.table import is_policy
from realtime.config.thermocouples import place_of

Kind = Literal["run", "runs", "bench", "map", "catalyst", "policy"]

MAX_FILES = 8

_CATALYST_KEYS = {*Catalyst.model_fields, "monolith"}
_HEAD_BYTES = 65_536


def kind_of_input(path: Path) -> Kind:
    if path.is_dir():
        return "runs" if list_runs(path) else "bench" if (path / BENCH_NAME).exists() else "map"
    head, suffix = first_bytes(path, _HEAD_BYTES), path.suffix.lower()
    if is_recording(path) or suffix == ".run":
        return "run"
    if is_policy(head) or suffix == ".policy":
        return "policy"
    if ".toml" in path.name.lower() or "[[monoliths]]" in head_text(path)[0]:
        keys = read_toml(path).keys()
        is_bench = len(keys & BenchFile.model_fields.keys()) > len(keys & _CATALYST_KEYS)
        return "bench" if is_bench else "catalyst"
    return "map"


def file_articles(files: Sequence[tuple[Path, Kind]], bench_file: Path | None) -> list[Markup]:
    """The bench file gives a catalyst its sensors, and a map the engine's displacement."""
    if len(files) > MAX_FILES:
        cause = f"a report takes at most {MAX_FILES} files that are not runs"
        raise InputError(f"{cause}, and this is one of {len(files)}", files[0][0])
    bench_file = bench_file or next((path for path, kind in files if kind == "bench"), None)
    bench = load_bench(bench_file) if bench_file else None
    return [each for path, kind in files for each in _articles(kind, path, bench)]


def _articles(kind: Kind, path: Path, bench: Bench | None) -> Iterator[Markup]:
    if kind == "bench":
        named, catalyst = (bench := load_bench(path)).file.files, bench.catalyst()
        yield catalyst_article(catalyst, named.catalyst or "reference", _places(bench, catalyst))
        yield map_article(bench.engine_map(), named.map or "reference")
        if named.policy:
            yield policy_article(load_policy(bench.locate(named.policy)), named.policy)
    elif kind == "policy":
        yield policy_article(load_policy(path), path.name)
    elif kind == "catalyst":
        catalyst = load_catalyst(path)
        yield catalyst_article(catalyst, path.name, _places(bench, catalyst) if bench else None)
    else:
        yield map_article(_engine_map(path, bench), path.name)


def _places(bench: Bench, catalyst: Catalyst) -> dict[str, Place]:
    with bench.blamed():
        return {
            name: place_of(key, source, catalyst)
            for key, name, source in bench.file.mapped_inputs()
            if name in bench.file.thermocouple_names
        }


def _engine_map(path: Path, bench: Bench | None) -> EngineMap:
    try:
        return bench.engine_map(str(path.absolute())) if bench else load_engine_map(path)
    except InputError as error:
        raise InputError(
            f"{str(error).rstrip('.')}. It was read as an engine map, since it is not a run, a "
            "folder of runs, a catalyst file or a policy. `lightoff replay LOG --out RUN` makes a "
            "log a run"
        ) from None
