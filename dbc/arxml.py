"""An ARXML file's conversions, which are read here and hidden from cantools.

It looks for them in one place and two categories, and passes over all others without a word.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cantools.database.can import Signal
from cantools.database.conversion import BaseConversion

_MOST_NAMED_CODES = 256


class Scaling(NamedTuple):
    """The first straight line of a signal's conversion."""

    scale: float = 1.0
    offset: float = 0.0
    raw: tuple[float, float] = (-math.inf, math.inf)
    unit: str = ""
    texts: tuple[tuple[float, float, str], ...] = ()  # from and to which raw value
    others: tuple[tuple[float, float], ...] = ()  # the raw values of its further pieces
    is_line: bool = False  # as against codes with names, or no conversion

    def apply(self, signal: Signal) -> None:
        choices: Any = {
            int(low) + n: text
            for low, high, text in self.texts
            for n in range(int(high - low) + 1 if high - low < _MOST_NAMED_CODES else 0)
        }
        conversion = (self.scale, self.offset, choices or None, signal.is_float)
        signal.conversion = BaseConversion.factory(*conversion)
        ends = sorted(raw * self.scale + self.offset for raw in self.raw)
        signal.minimum, signal.maximum = (end if math.isfinite(end) else None for end in ends)
        signal.unit = self.unit or signal.unit
        ranges = [(low, high) for low, high, _ in self.texts if self.is_line and low < high]
        if all(map(math.isfinite, self.raw)):  # a name for some of its values leaves them values
            ranges = [
                (low, high) for low, high in ranges if low < self.raw[0] or high > self.raw[1]
            ]
        signal.void_ranges = (*self.others, *ranges)  # type: ignore[attr-defined]


class Conversions:
    """`text` is the file without them. `by_signal` has a cause where one cannot be applied."""

    def __init__(self, text: str) -> None:
        root = ElementTree.fromstring(text)
        self._by_path = dict(_with_paths(root, ""))
        self.by_signal: dict[str, Scaling | str] = {}
        for signal in root.iterfind(".//{*}I-SIGNAL"):
            try:
                found: Scaling | str = self._of(signal)
            except (ValueError, ArithmeticError) as error:
                found = str(error)
            if self.by_signal.setdefault(name := _text(signal, "SHORT-NAME"), found) != found:
                self.by_signal[name] = "signals of this name have different conversions"
        for owner in root.iterfind(".//{*}COMPU-METHOD-REF/.."):
            owner[:] = [each for each in owner if not each.tag.endswith("COMPU-METHOD-REF")]
        self.text = ElementTree.tostring(root, "unicode")

    def _of(self, signal: Element) -> Scaling:
        """What the bus carries comes before what the system signal and its type say."""
        owners = [signal, *self._targets(signal, "SYSTEM-SIGNAL")]
        owners += self._targets(owners[-1], "DATA-TYPE")
        for base in self._targets(signal, "BASE-TYPE"):
            if (encoding := _text(base, "BASE-TYPE-ENCODING")).startswith(
                ("BCD", "1C", "SM", "DSP")
            ):
                raise ValueError(f"its encoding {encoding} is not supported")
        methods = [method for owner in owners for method in self._targets(owner, "COMPU-METHOD")]
        found = sorted(map(_scaling, methods), key=lambda each: (not each.is_line, not each.texts))
        units = [unit for owner in (*owners, *methods) for unit in self._targets(owner, "UNIT")]
        names = (_text(unit, "DISPLAY-NAME") or _text(unit, "SHORT-NAME") for unit in units)
        unit = next((name for name in names if name != "NoUnit"), "")
        return next(iter(found), Scaling())._replace(unit=unit)

    def _targets(self, owner: Element, kind: str) -> list[Element]:
        found = []
        for path in ((each.text or "").strip() for each in owner.iterfind(f".//{{*}}{kind}-REF")):
            ends = (each for name, each in self._by_path.items() if name.endswith(f"/{path}"))
            if (
                target := self._by_path.get(path) if path[:1] == "/" else next(ends, None)
            ) is not None:
                found.append(target)
            elif kind == "COMPU-METHOD":
                raise ValueError(f"its conversion {path} is not in the file")
        return found


def _scaling(method: Element) -> Scaling:
    pieces, texts = [], []
    for scale in method.iterfind("{*}COMPU-INTERNAL-TO-PHYS//{*}COMPU-SCALE"):
        low, high = _limit(scale, "LOWER", -1), _limit(scale, "UPPER", 1)
        if text := _text(scale, "COMPU-CONST/{*}VT"):
            low, high = (low, low) if _text(scale, "UPPER-LIMIT") == "" else (low, high)
            texts.append((low, high, text))
        elif scale.find(".//{*}V") is not None:
            above, below = (
                [
                    _number(each.text or "")
                    for each in scale.iterfind(f".//{{*}}COMPU-{part}/{{*}}V")
                ]
                for part in ("NUMERATOR", "DENOMINATOR")
            )
            is_line = any(above[1:2]) and not any(above[2:]) and not any(below[1:])
            pieces.append(
                (
                    not is_line,
                    (low, high),
                    [each / (below or [1])[0] for each in above[:2] if is_line],
                )
            )
    if not pieces and method.find("{*}COMPU-PHYS-TO-INTERNAL//{*}V") is None:
        return Scaling(texts=() if "BITFIELD" in _text(method, "CATEGORY") else tuple(texts))
    if not pieces or min(pieces)[0]:
        raise ValueError("its conversion is no straight line from raw to physical values")
    (_, raw, (offset, factor)), *others = sorted(pieces)
    return Scaling(factor, offset, raw, "", tuple(texts), tuple(each[1] for each in others), True)


def _limit(scale: Element, side: str, sign: int) -> float:
    limit = scale.find(f"{{*}}{side}-LIMIT")
    if limit is None or limit.get("INTERVAL-TYPE") == "INFINITE" or not (limit.text or "").strip():
        return sign * math.inf
    return _number(limit.text or "") - sign * (limit.get("INTERVAL-TYPE") == "OPEN")


def _number(text: str) -> float:
    return int(text, 0) if text.strip().lower().startswith(("0x", "0b")) else float(text)


def _text(element: Element, path: str) -> str:
    return element.findtext(f"{{*}}{path}", "").strip()


def _with_paths(element: Element, path: str) -> Iterator[tuple[str, Element]]:
    if name := _text(element, "SHORT-NAME"):
        yield (path := f"{path}/{name}"), element
    for child in element:
        yield from _with_paths(child, path) if len(child) else ()
