"""The analyzer's serial line: AK telegrams in, and replies out once they are due.

AK has no checksum, so garbling leaves out what nothing could notice: a digit changed into another.
"""

import re
from collections import deque

import numpy as np

from sim_stubs.analyzers.analyzer import Analyzer

_STX, _ETX = b"\x02", b"\x03"
_TELEGRAM = re.compile(rb"\x02[^\x02]([^\x02\x03]{0,250})\x03")
_LONGEST_TELEGRAM = 253
_MOST_WAITING = 8  # further requests overflow the analyzer's buffer and are lost


class AkLine:
    def __init__(self, analyzer: Analyzer, rng: np.random.Generator) -> None:
        self.analyzer, self._rng = analyzer, rng
        self._unfinished = b""
        self._replies: deque[tuple[float, bytes]] = deque()
        self.silent, self.garbling, self.plugged = False, False, True

    def receive(self, data: bytes, now_s: float) -> None:
        if self.silent:
            return
        received = self._unfinished + data
        for telegram in _TELEGRAM.findall(received):
            if len(self._replies) < _MOST_WAITING:
                self._answer(telegram.decode("ascii", "replace"), now_s)
        self._unfinished = received.rpartition(_ETX)[2][-_LONGEST_TELEGRAM:]

    def take(self, now_s: float) -> bytes:
        due = b""
        while self._replies and self._replies[0][0] <= now_s + 1e-9:
            due += self._replies.popleft()[1]
        return b"" if self.silent else due

    def _answer(self, request: str, now_s: float) -> None:
        text, takes_s = self.analyzer.answer(request, now_s)
        reply = _STX + b" " + text.encode("ascii") + _ETX
        begins_s = max(now_s, self._replies[-1][0]) if self._replies else now_s
        self._replies.append((begins_s + takes_s, self._garbled(reply) if self.garbling else reply))

    def _garbled(self, reply: bytes) -> bytes:
        cut = int(self._rng.integers(1, len(reply) - 1))
        match self._rng.integers(4):
            case 0:
                return reply[:cut]
            case 1:
                return reply[:cut] + b"\xfe\x80\xff" + reply[cut + 1 :]
            case 2:
                return _STX + b"7" * 600
        return self._rng.bytes(len(reply))
