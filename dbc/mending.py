"""The ordinary slips in a DBC, respelt so that cantools takes them. Parsing is left to it."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

_KEYWORD = r"(?:VERSION|FILTER|(?:NS|BS|BU|BO|SG|CM|BA|VAL|EV|SIG|CAT|ENVVAR|SGTYPE|SIGTYPE)_"
_KEYWORD += r"(?:[A-Z_]*_)?)"
_START = re.compile(
    r"//.*|\"[^\"\n]*\""  # in which nothing starts
    r'|(?P<comment>\bCM_\b[^"\n]*\s*"(?:\\"|[^"])*+"\s*;)'
    rf"|(?:^|(?<=;))[ \t]*(?P<keyword>{_KEYWORD}|(?i:[bs][og]_)(?= ))\b"
    r"|\b(?P<inline>BO_(?= +\d+ +\w+ *:)|SG_(?= +\w+( +\w+)? *: *\d+\|))",
    re.MULTILINE,
)
_WORD, _PAGE = r"[A-Za-z_][A-Za-z_0-9]*", r"(?:\s+(?:M|m\d*M?))?"
_OF_A_SIGNAL = r'(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|(?:CM_|BA_\s*"[^"]*")\s*SG_)\s+'
_ID = rf'^((?:BO_|BO_TX_BU_|SIG_GROUP_|(?:CM_|BA_\s*"[^"]*")\s*BO_)\s+|{_OF_A_SIGNAL})'
_EXTENDED, _STAND_IN = 0x8000_0000, "lightoff_"


class Statement(NamedTuple):
    line: int
    keyword: str
    text: str

    @property
    def shown(self) -> str:
        return f"line {self.line}: {' '.join(self.text.split())!r:.60}"

    @property
    def can_id(self) -> str | None:
        """Of the message that it starts or describes."""
        return (found := re.match(_ID + r"(\d+)", self.text)) and found[2]


def _flagged(found: re.Match[str]) -> str:
    can_id = int(found[2])
    return f"{found[1]}{can_id | _EXTENDED}" if 0x7FF < can_id < 2**29 else found[0]


def _stand_in(found: re.Match[str]) -> str:
    is_taken = re.fullmatch(_WORD, found[2]) and not re.fullmatch(_KEYWORD, found[2])
    return found[0] if is_taken else f"{found[1]}{_STAND_IN}{found[2].encode().hex()}"


def own_name(name: str) -> str:
    """What a name was before it was made one that cantools takes."""
    found = re.fullmatch(rf"{_STAND_IN}((?:[\da-f]{{2}})+)", name)
    return bytes.fromhex(found[1]).decode(errors="replace").replace(".", "_") if found else name


# Each is a pattern, what replaces it, and the warning, if the slip is worth one.
_Slip = tuple[str, str | Callable[[re.Match[str]], str], str]
_HEAD = "lacks a colon, a sender or a decimal id, and was mended"
_PUNCTUATION = "has a slip in its punctuation, which was mended"
_ODD_NAME = "has a name that other tools may refuse"
_REST = "is read without what follows its unit"
_IN_AN_ID: list[_Slip] = [
    (_ID + r"(0[xX][\da-fA-F]{1,8})\b", lambda found: f"{found[1]}{int(found[2], 16)}", _HEAD),
    (_ID + r"(\d{4,9})\b", _flagged, "has an id of over 11 bits, and is taken as extended"),
]
_IN_A_DETAIL: list[_Slip] = [
    *((pattern, cure, "") for pattern, cure, _ in _IN_AN_ID),
    (rf'^({_OF_A_SIGNAL}\d+\s+)([^\s:";]+)', _stand_in, ""),
    (r"(?<!;)$", ";", "lacks its semicolon, which was added"),
    (r"^(SIG_VALTYPE_\s+\d+\s+\w+)\s+(?=\d)", r"\1 : ", ""),
]
_SLIPS: dict[str, list[_Slip]] = {
    "BS_": [(r"(?s)(?<=BS_).*\d.*", ":", "gives a bit rate, which is unused")],
    **{keyword: [] for keyword in ("VERSION", "NS_", "BU_")},
    "BO_": [
        *_IN_AN_ID,
        (r"^(BO_\s+\d+\s+[^:\n]+?)\s+(?=\d+\b[^:]*$)", r"\1: ", _HEAD),
        (rf"(?s)(:\s*\d+)\b(?!\s+{_WORD}$).*", r"\1 Vector__XXX", _HEAD),
        (r"^(BO_\s+\d+\s+)(.+?)(?=\s*:)", _stand_in, _ODD_NAME),
    ],
    "SG_": [
        (r'(?s)^([^"]*)[“”„](.*?)[“”„]', r'\1"\2"', ""),
        (rf"^(SG_ +\w+{_PAGE}) +(?=\d+\|)", r"\1 : ", _PUNCTUATION),
        (r'^([^"\[]*\[[-+\d.eE ]+)[,;](?=[-+\d.eE ]+\])', r"\1|", _PUNCTUATION),
        (r"^([^\"\]]*\]) *'?([^\s\"',]+)'?(?= +\w[\w, ]*$)", r'\1 "\2"', _PUNCTUATION),
        (r'^([^"\[@]*@[^"\[)]*\))(?!\s*\[)', r"\1 [0|0]", "has no range, and is read without"),
        (r'^([^"]*\])([^"]*"?[^"]*)$', r'\1 ""\2', "has no unit, and is read without"),
        (r'(?<=[-+(,\[| ])\.(?=\d[^"]*\])', "0.", ""),
        (r'^([^"]*"[^"\n]*?)\s*\n\s*(?=[^"]*")', r"\1", "has a line break in its unit"),
        (r'"[\s;]*$', '" Vector__XXX', "has no receiver, and is read without"),
        (rf'(?s)^([^"]*"[^"\\]*")(?!\s*{_WORD}(\s*,\s*{_WORD})*$).+', r"\1 Vector__XXX", _REST),
        # cantools would take a start below 0, no bits, and any byte order, so these are spoilt.
        (r':\s*-(?=[^"]*@)|\|\s*0+\s*@|@(?!\s*[01]\s*[-+])(?=[^"]*\()', "?", ""),
        (rf"(?s)^(SG_\s+)(.+?)(?={_PAGE}\s*:)", _stand_in, _ODD_NAME),
    ],
}


def mended(text: str, notes: list[str]) -> Iterator[Statement]:
    """The statements, but for those that say nothing about any message."""
    names: set[str] = set()
    for statement in _statements(text):
        line, keyword, body = statement
        for pattern, cure, warning in _SLIPS.get(keyword, _IN_A_DETAIL) if body != keyword else ():
            before, body = body, re.sub(pattern, cure, body)
            notes += [f"{statement.shown} {warning}."] if warning and body != before else []
        names = set() if keyword == "BO_" else names
        if signal := re.match(r"SG_\s+(\w+)(?=\s*:)", body):
            if signal[1] in names:
                body = f"{signal[0]}_{line}{body[signal.end() :]}"
                notes.append(f"{statement.shown} repeats a name, and is called {signal[1]}_{line}.")
            names.add(signal[1])
        if keyword not in ("NS_", "VERSION", "BS_", body):  # a bare keyword is in the list of NS_
            yield Statement(line, keyword, body)


def _statements(text: str) -> Iterator[Statement]:
    starts = [found for found in _START.finditer(text) if found.lastgroup]
    line, counted = 1, 0
    for found, end in zip(starts, [*(each.start() for each in starts[1:]), None], strict=False):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        body = found["comment"] or re.sub(r'("[^"]*")|//.*', r"\1", text[found.start() : end])
        keyword = (found["keyword"] or found["inline"] or "CM_").upper()
        yield Statement(line, keyword, keyword + body.strip()[len(keyword) :])
