"""lightoff check"""

from typing import Annotated

import typer

from bench.arguments import checked_duration
from bench.cli import options


def command(
    bench: options.CellArgument = None,
    bench_option: options.CellOption = None,
    duration: Annotated[
        float, typer.Option(metavar="SEC", min=1.5, max=600, help="How long to listen.")
    ] = 3.0,
    wake: Annotated[
        bool,
        typer.Option("--wake", help="Send what a run sends before arming, such as NMT start."),
    ] = False,
    json: options.Json = False,
) -> None:
    """Listen to a cell: is everything there and sane? No setpoint is sent."""
    from bench.cli.views.check import print_result
    from bench.files.text import read_text
    from bench.running.broker import broker_of
    from bench.running.check.abilities import abilities
    from bench.running.check.examination import Examination
    from bench.running.check.listening import listen
    from bench.running.check.sensors import seen_states
    from bench.running.prepare import build_control
    from bench.setup.bench_file import load_bench
    from bench.setup.proposing.text import MARK, count_guesses
    from realtime.config.setup import ATTENDED, Plan

    described = load_bench(options.one_bench(bench, bench_option))
    with described.blamed():
        has_policy = described.policy_fits()
        set_up = described.setup if has_policy else described.setup_without_policy
        examination = Examination(set_up(Plan()), wake)
        setup = examination.setup
        states = seen_states(setup)
    if not examination.mistakes:  # this reads the files of every procedure
        setup = build_control(described, procedure=ATTENDED).setup
    if described.file.mqtt:
        broker_of(described)
    listen(examination, checked_duration(duration))
    result = examination.result() | {"states": states}
    result |= abilities(setup, examination.mistakes, has_policy)
    if guesses := count_guesses(read_text(described.path)):
        unconfirmed = f"{described.path} has guesses that nobody has confirmed: {guesses}."
        result["warnings"] = [*result["warnings"], f"{unconfirmed} Delete each '{MARK}' when sure."]
    if json:
        options.print_json(result)
    else:
        print_result(result, str(described.path))
    raise typer.Exit(0 if result["ok"] else 1)
