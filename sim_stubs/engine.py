"""The engine: its map turns an operating point into the gas that meets the catalyst."""

import numpy as np

from policy.model.engine_map import EngineMap, Exhaust
from policy.model.point import Point
from sim_stubs.settings import CellSettings

LOWEST_FIRING_RPM = 150.0

_CLOSED_THROTTLE_FILLING = 0.15
_INTAKE_AIR_G_L, _NORMAL_AIR_G_L = 1.18, 1.293
_OVERHEAT_K_S, _OVERHEAT_MOST_K = 80.0, 600.0


class Engine:
    """`exhaust` is what entered the catalyst during the last step, auxiliary air included."""

    def __init__(
        self,
        engine_map: EngineMap,
        ambient_c: float,
        settings: CellSettings,
        rng: np.random.Generator,
    ) -> None:
        self._map, self._ambient_c = engine_map, ambient_c
        self._pumped_g_s_per_rpm = (
            _CLOSED_THROTTLE_FILLING * settings.displacement_l / 120 * _INTAKE_AIR_G_L
        )
        self.exhaust_offset_k = settings.exhaust_offset_k
        self.exhaust_offset_k += settings.exhaust_spread_k * rng.uniform(-1, 1)
        self._overheat_k = 0.0
        self.overheating = False
        self.exhaust = Exhaust.air(0.0, ambient_c)
        self.fuel_g_s = self.fuel_g = 0.0
        self._looked_up = Point(0.0, 0.0, 0.0)
        self._mapped = engine_map.at(self._looked_up)  # builds the map's spline now

    def advance(self, duration_s: float, point: Point, firing: bool, air_l_min: float) -> None:
        air_g_s = air_l_min / 60 * _NORMAL_AIR_G_L
        if not firing:
            pumped_g_s = self._pumped_g_s_per_rpm * point.speed_rpm
            self.exhaust, self.fuel_g_s = Exhaust.air(pumped_g_s + air_g_s, self._ambient_c), 0.0
            return
        if point != self._looked_up:
            self._looked_up, self._mapped = point, self._map.at(point)
        if self.overheating:
            self._overheat_k = min(self._overheat_k + _OVERHEAT_K_S * duration_s, _OVERHEAT_MOST_K)
        self.fuel_g_s = self._mapped.fuel_g_s
        self.fuel_g += self.fuel_g_s * duration_s
        self.exhaust = self._mixed(self._mapped, air_g_s)

    def _mixed(self, burnt: Exhaust, air_g_s: float) -> Exhaust:
        flow_g_s = burnt.flow_g_s + air_g_s
        share = burnt.flow_g_s / flow_g_s if air_g_s else 1.0
        burnt_c = burnt.temperature_c + self.exhaust_offset_k + self._overheat_k
        return Exhaust(
            flow_g_s,
            burnt.bsfc_g_kwh,
            share * burnt.co_ppm,
            share * burnt.nox_ppm,
            share * burnt.thc_ppm,
            share * burnt_c + (1 - share) * self._ambient_c,
            burnt.profile_time,
        )
