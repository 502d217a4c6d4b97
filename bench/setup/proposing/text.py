"""A proposal as a bench file, in which every guess is marked."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from string import Template

from bench.files.toml_file import toml_key, toml_lines, toml_value
from bench.setup.proposing.proposal import Proposal
from policy.model.thermocouples import THERMOCOUPLES

MARK = "# guess"

_SKELETON = Path(__file__).parent.parent / "templates" / "proposal.toml.in"
_MARKED = re.compile(rf"(?m)^[^#\n]*=[^#\n]*{MARK}\b")
# Of each group one is needed to run an engine.
_NEEDED = {
    "inputs": (("speed_rpm",), ("bmep_bar",)),
    "outputs": (("speed_rpm",), ("bmep_bar", "pedal_pct"), ("fuel_on",), ("spark_deg",)),
}


def count_guesses(text: str) -> int:
    return len(_MARKED.findall(text))


def not_found(proposal: Proposal) -> list[str]:
    missing = [
        f"{table}.{group[0]}"
        for table, groups in _NEEDED.items()
        for group in groups
        if not proposal.mapped(table).keys() & group
    ]
    sensors = proposal.tables["thermocouples"] or proposal.tables["inputs"].keys() & THERMOCOUPLES
    return missing if sensors else [*missing, "thermocouples"]


def bench_text(proposal: Proposal, name: str, buses: Mapping[str, Sequence[str]]) -> str:
    parts = {table: "".join(_lines(proposal, table)) for table in proposal.tables}
    parts["buses"] = "\n".join(
        f'[buses.{bus}]\ninterface = "socketcan"\nchannel = "can{number}"\n'
        f"dbc = {toml_value(files)}\n"
        for number, (bus, files) in enumerate(buses.items())
    )
    parts["messages"] = "".join(_messages(proposal))
    return Template(_SKELETON.read_text("utf-8")).substitute(parts, name=toml_value(name))


def _lines(proposal: Proposal, table: str) -> Iterator[str]:
    for name, guess in proposal.tables[table].items():
        signal = guess.candidate.reference
        [entry] = toml_lines({name: {"signal": signal, **guess.keys} if guess.keys else signal})
        if guess.only_if:
            yield f"# {entry}  # {guess.only_if}\n"
        else:
            others = "".join(f"; or {each.reference}" for each in guess.others)
            yield f"{entry}  {MARK}{', the place too' * (table == 'thermocouples')}{others}\n"
    for key in not_found(proposal):
        if key.startswith(f"{table}."):
            yield f'# {key.partition(".")[2]} = "Message.Signal"  # not found\n'


def _messages(proposal: Proposal) -> Iterator[str]:
    for name, keys in proposal.messages.items():
        yield f"\n[messages.{toml_key(name)}]\n"
        for key, value in keys.items():
            yield f"{key} = {toml_value(value)}  {MARK}\n"
        if name in proposal.checksums:
            yield f"# crc = {toml_value(proposal.checksums[name].signal.name)}\n"
            yield '# checksum = "xor"  # a DBC does not say how; the maker\'s manual does\n'
