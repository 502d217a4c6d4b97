"""lightoff inspect"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bench.cli.views.terminal import aligned, event_line, show
from bench.data.inspection import Statistics, describe_file
from bench.data.spans import duration_text

MAX_ITEMS_SHOWN = 16
MAX_EVENTS_SHOWN = 40

_SHOWN_APART = ("kind", "format", "channels", "warnings", "events", "gaps", "start_s", "end_s")
_COLUMNS = ("unit", "samples", "first", "last", "min", "max")


def command(given: SimpleNamespace) -> None:
    is_a2l = given.file.suffix.lower() == ".a2l"
    found = _describe_a2l(given.file) if is_a2l else describe_file(given.file, given.dbc)
    show(given.json, found, _lines(str(given.file), found))


def _describe_a2l(path: Path) -> dict[str, Any]:
    from bench.setup.a2l import A2l

    listed = (a2l := A2l(path)).listed()
    problems = [f"{name}: {each['problem']}" for name, each in listed.items() if each["problem"]]
    return {
        "kind": "A2L",
        "format": f"{len(listed)} variables",
        **a2l.software(),
        "channels": {n: Statistics().describe("") | each for n, each in listed.items()},
        "warnings": problems[:50],
    }


def _lines(name: str, found: Mapping[str, Any]) -> Iterator[str]:
    yield f"{name}: {found['kind']} ({found['format']})"
    for key, value in found.items():
        if key == "duration_s":
            span = f"{found['start_s']:.3f} to {found['end_s']:.3f} s"
            yield f"  {'time span':<16}{duration_text(value)}, {span}"
        elif key == "grid":
            yield f"  {key:<16}{_text({axis: len(nodes) for axis, nodes in value.items()})} nodes"
        elif key not in _SHOWN_APART and (value or key in ("frames", "ticks")):
            yield f"  {key.replace('_', ' '):<15} {_text(value)}"
    if found.get("unknown_ids") and not found.get("messages"):
        yield "  Give --dbc to see the signals."
    if found["channels"]:
        yield ""
        rows = (
            [n, *(_text(each[key]) for key in _COLUMNS)] for n, each in found["channels"].items()
        )
        yield from aligned([["channel", *_COLUMNS], *rows], left=(0, 1))
    if events := found.get("events"):
        yield ""
        yield from map(event_line, events[:MAX_EVENTS_SHOWN])
        if len(events) > MAX_EVENTS_SHOWN:
            yield f"and {len(events) - MAX_EVENTS_SHOWN:,} more events; --json lists all"
    if found["warnings"]:
        yield ""
        yield from (f"warning: {warning}" for warning in found["warnings"])


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        items = [f"{key}: {_text(each)}" for key, each in list(value.items())[:MAX_ITEMS_SHOWN]]
        more = len(value) - len(items)
        return ", ".join(items) + f", and {more:,} more" * bool(more)
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:.7g}"
    return f"{value:,}" if type(value) is int else str(value)
