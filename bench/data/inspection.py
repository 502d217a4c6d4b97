"""What `inspect` finds in a file. Each kind loads only its own reader, so that a run is quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.data.reading import Statistics, gather, read_whole
from bench.data.spans import Span, timing
from bench.errors import InputError
from bench.files.output import is_recording
from bench.files.text import first_bytes
from policy.container import SIGNATURE

Description = dict[str, Any]


def describe_file(path: Path, dbc_files: Sequence[Path] = ()) -> Description:
    if is_recording(path):
        return _run(path)
    if first_bytes(path, 16).startswith(SIGNATURE):
        from bench.files.policy_file import load_policy

        return {"kind": "policy", **load_policy(path).describe(), "channels": {}, "warnings": []}
    if path.suffix.lower() == ".toml":
        cause = "not a run, log, table or policy; `lightoff check` tries a bench file"
        raise InputError(cause, path)
    is_database = path.suffix.lower() in (".dbc", ".sym", ".kcd", ".arxml")
    return _database(path) if is_database else read_whole(path, dbc_files, Statistics)


def _run(path: Path) -> Description:
    from bench.data.logs.runs import open_run
    from realtime.recording.reader import described

    with open_run(path, warn=False) as run:
        found, span = {name: Statistics() for name in run.units}, Span()
        for block in run.blocks():
            span.add(times_s := block["clock_s"] - run.fuel_on_s)
            gather(found, times_s, ((name, block[name]) for name in found))
        times, gaps = timing([span])
        return {
            "kind": "run",
            "format": f"lightoff {run.meta.get('kind', 'run')}",
            "started": run.meta.get("started_utc"),
            "ticks": run.tick_count,
            "outcome": (run.summary or {}).get("outcome"),
            "events": [described(event, run.fuel_on_s) for event in run.events],
            **times,
            "channels": {n: found[n].describe(unit, bool(times)) for n, unit in run.units.items()},
            "warnings": [*run.warnings, *gaps],
        }


def _database(path: Path) -> Description:
    from bench.files.can_database import load_database

    database = load_database([path])
    channels = {
        f"{message.name}.{signal.name}": Statistics().describe(signal.unit or "")
        for message in database.messages
        for signal in message.signals
    }
    found = {"kind": "DBC", "format": f"{len(database.messages)} messages"}
    return {**found, "channels": channels, "warnings": database.warnings}
