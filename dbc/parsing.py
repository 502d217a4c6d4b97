"""A DBC, SYM, KCD or ARXML file's messages, by way of cantools, however untidy the file is."""

import logging
import re
from dataclasses import fields
from logging.handlers import BufferingHandler
from xml.etree import ElementTree

import cantools
from cantools.database.can import Message

from dbc import database
from dbc.arxml import Conversions
from dbc.database import DbcError, format_of
from dbc.mending import Statement, mended, own_name

MAX_LEFT_OUT = 5000
MAX_WARNINGS = 50

_IS_J1939 = re.compile(
    r'BA_\s+"ProtocolType"\s+"J1939|BA_DEF_DEF_\s+"ProtocolType"\s+"J1939(?![\s\S]*BA_\s+"ProtocolType")'
)
_SYM_RESPELLINGS = (
    (r'("(?:\\"|[^"\n])*")|[ \t]*//.*', r"\1"),
    (r"FormatVersion=[1-6]\.\d", "FormatVersion=6.0 //"),
    (r"(?m)^DLC=", "Len="),
    (r"(?m)^enum ", "Enum="),
    (r"(?m)(^ID=|^Color=|^Mux=.* \d+,\d+ +)([A-F][\dA-F]*h)", r"\g<1>0\2"),
    (r"(?m)^(ID=\w+-)([A-F])", r"\g<1>0\2"),
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")  # also in NoFault and NO_FAULT
_ABSENT = re.compile(
    r"\b(sna|n a|invalid|unknown|undefined|ungültig|no ?(value|data|signal)"
    r"|(not ?|un)(avail\w*|valid|defined|initiali[sz]ed))\b"
)
_TROUBLE = (
    r"(\w*(error|fehler|failure)s?|fehlerhaft|fault(s|y|ed)?|fail(ed)?|init|initiali[sz]ing)\b"
)
_DENIED = re.compile(
    rf"\b(no|not|non|kein\w*|ohne|without) (\w+ )?{_TROUBLE}|\bnoerrors?\b"
    rf"|{_TROUBLE} (free|none|ok|done|complete\w*|cleared)\b"
)
_NEEDED = ("SIG_VALTYPE_", "SG_MUL_VAL_")


def parse(text: str) -> tuple[list[Message], list[str]]:
    """With what is wrong in the file."""
    text, notes = re.sub("\r\n?", "\n", text.lstrip("\ufeff")).replace("\xa0", " "), list[str]()
    kind = format_of(text) or "DBC"
    try:
        messages = _READERS[kind](text, notes)
    except DbcError as error:
        raise DbcError(f"not a readable {kind}: {error}") from error
    notes += _flaws(messages) if messages else ["it has no messages."]
    if len(notes) > MAX_WARNINGS:
        notes[MAX_WARNINGS:] = [f"and {len(notes) - MAX_WARNINGS:,} more flaws."]
    return messages, notes


def as_data(message: Message) -> database.Message:
    signals = []
    for signal in message.signals:
        choices = {raw: str(name) for raw, name in (signal.choices or {}).items()}
        void = [*getattr(signal, "void_ranges", ())]
        void += [(signal.raw_invalid,) * 2] if signal.raw_invalid is not None else []
        alike = (getattr(signal, each.name) for each in fields(database.Signal)[3:])
        errors = {raw for raw, name in choices.items() if _is_no_value(name)}
        signals.append(database.Signal(choices, errors, void, *alike))
    alike = (getattr(message, each.name) for each in fields(database.Message)[2:])
    return database.Message(signals, _switches_rate(message), *alike)


def _is_no_value(name: str) -> bool:
    """Such as "SNA"."""
    words = " ".join(_WORD.findall(name)).lower()
    return bool(_ABSENT.search(words) or re.search(rf"\b{_TROUBLE}", _DENIED.sub("", words)))


def _switches_rate(message: Message) -> bool:
    """The DBC's CANFD_BRS. Where it says nothing, an FD frame does."""
    if not message.dbc or not (defined := message.dbc.attribute_definitions.get("CANFD_BRS")):
        return True
    given = message.dbc.attributes.get("CANFD_BRS")
    return str(given.value if given else defined.default_value) != "0"


def _load(text: str, kind: str, notes: list[str]) -> list[Message]:
    """What cantools warns of goes to `notes`, but for shared ids and names."""
    logger, heard = logging.getLogger("cantools"), BufferingHandler(capacity=2**31)
    logger.addHandler(heard)
    try:
        loaded = cantools.database.load_string(text.lstrip(), kind.lower(), strict=False)
    except Exception as error:  # cantools lets many kinds through from its parsers
        raise DbcError(str(error).removeprefix(f"{kind}: ").strip('"')[:200]) from error
    finally:
        logger.removeHandler(heard)
    said = (each.getMessage() for each in heard.buffer if each.levelno >= logging.WARNING)
    notes += [text for text in said if not text.startswith("Overwriting") and text not in notes]
    assert isinstance(loaded, cantools.database.Database)
    return list(loaded.messages)


def _from_arxml(text: str, notes: list[str]) -> list[Message]:
    try:
        conversions = Conversions(text.lstrip())
    except (ElementTree.ParseError, RecursionError) as error:
        raise DbcError(str(error)) from error
    messages = _load(conversions.text, "ARXML", notes)
    for message in messages:
        for signal in [*message.signals]:
            found = conversions.by_signal.get(signal.name)
            if isinstance(found, str):
                notes.append(f"{message.name}.{signal.name} is left out: {found}.")
                message.signals.remove(signal)
            elif found:
                found.apply(signal)
                if found.others:
                    cause = f"{message.name}.{signal.name} is converted in several pieces"
                    notes.append(f"{cause}; only raw {found.raw[0]:g} to {found.raw[1]:g} is read.")
    return messages


def _from_kcd(text: str, notes: list[str]) -> list[Message]:
    """cantools passes over the labels that mark raw values as invalid or as errors."""
    messages = _load(text, "KCD", notes)
    signals = {(m.name, signal.name): signal for m in messages for signal in m.signals}
    for message in ElementTree.fromstring(text.lstrip()).iterfind(".//{*}Message"):
        for each in message.iterfind(".//{*}Signal"):
            marks = (x for x in each.iterfind("{*}LabelSet/*") if x.get("type", "value") != "value")
            ends = ([x.get(end, x.get("value", "")) for end in ("from", "to")] for x in marks)
            void = [
                (int(low), int(high)) for low, high in ends if low.isdecimal() and high.isdecimal()
            ]
            if signal := signals.get((message.get("name", ""), each.get("name", ""))):
                vars(signal)["void_ranges"] = void
    return messages


def _from_sym(text: str, notes: list[str]) -> list[Message]:
    """cantools reads only format 6.0, and not all of that."""
    for pattern, respelt in _SYM_RESPELLINGS:
        text = re.sub(pattern, respelt, text)
    messages = _load(text + "\n", "SYM", notes)
    pages = re.findall(r"(?m)^\[(.*)\][^\[]*?^Mux=.*? (\d+,\d+) ", text)
    for name, place in pages:
        if (name, place) != next(page for page in pages if page[0] == name):
            raise DbcError(f"the pages of {name} have their multiplexer in different places")
    return messages


def _from_dbc(text: str, notes: list[str]) -> list[Message]:
    if not (statements := [*mended(text, notes)]) and not format_of(text):
        raise DbcError("it has none of a DBC's statements")
    try:
        messages = _load_statements(statements, notes)
    except DbcError:
        messages = _load_statements(_readable(statements, notes), notes)
    if notes and not messages:
        raise DbcError(notes[0])
    for message in messages:
        message.name = own_name(message.name)
        for signal in message.signals:
            signal.name, switch = own_name(signal.name), signal.multiplexer_signal
            signal.multiplexer_signal = switch and own_name(switch)
    if _IS_J1939.search(text):  # cantools asks only each message's own VFrameFormat
        for message in (each for each in messages if each.is_extended_frame):
            if not (message.dbc and "VFrameFormat" in message.dbc.attributes):
                message.protocol = "j1939"
    return messages


def _load_statements(statements: list[Statement], notes: list[str]) -> list[Message]:
    """With one more, since cantools passes over a last statement that is cut short."""
    return _load("\n".join([*(each.text for each in statements), 'VERSION ""']), "DBC", notes)


def _readable(statements: list[Statement], notes: list[str]) -> list[Statement]:
    """Each message is tried alone, with all that describes it and the attributes that it uses."""
    by_id: dict[str | None, list[Statement]] = {None: []}
    owner = None
    for each in sorted(statements, key=lambda each: each.keyword not in ("BO_", "SG_")):
        owner = owner if each.keyword == "SG_" else each.can_id
        by_id.setdefault(owner, []).append(each)
    kept = _taken([], sorted(by_id.pop(None), key=lambda each: "_DEF" not in each.keyword), notes)
    defined = [(each.text.split('"')[1], each) for each in kept if "_DEF" in each.keyword]
    for own in by_id.values():
        text = "".join(each.text for each in own)
        kept += _taken([each for name, each in defined if f'"{name}"' in text], own, notes)
    return kept


def _taken(before: list[Statement], batch: list[Statement], notes: list[str]) -> list[Statement]:
    """Halving finds the statements that cantools refuses. A message's come after its own."""
    try:
        _load_statements(before + batch, [])
        return batch
    except DbcError as error:
        is_idle = "unused" in str(error)
    if len(batch) > 1:
        first = _taken(before, batch[: len(batch) // 2], notes)
        return first + _taken(before + first, batch[len(batch) // 2 :], notes)
    if batch[0].keyword in _NEEDED and not is_idle:
        raise DbcError(f"{batch[0].shown} cannot be read, and values would be wrong without it")
    cause = "is for a signal that does not exist" if is_idle else "cannot be read"
    notes.append(f"{batch[0].shown} {cause}, and is left out.")
    if sum(note.endswith("is left out.") for note in notes) > MAX_LEFT_OUT:
        raise DbcError(f"{notes[-1]} So are over {MAX_LEFT_OUT:,} statements before it")
    return []


_READERS = {
    "DBC": _from_dbc,
    "SYM": _from_sym,
    "ARXML": _from_arxml,
    "KCD": _from_kcd,
}


def _flaws(messages: list[Message]) -> list[str]:
    flaws, by_id = [], dict[tuple[int, bool], Message]()
    for message in messages:
        first = by_id.setdefault((message.frame_id, message.is_extended_frame), message)
        if first is not message:
            cause = f"{first.name} and {message.name} share the id 0x{message.frame_id:X}"
            flaws.append(f"{cause}; `inspect` shows only the signals of the latter.")
        if message.is_container:
            flaws.append(f"{message.name} is a container, whose inner messages are not read.")
        seen: set[str] = set()
        for signal in message.signals:
            if signal.name in seen and signal.multiplexer_ids:
                old, signal.name = signal.name, f"{signal.name}_m{signal.multiplexer_ids[0]}"
                flaws.append(f"{message.name} has {old} on several pages; one is {signal.name}.")
            seen.add(signal.name)
        try:
            message.refresh(strict=True)
        except cantools.database.Error as error:
            flaws.append(str(error))
            message.refresh(strict=False)
    return flaws
