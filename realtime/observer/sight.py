"""Which of the catalyst's temperatures a set of thermocouples can see."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel, even_start
from policy.model.engine_map import Exhaust
from policy.model.parameters import Catalyst
from policy.model.thermocouples import Place, Tip
from policy.model.tips import Tips
from realtime.observer.observer import Observer

_STEP_S, _STEPS, _NOISE_K = 0.1, 600, 0.3
_INFERRED_SHARE = 0.75  # of the uncertainty that is left without any sensor
_NEAR_DEPTH, _APART_RADIUS = 1 / 6, 0.4


class Sight(NamedTuple):
    how: Literal["measured", "inferred", "unseen"]
    sigma_k: float  # its root mean square over a cold start


def sight(catalyst: Catalyst, tips: Mapping[str, Tip], exhaust: Exhaust) -> dict[str, Sight]:
    """By the names of the summary, from a rehearsed cold start under `exhaust`."""
    model = CatalystModel(catalyst)
    with_them, without = (_sigmas_k(model, each, exhaust) for each in (tips, {}))
    measured = _measured(model, [tip.place for tip in tips.values() if not tip.place.gas])
    found = {}
    for i, name in enumerate(model.summary_names):
        # A difference across the radius takes two sensors. The rest only narrow the model's guess.
        inferred = with_them[i] < _INFERRED_SHARE * without[i] and not name.startswith("dt")
        how = "measured" if measured[i] else "inferred" if inferred else "unseen"
        found[name] = Sight(how, float(with_them[i]))  # type: ignore[arg-type]
    return found


def _measured(model: CatalystModel, places: list[Place]) -> list[bool]:
    measured = []
    for k in range(len(model.catalyst.monoliths)):
        own = [place for place in places if place.monolith == k]
        central = [place.depth for place in own if place.radius < 1 - _APART_RADIUS]
        for plane in () if k else model.planes:
            measured.append(any(abs(depth - plane) <= _NEAR_DEPTH for depth in central))
        if k:
            measured.append(bool(central))
        radii = [place.radius for place in own] or [0.0]
        measured.append(max(radii) - min(radii) >= _APART_RADIUS)
    return measured


def _sigmas_k(model: CatalystModel, tips: Mapping[str, Tip], exhaust: Exhaust) -> Floats:
    catalyst, rng = model.catalyst, np.random.default_rng(0)
    observer, places = Observer(catalyst, tips), Tips(model, [tip.place for tip in tips.values()])
    feed, shares = model.feed(exhaust), places.delta_shares(exhaust.profile_time)
    state = model.state_from_six(even_start(catalyst.ambient_c))
    celsius = np.full(len(tips), catalyst.ambient_c)
    followed = -np.expm1([-_STEP_S / max(tip.lag_s, 1e-9) for tip in tips.values()])
    observer.step(_STEP_S, Exhaust.air(0.0, catalyst.ambient_c), celsius)
    sigmas_k = []
    for _ in range(_STEPS):
        state = model.advance(state, feed, _STEP_S)[0]
        celsius = celsius + followed * (places.celsius(state, feed, shares) - celsius)
        read_c = celsius + rng.normal(0, _NOISE_K, len(tips))
        sigmas_k.append(observer.step(_STEP_S, exhaust, read_c).sigma_k.copy())
    return np.sqrt(np.mean(np.square(sigmas_k), axis=0))
