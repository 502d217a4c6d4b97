"""lightoff replay"""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

from bench.cli.views.summary import summary_lines
from bench.cli.views.terminal import Line, show
from bench.data.clocks import parse_offsets
from bench.errors import InputError
from bench.results.verdicts import meets_criteria
from bench.results.verdicts.junit import check_junit, write_junit
from bench.running.recording import Filing
from bench.running.replay.choices import Choices, replay
from bench.running.replay.differences import ROUNDING, is_unfaithful
from bench.running.replay.playback import Options
from bench.text import number
from policy.model.thermocouples import THERMOCOUPLES

SPEED_RANGE = (0.01, 1e6)
MAX_STRETCHES_SHOWN = 10


def command(given: SimpleNamespace) -> int:
    if given.speed is not None and not SPEED_RANGE[0] <= given.speed <= SPEED_RANGE[1]:
        cause = f"must be between {SPEED_RANGE[0]} and {SPEED_RANGE[1]:,.0f}, not {given.speed:g}"
        raise InputError(cause, place="--speed")
    offsets_s, watch = parse_offsets(given.offset, given.logs), None
    check_junit(given.junit, given.out)
    if given.web is not None:
        from bench.cli.services import replay_watch

        watch = replay_watch(given.web)
    filing = Filing(given.tag, given.policy.stem if given.policy else "")
    choices = Choices(given.bench, given.policy, given.catalyst, given.map, given.activity)
    summary = replay(given.logs, choices, offsets_s, Options(given.out, given.speed, watch, filing))
    if given.junit:
        write_junit(given.junit, summary)
    show(given.json, summary, _lines(summary))
    is_sound = not is_unfaithful(summary) and not summary.get("interrupted")
    return 0 if is_sound and meets_criteria(summary) else 1


def _lines(summary: dict[str, Any]) -> Iterator[Line]:
    yield from summary_lines(summary)
    if not summary["duration_s"] and (state := summary["final_state"]):
        yield f"Last state (T1, T2, T3, ΔT1, T4, ΔT2), °C: {', '.join(map(number, state))}"
    if fired := summary.get("fired_s"):
        shown = ", ".join(f"{a:.1f} to {b:.1f} s" for a, b in fired[:MAX_STRETCHES_SHOWN])
        more = " and later" * (len(fired) > MAX_STRETCHES_SHOWN)
        yield f"The engine fires from {shown}{more}, counted from the log's first sample."
    if "inputs" in summary:
        yield from _inputs(summary["inputs"], summary["missing"])
    yield from _setpoints(summary)
    yield from (f"warning: {warning}" for warning in summary["warnings"])


def _inputs(inputs: Mapping[str, str], missing: list[str]) -> Iterator[str]:
    sensors = [role for role in inputs if role in THERMOCOUPLES]
    shown = {role: origin for role, origin in inputs.items() if role not in sensors[4:]}
    yield "Inputs:"
    yield from (f"  {role:<18}{origin}" for role, origin in shown.items())
    if sensors[4:]:
        yield f"  and {len(sensors) - 4} more of the thermocouples"
    unlisted = [role for role in missing if role in THERMOCOUPLES][4:]
    if missing:
        more = f", and {len(unlisted)} more of the thermocouples" * bool(unlisted)
        yield f"Missing: {', '.join(role for role in missing if role not in unlisted)}{more}"


def _setpoints(summary: Mapping[str, Any]) -> Iterator[str]:
    difference, changed = summary.get("max_setpoint_difference"), summary.get("changed")
    stretches = summary["setpoint_differences"]["stretches"]
    other = f"With the other {' and '.join(changed)}, the" if changed else "The"
    if summary.get("other_release"):
        yield f"This run was recorded by release {summary['recorded_by']} of lightoff."
    if summary.get("from_channels"):
        yield "It is replayed from its recorded channels, and its commands stay as they were."
    if difference == 0:
        yield f"{other} setpoints are exactly those recorded."
    elif is_unfaithful(summary):
        yield f"The setpoints are NOT those recorded: they differ by up to {difference:.4g}."
    elif difference is not None and difference <= ROUNDING and not changed:
        yield f"The setpoints are those recorded, but for rounding errors of {difference:.1g}."
    elif stretches:
        yield f"{other} setpoints would have differed from the log's by up to:"
    elif summary["co_mg"] is not None:
        yield f"{other} setpoints would have been within 50 rpm, 0.25 bar and 1° of the log's."
    for each in stretches[:MAX_STRETCHES_SHOWN]:
        yield (
            f"  {each['from_s']:7.1f} to {each['to_s']:7.1f} s  {each['speed_rpm']:+6.0f} rpm  "
            f"{each['bmep_bar']:+6.2f} bar  {each['spark_deg']:+6.1f}°"
        )
    if len(stretches) > MAX_STRETCHES_SHOWN:
        yield f"  and in {len(stretches) - MAX_STRETCHES_SHOWN} more stretches"
    if changed or stretches:
        yield "The emissions are those of the operating points really run, not of these setpoints."
