"""The metal between engine and catalyst, which takes the first heat of the exhaust."""

import math
from dataclasses import dataclass

from policy.model.parameters import Wall

_SECTIONS = (0.4, 0.6)  # of a wall's heat capacity: a light manifold, and heavier parts behind it


@dataclass
class Section:
    """One mass. Its transfer inside holds at 20 g/s."""

    capacity_j_k: float
    inside_w_k: float
    outside_w_k: float
    rise_k: float  # as all temperatures here, above the surroundings
    gas_j_g_k: float

    def carry(self, flow_g_s: float, gas_k: float, duration_s: float) -> float:
        """The gas that leaves. The step is implicit, and so stable for the thinnest wall."""
        touching, taken_w_k = self._transfer(flow_g_s)
        gained_j = self.capacity_j_k * self.rise_k + duration_s * taken_w_k * gas_k
        self.rise_k = gained_j / (self.capacity_j_k + duration_s * (taken_w_k + self.outside_w_k))
        return gas_k - touching * (gas_k - self.rise_k)

    def steady_share(self, flow_g_s: float) -> float:
        """What the gas keeps of its heat once this is warm."""
        touching, taken_w_k = self._transfer(flow_g_s)
        return 1 - touching * self.outside_w_k / (taken_w_k + self.outside_w_k + 1e-12)

    def _transfer(self, flow_g_s: float) -> tuple[float, float]:
        gas_w_k = self.gas_j_g_k * flow_g_s
        inside_w_k = self.inside_w_k * math.pow(flow_g_s / 20, 0.8)
        touching = -math.expm1(-inside_w_k / gas_w_k) if gas_w_k else 1.0
        return touching, touching * gas_w_k


class Walls:
    """The catalyst file's wall in two sections, and then the cell's own pipe, as far as they exist.

    `sensed_c` is the gas at the exhaust's thermocouple.
    """

    def __init__(
        self, wall: Wall | None, pipe_j_k: float, start_c: float, ambient_c: float, gas_j_g_k: float
    ) -> None:
        self._ambient_c, alike = ambient_c, (start_c - ambient_c, gas_j_g_k)
        self.sections = [
            Section(
                part * wall.heat_capacity_j_k, wall.inside_w_k / 2, wall.outside_w_k / 2, *alike
            )
            for part in _SECTIONS
            if wall
        ]
        self._before_sensor = self.sections[:] if wall and wall.sensor == "behind" else []
        if pipe_j_k:  # about 0.5 m of 50 mm pipe in pulsating flow
            self.sections.append(Section(pipe_j_k, 6.0, 1.5, *alike))
        self._after_sensor = self.sections[len(self._before_sensor) :]
        self.sensed_c = start_c if self._before_sensor else ambient_c

    def carry(self, flow_g_s: float, mapped_c: float, duration_s: float) -> float:
        """The gas that reaches the brick. `mapped_c` is the sensor's reading once all is warm."""
        gas_k = mapped_c - self._ambient_c
        for section in self._before_sensor:
            gas_k /= max(section.steady_share(flow_g_s), 0.1)
        for section in self._before_sensor:
            gas_k = section.carry(flow_g_s, gas_k, duration_s)
        self.sensed_c = self._ambient_c + gas_k
        for section in self._after_sensor:
            gas_k = section.carry(flow_g_s, gas_k, duration_s)
        return self._ambient_c + gas_k
