"""The gas panel: the auxiliary air valve, and the valves that choose the analyzer's sample."""

from dbc.frame import Frame
from policy.model.catalyst import SamplePosition
from sim_stubs.devices.protected import CommandReceiver, StatusSender
from sim_stubs.physics.lag import lagged
from sim_stubs.settings import CellSettings

COMMAND_ID, STATUS_ID = 0x130, 0x131

_MOST_AIR_L_MIN, _STUCK_AIR_L_MIN = 2000.0, 1000.0


class GasPanel:
    def __init__(self, settings: CellSettings) -> None:
        self._lag_s = settings.air_lag_s
        watchdog_s = settings.timeout_s(settings.gas_watchdog_s)
        self.commands = CommandReceiver(watchdog_s, self._take, self._lapse)
        self._status = StatusSender(STATUS_ID)
        self.air_setpoint_l_min = self.air_l_min = 0.0
        self.position: int = SamplePosition.TAILPIPE
        self.stuck_open = False

    def _take(self, flags: int, air_l_min: int, *_: float) -> None:
        self.position, self.air_setpoint_l_min = flags & 3, min(air_l_min, _MOST_AIR_L_MIN)

    def _lapse(self) -> None:
        self.air_setpoint_l_min = 0.0

    def advance(self, duration_s: float) -> None:
        target = _STUCK_AIR_L_MIN if self.stuck_open else self.air_setpoint_l_min
        self.air_l_min = lagged(self.air_l_min, target, duration_s, self._lag_s)
        if not target and self.air_l_min < 5:  # the valve seats
            self.air_l_min = 0.0

    def status(self, now_s: float) -> Frame:
        return self._status.frame(now_s, self.position, self.air_l_min)
