"""The sheets of an .xlsx workbook as rows of cells. Its XML is slow, so it is parsed once."""

import pickle
import re
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from bench.data.tables.cells import Number
from bench.data.tables.sheets import Sheet
from bench.errors import InputError
from bench.files.text import check_ratio, unpacked
from dbc import units

MAX_WORKBOOK_BYTES = 2**30  # unpacked

_BATCH_ROWS = 512


def worksheets(path: Path, wanted: str | None) -> list[Sheet]:
    import openpyxl

    with ExitStack() as stack:
        content = unpacked(path, stack)
        file = stack.enter_context(content.open("rb"))
        try:
            members = zipfile.ZipFile(file).infolist()
            _check(members, path)
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return [_Worksheet(path, sheet) for sheet in _chosen(book, wanted, path)]
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            cause = f"not a readable .xlsx workbook or zip archive ({error})"
            raise InputError(cause, path) from None


class _Worksheet(Sheet):
    """Its rows wait in a temporary file that only this process can reach."""

    def __init__(self, path: Path, sheet: Any) -> None:
        super().__init__(path, sheet.title)
        self._file = tempfile.SpooledTemporaryFile(2**18)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        sheet.reset_dimensions()  # some programs state a wrong size
        rows, self._offsets = sheet.iter_rows(), list[int]()
        while batch := [[*map(_cell, row)] for row in islice(rows, _BATCH_ROWS)]:
            if len(self._offsets) * _BATCH_ROWS >= 2**20:
                raise InputError("has more rows than a worksheet can hold", path)
            self._offsets.append(self._file.tell())
            pickle.dump(batch, self._file)

    def batches(self) -> Iterator[tuple[int, list[Any]]]:
        for count, offset in enumerate(self._offsets):
            self._file.seek(offset)
            yield 1 + count * _BATCH_ROWS, pickle.load(self._file)

    def place(self, line: int) -> str:
        return f"sheet {self.name!r}, row {line}"

    def split(self, line: Any) -> list[str]:
        return line

    def has_number_at(self, column: int) -> Callable[[Any], object]:
        return lambda row: column < len(row) and type(row[column]) is Number


def _check(members: list[zipfile.ZipInfo], path: Path) -> None:
    names = [member.filename for member in members]
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise InputError("an OpenDocument or binary Excel file; save it as .xlsx or CSV", path)
    if "[Content_Types].xml" not in names:
        cause = f"a zip archive of {len(names)} files ({', '.join(names):.200}); unpack the one"
        raise InputError(f"{cause} that is wanted", path)
    size = sum(member.file_size for member in members)
    check_ratio(size, path.stat().st_size, path)
    if size > MAX_WORKBOOK_BYTES:
        raise InputError("unpacks to more than the limit of 1 GiB; save it as CSV", path)


def _chosen(book: Any, wanted: str | None, path: Path) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    known = {str(n): sheet for n, sheet in enumerate(book.worksheets, 1)}
    known |= {sheet.title.casefold(): sheet for sheet in book.worksheets}
    if wanted.casefold() not in known:
        raise InputError(f"no sheet {wanted!r}; the sheets are {', '.join(book.sheetnames)}", path)
    return [known[wanted.casefold()]]


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str:
    """%% is the per cent that a spreadsheet multiplies by 100."""
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return "%%"
    found = re.search(r'(?<!,)" ?([^"]+)"$', number_format)  # after a comma, K is thousands
    return found[1] if found and units.is_known(found[1]) else ""


def _cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float):
        if unit := _unit_shown(cell.number_format or ""):
            return f"{value * (100 if unit == '%%' else 1):.15e} {unit.replace('%%', '%')}"
        number = Number(+value)
        number.value = float(value)
        return number
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).replace("\n", " ")
