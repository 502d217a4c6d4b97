"""What CAN logs with one frame to a line have in common.

python-can's readers drop lines that they don't expect without a word, so these are our own.
"""

from collections.abc import Iterator
from pathlib import Path

from bench.data.log import Log
from bench.data.moments import start_at
from bench.files.text import Lines
from dbc.frame import EXTENDED, FD, Frame

FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)  # by DLC
MAX_ID = 0x1FFFFFFF
MAX_TIME_S = 1e11


class TextCanLog(Log):
    has_frames = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._origin_s: float | None = None
        self.begin()
        # Up to the first frame, to learn `start`.
        for number, line in enumerate(Lines(path, [], self.hints.encoding)):
            try:
                if number > 1000 or self.parse(line):
                    break
            except (ValueError, LookupError):
                continue

    def begin(self) -> None:
        """Forgets what earlier lines have set."""

    def parse(self, line: str) -> Frame | None:
        """None for a line that is known to hold no frame. ValueError or LookupError otherwise."""
        raise NotImplementedError

    def may_be_cut(self, frame: Frame, usual_length: int) -> bool:
        """Asked of a last line without a line end, for formats that state no length."""
        return False

    def frames(self) -> Iterator[Frame]:
        self.begin()
        lines, parse = Lines(self.path, self.notes, self.hints.encoding), self.parse
        lengths: dict[int, int] = {}
        for number, line in enumerate(lines, 1):
            try:
                frame = parse(line)
                if frame is None:
                    continue
                time_s, _, can_id, _, data = frame
                if not (0 <= can_id <= MAX_ID and len(data) <= 64 and abs(time_s) < MAX_TIME_S):
                    raise ValueError
                if lines.unterminated and self.may_be_cut(frame, lengths.get(can_id & 0xFFFF, 0)):
                    raise ValueError
            except (ValueError, LookupError):
                self.unread.add(f"line {number}, {line.strip()!r:.80}", number)
                if lines.unterminated:
                    self.notes.append("the file is cut off in its last line")
                continue
            lengths[can_id & 0xFFFF] = len(data)  # masked, to bound its size
            yield frame

    def since_origin(self, epoch_s: float) -> float:
        """For logs that stamp each frame with an absolute time."""
        if self._origin_s is None:
            self.start = start_at(epoch_s)
            self._origin_s = self.start.epoch_s if self.start else 0.0
        return epoch_s - self._origin_s


def payload(words: list[str], length: int, base: int = 16) -> bytes:
    """The first `length` words as bytes."""
    if base == 16:
        data = bytes.fromhex(" ".join(words[:length]))
    else:
        data = bytes(map(int, words[:length]))
    if len(data) != length:
        raise ValueError
    return data


def flags_of(can_id: int, data: bytes, extended: bool) -> int:
    return (EXTENDED if extended or can_id > 0x7FF else 0) | (FD if len(data) > 8 else 0)
