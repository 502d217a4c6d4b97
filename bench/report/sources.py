"""What the files of a report are, told from their content, and the articles for each."""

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


def file_articles(kind: Kind, path: Path, bench: Bench | None) -> list[Markup]:
    """`bench` gives a catalyst its sensors, and a map the engine's displacement."""
    if kind == "bench":
        return _bench_articles(load_bench(path))
    if kind == "policy":
        return [policy_article(load_policy(path), path.name)]
    if kind == "catalyst":
        catalyst = load_catalyst(path)
        return [catalyst_article(catalyst, path.name, _places(bench, catalyst) if bench else None)]
    return [map_article(_engine_map(path, bench), path.name)]


def _bench_articles(bench: Bench) -> list[Markup]:
    files, catalyst = bench.file.files, bench.catalyst()
    articles = [
        catalyst_article(catalyst, files.catalyst or "reference", _places(bench, catalyst)),
        map_article(bench.engine_map(), files.map or "reference"),
    ]
    if files.policy:
        articles.append(policy_article(load_policy(bench.locate(files.policy)), files.policy))
    return articles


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
