"""The fuel balance: what flows, less what the torque explains, burns in a brick that is lit."""

import math

from policy.model.point import Point
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.safety.following import CLOSING_SHARE, LOADED_BAR, OPEN_PEDAL_PCT, LoadBand
from realtime.safety.kinds import Phase
from realtime.safety.timers import BRIEF_S, LASTING_S, PATIENCE_S, STEADY_S, lagged
from realtime.safety.torque import History, TorqueBalance, between, clipped
from realtime.sensing.expressions import Values
from realtime.tick import Command

LIT_C = 250.0  # from here on a brick burns raw fuel
TOO_HOT_C = 1050.0  # damage begins at 1,100 °C, and a cut takes a moment
_FUEL_J_G = 43e3  # petrol's heat
_FRONT_J_K_PER_KG = 225.0  # raw fuel burns in the first quarter of a brick, of ceramic
_FRONT_J_K_PER_L = 50.0  # and in no more than is usual for the engine, whatever the file says
_MAP_FRICTION_BAR, _FULL_BAR = 1.5, 12.0  # what an engine burns at no load, and wide open
_BAR_PER_PEDAL_PCT = 0.2  # a usual engine's, for want of a fuel meter
_MOST_RICHNESS = 1.25  # enrichment and the map's error explain this much of the map's fuel
_WORST = 2.0  # times that heat: a light brick, or one whose very face takes it all
_LATE_S = 2.0  # a sound engine has shown that it fires by then
_DRIFT_PER_S = 0.005  # of the map's fuel: warming and enrichment change it no quicker
_SETTLED_SHARE = 0.02  # a meter that moves less in a second has arrived
_MAP_DOUBT = 0.2  # of any move of the operating point: so far may the map's error change with it


class FuelBalance:
    """`brick_c` is where unburnt fuel has taken the brick's front, ahead of any sensor.

    `excess` is the share by which the metered fuel has outgrown what the same torque took before.
    """

    def __init__(self, setup: Setup, torque: TorqueBalance, band: LoadBand) -> None:
        self._map, self._torque, self._band = setup.engine_map, torque, band
        litres, brick = setup.settings.engine.displacement_l, setup.catalyst.monoliths[0]
        self._k_g = _FUEL_J_G / min(_FRONT_J_K_PER_KG * brick.mass_kg, _FRONT_J_K_PER_L * litres)
        lightest = setup.envelope.clamp(Point(0.0, 0.0, 0.0))
        least_g_s = self._map.at(lightest).fuel_g_s
        late_s = _LATE_S * (1 + (setup.settings.takes == "pedal"))  # it has a dead band to cross
        self._late_k_per_rpm = late_s * least_g_s * self._k_g / lightest.speed_rpm
        self._idle_g_s = least_g_s * _MAP_FRICTION_BAR / (lightest.bmep_bar + _MAP_FRICTION_BAR)
        lags_s = [sensor.source.lag_s for sensor in setup.thermocouples.values()]
        self._sensed_in_s = LASTING_S + min(lags_s, default=0.0)
        # A sweep goes where the map has never been.
        self._most_richness = math.inf if setup.plan.envelope_points else _MOST_RICHNESS
        # A brake cannot measure friction, and a cold engine has twice a warm one's.
        self._friction_bar = _MAP_FRICTION_BAR * (1 if setup.settings.can_motor else 2)
        self._richness = self._doubt = 1.0
        self._meter, self.is_too_hot, self._has_stirred = History(), False, False
        self._fed_s = self._asked = self._peak_g_s = self.brick_c = self.excess = 0.0

    @property
    def most_lighting_rpm(self) -> float:
        """The speed up to which the brick has room for a late first combustion."""
        room_k = TOO_HOT_C - self.brick_c if self.brick_c > LIT_C else math.inf
        return room_k / self._late_k_per_rpm

    def update(
        self, values: Values, command: Command, phase: Phase, burns: bool, read_c: float
    ) -> None:
        torque, firing = self._torque, phase == Phase.FIRING
        # Fuel that is only assumed to flow is refuted by sensors that stay cool.
        is_known = "fuel_g_s" in values or ("fuel_on" in values and not command.pedal_pct)
        fades_s = PATIENCE_S if is_known and phase == Phase.LIGHTING else self._sensed_in_s
        self.brick_c = max(read_c, lagged(self.brick_c, read_c, fades_s))
        self._friction_bar = max(self._friction_bar, torque.friction_bar)
        lighting = phase == Phase.CRANKING or (phase == Phase.LIGHTING and torque.is_motored)
        if not (firing or lighting) or math.isnan(torque.load_bar + torque.speed_rpm):
            self._doubt, self.excess, self._fed_s = 1.0, 0.0, 0.0
            self.is_too_hot = self._has_stirred = False
            self._flowing_g_s(values, 0.0)
            return
        if 0 < command.pedal_pct < OPEN_PEDAL_PCT / 2:  # combustion then adds little to the torque
            self._has_stirred |= torque.torque.mean(STEADY_S) > -CLOSING_SHARE * torque.friction_bar
        heat_k = self._unburnt_g_s(values, command, firing, burns) * self._k_g * PERIOD_S
        # A sound engine may be a little late to start. Nothing else gets the benefit of the doubt.
        self.brick_c += heat_k * (read_c > LIT_C) * (_WORST if firing else 1.0)
        self._fed_s += PERIOD_S * values.get("fuel_on", CLOSING_SHARE**2)  # an ECU may wait first
        is_late = self._fed_s > _LATE_S and not (burns or self._has_stirred)
        self.is_too_hot = (
            self.brick_c + is_late * (_WORST - 1) * (self.brick_c - read_c) > TOO_HOT_C
        )

    def _unburnt_g_s(self, values: Values, command: Command, firing: bool, burns: bool) -> float:
        torque = self._torque
        # The cylinders that do fire have the load that was asked for, and its efficiency.
        load_bar = max(torque.load_bar, command.bmep_bar)
        point = Point(torque.speed_rpm, load_bar, values.get("spark_deg", command.spark_deg))
        mapped_g_s = self._map.at(point).fuel_g_s
        g_s_per_bar = mapped_g_s / (load_bar + _MAP_FRICTION_BAR)
        burnt_g_s = g_s_per_bar * max(torque.load_bar + self._friction_bar, 0.0)
        burnt_g_s *= burns or self._has_stirred
        doubt_g_s = g_s_per_bar * (torque.high_bar - torque.load_bar) * burns
        metered_g_s = self._flowing_g_s(values, mapped_g_s)
        if firing and min(metered_g_s, burnt_g_s) > 0 and torque.low_bar > -self._friction_bar / 2:
            self._compare(metered_g_s / g_s_per_bar, command)
        rich_g_s = (min(self._richness + self._doubt, self._most_richness) - 1) * burnt_g_s
        metered_g_s -= math.hypot(max(rich_g_s, 0.0), doubt_g_s) + min(rich_g_s, 0.0)
        if firing:  # retard may take some of a load that was shown
            idle_bar = min(self._band.asked_bar, 0.0) - LOADED_BAR / 2
            least_bar = max(CLOSING_SHARE * self._band.shown_bar, idle_bar)
            fed_g_s = g_s_per_bar * (least_bar + self._friction_bar)
        elif command.pedal_pct or command.idling:
            fed_g_s = self._guessed_g_s(command, g_s_per_bar) * (not burns)
        else:
            fed_g_s = g_s_per_bar * (command.bmep_bar + _MAP_FRICTION_BAR)
        fed_g_s = fed_g_s * (values.get("fuel_on") != 0) - doubt_g_s
        return max(0.0, max(fed_g_s, metered_g_s) - burnt_g_s)

    def _guessed_g_s(self, command: Command, g_s_per_bar: float) -> float:
        """An idle valve passes the same air at any speed, until the cylinders are full."""
        idle_g_s = self._idle_g_s * (not self._has_stirred) * (1 + command.idling)
        pressed_bar = max(_BAR_PER_PEDAL_PCT * command.pedal_pct - LOADED_BAR, 0.0)
        guess_g_s = min(idle_g_s + g_s_per_bar * pressed_bar, g_s_per_bar * _FULL_BAR)
        # A meter knows better, as far as it has stopped rising.
        rise_g_s = max(self._meter.rise(2 * PERIOD_S), 0.0) * STEADY_S / (2 * PERIOD_S)
        return min(guess_g_s, self._meter[-1] + rise_g_s)

    def _flowing_g_s(self, values: Values, asked_g_s: float) -> float:
        """The meter's flow at the time of the torque, less what it may show of an earlier one."""
        # The fuel that makes a mixture rich finds no oxygen in the brick either.
        read_g_s = values.get("fuel_g_s", math.nan) * min(1.0, values.get("lambda", 1.0))
        self._meter.append(read_g_s)
        peak_g_s = min(lagged(self._peak_g_s, asked_g_s, LASTING_S), read_g_s)
        self._peak_g_s = max(asked_g_s, peak_g_s)
        return min(read_g_s, self._meter[-2]) - (self._peak_g_s - asked_g_s)

    def _compare(self, metered_bar: float, command: Command) -> None:
        """The richness that is believed follows the one that is seen, but only slowly."""
        torque, asked = self._torque, command.speed_rpm * (command.bmep_bar + _MAP_FRICTION_BAR)
        moved, self._asked = abs(asked - self._asked) / max(asked, 1.0), asked
        self._doubt = min(lagged(self._doubt, 0.0, STEADY_S) + _MAP_DOUBT * moved, 1.0)
        least = metered_bar / (torque.high_bar - torque.noise_bar + self._friction_bar)
        most = metered_bar / (torque.low_bar + torque.noise_bar + self._friction_bar)
        if not abs(self._meter.rise(STEADY_S)) < _SETTLED_SHARE * self._meter[-1]:
            most = math.inf  # a slow meter may have further to go
        self.excess = lagged(self.excess, least / self._richness - 1 - self._doubt, BRIEF_S)
        seen = clipped(self._richness, least, most)
        self._richness = between(seen, self._richness, (self._doubt + _DRIFT_PER_S) * PERIOD_S)
