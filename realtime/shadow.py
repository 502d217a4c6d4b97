"""What the observer and a policy would have done on a log. It commands nothing.

The observer follows the log's real operating points, whatever the policy would have preferred.
"""

import math

from policy.smoothing import RollingAverage
from realtime import setpoints
from realtime.perception import Perception
from realtime.safety.faults import FaultBook
from realtime.safety.gate import Feedback, Gate
from realtime.safety.inputs import InputMonitor
from realtime.settings import PERIOD_S
from realtime.setup import Setup
from realtime.tick import Demand, Event, Level, State, TickInput, TickOutput


class Shadow:
    outcome = "completed"
    done = False

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.perception = Perception(setup)
        self.perception.add_channels(setpoints.CONTROL_CHANNELS)
        self._gate = Gate(setup.envelope, setup.settings.safety)
        self._inputs = InputMonitor(setup.settings, self.perception)
        self._book = FaultBook()
        self._average: RollingAverage | None = None

    def step(self, tick: TickInput) -> TickOutput:
        perception, now_s = self.perception, tick.clock_s
        was_fired = perception.fuel_on
        perception.update(tick, None, counting=was_fired)
        if perception.analyzer:
            perception.analyzer.request(None, now_s)
        conditions = self._inputs.conditions(now_s, armed=True)
        events = self._book.update((c._replace(level=Level.WARN) for c in conditions), now_s)
        if perception.fuel_on != was_fired:
            word = "on" if perception.fuel_on else "off"
            events.append(Event(now_s, Level.INFO, f"fuel-{word}", f"Fuel {word} in the log."))
        demand = self._demand(tick.skipped)
        speed_rpm = perception.point.speed_rpm
        command = self._gate.admit(demand, Feedback(speed_rpm, perception.fuel_on, 0.0))
        setpoints.publish(perception.values, command, demand, State.RUNNING, math.nan)
        values = perception.values.copy()
        return TickOutput(values, command, (), b"", events, self._book.faults, State.RUNNING)

    def _demand(self, skipped: int) -> Demand:
        point = self.setup.policy.lookup(self.perception.estimate.state)
        if not self.perception.fuel_on:
            self._average = None
            return Demand(point.speed_rpm)
        self._average = self._average or RollingAverage(self.setup.envelope, PERIOD_S)
        return Demand.fired(self._average.add(point, skipped + 1), test=1)
