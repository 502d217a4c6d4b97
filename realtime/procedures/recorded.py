"""Procedures for replaying a run. A user's Python is never executed from a recording."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from realtime.control.setpoints import DEMAND_CHANNELS
from realtime.procedures import procedures_for
from realtime.procedures.view import Procedure, ProcedureFailed, Steps, View
from realtime.recording.reader import Run
from realtime.tick import Demand, Event, State

PYTHON = "python"  # the key of `Plan.data` under which a function's source is kept, to be read


def procedures_for_replay(run: Run) -> Mapping[str, Procedure]:
    procedures = procedures_for(run.setup)
    if PYTHON in run.setup.plan.data:
        procedures[run.setup.plan.procedure] = _played_back(run)
    return procedures


def _played_back(run: Run) -> Procedure:
    """Asks in each tick for what the function asked for then, and ends as it did."""
    names = [name for name in (*DEMAND_CHANNELS, "state", "progress") if name in run.units]
    columns = defaultdict(lambda: np.zeros(run.tick_count), run.columns(names))
    events: dict[float, list[Event]] = defaultdict(list)
    for event in run.events:
        events[event.clock_s].append(event)

    def procedure(view: View) -> Steps:
        while (row := np.searchsorted(columns["clock_s"], view.clock_s)) < run.tick_count:
            for event in events.get(view.clock_s, ()):
                if event.code == "procedure-failed":
                    raise ProcedureFailed(event.text)
                if event.code.endswith("-result"):
                    view.events.append(event)
            if columns["state"][row] != State.RUNNING:
                return
            view.show("as recorded", float(columns["progress"][row]))
            kinds = zip(Demand.__annotations__.values(), DEMAND_CHANNELS, strict=True)
            yield Demand._make(_restored(kind, columns[name][row]) for kind, name in kinds)

    return procedure


def _restored(kind: type, number: float) -> Any:
    return kind(number if kind is float else int(number))
