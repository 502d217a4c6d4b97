"""Any DBC files as one set of messages, however untidy the files are."""

import logging
import re
from collections.abc import Mapping
from difflib import get_close_matches

import cantools
from cantools.database.can import Message, Signal

MAX_DBC_CHARACTERS = 20_000_000

_DEFINITION = re.compile(r"^[ \t]*(?:BO_[ \t]+(\d+)|SG_[ \t]+(\w+))", re.MULTILINE)
_ABOUT_A_SIGNAL = re.compile(
    r'^[ \t]*(VAL_|SIG_VALTYPE_)[ \t]+(\d+)[ \t]+(\w+)(?:"[^"]*"|[^";])*;', re.MULTILINE
)


class DbcError(ValueError):
    """A DBC that cannot be read, or a signal that it does not have."""


class Database:
    """The messages of one bus. `texts` maps each file's name to its decoded text."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.messages: list[Message] = []
        self.warnings: list[str] = []
        for name, text in texts.items():
            self.messages += self._parse(name, text.lstrip("\ufeff"))

    def signal_names(self) -> list[str]:
        return [f"{m.name}.{signal.name}" for m in self.messages for signal in m.signals]

    def matches(self, reference: str) -> list[tuple[Message, Signal]]:
        """Every signal that `Message.Signal`, or a bare `Signal`, can mean."""
        message_name, _, signal_name = reference.rpartition(".")
        return [
            (message, signal)
            for message in self.messages
            if message_name in ("", message.name)
            for signal in message.signals
            if signal.name == signal_name
        ]

    def near(self, reference: str) -> list[str]:
        """The signals whose names come nearest to one that is missing."""
        bare = "." not in reference
        by_key: dict[str, list[str]] = {}
        for name in self.signal_names():
            by_key.setdefault((name.partition(".")[2] if bare else name).lower(), []).append(name)
        keys = get_close_matches(reference.lower(), by_key, cutoff=0.5)
        return [name for key in keys for name in by_key[key]][:3]

    def _parse(self, name: str, text: str) -> list[Message]:
        if len(text) > MAX_DBC_CHARACTERS:
            raise DbcError(f"{name}: a DBC may have at most {MAX_DBC_CHARACTERS:,} characters")
        text = self._without_orphans(name, text.replace("\r\n", "\n").replace("\r", "\n"))
        logging.getLogger("cantools").setLevel(logging.ERROR)
        try:
            loaded = cantools.database.load_string(text, "dbc", strict=False)
        except Exception as error:  # cantools lets many kinds through from its parser
            cause = str(error).removeprefix("DBC: ").strip('"')
            raise DbcError(f"{name}: not a readable DBC: {cause[:200]}") from error
        assert isinstance(loaded, cantools.database.Database)
        if not loaded.messages:
            self.warnings.append(f"{name}: it has no messages.")
        self.warnings += [f"{name}: {flaw}" for flaw in _flaws(loaded.messages)]
        return list(loaded.messages)

    def _without_orphans(self, name: str, text: str) -> str:
        """Blanks statements about signals that do not exist, for which cantools refuses a file."""
        known, can_id = set(), ""
        for message_id, signal in _DEFINITION.findall(text):
            can_id = message_id or can_id
            known.add((can_id, signal))

        def kept(statement: re.Match[str]) -> str:
            if (statement[2], statement[3]) in known:
                return statement[0]
            what = "a value table" if statement[1] == "VAL_" else "a value type"
            self.warnings.append(f"{name}: {what} is for {statement[3]}, which does not exist.")
            return "\n" * statement[0].count("\n")

        return _ABOUT_A_SIGNAL.sub(kept, text)


def _flaws(messages: list[Message]) -> list[str]:
    flaws = []
    for message in messages:
        try:
            message.refresh(strict=True)
        except cantools.database.Error as error:
            flaws.append(str(error))
            message.refresh(strict=False)
    return flaws
