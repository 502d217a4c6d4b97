"""lightoff check"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from bench.arguments import checked_duration, one_bench
from bench.cli.views.terminal import Line, aligned, show
from bench.files.text import read_text
from bench.running.broker import broker_of
from bench.running.check.abilities import abilities
from bench.running.check.examination import Examination
from bench.running.check.listening import listen
from bench.running.check.sensors import lines_about, seen_states
from bench.running.prepare import build_control
from bench.setup.bench_file import load_bench
from bench.setup.proposing.text import MARK, count_guesses
from bench.text import number
from realtime.config.setup import ATTENDED, Plan

_HEADINGS = ("Role", "Source", "Value", "Unit", "Rate Hz", "Age s", "Quality")


def command(given: SimpleNamespace) -> int:
    bench = load_bench(one_bench(given.cell, given.bench))
    with bench.blamed():
        has_policy = bench.policy_fits()
        set_up = bench.setup if has_policy else bench.setup_without_policy
        examination = Examination(set_up(Plan()), given.wake)
        setup = examination.setup
        states = seen_states(setup)
    if not examination.mistakes:  # this reads the files of every procedure
        setup = build_control(bench, procedure=ATTENDED).setup
    if bench.file.mqtt:
        broker_of(bench)
    listen(examination, checked_duration(given.duration))
    result = examination.result() | {"states": states}
    result |= abilities(setup, examination.mistakes, has_policy)
    if guesses := count_guesses(read_text(bench.path)):
        unconfirmed = f"{bench.path} has guesses that nobody has confirmed: {guesses}."
        result["warnings"] = [*result["warnings"], f"{unconfirmed} Delete each '{MARK}' when sure."]
    show(given.json, result, _lines(result, str(bench.path)))
    return 0 if result["ok"] else 1


def _lines(result: dict[str, Any], bench_name: str) -> Iterator[Line]:
    roles = result["roles"]
    styles = ["" if role["quality"] == "good" else "red" for role in roles.values()]
    table = aligned([_HEADINGS, *map(_cells, roles, roles.values())], (0, 1, 3, 6))
    yield from zip(table, ["bold", *styles], strict=True)
    if result["other_frames"]:
        yield f"Also heard: {', '.join(result['other_frames'])}"
    yield from ((f"warning: {text}", "yellow") for text in result["warnings"])
    yield from ((text, "red") for text in result["problems"])
    yield from ((f"{bench_name}: {text}", "red") for text in result["mistakes"])
    if result["ok"]:
        yield f"All {len(roles)} roles are there and sane.", "bold green"
    else:
        yield f"Failed. {styles.count('red')} of {len(roles)} roles are bad.", "bold red"
    yield from ("", *lines_about(result["states"]))
    for key in filter(result.get, ("can", "cannot")):
        yield f"\nWith this bench file, the cell {key}", "bold"
        yield from (f"  {each}" for each in result[key])


def _cells(name: str, role: dict[str, Any]) -> tuple[str, ...]:
    quality = ": ".join(filter(None, (role["quality"], role["hint"])))
    timing = number(role["rate_hz"], ".1f"), number(role["age_s"], ".2f")
    return name, role["source"], number(role["value"], ".5g"), role["unit"], *timing, quality
