"""The engine: throttle and combustion make its torque, and its map the gas that leaves it."""

from functools import lru_cache

import numpy as np

from policy.model.engine_map import EngineMap, Exhaust
from policy.model.gas import MG_PER_G_OF_PURE_GAS, excess_air
from policy.model.point import Point
from sim_stubs.physics.lag import lag_share
from sim_stubs.physics.sizes import Sizes
from sim_stubs.physics.warmth import Warmth
from sim_stubs.settings import CellSettings

LOWEST_FIRING_RPM = 150.0

_SLACK_S = 1e-6
_CLOSED_THROTTLE_SHARE = 0.3  # of its friction, which a firing engine makes with no throttle
_IDLE_BAR_PER_RPM, _MOST_IDLE_BAR = 0.004, 1.5
_LIMITER_BAND_RPM = 150.0
_RUBBING_SHARE = 0.55  # of the friction; the rest does not depend on the oil
_SEIZING_BAR = 4.0
_LEAST_INDICATED_BAR = 0.5
_BOOST_NEAR_BAR = 0.1
_STARTER_BAR, _STARTER_FREE_RPM = 7.0, 350.0
_CLOSED_THROTTLE_FILLING, _FILLING_PER_BAR = 0.15, 0.075
_INTAKE_AIR_G_L, _NORMAL_AIR_G_L = 1.18, 1.293
_OVERHEAT_K_S, _OVERHEAT_MOST_K = 80.0, 600.0
_THC_G_PER_G_PPM = 1e-3 * (MG_PER_G_OF_PURE_GAS[2] * 1e-6)


class Engine:
    """`throttle_bar` is the load that the air in the cylinders gives if all of it burns, and
    `bmep_bar` the load that it does give. `exhaust` is the last step's, auxiliary air included.
    """

    def __init__(
        self,
        engine_map: EngineMap,
        ambient_c: float,
        warmth: Warmth,
        settings: CellSettings,
        sizes: Sizes,
        rng: np.random.Generator,
    ) -> None:
        self._ambient_c, self.warmth = ambient_c, warmth
        self._settings, self._sizes = settings, sizes
        self._swept_g_s_per_rpm = settings.displacement_l / 120 * _INTAKE_AIR_G_L
        self._closed_bar = (_CLOSED_THROTTLE_SHARE - 1) * settings.friction_bar
        self.exhaust_offset_k = settings.exhaust_offset_k
        self.exhaust_offset_k += settings.exhaust_spread_k * rng.uniform(-1, 1)
        self.misfire_share = settings.misfire_share
        self.jammed_at_bar: float | None = None
        self.overheating = self.seizing = self.cranking = self._limiting = False
        self.injecting = self.firing = self.has_run = self._synced = settings.idling
        self.awaits_boost = False
        self._cold_bar = 0.0  # the friction of cold oil, which the ECU makes up for with more air
        self._sync_s = self._unlit_s = self._boost_bar = 0.0
        self._enabled_s = np.inf if settings.idling else 0.0
        self._injected_s = self._burnt_s = self._overheat_k = 0.0
        self._demand_bar = self.throttle_bar = self.bmep_bar = 0.0
        self.exhaust = Exhaust.air(0.0, ambient_c)
        self.fuel_g_s = self.fuel_g = self.unburnt_g = self._raw_g_s = 0.0
        self._causes: tuple[object, ...] = ()  # of the exhaust
        self._mapped_at = lru_cache(1)(engine_map.at)
        self._mapped_at(Point(0.0, 0.0, 0.0))  # builds the map's spline now

    @property
    def throttle(self) -> float:
        """From 0, closed, to 1."""
        span_bar = self._sizes.full_load_bar - self._closed_bar
        return (self.throttle_bar - self._closed_bar) / span_bar

    def load_at(self, throttle: float, efficiency: float) -> float:
        """The load at a throttle from 0 to 1, of whose gain the spark leaves this share."""
        span_bar = self._sizes.full_load_bar - self._closed_bar
        return self._closed_bar + efficiency * throttle * span_bar

    def open_throttle(self, demand_bar: float) -> None:
        if self.jammed_at_bar is not None:
            demand_bar = self.jammed_at_bar
        self._demand_bar = min(max(demand_bar, self._closed_bar), self._sizes.full_load_bar)

    def turn(self, duration_s: float, speed_rpm: float, fuel_enabled: bool) -> float:
        """A short step at this speed. Returns the torque at the flywheel, in Nm."""
        settings, sizes = self._settings, self._sizes
        self._inject(duration_s, speed_rpm, fuel_enabled)
        self._limiting = speed_rpm > sizes.rev_limit_rpm - _LIMITER_BAND_RPM * self._limiting

        demand_bar = self._demand_bar
        if self.injecting:
            idle_bar = min(_IDLE_BAR_PER_RPM * (sizes.idle_rpm - speed_rpm), _MOST_IDLE_BAR)
            demand_bar = max(demand_bar, idle_bar)
        if settings.turbo_lag_s:
            demand_bar = self._boosted_bar(duration_s, demand_bar)
        self.throttle_bar += (demand_bar - self.throttle_bar) * lag_share(
            duration_s, settings.load_lag_s
        )

        drag_bar = settings.friction_bar + self._cold_bar
        if settings.pumping_bar and self.throttle_bar > 0:
            opening = min(self.throttle_bar / settings.boost_from_bar, 1.0)
            drag_bar -= min(settings.pumping_bar, drag_bar) * opening
        load_bar = -drag_bar - _SEIZING_BAR * self.seizing
        if self.injecting and not self._limiting:
            self._injected_s += duration_s
            if self.firing:
                burning = 1 - self.misfire_share
                self._burnt_s += burning * duration_s
                load_bar += burning * (self.throttle_bar + drag_bar)
        self.bmep_bar = load_bar if speed_rpm else 0.0
        if self.cranking:
            load_bar += (_STARTER_BAR + 2 * self._cold_bar) * max(
                1 - speed_rpm / _STARTER_FREE_RPM, 0.0
            )
        return load_bar * sizes.nm_per_bar

    def _inject(self, duration_s: float, speed_rpm: float, fuel_enabled: bool) -> None:
        settings, turning = self._settings, speed_rpm >= LOWEST_FIRING_RPM
        if not self._enabled_s:
            self._synced &= turning
            self._sync_s = 0.0 if self._synced else settings.sync_delay_s
            restart_s = settings.restart_delay_s if self.has_run else None
            self._unlit_s = settings.firing_delay_s if restart_s is None else restart_s
        self._enabled_s = self._enabled_s + duration_s if fuel_enabled and turning else 0.0
        injecting_s = self._enabled_s - self._sync_s - _SLACK_S
        self.injecting = injecting_s > 0
        self.firing = injecting_s > self._unlit_s and self.misfire_share < 1
        if self.firing:
            self.has_run = self._synced = True

    def _boosted_bar(self, duration_s: float, demand_bar: float) -> float:
        """As much of the demand as there is air for. Only burnt gas drives the turbine."""
        settings = self._settings
        wanted_bar = max(demand_bar - settings.boost_from_bar, 0.0)
        share = lag_share(duration_s, settings.turbo_lag_s)
        self._boost_bar += (wanted_bar * self.firing - self._boost_bar) * share
        self.awaits_boost = wanted_bar > self._boost_bar + _BOOST_NEAR_BAR
        return min(demand_bar, settings.boost_from_bar + self._boost_bar)

    def exhale(self, duration_s: float, point: tuple[float, ...], air_l_min: float) -> None:
        """Work out the exhaust of the short steps since the last call, which lasted so long."""
        injected = round(1e9 * self._injected_s / duration_s) / 1e9
        burnt = round(1e9 * self._burnt_s / duration_s) / 1e9
        self._injected_s = self._burnt_s = 0.0
        warmth = self.warmth
        warmth.advance(duration_s, self.fuel_g_s * burnt / self._settings.displacement_l)
        if self.overheating and injected:
            self._overheat_k = min(self._overheat_k + _OVERHEAT_K_S * duration_s, _OVERHEAT_MOST_K)
        causes = point, injected, burnt, air_l_min, warmth.rubbing, warmth.gases, self._overheat_k
        if causes != self._causes:
            self._causes = causes
            self._mix(Point(*point), injected, burnt, air_l_min)
        self.fuel_g += self.fuel_g_s * duration_s
        self.unburnt_g += self._raw_g_s * duration_s

    def _mix(self, point: Point, injected: float, burnt: float, air_l_min: float) -> None:
        """`injected` and `burnt` are shares of the fuel that the point takes."""
        warmth, friction_bar = self.warmth, self._settings.friction_bar
        self._cold_bar = _RUBBING_SHARE * friction_bar * (warmth.rubbing - 1)
        filling = _CLOSED_THROTTLE_FILLING + _FILLING_PER_BAR * max(point.bmep_bar, 0.0)
        air_g_s = (1 - injected) * filling * self._swept_g_s_per_rpm * point.speed_rpm
        air_g_s += air_l_min / 60 * _NORMAL_AIR_G_L
        if not injected:
            self.exhaust = Exhaust.air(air_g_s, self._ambient_c)
            self.fuel_g_s = self._raw_g_s = 0.0
            return
        # The map has no flow at -1.5 bar, where an engine of more friction still burns fuel.
        mapped = self._mapped_at(Point(point.speed_rpm, max(point.bmep_bar, -1.0), point.spark_deg))
        if warmth.rubbing != 1 or warmth.gases != (1, 1, 1):
            indicated_bar = max(point.bmep_bar + friction_bar, _LEAST_INDICATED_BAR)
            mapped = mapped.scaled(1 + self._cold_bar / indicated_bar, *warmth.gases)
        fuel_g_s = mapped.fuel_g_s
        self.fuel_g_s, self._raw_g_s = injected * fuel_g_s, (injected - burnt) * fuel_g_s
        flow_g_s = max(injected * mapped.flow_g_s + air_g_s, 1e-9)
        share = burnt * mapped.flow_g_s / flow_g_s
        burnt_c = mapped.temperature_c + self.exhaust_offset_k + self._overheat_k
        self.exhaust = Exhaust(
            flow_g_s,
            mapped.bsfc_g_kwh,
            share * mapped.co_ppm,
            share * mapped.nox_ppm,
            share * mapped.thc_ppm + self._raw_g_s / flow_g_s / _THC_G_PER_G_PPM,
            share * burnt_c + (1 - share) * self._ambient_c,
            mapped.profile_time,
            h2_ppm=mapped.h2_ppm and share * mapped.h2_ppm,
            excess_air=_excess_air(mapped, air_g_s / injected),
        )


def _excess_air(mapped: Exhaust, added_g_s: float) -> float | None:
    """With this much air added. A map that says nothing of lambda leaves it open."""
    own = mapped.excess_air
    if own is None and mapped.o2_ppm is not None:
        own = excess_air(mapped.o2_ppm, mapped.co_ppm, mapped.nox_ppm, mapped.thc_ppm)
    return own and own * (1 + added_g_s / max(mapped.flow_g_s - mapped.fuel_g_s, 1e-9))
