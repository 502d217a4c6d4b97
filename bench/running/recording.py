"""Opening and finishing the recording of a run or a replay."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench import version
from bench.errors import InputError
from bench.plain import plain
from bench.results.listing import policy_label
from bench.results.trace import Trace
from bench.results.verdicts.judge import judged
from bench.text import tell
from policy.model.code_cache import arithmetic
from realtime.config.setup import Setup
from realtime.recording.container import RecordingError
from realtime.recording.recorder import Recorder
from realtime.recording.writer import RunWriter
from realtime.sensing.perception import Perception

RUNS_FOLDER = Path("runs")


@dataclass(frozen=True)
class Filing:
    """What a run is kept with, besides its ticks."""

    tags: Mapping[str, str] = field(default_factory=dict)
    policy_name: str = ""
    # What the procedure came to, worked out from the recording and the tests' records.
    procedure_results: Callable[[Path, list[dict[str, Any]]], dict[str, Any]] | None = None
    more: Mapping[str, Any] = field(default_factory=dict)  # further keys for the summary


PLAIN_FILING = Filing()


def new_writer(
    out: Path | None, kind: str, setup: Setup, perception: Perception, filing: Filing, **more: Any
) -> RunWriter:
    """Without `out`, a new name in ./runs. `more` goes into the run's meta table."""
    documents = setup.documents()
    meta = {
        "kind": kind,
        "started_utc": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "version": version(),
        "arithmetic": arithmetic(),
        "tags": dict(filing.tags),
        "policy": policy_label(documents["policy"], filing.policy_name),
        "plan": {
            "procedure": setup.plan.procedure,
            "strategy": " and ".join(setup.plan.data.get("strategies", [setup.plan.strategy])),
        },
        **more,
    }
    paths = _fresh_paths(kind)
    while True:
        path = out or next(paths)
        try:
            return RunWriter(path, documents, meta, perception.units)
        except RecordingError as error:
            if out or not path.exists():  # else another run has taken the name this moment
                raise InputError(str(error), path) from None


def finish(
    recorder: Recorder | None, summary: dict[str, Any], trace: Trace, filing: Filing
) -> dict[str, Any]:
    """Adds what the procedure came to and the verdict, stores all, and closes the file."""
    summary = plain({**summary, "tags": dict(filing.tags), **filing.more})
    if recorder is None:
        return judged(summary, trace)
    writer, unsaved = recorder.writer, recorder.close()
    writer.admit_readers()
    try:
        if filing.procedure_results:
            summary["procedure"] = plain(filing.procedure_results(writer.path, summary["tests"]))
    finally:
        summary = judged(summary, trace)
        try:
            writer.finish(None if unsaved else summary)
        except RecordingError as error:
            tell([str(error)])
    if unsaved:
        tell([f"the last {unsaved} ticks could not be saved: {recorder.failure}"])
    return {**summary, "run": str(writer.path)}


def _fresh_paths(kind: str) -> Iterator[Path]:
    try:
        RUNS_FOLDER.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made ({error.strerror}); use --out", RUNS_FOLDER) from None
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{kind}"
    for number in itertools.count(1):
        yield RUNS_FOLDER / f"{stem}{f'-{number}' if number > 1 else ''}.run"
