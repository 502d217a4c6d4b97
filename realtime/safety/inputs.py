"""Lost signals, bad sensors, and what the thermocouples say of the brick."""

import math
from collections import defaultdict
from itertools import compress

from realtime.config.roles import FEEDBACK_ROLES
from realtime.config.setup import Setup
from realtime.faults import Condition
from realtime.safety.kinds import Phase
from realtime.safety.rules import OF_THE_BRICK, Rulebook
from realtime.safety.timers import STEADY_S, Timers
from realtime.sensing.perception import Perception
from realtime.sensing.readings import Quality
from realtime.tick import Level


class InputMonitor:
    """`silenced` holds the readings whose whole sender is silent, with the level of that alarm."""

    def __init__(self, setup: Setup, perception: Perception) -> None:
        self._perception, self.judged = perception, perception.judged
        self.safety = setup.settings.safety
        self._sources, self._senders = setup.settings.sources, setup.senders
        self._levels = {
            name: Level.EMERGENCY if name in FEEDBACK_ROLES else Level(Level.WARN + source.required)
            for name, source in self._sources.items()
        }
        self._rules, self._timers = Rulebook(OF_THE_BRICK), Timers()
        self.silenced: dict[str, Level] = {}

    def conditions(self, now_s: float, armed: bool, run_s: float = math.inf) -> list[Condition]:
        """The engine has run for `run_s`. A start's raw fuel flares up, and goes out by itself."""
        perception, judged = self._perception, self.judged
        flares = run_s < 2 * STEADY_S and run_s < STEADY_S + judged.pace_s  # as the sensors see it
        self.estimate, self.heading_c = perception.estimate, 0.0 if flares else judged.heading_c
        for_s = self.safety.max_blind_s
        self.is_blind = self._timers.lasted("blind", not judged.any_believed, now_s, for_s)
        found = [*self._lost(now_s), *perception.devices.conditions(now_s, armed)]
        for name, (health, text) in judged.doubts.items():
            code = f"thermocouple-{health.name.lower()}"
            found.append(Condition(self._levels[name], code, text, name))
        if perception.gas_doubt:
            found.append(Condition(Level.WARN, "gas-not-believed", perception.gas_doubt))
        phase = Phase.FIRING if perception.fuel_on else Phase.REST
        return found + self._rules.conditions(self, phase, now_s)

    def _lost(self, now_s: float) -> list[Condition]:
        """One alarm for a sender that has fallen silent, and otherwise one for each reading."""
        perception, levels = self._perception, self._levels
        found, alarms, self.silenced = [], defaultdict(list), {}
        for name in compress(levels, map(math.isnan, map(perception.values.__getitem__, levels))):
            quality, code = perception.readings[name].quality(now_s), "signal-lost"
            if name in perception.thermocouples:
                code = "thermocouple-open" if quality is Quality.FLAGGED else "thermocouple-lost"
            text = f"{name} ({self._sources[name].place}) is {quality.value}"
            sender = self._senders[name] if quality is Quality.STALE else name
            alarms[code, sender].append((name, text))
        for (code, sender), ((first, text), *others) in alarms.items():
            names = [first, *(name for name, _ in others)]
            level = max(map(levels.__getitem__, names))
            if others:
                text = f"{sender} is silent: {text}, and so are {', '.join(names[1:])}"
                self.silenced |= dict.fromkeys(names, level)
            found.append(Condition(level, code, f"{text}.", sender))
        return found
