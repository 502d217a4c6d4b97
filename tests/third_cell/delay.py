"""A dead time, in whole steps."""

from collections import deque


class Delay:
    def __init__(self, steps, at_first=0.0):
        self._waiting = deque([at_first] * steps)

    def passed(self, value):
        self._waiting.append(value)
        return self._waiting.popleft()
