"""What the page on runs opens with."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bench.report.digest import Digest
from bench.report.frame import Answer, number
from bench.results.quantities import GAS_NAMES, QUANTITIES, has_masses
from bench.results.records import Record
from bench.results.verdicts import FAIL, NOT_MEASURABLE, PASS
from bench.text import listed

_VERDICTS = {PASS: "passed", FAIL: "failed", NOT_MEASURABLE: "could not be judged"}


def answer(runs: Sequence[Digest], found: Mapping[str, Any] | None) -> Answer:
    """`found` is the conclusion over the groups of starts, if there is one."""
    said = list(_of_one(runs[0]) if len(runs) == 1 else _of_many(runs))
    if found:
        said += [("", text) for text in (found["answer"], *found["sentences"].values())]
    else:
        said += _masses(runs[0].tests)
    (tone, first), *others = said
    return Answer(first, tone, [text for _, text in others])


def status(test: Record) -> str:
    """One word for a test: the first thing that is wrong with it, or else its verdict."""
    if test["outcome"] != "completed":
        return "cut short"
    if test["unmeasurable"]:
        return "too warm"
    is_measured = has_masses(test["measured"])
    if test.get("verdict") != FAIL and is_measured and not test["measured"]["valid"]:
        return "not valid"
    return test.get("verdict") or ("valid" if is_measured else "estimate")


def _of_one(run: Digest) -> Iterator[tuple[str, str]]:
    if run.outcome == "unfinished":
        yield "warn", "The recording has no end: the run was killed, or is still going on."
    elif run.outcome != "completed" and run.trips:
        trip = run.trips[0].event
        yield "bad", f"The run was cut short at {number(trip.clock_s)} s."
        yield "", trip.text
    elif run.outcome != "completed":
        yield "bad", "The run was cut short."
    elif run.verdict:
        rows = run.summary["criteria"]
        unmet = [row["name"] for row in rows if row["verdict"] == run.verdict != PASS]
        why = f" on {listed(unmet)}" if unmet else f": it met {len(rows)} of {len(rows)} criteria"
        tone = {PASS: "good", FAIL: "bad"}.get(run.verdict, "warn")
        yield tone, f"The run {_VERDICTS[run.verdict]}{why}."


def _of_many(runs: Sequence[Digest]) -> Iterator[tuple[str, str]]:
    if counts := Counter(run.verdict for run in runs if run.verdict):
        told = [f"{counts[key]} {words}" for key, words in _VERDICTS.items() if counts[key]]
        tone = "bad" if counts[FAIL] else "good" if counts[PASS] == len(runs) else "warn"
        yield tone, f"Of {len(runs)} runs, {listed(told)}."


def _masses(tests: Sequence[Record]) -> Iterator[tuple[str, str]]:
    if len(tests) != 1:
        counts = Counter(map(status, tests))
        told = listed([f"{count} {word.replace('-', ' ')}" for word, count in counts.items()])
        yield "", f"The run has {len(tests)} tests: {told}." if tests else "No test was run."
        return
    [test] = tests
    part, km = test["measured"] if has_masses(test["measured"]) else test, test.get("distance_km")
    masses = [
        f"{number(mass, QUANTITIES[f'{gas}_mg'].digits)} mg{'/km' * bool(km)} of {name}"
        for gas, name in GAS_NAMES.items()
        if (mass := part.get(f"{gas}_mg{'_km' * bool(km)}")) is not None
    ]
    over = f"Over {km:,.2f} km" if km else f"In {test['duration_s']:,.0f} s"
    if test["outcome"] != "completed":
        yield "bad", "The test did not reach its end, so its masses are no result."
    elif test["unmeasurable"]:
        yield "warn", f"The test does not count: {test['unmeasurable']}."
    elif not masses:
        yield "warn", "The test has no masses: nothing measured them, and the engine is unknown."
    elif part is test:
        yield "", f"{over} the test emitted an estimated {listed(masses)}. Nothing measured them."
    elif part["valid"]:
        yield "", f"{over} the test emitted {listed(masses)}, by a valid measurement."
    else:
        yield "warn", "The measurement is not valid, so the masses below are no result."
