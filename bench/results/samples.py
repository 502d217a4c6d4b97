"""A run's tests as samples for statistics across runs, each with what steered it."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bench.results.listing import policy_label
from bench.results.records import Record, counted_tests
from realtime.procedures.cold_start import demand_of
from realtime.recording.reader import Run

_FOLLOW_THE_POLICY = ("policy", "playback", "first-monolith", "two-phase")


class Steering(NamedTuple):
    strategy: str
    policy: str = ""  # as NAME@DIGEST, where the strategy depends on one
    inputs: str = ""  # a digest of its table and of the demand, which are edited under one name

    def __str__(self) -> str:
        return f"{self.strategy} {self.policy}".rstrip()


class Sample(NamedTuple):
    """The only test of a run, or one of several."""

    run: str
    start: int | None
    kind: str
    outcome: str
    tags: Mapping[str, str]
    steering: Steering
    duration_s: float
    estimated: Mapping[str, Any]
    measured: Mapping[str, Any]  # with `valid` and `problems`


def samples(run: Run, tests: Sequence[Record]) -> list[Sample]:
    """A run without a test gives one sample that says so."""
    summary, plan = run.summary or {}, run.setup.plan
    nothing = {"outcome": summary.get("outcome", "unfinished"), "duration_s": 0.0, "measured": {}}
    return [
        Sample(
            run=str(run.path),
            start=test["test"] if len(tests) > 1 else None,
            kind="simulated" if "true_co_mg" in run.units else "real",
            outcome=test["outcome"],
            tags=run.meta.get("tags", {}),
            steering=_steering(run, test.get("procedure", plan.procedure), test.get("strategy")),
            duration_s=test["duration_s"],
            estimated={"outside_map_s": summary.get("outside_map_s", 0.0), **test},
            measured=test["measured"],
        )
        for test in counted_tests(tests, plan.procedure) or [nothing]
    ]


def _steering(run: Run, procedure: str, strategy: str | None) -> Steering:
    plan = run.setup.plan
    if run.meta.get("shadow"):
        return Steering("the log's own")
    if procedure != "cold-start":
        return Steering(procedure)
    strategy = strategy or plan.strategy
    if stored := plan.data.get("policies", {}).get(strategy):
        return Steering("policy", policy_label(base64.b64decode(stored), strategy))
    if strategy not in _FOLLOW_THE_POLICY:
        inputs = plan.data.get("tables", {}).get(strategy), demand_of(run.setup)
        return Steering(strategy, inputs=policy_label(repr(inputs).encode()))
    return Steering(strategy, run.meta.get("policy") or policy_label(run.documents["policy"]))
