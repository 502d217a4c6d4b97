"""What the analyzer checks in a recording say about each gas: its response and its drift."""

import math
from contextlib import suppress
from typing import Any

from bench.results.trace import Trace
from policy.emissions import Check, Correction, Response, drift_correction

_LONGEST_RESPONSE_S = 20.0  # as in the bench file


def response_of(trace: Trace, gas: str) -> Response:
    """The last that the run measured, or else the bench file's."""
    given = trace.setup.settings.gas(gas)
    for _, delay_s, lag_s in reversed(_results(trace, "response-result", "delay_s", "lag_s", gas)):
        if 0 <= delay_s <= _LONGEST_RESPONSE_S and 0 <= lag_s <= _LONGEST_RESPONSE_S:
            return Response(delay_s, lag_s)
    return Response(given.delay_s, given.lag_s)


def drift_of(trace: Trace, gas: str, began_s: float, ended_s: float) -> Correction | None:
    """From the checks nearest before and after a test. Raises ValueError if they are absurd."""
    checks = _results(trace, "analyzer-result", "zero", "span", gas)
    before = [Check(*read) for clock_s, *read in checks if clock_s <= began_s]
    after = [Check(*read) for clock_s, *read in checks if clock_s >= ended_s]
    if not before and not after:
        return None
    span_gas = trace.setup.settings.gas(gas).span
    if span_gas is None:
        zeros = [check.zero for check in (*before[-1:], *after[:1])]
        return Correction(1.0, -sum(zeros) / len(zeros))
    # With no check before, the analyzer counts as having been adjusted then (40 CFR 1065.672).
    first = before[-1] if before else Check(0.0, span_gas)
    return drift_correction(span_gas, first, after[0] if after else first)


def _results(trace: Trace, code: str, one: str, other: str, gas: str) -> list[tuple[float, ...]]:
    """A user's own procedure may report anything under these codes."""
    rows = []
    for event in (each for each in trace.events if each.code == code):
        data: Any = event.data
        with suppress(KeyError, IndexError, TypeError, ValueError, OverflowError):
            rows.append((event.clock_s, float(data[one][gas]), float(data[other][gas])))
    return [row for row in rows if all(map(math.isfinite, row))]
