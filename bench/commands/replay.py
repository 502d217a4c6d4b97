"""lightoff replay"""

from pathlib import Path
from typing import Annotated

import typer

from bench import options
from bench.errors import InputError


def command(
    log: Annotated[Path, typer.Argument(help="A run.")],
    json: options.Json = False,
) -> None:
    """Run a recording through the controller again."""
    import numpy as np

    from bench.results.measured import measured_emissions
    from bench.results.summary import print_summary
    from bench.results.tally import Tally
    from realtime.control import Control
    from realtime.recording.format import RecordingError
    from realtime.recording.reader import Run
    from realtime.setpoints import SETPOINT_CHANNELS
    from realtime.tick import TickRecord

    try:
        with Run(log) as run:
            control, tally, worst = Control(run.setup), Tally(), 0.0
            places = [list(run.units).index(name) for name in SETPOINT_CHANNELS]
            for stored in run.ticks():
                made = control.step(stored.input)
                tally(TickRecord(stored.input, made))
                again = np.nan_to_num([made.values[name] for name in SETPOINT_CHANNELS])
                worst = max(worst, np.abs(again - np.nan_to_num(stored.values[places])).max())
            summary = tally.summary(control.perception.totals, control.outcome)
            summary |= {"measured": measured_emissions(run), "max_setpoint_difference": worst}
    except RecordingError as error:
        raise InputError(str(error), log) from None
    print_summary(summary, json)
