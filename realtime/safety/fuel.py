"""The fuel balance: what flows, less what the torque explains, burns in a brick that is lit."""

import math

from policy.model.point import Point
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.safety.following import LOADED_BAR, OPEN_PEDAL_PCT, LoadBand
from realtime.safety.kinds import Phase
from realtime.safety.meter import MAP_DOUBT, FuelMeter
from realtime.safety.timers import BRIEF_S, LASTING_S, PATIENCE_S, STEADY_S, lagged, ticks
from realtime.safety.torque import CLOSING_SHARE, FIRED_BAR, TorqueBalance
from realtime.sensing.expressions import Values
from realtime.tick import Command

LIT_C = 250.0  # from here on a brick burns raw fuel
TOO_HOT_C = 1050.0  # damage begins at 1,100 °C, and a cut takes a moment
_K_KG_PER_G = 190.0  # petrol's 43 kJ/g burn in the first quarter of a brick, of 0.9 kJ/(kg K)
_K_L_PER_G = 860.0  # and in no more than the usual 50 J/K for each litre, whatever the file says
_ALL_UNBURNT_K = 2400.0  # what all of the fuel adds to the gas: a brick gains no more than that
MISFIRE_SHARE = 0.12  # one dead cylinder of six adds a fifth to the fuel, and ripple half of that
_MAP_FRICTION_BAR = 1.5  # what an engine burns at no load
_BAR_PER_PEDAL_PCT = 0.2  # a usual engine's, for want of a fuel meter
_WORST = 2.0  # times that heat: a light brick, or one whose very face takes it all
_LATE_S = 2.0  # a sound engine has shown that it fires by then


class FuelBalance:
    """`brick_c` is where unburnt fuel has taken the brick's front, ahead of any sensor.

    Up to `most_lighting_rpm` the brick has room for a late first combustion.
    """

    def __init__(self, setup: Setup, torque: TorqueBalance, band: LoadBand) -> None:
        self._map, self._torque, self._band = setup.engine_map, torque, band
        litres, brick = setup.settings.engine.displacement_l, setup.catalyst.monoliths[0]
        self._k_g = max(_K_KG_PER_G / brick.mass_kg, _K_L_PER_G / litres)
        lightest = setup.envelope.clamp(Point(0.0, 0.0, 0.0))
        least_g_s = self._map.at(lightest).fuel_g_s
        late_s = _LATE_S * (2 if setup.settings.takes == "pedal" else 1)  # with its dead band
        self._late_k_per_rpm = late_s * least_g_s * self._k_g / lightest.speed_rpm
        self._idle_g_s = least_g_s * _MAP_FRICTION_BAR / (lightest.bmep_bar + _MAP_FRICTION_BAR)
        lags_s = [tip.lag_s for tip in setup.tips.values()]
        self._sensed_in_s = LASTING_S + min(lags_s, default=0.0)
        # A sweep goes where the map has never been.
        self._most_richness = math.inf if setup.plan.envelope_points else 1 + MAP_DOUBT
        # A brake cannot measure friction, and a cold engine has twice a warm one's.
        self._friction_bar = _MAP_FRICTION_BAR * (1 if setup.settings.can_motor else 2)
        self.meter, self.is_too_hot, self._has_stirred = FuelMeter(), False, False
        self._fed_s = self.brick_c = self._read_c = self._heat_k = 0.0
        self.most_lighting_rpm = math.inf

    def update(
        self, values: Values, command: Command, phase: Phase, burns: bool, read_c: float
    ) -> None:
        torque, firing = self._torque, phase == Phase.FIRING
        # Fuel that is only assumed to flow is refuted by sensors that stay cool.
        is_known = "fuel_g_s" in values or ("fuel_on" in values and not command.pedal_pct)
        fades_s = PATIENCE_S if is_known and phase == Phase.LIGHTING else self._sensed_in_s
        cooled_k = 0.0 if command.fuel_on else max(self._read_c - read_c, 0.0)
        self.brick_c = max(read_c, lagged(self.brick_c - cooled_k, read_c, fades_s))
        room_k = TOO_HOT_C - self.brick_c if self.brick_c > LIT_C else math.inf
        self.most_lighting_rpm = room_k / self._late_k_per_rpm
        self._read_c, self._friction_bar = read_c, max(self._friction_bar, torque.friction_bar)
        lighting = phase == Phase.CRANKING or (phase == Phase.LIGHTING and torque.is_motored)
        if not (firing or lighting) or math.isnan(torque.load_bar + torque.speed_rpm):
            self._fed_s, self.is_too_hot, self._has_stirred = 0.0, False, False
            self.meter.read(values, 0.0)
            return
        if 0 < command.pedal_pct < OPEN_PEDAL_PCT / 2:  # combustion then adds little to the torque
            self._has_stirred |= not torque.seems_dead
        unburnt_g_s, mapped_g_s = self._flows_g_s(values, command, firing, burns)
        most_k = _ALL_UNBURNT_K * unburnt_g_s / mapped_g_s - (self.brick_c - read_c) / _WORST
        heat_k = min(unburnt_g_s * self._k_g, max(most_k, 0.0) / BRIEF_S) * PERIOD_S
        # Only an engine that is late to start gets the benefit of the doubt.
        heat_k *= (read_c > LIT_C) * (_WORST if firing else 1.0)
        self.brick_c += heat_k
        fed_s = self._fed_s + PERIOD_S * values.get("fuel_on", 1.0)
        self._fed_s = 0.0 if burns or self._has_stirred else fed_s  # without combustion
        late_s = _LATE_S + STEADY_S * ("fuel_on" not in values)  # an ECU first synchronises
        doubted_k = (_WORST - 1) * (self.brick_c - read_c) * (self._fed_s > late_s)
        # The load is seen late and the cut takes a moment, so a clear misfire's heat counts ahead.
        misfires = firing and unburnt_g_s > MISFIRE_SHARE * mapped_g_s
        coming_k, self._heat_k = min(heat_k, self._heat_k) * ticks(BRIEF_S) * misfires, heat_k
        self.is_too_hot = self.brick_c + doubted_k + coming_k > TOO_HOT_C

    def _flows_g_s(
        self, values: Values, command: Command, firing: bool, burns: bool
    ) -> tuple[float, float]:
        """The fuel that does not burn, and all that the map gives."""
        torque, meter = self._torque, self.meter
        # The cylinders that do fire have the load that was asked for, and its efficiency.
        load_bar = max(torque.load_bar, command.bmep_bar)
        point = Point(torque.speed_rpm, load_bar, values.get("spark_deg", command.spark_deg))
        mapped_g_s = self._map.at(point).fuel_g_s
        g_s_per_bar = mapped_g_s / (load_bar + _MAP_FRICTION_BAR)
        indicated_bar = max(torque.load_bar + self._friction_bar, 0.0)
        burnt_g_s = g_s_per_bar * indicated_bar if burns or self._has_stirred else 0.0
        doubt_g_s = g_s_per_bar * (torque.high_bar - torque.load_bar) if burns else 0.0
        meter.read(values, mapped_g_s)
        least_g_s = g_s_per_bar * (torque.low_bar + torque.noise_bar + self._friction_bar)
        most_g_s = g_s_per_bar * (torque.high_bar - torque.noise_bar + self._friction_bar)
        # At idle the fuel is all for friction, which is not known well enough to show a misfire.
        asked = command.speed_rpm * (command.bmep_bar + _MAP_FRICTION_BAR)
        meter.compare(least_g_s, most_g_s, asked * (firing and torque.low_bar > FIRED_BAR))
        rich_g_s = (min(meter.most_richness, self._most_richness) - 1) * burnt_g_s
        allowed_g_s = math.hypot(max(rich_g_s, 0.0), doubt_g_s) + min(rich_g_s, 0.0)
        if values.get("fuel_on") == 0:
            fed_g_s = 0.0
        elif firing:  # retard may take some of a load that was shown
            fed_g_s = g_s_per_bar * (CLOSING_SHARE * self._band.shown_bar + self._friction_bar)
        elif command.pedal_pct or command.idling:
            fed_g_s = 0.0 if burns else self._guessed_g_s(values, command, g_s_per_bar)
        else:
            fed_g_s = g_s_per_bar * (command.bmep_bar + _MAP_FRICTION_BAR)
        least_fed_g_s = max(fed_g_s - doubt_g_s, meter.least_g_s - allowed_g_s)
        return max(0.0, least_fed_g_s - burnt_g_s), max(mapped_g_s, self._idle_g_s)

    def _guessed_g_s(self, values: Values, command: Command, g_s_per_bar: float) -> float:
        """An idle valve passes the same air at any speed, and a slow meter may show only half."""
        idle_g_s = 0.0 if self._has_stirred else self._idle_g_s * (2 if command.idling else 1)
        pressed_bar = max(_BAR_PER_PEDAL_PCT * command.pedal_pct - LOADED_BAR, 0.0)
        return min(idle_g_s + g_s_per_bar * pressed_bar, 2 * values.get("fuel_g_s", math.inf))
