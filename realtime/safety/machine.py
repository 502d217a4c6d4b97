"""The state machine. A shutdown ends when the gate has let the shaft go, never on a timer.

DISARMED → RUNNING → STOPPING → SAFE → DISARMED
              └─────────┴→ EMERGENCY → SAFE
"""

from realtime.safety.timers import BRIEF_S
from realtime.tick import AnalyzerMode, Command, Demand, Level, State

# A healthy engine is unloaded before its fuel is cut, but for no longer than this.
UNLOAD_WITHIN_S = 0.8


class Machine:
    def __init__(self) -> None:
        self.state = State.DISARMED
        self.since_s = 0.0

    def update(
        self, now_s: float, worst: Level, released: bool, *, arm: bool, finished: bool, rest: bool
    ) -> State:
        """`worst` is the gravest active fault. `released`: firing has ended and the shaft is free.

        `arm`: arming is asked for and nothing blocks it. `finished`: the procedure has ended.
        `rest`: the safe state has been held for long enough.
        """
        state, tripped = self.state, worst >= Level.STOP
        over = state == State.STOPPING or now_s - self.since_s >= BRIEF_S  # of safe frames
        if state == State.DISARMED and arm and not tripped:
            state = State.RUNNING
        elif state in (State.RUNNING, State.STOPPING) and worst == Level.EMERGENCY:
            state = State.EMERGENCY
        elif state == State.RUNNING and (tripped or finished):
            state = State.STOPPING
        elif state in (State.STOPPING, State.EMERGENCY) and released and over:
            state = State.SAFE
        elif state == State.SAFE and rest and not tripped:
            state = State.DISARMED
        if state != self.state:
            self.state, self.since_s = state, now_s
        return state

    def stop_demand(self, now_s: float, command: Command, unload: bool) -> Demand:
        """With `unload`, down to the lowest load at the present speed first. Then fuel off."""
        sampling = command.analyzer_mode == AnalyzerMode.SAMPLE
        mode = AnalyzerMode.SAMPLE if sampling else AnalyzerMode.STANDBY  # no span gas left open
        demand = Demand(sample_position=command.sample_position, analyzer_mode=mode)
        if unload and command.fuel_on and now_s - self.since_s < UNLOAD_WITHIN_S:
            return demand._replace(
                speed_rpm=command.speed_rpm, spark_deg=command.spark_deg, fuel_on=True
            )
        return demand
