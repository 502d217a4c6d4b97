"""One record for each test. The terminal, JSON, JUnit, dashboard and reports all read these."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from bench.plain import plain
from bench.results.measured import measured_in
from bench.results.quantities import AT_THE_START, MASSES, QUANTITIES
from bench.results.sampling import Sampling
from bench.results.trace import Span, Trace
from bench.results.work import (
    brake_kw,
    bridged,
    by_phase,
    mean_bsfc_g_kwh,
    per_km,
    total,
    work_results,
)
from policy.demand import LOADED_BAR
from policy.emissions import light_off_times
from policy.model.arrays import Floats
from policy.model.catalyst import SUMMARY_NAMES
from policy.model.gas import SPECIES
from realtime.config.roles import TOTALS
from realtime.config.setup import ATTENDED
from realtime.procedures.cold_start import BEGAN, RESULT, demand_of
from realtime.recording.reader import Run
from realtime.tick import Event, Level

Record = dict[str, Any]

_STATE_AT_THE_END = ("final_state", "activity", "activity_sigma")
_OWN_TO_A_TEST = ("test", "procedure", "strategy", "began_s", "outcome", "unmeasurable")
_OUTCOMES = {Level.STOP: "stopped", Level.EMERGENCY: "emergency"}
_NO_TEST = {
    **dict.fromkeys(MASSES),
    "regulatory": dict.fromkeys(MASSES),
    "complete": False,
    "valid": False,
    "problems": ["The run has no test."],
}
_SETTLED_S = 2.0  # until then the torque lags the fuel, and the map's BSFC stands in


def tests_of(run: Run) -> list[Record]:
    """As stored, or else from the channels, as for a run that was killed."""
    stored: list[Record] | None = (run.summary or {}).get("tests")
    return plain(summarise(Trace.of(run))["tests"]) if stored is None else stored


def summarise(trace: Trace) -> Record:
    """The records, and beside them the figures of the only test, or the means of repeats."""
    with np.errstate(all="ignore"):
        tests = [_record(trace, span) for span in trace.tests]
    summary: Record = dict.fromkeys((*QUANTITIES, *AT_THE_START, "start_state", *_STATE_AT_THE_END))
    summary |= dict.fromkeys((*TOTALS, "work_kwh"), 0.0 if _knows_the_engine(trace) else None)
    summary |= {"duration_s": 0.0, "measured": _NO_TEST, "mass_basis": "regulatory"}
    if counted := counted_tests(tests, trace.setup.plan.procedure):
        summary |= _together(counted)
        summary |= {key: tests[-1][key] for key in _STATE_AT_THE_END}
    return {**summary, "tests": tests}


def counted_tests(tests: Sequence[Record], procedure: str) -> list[Record]:
    """Those that speak for the run. An operator's held points and false starts do not."""
    starts = [t for t in tests if t["outcome"] == "completed" and t["procedure"] != ATTENDED]
    return starts if starts and procedure == ATTENDED else list(tests)


def invalidity(measured: Mapping[str, Any]) -> str:
    """Why a measurement does not count, if so."""
    cause = " ".join(measured.get("problems", ())).rstrip(".")
    return "" if measured.get("valid") else f"the measurement is not valid. {cause}".rstrip(". ")


def _together(tests: Sequence[Record]) -> Record:
    if len(tests) == 1:
        return {key: value for key, value in tests[0].items() if key not in _OWN_TO_A_TEST}
    kinds = {(t["procedure"], t["strategy"], t["outcome"], t["unmeasurable"]) for t in tests}
    are_repeats = len(kinds) == 1 and tests[0]["procedure"] == "cold-start"

    def means(parts: Sequence[Record], *more: str) -> Record:
        keys = (*QUANTITIES, *more, *(key for key in parts[0] if key.endswith("_km")))
        columns: Record = {key: [part.get(key) for part in parts] for key in keys}
        return {k: fmean(c) if are_repeats and None not in c else None for k, c in columns.items()}

    measured = [test["measured"] for test in tests]
    masses = means(measured)
    together = {
        **means(tests, *AT_THE_START),
        "duration_s": fmean(test["duration_s"] for test in tests),
        "measured": {
            **masses,
            "regulatory": {key: masses[key] for key in MASSES},
            **{key: all(each[key] for each in measured) for key in ("complete", "valid")},
            "problems": [
                f"Test {t['test']}: {p}" for t in tests for p in t["measured"]["problems"]
            ],
            "unchecked": list(dict.fromkeys(u for each in measured for u in each["unchecked"])),
        },
    }
    if "truth" in tests[0]:
        together["truth"] = means([test["truth"] for test in tests])
    return together


def _record(trace: Trace, span: Span) -> Record:
    sampling, events = Sampling(trace, span), _own_events(trace, span)
    time_s, steering = sampling.edges_s - sampling.edges_s[0], _steering(trace, span)
    flows = {g: (sampling[f"engine_out_{g}_mg_s"], sampling[f"tailpipe_{g}_mg_s"]) for g in SPECIES}
    demand = demand_of(trace.setup) if steering["procedure"] == "cold-start" else None
    step_km = bridged(sampling["vehicle_km_h"], sampling.steps_s) / 3600
    if demand and not total(step_km):  # the distance that was asked for stands in
        step_km = demand.step_km(time_s)
    unfired = span.first if trace.is_commanded else max(span.first - 1, 0)

    def summed(amounts: Mapping[str, Floats], whole: Record) -> Record:
        phases = by_phase(demand.phases if demand else (), time_s, step_km, amounts)
        return whole | per_km(whole, total(step_km)) | phases

    record = {
        "test": span.number,
        **steering,
        "began_s": float(sampling.edges_s[0] - trace.zero_s),
        "duration_s": float(time_s[-1]),
        "outcome": _outcome(trace, span, events),
        "unmeasurable": _too_warm(trace["hottest_c"][unfired], events),
        "start_temperature_c": float(trace["hottest_c"][unfired]),
        "start_coolant_c": float(trace["coolant_c"][span.first]),
        "start_state": _state(trace, unfired, ""),
        "activity": float(trace["activity"][span.last]),
        "activity_sigma": float(trace["activity_sigma"][span.last]),
        **summed(*_counted(sampling, "")),
        **light_off_times(time_s[1:], flows),
        "measured": summed(*_measured(sampling)),
    }
    if not _knows_the_engine(trace):
        unknown = [*QUANTITIES, *_STATE_AT_THE_END, *(key for key in record if "_mg_km" in key)]
        record |= dict.fromkeys(unknown) | light_off_times(time_s, {})
        record["fuel_g"] = record["measured"].get("fuel_g")
    if "true_co_mg" in trace.channels:
        record["truth"] = summed(*_counted(sampling, "true_"))
    return record


def _knows_the_engine(trace: Trace) -> bool:
    return trace.is_commanded or trace.has_its_points


def _counted(sampling: Sampling, prefix: str) -> tuple[dict[str, Floats], Record]:
    """Each step's amounts and the whole, from the running totals of the observer or the cell."""
    trace, span, steps_s = sampling.trace, sampling.span, sampling.steps_s
    running = {name: trace[prefix + name][span.ticks] for name in TOTALS}
    whole = {name: max(float(each[-1] - each[0]), 0.0) for name, each in running.items()}
    speed_rpm, bmep_bar = sampling[f"{prefix}speed_rpm"], sampling[f"{prefix}bmep_bar"]
    kw = brake_kw(speed_rpm, bmep_bar, sampling.settings.engine.displacement_l)
    return {name: np.diff(each) for name, each in running.items()}, {
        **whole,
        "bsfc_g_kwh": mean_bsfc_g_kwh(sampling[f"{prefix}bsfc_g_kwh"], bmep_bar, steps_s),
        **work_results(kw, steps_s, whole["fuel_g"]),
        "final_state": _state(trace, span.last, prefix),
    }


def _measured(sampling: Sampling) -> tuple[dict[str, Floats], Record]:
    """Each step's amounts and the whole, from the analyzer and the fuel meter."""
    steps_s, bmep_bar, whole = sampling.steps_s, sampling["bmep_bar"], measured_in(sampling)
    amounts = {f"{gas}_mg": sampling.mg_s(gas) * steps_s for gas in SPECIES}
    amounts["fuel_g"] = bridged(sampling.fuel_g_s, steps_s)
    if (fuel_g := total(amounts["fuel_g"])) is not None:
        kw = brake_kw(sampling["speed_rpm"], bmep_bar, sampling.settings.engine.displacement_l)
        is_settled = (bmep_bar > LOADED_BAR) & (np.cumsum(steps_s) > _SETTLED_S)
        each = np.where(is_settled, 3600 * sampling.fuel_g_s / kw, sampling["bsfc_g_kwh"])
        bsfc = mean_bsfc_g_kwh(each, bmep_bar, steps_s) if is_settled.any() else None
        whole |= {"fuel_g": fuel_g, "bsfc_g_kwh": bsfc, **work_results(kw, steps_s, fuel_g)}
    return amounts, whole


def _state(trace: Trace, tick: int, prefix: str) -> list[float]:
    names = (prefix + name for name in SUMMARY_NAMES)
    return [float(trace[name][tick]) for name in names if name in trace.channels]


def _own_events(trace: Trace, span: Span) -> list[Event]:
    """From the end of the test before, or from the last arming, to this test's last tick."""
    ends_s = [trace.clock_s[each.last] for each in trace.tests if each.last <= span.first]
    since_s, until_s = max(ends_s, default=-1.0), trace.clock_s[span.last]
    events = [event for event in trace.events if since_s < event.clock_s <= until_s]
    armed = [place for place, event in enumerate(events) if event.code == "armed"]
    return events[max(armed, default=0) :]


def _outcome(trace: Trace, span: Span, events: Sequence[Event]) -> str:
    began_s = trace.clock_s[span.first]
    worst = max((event.level for event in events if event.clock_s > began_s), default=Level.INFO)
    if any(event.code == "procedure-ended" and event.clock_s > began_s for event in events):
        worst = max(worst, Level.STOP)
    is_cut_off = not trace.is_finished and span.last == len(trace.clock_s) - 1
    return _OUTCOMES.get(worst, "unfinished" if is_cut_off else "completed")


def _too_warm(celsius: float, events: Sequence[Event]) -> str:
    if not any(event.code == "catalyst-warm" for event in events):
        return ""
    return (
        f"the catalyst was at {celsius:.0f} °C, too warm for a cold start. "
        "For a warm start, raise procedures.cold-start.cold_below_c"
    )


def _steering(trace: Trace, span: Span) -> Record:
    if not trace.is_commanded:
        return {"procedure": "log", "strategy": None}
    procedure, began_s = trace.setup.plan.procedure, trace.clock_s[span.first]
    strategy = trace.setup.plan.strategy
    for event in trace.events:
        data = event.data if isinstance(event.data, dict) else {}
        if event.clock_s <= began_s and event.code in ("armed", "procedure-started"):
            procedure = data.get("procedure", trace.setup.plan.procedure)
        if event.code in (BEGAN, RESULT) and data.get("test") == span.number:
            strategy = data.get("strategy", strategy)
    return {"procedure": procedure, "strategy": strategy if procedure == "cold-start" else None}
