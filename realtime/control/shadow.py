"""What the observer and a policy would have done on a log. It commands nothing.

The observer follows the log's real operating points, whatever the policy would have preferred.
"""

import math
from collections.abc import Sequence

from policy.model.catalyst import SamplePosition
from policy.strategies import make_strategy
from realtime.config.settings import PERIOD_S
from realtime.config.setup import Setup
from realtime.control import setpoints
from realtime.control.steering import Steering, demand_for
from realtime.faults import FaultBook
from realtime.safety.engine import EngineWatch
from realtime.safety.gate import Feedback, Gate
from realtime.safety.inputs import InputMonitor
from realtime.sensing.logged_tests import LoggedTests
from realtime.sensing.perception import Perception
from realtime.tick import (
    AnalyzerMode,
    Command,
    Demand,
    Event,
    Level,
    Sample,
    State,
    TickInput,
    TickOutput,
)

# Where the log is our own run, samples named LOGGED + channel tell what its controller did.
LOGGED = "logged_"
LOGGED_CHANNELS = (*setpoints.SETPOINT_CHANNELS, "wanted_fuel_on", "test", "state")
# A notice of this kind says that so much of the log is missing that the observer must start again.
RESTART = "restart"
# Without speed or load for longer than this, emissions are no longer counted.
BLIND_LIMIT_S = 2.0


class Shadow:
    """`heard` names the inputs that the log has given. `blind_s` is fired time not counted."""

    outcome = "completed"

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._begin()
        self._book, self.tests = FaultBook(), LoggedTests(setup.settings)
        self._logged = dict.fromkeys(LOGGED_CHANNELS, math.nan)
        self._heard_earlier: set[str] = set()
        self._point_known_s = -math.inf
        self.blind_s = 0.0
        self.is_steering = False  # whether the last setpoints were the policy's own

    @property
    def heard(self) -> set[str]:
        readings = self.perception.readings
        return self._heard_earlier | {name for name, reading in readings.items() if reading.count}

    def step(self, tick: TickInput) -> TickOutput:
        events = [Event(tick.clock_s, Level.WARN, n.kind, n.text) for n in tick.notices]
        if any(notice.kind == RESTART for notice in tick.notices):
            self._restart()
        perception, now_s = self.perception, tick.clock_s
        inputs = [sample for sample in tick.samples if sample.channel in perception.readings]
        perception.update(
            tick._replace(samples=inputs), self._logged_command(), self._counts(now_s)
        )
        self._feedback: Feedback | None = self._real_feedback(now_s)
        self._take_logged(tick.samples)
        logged = self._logged_command()
        perception.devices.command(logged, now_s)  # so that each reply meets its request
        events += self._alarms(now_s)
        events += self.tests.update(now_s, perception.values, perception.fuel_on)
        demand, command = self._decide(logged, tick.skipped)
        values = perception.values
        setpoints.publish(values, command, demand, State.RUNNING, math.nan)
        values["test"] = self._test()
        perception.calculated.update(values)
        return TickOutput(values.copy(), command, (), (), events, self._book.faults, State.RUNNING)

    def _begin(self) -> None:
        self.perception = Perception(self.setup)
        self.perception.add_channels(setpoints.CONTROL_CHANNELS)
        self._gate = Gate(self.setup.envelope, self.setup.settings.safety)
        self._inputs = InputMonitor(self.setup, self.perception)
        self._steering: Steering | None = None
        self._steered_s = 0.0
        self._engine = EngineWatch(self.setup, self.perception.values)
        self._feedback = None

    def _real_feedback(self, now_s: float) -> Feedback | None:
        """What the cell did counts for as long as it was sent what would have been sent now."""
        logged, values = self._logged_command(), self.perception.values
        if logged is None or not values.keys() >= {"speed_rpm", "bmep_bar"}:
            return None
        self._engine.update(now_s, values, logged)
        if logged.point != self._gate.last.point:
            return None
        return self._engine.feedback(self.perception.devices.confirmed())

    def _restart(self) -> None:
        self._heard_earlier, totals = self.heard, self.perception.totals
        self._begin()
        self.perception.totals = totals
        self.tests.end()

    def _take_logged(self, samples: Sequence[Sample]) -> None:
        for channel, _, value in samples:
            if channel.startswith(LOGGED) and channel not in self.perception.readings:
                self._logged[channel.removeprefix(LOGGED)] = value

    def _logged_command(self) -> Command | None:
        if math.isnan(self._logged["set_speed_rpm"]):
            return None
        rpm, bar, deg, fuel, air, position, mode, dyno = map(
            self._logged.__getitem__, setpoints.SETPOINT_CHANNELS
        )
        switches = SamplePosition(int(position)), AnalyzerMode(int(mode))
        return Command(rpm, bar, deg, bool(fuel), air, *switches, bool(dyno))

    def _test(self) -> float:
        logged = self._logged["test"]
        return (
            float(self.tests.number if self.tests.is_open else 0) if math.isnan(logged) else logged
        )

    def _counts(self, now_s: float) -> bool:
        values = self.perception.values
        point = values.get("speed_rpm", math.nan) + values.get("bmep_bar", math.nan)
        if point == point or not math.isnan(self._logged["set_speed_rpm"]):
            self._point_known_s = now_s
        if self._test() and now_s - self._point_known_s > BLIND_LIMIT_S:
            self.blind_s += PERIOD_S * self.tests.is_firing
            return False
        return self._test() > 0

    def _alarms(self, now_s: float) -> list[Event]:
        """Nothing can trip here. What the log never had is no alarm either."""
        readings = self.perception.readings
        expects_estimate = self.perception.thermocouples and now_s > BLIND_LIMIT_S
        conditions = (
            condition._replace(level=Level.WARN)
            for condition in self._inputs.conditions(now_s, armed=True)
            if (condition.subject not in readings or readings[condition.subject].count)
            and (condition.code != "estimate-uncertain" or expects_estimate)
        )
        return self._book.update(conditions, now_s)

    def _decide(self, logged: Command | None, skipped: int) -> tuple[Demand, Command | None]:
        perception, is_own_run = self.perception, not math.isnan(self._logged["state"])
        if is_own_run:
            is_testing = self._logged["test"] or not self._logged["set_fuel_on"]
            is_running = self._logged["state"] == State.RUNNING
            self.is_steering = bool(is_running and self._logged["wanted_fuel_on"] and is_testing)
        else:
            self.is_steering = perception.fuel_on and "bmep_bar" in perception.values
        self._steered_s += (skipped + 1) * PERIOD_S
        if not self.is_steering:
            if not (self.setup.policy.settings.demand and self._test()):  # which outlasts a cut
                self._steering = None
            # The policy takes over from what was really going on.
            self._gate.last = logged or self._as_found()
            return Demand(), logged
        estimate, setup = perception.estimate, self.setup
        if self._steering is None:
            strategy = make_strategy("policy", setup.policy, setup.catalyst)
            self._steering, self._steered_s = Steering(strategy, setup.envelope, estimate), 0.0
        demand = demand_for(self._steering.point(self._steered_s, estimate, skipped + 1), setup, 1)
        if not is_own_run and not self._gate.last.fuel_on:
            self._gate.last = self._as_found()
        speed_rpm = perception.point.speed_rpm if is_own_run else self._gate.last.speed_rpm
        feedback = self._feedback or Feedback(speed_rpm, perception.fuel_on, 0.0)
        if logged and self._feedback:  # the log knows best what the fuel waited for
            feedback = feedback._replace(awaited="" if logged.fuel_on else "the log")
        return demand, self._gate.admit(demand, feedback)

    def _as_found(self) -> Command:
        """The log's present operating point, as near as the gate could have brought it."""
        point = self.setup.envelope.clamp(self.perception.point)
        return Command(*point, fuel_on=self.perception.fuel_on, dyno_enable=True)
