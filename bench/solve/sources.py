"""The engine map and catalyst that a command is given, by flags or by a bench file."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from bench.errors import InputError
from bench.setup.catalyst_file import load_catalyst
from bench.setup.duty import load_duty, parse_within
from bench.setup.map_file import load_engine_map
from bench.setup.maps.displacement import Displacement
from bench.setup.setpoints import load_setpoints
from policy.duty import Duty
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst
from policy.strategies import Setpoints
from policy.table import Policy

if TYPE_CHECKING:
    from bench.setup.bench_file import Bench
    from bench.setup.vehicle import Vehicle

_LITRES_RANGE = (0.02, 100.0)


class Sources:
    """A flag counts before the bench file, and that before the reference cell.

    `warnings` gathers what the job has to say of its files.
    """

    def __init__(
        self,
        map_file: Path | None = None,
        catalyst_file: Path | None = None,
        bench_file: Path | None = None,
        displacement_l: float | None = None,
    ) -> None:
        low, high = _LITRES_RANGE
        if displacement_l is not None and not low <= displacement_l <= high:
            cause = f"expected {low:g} to {high:g} litres, not {displacement_l:g}"
            raise InputError(cause, place="--displacement")
        self._bench_file = bench_file
        self.warnings: list[str] = []
        self._given = None
        if displacement_l:
            self._given = Displacement(displacement_l, "given by --displacement")
        elif self._bench:
            self._given = Displacement(
                self._bench.file.engine.displacement_l, "engine.displacement_l"
            )
        named = self._bench.file.files if self._bench else None
        self.map_file = map_file or self._located(named and named.map)
        self.catalyst_file = catalyst_file or self._located(named and named.catalyst)

    @property
    def files(self) -> list[Path | None]:
        return [self.map_file, self.catalyst_file, self._bench.path if self._bench else None]

    @property
    def displacement_l(self) -> float | None:
        return self._given.litres if self._given else self.engine_map.stated_l

    @property
    def vehicle(self) -> "Vehicle | None":
        return self._bench.file.vehicle if self._bench else None

    @cached_property
    def engine_map(self) -> EngineMap:
        return load_engine_map(self.map_file, self._given, warnings=self.warnings)

    @cached_property
    def catalyst(self) -> Catalyst:
        return load_catalyst(self.catalyst_file, self.warnings)

    def take_from(self, policy: Policy, activity: float | None = None) -> float:
        """The parts that no file gives. Another, such as an aged catalyst, is pointed out.

        Returns the activity at which the policy is read: the one given, or else the catalyst's.
        """
        self.engine_map = self.engine_map if self.map_file else policy.engine_map
        self.catalyst = catalyst = self.catalyst if self.catalyst_file else policy.catalyst
        if not policy.takes_states_of(catalyst):
            cause = f"the policy needs {_build(policy.catalyst)}, and this has {_build(catalyst)}"
            raise InputError(cause, self.catalyst_file)
        solved_for = "the policy was solved for another"
        if self.engine_map != policy.engine_map:
            self.warnings.append(f"{solved_for} engine map than {self.map_file}")
        self.warnings += policy.advice(catalyst)
        factor = policy.activity_of(catalyst)
        activity = activity or factor or 1.0
        if factor != 1:
            is_read = activity != 1 and policy.activities[1:]
            told = f"; it is read at {activity:.3g} of its activity" if is_read else ""
            self.warnings.append(f"{solved_for} catalyst than {self.catalyst_file}{told}")
        return activity

    def duty(self, demand_file: Path | None, within: str | None = None) -> Duty:
        parts = demand_file, self.warnings, self.displacement_l, self.vehicle
        return load_duty(self.engine_map, parse_within(within), *parts)

    def setpoints(self, path: Path, duration_s: float) -> Setpoints:
        return load_setpoints(path, self.engine_map, self.displacement_l, duration_s, self.warnings)

    @cached_property
    def _bench(self) -> "Bench | None":
        if self._bench_file is None:
            return None
        from bench.setup.bench_file import load_bench

        return load_bench(self._bench_file)

    def _located(self, name: object) -> Path | None:
        return self._bench.locate(str(name)) if self._bench and name else None


def _build(catalyst: Catalyst) -> str:
    wall = " and a wall" if catalyst.wall else ""
    return f"monoliths of {list(catalyst.slice_counts)} slices{wall}"
