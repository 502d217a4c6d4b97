"""Whoever runs the engine in a cell that takes only spark from lightoff."""

import math

from policy.model.envelope import Envelope
from sim_stubs.devices.dynamometer import Dynamometer
from sim_stubs.devices.ecu import Ecu
from sim_stubs.settings import CellSettings

_WAITS_S, _MOTORS_S, _LEAVES_AFTER_S = 3.0, 4.0, 2.0
_RPM_S, _BAR_S = 1000.0, 4.0


class Operator:
    """Starts the engine soon after lightoff begins to send, and stops it once that has ended."""

    def __init__(
        self, dynamometer: Dynamometer, ecu: Ecu, envelope: Envelope, settings: CellSettings
    ) -> None:
        self._dynamometer, self._ecu = dynamometer, ecu
        middle_rpm = envelope.speeds[len(envelope.speeds) // 2]
        usual = middle_rpm, sum(envelope.load_range(middle_rpm)) / 2
        self._speed_rpm, self._load_bar = settings.operator_holds or usual
        self.heard_s = -math.inf
        self._began_s: float | None = None

    def act(self, now_s: float) -> None:
        if now_s - self.heard_s > _LEAVES_AFTER_S:
            if self._began_s is not None:
                self._began_s = None
                self._switch_fuel(False)
                self._dynamometer.obey(True, 0.0, 0.0)
            return
        if self._began_s is None:
            self._began_s = now_s + _WAITS_S
        turning_s = now_s - self._began_s
        if turning_s > 0:
            fired_s = turning_s - max(_MOTORS_S, self._speed_rpm / _RPM_S + 2)
            speed_rpm = min(_RPM_S * turning_s, self._speed_rpm)
            load_bar = min(2 + _BAR_S * fired_s, self._load_bar) if fired_s > 0 else 0.0
            self._dynamometer.obey(True, speed_rpm, load_bar)
            self._switch_fuel(fired_s > 0)

    def _switch_fuel(self, on: bool) -> None:
        if not self._ecu.commands.hung:
            self._ecu.switch_fuel(on)
