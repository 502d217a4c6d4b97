"""The guessing. A file's tables compete, and the winner's sections are lined up by name."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from bench.data.channels import Channel, key, time_rank
from bench.data.tables import cells
from bench.data.tables.clock import ClockFinder
from bench.data.tables.hints import Hints
from bench.data.tables.long_layout import ReadingsLog, find_readings
from bench.data.tables.rows import batch_of, slip
from bench.data.tables.scan import NO_TABLE, Scan, Section
from bench.data.tables.sheets import Sheet, TextSheet
from bench.data.tables.specification import Column, Part, Specification
from bench.data.tables.table_log import TableLog
from bench.errors import InputError
from bench.files.text import NOT_WESTERN, first_bytes
from dbc import units

_ONLY_NUMBERS = re.compile(r'[-+\d.:/eET" ]*\d"?[,;|\t][-+" ]*\d[-+\d.:/eE" ,;|\t]*')

Table = list[Section]


def open_sheets(path: Path, hints: Hints, warnings: list[str] | None = None) -> list[Sheet]:
    """One for a text file, and one for each visible sheet of a workbook."""
    if not first_bytes(path, 4).startswith(b"PK\x03\x04"):
        return [TextSheet(path, hints, warnings)]
    from bench.data.tables.workbook import worksheets

    return worksheets(path, hints.sheet)


def open_table(
    path: Path, hints: Hints, expected: Collection[str], max_rows: int | None, is_timed: bool
) -> TableLog:
    """`expected` are names that help to find the table. With `max_rows` it is to be read whole,
    and a damaged archive is refused. Unless it `is_timed`, a column of times is like any other."""
    spec = _best_table(path, hints, {*map(key, expected)}, max_rows)
    _judge_cells(spec, hints)
    trials = ClockFinder(spec, hints).clocks() if is_timed else []
    spec.clocks = [trial.clock for trial in trials]
    timed = {n for clock in spec.clocks for n in clock.columns}
    spec.channel_columns = [
        n for n, c in enumerate(spec.columns) if c.channel.name and n not in timed
    ]
    if trials:
        spec.logged_s = min(trials[0].span_s, trials[0].step_s * spec.stretches[-1][0].stop)
    if len(trials) == 1:
        find_readings(spec, trials[0])
    return (ReadingsLog if spec.label_columns else TableLog)(spec)


def _best_table(
    path: Path, hints: Hints, expected: set[str], max_rows: int | None
) -> Specification:
    notes: list[str] = []
    sheets = open_sheets(path, hints, None if max_rows else notes)
    scans = [Scan(sheet, expected, hints.header_rows, max_rows) for sheet in sheets]
    found = [(scan, table) for scan in scans for table in _tables(scan, bool(hints.header_rows))]
    if not found:
        is_empty = not any("".join(line).strip() for sheet in sheets for line in sheet.opening())
        raise InputError("the file is empty" if is_empty else NO_TABLE, path)
    scan, table = max(found, key=lambda each: _merit(each[1], expected))
    if len(named := dict.fromkeys(repr(each.sheet.name) for each, _ in found)) > 1:
        most = _merit(table, expected)[0]
        if most and any(s is not scan and _merit(t, expected)[0] == most for s, t in found):
            raise InputError(f"sheets {', '.join(named)} all fit; --sheet picks one", path)
        cause = f"sheets {', '.join(named)} hold tables; only {scan.sheet.name!r} was read"
        notes.append(f"{cause}; --sheet picks another")
    spec = _lined_up(scan, table, hints, notes)
    others = (_left_out(scan.sheet, s, table[0]) for s in scan.sections.values() if s not in table)
    notes += [*(section.header.doubt for section in table if section.header.doubt), *scan.notes]
    notes += islice(filter(None, others), 5)
    names = " ".join(column.channel.name for column in spec.columns)
    if spec.sheet.encoding in ("cp1252", "latin_1") and NOT_WESTERN.search(names):
        notes.append("the names seem garbled; give the code page, as in --encoding cp1251")
    return spec


def _tables(scan: Scan, is_stated: bool) -> list[Table]:
    """Rows without names are a table only where the sheet has no other."""
    nameless, *named = scan.sections.values()
    tables: list[Table] = []
    for section in (each for each in named if each.sample.count):
        if home := next((table for table in tables if _continues(section, table[0])), None):
            home.append(section)
        else:
            tables.append([section])
    if not named and (is_stated or nameless.sample.count > max(scan.length / 2, 1)):
        return [[nameless]] if nameless.sample.count else []
    return tables[:1] if is_stated else tables


def _continues(section: Section, other: Section) -> bool:
    if any(time_rank(column) > 2 and key(column.name) in other.keys for column in section.columns):
        return True
    has_clock = {any(time_rank(column) > 1 for column in each.columns) for each in (section, other)}
    fewest = min(len(section.keys), len(other.keys))
    return 2 * len(section.keys & other.keys) > fewest and len(has_clock) == 1


def _merit(table: Table, expected: set[str]) -> tuple[int, int, int]:
    """The names that were looked for, then a clock, then its size."""
    keys = {key(name) for section in table for column in section.columns for name in column.names}
    count = sum(each.sample.count for each in table)
    width = max(sum(map(cells.is_value, row)) for row in [*table[0].rows.values()][-3:])
    rank = max(map(time_rank, table[0].columns), default=0) * (count > 1)
    return len(keys & expected), (rank > 1) + (rank > 2), count * width


def _lined_up(scan: Scan, table: Table, hints: Hints, notes: list[str]) -> Specification:
    """A unit that changes on the way is converted to the first."""
    sheet, channels, parts = scan.sheet, list[Channel](), dict[Section, Part]()
    by_key: dict[str, list[int]] = {}
    for section in table:
        rows = section.rows
        usual = Counter(map(len, rows.values())).most_common(1)[0][0]
        own = _fitted(sheet, section, usual, hints, notes)
        part = parts[section] = Part(len(own), usual, {}, {}, [*rows.values()])
        for n, column in enumerate(own):
            same = [m for m in by_key.setdefault(key(column.name), []) if m not in part.places]
            same.sort(key=lambda m: channels[m].unit != column.unit)
            at = next((m for m in same if _conversion(column, channels[m])), len(channels))
            if at == len(channels):
                by_key[key(column.name)].append(at)
                channels.append(column)
            part.places[at], part.conversions[at] = n, _conversion(column, channels[at]) or (1, 0)
            channels[at] = channels[at]._replace(unit=channels[at].unit or column.unit)
    if len(table) > 1:
        place = sheet.place(table[1].header.rows[0].number)
        notes.append(f"the header changes at {place}; columns are matched by name")
    headers = scan.headers[[section for *_, section in scan.headers].index(table[0]) :]
    ends = [*(first for first, _, _ in headers[1:]), scan.length + 1]
    stretches = [(range(h[1] + 1, e), parts.get(h[2])) for h, e in zip(headers, ends, strict=True)]
    header, columns = range(headers[0][0], headers[0][1] + 1), [*map(Column, channels)]
    header_count = sum(last - first + 1 for first, last, _ in headers if first)
    sample = [batch_of(p, [*s.rows], p.rows, range(len(columns))) for s, p in parts.items()]
    return Specification(sheet, stretches, header, header_count, columns, sample, notes)


def _conversion(column: Channel, to: Channel) -> tuple[float, float] | None:
    try:
        return units.conversion(column.unit, to.unit) if column.unit and to.unit else (1, 0)
    except units.UnitError:
        return None


def _fitted(
    sheet: Sheet, section: Section, usual: int, hints: Hints, notes: list[str]
) -> list[Channel]:
    """The section's columns, where its rows have more or fewer cells than there are names."""
    rows, columns, stated = [*section.rows.values()], [*section.columns], len(section.columns)
    while columns and not columns[-1].name:
        columns.pop()
    width = len(columns)
    long = {n: row for n, row in section.rows.items() if any(map(cells.is_value, row[width:]))}
    if not stated:
        notes += ["it has no names; columns are called by their numbers"] * (not hints.header_rows)
        return [Channel("")] * usual
    if max(map(len, rows)) < width and sheet.encoding and sheet.dialect.keeps_empty_cells:
        cause = f"there are {width} names over {usual} cells"
        if any(len(row.cells) == usual for row in section.header.rows):
            remedy = "a name seems to hold the separator, and needs quotes"
            raise InputError(f"{cause}: {remedy}", sheet.path, sheet.place(section.header.names))
        notes.append(f"{cause}; unless the last columns are empty, the names are out of step")
    elif usual == stated + 1 and _has_row_names(section, rows):
        notes.append("each row has one more cell than there are names; its first is its name")
        return [Channel("row name"), *columns]
    elif long and (stated > width or 2 * len(long) > len(rows) or min(long) == min(section.rows)):
        place = sheet.place(min(long))
        is_room = len(long) == len(rows) and all(len(r) <= stated and r[-1] for r in rows)
        if not (hints.decimal or is_room) and (cause := slip(long[min(long)], width, sheet, rows)):
            remedy = "; --decimal point takes it as the former" * ("either" in cause)
            raise InputError(cause + remedy, sheet.path, place)
        last = max(n for row in long.values() for n, cell in enumerate(row) if cells.is_value(cell))
        notes.append(f"{place} has numbers beyond the last name; they are called by their number")
        return columns + [Channel("")] * (last + 1 - width)
    return columns


def _has_row_names(section: Section, rows: list[list[str]]) -> bool:
    """R writes them without a name above: quoted, as words, or counting from 1."""
    firsts = [row[0].strip() for row in rows]
    if len({*firsts}) < len(firsts) or not any(row[-1].strip() for row in rows):
        return False
    if all(re.match(r'"\d+".[^"]', str(line)) for line in section.sample.lines.values()):
        return True
    counts = len(firsts) > 1 and firsts[:8] == [str(n + 1) for n in range(len(firsts[:8]))]
    are_words = not any(map(cells.is_value, firsts))
    return counts or (are_words and any(cells.is_value(row[-1]) for row in rows))


def _left_out(sheet: Sheet, section: Section, main: Section) -> str:
    """Titles hold numbers too, and are not worth a warning."""
    least = max(2, len(main.keys) / 2) if len(main.columns) > 1 else 1
    for number, row in section.rows.items():
        values = sum(map(cells.is_value, row))
        is_like_data = values >= least and 2 * values > sum(bool(cell.strip()) for cell in row)
        is_like_data |= bool(_ONLY_NUMBERS.fullmatch(row[0][:200]))  # with another separator
        if is_like_data or number > main.header.names:
            names = ", ".join(column.name for column in section.columns if column.name)
            what = f"of another table ({names:.80})" if names else "above the column names"
            where = f"{section.sample.count:,} (first: {sheet.place(number)})"
            return f"rows {what} that were left out: {where}; --header-rows picks a table"
    return ""


def _judge_cells(spec: Specification, hints: Hints) -> None:
    """Each column's decimal mark, a unit typed beside its numbers, and its kind."""
    sampled = [*map(spec.sampled, range(len(spec.columns)))]
    proven = [*map(cells.decimal_marks, sampled)]
    firsts = [text for texts in sampled for text in texts[:20]]
    common = spec.sheet.mark_shown(firsts, set().union(*proven)) if spec.sheet.encoding else None
    for n, (texts, own) in enumerate(zip(sampled, proven, strict=True)):
        channel = spec.columns[n].channel
        unit = channel.unit or cells.unit_in("".join(texts[:1]))
        mark = hints.decimal_mark or (spec.sheet.mark_shown(texts, own) if own else common)
        is_flag = not units.is_known(unit) and cells.may_be_flag(texts)
        plain = re.compile(rf"(?i) *[-+]?(\d*[{mark or '.'}]?\d+(e[-+]?\d+)?|nan) *|").fullmatch
        is_plain = all(all(map(plain, batch.cells[n])) for batch in spec.sample)
        name = channel.name or f"column {n + 1}" * bool(texts)
        spec.columns[n] = Column(channel._replace(name=name, unit=unit), mark, is_flag, is_plain)
