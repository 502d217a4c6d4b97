"""A file's description, for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from bench.cli.views.terminal import aligned
from bench.data.spans import duration_text

MAX_ITEMS_SHOWN = 16
MAX_EVENTS_SHOWN = 40

_SHOWN_APART = ("kind", "format", "channels", "warnings", "events", "gaps", "start_s", "end_s")
_COLUMNS = ("unit", "samples", "first", "last", "min", "max")


def lines_about(name: str, found: Mapping[str, Any]) -> Iterator[str]:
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
        for event in events[:MAX_EVENTS_SHOWN]:
            yield f"{event['time_s']:9.1f} s  {event['level']:<9} {event['code']}: {event['text']}"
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
