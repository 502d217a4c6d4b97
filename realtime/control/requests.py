"""What people and signals ask of a run, and whether they may."""

import math
from collections.abc import Sequence

from policy.model.point import Point
from realtime.config.setup import ATTENDED
from realtime.control.sequencer import Sequencer
from realtime.faults import Condition, FaultBook
from realtime.procedures.view import View
from realtime.safety.engine import EngineWatch
from realtime.tick import Level, Notice, State

REQUESTS = (
    *("stop", "emergency", "end", "run-down", "note"),  # from anyone, in any run
    *("arm", "start", "manual", "off", "acknowledge"),  # in an attended run
)


class Requests:
    """An unattended run arms itself, once, and ends with its procedure."""

    def __init__(
        self, view: View, sequencer: Sequencer, book: FaultBook, watch: EngineWatch
    ) -> None:
        self._view, self._sequencer, self._book, self._engine = view, sequencer, book, watch
        self.attended = view.setup.plan.procedure == ATTENDED
        self.arm = self.end = not self.attended

    def take(self, notices: Sequence[Notice], state: State, unready: str) -> list[Condition]:
        """Records each request, carries it out, and returns the trips that were asked for.

        `unready` says what blocks arming or is still wrong.
        """
        self.arm = not self.attended  # an operator's request is never kept for later
        trips = []
        for notice in notices:
            if notice.kind in REQUESTS:
                self._record(notice, self._carry_out(notice, state, unready))
                trips += self._trips(notice, state)
        return trips

    def _trips(self, notice: Notice, state: State) -> list[Condition]:
        kind, source = notice.kind, notice.source
        if kind == "emergency":
            return [Condition(Level.EMERGENCY, "emergency-requested", f"Emergency from {source}.")]
        # Once the procedure is over, an end cuts nothing short.
        is_due = self._sequencer.running or (not self.attended and state <= State.RUNNING)
        if kind == "stop" or (kind == "end" and is_due):
            return [Condition(Level.STOP, "stop-requested", f"Stop from {source}.")]
        return []

    def _carry_out(self, notice: Notice, state: State, unready: str) -> str:
        """Returns why it cannot be done, or nothing."""
        if notice.kind == "end":
            self.end, self.arm = True, False
            self._sequencer.finished |= not self._sequencer.running
        if notice.kind in ("end", "stop", "emergency", "note"):
            return ""
        if notice.kind == "run-down":
            return self._run_down()
        if not self.attended:
            return f"only a run with --procedure {ATTENDED} takes it"
        if self.end:
            return "the run is ending"
        if notice.kind == "acknowledge":
            return self._acknowledge(state, unready)
        if notice.kind == "arm":
            return self._arm(state, unready)
        if state != State.RUNNING:
            return "the bench is not armed"
        if notice.kind == "start":
            return self._sequencer.start(notice.text)
        if notice.kind == "off":
            return self._sequencer.turn_off()
        if len(notice.numbers) != 3 or not all(map(math.isfinite, notice.numbers)):
            return "a point is three numbers: rpm, bar and degrees"
        return self._sequencer.hold(Point(*notice.numbers))

    def _run_down(self) -> str:
        if not self._engine.is_overdue:
            return "it is only for a shaft that is being held for the wired stop"
        self._engine.ending.trips.add("run-down")
        return ""

    def _acknowledge(self, state: State, unready: str) -> str:
        if state not in (State.SAFE, State.DISARMED):
            return "the engine is not at rest yet"
        if unready and state == State.SAFE:
            return f"the cause is still there. {unready.rstrip('.')}"
        self._book.acknowledge()
        return ""

    def _arm(self, state: State, unready: str) -> str:
        if self._book.worst >= Level.STOP:
            return "acknowledge the trip first"
        if state != State.DISARMED:
            return "it is armed already"
        self.arm = not unready
        return unready.rstrip(".")

    def _record(self, notice: Notice, refusal: str) -> None:
        kind, text, source, numbers = notice
        data = {"command": kind, "source": source, "text": text, "numbers": list(numbers)}
        if kind == "manual" and len(numbers) == 3:
            kind = f"manual {Point(*numbers)}"
        elif kind == "start":
            kind = f"start {text:.80}"
        if refusal:
            words = f"{kind} from {source} was refused: {refusal}."
            self._view.report("command-refused", words, data, Level.WARN)
        elif kind == "note":
            self._view.report("note", text, data)
        else:
            self._view.report("command", f"{kind} from {source}.", data)
