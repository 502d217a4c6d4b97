"""An examination's result for a person to read."""

from typing import Any

from bench.cli.views.terminal import aligned, say
from bench.running.check.sensors import lines_about
from bench.text import number

_HEADINGS = ("Role", "Source", "Value", "Unit", "Rate Hz", "Age s", "Quality")


def print_result(result: dict[str, Any], bench_name: str) -> None:
    headings, *lines = aligned([_HEADINGS, *map(_cells, result["roles"].items())], (0, 1, 3, 6))
    say(headings, style="bold")
    for line, role in zip(lines, result["roles"].values(), strict=True):
        say(line, style="" if role["quality"] == "good" else "red")
    if result["other_frames"]:
        say(f"Also heard: {', '.join(result['other_frames'])}")
    say(*(f"warning: {warning}" for warning in result["warnings"]), style="yellow")
    say(*result["problems"], *(f"{bench_name}: {each}" for each in result["mistakes"]), style="red")
    bad = sum(role["quality"] != "good" for role in result["roles"].values())
    if result["ok"]:
        say(f"All {len(result['roles'])} roles are there and sane.", style="bold green")
    else:
        say(f"Failed. {bad} of {len(result['roles'])} roles are bad.", style="bold red")
    say("", *lines_about(result["states"]))
    for key in filter(result.get, ("can", "cannot")):
        say("", f"With this bench file, the cell {key}", style="bold")
        say(*(f"  {each}" for each in result[key]))


def _cells(named: tuple[str, dict[str, Any]]) -> tuple[str, ...]:
    name, role = named
    quality = ": ".join(filter(None, (role["quality"], role["hint"])))
    timing = number(role["rate_hz"], ".1f"), number(role["age_s"], ".2f")
    return name, role["source"], number(role["value"], ".5g"), role["unit"], *timing, quality
