"""Made-up readings for the watch on the engine. No simulated cell is behind them."""

import random
from types import SimpleNamespace

from policy.model.point import Point
from realtime.safety.engine import EngineWatch
from realtime.safety.kinds import Phase
from realtime.safety.rules import OF_THE_BRICK, OF_THE_ENGINE, Rulebook
from realtime.safety.spark_only import SparkWatch
from realtime.tick import Command
from tests.realtime.harness import reference_setup, setup_with, without

RULES = (*OF_THE_ENGINE, *OF_THE_BRICK)
FRICTION_BAR, INERTIA_BAR_S_RPM = 1.2, 0.002
_ASKED = {"set_rpm": "speed_rpm", "set_bar": "bmep_bar", "set_deg": "spark_deg", "fuel": "fuel_on"}


def _setup(kind, unmapped):
    settings = reference_setup().settings
    outputs = dict(settings.outputs)
    if kind in ("pedal", "brake"):
        outputs = {**without(outputs, "bmep_bar"), "pedal_pct": "PedalCommand.Pedal"}
    if kind == "spark":
        outputs = {role: outputs[role] for role in ("spark_deg", "spark_override")}
    inputs = without(settings.inputs, *unmapped)
    return setup_with(inputs=inputs, outputs=outputs, dynamometer={"can_motor": kind != "brake"})


class Trace:
    """A sound engine that does as it is told, except for the readings that `play` is given."""

    def __init__(self, kind="torque", unmapped=(), rules=RULES):
        self._setup, self._unmapped = _setup(kind, unmapped), unmapped
        self.engine = (SparkWatch if kind == "spark" else EngineWatch)(self._setup, {})
        mine = [rule for rule in rules if self.engine.kind in rule.kinds]
        of_brick = {rule.words for rule in OF_THE_BRICK}
        self._engine_rules = Rulebook([rule for rule in mine if rule.words not in of_brick])
        self._brick_rules = Rulebook([rule for rule in mine if rule.words in of_brick])
        self._command, self._now_s, self._noise = Command(dyno_enable=True), 0.0, random.Random(0)
        self.brick_c = 25.0

    def play(self, seconds, gap_s=0.1, **given):
        """Each keyword is a number, or a function of the time since this call began.

        Returns each condition's first time, by its text.
        """
        first_s = {}
        for tick in range(1, round(10 * seconds) + 1):
            now = {
                name: each(tick / 10) if callable(each) else each for name, each in given.items()
            }
            self._now_s += gap_s
            for condition in self._tick(now):
                first_s.setdefault(condition.subject + condition.code, (tick / 10, condition))
        return list(first_s.values())

    def _tick(self, now):
        asked = {_ASKED[name]: now.pop(name) for name in now.keys() & _ASKED}
        asked |= {name: now.pop(name) for name in now.keys() & {"pedal_pct", "idling"}}
        before, self._command = self._command, self._command._replace(**asked)
        values = self._sound(self._command, before, now.get("speed_rpm")) | now
        self.engine.update(self._now_s, values, self._command, self.brick_c)
        found = self._engine_rules.conditions(self.engine, self.engine.phase, self._now_s)
        self.engine.ending.trips.update(each.code for each in found)
        brick = self._brick(values)
        return found + self._brick_rules.conditions(brick, self.engine.phase, self._now_s)

    def _sound(self, command, before, rpm):
        rpm = command.speed_rpm + self._noise.gauss(0, 1) if rpm is None else rpm
        bar = command.bmep_bar if command.fuel_on else -FRICTION_BAR * (command.speed_rpm > 0)
        point = Point(rpm, bar, command.spark_deg)
        bar -= INERTIA_BAR_S_RPM * (command.speed_rpm - before.speed_rpm) * 10
        values = {
            "speed_rpm": rpm,
            "engine_speed_rpm": rpm,
            "bmep_bar": round(bar + self._noise.gauss(0, 0.03), 3),
            "spark_deg": command.spark_deg,
            "spark_overridden": float(command.spark_override),
            "fuel_on": float(command.fuel_on),
            "fuel_g_s": self._setup.engine_map.at(point).fuel_g_s * command.fuel_on,
            "aux_air_l_min": 0.0,
            "sample_position": command.sample_position,
        }
        return without(values, *self._unmapped)

    def _brick(self, values):
        estimate = SimpleNamespace(
            hottest_c=values.get("hottest_c", self.brick_c),
            hottest_sigma_k=values.get("hottest_sigma_k", 5.0),
            started=True,
        )
        return SimpleNamespace(
            safety=self._setup.settings.safety,
            estimate=estimate,
            judged=SimpleNamespace(hottest="TS1AA", hottest_c=values.get("read_c", self.brick_c)),
            heading_c=values.get("heading_c", self.brick_c),
            is_blind=values.get("is_blind", False),
        )

    def motored(self, rpm=2000):
        assert not self.play(rpm / 1000 + 2, set_rpm=lambda t: min(1000 * t, rpm))
        return self

    def firing(self, bar=8, rpm=2000):
        self.motored(rpm)
        assert not self.play(7, fuel=True, set_deg=4, set_bar=lambda t: min(2 + 5 * t, bar))
        assert self.engine.phase == Phase.FIRING
        return self

    def idling(self):
        """On a brake."""
        rpm = lambda t: min(800 * t, 800)  # noqa: E731
        assert not self.play(3, fuel=True, idling=True, set_rpm=1000, speed_rpm=rpm, bmep_bar=0)
        return self

    def hot(self, celsius=750):
        self.brick_c = celsius
        return self
