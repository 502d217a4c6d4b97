"""What a person says about a table, in place of the reader's guesses."""

import re
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator

from bench.data.tables.dialect import SEPARATORS
from bench.errors import did_you_mean
from dbc import units
from policy.model.parameters import Frozen
from realtime.config.roles import INPUT_UNITS

# What only `calibrate` reads of the gas that enters the catalyst.
FEED = ("o2_ppm", "h2_ppm", "lambda", "profile_time")
_WORDS = {",": "comma", ".": "point", " ": "blanks", "space": "blanks", "\\t": "tab"}


class Hints(Frozen):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    encoding: str | None = None
    """The code page of a text that is neither Unicode nor Windows-1252, such as cp1251."""
    separator: str | None = None
    """What parts the cells: comma, semicolon, tab, bar, blanks, aligned, or one character."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    header_rows: str | None = None
    """The line number of the names, or the first and last line of the header, such as "3-4".
    With 0 the table has no names, and its columns are called by their numbers."""
    sheet: str | None = None
    """The name or number of a workbook's sheet."""
    time_column: str | None = None
    """The name or number of the column that holds the time."""
    time_unit: str | None = None
    """The unit of that column, such as min, mm:ss or hhmmss."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 03/04/24."""
    columns: dict[str, str] | None = None
    """By role or by a map's or demand's quantity, the name of the column that holds it.
    A unit may follow in brackets, as in `exhaust_temp_c = "T pre-cat [K]"`."""
    constants: dict[str, float] | None = None
    """Values for what was not logged, by role, or for `o2_ppm`, `h2_ppm` and `lambda`."""
    carbon_atoms: Annotated[float, Field(gt=0, le=30)] | None = None
    """The carbon atoms of the fuel, where the file counts molecules of hydrocarbons."""

    @field_validator("constants")
    @classmethod
    def _are_roles(cls, constants: dict[str, float] | None) -> dict[str, float] | None:
        known = [*INPUT_UNITS, *FEED]
        for name in sorted((constants or {}).keys() - known):
            raise ValueError(f"{name} is no role.{did_you_mean(name, known)}")
        return constants

    @field_validator("columns")
    @classmethod
    def _are_named(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        if not all(column.strip() for column in (columns or {}).values()):
            raise ValueError("must be ROLE=COLUMN, such as speed_rpm=N_act")
        return columns

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError("must be an encoding such as cp1251, cp932, gbk or utf-8") from None
        return name

    @field_validator("separator", "decimal", mode="before")
    @classmethod
    def _as_word(cls, value: object) -> object:
        return _WORDS.get(str(value), value)

    @field_validator("separator")
    @classmethod
    def _is_separator(cls, text: str | None) -> str | None:
        words = (*SEPARATORS, "blanks", "aligned")
        if text is not None and text not in words and not re.fullmatch(r'[^\w"\r\n]', text):
            raise ValueError(f"must be {', '.join(words)} or one punctuation mark")
        return text

    @field_validator("header_rows")
    @classmethod
    def _is_range(cls, text: str | None) -> str | None:
        if text not in (None, "0") and not 0 < len(line_range(text or "")) <= 100:
            raise ValueError("must be a line number such as 3, up to 100 lines such as 3-4, or 0")
        return text

    @field_validator("time_unit")
    @classmethod
    def _is_time_unit(cls, text: str | None) -> str | None:
        if text not in (None, "hh:mm", "mm:ss", "hhmmss") and units.quantity(text or "") != "time":
            raise ValueError("must be s, ms, us, ns, min, h, hh:mm, mm:ss or hhmmss")
        return text

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal and {"point": ".", "comma": ","}[self.decimal]

    def under(self, other: "Hints") -> "Hints":
        """These, except where the other says something."""
        said = other.model_dump(exclude_none=True)
        for name in ("columns", "constants"):
            if own := getattr(self, name):
                said[name] = own | said.get(name, {})
        return self.model_copy(update=said)


def line_range(text: str) -> range:
    found = re.fullmatch(r"([1-9]\d{0,8})(?:[-:](\d{1,9}))?", text.strip())
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
