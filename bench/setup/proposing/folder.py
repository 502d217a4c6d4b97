"""From DBC files to a folder with a proposed bench file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files.can_database import load_database
from bench.setup.bench_folder import REFERENCE_DATA, write_folder
from bench.setup.catalyst_file import load_catalyst
from bench.setup.proposing.candidates import candidates_of
from bench.setup.proposing.proposal import Proposal
from bench.setup.proposing.text import bench_text, not_found
from bench.text import printable
from dbc.database import Database
from dbc.decode import message_key

_MOST_BUSES = 16


def write_proposal(folder: Path, paths: Sequence[Path]) -> dict[str, Any]:
    """Copies the DBCs into the folder. Returns what was guessed, and what was not found."""
    files = _named(paths)
    databases = {name: load_database([path]) for name, path in files.items()}
    buses = _on_buses(databases)
    candidates = [
        candidate
        for bus, names in buses.items()
        for name in names
        for message in databases[name].messages
        for candidate in candidates_of(bus, message)
    ]
    if not candidates:
        raise InputError("it has no CAN signals", paths[0])
    proposal = Proposal(candidates, 1e3 * load_catalyst(None).monoliths[0].length_m)
    text = bench_text(proposal, printable(folder.resolve().name), buses)
    unknown = [name for name, each in proposal.checksums.items() if each.sent]
    return {
        "bench": write_folder(folder, text, {**REFERENCE_DATA, **files}),
        "guesses": {
            f"{table}.{role}": guess.candidate.reference
            for table in proposal.tables
            for role, guess in proposal.mapped(table).items()
        },
        "not_found": [*not_found(proposal), *(f"messages.{name}.checksum" for name in unknown)],
        "warnings": [each for database in databases.values() for each in database.warnings],
    }


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    """By the name of each one's copy. Windows takes names that differ in case for the same."""
    files: dict[str, Path] = {}
    for path in {path.resolve(): path for path in paths}.values():
        name = printable(path.name).replace("\\", "_")
        while f"dbc/{name}".lower() in map(str.lower, files):
            name = f"other-{name}"
        files[f"dbc/{name}"] = path
    return files


def _on_buses(databases: dict[str, Database]) -> dict[str, list[str]]:
    """Each bus's files. Those that use the same id or name for a message cannot describe one."""
    marks = {
        name: {mark for each in database.messages for mark in (each.name, message_key(each))}
        for name, database in databases.items()
    }
    buses: list[list[str]] = []
    for name in databases:
        free = (bus for bus in buses if all(marks[name].isdisjoint(marks[other]) for other in bus))
        if (bus := next(free, None)) is None:
            buses.append(bus := [])
        bus.append(name)
    if len(buses) > _MOST_BUSES:
        cause = f"these files share ids, and would need more than {_MOST_BUSES} buses"
        raise InputError(cause, place="--dbc")
    return {f"cell{number}" if number > 1 else "cell": bus for number, bus in enumerate(buses, 1)}
