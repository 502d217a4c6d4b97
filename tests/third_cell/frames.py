"""The stand's CAN frames: three little-endian 16-bit signals and a counter, and their DBC."""

import struct
from typing import NamedTuple

DYNO_DEMAND, ECU_DEMAND, LOAD_DEMAND = 0x201, 0x202, 0x203
DYNO_STATE, ECU_STATE, ECU_SLOW, PYRO = 0x301, 0x302, 0x303, 0x304
_MOST_COUNTS = 32000


class Signal(NamedTuple):
    name: str
    scale: float = 1
    unit: str = ""


_MESSAGES = {
    DYNO_DEMAND: ("DynoCmd", [Signal("Hold"), Signal("Target", 0.5, "rpm")]),
    ECU_DEMAND: ("EcuCmd", [Signal("Inject"), Signal("Override"), Signal("Angle", 0.1, "deg")]),
    LOAD_DEMAND: (
        "LoadCmd",
        [Signal("Load", 0.1, "Nm"), Signal("Pedal", 0.01, "%"), Signal("Starter")],
    ),
    DYNO_STATE: (
        "Dyno",
        [Signal("Shaft", 0.5, "rpm"), Signal("Torque", 0.1, "Nm"), Signal("Flags")],
    ),
    ECU_STATE: (
        "Ecu",
        [Signal("Injecting"), Signal("Ignition", 0.1, "deg"), Signal("Crank", 0.5, "rpm")],
    ),
    ECU_SLOW: (
        "Slow",
        [Signal("Fuel", 0.001, "g/s"), Signal("Coolant", 0.1, "degC"), Signal("EcuOut")],
    ),
    PYRO: ("Pyro", [Signal(f"K{number}", 0.1, "degC") for number in (1, 2, 3)]),
}
_DEMAND_FIELDS = {
    DYNO_DEMAND: ("hold", "target_rpm"),
    ECU_DEMAND: ("inject", "override", "angle_deg"),
    LOAD_DEMAND: ("load_nm", "pedal_pct", "starter"),
}


class Demand(NamedTuple):
    """All that the host asks for. The defaults are what a device does when it has timed out."""

    hold: float = 0
    target_rpm: float = 0
    inject: float = 0
    override: float = 0
    angle_deg: float = 0
    load_nm: float = 0
    pedal_pct: float = 0
    starter: float = 0

    def updated(self, can_id, data):
        counts = struct.unpack("<3h", data[:6])
        fields = zip(_DEMAND_FIELDS[can_id], _MESSAGES[can_id][1], counts, strict=False)
        return self._replace(**{field: count * signal.scale for field, signal, count in fields})


def packed(can_id, values, counter):
    signals = _MESSAGES[can_id][1]
    counts = (round(value / each.scale) for value, each in zip(values, signals, strict=True))
    clipped = (max(-_MOST_COUNTS, min(_MOST_COUNTS, count)) for count in counts)
    return struct.pack("<3hB", *clipped, counter % 256)


def dbc_text():
    lines = ['VERSION ""', "", "NS_ :", "", "BS_:", "", "BU_: Host Cell"]
    for can_id, (message, signals) in _MESSAGES.items():
        sender, receiver = ("Host", "Cell") if can_id in _DEMAND_FIELDS else ("Cell", "Host")
        lines += ["", f"BO_ {can_id} {message}: 7 {sender}"]
        for place, (name, scale, unit) in enumerate(signals):
            span = f"[{-_MOST_COUNTS * scale:g}|{_MOST_COUNTS * scale:g}]"
            lines.append(f' SG_ {name} : {16 * place}|16@1- ({scale},0) {span} "{unit}" {receiver}')
        lines.append(f' SG_ Alive : 48|8@1+ (1,0) [0|255] "" {receiver}')
    return "\n".join(lines) + "\n"
