"""Repeats across runs: what steered each start, which count, and in which group."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bench.errors import InputError, did_you_mean
from bench.results.groups import conclusion, decisive, figures_of
from bench.results.listing import policy_label
from bench.results.quantities import AT_THE_START, has_masses
from bench.results.records import Record, counted_tests, invalidity
from realtime.procedures.cold_start import demand_of
from realtime.recording.reader import Run

CONFIDENCE = 0.95

_SAME_LENGTH_S, _SAME_START_K = 1.0, 20.0
_FOLLOW_THE_POLICY = ("policy", "playback", "first-monolith", "two-phase")
_COPY = "as those of a copied file or of a simulation with the same --seed are"


class Sample(NamedTuple):
    """The only test of a run, or one of several."""

    run: str
    start: int | None
    kind: str
    tags: Mapping[str, str]
    steering: str  # the strategy, and as NAME@DIGEST any policy that it depends on
    identity: tuple[str, str]  # the strategy, and a digest of its policy or of its other inputs
    test: Record


def samples(run: Run, tests: Sequence[Record]) -> list[Sample]:
    """A run without a test gives one sample that says so."""
    summary, tags = run.summary or {}, run.meta.get("tags", {})
    kind = "simulated" if run.is_simulated else "real"
    nothing = {"outcome": summary.get("outcome", "unfinished"), "duration_s": 0.0, "measured": {}}
    found = []
    for test in counted_tests(tests, run.setup.plan.procedure) or [nothing]:
        strategy, policy, inputs = _steering(run, test)
        start = test["test"] if tests[1:] else None
        # A policy is known by its content, whatever its file was called.
        names = f"{strategy} {policy}".rstrip(), (strategy, policy.rpartition("@")[2] or inputs)
        whole = {"outside_map_s": summary.get("outside_map_s", 0.0), **test}
        found.append(Sample(str(run.path), start, kind, tags, *names, whole))
    return found


def _steering(run: Run, test: Record) -> tuple[str, str, str]:
    """The strategy, its policy, and a digest of its table and demand, which get edited."""
    plan = run.setup.plan
    if run.meta.get("shadow"):
        return "the log's own", "", ""
    if (procedure := test.get("procedure", plan.procedure)) != "cold-start":
        return procedure, "", ""
    strategy = test.get("strategy") or plan.strategy
    if stored := plan.data.get("policies", {}).get(strategy):
        return "policy", policy_label(base64.b64decode(stored), strategy), ""
    if strategy in _FOLLOW_THE_POLICY:
        return strategy, run.meta.get("policy") or policy_label(run.documents["policy"]), ""
    inputs = plan.data.get("tables", {}).get(strategy), demand_of(run.setup)
    return strategy, "", policy_label(repr(inputs).encode())


def repeats(samples: Sequence[Sample], by: str | None = None) -> dict[str, Any]:
    """Grouped by the tag `by`, or else by strategy and policy.

    The masses are the analyzer's. They are estimates only if it measured in none of the runs.
    """
    if by and by not in (tags := sorted({key for each in samples for key in each.tags})):
        hint = did_you_mean(by, tags) or (f" They have {', '.join(tags)}." if tags else "")
        raise InputError(f"none of the runs has the tag {by}.{hint}", place="--by")
    is_measured = any(has_masses(each.test["measured"]) for each in samples)
    groups: dict[str, list[Sample]] = {name: [] for name in group_names(samples, by) if name}
    seen: dict[tuple[Any, ...], str] = {}
    left_out = []
    for sample, name in zip(samples, group_names(samples, by), strict=True):
        figures = tuple(_figures(sample, is_measured).values())
        reason = _flaw(sample, is_measured) or ("" if name else f"it has no tag {by}")
        if reason or figures in seen:
            reason = reason or f"its figures are exactly those of {seen[figures]}, {_COPY}"
            left_out.append({**_named(sample), "reason": reason})
        else:
            seen[figures] = Path(sample.run).name
            groups[name].append(sample)
    rows = {name: [_figures(each, is_measured) for each in own] for name, own in groups.items()}
    return conclusion(rows, "measured" if is_measured else "estimated", CONFIDENCE) | {
        "by": by,
        "counted": {name: [*map(_named, group)] for name, group in groups.items() if group},
        "cautions": list(_cautions(groups)),
        "left_out": left_out,
    }


def group_names(samples: Sequence[Sample], by: str | None) -> list[str]:
    """For each sample. It is empty for one that lacks the tag."""
    if by:
        return [f"{by}={each.tags[by]}" if by in each.tags else "" for each in samples]
    names: dict[tuple[str, str], str] = {}
    for each in samples:
        is_taken = each.steering in names.values()
        names.setdefault(each.identity, each.steering + f"@{each.identity[1]}" * is_taken)
    return [names[each.identity] for each in samples]


def _flaw(sample: Sample, is_measured: bool) -> str:
    test = sample.test
    if test["outcome"] != "completed":
        return f"its outcome is {test['outcome']}"
    if not test["duration_s"] or test.get("unmeasurable"):
        return test.get("unmeasurable") or "it has no test"
    if is_measured:
        return invalidity(test["measured"])
    if test.get("outside_map_s", 0.0) >= 1:
        return "the engine ran outside its map"
    return "it has no masses" if test.get("co_mg") is None else ""


def _figures(sample: Sample, is_measured: bool) -> dict[str, float | None]:
    estimated = figures_of(sample.test)
    return decisive(figures_of(sample.test["measured"]), estimated) if is_measured else estimated


def _named(sample: Sample) -> dict[str, Any]:
    return {"run": sample.run, "start": sample.start}


def _cautions(groups: Mapping[str, Sequence[Sample]]) -> Iterator[str]:
    counted = [sample for group in groups.values() for sample in group]
    lengths_s = [sample.test["duration_s"] for sample in counted]
    if lengths_s and max(lengths_s) - min(lengths_s) > _SAME_LENGTH_S:
        span = f"{min(lengths_s):.0f} to {max(lengths_s):.0f} s"
        yield f"The tests last from {span}, so their totals do not compare directly."
    for key, what in zip(AT_THE_START, ("Start", "At fuel on, coolant"), strict=True):
        starts_c = [celsius for each in counted if (celsius := each.test.get(key)) is not None]
        if starts_c and max(starts_c) - min(starts_c) > _SAME_START_K:
            yield f"{what} temperatures range from {min(starts_c):.0f} to {max(starts_c):.0f} °C."
    if len({sample.kind for sample in counted}) > 1:
        yield "Simulated and real runs are mixed."
    for name, group in groups.items():
        if len({sample.identity for sample in group}) > 1:
            yield f"The group {name} mixes strategies or demands, which widens its spread."
