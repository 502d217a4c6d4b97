"""What the faults of the bus and its nodes do to the frames that the controller sees."""

from dbc.frame import BUS_OFF_ERROR_CLASS, ERROR, Frame
from sim_stubs.devices import dynamometer, ecu, gas_panel, pedal, thermocouples, xcp
from sim_stubs.devices.protected import StatusSender

_DYNO_IDS, _ECU_IDS = {dynamometer.STATUS_ID}, {ecu.STATUS_ID, ecu.SENSORS_ID, ecu.SPEED_ID}
_REPEATED_IDS = {
    "frozen-counter": _DYNO_IDS,
    "gateway-repeats": {*_DYNO_IDS, *_ECU_IDS, gas_panel.STATUS_ID},
}
_UNHEARD_IDS = {
    "dyno-unplugged": {dynamometer.COMMAND_ID},
    "ecu-unplugged": {ecu.COMMAND_ID, pedal.COMMAND_ID, xcp.COMMAND_ID},
}
_SILENCED_IDS = {
    "dyno-silent": _DYNO_IDS,
    "dyno-unplugged": _DYNO_IDS,
    "ecu-silent": _ECU_IDS,
    "ecu-unplugged": _ECU_IDS,
    "thermocouples-silent": set(range(thermocouples.FIRST_ID, thermocouples.SPARE_IDS.stop)),
}
_INVALID_COUNTER = 15  # so the dynamometer ignores the second sender


class Wiring:
    """`faults` is the cell's live set of the names of active faults."""

    def __init__(self, faults: set[str]) -> None:
        self._faults = faults
        self._bus_off_reported = False
        self._frozen: dict[int, bytes] = {}

    @property
    def connected(self) -> bool:
        return "can-silent" not in self._faults and "bus-off" not in self._faults

    def mend(self) -> None:
        """After a fault has ended, so that it can come again."""
        self._bus_off_reported &= "bus-off" in self._faults
        if self._faults.isdisjoint(_REPEATED_IDS):
            self._frozen.clear()

    def delivers(self, can_id: int) -> bool:
        """Whether a frame from the controller reaches its device."""
        return self.connected and self.is_plugged(can_id)

    def is_plugged(self, can_id: int) -> bool:
        faults = self._faults
        return not faults or not any(can_id in _UNHEARD_IDS.get(name, ()) for name in faults)

    def carry(self, frames: list[Frame], now_s: float) -> list[Frame]:
        if not self._faults:
            return frames
        if "bus-off" in self._faults and not self._bus_off_reported:
            self._bus_off_reported = True
            return [Frame(now_s, 0, BUS_OFF_ERROR_CLASS, ERROR, bytes(8))]
        if not self.connected:
            return []
        silenced = {i for name in self._faults for i in _SILENCED_IDS.get(name, ())}
        frames = [self._damaged(frame) for frame in frames if frame.can_id not in silenced]
        if "second-sender" in self._faults:
            rival = StatusSender(dynamometer.COMMAND_ID, counter=_INVALID_COUNTER)
            frames.append(rival.frame(now_s, 0, 0))
        return frames

    def _damaged(self, frame: Frame) -> Frame:
        data, from_dyno = frame.data, frame.can_id in _DYNO_IDS
        if any(frame.can_id in _REPEATED_IDS.get(name, ()) for name in self._faults):
            data = self._frozen.setdefault(frame.can_id, data)
        if (from_dyno or frame.can_id in _ECU_IDS) and "bad-crc" in self._faults:
            data = bytes((data[0] ^ 0x5A,)) + data[1:]
        if from_dyno and "short-frames" in self._faults:
            data = data[:3]
        return frame if data is frame.data else frame._replace(data=data)
