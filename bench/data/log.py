"""What every kind of file offers: CAN frames, measured channels, or both, as streams."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from bench.data.channels import Channel
from bench.data.moments import Start
from bench.data.overruling import hints_for
from bench.errors import InputError
from dbc.frame import Frame
from policy.model.arrays import Floats

BLOCK_ROWS = 4096
MAX_BUSES = 256
PEEK_FRAMES = 10_000


class Block(NamedTuple):
    """Some rows of channels that share their times. NaN is an empty cell."""

    times_s: Floats
    values: dict[int, Floats]  # by position in `Log.channels`
    lines: Any = 0  # the rows' numbers, in a file that has lines


class Tally:
    """Counts a kind of flaw, and keeps the first for the warning."""

    def __init__(self, what: str = "") -> None:
        self.what, self.count = what, 0
        self.first = (0, "")
        self._reached: dict[Hashable, int] = {}

    def add(self, example: str, line: int, check: Hashable = None, count: int = 1) -> None:
        """A `line` that the same `check` has passed before, in another reading, counts once."""
        if line > self._reached.get(check, 0):
            self._reached[check] = line
            self.first = min(self.first, (line, example)) if self.count else (line, example)
            self.count += count

    def warnings(self) -> list[str]:
        return [f"{self.what}: {self.count:,} (first: {self.first[1]})"] if self.count else []


class Log:
    """Times count from `start`. Warnings are complete once the streams have been read."""

    format = ""
    has_frames = False
    has_a_row_for_each_reading = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.hints = hints_for(path)  # what a person has said about it
        self.start: Start | None = None
        self.has_times = True
        self.logged_s = 0.0  # its rows times their usual step, where that is known beforehand
        self.is_strict = False  # it then refuses what it would otherwise leave out
        self.buses: dict[str, int] = {}  # the log's own names for `Frame.bus`
        self.channels: list[Channel] = []
        self.rows: int | None = None  # of a table, once read
        self.texts: Counter[int] = Counter()  # the samples of channels that hold no numbers
        self.notes: list[str] = []
        self.unread = Tally("unread lines")
        self.unread_cells = Tally("cells that hold no number")
        self.short_rows = Tally("rows with fewer cells than the others")
        self.resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.resources.close()

    @property
    def warnings(self) -> list[str]:
        tallies = (self.unread, self.short_rows, self.unread_cells)
        return [*dict.fromkeys(self.notes), *(w for tally in tallies for w in tally.warnings())]

    def describe(self) -> dict[str, Any]:
        """How the file was read, where that took guesses."""
        return {}

    def frames(self) -> Iterator[Frame]:
        return iter(())

    @cached_property
    def first_frames(self) -> list[Frame]:
        return list(islice(self.frames(), PEEK_FRAMES))

    def streams(self, wanted: Sequence[int]) -> list[Iterator[Block]]:
        """The wanted channels, in one stream for each time axis."""
        groups = defaultdict(list)
        for channel in wanted:
            groups[self.axis_of(channel)].append(channel)
        return [*map(self.blocks, groups.values())]

    def axis_of(self, channel: int) -> Hashable:
        """What the channels that share their times have in common."""
        return None

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        """Of channels on one axis."""
        raise NotImplementedError

    def whole(self, wanted: Sequence[int]) -> list[Block]:
        """Each stream that has any row as one block. Its `lines` are 0 where they are unknown."""
        return [_joined(blocks) for stream in self.streams(wanted) if (blocks := [*stream])]

    def place(self, line: int) -> str:
        return f"row {line}"

    def leave_out(self, line: int, cause: str, check: Hashable = None) -> None:
        if self.is_strict:
            raise InputError(cause, self.path, self.place(line))
        self.unread.add(f"{self.place(line)}, {cause}", line, check)

    def bus_number(self, name: str) -> int:
        if name not in self.buses:
            if len(self.buses) == MAX_BUSES:
                raise ValueError(f"more than {MAX_BUSES} buses")
            self.buses[name] = len(self.buses)
        return self.buses[name]


def _joined(blocks: Sequence[Block]) -> Block:
    return Block(
        np.concatenate([block.times_s for block in blocks]),
        {n: np.concatenate([block.values[n] for block in blocks]) for n in blocks[0].values},
        np.concatenate([np.resize(block.lines, len(block.times_s)) for block in blocks]),
    )
