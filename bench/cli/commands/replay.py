"""lightoff replay"""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli import options
from bench.cli.run_options import Activity, Junit, Tags, Web
from bench.cli.start_up import uncollected
from bench.errors import InputError

SPEED_RANGE = (0.01, 1e6)


def command(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="A run, or CAN logs and measurements to merge."),
    ],
    bench: Annotated[
        Path | None, typer.Option(help="Bench file. Default: the run's, or the reference.")
    ] = None,
    policy: options.PolicyFile = None,
    map_file: options.MapFile = None,
    catalyst: options.CatalystFile = None,
    activity: Activity = None,
    offset: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE=SEC", help="Add SEC to that file's times; repeatable."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time. Default: as fast as it can.")
    ] = None,
    web: Web = None,
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="Record the replay.")] = None,
    tag: Tags = None,
    junit: Junit = None,
    json: options.Json = False,
) -> None:
    """Show what the observer and a policy make of a run, or of other tools' logs."""
    with uncollected():
        from bench.cli.views.replay import lines_about
        from bench.cli.views.summary import print_summary
        from bench.data.clocks import parse_offsets
        from bench.results.tags import parse_tags
        from bench.results.verdicts import meets_criteria
        from bench.results.verdicts.junit import check_junit, write_junit
        from bench.running.recording import Filing
        from bench.running.replay.choices import Choices, replay
        from bench.running.replay.differences import is_unfaithful
        from bench.running.replay.playback import Options

    if speed is not None and not SPEED_RANGE[0] <= speed <= SPEED_RANGE[1]:
        cause = f"must be between {SPEED_RANGE[0]} and {SPEED_RANGE[1]:,.0f}, not {speed:g}"
        raise InputError(cause, place="--speed")
    offsets_s = parse_offsets(offset or (), logs)
    check_junit(junit, out)
    watch = None
    if web is not None:
        from bench.cli.services import replay_watch

        watch = replay_watch(web)
    how = Options(out, speed, watch, Filing(parse_tags(tag), policy.stem if policy else ""))
    summary = replay(logs, Choices(bench, policy, catalyst, map_file, activity), offsets_s, how)
    if junit:
        write_junit(junit, summary)
    (options.print_json if json else print_summary)(summary)
    for line in () if json else lines_about(summary):
        typer.echo(line)
    is_sound = not is_unfaithful(summary) and not summary.get("interrupted")
    raise typer.Exit(0 if is_sound and meets_criteria(summary) else 1)
