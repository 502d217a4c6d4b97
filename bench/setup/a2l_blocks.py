"""The blocks of an A2L file. Only those that are asked for are split into words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.errors import InputError
from bench.files.text import read_text

MAX_A2L_BYTES = 200 * 2**20

_MAX_INCLUDES = 500
_STRING, _COMMENT = r'"(?:[^"\\]++|\\.|"")*+"', r"/\*.*?\*/|//[^\n]*+"
_GAP = rf"(?:\s++|{_COMMENT})*+"
_WORD = rf'{_STRING}|(?:[^\s"/]|/(?![*/]|begin\b|end\b))++'
_FLAGS = re.DOTALL | re.IGNORECASE
# All up to the next mark is passed over in one match, which is what makes a large file quick.
_MARK = re.compile(
    rf'(?:[^"/]++|{_STRING}|{_COMMENT}|/(?!(?:begin|end|include)\b))*+'
    rf"/(begin|end|include){_GAP}({_STRING}|[^\s\"]+?(?=\s|\"|/\*|//|/end\b|\Z))",
    _FLAGS,
)
_TOKEN = re.compile(rf"{_GAP}(/begin\b|/end\b|{_WORD})", _FLAGS)
_KINDS = {"MEASUREMENT", "CHARACTERISTIC", "COMPU_METHOD", "COMPU_TAB", "RECORD_LAYOUT"}
_KINDS |= {"COMPU_VTAB", "COMPU_VTAB_RANGE", "UNIT", "VAR_CHARACTERISTIC"}
_INNER_KINDS = {"FORMULA", "BIT_OPERATION", "VIRTUAL", "VIRTUAL_CHARACTERISTIC"}
_NAMELESS_KINDS = {"MOD_COMMON", "MOD_PAR", "MEMORY_SEGMENT"}  # none is looked up by name


@dataclass(frozen=True)
class Block:
    path: Path
    text: str
    start: int
    end: int

    @cached_property
    def words(self) -> list[str]:
        """Strings keep their quotes. Of the blocks within, only those that matter are kept."""
        words, depth, at, kept = [], 0, self.start, False
        while token := _TOKEN.match(self.text, at, self.end):
            word, at = token[1], token.end()
            if word.lower() == "/begin":
                kind = _TOKEN.match(self.text, at, self.end)
                depth, kept = depth + 1, not depth and bool(kind and kind[1] in _INNER_KINDS)
            elif word.lower() == "/end":
                kind = _TOKEN.match(self.text, at, self.end)
                depth, at = depth - 1, kind.end() if kind else at
            elif not depth or kept:
                words.append(word)
        return words

    def within(self, kind: str) -> Iterator["Block"]:
        """At any depth."""
        at = start = self.start
        while mark := _MARK.match(self.text, at, self.end):
            at = mark.end()
            if mark[2].upper() == kind and mark[1].lower() == "begin":
                start = at
            elif mark[2].upper() == kind:
                yield Block(self.path, self.text, start, mark.start(1) - 1)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, f"line {self.text.count(chr(10), 0, self.start) + 1}")


def read_blocks(path: Path) -> dict[tuple[str, str], list[Block]]:
    """By kind and name, with those of included files."""
    blocks: dict[tuple[str, str], list[Block]] = {}
    for kind, block in _blocks(path, set()):
        name = _TOKEN.match(block.text, block.start, block.end)
        key = kind, name[1] if name and kind in _KINDS else ""
        blocks.setdefault(key, []).append(block)
    return blocks


def _blocks(path: Path, seen: set[Path]) -> Iterator[tuple[str, Block]]:
    if path.resolve() in seen:
        return
    if len(seen) >= _MAX_INCLUDES:
        raise InputError(f"more than {_MAX_INCLUDES} files are included", path)
    seen.add(path.resolve())
    text, at = read_text(path, MAX_A2L_BYTES), 0
    opened: list[tuple[str, int]] = []
    while mark := _MARK.match(text, at):
        verb, kind, at = mark[1].lower(), mark[2], mark.end()
        if verb == "begin":
            opened.append((kind.upper(), at))
        elif verb == "include":
            included = path.parent / kind.strip('"').replace("\\", "/")
            # What describes the transport is not needed, and is often not handed on.
            is_needed = not any(each in ("A2ML", "IF_DATA") for each, _ in opened)
            if is_needed and included.suffix.lower() != ".aml":
                yield from _blocks(included, seen)
        elif not opened or opened[-1][0] != kind.upper():
            due = f", where {opened[-1][0]} is open" if opened else ""
            raise Block(path, text, at, at).error(f"/end {kind} closes nothing{due}")
        elif (last := opened.pop())[0] in _KINDS or last[0] in _NAMELESS_KINDS:
            yield last[0], Block(path, text, last[1], mark.start(1) - 1)
    if opened:
        kind, start = opened[-1]
        cause = f"{kind} has no /end: the file is cut off, or a quote is not closed"
        raise Block(path, text, start, start).error(cause)
