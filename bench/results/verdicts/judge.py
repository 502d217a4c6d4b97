"""Each criterion passes, fails or is not measurable. What is spoilt or cut short never passes."""

import math
from collections.abc import Mapping
from typing import Any

from bench.results.measured import spoilers
from bench.results.quantities import MASSES
from bench.results.records import Record, counted_tests, invalidity
from bench.results.sampling import Sampling
from bench.results.trace import Span, Trace
from bench.results.verdicts import FAIL, NOT_MEASURABLE, PASS
from bench.results.verdicts.windows import window_of
from policy.model.arrays import Floats
from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from realtime.config.criteria import Criterion
from realtime.config.roles import LINES
from realtime.sensing.calculated import CalculatedChannels

_FROM_THE_MAP = (*MASSES, "bsfc_g_kwh", "light_off", "phases")
_OF_THE_WHOLE_RUN = ("ticks", "late_ticks", "procedure", "outside_map_s", "max_setpoint_difference")
_WORST_FIRST = (FAIL, NOT_MEASURABLE, PASS)


def judged(summary: Record, trace: Trace) -> Record:
    """Each test gets its `verdict` and `criteria`. The run gets each criterion's worst case."""
    criteria = trace.setup.settings.criteria
    tests = []
    for test, span in zip(summary["tests"], trace.tests, strict=True):
        own = (each for each in criteria if not _is_of_the_whole_run(each))
        seen = {"outside_map_s": summary.get("outside_map_s", 0.0), **test}
        tests.append(test | _verdict([_row(each, seen, trace, span) for each in own]))
    counted = counted_tests(tests, trace.setup.plan.procedure)
    cases = zip(
        *([row | {"test": t["test"]} for row in t["criteria"]] for t in counted), strict=True
    )
    rows = [
        min(next(cases), key=lambda row: _rank(each, row))
        if counted and not _is_of_the_whole_run(each)
        else _row(each, summary, trace, None)
        for each in criteria
    ]
    return {**summary, "tests": tests, **_verdict(rows)}


def _is_of_the_whole_run(criterion: Criterion) -> bool:
    return (criterion.result or "").partition(".")[0] in _OF_THE_WHOLE_RUN


def _verdict(rows: list[Record]) -> Record:
    """Without criteria, `verdict` is None."""
    worst = min((row["verdict"] for row in rows), key=_WORST_FIRST.index, default=None)
    return {"verdict": worst, "criteria": rows}


def _rank(criterion: Criterion, row: Record) -> tuple[int, float]:
    margin = -math.inf if row["value"] is None else _margin(criterion, row["value"])
    return _WORST_FIRST.index(row["verdict"]), margin


def _row(criterion: Criterion, results: Record, trace: Trace, span: Span | None) -> Record:
    """`results` are those of the test at `span`, or else of the whole run."""
    if criterion.channel:
        sources = CalculatedChannels(trace.setup.settings.calculated).sources(criterion.channel)
        places = {_place(name) for name in sources if name.endswith("_ppm") or name[:4] == "co2_"}
        values, flaw = window_of(trace, span, criterion, reads_gas=bool(places))
        value = _statistic(criterion, values)
        # More samples could not take back an extreme that is beyond its bound already.
        is_final = value is not None and _is_past_recall(criterion, value)
        for place in sorted(places):
            if span and (problems := [*spoilers(Sampling(trace, span), place, SPECIES)]):
                flaw = invalidity({"problems": problems})
    else:
        value = _look_up(results, criterion.result or "")
        flaw, is_final = _flaw(criterion.result or "", value, results), False
    if results["outcome"] != "completed":
        flaw = f"the {'test' if span else 'run'}'s outcome is {results['outcome']}"
    flaw = results.get("unmeasurable") or flaw
    if value is None or (flaw and not is_final):
        verdict = NOT_MEASURABLE
    else:
        verdict, flaw = PASS if _margin(criterion, value) > 0 else FAIL, ""
    return {
        **criterion.model_dump(exclude_none=True),
        "name": criterion.name or _in_words(criterion),
        "value": value,
        "verdict": verdict,
        "reason": flaw,
    }


def _place(channel: str) -> SamplePosition:
    named = (place for place in SamplePosition if f"_{LINES[place]}_" in channel)
    return next(named, SamplePosition.TAILPIPE)


def _statistic(criterion: Criterion, values: Floats) -> float | None:
    if not len(values):
        return None
    high, low = float(values.max()), float(values.min())
    if criterion.statistic is None:
        return min(high, low, key=lambda value: _margin(criterion, value))
    return {"max": high, "min": low, "mean": float(values.mean())}[criterion.statistic]


def _margin(criterion: Criterion, value: float) -> float:
    under = math.inf if criterion.below is None else criterion.below - value
    return min(under, math.inf if criterion.above is None else value - criterion.above)


def _is_past_recall(criterion: Criterion, value: float) -> bool:
    too_high = criterion.below is not None and value >= criterion.below
    too_low = criterion.above is not None and value <= criterion.above
    return criterion.statistic in ((None, "max") if too_high else (None, "min") if too_low else ())


def _look_up(found: Any, path: str) -> float | None:
    """An entry of a list is named by its position from 0, or by its `name`."""
    for key in path.split("."):
        if isinstance(found, list):
            named = {each.get("name"): each for each in found if isinstance(each, dict)}
            found = {**{str(place): each for place, each in enumerate(found)}, **named}
        found = found.get(key) if isinstance(found, dict) else None
    return float(found) if isinstance(found, int | float) and math.isfinite(found) else None


def _rests_on(key: str, tailpipe: Record) -> list[Record]:
    """The measurements from which this key of `measured` comes."""
    if key == "conversion" or key.startswith("light_off"):
        return [tailpipe, tailpipe.get("engine_out", tailpipe)]
    return [tailpipe.get(key, tailpipe) if key in LINES else tailpipe]


def _flaw(path: str, value: float | None, results: Mapping[str, Any]) -> str:
    first, second = [*path.split("."), ""][:2]
    if first not in _OF_THE_WHOLE_RUN and not results["duration_s"] and value is None:
        return "the run has no test"
    flaws = map(invalidity, _rests_on(second, results["measured"]) if first == "measured" else ())
    if flaw := next(filter(None, flaws), ""):
        return flaw
    if value is None:
        return f"the run has no number {path}"
    is_unmetered = first.startswith("fuel_") and "fuel_g" not in results["measured"]
    if (is_unmetered or first.startswith(_FROM_THE_MAP)) and results.get("outside_map_s", 0.0) >= 1:
        return "the engine ran outside its map"
    return "the run has no test" if first == "duration_s" and not value else ""


def _in_words(criterion: Criterion) -> str:
    subject = " ".join(filter(None, (criterion.statistic, criterion.result or criterion.channel)))
    bounds = (("above", criterion.above), ("below", criterion.below))
    times = (("from", criterion.from_s), ("to", criterion.to_s))
    within = " and ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
    window = (f"{word} {time_s:g} s" for word, time_s in times if time_s is not None)
    return " ".join([subject, within, *window])
