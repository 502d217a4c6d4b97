"""Where thermocouples sit, the paper's 28 among them, and what they read of the six states."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import numpy as np

from policy.model.parameters import Catalyst

FRONT_SENSOR = "TS1AA"

_EVEN_PLANES = (1 / 6, 1 / 2, 5 / 6)
_NEAR_DEPTH, _NEAR_RADIUS = 0.09, 0.17


class Place(NamedTuple):
    monolith: int  # counted from 0
    depth: float  # 0 at the front face, 1 at the rear
    radius: float  # 0 at the centre, 1 at the rim
    gas: Literal["ahead", "behind"] | None = None  # of the monolith; None is in the brick


class Tip(NamedTuple):
    """Where a thermocouple sits, and its time constant."""

    place: Place
    lag_s: float


class PaperPlace(NamedTuple):
    monolith: int  # 0 or 1
    plane: int  # 0 front, 1 middle, 2 rear
    radius: float  # 0 at the centre, 1 at the rim


# The middle planes have three arms. The paper's text gives A, B, D, G and J; the radii of the
# others are inferred from that pattern.
_END_PLANE = {"AA": 0.0, "AB": 1.0}
_MIDDLE_PLANE = {
    "BA": 0.0,
    "BB": 1 / 3,
    "BC": 2 / 3,
    "BD": 1.0,
    "BE": 1.0,
    "BF": 2 / 3,
    "BG": 1 / 3,
    "BH": 1.0,
    "BI": 2 / 3,
    "BJ": 1 / 3,
}

THERMOCOUPLES = {
    f"TS{3 * monolith + plane + 1}{position}": PaperPlace(monolith, plane, radius)
    for monolith in (0, 1)
    for plane, layout in enumerate((_END_PLANE, _MIDDLE_PLANE, _END_PLANE))
    for position, radius in layout.items()
}
# Each plane's centre and rim sensors, best first. A third of the way out, the profile has taken
# only about a hundredth of ΔT.
PLANE_SENSORS = [
    (("TS1AA",), ("TS1AB",)),
    (("TS2BA", "TS2BB", "TS2BG", "TS2BJ"), ("TS2BD", "TS2BE", "TS2BH")),
    (("TS3AA",), ("TS3AB",)),
    (("TS4AA",), ("TS4AB",)),
    (("TS5BA", "TS5BB", "TS5BG", "TS5BJ"), ("TS5BD", "TS5BE", "TS5BH")),
    (("TS6AA",), ("TS6AB",)),
]


def paper_places(catalyst: Catalyst) -> dict[str, Place]:
    """Where the paper's names sit in this catalyst, as far as it has their monoliths."""
    return {
        name: Place(monolith, plane_depths(catalyst, monolith)[plane], radius)
        for name, (monolith, plane, radius) in THERMOCOUPLES.items()
        if monolith < len(catalyst.monoliths)
    }


def plane_depths(catalyst: Catalyst, monolith: int) -> tuple[float, ...]:
    """The paper's three planes: the middles of a first monolith's three slices, or else even."""
    lengths = catalyst.monoliths[monolith].slice_lengths_m
    if monolith or len(lengths) != 3:
        return _EVEN_PLANES
    ends = zip(accumulate(lengths), lengths, strict=True)
    return tuple((end - length / 2) / sum(lengths) for end, length in ends)


def paper_sensors(catalyst: Catalyst, places: Mapping[str, Place]) -> dict[str, str]:
    """For each of the paper's names, the bench's own sensor at or near that place, if any."""
    found, defaults = {}, paper_places(catalyst)
    for name, wanted in defaults.items():
        distances = {
            own: max(
                abs(place.depth - wanted.depth) / _NEAR_DEPTH,
                abs(place.radius - wanted.radius) / _NEAR_RADIUS,
            )
            for own, place in places.items()
            if place.monolith == wanted.monolith and not place.gas
            # One at its default place stands for itself alone, since it is on one arm.
            if own == name or place != defaults.get(own)
        }
        if distances and min(distances.values()) <= 1:
            found[name] = min(distances, key=lambda own: (distances[own], own != name))
    return found


def states_as_read(names: Mapping[str, str], celsius: Mapping[str, Any]) -> tuple[Any, ...]:
    """The six states from readings, given `paper_sensors`. NaN where a sensor is lacking."""
    return six_states({n: celsius.get(names.get(n, ""), math.nan) for n in THERMOCOUPLES})


def six_states(celsius: Mapping[str, Any]) -> tuple[Any, ...]:
    """The paper's states from the numbers or arrays at its places, with NaN for none."""
    centres = [_first_known(map(celsius.__getitem__, names)) for names, _ in PLANE_SENSORS]
    rims = [_first_known(map(celsius.__getitem__, names)) for _, names in PLANE_SENSORS]
    return states_of_planes(centres, rims)


def states_of_planes(centres: Sequence[Any], rims: Sequence[Any]) -> tuple[Any, ...]:
    deltas = [rim - centre for centre, rim in zip(centres, rims, strict=True)]
    return (*centres[:3], _along(*deltas[:3]), _along(*centres[3:]), _along(*deltas[3:]))


def _along(front: Any, middle: Any, rear: Any) -> Any:
    """The mean over a monolith. With a plane missing, only what is symmetric can stand for it."""
    return _first_known(((front + middle + rear) / 3, (front + rear) / 2, middle))


def _first_known(choices: Iterable[Any]) -> Any:
    known: Any = math.nan
    for choice in choices:
        known = choice if isinstance(known, float) else np.where(np.isnan(known), choice, known)
        if isinstance(known, float) and known == known:
            break
    return known
