"""Fitting a few keys of one table of the catalyst file, apart from the bricks."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.catalyst import CatalystModel
from policy.model.engine_map import Exhaust
from policy.model.parameters import Catalyst, Frozen

Part = TypeVar("Part", bound=Frozen)

_VAGUE = 0.35  # with a larger standard deviation of its logarithm, a key is not determined
_ALIKE_ERRORS = 5  # so many successive seconds count as one measurement


def fitted_part(
    part: Part, keys: Sequence[str], errors: Callable[[Part], Floats], least_error: float
) -> tuple[Part, dict[str, float]]:
    """`errors` has one for each second. Returns the deviations of the keys that they determine.

    The vaguest key is held at its starting value, and the rest are fitted again.
    """
    from scipy.optimize import least_squares  # slow to load, and every run imports this module

    keys, first = [key for key in keys if getattr(part, key)], errors(part)
    if not keys or not len(first):
        return part, {}
    start = np.array([getattr(part, key) for key in keys])
    low, high = np.transpose([_allowed(part, key) for key in keys])

    def changed(x: Floats) -> Part:
        values = np.clip(start * np.exp(x), low, high).tolist()
        return part.changed(**dict(zip(keys, values, strict=True)))

    # The starting values weigh as much as one measurement, within a factor of e.
    weight = least_error * np.sqrt(_ALIKE_ERRORS)
    fit = least_squares(lambda x: np.append(errors(changed(x)), weight * x), 0 * start, x_scale=1)
    noise = max(float(np.sqrt(np.mean(fit.fun[: len(first)] ** 2))), least_error)
    slopes = fit.jac[: len(first)] / noise
    information = slopes.T @ slopes / _ALIKE_ERRORS + 1e-6 * np.eye(len(keys))
    sigma = np.sqrt(np.linalg.inv(information).diagonal())
    if sigma.max() <= _VAGUE:
        return changed(fit.x), dict(zip(keys, sigma.tolist(), strict=True))
    del keys[int(sigma.argmax())]
    return fitted_part(part, keys, errors, least_error)


def each_second(time_s: Floats, values: Floats) -> Floats:
    """The means of the seconds that have any finite value."""
    known = np.isfinite(values)
    seconds = time_s[known].astype(np.intp)
    counts = np.bincount(seconds)
    return np.bincount(seconds, values[known])[counts > 0] / counts[counts > 0]


def marched(catalyst: Catalyst, state: Mapping[str, float], inputs: Mapping[int, Floats]) -> Floats:
    """The rows of `state`, and then the gas that reaches the first monolith, for each second.

    `inputs` are rows of the kernel's feed. The bricks do not matter here, and shrink to one slice.
    """
    brick = catalyst.monoliths[0].changed(slice_lengths_m=[0.1], mass_kg=10.0)
    model = CatalystModel(catalyst.model_copy(update={"monoliths": (brick,)}), gauss_nodes=2)
    rows, count = (
        [model.state_names.index(name) for name in state],
        len(next(iter(inputs.values()))),
    )
    feeds = np.repeat(model.feed(Exhaust.air(1.0, catalyst.ambient_c)), count, axis=1)
    feeds[list(inputs)] = list(inputs.values())
    lane, states = model.state_from_six([25.0] * 4)[:, None], []
    lane[rows, 0] = list(state.values())
    for feed in feeds.T:
        states.append(lane[:, 0].copy())
        model.advance_lanes(lane, feed[:, None].copy(), 1.0, 1.0)
    lanes = np.array(states).T.copy()
    return np.vstack([lanes[rows], model.evaluate(lanes, feeds)[1][0, at.GAS_C]])


def _allowed(part: Frozen, key: str) -> tuple[float, float]:
    rules = type(part).model_fields[key].metadata
    least, most = (next(getattr(r, end) for r in rules if hasattr(r, end)) for end in ("ge", "le"))
    return least, most
