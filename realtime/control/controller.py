"""One tick: from readings to setpoints. It is told the time and does no I/O.

Live, simulated and replayed runs share this, and differ only in clock and transport.
"""

import math
import traceback
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from realtime.config.blind_spots import blind_spots
from realtime.config.requirements import check_can_control, command_ranges
from realtime.config.settings import SetupError
from realtime.config.setup import ATTENDED, Setup
from realtime.control import setpoints
from realtime.control.kinds_of_cell import gate_and_watch
from realtime.control.requests import REQUESTS, Requests
from realtime.control.sequencer import Sequencer
from realtime.devices.hub import Traffic
from realtime.faults import Condition, FaultBook
from realtime.procedures import procedures_for
from realtime.procedures.view import Procedure, View
from realtime.safety.gate import Feedback
from realtime.safety.machine import Machine
from realtime.safety.monitors import Monitors
from realtime.safety.wires import LISTEN_S
from realtime.sensing.light_off import LightOff
from realtime.sensing.perception import Perception
from realtime.tick import AnalyzerMode, Command, Demand, Level, State, TickInput, TickOutput

__all__ = ["REQUESTS", "Control"]

_SAFE_FOR_S = 0.25  # safe frames go out at least this long before the run ends
_CONFIRM_WITHIN_S = 1.5  # and at most this long while a device has not confirmed
_CALL_EACH_S = 3.0
_FUEL_WITHIN_S = 10.0  # of the shaft reaching its speed
_ASKED_FOR = "stop-requested"
_OUTCOMES = {Level.STOP: "stopped", Level.EMERGENCY: "emergency"}
_BLIND = Feedback(math.nan, math.nan, math.nan, may_release=False)
_ENTERED = {
    State.DISARMED: ("disarmed", "Disarmed: nothing is sent."),
    State.RUNNING: ("armed", "Armed."),
    State.STOPPING: ("stopping", "Stopping: first the fuel, then the shaft."),
    State.EMERGENCY: ("emergency", "Fuel off. The shaft is held until firing has ended."),
    State.SAFE: ("safe", "The fuel is off and the dynamometer is released."),
}
# What is said instead where somebody else runs the engine.
_SPARK_ONLY = {
    "fuel-on": "The engine fires.",
    "fuel-off": "The spark is handed back.",
    "stopping": "Stopping.",
    "emergency": "Stop the engine NOW: lightoff commands only its spark.",
    "safe": "lightoff commands the spark no longer, and cannot stop this engine.",
}


class Control:
    """Call `step` each tick until `done`."""

    def __init__(self, setup: Setup, procedures: Mapping[str, Procedure] | None = None) -> None:
        self.setup, settings = setup, setup.settings
        check_can_control(setup)
        self.perception = Perception(setup)
        self.perception.add_channels(setpoints.CONTROL_CHANNELS)
        self.perception.add_channels(setpoints.further_channels(setup))
        self.gate, self._engine = gate_and_watch(setup, self.perception.values)
        self.devices = self.perception.devices
        self.devices.bind_outputs(command_ranges(setup.envelope, settings.safety))
        self._monitors = Monitors(setup, self.perception, self._engine)
        self._book, self._machine = FaultBook(), Machine()
        self._view = View(setup, self.perception)
        self.procedures = procedures_for(setup) if procedures is None else procedures
        if setup.plan.procedure not in (ATTENDED, *self.procedures):
            known = ", ".join((*self.procedures, ATTENDED))
            raise SetupError("procedure", f"there is no {setup.plan.procedure}; there are {known}")
        self._sequencer = Sequencer(self._view, self.procedures)
        self._requests = Requests(self._view, self._sequencer, self._book, self._engine)
        self._armed_s = self._tested_s = self._sampled_s = -math.inf
        self._called_s = self._awaited_s = math.inf
        self._unready, self._blind_spots = "", blind_spots(setup)
        gases = [detector.given for detector in settings.detectors().values()]
        self._gas_delay_s = max((g.delay_s + g.lag_s for g in gases), default=0.0)
        self._light_off = LightOff()
        self.done = False
        setup.policy.lookup(np.zeros(setup.catalyst.state_count))  # compiles, if it has to

    @property
    def armed(self) -> bool:
        return self._machine.state != State.DISARMED

    @property
    def outcome(self) -> str:
        return _OUTCOMES.get(self._book.worst_ever, "completed")

    def step(self, tick: TickInput) -> TickOutput:
        view, now_s = self._view, tick.clock_s
        view.clock_s, view.skipped, view.events = now_s, tick.skipped, []
        try:
            demand = self._decide(tick, self._observe(tick))
            command = self._command(demand)
            frames, packets = self.devices.command(command, now_s)
        except Exception as error:
            demand, command = None, self._abort(error, now_s)
            frames, packets = self.devices.last_words(command, now_s) if command else ([], [])
        self._call_for_help(now_s)
        self._publish(demand or Demand(), command)
        self.done = self._requests.end and self._may_end(now_s)
        values, faults, state = self.perception.values, self._book.faults, self._machine.state
        return TickOutput(
            values.copy(), command, frames, packets, view.events, faults, state, view.activity
        )

    def last_words(self, now_s: float) -> Traffic:
        """When no tick can follow: fuel off, and the shaft still held if it was."""
        return self.devices.last_words(self.gate.cut(_BLIND), now_s)

    def _observe(self, tick: TickInput) -> list[Condition]:
        """What is wrong now. Before arming that blocks arming, and is no fault."""
        now_s, command = tick.clock_s, self.gate.last if self.armed else None
        self.perception.update(tick, command, counting=self.perception.values["test"] > 0)
        self._armed_s = now_s if command and command.silent else self._armed_s
        armed_for_s = now_s - self._armed_s if command else 0.0
        conditions = self._monitors.conditions(tick, command, armed_for_s)
        self._unready = " ".join(each.text for each in conditions if each.level >= Level.STOP)
        if command:
            return conditions
        if now_s < LISTEN_S - 1e-6:
            self._unready = "Listening to the bus."
        waited_out = now_s >= self.setup.settings.safety.arm_timeout_s
        if self._unready and waited_out and not self._requests.attended:
            return [Condition(Level.STOP, "not-armed", f"Not armed. {self._unready}")]
        said = (each for each in conditions if each.code in ("warning", "engine-running"))
        return [each._replace(level=Level.WARN) for each in said]

    def _decide(self, tick: TickInput, conditions: list[Condition]) -> Demand | None:
        """Moves the state machine on, and returns what the state asks of the gate."""
        self._view.is_settled = self._engine.torque.is_settled
        self._view.most_lighting_rpm = self._engine.fuel.most_lighting_rpm
        conditions += self._requests.take(tick.notices, self._machine.state, self._unready)
        if self._advance(tick.clock_s, conditions) == State.RUNNING:
            demand = self._sequencer.demand()
            if demand and demand.intent and (refusal := self._engine.kind.refusal(demand.intent)):
                self._sequencer.failure = Condition(Level.STOP, "procedure-failed", refusal)
            elif demand:
                return demand
            self._advance(tick.clock_s, [])
        if self._machine.state == State.STOPPING:
            return self._machine.stop_demand(tick.clock_s, self.gate.last, self._may_unload())
        return None

    def _may_unload(self) -> bool:
        """After a fault the fuel is cut at once. A healthy engine is unloaded first."""
        last = self.gate.last
        loaded = last.bmep_bar > self.setup.envelope.load_range(last.speed_rpm)[0]
        trips = (fault for fault in self._book.faults if fault.level >= Level.STOP)
        return loaded and all(trip.code == _ASKED_FOR for trip in trips)

    def _advance(self, now_s: float, conditions: list[Condition]) -> State:
        view, sequencer, before = self._view, self._sequencer, self._machine.state
        if sequencer.failure:
            conditions, sequencer.failure = [*conditions, sequencer.failure], None
        view.events += self._book.update(conditions, now_s)
        state = self._machine.update(
            now_s,
            self._book.worst,
            not self.gate.last.dyno_enable,
            arm=self._requests.arm and not self._unready,
            finished=sequencer.finished,
            rest=not self._requests.end and self._is_over(now_s),
        )
        if state != before:
            self._say(*_ENTERED[state])
            if state == State.RUNNING:
                self._armed_s = now_s
                self._engine.arm(now_s)
                self.gate.arm(self._engine.feedback({}))
                for text in self._blind_spots:
                    view.report("blind-spot", text, level=Level.WARN)
                sequencer.begin()
            else:
                sequencer.end()
                view.show(state.name.lower(), 1.0 if sequencer.finished else view.progress)
        if state == State.DISARMED:
            view.show(self._unready or "ready to arm")
        return state

    def _command(self, demand: Demand | None) -> Command | None:
        if not self.armed:
            return None
        if demand:
            feedback = self._feedback(demand)
            if self._machine.state == State.STOPPING:
                return self.gate.stop(demand, feedback, tripped=self._book.worst >= Level.STOP)
            self._await_fuel(demand, feedback)
            return self.gate.admit(demand, feedback)
        # The gas of a test's last seconds is still in the sample line. After a trip nobody waits.
        lingering = self._view.clock_s < self._tested_s + self._gas_delay_s
        sampling = lingering and self._book.worst < Level.STOP
        mode = AnalyzerMode.SAMPLE if sampling else AnalyzerMode.STANDBY
        return self.gate.cut(self._feedback(Demand()), mode)

    def _feedback(self, demand: Demand) -> Feedback:
        last, awaited = self.gate.last, ""
        if demand.fuel_on and not last.fuel_on and demand.analyzer_mode == AnalyzerMode.SAMPLE:
            awaited = self.devices.awaited(self._view.clock_s)
        return self._engine.feedback(self.devices.confirmed(), awaited)

    def _await_fuel(self, demand: Demand, feedback: Feedback) -> None:
        """Says what keeps the fuel off, and gives up rather than motor for ever."""
        now_s, last = self._view.clock_s, self.gate.last
        waiting = demand.fuel_on and not (last.fuel_on or self._engine.speed.is_ramping)
        if not (waiting and last.dyno_enable and feedback.awaited):
            self._awaited_s = math.inf
            return
        self._awaited_s = min(self._awaited_s, now_s)
        self._view.show(f"waiting for {feedback.awaited}", self._view.progress)
        if now_s - self._awaited_s >= _FUEL_WITHIN_S:
            text = f"Not fired: waited {_FUEL_WITHIN_S:g} s for {feedback.awaited}."
            self._sequencer.failure = Condition(Level.STOP, "not-fired", text)

    def _abort(self, error: Exception, now_s: float) -> Command | None:
        """A bug in the tick: an emergency, on the raw readings, with the shaft held as in any."""
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__} in {place.name}, line {place.lineno}: {error}"
        conditions, feedback = [Condition(Level.EMERGENCY, "internal-error", text)], _BLIND
        self._requests.end = True
        with suppress(Exception):
            readings = self.perception.readings
            values = {name: reading.for_limits(now_s) for name, reading in readings.items()}
            self._engine.update(now_s, values, self.gate.last)
            feedback = self._engine.feedback({})
            conditions += self._monitors.rules.conditions(self._engine, self._engine.phase, now_s)
        self._advance(now_s, conditions)
        return self.gate.cut(feedback) if self.armed else None

    def _call_for_help(self, now_s: float) -> None:
        """The fault is recorded once. The call goes on for as long as it is needed."""
        if not self._engine.is_overdue:
            self._called_s = self._called_s if self._engine.ending.doubt else math.inf
            return
        self._view.show("holding the shaft: press the wired emergency stop NOW")
        self._called_s = min(self._called_s, now_s)
        if now_s - self._called_s >= _CALL_EACH_S - 1e-6:
            self._called_s = now_s
            text = f"Press the wired emergency stop NOW: {self._engine.ending.doubt}."
            self._view.report("wired-stop-needed", text, level=Level.WARN)

    def _publish(self, demand: Demand, command: Command | None) -> None:
        view, values = self._view, self.perception.values
        if command and command.fuel_on != view.command.fuel_on:
            word = "on" if command.fuel_on else "off"
            self._say(f"fuel-{word}", f"Fuel {word}.")
        view.command = command or Command()
        setpoints.publish(values, command, demand, self._machine.state, view.progress)
        self.perception.calculated.update(values)  # again, for those that use this tick's setpoints
        view.events += self._light_off.update(view.clock_s, values)
        if values["test"]:
            self._tested_s = view.clock_s
        if view.command.analyzer_mode != AnalyzerMode.STANDBY:
            self._sampled_s = view.clock_s

    def _say(self, code: str, text: str) -> None:
        self._view.report(
            code, text if self._engine.kind.runs_engine else _SPARK_ONLY.get(code, text)
        )

    def _may_end(self, now_s: float) -> bool:
        if not self.armed:
            return self._requests.attended or self._book.worst >= Level.STOP
        return self._is_over(now_s)

    def _is_over(self, now_s: float) -> bool:
        """Once the devices have confirmed the safe state. What they have not is said."""
        quiet_since_s = max(self._machine.since_s, self._sampled_s)
        if self._machine.state != State.SAFE or now_s - quiet_since_s < _SAFE_FOR_S:
            return False
        if doubts := [*self._engine.unconfirmed(), *self.devices.engaged()]:
            if now_s - self._machine.since_s < _CONFIRM_WITHIN_S:
                return False
            text = f"Not confirmed as safe: {'; '.join(doubts)}. Press the wired emergency stop."
            unconfirmed = Condition(Level.EMERGENCY, "not-confirmed-safe", text)
            self._view.events += self._book.update([unconfirmed], now_s)
        return True
