"""Repeats across runs: which starts count, and in which group."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bench.errors import InputError, did_you_mean
from bench.results.groups import conclusion, decisive, figures_of
from bench.results.quantities import AT_THE_START, has_masses
from bench.results.samples import Sample, Steering

CONFIDENCE = 0.95

_SAME_LENGTH_S, _SAME_START_K = 1.0, 20.0


def repeats(samples: Sequence[Sample], by: str | None = None) -> dict[str, Any]:
    """Grouped by the tag `by`, or else by strategy and policy.

    The masses are the analyzer's. They are estimates only if it measured in none of the runs.
    """
    if by and by not in (tags := sorted({key for each in samples for key in each.tags})):
        known = f" They have {', '.join(tags)}." if tags else ""
        hint = did_you_mean(by, tags) or known
        raise InputError(f"none of the runs has the tag {by}.{hint}", place="--by")
    source = "measured" if any(has_masses(each.measured) for each in samples) else "estimated"
    groups: dict[str, list[Sample]] = {}
    seen: dict[tuple[Any, ...], str] = {}
    left_out = []
    for sample, name in zip(samples, group_names(samples, by), strict=True):
        figures = tuple(_values(sample, source).values())
        group = groups.setdefault(name, []) if name else []
        if reason := _flaw(sample, source) or ("" if name else f"it has no tag {by}"):
            left_out.append({**_named(sample), "reason": reason})
        elif figures in seen:
            copy = "as those of a copied file or of a simulation with the same --seed are"
            reason = f"its figures are exactly those of {seen[figures]}, {copy}"
            left_out.append({**_named(sample), "reason": reason})
        else:
            seen[figures] = Path(sample.run).name
            group.append(sample)
    values = {name: [_values(each, source) for each in group] for name, group in groups.items()}
    return conclusion(values, source, CONFIDENCE) | {
        "by": by,
        "counted": {name: [*map(_named, group)] for name, group in groups.items() if group},
        "cautions": list(_cautions(groups)),
        "left_out": left_out,
    }


def group_names(samples: Sequence[Sample], by: str | None) -> list[str]:
    """For each sample. It is empty for one that lacks the tag."""
    if by:
        return [f"{by}={each.tags[by]}" if by in each.tags else "" for each in samples]
    names: dict[Steering, str] = {}
    for each in samples:
        name = str(each.steering)
        unique = f"{name}@{each.steering.inputs}" if name in names.values() else name
        names.setdefault(_identity(each), unique)
    return [names[_identity(each)] for each in samples]


def _identity(sample: Sample) -> Steering:
    """A policy is known by its content, whatever its file was called."""
    return sample.steering._replace(policy=sample.steering.policy.rpartition("@")[2])


def _flaw(sample: Sample, source: str) -> str:
    if sample.outcome != "completed":
        return f"its outcome is {sample.outcome}"
    if not sample.duration_s:
        return "it has no test"
    if too_warm := sample.estimated.get("unmeasurable"):
        return str(too_warm)
    if source == "measured" and not sample.measured.get("valid"):
        cause = " ".join(sample.measured.get("problems", ()))
        return f"its measurement is not valid. {cause}".rstrip(". ")
    if source == "estimated" and sample.estimated.get("outside_map_s", 0.0) >= 1:
        return "the engine ran outside its map"
    return "it has no masses" if _values(sample, source).get("co_mg") is None else ""


def _values(sample: Sample, source: str) -> dict[str, float | None]:
    estimated = figures_of(sample.estimated)
    return decisive(figures_of(sample.measured), estimated) if source == "measured" else estimated


def _named(sample: Sample) -> dict[str, Any]:
    return {"run": sample.run, "start": sample.start}


def _cautions(groups: Mapping[str, Sequence[Sample]]) -> Iterator[str]:
    counted = [sample for group in groups.values() for sample in group]
    lengths_s = [sample.duration_s for sample in counted]
    if lengths_s and max(lengths_s) - min(lengths_s) > _SAME_LENGTH_S:
        span = f"{min(lengths_s):.0f} to {max(lengths_s):.0f} s"
        yield f"The tests last from {span}, so their totals do not compare directly."
    for key, what in zip(AT_THE_START, ("Start", "At fuel on, coolant"), strict=True):
        starts_c = [celsius for each in counted if (celsius := each.estimated.get(key)) is not None]
        if starts_c and max(starts_c) - min(starts_c) > _SAME_START_K:
            yield f"{what} temperatures range from {min(starts_c):.0f} to {max(starts_c):.0f} °C."
    if len({sample.kind for sample in counted}) > 1:
        yield "Simulated and real runs are mixed."
    for name, group in groups.items():
        if len(set(map(_identity, group))) > 1:
            yield f"The group {name} mixes strategies or demands, which widens its spread."
