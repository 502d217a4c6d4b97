"""Where the paper's 28 thermocouples sit, and how it forms the six states from them."""

from collections.abc import Mapping
from typing import NamedTuple

FRONT_SENSOR = "TS1AA"


class Place(NamedTuple):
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
    f"TS{3 * monolith + plane + 1}{position}": Place(monolith, plane, radius)
    for monolith in (0, 1)
    for plane, layout in enumerate((_END_PLANE, _MIDDLE_PLANE, _END_PLANE))
    for position, radius in layout.items()
}


def six_states(celsius: Mapping[str, float]) -> tuple[float, ...]:
    """The paper's definition of the states, from temperatures at the sensors' places."""
    first = [celsius[name] for name in ("TS1AA", "TS2BA", "TS3AA")]
    first_rim = [celsius[name] for name in ("TS1AB", "TS2BD", "TS3AB")]
    second = sum(celsius[name] for name in ("TS4AA", "TS5BA", "TS6AA")) / 3
    second_rim = sum(celsius[name] for name in ("TS4AB", "TS5BD", "TS6AB")) / 3
    return (*first, (sum(first_rim) - sum(first)) / 3, second, second_rim - second)
