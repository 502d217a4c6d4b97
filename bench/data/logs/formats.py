"""Opens a file by what is in it. Extensions say little: .log, .dat and .csv can be anything."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bench.data.log import Log
from bench.data.logs import asc, blf, can_csv, candump, lvm, matlab, mdf, tdms, trc
from bench.data.names import with_roles
from bench.data.overruling import hints_for
from bench.data.tables.hints import Hints
from bench.data.tables.sniff import open_table
from bench.files.text import first_bytes, head_text, unpacked

HEAD_CHARACTERS = 16_384

_BINARY = ((blf.MAGIC, blf.BlfLog), (mdf.MAGICS, mdf.MdfLog), (tdms.MAGIC, tdms.TdmsLog))
_TEXT = (
    (trc.SIGNATURE, trc.TrcLog),
    (asc.SIGNATURE, asc.AscLog),
    (can_csv.SIGNATURE, can_csv.CsvCanLog),
    (candump.SIGNATURE, candump.CandumpLog),
    (lvm.SIGNATURE, lvm.LvmLog),
)


@contextmanager
def open_log(
    path: Path,
    expected: Collection[str] = (),
    max_rows: int | None = None,
    is_timed: bool = True,
) -> Iterator[Log]:
    """The last three are for the guesses about a table: see `open_table`."""
    head, hints = first_bytes(path, 128), hints_for(path)
    with ExitStack() as stack:
        log: Log | None
        if reader := next((reader for magic, reader in _BINARY if head.startswith(magic)), None):
            notes: list[str] = []
            log = reader(path, unpacked(path, stack, notes))
            log.notes += notes
        elif matlab.is_matlab(path, head):
            log = matlab.MatlabLog(path, is_timed)
        else:
            log = _text_log(path, hints)
        log = stack.enter_context(log or open_table(path, hints, expected, max_rows, is_timed))
        columns = hints.columns if log.channels else None
        log.channels = with_roles(log.channels, columns or {}, log.notes)
        yield log


def _text_log(path: Path, hints: Hints) -> Log | None:
    head = head_text(path, hints.encoding)[0][:HEAD_CHARACTERS]
    lines = "\n".join(line[:200] for line in head.splitlines() if line.strip())
    return next((reader(path) for mark, reader in _TEXT if mark.search(lines)), None)
