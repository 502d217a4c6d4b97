"""Going on from an earlier run. The new run carries what was finished, so resumes can chain."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.results import comparison, swept_map
from realtime.config.setup import ATTENDED, Setup
from realtime.procedures import characterise, cold_start, script, sweep
from realtime.procedures.flow import finished_before
from realtime.recording.reader import Run

_KINDS = {"sim": "a simulation", "run": "a run of a real cell", "replay": "a replay"}


@dataclass(frozen=True)
class Earlier:
    path: Path
    setup: Setup
    finished: dict[str, list[dict[str, Any]]]  # by the code of the result
    recordings: list[Path]  # those that hold its finished characterising starts
    was_a_whole_start: bool

    def procedure(self) -> str:
        """A recording never chooses code to run."""
        name = self.setup.plan.procedure
        if ".py:" in name.lower():
            raise InputError(f"it ran Python; name it again with --procedure {name}", self.path)
        return name

    def carried_over(self, setup: Setup) -> dict[str, Any]:
        """For `Plan.data`. Refuses to mix results that would not be comparable."""
        before, now = self.setup.plan, setup.plan
        if now.procedure == ATTENDED:
            raise InputError("name the procedure to resume with --procedure", self.path)
        # A user's file may have been named by another path.
        if Path(before.procedure).name not in (ATTENDED, Path(now.procedure).name):
            raise InputError(f"this is a run of {before.procedure}, not {now.procedure}", self.path)
        if self.setup.settings.name != setup.settings.name:
            cause = f"this run is of the cell {self.setup.settings.name}, not {setup.settings.name}"
            raise InputError(cause, self.path)
        if now.procedure == "cold-start":
            self._check_same_starts(setup)
        recordings = [str(path.resolve()) for path in self.recordings]
        return {"finished": self.finished, "recordings": recordings}

    def _check_same_starts(self, setup: Setup) -> None:
        if self.was_a_whole_start:
            raise InputError(
                "its one start was completed, so there is nothing to resume", self.path
            )
        old, new = self.setup.plan, setup.plan
        changes = {
            "other strategies": cold_start.strategy_names(self.setup)
            != cold_start.strategy_names(setup),
            "other policy files": old.data.get("policies") != new.data.get("policies"),
            "other tables": old.data.get("tables", {}) != new.data.get("tables", {}),
            "another demand": cold_start.demand_of(self.setup) != cold_start.demand_of(setup),
            "another policy": self.setup.policy.to_bytes() != setup.policy.to_bytes(),
            "another duration": old.duration_s != new.duration_s,
        }
        for what, changed in changes.items():
            if changed and self.finished[cold_start.RESULT]:
                raise InputError(f"it had {what}, so its starts cannot be compared", self.path)


def load_earlier(path: Path, kind: str) -> Earlier:
    """`kind` is that of the new run: simulated points must never end up in a real cell's map."""
    with open_run(path, warn=False) as run:
        if (found := run.meta.get("kind")) != kind:
            cause = f"this is {_KINDS.get(str(found), found)}; only {_KINDS[kind]} can be resumed"
            raise InputError(f"{cause} with this command", path)
        finished = {
            sweep.RESULT: swept_map.swept_points(run),
            cold_start.RESULT: comparison.starts(run),
            **{code: results(run, code) for code in (characterise.RESULT, script.RESULT)},
        }
        codes = {event.code for event in run.events}
        whole = "procedure-finished" in codes and not finished[cold_start.RESULT]
        recordings = [*earlier_recordings(run), path] if finished[characterise.RESULT] else []
        whole &= run.setup.plan.procedure == "cold-start"
        return Earlier(path, run.setup, finished, recordings, whole)


def results(run: Run, code: str) -> list[dict[str, Any]]:
    """The data of the run's results, after those of the runs that it resumed."""
    own = [event.data for event in run.events if event.code == code and event.data]
    return [*finished_before(run.setup, code), *own]


def earlier_recordings(run: Run) -> list[Path]:
    """Where they were, or else beside this one, as after moving a folder of runs."""
    found = []
    for name in run.setup.plan.data.get("recordings", ()):
        path = Path(name) if Path(name).is_file() else run.path.parent / Path(name).name
        if not path.is_file():
            raise InputError(f"it resumes {name}, which is gone; put that beside it", run.path)
        found.append(path)
    return found
