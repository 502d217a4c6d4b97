"""Reading a run file, finished or not."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from dbc.frame import Frame
from policy.model.arrays import Floats
from realtime.recording import format as fmt
from realtime.recording import format_1, old_masses
from realtime.recording.container import OWN_COLUMNS, RecordingError, reading
from realtime.recording.soundness import open_sound
from realtime.tick import Event, Level, Packet, TickInput

if TYPE_CHECKING:
    from realtime.config.settings import Settings
    from realtime.config.setup import Setup

_BLOCK_TICKS, _UNPACKED_AT_ONCE = 2000, 20


class StoredTick(NamedTuple):
    input: TickInput
    frames_out: Sequence[Frame]
    packets_out: Sequence[Packet]
    values: Floats  # in the order of `Run.units`


class Run:
    """`meta` has `kind`, `started_utc` and `version`. `units` has every channel, in order.

    Only what is sound is given, and `warnings` says if that is not all. Whoever has just
    written the ticks need not `verify` them.
    """

    def __init__(self, path: Path, verify: bool = True) -> None:
        self.path = path
        with reading():
            self._database, self._header, self.meta, self.damage = open_sound(path, not verify)
            self.format = self._header.version
            try:
                self._read_head()
            except Exception:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @property
    def summary(self) -> dict[str, Any] | None:
        """None if the run is unfinished: it was killed, or is still going on."""
        summary: dict[str, Any] | None = self.meta.get("summary")
        return summary

    @property
    def is_simulated(self) -> bool:
        """A replay says so in its summary, if what it played was."""
        return self.meta.get("kind") == "sim" or bool((self.summary or {}).get("simulated"))

    @property
    def warnings(self) -> list[str]:
        """Why this file may hold less than the whole run."""
        if self.damage:
            return [self.damage]
        if self.summary:
            return []
        if self._header.lacks_its_log:
            return [
                f"the run is unfinished, and its last ticks may be in a file {self.path.name}-wal "
                "that is not beside it. If this is a copy, copy that file too"
            ]
        return ["the run is unfinished: it was killed, or is still going on"]

    @cached_property
    def documents(self) -> dict[str, bytes]:
        with reading():
            return dict(self._database.execute("SELECT name, data FROM documents"))

    @cached_property
    def settings(self) -> "Settings":
        from realtime.config.settings import Settings

        with reading():
            return Settings.model_validate_json(self._todays_documents["settings.json"])

    @cached_property
    def setup(self) -> "Setup":
        from realtime.config.setup import Setup  # it loads the model, which channels do not need

        if self._has_nameless_channels:
            raise RecordingError("the run is damaged (it has lost the name of a channel)")
        with reading():
            return Setup.from_documents(self._todays_documents)

    @cached_property
    def events(self) -> list[Event]:
        query = "SELECT clock_s, level, code, text, json FROM events ORDER BY rowid"
        events = []
        with reading():
            for clock_s, level, code, text, packed in self._database.execute(query):
                data = json.loads(packed or "null")
                if self.format < 3:
                    text, data = old_masses.converted_text(code, text), old_masses.converted(data)
                if self.format == 1 and code == "start-result":
                    data = format_1.upgraded_start(data)
                events.append(Event(clock_s, Level[level.upper()], code, text, data))
        return events

    @cached_property
    def fuel_on_s(self) -> float:
        """The clock at which fuel first came on, from which times are given to people."""
        return fuel_on_s(self.events)

    def ticks(self, with_sent: bool = True) -> Iterator[StoredTick]:
        with reading():
            cursor = self._rows("*")
            # In turns with the ticks' own work, unpacking would find none of its code in the cache.
            while rows := cursor.fetchmany(_UNPACKED_AT_ONCE):
                yield from [self._unpacked(row, with_sent) for row in rows]

    def blocks(self, names: Iterable[str] | None = None) -> Iterator[dict[str, Floats]]:
        """`clock_s` and those of the channels that the run has, a stretch of ticks at a time."""
        places = {name: place for place, name in enumerate(self.units)}
        chosen = [name for name in (places if names is None else names) if name in places]
        with reading():
            cursor = self._rows("clock_s, channel_values")
            while rows := cursor.fetchmany(_BLOCK_TICKS):
                clock_s, packed = zip(*rows, strict=True)
                table = self._values(b"".join(packed)).reshape(len(rows), len(places))
                columns = {name: table[:, places[name]].copy() for name in chosen}
                yield {"clock_s": np.array(clock_s, dtype=float), **columns}

    def columns(self, names: Iterable[str] | None = None) -> dict[str, Floats]:
        """As `blocks`, for the whole run, with `time_s` from fuel on as well."""
        wanted = list(self.units if names is None else names)
        blocks = list(self.blocks(wanted))
        present = ["clock_s", *(name for name in wanted if name in self.units)]
        whole = {name: np.concatenate([[], *(b[name] for b in blocks)]) for name in present}
        return {"time_s": whole["clock_s"] - self.fuel_on_s, **whole}

    def _unpacked(self, row: tuple[Any, ...], with_sent: bool) -> StoredTick:
        _, clock_s, skipped, frames, packets, other, sent, written, values, exchanges = (
            format_1.upgraded_row(row) if self.format == 1 else row[:10]
        )
        arrived = fmt.unpack_frames(frames), fmt.unpack_packets(packets)
        between = fmt.unpack_exchanges(exchanges)
        return StoredTick(
            TickInput(clock_s, skipped, *arrived, *fmt.unpack_other(other), between),
            fmt.unpack_frames(sent) if with_sent else (),
            fmt.unpack_packets(written) if with_sent else (),
            self._values(values),
        )

    def _values(self, packed: bytes) -> Floats:
        values = np.frombuffer(packed, "<f8")
        if self.format < 3:
            return (values.reshape(-1, len(self.units)) * self._factors).ravel()
        return values

    @cached_property
    def _todays_documents(self) -> dict[str, bytes]:
        if self.format >= 3:
            return self.documents
        old = {name: json.loads(self.documents[name]) for name in ("settings.json", "plan.json")}
        if self.format == 1:
            format_1.upgrade_settings(old["settings.json"])
        for table in ("inputs", "thermocouples", "channels"):
            for source in old["settings.json"].get(table, {}).values():
                if source.get("device"):
                    source["status"] = None  # it did nothing there
        new = {name: json.dumps(old_masses.converted(each)).encode() for name, each in old.items()}
        return self.documents | new

    def _rows(self, what: str) -> sqlite3.Cursor:
        query = f"SELECT {what} FROM ticks WHERE number < ? ORDER BY number"
        return self._database.execute(query, (self._end,))

    def _read_head(self) -> None:
        ask = self._database.execute
        self.tick_count: int
        self.tick_count, self._end, size = ask(
            "SELECT count(*), coalesce(max(number) + 1, 0), length(channel_values) FROM ticks"
        ).fetchone()
        self.has_holes = self.tick_count < self._end
        named = {
            at: (f"{name}_channel" if name in OWN_COLUMNS else name, unit)
            for at, name, unit in ask("SELECT position, name, unit FROM channels")
        }
        places = range((size or 0) // 8)
        self._has_nameless_channels = not named.keys() >= set(places)
        self.units: dict[str, str] = dict(named.get(at, (f"nameless_{at}", "")) for at in places)
        self._factors = np.array([old_masses.factor_of(name) for name in self.units])


def described(event: Event, zero_s: float) -> dict[str, Any]:
    """An event as JSON, with its time counted from `zero_s`."""
    plain = {
        "time_s": event.clock_s - zero_s,
        "level": event.level.name.lower(),
        "code": event.code,
        "text": event.text,
    }
    return plain if event.data is None else {**plain, "data": event.data}


def fuel_on_s(events: Iterable[Event]) -> float:
    return next((event.clock_s for event in events if event.code == "fuel-on"), 0.0)
