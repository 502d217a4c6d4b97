"""The runs in a folder, from their summaries alone. Nothing here loads the model."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files.output import is_recording
from bench.results.quantities import MASSES
from realtime.recording import container
from realtime.recording.soundness import open_sound

MAX_FILES = 100_000
_RESULTS = (
    *("start_temperature_c", "duration_s", *MASSES, "fuel_g", "bsfc_g_kwh"),
    *("activity", "activity_sigma", "work_kwh", "fuel_per_work_g_kwh"),
)
# The keys of every row, and what they hold where a run does not say.
BLANK: dict[str, Any] = {
    **dict.fromkeys(("run", "started_utc", "kind", "procedure", "strategy", "policy")),
    **dict.fromkeys(("outcome", "verdict", *_RESULTS, "problem")),
    "measured": dict.fromkeys((*MASSES, "valid")),
    "tags": {},
}


def list_runs(folder: Path) -> list[dict[str, Any]]:
    """Oldest first, with those of subfolders. A damaged run is a row with its `problem`."""
    if not folder.is_dir():
        cause = "this is a file; name its folder" if folder.exists() else "there is no such folder"
        raise InputError(cause, folder)
    rows = [{**BLANK, "run": str(path), **row} for path in _files(folder) if (row := _row(path))]
    return sorted(rows, key=lambda row: (row["started_utc"] or "~", row["run"]))


def policy_label(policy: bytes, name: str = "") -> str:
    """With a digest, since a file of one name is solved again and again."""
    digest = hashlib.sha256(policy).hexdigest()[:8]
    return f"{name}@{digest}" if name else digest


def _files(folder: Path) -> Iterator[Path]:
    count = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        if (count := count + len(names)) > MAX_FILES:
            raise InputError(f"it holds more than {MAX_FILES:,} files; name a subfolder", folder)
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _row(path: Path) -> dict[str, Any] | None:
    """None for a file that neither is a run nor is named like one."""
    try:
        with container.reading():
            if path.suffix.lower() != ".run" and not (
                is_recording(path) and container.read_header(path)
            ):
                return None
            database, _, meta, damage = open_sound(path, only_meta=True)
            with closing(database):
                row = _read(database, meta)
        return row | ({"outcome": "damaged", "problem": damage} if damage else {})
    except (container.RecordingError, AttributeError) as error:
        return {"outcome": "damaged", "problem": str(error)}


def _read(database: sqlite3.Connection, meta: dict[str, Any]) -> dict[str, Any]:
    def document(name: str) -> bytes:
        return bytes(
            *database.execute("SELECT data FROM documents WHERE name = ?", [name]).fetchone()
        )

    summary, plan = meta.get("summary") or {}, meta.get("plan") or json.loads(document("plan.json"))
    starts = (summary.get("procedure") or {}).get("comparison", {}).get("starts", ())
    if len(starts) > 1 and "tests" not in summary:  # before format 3, these were sums
        summary = {key: summary.get(key) for key in ("outcome", "verdict", "activity")}
    measured = summary.get("measured") or {}
    return {
        "started_utc": str(meta["started_utc"]),
        "kind": meta["kind"],
        "procedure": plan["procedure"],
        "strategy": plan["strategy"],
        "policy": meta.get("policy") or policy_label(document("policy")),
        "outcome": summary.get("outcome", "unfinished"),
        "verdict": summary.get("verdict"),
        **{key: summary.get(key) for key in _RESULTS},
        "measured": {key: measured.get(key) for key in BLANK["measured"]},
        "tags": dict(meta.get("tags", {})),
    }
