"""The flags that overrule the table reader's guesses, the same on every command."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bench.data.overruling import Given, overruling
from bench.errors import InputError

_PANEL = "Reading tables (FILE=VALUE is for one file; repeatable)"
_FLAGS = {
    "column": ("ROLE=NAME", "The column that holds a quantity, such as speed_rpm=N_act."),
    "encoding": ("NAME", "A code page other than Unicode and Windows-1252, such as cp1251."),
    "separator": ("NAME", "comma, semicolon, tab, bar, blanks, aligned, or one character."),
    "decimal": ("MARK", "point or comma."),
    "header_rows": ("LINES", "The line of the names, the header's lines as in 3-4, or 0."),
    "sheet": ("NAME", "A workbook's sheet, by name or number."),
    "time_column": ("NAME", "The column that holds the time, by name or number."),
    "time_unit": ("UNIT", "That column's unit, such as ms, min or mm:ss."),
    "date_order": ("ORDER", "dmy, mdy or ymd."),
}


def with_table_flags(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        texts = [(name, text) for name in _FLAGS for text in arguments.pop(name) or ()]
        values = [v for a in arguments.values() for v in (a if isinstance(a, list) else [a])]
        files = [str(value) for value in values if isinstance(value, Path | str)]
        given = [_parse(name, text, files) for name, text in texts]
        try:
            with overruling(sorted(given, key=lambda each: each.files is not files)):
                command(**arguments)
        finally:
            for flag in (each.flag for each in given if not each.is_used):
                print(f"warning: {flag} was applied to no table", file=sys.stderr)

    signature = inspect.signature(command, eval_str=True)
    parameters = [*signature.parameters.values(), *map(_parameter, _FLAGS)]
    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped


def _parameter(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    option = typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)
    annotation = Annotated[list[str] | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _parse(name: str, text: str, files: list[str]) -> Given:
    from pydantic import ValidationError

    from bench.data.tables.hints import Hints

    flag = f"--{name.replace('_', '-')}"
    file, _, value = text.partition("=")
    if not (value and ("." in file or "*" in file or file in files)):
        file, value = "", text
    try:
        role, _, column = value.partition("=")
        said = {"columns": {role.strip(): column}} if name == "column" else {name: value}
        hints = Hints.model_validate(said)
    except ValidationError as error:
        cause = (
            error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input should", "must")
        )
        raise InputError(f"{cause}, not {value!r}", place=flag) from None
    return Given(f"{flag} {text}", [file] if file else files, hints)
