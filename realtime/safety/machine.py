"""The state machine, and the ramp that a stop follows.

DISARMED → RUNNING → STOPPING → SAFE → DISARMED
              └─────────┴→ EMERGENCY → SAFE
"""

from policy.model.envelope import Envelope
from policy.model.point import Point
from realtime.tick import AnalyzerMode, Command, Demand, Level, State

# However slow the rates, a stop has the fuel off and then the shaft free by these times.
FUEL_OFF_AFTER_S = 1.5
STOPPED_AFTER_S = 2.6
# Safe frames are repeated this long before an emergency counts as over.
EMERGENCY_LASTS_S = 0.5


class Machine:
    def __init__(self, envelope: Envelope) -> None:
        self.state = State.DISARMED
        self.since_s = 0.0
        self._gentlest = envelope.clamp(Point(0.0, 0.0, 90.0))

    def update(
        self, now_s: float, worst: Level, command: Command, *, arm: bool, finished: bool, rest: bool
    ) -> State:
        """`worst` is the gravest active fault, and `command` the last one sent.

        `arm`: arming is asked for and nothing blocks it. `finished`: the procedure has ended.
        `rest`: the safe state has been held for long enough.
        """
        state, lasted_s, tripped = self.state, now_s - self.since_s, worst >= Level.STOP
        stopped = not command.dyno_enable or lasted_s >= STOPPED_AFTER_S
        over = lasted_s >= EMERGENCY_LASTS_S
        if state == State.DISARMED and arm and not tripped:
            state = State.RUNNING
        elif state in (State.RUNNING, State.STOPPING) and worst == Level.EMERGENCY:
            state = State.EMERGENCY
        elif state == State.RUNNING and (tripped or finished):
            state = State.STOPPING
        elif (state == State.STOPPING and stopped) or (state == State.EMERGENCY and over):
            state = State.SAFE
        elif state == State.SAFE and rest and not tripped:
            state = State.DISARMED
        if state != self.state:
            self.state, self.since_s = state, now_s
        return state

    def stop_demand(self, now_s: float, command: Command) -> Demand:
        """Down to the lowest tested speed and load, then fuel off, then down to rest."""
        sampling = command.analyzer_mode == AnalyzerMode.SAMPLE
        mode = AnalyzerMode.SAMPLE if sampling else AnalyzerMode.STANDBY  # no span gas left open
        unloaded = command.bmep_bar <= self._gentlest.bmep_bar
        ramping = command.fuel_on and not unloaded and now_s - self.since_s < FUEL_OFF_AFTER_S
        demand = Demand.fired(self._gentlest) if ramping else Demand()
        return demand._replace(sample_position=command.sample_position, analyzer_mode=mode)
