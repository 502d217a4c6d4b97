"""The bench file, with the files that it names, as a set-up for the runtime."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from bench.data.names import counts_carbon
from bench.data.overruling import use_bench_tables
from bench.data.tables.hints import Hints
from bench.errors import InputError
from bench.files.policy_file import load_policy
from bench.files.text import read_text
from bench.files.toml_file import load_toml
from bench.setup.a2l import completed
from bench.setup.bench_folder import PACKAGED, TEMPLATE
from bench.setup.catalyst_file import load_catalyst
from bench.setup.map_file import load_engine_map
from bench.setup.maps.displacement import Displacement
from bench.setup.vehicle import Vehicle
from bench.text import tell
from dbc.database import MAX_DBC_CHARACTERS
from policy.model.engine_map import EngineMap
from policy.model.parameters import Catalyst, Frozen
from policy.model.thermocouples import THERMOCOUPLES, paper_places
from policy.table import Policy
from policy.table import Settings as PolicySettings
from realtime.config.drivers import Driver
from realtime.config.settings import Settings, SetupError
from realtime.config.setup import Plan, Setup
from realtime.devices.signals import SignalFinder
from realtime.recording.container import OWN_COLUMNS
from realtime.telemetry.settings import MqttSettings
from sim_stubs.settings import CellSettings


class Files(Frozen):
    map: str | None = None
    """The engine map; by default the reference cell's."""
    catalyst: str | None = None
    """The catalyst file; by default the reference cell's."""
    policy: str | None = None
    """The policy; by default the reference cell's."""
    policy_may_differ: bool = False
    """Allows a policy that was solved for another map or catalyst."""


class ObserverTable(Frozen):
    activity: float | str | None = None
    """The activity to start from: a factor on the file's, an earlier run, or a folder of runs."""
    activity_sigma: Annotated[float, Field(ge=0.01, le=2)] = 0.15
    """How well a number given as `activity` is known, as the sigma of its logarithm."""


class Simulation(Frozen):
    """What the simulated cell really is. The controller never sees this."""

    map: str | None = None
    """The simulated engine's map; by default the controller's."""
    catalyst: str | None = None
    """The simulated catalyst's file; by default the controller's."""
    cell: CellSettings = CellSettings()
    """How the simulated engine, dynamometer, catalyst and sensors behave."""


class BenchFile(Settings):
    format: Literal[1] = 1
    """The version of the file's format."""
    files: Files = Files()
    """The files that describe the engine and the catalyst, and the policy to follow."""
    tables: dict[str, Hints] = {}  # noqa: RUF012
    """How to read tables and logs, by a file's name or a pattern such as "*.txt"."""
    vehicle: Vehicle | None = None
    """The vehicle, by which a demand's road speed becomes the engine's speed and load."""
    observer: ObserverTable = ObserverTable()
    """What is known of the catalyst's activity before a run."""
    simulation: Simulation = Simulation()
    """What `sim` and `rig` simulate. The controller never sees it."""
    mqtt: MqttSettings | None = None
    """The broker that a run publishes to. Without this table nothing connects."""

    @field_validator("thermocouples", "channels", "calculated")
    @classmethod
    def _leave_the_recordings_names(cls, channels: dict[str, Any]) -> dict[str, Any]:
        for name in channels:
            if name in (*OWN_COLUMNS, "lateness_ms") or name.startswith("true_"):
                raise ValueError(f"lightoff uses the name {name} in its recordings")
        return channels


@dataclass(frozen=True)
class Bench:
    path: Path
    file: BenchFile
    _maps: dict[Path | None, EngineMap] = field(default_factory=dict, init=False, compare=False)
    _catalysts: dict[Path | None, Catalyst] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def settings(self) -> Settings:
        tables = {name: getattr(self.file, name) for name in Settings.model_fields}
        tables["drivers"] = {name: self._located(each) for name, each in self.file.drivers.items()}
        if xcp := self.file.xcp:
            xcp = completed(xcp, self.file, self.locate(xcp.a2l), self.path) if xcp.a2l else xcp
            tables["xcp"] = xcp.changed(key=xcp.key and self._located(xcp.key))
        self._check_carbon(settings := Settings(**tables))
        return settings

    def with_files(self, engine_map: Path | None, catalyst: Path | None) -> "Bench":
        """With those of them that a command's flags give in place of the bench file's."""
        given = {"map": engine_map, "catalyst": catalyst}
        names = {key: str(path.absolute()) for key, path in given.items() if path}
        files = self.file.files.model_copy(update=names)
        return Bench(self.path, self.file.model_copy(update={"files": files}))

    def locate(self, name: str) -> Path:
        """A path that the bench file gives."""
        if self.path == TEMPLATE and name in PACKAGED:
            return PACKAGED[name]
        return self.path.parent / Path(name.replace("\\", "/")).expanduser()

    def engine_map(self, name: str | None = None) -> EngineMap:
        """Read once, so that what was assumed is said once."""
        path = self._optional(name or self.file.files.map)
        if path not in self._maps:
            given = Displacement(self.file.engine.displacement_l, "engine.displacement_l")
            self._maps[path] = load_engine_map(path, given)
        return self._maps[path]

    def catalyst(self, name: str | None = None) -> Catalyst:
        """Likewise. Only the controller's own catalyst is warned of, not a simulated truth."""
        path = self._optional(name or self.file.files.catalyst)
        if path not in self._catalysts:
            self._catalysts[path] = load_catalyst(path, [] if name else None)
        return self._catalysts[path]

    def dbc_texts(self) -> dict[str, str]:
        names = [name for bus in self.file.buses.values() for name in bus.dbc]
        return {name: read_text(self.locate(name), MAX_DBC_CHARACTERS) for name in names}

    def setup(self, plan: Plan, policy_path: Path | None = None, *, matched: bool = True) -> Setup:
        """Unless `matched` is off, the policy must be solved for this map and catalyst."""
        catalyst = self.catalyst()
        policy_path = policy_path or self._optional(self.file.files.policy)
        policy = load_policy(policy_path)
        if cause := self._mismatch(policy, matched and not self.file.files.policy_may_differ):
            own = self.path != TEMPLATE
            cell = f"that of {self.path}" if own else "the reference cell's"
            solve = f"lightoff solve --bench {self.path}" if own else "lightoff solve"
            remedy = (
                f"Solve one for this cell with `{solve} --out FILE` and give it as --policy, or "
                "give the bench file that it belongs to"
            )
            if policy.takes_states_of(catalyst):
                remedy += ", or set files.policy_may_differ = true there"
            raise InputError(
                f"it was solved for {cause} than {cell}. {remedy}",
                policy_path or "the reference policy",
            )
        tell(policy.advice(catalyst) if matched else [])
        return self._setup_with(policy, plan)

    def policy_fits(self, *, matched: bool = True) -> bool:
        """Whether `setup` would take the bench file's own policy."""
        return not self._mismatch(self._policy, matched and not self.file.files.policy_may_differ)

    def setup_without_policy(self, plan: Plan) -> Setup:
        """For a plan that follows no policy. A table of one entry stands in for one that does not
        fit the cell, since a recording holds a policy."""
        policy, engine_map, catalyst = self._policy, self.engine_map(), self.catalyst()
        if self._mismatch(policy, strict=True):
            best = np.array([engine_map.points.index(engine_map.best_point)])
            axes = [[0.0]] * min(2 + 2 * len(catalyst.monoliths), 6)
            settings = PolicySettings(weights=policy.weights)
            policy = Policy.single(axes, best, engine_map, catalyst, settings)
        return self._setup_with(policy, plan)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns the runtime's complaints about settings into ones about this file."""
        try:
            yield
        except SetupError as error:
            if error.key in Plan.model_fields:
                raise InputError(error.cause, place=f"--{error.key}") from None
            raise InputError(error.cause, self.path, error.key) from None

    @cached_property
    def _policy(self) -> Policy:
        return load_policy(self._optional(self.file.files.policy))

    def _mismatch(self, policy: Policy, strict: bool) -> str:
        """What else the policy was solved for, if anything."""
        if not policy.takes_states_of(self.catalyst()):
            return "a catalyst with other monoliths or slices"
        if strict and policy.engine_map != self.engine_map():
            return "another engine map"
        return "another catalyst" if strict and policy.activity_of(self.catalyst()) != 1 else ""

    def _check_carbon(self, settings: Settings) -> None:
        """A unit such as ppmC3 and `carbon_atoms` would both multiply. A log's is put right."""
        for key, each in settings.detectors().items():
            if each.given.carbon_atoms == 1:
                continue
            if each.analyzer:
                analyzer = settings.all_analyzers[each.analyzer]
                unit = analyzer.units[analyzer.order.index(each.gas)]
            else:
                source = settings.inputs[each.channel]
                unit = source.unit or "" if source.signal or source.device else ""
                if source.on_can and not unit:
                    with suppress(SetupError):  # told where the signal is needed
                        signals = SignalFinder(settings, self.dbc_texts())
                        unit = signals.locate(key, source.signal or "", source.bus).field.unit
            if counts_carbon(unit):
                cause = f"the unit {unit} of {key} already counts its carbon atoms"
                raise InputError(f"{cause}; leave out `carbon_atoms`, or give it as ppm", self.path)

    def _setup_with(self, policy: Policy, plan: Plan) -> Setup:
        settings = self._settings_for(catalyst := self.catalyst())
        return Setup(settings, self.dbc_texts(), self.engine_map(), catalyst, policy, plan)

    def _settings_for(self, catalyst: Catalyst) -> Settings:
        """The template maps all of the paper's thermocouples, half of them in a second monolith."""
        inputs, placed = self.settings.inputs, paper_places(catalyst)
        if not (absent := [name for name in inputs if name in THERMOCOUPLES.keys() - placed]):
            return self.settings
        if self.path != TEMPLATE:
            tell([
                f"{self.path}: the catalyst has one monolith, so the second one's thermocouples "
                f"are neither recorded nor watched: {', '.join(absent)}"
            ])  # fmt: skip
        kept = {name: source for name, source in inputs.items() if name not in absent}
        return self.settings.model_copy(update={"inputs": kept})

    def _located(self, driver: Driver) -> Driver:
        """Its files are opened only with its port, so that `sim` and `replay` do without them."""
        program = driver.interpreter
        if program and {"/", "\\"} & set(program):
            program = str(self.locate(program).absolute())
        file, _, name = driver.python.rpartition(":")
        return driver.changed(python=f"{self.locate(file).resolve()}:{name}", interpreter=program)

    def _optional(self, name: str | None) -> Path | None:
        return self.locate(name) if name else None


def load_bench(path: Path | None) -> Bench:
    """None is the reference cell. A folder stands for the bench.toml in it."""
    path = path or TEMPLATE
    path = path / TEMPLATE.name if path.is_dir() else path
    file = load_toml(path, BenchFile)
    use_bench_tables(file.tables)
    return Bench(path, file)
