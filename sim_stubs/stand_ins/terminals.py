"""The cell's signals by role, for the stubs of devices that are not on its CAN bus.

They are taken from the cell's own frames and put into them, so they have the same noise and faults.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from dbc.frame import Frame
from sim_stubs.devices import dynamometer, ecu, gas_panel, pedal, thermocouples
from sim_stubs.devices.protected import CommandReceiver, signed

_SILENT_AFTER_S = 0.25


class _Place(NamedTuple):
    can_id: int
    first_bit: int
    bits: int
    scale: float = 1.0
    offset: float = 0.0
    has_sign: bool = False


def _measured(bar_per_nm: float) -> dict[str, _Place]:
    return {
        "speed_rpm": _Place(dynamometer.STATUS_ID, 16, 16, 0.25),
        "bmep_bar": _Place(dynamometer.STATUS_ID, 32, 16, 0.05 * bar_per_nm, has_sign=True),
        "dyno_enabled": _Place(dynamometer.STATUS_ID, 12, 1),
        "dyno_watchdog": _Place(dynamometer.STATUS_ID, 13, 1),
        "fuel_on": _Place(ecu.STATUS_ID, 12, 1),
        "spark_overridden": _Place(ecu.STATUS_ID, 13, 1),
        "ecu_watchdog": _Place(ecu.STATUS_ID, 14, 1),
        "spark_deg": _Place(ecu.STATUS_ID, 16, 16, 0.05, has_sign=True),
        "fuel_g_s": _Place(ecu.STATUS_ID, 32, 16, 0.001),
        "exhaust_g_s": _Place(ecu.STATUS_ID, 48, 16, 0.01),
        "exhaust_temp_c": _Place(ecu.SENSORS_ID, 16, 16, 0.1, -100),
        "coolant_c": _Place(ecu.SENSORS_ID, 32, 16, 0.1, -100),
        "oil_bar": _Place(ecu.SENSORS_ID, 48, 16, 0.01),
        "engine_speed_rpm": _Place(ecu.SPEED_ID, 16, 16, 0.25),
        "lambda": _Place(ecu.SPEED_ID, 32, 16, 0.001),
        "sample_position": _Place(gas_panel.STATUS_ID, 12, 2),
        "aux_air_l_min": _Place(gas_panel.STATUS_ID, 16, 16),
    }


def _commanded(bar_per_nm: float) -> dict[str, _Place]:
    return {
        "dyno_enable": _Place(dynamometer.COMMAND_ID, 12, 1),
        "speed_rpm": _Place(dynamometer.COMMAND_ID, 16, 16, 0.25),
        "bmep_bar": _Place(dynamometer.COMMAND_ID, 32, 16, 0.05 * bar_per_nm),
        "fuel_on": _Place(ecu.COMMAND_ID, 12, 1),
        "spark_override": _Place(ecu.COMMAND_ID, 13, 1),
        "spark_deg": _Place(ecu.COMMAND_ID, 16, 16, 0.05),
        "starter": _Place(pedal.COMMAND_ID, 12, 1),
        "pedal_pct": _Place(pedal.COMMAND_ID, 16, 16, 0.01),
        "sample_position": _Place(gas_panel.COMMAND_ID, 12, 2),
        "aux_air_l_min": _Place(gas_panel.COMMAND_ID, 16, 16),
    }


class Terminals:
    """What is written here stays, and takes the place of that role in the frames from the bus."""

    def __init__(
        self,
        nm_per_bar: float,
        sensor_inputs: Mapping[str, int],
        receivers: Mapping[int, CommandReceiver],
        deliver: Callable[[int, float], bool],
    ) -> None:
        self._measured, self._commanded = _measured(1 / nm_per_bar), _commanded(1 / nm_per_bar)
        self._sensors = {
            name: _Place(thermocouples.FIRST_ID + n // 4, 16 * (n % 4), 14, 0.1, -100)
            for name, n in sensor_inputs.items()
        }
        self.gases: dict[str, Callable[[], float | None]] = {}
        self._receivers, self._deliver = receivers, deliver
        self._frames: dict[int, Frame] = {}
        self._now_s = 0.0

    def has(self, role: str) -> bool:
        return role in self._measured or role in self._sensors or role in self.gases

    def hear(self, frames: Sequence[Frame], now_s: float) -> None:
        self._now_s = now_s
        for frame in frames:
            if len(frame.data) == 8:
                self._frames[frame.can_id] = frame

    def read(self, role: str) -> float | None:
        """None while its device is silent, and NaN for an open thermocouple."""
        if role in self.gases:
            return self.gases[role]()
        place = self._measured.get(role) or self._sensors[role]
        if role == "engine_speed_rpm" and place.can_id not in self._frames:
            place = self._measured["speed_rpm"]
        frame = self._frames.get(place.can_id)
        if frame is None or self._now_s - frame.time_s > _SILENT_AFTER_S:
            return None
        payload = int.from_bytes(frame.data, "little") >> place.first_bit
        if role in self._sensors and payload >> 14 & 3:
            return math.nan
        word = payload & (1 << place.bits) - 1
        return (signed(word) if place.has_sign else word) * place.scale + place.offset

    def write(self, given: Iterable[Mapping[str, float]], now_s: float) -> bool:
        """Values by role. False where a device is out of reach."""
        ids = set()
        for role, value in (pair for values in given for pair in values.items()):
            if place := self._commanded.get(role):
                word = round(value / place.scale)
                self._receivers[place.can_id].wire(place.first_bit, place.bits, word)
                ids.add(place.can_id)
        reached = [self._deliver(can_id, now_s) for can_id in sorted(ids)]
        return all(reached)
