"""Everything that watches the cell, asked together."""

from realtime.config.setup import Setup
from realtime.faults import Condition
from realtime.safety.engine import EngineWatch
from realtime.safety.inputs import InputMonitor
from realtime.safety.limits import LimitWatch
from realtime.safety.rules import OF_THE_ENGINE, Rulebook
from realtime.safety.torque import AT_REST_RPM
from realtime.safety.wires import WireMonitor
from realtime.sensing.perception import Perception
from realtime.tick import Command, Level, TickInput


class Monitors:
    """Where several trip in one tick, the likeliest cause comes first."""

    def __init__(self, setup: Setup, perception: Perception, engine: EngineWatch) -> None:
        self._perception, self._engine, settings = perception, engine, setup.settings
        self._wires = WireMonitor(settings, perception)
        self._limits = [LimitWatch(*each, perception) for each in enumerate(settings.limits, 1)]
        self._inputs = InputMonitor(setup, perception)
        self.rules = Rulebook([rule for rule in OF_THE_ENGINE if engine.kind in rule.kinds])
        self._runs = False

    def conditions(
        self, tick: TickInput, command: Command | None = None, armed_for_s: float = 0.0
    ) -> list[Condition]:
        """What is wrong in this tick. `command` is the last one sent, or None while disarmed."""
        now_s, armed = tick.clock_s, command is not None
        perception, engine = self._perception, self._engine
        brick_c = max(perception.estimate.hottest_c, perception.judged.hottest_c)
        engine.update(now_s, perception.values, command or Command(), brick_c)
        ruled = self.rules.conditions(engine, engine.phase, now_s)
        found = [each for each in ruled if each.code == "loop-stalled"]
        engine.ending.trips.update(each.code for each in ruled)
        found += self._wires.conditions(tick, armed_for_s)
        found += self._inputs.conditions(now_s, armed, engine.run_s)
        # An engine on its starter has fuel, but no oil pressure yet.
        running_rpm = engine.settings.dynamometer.running_rpm
        started = self._runs or perception.point.speed_rpm >= running_rpm
        self._runs = perception.fuel_on and started
        for limit in self._limits:
            if condition := limit.check(now_s, armed, self._runs, self._inputs.silenced):
                found.append(condition)
        if not armed and engine.either_rpm >= AT_REST_RPM:
            found.append(self._turning())
        return found + ruled

    def _turning(self) -> Condition:
        """An engine that runs already is somebody's, and no cold start either."""
        engine, level = self._engine, Level.WARN
        if not engine.kind.runs_engine:
            sequel = "Its start is not recorded."
        elif engine.safety.allow_running_engine:
            sequel = "lightoff takes it over."
        else:
            level, sequel = Level.STOP, "Stop it, or set allow_running_engine under [safety]."
        text = f"The engine is not at rest: it turns at {engine.either_rpm:.0f} rpm. {sequel}"
        return Condition(level, "engine-running", text)
