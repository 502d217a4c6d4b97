"""An engine operating point, and where its exhaust is sampled."""

import math
from enum import IntEnum
from typing import NamedTuple, TypeVar

from policy.model.arrays import Floats

Numbers = TypeVar("Numbers", float, Floats)
ALIKE = (500.0, 1.5, 5.0)  # these differences in rpm, bar and degrees count the same


class Point(NamedTuple):
    speed_rpm: float
    bmep_bar: float
    spark_deg: float  # before top dead centre

    def __str__(self) -> str:
        return f"{self.speed_rpm:.0f} rpm, {self.bmep_bar:.3g} bar, {self.spark_deg:.3g}°"


class SamplePosition(IntEnum):
    """Where the analyzer draws its gas. The paper sampled at the first three."""

    ENGINE_OUT = 0
    MID = 1  # behind the first monolith's central channel
    OUT = 2  # behind the last monolith's central channel
    TAILPIPE = 3  # all channels, mixed


def torque_nm_per_bar(displacement_l: float) -> float:
    """For a four-stroke engine."""
    return 100 * displacement_l / (4 * math.pi)


def power_kw(speed_rpm: Numbers, bmep_bar: Numbers | float, displacement_l: float) -> Numbers:
    """For a four-stroke engine."""
    return speed_rpm * bmep_bar * displacement_l / 1200
