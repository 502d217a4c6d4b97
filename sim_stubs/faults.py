"""The faults that can be injected, and how they are written on a command line."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from policy.model.thermocouples import FRONT_SENSOR, THERMOCOUPLES

# Each lasts from its time to the end of the run.
FAULTS = {
    "thermocouple-open": "the module flags the input as open",
    "thermocouple-stuck": "the reading freezes",
    "thermocouple-drift": "the reading drifts up by 5 K/s",
    "thermocouple-spike": "about one reading in ten is off by 100 to 400 K",
    "thermocouple-floating": "the input reads about 1,115 °C, with no flag",
    "thermocouples-silent": "all thermocouple frames stop",
    "analyzer-unplugged": "the serial port disappears",
    "analyzer-garbage": "replies are cut short, garbled or endless",
    "analyzer-silent": "the port stays but nothing answers",
    "can-silent": "the cable is pulled: no frame passes either way",
    "bus-off": "a bus-off error frame, and then no frame passes either way",
    "bad-crc": "the dynamometer's and the ECU's frames carry a wrong CRC",
    "frozen-counter": "the dynamometer repeats its last frame",
    "short-frames": "the dynamometer's frames have 3 bytes of 8",
    "second-sender": "another node sends on the dynamometer's command id",
    "dyno-silent": "the dynamometer stops reporting but still obeys",
    "dyno-stuck": "speed and load stay where they are while the dynamometer is enabled",
    "ecu-silent": "the ECU stops reporting and answering XCP, but still obeys CAN commands",
    "spark-stuck": "the spark stays where it is",
    "air-stuck-open": "the auxiliary air valve opens by itself",
    "oil-pressure": "the oil pressure collapses",
    "overspeed": "the dynamometer loses the shaft: +2,000 rpm/s while fuel is on",
    "overtemperature": "fuel burns in the catalyst: +120 K/s while fuel is on",
    "disk-full": "the recorder's disk fills up; the cell itself is sound",
}


class FaultError(ValueError):
    """A fault that cannot be injected."""


class Fault(NamedTuple):
    name: str
    at_s: float  # from the first time that fuel comes on
    sensor: str = FRONT_SENSOR

    @property
    def on_one_sensor(self) -> bool:
        return self.name.startswith("thermocouple-")

    def __str__(self) -> str:
        sensor = f":{self.sensor}" if self.on_one_sensor else ""
        return f"{self.name}{sensor}@{self.at_s:g}"


def parse_fault(text: str) -> Fault:
    """NAME@SEC, or NAME:SENSOR@SEC for the faults of one thermocouple."""
    what, at, when = text.partition("@")
    name, colon, sensor = (part.strip() for part in what.partition(":"))
    name, sensor = name.lower().replace("_", "-"), sensor.upper()
    if name not in FAULTS:
        raise FaultError(f"there is no fault {name!r}. {_suggestion(name, FAULTS)}")
    if not at:
        raise FaultError(f"{text!r} has no time: write {what.strip()}@SEC, counted from fuel on")
    fault = Fault(name, _seconds(when), sensor if colon else FRONT_SENSOR)
    if colon and not fault.on_one_sensor:
        raise FaultError(f"{name} takes no sensor: write {name}@{fault.at_s:g}")
    if fault.sensor not in THERMOCOUPLES:
        raise FaultError(f"there is no sensor {sensor!r}. {_suggestion(sensor, THERMOCOUPLES)}")
    return fault


def _seconds(text: str) -> float:
    try:
        seconds = float(text.strip().removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise FaultError(f"the time after @ must be 0 or more seconds, not {text!r}")
    return seconds


def _suggestion(word: str, known: Iterable[str]) -> str:
    near = get_close_matches(word, list(known))
    return f"Did you mean {' or '.join(near)}?" if near else f"Choose from {', '.join(known)}."
