"""After the fuel is cut: has firing ended?

The torque decides. The ECU's flag and fuel flow are witnesses, which count as "off" only once
they have been seen to change, since a device that hangs repeats its last words.
"""

from collections.abc import Mapping
from math import inf, isnan, nan

from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.safety.kinds import FUELLED, Phase
from realtime.safety.timers import CONFIRMED_S, LASTING_S, STEADY_S
from realtime.safety.torque import AT_REST_RPM, FIRED_BAR, ZERO_BAR, TorqueBalance

_FLOWING_G_S = 0.05  # above the zero error of a fuel meter, and below any idle
_STOPPED_SHARE = 0.5  # of the flow at the cut: meters lag
_OFF, _UNSAID, _LOST, _ON = range(4)  # what the ECU says of its fuel


class Ending:
    """`doubt` says why the end of firing is not known, even where the shaft may slow regardless."""

    def __init__(self, setup: Setup, torque: TorqueBalance) -> None:
        settings, self._ecu_inputs = setup.settings, setup.ecu_inputs
        self._alive: list[str] = []  # the readings that the ECU gave when the fuel came on
        self._torque, self._can_motor, self._safety = torque, settings.can_motor, settings.safety
        self._heard = {role: 0.0 for role in ("fuel_on", "fuel_g_s") if role in settings.inputs}
        self._defiant = self.doubt = ""
        self._proof, self._may_light_until_s, self._may_crank = 0.0, -inf, False
        self.trips: set[str] = set()  # the codes of this firing

    def listen(self, values: Mapping[str, float], now_s: float, phase: Phase) -> None:
        """Call in each tick with the fuel on."""
        if phase not in FUELLED:
            self._heard, self.trips = dict.fromkeys(self._heard, 0.0), set()
            self._alive = [name for name in self._ecu_inputs if not isnan(values.get(name, nan))]
            self._may_light_until_s = now_s + self._safety.fire_within_s
        elif phase in (Phase.IDLING, Phase.FIRING):
            self._may_light_until_s = now_s
        self._proof, self._defiant, self.doubt = 0.0, "", ""
        self._may_crank = phase == Phase.CRANKING  # a starter that was left on would restart it
        self._heard |= {role: values[role] for role in self._heard if values[role] > _FLOWING_G_S}

    def has_ended(self, values: Mapping[str, float], now_s: float, cut_s: float) -> bool:
        says, witness = self._testimony(values, now_s - cut_s > STEADY_S)
        needed_s, doubt = self._torque_shows()
        self.doubt = doubt if says != _OFF or needed_s[_OFF] == inf else ""
        self.doubt = self.doubt or (witness and f"{witness} does not show the fuel off")
        # An ECU that missed the cut may yet fire for the first time.
        if needed_s[says] == inf or (says != _OFF and now_s < self._may_light_until_s):
            self._proof = 0.0
        self._proof += PERIOD_S / max(needed_s[says], PERIOD_S)
        return self._proof > 1 or "run-down" in self.trips

    def _torque_shows(self) -> tuple[tuple[float, ...], str]:
        """For how long it must, by what the ECU says; and what it leaves in doubt."""
        torque = self._torque
        if isnan(torque.load_bar):
            hold_s = inf if self._may_crank else self._safety.blind_hold_s
            return (STEADY_S, hold_s, hold_s, inf), "no torque signal shows it has ended"
        if torque.low_bar > FIRED_BAR:
            return (inf, inf, inf, inf), f"the engine still gives {torque.load_bar:.1f} bar"
        slows = torque.speed.rise(STEADY_S) < -AT_REST_RPM / 2
        is_free = slows and "runaway" in self.trips if self._can_motor else not slows
        if is_free:  # a dead engine stops on a brake, and a firing one may slow to its idle
            return (STEADY_S, inf, inf, inf), "a shaft that is not held may idle"
        # The friction may be less by now than where it was measured.
        if self._can_motor and torque.low_bar > max(ZERO_BAR - torque.friction_bar, -ZERO_BAR):
            doubt = f"the load is {torque.load_bar:z.1f} bar, more than a motored engine's"
            return (STEADY_S, inf, inf, inf), doubt
        return (2 * CONFIRMED_S, STEADY_S, LASTING_S, 2 * LASTING_S), ""

    def _testimony(self, values: Mapping[str, float], late: bool) -> tuple[int, str]:
        """What the ECU says, and which witness reports fuel. Falling silent takes nothing back."""
        gone_off = False
        for role, before in self._heard.items():
            if values[role] > max(_FLOWING_G_S, _STOPPED_SHARE * before):
                self._heard[role], self._defiant = max(before, values[role]), role if late else ""
                return _ON, role
            gone_off |= before > 0 and not isnan(values[role])
        if self._defiant and not gone_off:
            return _ON, self._defiant
        # An engine that idles beside a dynamometer which has let go carries no torque either.
        is_loose = self._can_motor and self._torque.ahead[-1] < -self._safety.speed_tolerance_rpm
        if gone_off or ("torque-lost" in self.trips and not is_loose):
            return _OFF, ""
        is_lost = self._alive and all(isnan(values[name]) for name in self._alive)
        return (_LOST, "the silent ECU") if is_lost else (_UNSAID, "")
