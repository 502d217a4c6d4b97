"""The pedal and the starter of a cell that takes them. The controller never sees this pedal map."""

import math
from collections import deque

from sim_stubs.devices.protected import CommandReceiver
from sim_stubs.settings import CellSettings

COMMAND_ID = 0x124

_PCT_PER_BIT = 0.01
_SLACK_S = 0.03  # a live host's frames are not on the cell's beat
_MOST_WAITING = 1000


class Pedal:
    def __init__(self, settings: CellSettings) -> None:
        self._settings = settings
        watchdog_s = settings.timeout_s(settings.ecu_watchdog_s)
        self.commands = CommandReceiver(watchdog_s, self._take, self._lapse)
        self._waiting: deque[tuple[float, float]] = deque(maxlen=_MOST_WAITING)
        self.position_pct, self.starter = 0.0, False

    def _take(self, flags: int, pedal: int, _: int, now_s: float) -> None:
        self.starter = bool(flags & 1)
        due_s = now_s + self._settings.pedal_delay_s - _SLACK_S
        self._waiting.append((due_s, min(pedal * _PCT_PER_BIT, 100.0)))

    def _lapse(self) -> None:
        self._waiting.clear()
        self.position_pct, self.starter = 0.0, False

    def throttle(self, now_s: float, speed_rpm: float) -> float:
        """From 0, closed, to 1."""
        settings = self._settings
        while self._waiting and self._waiting[0][0] <= now_s:
            self.position_pct = self._waiting.popleft()[1]
        travel_pct = settings.pedal_full_load_pct - settings.pedal_dead_band_pct
        travel = min(max((self.position_pct - settings.pedal_dead_band_pct) / travel_pct, 0.0), 1.0)
        by_speed = math.pow(max(speed_rpm, 500.0) / 2000, settings.pedal_speed_effect)
        return travel / (travel + settings.pedal_curvature * by_speed * (1 - travel))
