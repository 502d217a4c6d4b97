"""Chooses a replay's set-up and its kind. Nothing here or below opens a bus or a port."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.files.output import is_recording
from bench.files.policy_file import load_policy
from bench.files.text import first_bytes
from bench.results.verdicts.names import check_criteria
from bench.running.replay.of_run import replay_run
from bench.running.replay.playback import Options
from bench.text import tell
from policy.table import is_policy
from realtime.config.settings import SetupError
from realtime.config.setup import Plan, Setup
from realtime.recording.reader import Run

MAX_FILES = 64


class Choices(NamedTuple):
    """What takes the place of the run's own, or of the reference cell's."""

    bench: Path | None = None
    policy: Path | None = None
    catalyst: Path | None = None
    engine_map: Path | None = None
    activity: str | None = None


def replay(
    paths: Sequence[Path], choices: Choices, offsets_s: dict[Path, float], options: Options
) -> dict[str, Any]:
    _check(paths)
    with ExitStack() as stack:
        runs = {
            path: stack.enter_context(open_run(path, warn=False))
            for path in paths
            if is_recording(path)
        }
        if len(runs) > 1:
            raise InputError("replay one run at a time; `lightoff report` compares several")
        run = next(iter(runs.values()), None)
        if run and run.is_simulated:
            options = replace(options, filing=replace(options.filing, more={"simulated": True}))
        setup = run.setup if run and choices == Choices() else _setup(run, choices)
        try:
            check_criteria(setup.settings.criteria, None)
            if run and len(paths) == 1:
                return replay_run(run, setup, options)
            from bench.data.logs.formats import open_log  # these take 50 ms, which a run can spare
            from bench.data.logs.run_frames import RunLog
            from bench.data.merged import Merged
            from bench.running.replay.of_logs import LogReplay

            logs = [
                RunLog(runs[path]) if path in runs else stack.enter_context(open_log(path))
                for path in paths
            ]
            return LogReplay(Merged(logs, setup, offsets_s)).play(options)
        except SetupError as error:
            blamed = choices.bench or choices.catalyst or paths[0]
            raise InputError(error.cause, blamed, error.key) from None


def _check(paths: Sequence[Path]) -> None:
    if len(paths) > MAX_FILES:
        raise InputError(f"a replay merges at most {MAX_FILES} files, not {len(paths)}")
    for number, path in enumerate(paths):
        if is_policy(first_bytes(path, 16)):
            raise InputError("this is a policy, not a log; give it with --policy", path)
        if path.suffix.lower() in (".toml", ".dbc"):
            raise InputError("this is no log; --bench takes a bench file, which names DBCs", path)
        if any(path.samefile(other) for other in paths[:number]):
            raise InputError("is given twice", path)


def _setup(run: Run | None, choices: Choices) -> Setup:
    """The policy may be for another map or catalyst here: it moves no engine."""
    from bench.running.activity import activity_prior
    from bench.setup.bench_file import load_bench
    from bench.setup.catalyst_file import load_catalyst
    from bench.setup.map_file import load_engine_map
    from bench.setup.maps.displacement import Displacement

    if run and not choices.bench:
        setup = run.setup
        if choices.policy:
            setup = replace(setup, policy=load_policy(choices.policy))
    else:
        plan = run.setup.plan if run else Plan()
        bench = load_bench(choices.bench)
        if choices.policy or bench.policy_fits(matched=False):
            setup = bench.setup(plan, choices.policy, matched=False)
        else:
            tell(["the policy is for other monoliths or slices, so the best point stands in"])
            setup = bench.setup_without_policy(plan)
    if choices.engine_map:
        given = Displacement(setup.settings.engine.displacement_l, "engine.displacement_l")
        setup = replace(setup, engine_map=load_engine_map(choices.engine_map, given))
    if choices.catalyst:
        setup = replace(setup, catalyst=load_catalyst(choices.catalyst))
    if choices.catalyst or choices.bench:  # the run's own has been soaked already
        setup = replace(setup, catalyst=setup.catalyst.soaked(setup.plan.soak_c))
    if choices.activity is not None or not run:
        prior = activity_prior(load_bench(choices.bench), choices.activity, setup.catalyst, False)
        setup = replace(setup, plan=setup.plan.changed(activity_prior=prior))
    if not setup.policy.takes_states_of(setup.catalyst):
        cause = "the policy was solved for a catalyst with other monoliths or slices"
        raise InputError(cause, choices.catalyst or choices.policy)
    return setup
