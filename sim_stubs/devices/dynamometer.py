"""The dynamometer: it holds the shaft's speed, and its load controller moves the throttle."""

import math

from dbc.frame import Frame
from sim_stubs.devices.protected import SIGNED, UNSIGNED, CommandReceiver, StatusSender, signed
from sim_stubs.devices.transducers import Signal, TorqueMeter
from sim_stubs.physics.engine import Engine
from sim_stubs.physics.lag import lag_share
from sim_stubs.physics.load_controller import LoadController
from sim_stubs.physics.shaft import RPM_PER_RAD_S, Shaft
from sim_stubs.physics.sizes import Sizes
from sim_stubs.settings import CellSettings

COMMAND_ID, STATUS_ID = 0x110, 0x111

_RPM_PER_BIT, _NM_PER_BIT = 0.25, 0.05
_CLOSED = -math.inf


class Dynamometer:
    def __init__(self, shaft: Shaft, settings: CellSettings, sizes: Sizes) -> None:
        self._shaft, self._settings = shaft, settings
        self._nm_per_bar, self._limit_nm = sizes.nm_per_bar, sizes.dyno_limit_nm
        watchdog = "none" if settings.takes == "spark" else settings.dyno_watchdog_s
        self.commands = CommandReceiver(settings.timeout_s(watchdog), self._take, self._lapse)
        self._status = StatusSender(STATUS_ID, UNSIGNED, SIGNED)
        self._load_controller = LoadController(settings)
        self._meter = TorqueMeter(shaft, settings, sizes.nm_per_bar)
        self.speed, self.torque = Signal(), Signal()
        self._speed_setpoint_rpm = self._load_setpoint_bar = self._felt_nm = 0.0
        self._throttle_bar = _CLOSED
        self.enabled = self.watchdog = False
        self.can_motor = settings.can_motor is not False
        self.stuck = self.powerless = self.tripped = False

    @property
    def holding(self) -> bool:
        return self.enabled and not self.powerless and not self._shaft.broken

    def stick(self, load_bar: float) -> None:
        """The setpoints become the present speed and this load."""
        self._speed_setpoint_rpm = self._shaft.dyno_rpm * self.speed.scale
        self._load_setpoint_bar = load_bar

    def _take(self, flags: int, speed: int, torque: int, _: float) -> None:
        load_bar = signed(torque) * _NM_PER_BIT / self._nm_per_bar
        self.obey(bool(flags & 1), speed * _RPM_PER_BIT, load_bar)

    def obey(self, enable: bool, speed_rpm: float, load_bar: float) -> None:
        self.watchdog &= enable
        self.enabled = enable and not self.watchdog and not self.tripped
        if not self.stuck:
            self._speed_setpoint_rpm, self._load_setpoint_bar = speed_rpm, load_bar

    def _lapse(self) -> None:
        if self.enabled:
            self.enabled, self.watchdog = False, True

    def throttle_demand_bar(self, duration_s: float, engine: Engine) -> float:
        """Where the throttle is sent, as the load that a sound engine would make there."""
        if self.enabled:
            # While it holds the shaft, the controller allows for the engine's inertia.
            shaft_bar = self._shaft.torque_nm / self._nm_per_bar
            measured_bar = engine.bmep_bar if self.holding else shaft_bar
            self._throttle_bar = self._load_controller.demand_bar(
                duration_s, self._load_setpoint_bar, measured_bar, engine.awaits_boost
            )
        elif self._settings.throttle_closes_on_release or not self._shaft.engine_rpm:
            self._throttle_bar = _CLOSED
        return self._throttle_bar

    def turn(self, duration_s: float, engine_nm: float) -> None:
        braking_nm = self._braking_nm(duration_s, engine_nm)
        self._shaft.turn(duration_s, engine_nm, braking_nm)
        self._meter.advance(duration_s, braking_nm)

    def _braking_nm(self, duration_s: float, engine_nm: float) -> float:
        """It balances the torque that it has felt so far, and adds what corrects the speed."""
        shaft, settings = self._shaft, self._settings
        driving_nm = 0.0 if shaft.broken else engine_nm
        self._felt_nm += (driving_nm - self._felt_nm) * lag_share(
            duration_s, settings.dyno_response_s
        )
        if not self.enabled or self.powerless or shaft.dyno_rpm + self._speed_setpoint_rpm < 1:
            return 0.0
        held_rpm = self._speed_setpoint_rpm / self.speed.scale
        excess_rad_s = (shaft.dyno_rpm - held_rpm) / RPM_PER_RAD_S
        slowing_rad_s2 = excess_rad_s * lag_share(duration_s, settings.speed_lag_s) / duration_s
        wanted_nm = self._felt_nm + shaft.inertia_at_dyno_kg_m2 * slowing_rad_s2
        return min(max(wanted_nm, -self._limit_nm * self.can_motor), self._limit_nm)

    def status(self, now_s: float, speed_noise: float, torque_noise: float) -> Frame:
        """The noise arguments are standard normal draws."""
        shaft, settings = self._shaft, self._settings
        speed_rpm = shaft.dyno_rpm + (shaft.dyno_rpm > 0) * settings.speed_noise_rpm * speed_noise
        torque_nm = self._meter.torque_nm() + settings.torque_noise_nm * torque_noise
        return self._status.frame(
            now_s,
            self.enabled | self.watchdog << 1,
            self.speed.shown(speed_rpm) / _RPM_PER_BIT,
            self.torque.shown(torque_nm) / _NM_PER_BIT,
        )
