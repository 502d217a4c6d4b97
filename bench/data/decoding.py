"""CAN frames as channels, with a count of their ids and of the frames that carry no signals."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.channels import Channel, uniquely_named
from bench.data.log import Block, Log
from bench.data.logs import gateway
from bench.data.spans import Span
from bench.files.can_database import load_database
from dbc import BENCH_DBC_FILES
from dbc.database import DbcError, Message
from dbc.decode import MessageIndex
from dbc.field import Field
from dbc.frame import BUS_OFF_ERROR_CLASS, ERROR, EXTENDED, REMOTE, Frame

BATCH_FRAMES = 2048
MAX_IDS_LISTED = 4096


class Decoding:
    """A signal's position follows those of the log's own channels. All else waits for `blocks`."""

    def __init__(self, log: Log, dbc_files: Sequence[Path]) -> None:
        self._log, self._is_told = log, bool(dbc_files)
        database = load_database(dbc_files or (*BENCH_DBC_FILES, gateway.DBC_FILE))
        self._messages, self._flaws = database.messages, database.warnings
        self._index = MessageIndex((message, message) for message in self._messages)
        self._fields: dict[Message, dict[int, Field]] = {}
        self._whole, self._short = Counter[Message](), Counter[Message]()
        self._ids, self._by_bus = Counter[tuple[int, int]](), Counter[int]()
        self._odd, self.span = Counter[str](), Span()

    def blocks(self) -> Iterator[Block]:
        """Of some frames at a time, one for each message among them."""
        frames = self._log.frames()
        while batch := list(islice(frames, BATCH_FRAMES)):
            self.span.add(np.array([frame.time_s for frame in batch]))
            yield from (self._decoded(*each) for each in self._by_message(batch).items())

    @property
    def heard(self) -> list[Message]:
        """None if no DBC was named and few ids are ours: another cell's would give nonsense."""
        is_ours = len(+self._whole) >= 3 and 2 * self._whole.total() >= self._by_bus.total()
        if not (self._is_told or is_ours):
            return []
        return [each for each in self._messages if each in self._fields]

    def channels(self) -> dict[int, Channel]:
        """By the signal's own name, with its message's where two share one."""
        fields = {n: field for each in self.heard for n, field in self._fields[each].items()}
        counts = Counter(field.name.partition(".")[2] for field in fields.values())
        channels = (
            Channel(f.name if counts[bare := f.name.partition(".")[2]] > 1 else bare, f.unit)
            for f in fields.values()
        )
        return dict(zip(fields, uniquely_named(channels), strict=True))

    def describe(self) -> dict[str, Any]:
        heard, buses = self.heard, [*self._log.buses]
        find = self._index.find if heard or self._is_told else lambda _: None
        return {
            "frames": self._by_bus.total(),
            "error_frames": self._odd["error"],
            "remote_frames": self._odd["remote"],
            "buses": {buses[bus]: count for bus, count in sorted(self._by_bus.items())},
            "messages": {each.name: self._whole[each] + self._short[each] for each in heard},
            "unknown_ids": {
                f"0x{can_id:0{8 if flags else 3}X}": count
                for (flags, can_id), count in sorted(self._ids.items())
                if not find(Frame(0, 0, can_id, flags, b""))
            },
        }

    def warnings(self) -> Iterator[str]:
        yield from self._flaws
        if not self._by_bus:
            yield "the log holds no frames"
        elif self._is_told and not self._whole.total():
            yield "no frame matches a message of the DBC"
        for each in filter(self._short.get, self.heard):
            cause = f"{self._short[each]:,} frames are shorter than the DBC's {each.length} bytes"
            yield f"{each.name}: {cause}"
        if self._odd["error"]:
            bus_off = ", with bus-off" if self._odd["off"] else ""
            yield f"error frames: {self._odd['error']:,}{bus_off}"
        if len(self._ids) >= MAX_IDS_LISTED:
            yield f"only the first {MAX_IDS_LISTED:,} different ids are listed"

    def _by_message(self, batch: list[Frame]) -> dict[Message, list[Frame]]:
        self._by_bus.update(frame.bus for frame in batch)
        known = defaultdict(list)
        for frame in batch:
            if frame.flags & ERROR:
                self._odd.update(error=1, off=bool(frame.can_id & BUS_OFF_ERROR_CLASS))
                continue
            if frame.flags & REMOTE:
                self._odd["remote"] += 1
            key = frame.flags & EXTENDED, frame.can_id
            if key in self._ids or len(self._ids) < MAX_IDS_LISTED:
                self._ids[key] += 1
            if message := self._index.find(frame):
                known[message].append(frame)
        return known

    def _decoded(self, message: Message, frames: list[Frame]) -> Block:
        if message not in self._fields:
            first = len(self._log.channels) + sum(map(len, self._fields.values()))
            self._fields[message] = dict(enumerate(self._readable(message), first))
        fields = self._fields[message]
        whole = [frame for frame in frames if len(frame.data) >= message.length]
        self._whole[message] += len(whole)
        self._short[message] += len(frames) - len(whole)
        payloads = [frame.data[: message.length] for frame in whole]
        columns = {n: np.array(field.read_each(payloads), float) for n, field in fields.items()}
        return Block(np.array([frame.time_s for frame in whole]), columns if whole else {})

    def _readable(self, message: Message) -> Iterator[Field]:
        for signal in message.signals:
            try:
                yield Field(message, signal)
            except DbcError as error:
                self._flaws.append(str(error))
