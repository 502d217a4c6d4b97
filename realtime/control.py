"""One tick: from readings to setpoints. It is told the time and does no I/O.

Live, simulated and replayed runs share this, and differ only in clock and transport.
"""

import math
import traceback
from collections.abc import Mapping

import numpy as np

from dbc.frame import EXTENDED
from policy.model.point import Point
from realtime import setpoints
from realtime.drivers.can_outputs import CanOutputs
from realtime.perception import Perception
from realtime.procedures import procedures_for
from realtime.procedures.view import Procedure, View
from realtime.safety.faults import Condition, FaultBook
from realtime.safety.following import FollowingMonitor
from realtime.safety.gate import Feedback, Gate
from realtime.safety.inputs import InputMonitor
from realtime.safety.limits import LimitMonitor
from realtime.safety.machine import Machine
from realtime.safety.requirements import check_can_control, check_messages_exist, xcp_bus
from realtime.safety.wires import LISTEN_S, WireMonitor
from realtime.sequencer import Sequencer
from realtime.settings import SetupError
from realtime.setup import ATTENDED, Setup
from realtime.tick import AnalyzerMode, Command, Demand, Level, Notice, State, TickInput, TickOutput

REQUESTS = ("stop", "emergency", "end", "arm", "start", "manual", "acknowledge", "note")

_SAFE_FOR_S = 0.25  # safe frames go out at least this long before the run ends
_RELEASE_WITHIN_S = 1.5
_OUTCOMES = {Level.STOP: "stopped", Level.EMERGENCY: "emergency"}


class Control:
    """Call `step` each tick until `done`."""

    def __init__(self, setup: Setup, procedures: Mapping[str, Procedure] | None = None) -> None:
        self.setup, settings = setup, setup.settings
        check_can_control(settings)
        check_messages_exist(setup)
        self.perception = Perception(setup)
        self.perception.add_channels(setpoints.CONTROL_CHANNELS)
        self.gate = Gate(setup.envelope, settings.safety)
        self.outputs = CanOutputs(settings, setup.signals, self.gate.ranges())
        own_ids = set(self.outputs.own_ids)
        if xcp := settings.xcp:
            own_ids.add((xcp_bus(setup), xcp.command_id, EXTENDED if xcp.extended else 0))
        self._wires = WireMonitor(settings, self.perception, own_ids)
        self._inputs = InputMonitor(settings, self.perception)
        self._limits = LimitMonitor(setup, self.perception.values)
        self._following = FollowingMonitor(settings, self.perception.values)
        self._book, self._machine = FaultBook(), Machine(setup.envelope)
        self._view = View(setup, self.perception)
        self.procedures = procedures_for(setup) if procedures is None else procedures
        if setup.plan.procedure not in (ATTENDED, *self.procedures):
            known = ", ".join((*self.procedures, ATTENDED))
            raise SetupError("procedure", f"there is no {setup.plan.procedure}; there are {known}")
        self._sequencer = Sequencer(self._view, self.procedures)
        self._attended = setup.plan.procedure == ATTENDED
        # Unattended, the run arms itself once and ends with its procedure.
        self._arm_asked = self._ending = not self._attended
        self._armed_s = self._tested_s = self._sampled_s = -math.inf
        self._blockers: list[Condition] = []
        self._gas_delay_s = max((g.delay_s + g.lag_s for g in settings.gases.values()), default=0.0)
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
            conditions = self._observe(tick)
            demand = self._decide(tick, conditions)
            command = self._command(demand)
            frames = self.outputs.frames(command, now_s) if command else []
            analyzer = self.perception.analyzer
            wanted_mode = command.analyzer_mode if command else None
            serial = analyzer.request(wanted_mode, now_s) if analyzer else b""
        except Exception as error:
            demand, command, serial = None, self._abort(error, now_s), b""
            frames = self.outputs.safe_frames(now_s) if command else []
        self._conclude(tick, demand or Demand(), command)
        return TickOutput(
            self.perception.values.copy(),
            command,
            frames,
            serial,
            view.events,
            self._book.faults,
            self._machine.state,
            view.activity,
        )

    def _observe(self, tick: TickInput) -> list[Condition]:
        """What is wrong now. Before arming it blocks arming, and is no fault."""
        now_s, armed = tick.clock_s, self.armed
        command = self.gate.last if armed else None
        self.perception.update(tick, command, counting=self.perception.values["test"] > 0)
        conditions = [
            *self._wires.conditions(tick, now_s - self._armed_s if armed else 0.0),
            *self._limits.conditions(now_s, self.perception.fuel_on),
            *self._inputs.conditions(now_s, armed),
            *self._following.conditions(now_s, command),
        ]
        if tick.skipped:
            text = f"The loop stalled and skipped {tick.skipped} ticks."
            conditions.append(Condition(Level.WARN, "late-ticks", text))
        self._blockers = [each for each in conditions if each.level >= Level.STOP]
        if armed:
            return conditions
        if not self._attended and now_s >= self.setup.settings.safety.arm_timeout_s:
            return [Condition(Level.STOP, "not-armed", f"Not armed. {self._why_not_armed()}")]
        return [each for each in conditions if each.code == "warning"]

    def _decide(self, tick: TickInput, conditions: list[Condition]) -> Demand | None:
        """Moves the state machine on, and returns what the state asks of the gate."""
        now_s, sequencer = tick.clock_s, self._sequencer
        for notice in tick.notices:
            if notice.kind in REQUESTS:
                conditions += self._take_request(notice)
        if self._advance(now_s, conditions) == State.RUNNING:
            if demand := sequencer.demand():
                return demand
            self._advance(now_s, [])
        if self._machine.state == State.STOPPING:
            return self._machine.stop_demand(now_s, self.gate.last)
        return None

    def _advance(self, now_s: float, conditions: list[Condition]) -> State:
        view, sequencer, before = self._view, self._sequencer, self._machine.state
        if sequencer.failure:
            conditions, sequencer.failure = [*conditions, sequencer.failure], None
        view.events += self._book.update(conditions, now_s)
        state = self._machine.update(
            now_s,
            self._book.worst,
            self.gate.last,
            arm=self._arm_asked and not self._blockers and now_s >= LISTEN_S,
            finished=sequencer.finished,
            rest=self._attended and not self._ending and self._has_rested(now_s),
        )
        if state != before:
            word = "armed" if state == State.RUNNING else state.name.lower()
            view.report(word, f"The bench is {'in emergency' if word == 'emergency' else word}.")
            view.show(word, 1.0 if sequencer.finished else view.progress)
            if state == State.RUNNING:
                self._arm_asked, self._armed_s = False, now_s
                sequencer.begin()
            else:
                sequencer.end()
        if state == State.DISARMED:
            view.show(f"listening. {self._why_not_armed()}" if self._blockers else "ready to arm")
        return state

    def _command(self, demand: Demand | None) -> Command | None:
        if not self.armed:
            return None
        if demand is None:
            # The gas of a test's last seconds is still in the sample line.
            lingering = self._view.clock_s < self._tested_s + self._gas_delay_s
            return self.gate.cut(AnalyzerMode.SAMPLE if lingering else AnalyzerMode.STANDBY)
        values = self.perception.values
        feedback = Feedback(
            values["speed_rpm"], values.get("fuel_on", 0.0), values.get("aux_air_l_min", 0.0)
        )
        return self.gate.admit(demand, feedback)

    def _abort(self, error: Exception, now_s: float) -> Command | None:
        """A bug in the tick itself: an emergency, by the shortest way there."""
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__} in {place.name}, line {place.lineno}: {error}"
        self._ending, self._tested_s = True, -math.inf
        self._advance(now_s, [Condition(Level.EMERGENCY, "internal-error", text)])
        return self.gate.cut() if self.armed else None

    def _conclude(self, tick: TickInput, demand: Demand, command: Command | None) -> None:
        view, now_s, state = self._view, tick.clock_s, self._machine.state
        if command and command.fuel_on != view.command.fuel_on:
            word = "on" if command.fuel_on else "off"
            view.report(f"fuel-{word}", f"Fuel {word} at {command.speed_rpm:.0f} rpm.")
        view.command = command or Command()
        setpoints.publish(self.perception.values, command, demand, state, view.progress)
        if self.perception.values["test"]:
            self._tested_s = now_s
        if view.command.analyzer_mode != AnalyzerMode.STANDBY:
            self._sampled_s = now_s
        engaged = any(notice.kind == "xcp-engaged" for notice in tick.notices)
        held_up = engaged and now_s - self._machine.since_s < _RELEASE_WITHIN_S
        if state == State.DISARMED:
            self.done = self._ending and (self._attended or self._book.worst >= Level.STOP)
        elif self._ending and self._has_rested(now_s) and not held_up:
            self.done = True
            if engaged:
                text = "The ECU has not confirmed that the spark override is released. Check it."
                view.events += self._book.update(
                    [Condition(Level.STOP, "xcp-engaged", text)], now_s
                )

    def _has_rested(self, now_s: float) -> bool:
        quiet_since_s = max(self._machine.since_s, self._sampled_s)
        return self._machine.state == State.SAFE and now_s - quiet_since_s >= _SAFE_FOR_S

    def _take_request(self, notice: Notice) -> list[Condition]:
        kind, text, source, numbers = notice
        refusal = self._refusal(notice)
        data = {"command": kind, "source": source, "text": text, "numbers": list(numbers)}
        if refusal:
            words = f"{kind} from {source} was refused: {refusal}."
            self._view.report("command-refused", words, data, Level.WARN)
            return []
        self._view.report(
            *(("note", text) if kind == "note" else ("command", f"{kind} from {source}.")), data
        )
        if kind == "emergency":
            self._tested_s = -math.inf
            return [Condition(Level.EMERGENCY, "emergency-requested", f"Emergency from {source}.")]
        if kind == "stop" or (kind == "end" and (self._sequencer.running or not self._attended)):
            return [Condition(Level.STOP, "stop-requested", f"Stop from {source}.")]
        return []

    def _refusal(self, notice: Notice) -> str:
        """Carries out the request's part that is no trip. Returns why it cannot be, or nothing."""
        kind, state = notice.kind, self._machine.state
        if kind == "end":
            self._ending, self._arm_asked = True, False
            self._sequencer.finished |= not self._sequencer.running
        elif kind in ("stop", "emergency", "note"):
            pass
        elif not self._attended or self._ending:
            return f"only a run with --procedure {ATTENDED} takes it"
        elif kind == "acknowledge":
            if state not in (State.SAFE, State.DISARMED):
                return "the engine is not at rest yet"
            self._book.acknowledge()
        elif kind == "arm":
            if state != State.DISARMED or self._book.worst >= Level.STOP:
                tripped = self._book.worst >= Level.STOP
                return "acknowledge the trip first" if tripped else "it is armed already"
            if self._blockers or self._view.clock_s < LISTEN_S:
                return self._why_not_armed().rstrip(".") or "it is still listening to the bus"
            self._arm_asked = True
        elif state != State.RUNNING:
            return "the bench is not armed"
        elif kind == "start":
            return self._sequencer.start(notice.text)
        elif len(notice.numbers) != 3 or not all(map(math.isfinite, notice.numbers)):
            return "a point is three numbers: rpm, bar and degrees"
        else:
            return self._sequencer.hold(Point(*notice.numbers))
        return ""

    def _why_not_armed(self) -> str:
        return " ".join(blocker.text for blocker in self._blockers)
