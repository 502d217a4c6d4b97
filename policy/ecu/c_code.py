"""The text of the C source and its header."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple

from policy.ecu.tables import Rows, Tables
from policy.model.catalyst import STEP_S
from policy.smoothing import WINDOW_S

MARKER = "A cold-start policy, written by lightoff export."

_STATE_NAMES = ("T1", "T2", "T3", "dT1", "T4", "dT2")
_LONGEST_PREFIX = 24  # C99 tells external names apart by their first 31 characters
_LONGEST_FACT = 200


class Code(NamedTuple):
    source: str
    header: str


def c_code(tables: Tables, header_name: str, origin: Mapping[str, str]) -> Code:
    """`origin` is any text, for the header's first comment."""
    name = symbol_prefix(header_name.removesuffix(".h"))
    fields = {
        "marker": MARKER,
        "name": name,
        "NAME": name.upper(),
        "origin": "\n".join(f" * {key:<12} {_comment(text)}" for key, text in origin.items()),
        "state_names": ", ".join(_STATE_NAMES[: len(tables.axis_ends)]),
        "state_count": len(tables.axis_ends),
        "period_ms": round(1000 * STEP_S),
        "window": round(WINDOW_S / STEP_S),
        "table_bytes": tables.size_bytes,
        "point_count": len(tables.points),
        "line_count": len(tables.envelope.lines),
        "knot_count": len(tables.envelope.knots),
        "node_count": len(tables.nodes),
        "tree_bytes": len(tables.tree),
        "tables": _initialiser(tables),
    }
    header = _filled("header.h.in", fields)
    # C has no way to quote a file name, so an awkward one is not included but repeated.
    plain = re.fullmatch(r"[\w .,+=()-]+", header_name, re.ASCII)
    include = f'#include "{header_name}"' if plain else header
    return Code(_filled("source.c.in", {**fields, "header": include}), header)


def symbol_prefix(stem: str) -> str:
    name = "_".join(re.findall("[a-z0-9]+", stem.lower()))
    name = name if name[:1].isalpha() else f"policy_{name}"
    return name[:_LONGEST_PREFIX].rstrip("_")


def _filled(template: str, fields: Mapping[str, object]) -> str:
    return Template(Path(__file__).with_name(template).read_text("ascii")).substitute(fields)


def _comment(text: str) -> str:
    """One line of ASCII that cannot end a comment, begin one, or form a trigraph."""
    escaped = json.dumps(text[:_LONGEST_FACT])[1:-1]
    escaped = re.sub(r"[*?\x7f]", lambda found: f"\\x{ord(found[0]):02x}", escaped)
    return re.sub(r"\\ *$", r"\\x5c", escaped)


def _initialiser(tables: Tables) -> str:
    members = {
        "axis_ends": _numbers(tables.axis_ends),
        "nodes": _numbers(tables.nodes),
        "points": _rows(tables.points),
        "lines": _rows(tables.envelope.lines),
        "knots": _rows(tables.envelope.knots),
        "tree": _numbers(tables.tree),
    }
    indent = " " * 8
    return "\n".join(
        f"    {{ /* {member} */\n"
        f"{textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)}\n    }},"
        for member, text in members.items()
    )


def _numbers(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers))


def _rows(rows: Rows) -> str:
    return ", ".join(f"{{{','.join(map(str, row))}}}" for row in rows)
