"""The bench file's limits. They read the sensors themselves, so the observer never silences one."""

import math
from collections.abc import Mapping

from policy.spelling import did_you_mean
from realtime.config.roles import GAS_CHANNELS
from realtime.config.safety import Limit
from realtime.config.settings import SetupError
from realtime.faults import Condition
from realtime.safety.timers import PATIENCE_S, Timers
from realtime.sensing.perception import Perception
from realtime.tick import Level


class LimitWatch:
    def __init__(self, number: int, limit: Limit, perception: Perception) -> None:
        if limit.channel not in perception.values:
            hint = did_you_mean(limit.channel, perception.values)
            raise SetupError(f"limits[{number}]", f"there is no channel {limit.channel}.{hint}")
        self._subject, self._limit, self._perception = str(number), limit, perception
        self._level, self._timers = Level[limit.level.upper()], Timers()
        names = perception.calculated.sources(limit.channel) & perception.readings.keys()
        self._sources = sorted(names)
        self._above = math.inf if limit.above is None else limit.above
        self._below = -math.inf if limit.below is None else limit.below
        self._blind_for_s = limit.for_s
        if names.intersection(GAS_CHANNELS.values()):  # an analyzer pauses to change its mode
            self._blind_for_s += PATIENCE_S

    def check(
        self, now_s: float, armed: bool, fired: bool, silenced: Mapping[str, Level]
    ) -> Condition | None:
        limit, value, lasted = self._limit, self._value(now_s), self._timers.lasted
        applies = fired or not limit.only_fired
        breached = applies and (value > self._above or value < self._below)
        # A signal that comes and goes must not start the count afresh.
        if value == value and lasted("breach", breached, now_s, limit.for_s):
            words = f"above {self._above:g}" if value > self._above else f"below {self._below:g}"
            shown = f"{value:.5g}" if math.isfinite(value) else "off its scale"
            text = f"{limit.channel} is {shown}, {words}."
            return Condition(self._level, "limit", text, self._subject)
        cause = ""
        if (value != value or self._perception.judged.doubts) and (applies or not armed):
            cause = self._blindness(now_s, armed and value != value, silenced)
        if lasted("blind", bool(cause), now_s, self._blind_for_s * armed):
            text = f"{limit.channel} is {cause}, so its limit protects nothing."
            return Condition(self._level, "limit-blind", text, self._subject)
        return None

    def _value(self, now_s: float) -> float:
        perception, channel = self._perception, self._limit.channel
        if not (reading := perception.readings.get(channel)):
            return perception.values[channel]
        value = reading.for_limits(now_s)
        if channel in perception.thermocouples and value == perception.values[channel]:
            judged_c = perception.judged.celsius.item(perception.thermocouples.index(channel))
            return judged_c if judged_c == judged_c else value
        return value

    def _blindness(self, now_s: float, invalid: bool, silenced: Mapping[str, Level]) -> str:
        perception = self._perception
        for name in self._sources:
            through = "" if name == self._limit.channel else f"calculated from {name}, which is "
            if silenced.get(name, Level.INFO) >= max(self._level, Level.STOP):
                return ""  # its sender's alarm has done as much
            if math.isnan(perception.values[name]):
                return through + perception.readings[name].quality(now_s).value
            if name in perception.judged.doubts:
                return through + perception.judged.doubts[name][0].name.lower()
        return "invalid" if invalid else ""
