"""What a flag and the Python API both take."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bench.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from policy.demand import DemandTable

DEFAULT_DURATION_S = 60.0
MAX_DURATION_S = 86_400.0
SOAKS_C = (-40.0, 120.0)
MAX_TAGS, MAX_TAG_CHARACTERS = 100, 500


def parse_numbers(text: str, option: str, meaning: str) -> list[float]:
    """As many finite numbers as `meaning` has comma-separated names."""
    try:
        numbers = [float(part) for part in text.replace("−", "-").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != meaning.count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise InputError(f"expected {meaning}, not {text!r}", place=option)
    return numbers


def parse_pairs(text: str, option: str, example: str, names: Mapping[str, str]) -> dict[str, str]:
    """From NAME=VALUE,NAME=VALUE. `names` has the key that each spelling stands for."""
    pairs = {}
    for part in re.split(r"[,;]\s*|\s+(?=[\w.]+\s*=)", text.lower().strip(" ,;")):
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals:
            raise InputError(f"expected the form {example}, not {text!r}", place=option)
        if name not in names:
            hint = did_you_mean(name, names) or f" Write it as in {example}."
            raise InputError(f"there is no {name!r}.{hint}", place=option)
        if names[name] in pairs:
            raise InputError(f"{name} is given twice", place=option)
        pairs[names[name]] = value
    return pairs


def parse_tags(texts: Sequence[str]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise InputError(f"expected KEY=VALUE, such as brick=B7, not {text!r}", place="--tag")
        if len(text) > MAX_TAG_CHARACTERS or len(tags) >= MAX_TAGS:
            cause = f"a run keeps {MAX_TAGS} tags of {MAX_TAG_CHARACTERS} characters at most"
            raise InputError(cause, place="--tag")
        if tags.setdefault(key, value) != value:
            raise InputError(f"{key} is given twice, with different values", place="--tag")
    return tags


def one_bench(argument: Path | None, option: Path | None) -> Path:
    """A real cell's bench file is never assumed. It may come with or without --bench."""
    if (path := argument or option) is None or (argument and option):
        raise InputError("name the cell's bench file, once")
    return path


def parse_start(start: str | Sequence[float], soak_c: float | None = None) -> tuple[float, ...]:
    """The catalyst's six temperatures. After a soak, `cold` is as cold as that."""
    from policy.model.catalyst import STARTS, even_start

    text = start if isinstance(start, str) else ",".join(map(str, start))
    if soak_c is not None and not SOAKS_C[0] <= soak_c <= SOAKS_C[1]:
        raise InputError("must lie between {:g} and {:g} °C".format(*SOAKS_C), place="--soak")
    if (name := text.strip().lower()) == "cold" and soak_c is not None:
        text = str(soak_c)
    elif name in STARTS:
        return STARTS[name]
    if len(text.replace(",", " ").split()) == 1:
        (even,) = parse_numbers(text, "--start", "`cold` or `half-warm` or one or six numbers")
        six = [*even_start(even)]
    else:
        six = parse_numbers(text, "--start", "cold or half-warm or T or T1,T2,T3,dT1,T4,dT2")
    t1, t2, t3, delta1, t4, delta2 = six
    rims = (t1 + delta1, t2 + delta1, t3 + delta1, t4 + delta2)
    if not all(-100 <= celsius <= 1200 for celsius in (t1, t2, t3, t4, *rims)):
        raise InputError("centres and rims must lie between -100 and 1200 °C", place="--start")
    return tuple(six)


def checked_duration(duration_s: float) -> float:
    if not 0.1 <= duration_s <= MAX_DURATION_S:
        cause = f"must be between 0.1 and {MAX_DURATION_S:.0f} s, not {duration_s:g}"
        raise InputError(cause, place="--duration")
    return duration_s


def duration_under(demand: "DemandTable | None", given_s: float | None) -> float:
    if given_s is not None:
        return checked_duration(given_s)
    return max(demand.duration_s, 0.1) if demand else DEFAULT_DURATION_S
