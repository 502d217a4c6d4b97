"""Single numbers of an ECU, by their names in its A2L file (ASAM MCD-2 MC)."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from bench.errors import InputError, did_you_mean
from bench.setup.a2l_blocks import Block, read_blocks
from realtime.config.settings import Settings
from realtime.config.xcp import Variable, Xcp
from realtime.devices.numbers import size_of
from realtime.devices.roles import entries_at
from realtime.sensing.expressions import Expression, ExpressionError

_TYPES = {
    "UBYTE": "uint8",
    "SBYTE": "int8",
    "UWORD": "uint16",
    "SWORD": "int16",
    "ULONG": "uint32",
    "SLONG": "int32",
    "A_UINT64": "uint64",
    "A_INT64": "int64",
    "FLOAT32_IEEE": "float32",
    "FLOAT64_IEEE": "float64",
}
# Tools disagree on what the old BIG_ENDIAN and LITTLE_ENDIAN mean, so there the ECU decides.
_ORDERS = {"MSB_LAST": "little", "MSB_FIRST": "big", "BIG_ENDIAN": None, "LITTLE_ENDIAN": None}
_INDIRECT = {"PBYTE", "PWORD", "PLONG", "PLONGLONG", "IDENTIFICATION"}
_KINDS = ("MEASUREMENT", "CHARACTERISTIC")
_BY_HAND = "Describe it in [xcp.variables] of the bench file"


class _UnusableError(Exception):
    pass


_FLAWS = (_UnusableError, IndexError, ValueError, OverflowError)


class _Segment(NamedTuple):
    addresses: range
    keys: dict[str, Any]  # of each variable in it
    mappings: list[list[int]]  # from, to and length


class A2l:
    def __init__(self, path: Path) -> None:
        self._path, self._blocks = path, read_blocks(path)
        self._names = {name for kind, name in self._blocks if kind in _KINDS}
        if not self._names:
            raise InputError("it has no MEASUREMENT or CHARACTERISTIC. Is it an A2L file?", path)

    def lacks(self, name: str) -> str:
        if self._split(name)[0] in self._names:
            return ""
        return f"{self._path.name} has no variable {name}.{did_you_mean(name, self._names)}"

    def software(self) -> dict[str, Any]:
        """The keys of `[xcp]` that name the software which the file describes."""
        if not (blocks := self._blocks.get(("MOD_PAR", ""))):
            return {}
        with _blamed(blocks[0], "MOD_PAR"):
            epk, address = (_after(self._words("MOD_PAR"), key) for key in ("EPK", "ADDR_EPK"))
            if not epk or not _text(epk):
                return {}
            place = self._placed(_whole(address or "0"))["address"] or None
            return {"epk": epk.strip('"').rstrip()[:255], "epk_address": place}

    def listed(self) -> dict[str, dict[str, Any]]:
        """Every variable. `problem` says why lightoff cannot use one."""
        listed = {}
        for kind, name in (key for key in self._blocks if key[0] in _KINDS):
            entry = {"kind": kind.lower(), "unit": "", "type": "", "address": None, "elements": 1}
            try:
                words = self._blocks[kind, name][0].words
                entry["elements"] = _element_count(words)
                found = self._described(kind, words, 0, converted=True)
                entry |= found.model_dump(include={"unit", "type", "address"}) | {"problem": ""}
            except _FLAWS as error:
                entry["problem"] = _cause(error)
            listed[name] = entry
        return listed

    def variable(self, name: str, converted: bool = True, written: bool = False) -> Variable:
        """`NAME[3]` is an element of an array. Unless `converted`, its conversion is left out."""
        base, index = self._split(name)
        found = [(kind, each) for kind in _KINDS for each in self._blocks.get((kind, base), ())]
        kind, block = found[0]
        with _blamed(block, name):
            if any(other.words != block.words for _, other in found[1:]):
                raise _UnusableError("it is defined more than once, and differently")
            if written and "READ_ONLY" in block.words[2:]:
                raise _UnusableError("it is READ_ONLY, so lightoff will not write to it")
            return self._described(kind, block.words, index, converted)

    def _described(
        self, kind: str, words: list[str], index: int | None, converted: bool
    ) -> Variable:
        if {"VIRTUAL", "VIRTUAL_CHARACTERISTIC"}.intersection(words[1:]):
            raise _UnusableError("it is virtual, so the ECU does not hold it")
        if ("VAR_CHARACTERISTIC", words[0]) in self._blocks:
            raise _UnusableError("it has an address for each variant")
        keys = self._measurement(words) if kind == "MEASUREMENT" else self._parameter(words)
        method, size = keys.pop("method"), size_of(keys["type"])
        keys |= self._placed(keys["address"] + size * _element(words, index))
        keys |= self._storage(words, size) | (self._conversion(method) if converted else {})
        if unit := _text(_after(words, "PHYS_UNIT") or ""):
            keys["unit"] = unit
        return Variable(**keys)

    def _split(self, name: str) -> tuple[str, int | None]:
        element = name not in self._names and re.fullmatch(r"(.+)\[([0-9]{1,9})\]", name)
        return (element[1], int(element[2])) if element else (name, None)

    def _placed(self, address: int) -> dict[str, Any]:
        for addresses, keys, mappings in self._segments:
            if address in addresses:
                moves = (to - start for start, to, size in mappings if 0 <= address - start < size)
                return keys | {"address": address + next(moves, 0)}
        return {"address": address}

    @cached_property
    def _segments(self) -> list[_Segment]:
        """As XCP sees them. What the file says for other interfaces, such as ETK, is not used."""
        return [
            _segment(block.words, segment)
            for block in self._blocks.get(("MEMORY_SEGMENT", ""), ())
            for data in block.within("IF_DATA")
            if data.words[0].upper().startswith("XCP")
            for segment in data.within("SEGMENT")
        ]

    def _measurement(self, words: list[str]) -> dict[str, Any]:
        if not (address := _after(words, "ECU_ADDRESS")):
            raise _UnusableError("it has no ECU_ADDRESS")
        keys = {"address": _address(address), "type": _type(words[2]), "method": words[3]}
        return keys | {"error_mask": _whole(_after(words, "ERROR_MASK") or "0")}

    def _parameter(self, words: list[str]) -> dict[str, Any]:
        if words[2] not in ("VALUE", "VAL_BLK"):
            raise _UnusableError(f"it is a {words[2]}, not a single number")
        layout = self._words("RECORD_LAYOUT", words[4])
        position, kind = layout[layout.index("FNC_VALUES") + 1 :][:2]
        reserved = (_whole(at) for word, at in pairwise(layout[1:]) if word == "RESERVED")
        if _INDIRECT.intersection(layout[1:]) or any(at < _whole(position) for at in reserved):
            raise _UnusableError(f"its layout {words[4]} does not put it at its own address")
        offset = _whole(_after(self._words("MOD_PAR"), "ECU_CALIBRATION_OFFSET") or "0")
        low, high = _number(words[7]), _number(words[8])
        keys = {"address": _address(words[3]) + offset, "type": _type(kind), "method": words[6]}
        return keys | ({"limits": (low, high)} if low < high else {})

    def _storage(self, words: list[str], size: int) -> dict[str, Any]:
        order = _after(words, "BYTE_ORDER") or _after(self._words("MOD_COMMON"), "BYTE_ORDER")
        if order and order not in _ORDERS:
            raise _UnusableError(f"its byte order {order} is not supported")
        if _after(words, "BIT_OPERATION") or _after(words, "ADDRESS_TYPE") not in (None, "DIRECT"):
            raise _UnusableError("pointers and BIT_OPERATION are not supported")
        every_bit = (1 << 8 * size) - 1
        mask = _whole(_after(words, "BIT_MASK") or "0") & every_bit
        return {
            "extension": _whole(_after(words, "ECU_ADDRESS_EXTENSION") or "0"),
            "byte_order": _ORDERS.get(order or ""),
            "mask": None if mask in (0, every_bit) else mask,
        }

    def _conversion(self, method: str) -> dict[str, Any]:
        if method == "NO_COMPU_METHOD":
            return {}
        words = self._words("COMPU_METHOD", method)
        kind, keys = words[2], dict[str, Any](unit=_text(words[4]))
        if unit := _after(words, "REF_UNIT"):
            keys["unit"] = _text(self._words("UNIT", unit)[2])
        if table_name := _after(words, "STATUS_STRING_REF"):
            keys["no_value"] = self._named_numbers(table_name)
        if kind in ("IDENTICAL", "TAB_VERB"):  # the codes of an enumeration stay numbers
            return keys
        if kind == "RAT_FUNC":
            return keys | _inverse(*_numbers(words, "COEFFS", 6))
        if kind in ("TAB_INTP", "TAB_NOINTP"):
            table = self._words("COMPU_TAB", _after(words, "COMPU_TAB_REF") or "?")
            numbers = [_number(word) for word in table[4 : 4 + 2 * _whole(table[3])]]
            if not numbers or len(numbers) != 2 * _whole(table[3]):
                raise _UnusableError(f"the table {table[0]} lacks some of its pairs")
            pairs = list(zip(numbers[::2], numbers[1::2], strict=True))
            return keys | {"table": pairs, "interpolated": kind == "TAB_INTP"}
        if kind == "LINEAR":
            scale, offset = _numbers(words, "COEFFS_LINEAR", 2)
        elif line := straight_line(_text(_after(words, "FORMULA") or "")):
            scale, offset = line
        else:
            raise _UnusableError(f"its conversion {method} is not a straight line")
        return keys | {"scale": scale, "offset": offset}

    def _named_numbers(self, name: str) -> list[tuple[float, float]]:
        """The ranges of numbers for which a verbal table has words."""
        has_ranges = ("COMPU_VTAB_RANGE", name) in self._blocks
        words = self._words("COMPU_VTAB_RANGE" if has_ranges else "COMPU_VTAB", name)
        count, *entries = words[2 if has_ranges else 3 :]
        starts = range(0, (2 + has_ranges) * _whole(count), 2 + has_ranges)
        return [(_number(entries[at]), _number(entries[at + has_ranges])) for at in starts]

    def _words(self, kind: str, name: str = "") -> list[str]:
        if blocks := self._blocks.get((kind, name)):
            return blocks[0].words
        if name:
            raise _UnusableError(f"the file has no {kind} {name}")
        return []


def completed(xcp: Xcp, settings: Settings, path: Path, bench_path: Path) -> Xcp:
    """With all that it uses of its A2L file, so that a run replays without the file."""
    a2l, found = A2l(path), {}
    used = {key: each.signal or role for key, role, each in entries_at(settings, "xcp")}
    used |= {f"xcp.{key}": name for key in ("value", "enable") if (name := getattr(xcp, key))}
    for key, name in used.items():
        if name not in xcp.variables:
            if cause := a2l.lacks(name):
                raise InputError(cause, bench_path, key)
            converted = key != "xcp.value" or not xcp.counts_per_deg
            found[name] = a2l.variable(name, converted, written=key.startswith("xcp."))
    software = {key: getattr(xcp, key) or given for key, given in a2l.software().items()}
    return xcp.changed(variables=found | xcp.variables, **software)


@contextmanager
def _blamed(block: Block, name: str) -> Iterator[None]:
    try:
        yield
    except _FLAWS as error:
        raise block.error(f"{name}: {_cause(error)}. {_BY_HAND}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        problem = error.errors()[0]
        return ": ".join([*map(str, problem["loc"][:1]), problem["msg"]])
    is_named = isinstance(error, _UnusableError)
    return str(error) if is_named else "it, its conversion or its layout is incomplete"


def _segment(memory: list[str], block: Block) -> _Segment:
    start, size = map(_whole, memory[5:7])
    pages = [page.words for page in block.within("PAGE")]
    closed = {"XCP_WRITE_ACCESS_NOT_ALLOWED", "XCP_WRITE_ACCESS_WITHOUT_ECU_ONLY"}
    read_only = [_whole(page[0]) for page in pages if closed.intersection(page)]
    mappings = [[*map(_whole, each.words[:3])] for each in block.within("ADDRESS_MAPPING")]
    keys = {"segment": _whole(block.words[0]), "read_only_pages": read_only}
    return _Segment(range(start, start + size), keys, mappings)


def _address(word: str) -> int:
    if not (address := _whole(word)):
        raise _UnusableError("its address is 0, as in a file that is not yet linked to a build")
    return address


def _inverse(a: float, b: float, c: float, d: float, e: float, f: float) -> dict[str, Any]:
    """RAT_FUNC gives the number from the value x, as (ax² + bx + c) / (dx² + ex + f)."""
    if a or d or b * f == c * e:
        raise _UnusableError("its RAT_FUNC is quadratic or constant, and has no single inverse")
    if e:
        return {"scale": f, "offset": -c, "divisor": (-e, b)}
    return {"scale": f / b, "offset": -c / b}


def straight_line(formula: str) -> tuple[float, float] | None:
    """Its slope and offset, if it is plain arithmetic whose values lie on a line."""
    try:
        value = Expression(re.sub(r"(?i)\bx1?\b", "x", formula))
    except ExpressionError:
        return None
    probes = (0.0, 1.0, -7.3, 1024.0, 3.1e7)
    offset, _, _, far, _ = found = [value({"x": x}) for x in probes]
    slope = (far - offset) / 1024
    line = [offset + slope * x for x in probes]
    is_plain = re.fullmatch(r"[-+*/().\d\sxXeE]{1,200}", formula)
    return (slope, offset) if is_plain and np.allclose(found, line, 1e-9, 1e-12) else None


def _element_count(words: list[str]) -> int:
    count = 1
    for key in {"MATRIX_DIM", "ARRAY_SIZE", "NUMBER"}.intersection(words[8:]):
        sizes = re.match(r"[0-9 ]*", " ".join(words[words.index(key, 8) + 1 :][:3]))
        count = math.prod(int(size) or 1 for size in sizes[0].split()) if sizes else 1
    return count


def _element(words: list[str], index: int | None) -> int:
    count = _element_count(words)
    if (index is None and count > 1) or (index or 0) >= count:
        raise _UnusableError(f"name one of its elements, from [0] to [{count - 1}]")
    return index or 0


def _after(words: list[str], keyword: str) -> str | None:
    return words[words.index(keyword, 1) + 1] if keyword in words[1:-1] else None


def _numbers(words: list[str], keyword: str, count: int) -> list[float]:
    return [_number(words[words.index(keyword) + 1 + n]) for n in range(count)]


def _number(word: str) -> float:
    try:
        return int(word, 16) if "x" in word.lower() else float(word)
    except ValueError:
        raise _UnusableError(f"{word} stands where a number belongs") from None


def _whole(word: str) -> int:
    return int(word) if word.isdecimal() else int(_number(word))


def _type(word: str) -> str:
    if word not in _TYPES:
        raise _UnusableError(f"the type {word} is not supported")
    return _TYPES[word]


def _text(word: str) -> str:
    return word.strip('"').strip()
