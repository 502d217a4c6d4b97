"""The dynamometer: it holds the shaft's speed, and its torque setpoint sets the engine's load."""

from dbc.frame import Frame
from policy.model.point import torque_nm_per_bar
from sim_stubs.lag import lagged
from sim_stubs.protected import (
    CommandReceiver,
    Fields,
    StatusSender,
    signed,
    signed_word,
    unsigned_word,
)
from sim_stubs.settings import CellSettings

COMMAND_ID, STATUS_ID = 0x110, 0x111

_RPM_PER_BIT, _NM_PER_BIT = 0.25, 0.05
_MOTORING_BAR = -0.5
_COASTING_RPM_S = 600.0
_RUNAWAY_RPM_S, _VALVE_FLOAT_RPM = 2000.0, 7500.0


class Dynamometer:
    def __init__(self, settings: CellSettings) -> None:
        self._settings = settings
        self._nm_per_bar = torque_nm_per_bar(settings.displacement_l)
        self._commands, self._status = CommandReceiver(settings.watchdog_s), StatusSender(STATUS_ID)
        self._speed_setpoint_rpm = self._load_setpoint_bar = 0.0
        self.speed_rpm = self.bmep_bar = 0.0
        self.enabled = self.watchdog = False
        self.stuck = self.lost_shaft = False

    def receive(self, frame: Frame) -> None:
        if command := self._commands.accept(frame):
            enable = bool(command.flags & 1)
            self.watchdog &= enable
            self.enabled = enable and not self.watchdog
            self._speed_setpoint_rpm = command.first * _RPM_PER_BIT
            self._load_setpoint_bar = signed(command.second) * _NM_PER_BIT / self._nm_per_bar

    def supervise(self, now_s: float) -> None:
        if self.enabled and self._commands.timed_out(now_s):
            self.enabled, self.watchdog = False, True

    def advance(self, duration_s: float, firing: bool) -> None:
        held = self.enabled and not self.lost_shaft
        if held and self.stuck and firing:
            return
        if self.lost_shaft and firing:
            self.speed_rpm = min(self.speed_rpm + _RUNAWAY_RPM_S * duration_s, _VALVE_FLOAT_RPM)
        elif not held:
            self.speed_rpm = max(self.speed_rpm - _COASTING_RPM_S * duration_s, 0.0)
        elif not self.stuck:
            lag_s = self._settings.speed_lag_s
            self.speed_rpm = lagged(self.speed_rpm, self._speed_setpoint_rpm, duration_s, lag_s)
        load_bar = self._reachable_load_bar(firing)
        self.bmep_bar = lagged(self.bmep_bar, load_bar, duration_s, self._settings.load_lag_s)

    def status(self, now_s: float, speed_noise: float, torque_noise: float) -> Frame:
        """The noise arguments are standard normal draws."""
        turning = self.speed_rpm > 0
        speed_rpm = self.speed_rpm + turning * self._settings.speed_noise_rpm * speed_noise
        torque_nm = self.bmep_bar * self._nm_per_bar + self._settings.torque_noise_nm * torque_noise
        fields = Fields(
            self.enabled | self.watchdog << 1,
            unsigned_word(speed_rpm / _RPM_PER_BIT),
            signed_word(torque_nm / _NM_PER_BIT),
        )
        return self._status.frame(now_s, fields)

    def _reachable_load_bar(self, firing: bool) -> float:
        if not self.enabled:
            return 0.0
        if firing:
            return max(self._load_setpoint_bar, _MOTORING_BAR)
        return _MOTORING_BAR * min(self.speed_rpm / 500, 1.0)
