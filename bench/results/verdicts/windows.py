"""The values of a criterion's channel within its window."""

import numpy as np

from bench.results.trace import Span, Trace
from policy.model.arrays import Floats
from realtime.config.criteria import Criterion
from realtime.config.roles import TOTALS
from realtime.config.settings import PERIOD_S
from realtime.tick import AnalyzerMode

_SLACK_S = PERIOD_S / 2


Window = tuple[Floats, str]  # the valid values, and why the window was not seen whole, if so


def window_of(trace: Trace, span: Span | None, wanted: Criterion, reads_gas: bool) -> Window:
    """Times count from the test's first fuel. Without a test, all the fired time stands for one."""
    if not any(event.code == "fuel-on" for event in trace.events) and span is None:
        return np.empty(0), "the engine never fired"
    time_s = trace.clock_s - (trace.clock_s[span.first] if span else trace.zero_s)
    # Steps of one's own may go on after their firing, but what follows a start is no part of it.
    is_start = span and trace.is_commanded and trace.setup.plan.procedure == "cold-start"
    end_s = time_s[span.last if span and is_start else -1]
    if wanted.to_s is not None:
        inside = time_s < min(wanted.to_s, end_s) + _SLACK_S
    else:
        inside = time_s < time_s[span.last] if span else trace["set_fuel_on"] > 0
    inside &= time_s >= (wanted.from_s or 0.0) - _SLACK_S
    values = trace[wanted.channel or ""][inside]
    if span and (wanted.channel or "").removeprefix("true_") in TOTALS:
        values = values - trace[wanted.channel or ""][span.first]
    valid = np.isfinite(values)
    if reads_gas:
        mode, doubt = trace["analyzer_mode"][inside], trace["analyzer_doubtful"][inside]
        valid &= ~(doubt > 0) & (np.isnan(mode) | (mode == AnalyzerMode.SAMPLE))
    flaw = ""
    if not valid.all():
        flaw = f"{wanted.channel} had no valid value for {np.sum(~valid) * PERIOD_S:.1f} s"
    elif wanted.to_s is not None and end_s < wanted.to_s - PERIOD_S - _SLACK_S:
        flaw = f"the {'test' if is_start else 'run'} ended at {end_s:.1f} s, before the window did"
    elif not len(values):
        flaw = "the engine did not fire within the window"
    return values[valid], flaw
