"""Runs, cold-start tables and other tools' logs, read as starts for the fit.

Whatever the file, a start ends as a cold-start table, beside what an engine map says of it. A log
that lacks some of the entering gas is replayed, so that its tests are found and the map stands in.
"""

from collections.abc import Container, Sequence, Set
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from bench.calibrate.measured import FURTHER, logged_start, map_columns, sources_of
from bench.calibrate.pairing import name_of, paired
from bench.data.log import Log
from bench.data.logs.formats import open_log
from bench.data.logs.runs import open_run
from bench.data.mapping import RoleMap
from bench.data.merged import Merged
from bench.errors import InputError, did_you_mean
from bench.files.output import is_recording
from bench.files.policy_file import load_policy
from bench.results.recorded_starts import (
    RecordedStart,
    carried,
    placed_sensors,
    recorded_starts,
    starts_in,
)
from bench.running.replay.of_logs import LogReplay
from bench.setup.bench_file import Bench
from policy.calibration.engine import with_map
from policy.calibration.screening import screened
from policy.calibration.start import ENGINE_OUT, GASES, INPUTS, CalibrationError, Start
from policy.model.catalyst import SUMMARY_NAMES, CatalystModel
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Place
from realtime.config.mapping import Input
from realtime.config.settings import Settings, SetupError
from realtime.config.setup import Plan, Setup
from realtime.config.thermocouples import place_of

MAX_STARTS = 200


class Loader:
    """`files` tells, by a start's name, which files it was read from."""

    def __init__(
        self, bench: Bench, catalyst: Catalyst, offsets_s: dict[Path, float], notes: list[str]
    ) -> None:
        self._bench, self._catalyst, self._offsets_s = bench, catalyst, offsets_s
        self._notes = notes
        self.files: dict[str, list[Path]] = {}
        self._starts: list[Start] = []

    def load(self, paths: Sequence[Path]) -> list[Start]:
        """Screened, and in the order of their files."""
        labels, logs = _labels_for(paths), {}
        with ExitStack() as stack, self._bench.blamed():
            for path in paths:
                if path.suffix.lower() in (".toml", ".dbc"):
                    raise InputError("this is no data; is it for --bench or --catalyst?", path)
                if is_recording(path):
                    self._add_run(labels[path], path)
                else:
                    logs[path] = stack.enter_context(open_log(path, INPUTS))
            roles = {p: RoleMap(self._setup, [logs[p]], FURTHER).logged for p in logs}
            for group in paired(roles):
                name = name_of([labels[path] for path in group])
                name = " + ".join(map(str, group)) if name in self.files else name
                self._add_logs(name, [logs[path] for path in group], roles[group[0]])
        return sorted(self._starts, key=lambda each: min(map(paths.index, self.files[each.name])))

    @cached_property
    def _setup(self) -> Setup:
        """For the mapping alone, which follows no policy."""
        bench, policy = self._bench, load_policy(None)
        return Setup(
            bench.settings, bench.dbc_texts(), policy.engine_map, self._catalyst, policy, Plan()
        )

    def _is_table(self, roles: Set[str]) -> bool:
        """A cold-start table has all that enters, and nothing that the bench file speaks of."""
        settings = self._bench.settings
        named = {role for role, source in settings.sources.items() if source.column}
        if not roles & {*GASES}:  # then co_ppm may be the tailpipe's, as it is in a replay
            named |= {*settings.thermocouple_names}
            named |= set() if roles & {*SUMMARY_NAMES} else {"speed_rpm"}
        return roles >= {*INPUTS} and not named & roles

    def _add_logs(self, name: str, logs: Sequence[Log], first_roles: Set[str]) -> None:
        paths = [log.path for log in logs]
        is_table = len(logs) == 1 and not logs[0].has_frames and self._is_table(first_roles)
        logs[0].is_strict = is_table
        setup = _for_tables(self._setup, first_roles) if is_table else self._setup
        merged = Merged(logs, setup, self._offsets_s, FURTHER)
        roles = merged.roles.logged | merged.roles.constants.keys()
        missing = [n for n in INPUTS if n not in sources_of(roles, setup.settings, is_table)]
        is_switched = "sample_position" in roles and not is_table
        if roles >= {"speed_rpm", "bmep_bar"} and (missing or is_switched):
            self._add(name, paths, *self._replayed(name, logs))
            return
        if missing:
            raise _lack(merged, missing)
        logged = self._on_own_map(logged_start(merged, is_table, self._notes))
        [start] = self._add(name, paths, [logged], self._bench.settings)
        unfed = [role for role in GASES if not start.is_fed(role)]  # and so not missed
        unmapped = [w for w in merged.roles.warnings if not any(role in w for role in unfed)]
        self._notes += [*merged.flaws(), *(f"{name}: {warning}" for warning in unmapped)]
        self._notes += merged.clocks.warnings if any(log.start for log in logs) else []
        self._notes += self._lacks(start, merged) if is_table else []

    def _replayed(self, name: str, logs: Sequence[Log]) -> tuple[list[RecordedStart], Settings]:
        replay = LogReplay(Merged(logs, self._bench.setup_without_policy(Plan()), self._offsets_s))
        trace = replay.traced(carried(replay.shadow.setup.settings))
        self._notes += [f"{name}: {warning}." for warning in replay.warnings(trace.events)]
        return [*starts_in(trace, replay.shadow.perception.units)], trace.setup.settings

    def _on_own_map(self, logged: RecordedStart) -> RecordedStart:
        """Against the bench's own map, it also shows the wall and the cold engine."""
        start = logged.as_start("", {})
        has_point = all(map(start.has, ("speed_rpm", "bmep_bar", "co_ppm")))
        if not has_point or self._bench.engine_map() == self._setup.engine_map:
            return logged
        mapped = map_columns(start, self._bench.engine_map(), self._catalyst.ambient_c)
        table = start.without("bmep_bar").columns  # the map's load has no gaps
        return logged._replace(mapped=mapped, table=table)

    def _lacks(self, start: Start, merged: Merged) -> list[str]:
        states = () if start.places else CatalystModel(self._catalyst).summary_names
        gases = () if all(any(map(start.has, GASES[n::3])) for n in range(3)) else GASES[:3]
        lacking = ", ".join(name for name in (*states, *gases) if not start.has(name))
        unused = ", ".join(merged.roles.unused())
        notes = [f"{start.name} has no {lacking:.400}."] if lacking else []
        if unused:
            notes.append(f"{start.name}: not used: {unused:.400}")
        return notes

    def _add(
        self, label: str, files: list[Path], tests: Sequence[RecordedStart], settings: Settings
    ) -> list[Start]:
        """A test that cannot be used is left out, but a file that is one such start is an error."""
        if not tests:
            cause = "it holds no start; record one with cold-start or characterise"
            raise InputError(cause, files[0])
        starts = []
        for each in tests:
            name = f"{label}, test {each.test}" if each.test else label
            self._notes += [f"{name}: {problem}" for problem in each.problems]
            start = each.as_start(name, self._places(settings, each.table))
            try:
                starts.append(screened(with_map(start) if each.mapped else start, self._notes))
            except CalibrationError as error:
                if not each.test:
                    cause = "; ".join([str(error), *each.problems])
                    raise InputError(cause, ", ".join(map(str, files))) from None
                self._notes.append(f"{name} is left out: {error}.")
            self.files[name] = files
        if len(self.files) > MAX_STARTS:
            raise InputError(f"with this file there are more than {MAX_STARTS} starts", files[0])
        self._starts += starts
        return starts

    def _add_run(self, label: str, path: Path) -> None:
        with open_run(path) as run:
            try:
                self._add(label, [path], [*recorded_starts(run)], run.setup.settings)
            except SetupError as error:
                cause = f"{error.cause}. Give this run's catalyst with --catalyst"
                raise InputError(cause, path, error.key) from None

    def _places(self, settings: Settings, among: Container[str]) -> dict[str, Place]:
        return {
            name: place_of(f"thermocouples.{name}", settings.thermocouples[name], self._catalyst)
            for name in placed_sensors(settings)
            if name in among
        }


def _lack(merged: Merged, missing: list[str]) -> InputError:
    roles = [n.replace("_", "_engine_out_") if n in ENGINE_OUT else n for n in missing]
    roles = missing if merged.roles.logged & {*ENGINE_OUT} else roles
    hint = did_you_mean(roles[0], merged.roles.unused())
    sentences = [
        f"nothing gives {', '.join(roles)}.{hint}",
        *(f"{warning.rstrip('.')}." for warning in merged.roles.warnings[:3]),
        f"Add the file that has it, name its column with --column {roles[0]}=NAME, or give --bench "
        "a file with its `column` under [inputs] or its value among the `constants` under [tables]",
    ]
    return InputError(" ".join(sentences), ", ".join(str(log.path) for log in merged.logs))


def _for_tables(setup: Setup, roles: Set[str]) -> Setup:
    """Without the bench's signals, and without all that it says of its gases."""
    own, names = setup.settings, roles & {*placed_sensors(setup.settings)}
    placed = {n: t.read_from(Input(column=n)) for n, t in own.thermocouples.items() if n in names}
    bare = Settings(thermocouples=placed, engine=own.engine, emissions=own.emissions)
    return replace(setup, settings=bare)


def _labels_for(paths: Sequence[Path]) -> dict[Path, str]:
    """The files' names, with their folders where two are alike. No file may come twice."""
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError("is given twice; a start is either fitted to or held out", path)
        seen.add(path.resolve())
    distinct = len({path.name for path in paths}) == len(paths)
    return {path: path.name if distinct else str(path) for path in paths}
