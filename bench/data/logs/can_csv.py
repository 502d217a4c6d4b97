"""CAN frames as CSV, from python-can, SavvyCAN, CSS Electronics' converters and their like."""

import base64
import math
import re
from datetime import UTC, datetime

from bench.data.channels import key, labelled, time_rank, time_unit
from bench.data.logs.can_text import TextCanLog, flags_of
from bench.data.moments import parse_moment
from dbc import units
from dbc.frame import BITRATE_SWITCH, ERROR, FD, REMOTE, Frame

SIGNATURE = re.compile(
    r"^(?=.*time ?stamp).*\b(arbitration[_ ]id|data ?bytes)\b"
    r"|^(?!.*\n.*\d\.\d+[,;\t].*\d\.0*[1-9])"  # only the time has a fraction
    r"(?=.*(time|zeit|temps))(?=.*\b(can_?)?id(entifier)?\b)"
    r"(?=.*\b(len|length|dlc|can[ _]?id|identifier)\b)"
    r"(?=.*[,;\t]).*\b((d|b|byte|data)[ _]?[01]|data)\b",
    re.IGNORECASE | re.MULTILINE,
)

_BYTE = re.compile(r"(?:d|b|byte|data|databytes)(\d*)")
_SAME = {"canid": "id", "identifier": "id", "arbitrationid": "id", "ide": "extended"}
_SAME |= {"length": "len", "datalength": "len", "channel": "bus", "buschannel": "bus"}
_FLAGS = {"edl": FD, "brs": BITRATE_SWITCH, "rtr": REMOTE, "remote": REMOTE, "error": ERROR}
_SET = ("1", "true", "True", "TRUE")


class CsvCanLog(TextCanLog):
    format = "CAN frames as CSV"

    def begin(self) -> None:
        self._unit, self._step_s, self._separator, self._is_base_64 = "", 0.0, ",", False
        self._names, self._bytes = list[str](), list[str]()

    def parse(self, line: str) -> Frame | None:
        line = line.replace('"', "").strip(" ")
        if not line[:1].isdigit() and self._is_header(line):
            return None
        cells = line.split(self._separator)
        row = dict(zip(self._names, map(str.strip, cells), strict=False))
        flags = sum(flag for name, flag in _FLAGS.items() if row.get(name) in _SET)
        length = int(row.get("len", row.get("dlc", -1)))
        count = length if "len" in row or 0 <= length <= 8 else None  # CAN FD's DLC is a code
        can_id, data = int(row["id"], 16), self._payload(row, cells, count)[:count]
        if len(data) < length and not flags & (REMOTE | ERROR):
            raise ValueError
        flags |= flags_of(can_id, data, row.get("extended") in _SET)
        time_s, bus = self._time(row["time"]), self.bus_number(row.get("bus", "1"))
        return Frame(time_s, bus, can_id, ERROR if flags & ERROR else flags, data)

    def _payload(self, row: dict[str, str], cells: list[str], count: int | None) -> bytes:
        if self._is_base_64:
            return base64.b64decode(row["data"], validate=True)
        more = cells[len(self._names) :]  # SavvyCAN has no names for CAN FD's further bytes
        words = " ".join([*(row.get(name, "") for name in self._bytes), *more]).split()[:count]
        return b"".join(bytes.fromhex(word.removeprefix("0x").zfill(2)) for word in words)

    def _time(self, stamp: str) -> float:
        if ":" in stamp:
            if (clock := parse_moment(stamp)) and not clock.days and not clock.two_parts:
                return clock.seconds or 0.0
            moment = datetime.fromisoformat(stamp)
            return self.since_origin(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        if not math.isfinite(count := float(stamp.replace(",", "."))):
            raise ValueError
        if not self._step_s:  # the first time settles the unit
            is_savvy = self._bytes[1:] and "extended" in self._names
            is_whole = re.fullmatch(r"-?\d+|.*[eE]\+?\d+", stamp)
            unit = self._unit or ("us" if is_savvy and is_whole else "s")
            self._step_s = units.conversion(unit, "s")[0]
            if "extended" not in self._names:
                self.notes.append(f"ids and bytes are taken as hex, and times as {unit}")
        return round(self.since_origin(count * self._step_s), 9)

    def _is_header(self, line: str) -> bool:
        if not SIGNATURE.match(line[:200]):
            return not line.strip(",;\t") or line.startswith("sep=")
        self._separator = max(",;\t", key=line.count)
        texts = line.rstrip(self._separator).split(self._separator)
        columns = [labelled(re.sub(r"(?i)\W*\bhex\b\W*", "", text)) for text in texts]
        names, clock = [key(each.name) for each in columns], max(columns, key=time_rank)
        self._is_base_64 = "arbitrationid" in names  # as python-can writes it
        self._names = [_SAME.get(name, name) for name in names]
        self._names[columns.index(clock)] = "time"
        self._unit, self._step_s = self.hints.time_unit or time_unit(clock), 0.0
        numbered = filter(None, map(_BYTE.fullmatch, names))
        self._bytes = [found[0] for found in sorted(numbered, key=lambda m: int(m[1] or 0))]
        return True
