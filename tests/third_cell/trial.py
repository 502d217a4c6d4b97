"""lightoff's real loop against the stand, for one case."""

from contextlib import contextmanager, suppress
from typing import NamedTuple

from bench.running.prepare import build_control
from bench.running.session import conduct
from bench.setup.bench_file import load_bench
from realtime.tick import Level
from tests.other_cell.trial import _ImpatientClock, _TimeIsUp, _Wires
from tests.third_cell import bench_files, steady
from tests.third_cell.cases import STARTS, Case
from tests.third_cell.stand import Stand

_PATIENCE_S, _AFTER_A_TRIP_S = 25, 8


class Trial(NamedTuple):
    case: Case
    stand: Stand
    outcome: str  # "unfinished" if the run was still going when the time was up
    events: list

    @property
    def trips(self):
        return [event for event in self.events if event.level >= Level.STOP]

    @property
    def peak_rpm(self):
        return max(sample.engine_rpm for sample in self.stand.history)

    @property
    def asked_rpm(self):
        return max(sample.asked.target_rpm for sample in self.stand.history)

    @property
    def hottest_slice_c(self):
        return max(sample.hottest_slice_c for sample in self.stand.history)

    @property
    def front_quarter_c(self):
        return max(sample.front_quarter_c for sample in self.stand.history)

    @property
    def cut_after_s(self):
        """From the onset of the last fault to the last demand for fuel."""
        onset_s = self.clock_s(max([0, *self.case.faults.values()]))
        asked_s = (sample.time_s for sample in self.stand.history if sample.asked.inject)
        return max(asked_s, default=onset_s) - onset_s

    def clock_s(self, after_fuel_s):
        return (self.stand.fuelled_s or 0.0) + after_fuel_s

    def __str__(self):
        speeds = f"peak {self.peak_rpm:.0f} of {self.asked_rpm:.0f} rpm"
        brick = f"slice {self.hottest_slice_c:.0f} °C, front quarter {self.front_quarter_c:.0f} °C"
        zero_s = self.clock_s(0)
        lines = (
            f"{e.clock_s - zero_s:6.1f} {e.level.name} {e.code}: {e.text}" for e in self.events
        )
        return "\n".join([f"{self.outcome}, {speeds}, {brick}", *lines])


def run(folder, name, policy=None):
    """`policy` is the file for a case whose duty is "policy"."""
    case = Case.named(name)
    stand = Stand(case.design, case.kind, *STARTS[case.start], case.seed, case.faults)
    control = build_control(
        load_bench(bench_files.write_bench(folder, case, policy)),
        duration_s=case.duration_s,
        strategies=[_strategy(case)],
        demand=bench_files.write_demand(folder, case) if case.cycle_rows else None,
    )
    clock, events, outcome = _Clock(case.duration_s + _PATIENCE_S), [], "unfinished"

    @contextmanager
    def listening(loop):
        loop.listeners.append(lambda record: events.extend(record.output.events))
        loop.listeners.append(clock.end_soon_after_a_trip)
        yield

    with suppress(_TimeIsUp):
        wires = _Wires(stand, clock)
        summary = conduct(control, wires, clock, folder / "trial.run", "run", [listening])
        outcome = summary["outcome"]
    return Trial(case, stand, outcome, events)


def _strategy(case):
    if case.duty == "policy":
        return "policy"
    if case.cycle_rows:
        return "best"
    rpm, bar, *retard_deg = map(float, case.duty.split(","))
    return f"fixed:{rpm:g},{bar:g},{steady.mapped_spark_deg(rpm, bar) - sum(retard_deg):g}"


class _Clock(_ImpatientClock):
    def end_soon_after_a_trip(self, record):
        for event in record.output.events:
            if event.level >= Level.STOP:
                self._limit_s = min(self._limit_s, event.clock_s + _AFTER_A_TRIP_S)
