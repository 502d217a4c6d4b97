"""This bench's catalyst and thermocouples, as the page draws them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from policy.model.catalyst import SUMMARY_NAMES
from policy.model.disc import radial_profile
from policy.model.engine_map import DEFAULT_PROFILE_TIME
from policy.model.thermocouples import THERMOCOUPLES, paper_places, plane_depths, states_as_read
from realtime.config.setup import Setup

_PROFILE_RADII = np.linspace(0, 1, 25)
_CENTRAL_RADIUS = 0.5
# The last letters of the paper's names on each of a middle plane's three arms.
_ARMS = {letter: arm for arm, letters in enumerate(("ABCD", "GFE", "JIH")) for letter in letters}


def describe(setup: Setup) -> dict[str, Any]:
    monoliths = [_monolith(setup, number) for number in range(len(setup.catalyst.monoliths))]
    formed = states_as_read(setup.paper_sensors, dict.fromkeys(setup.places, 0.0))
    return {
        "monoliths": monoliths,
        "radial_profile": radial_profile(_PROFILE_RADII, DEFAULT_PROFILE_TIME).tolist(),
        "sensors": list(_sensors(setup)),
        "measures_states": bool(np.isfinite(formed).any()),
    }


def _monolith(setup: Setup, number: int) -> dict[str, Any]:
    """`centres` are its estimated temperatures, each with its depth and its nearest sensor."""
    *states, rim = SUMMARY_NAMES[2 + 2 * number : 4 + 2 * number] if number else SUMMARY_NAMES[:4]
    depths = (0.5,) if number else plane_depths(setup.catalyst, 0)
    monolith, nearest = setup.catalyst.monoliths[number], _nearest(setup, number, depths)
    return {
        "length_m": monolith.length_m,
        "radius_m": monolith.radius_m,
        "centres": [
            {"state": state.removesuffix("_c"), "depth": depth, "sensor": nearest.get(depth)}
            for state, depth in zip(states, depths, strict=True)
        ],
        "rim": rim.removesuffix("_c"),
    }


def _nearest(setup: Setup, monolith: int, depths: tuple[float, ...]) -> dict[float, str]:
    """By depth. A sensor near the axis goes with one depth only."""
    candidates = [
        (abs(depth - place.depth) + place.radius, depth, name)
        for name, place in setup.places.items()
        if place.monolith == monolith and not place.gas and place.radius <= _CENTRAL_RADIUS
        for depth in [min(depths, key=lambda each: abs(each - place.depth))]
    ]
    return {depth: name for _, depth, name in sorted(candidates, reverse=True)}


def _sensors(setup: Setup) -> Iterator[dict[str, Any]]:
    """One at the paper's place also has its `plane`, and in a middle plane its `arm`."""
    defaults = paper_places(setup.catalyst)
    for name, place in setup.places.items():
        sensor = {"name": name, **place._asdict()}
        if place == defaults.get(name):
            sensor["plane"] = name[:3]
            if THERMOCOUPLES[name].plane == 1:
                sensor["arm"] = _ARMS[name[-1]]
        yield sensor
