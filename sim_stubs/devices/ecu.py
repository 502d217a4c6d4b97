"""The engine control unit: fuel, spark, and the engine's own sensors."""

from collections.abc import Sequence

from dbc.frame import Frame
from policy.model.engine_map import Exhaust
from policy.model.envelope import Envelope
from sim_stubs.devices.protected import SIGNED, CommandReceiver, StatusSender, signed
from sim_stubs.devices.transducers import Signal
from sim_stubs.devices.xcp import XcpSlave
from sim_stubs.physics.engine import Engine
from sim_stubs.physics.lag import lagged
from sim_stubs.settings import CellSettings

COMMAND_ID, STATUS_ID, SENSORS_ID, SPEED_ID = 0x120, 0x121, 0x122, 0x123

_DEG_PER_BIT, _RPM_PER_BIT = 0.05, 0.25
_KNOCK_FROM_BAR, _KNOCK_FULLY_BAR = 4.0, 6.0
_TORQUE_LOST_PER_DEG = 0.008
_LAMBDA_LAG_S, _LAMBDA_NOISE, _LAMBDA_OF_AIR = 0.1, 0.001, 16.0


class Ecu:
    def __init__(self, envelope: Envelope, exhaust_c: float, settings: CellSettings) -> None:
        self._envelope, self._settings = envelope, settings
        watchdog_s = settings.timeout_s(settings.ecu_watchdog_s)
        self.commands = CommandReceiver(watchdog_s, self._take, self._lapse)
        self._status, self._sensors = StatusSender(STATUS_ID, SIGNED), StatusSender(SENSORS_ID)
        self._speed = StatusSender(SPEED_ID)
        self._commanded_spark_deg: float | None = None
        self._exhaust_sensor_c, self._oil_bar = exhaust_c, 0.0
        self._fuel_per_air = 0.0  # one over lambda, as a wideband sensor has it
        self.xcp, self.fuel_flow = XcpSlave(), Signal()
        self.spark_deg = envelope.spark_range(0.0, 0.0)[1]
        self._takes_fuel = settings.takes != "spark"
        self.fuel_enabled = settings.idling
        self.knock_retard_deg = settings.knock_retard_deg
        self.under_command = self.watchdog = False
        self.spark_stuck = self.oil_lost = self.powered_down = False

    @property
    def spark_override_deg(self) -> float | None:
        over_xcp = self.xcp.spark_override_deg
        return self._commanded_spark_deg if over_xcp is None else over_xcp

    def _take(self, flags: int, spark: int, *_: float) -> None:
        self.under_command = True
        if self._takes_fuel:
            self.switch_fuel(bool(flags & 1))
        obeyed = flags & 2 and not self.watchdog
        self._commanded_spark_deg = signed(spark) * _DEG_PER_BIT if obeyed else None

    def switch_fuel(self, on: bool) -> None:
        self.watchdog &= on
        self.fuel_enabled = on and not self.watchdog and not self.powered_down

    def _lapse(self) -> None:
        self._commanded_spark_deg = None
        if self._takes_fuel:
            self.watchdog |= self.fuel_enabled
            self.fuel_enabled = False

    def advance_spark(self, duration_s: float, speed_rpm: float, bmep_bar: float) -> None:
        if self.spark_stuck:
            return
        target_deg = self.spark_override_deg
        if target_deg is None:
            target_deg = self._envelope.spark_range(speed_rpm, bmep_bar)[1]
        if self.knock_retard_deg:
            knocking = (bmep_bar - _KNOCK_FROM_BAR) / (_KNOCK_FULLY_BAR - _KNOCK_FROM_BAR)
            target_deg -= self.knock_retard_deg * min(max(knocking, 0.0), 1.0)
        self.spark_deg = lagged(self.spark_deg, target_deg, duration_s, self._settings.spark_lag_s)

    def spark_efficiency(self, speed_rpm: float, bmep_bar: float) -> float:
        """The share of the torque at the most advanced tested spark that the present one gives."""
        retard_deg = self._envelope.spark_range(speed_rpm, bmep_bar)[1] - self.spark_deg
        return min(max(1 - _TORQUE_LOST_PER_DEG * retard_deg, 0.3), 1.0)

    def advance_sensors(
        self, duration_s: float, speed_rpm: float, exhaust: Exhaust, exhaust_c: float
    ) -> None:
        mixture = bool(exhaust.bsfc_g_kwh) / (exhaust.excess_air or 1.0)
        self._fuel_per_air = lagged(self._fuel_per_air, mixture, duration_s, _LAMBDA_LAG_S)
        lag_s = self._settings.exhaust_sensor_lag_s
        self._exhaust_sensor_c = lagged(self._exhaust_sensor_c, exhaust_c, duration_s, lag_s)
        oil_bar = 0.0 if self.oil_lost else min(speed_rpm / 400, 2 + speed_rpm / 2000, 4.5)
        self._oil_bar = lagged(self._oil_bar, oil_bar, duration_s, 0.2)

    def status(self, now_s: float, engine: Engine, noise: Sequence[float]) -> list[Frame]:
        """`noise` holds five standard normal draws."""
        settings, overridden = self._settings, self.spark_override_deg is not None
        fuel_g_s = engine.fuel_g_s * (1 + settings.flow_noise * noise[0])
        exhaust_g_s = engine.exhaust.flow_g_s * (1 + settings.flow_noise * noise[1])
        flags = engine.injecting | overridden << 1 | self.watchdog << 2
        flows = 1000 * self.fuel_flow.shown(fuel_g_s), 100 * exhaust_g_s
        exhaust_c = self._exhaust_sensor_c + settings.exhaust_sensor_noise_k * noise[2]
        sensors = (
            10 * (min(exhaust_c, 1400.0) + 100),
            10 * (engine.warmth.coolant_c + 0.1 * noise[3] + 100),
            100 * self._oil_bar * (1 + 0.005 * noise[4]),
        )
        status = self._status.frame(now_s, flags, self.spark_deg / _DEG_PER_BIT, *flows)
        return [status, self._sensors.frame(now_s, 0, *sensors)]

    def speed(self, now_s: float, speed_rpm: float, noise: Sequence[float]) -> list[Frame]:
        """`noise` is as for `status`, with three more."""
        if not self._settings.reports_engine_speed:
            return []
        speed_rpm += (speed_rpm > 0) * self._settings.speed_noise_rpm * noise[7]
        excess_air = 1 / max(self._fuel_per_air, 1 / _LAMBDA_OF_AIR) + _LAMBDA_NOISE * noise[3]
        return [self._speed.frame(now_s, 0, speed_rpm / _RPM_PER_BIT, 1000 * excess_air)]
