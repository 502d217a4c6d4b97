"""Cold-start tables from recordings in which the analyzer saw one position at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from bench.results.recorded_starts import RecordedStart, recorded_starts
from policy.calibration.engine import modelled_inputs
from policy.calibration.start import ENGINE_OUT, GASES, INPUTS, OUTPUTS, engine_out_of
from policy.emissions import at_times
from policy.model.arrays import Floats
from policy.model.parameters import ColdEngine
from policy.model.point import Point
from realtime.recording.reader import Run

_MID = GASES[:3]
_ALWAYS = ("time_s", *INPUTS[:2], *OUTPUTS[:6], *ENGINE_OUT, *_MID)


def cold_start_tables(runs: Iterable[Run], problems: list[str]) -> dict[Point, dict[str, Floats]]:
    """One table for each steady point. NaN is what was not measured, or is among the `problems`.

    Times and temperatures are those of the start that was sampled behind the first monolith, as
    the kinetics are fitted to that one.
    """
    by_point: dict[Point, list[RecordedStart]] = {}
    engine = None
    for run in runs:
        engine = run.setup.catalyst.cold_engine
        for start in recorded_starts(run):
            if start.point:
                by_point.setdefault(start.point, []).append(start)
                problems += [f"In the table of {start.point}, {text}" for text in start.problems]
    return {point: _merged(starts, engine) for point, starts in by_point.items()}


def _merged(starts: Sequence[RecordedStart], engine: ColdEngine | None) -> dict[str, Floats]:
    base = max(starts, key=lambda start: (_count(start, _MID), len(start.table["time_s"])))
    time_s = base.table["time_s"]
    table = {name: np.full(len(time_s), np.nan) for name in _ALWAYS}
    for name in (*ENGINE_OUT, *GASES):
        lender = max(starts, key=lambda start: _count(start, [name]))
        if _count(lender, [name]):
            # The engine may have been colder in that start than in this one.
            there, here = (_modelled(each, name, engine) for each in (lender, base))
            table[name] = here * at_times(
                lender.table["time_s"], lender.table[name] / there, time_s
            )
    return table | base.table


def _modelled(start: RecordedStart, column: str, engine: ColdEngine | None) -> Floats:
    entering = engine_out_of(column) if column in GASES else column
    ppm = modelled_inputs(start.as_start("", {}), engine)[entering]
    return np.where(ppm > 0, ppm, np.nan)


def _count(start: RecordedStart, names: Iterable[str]) -> int:
    return sum(int(np.isfinite(start.table[name]).sum()) for name in names if name in start.table)
