"""The starts that a compressed policy is shaped by and judged on."""

import numpy as np

from policy.model.arrays import Floats
from policy.model.catalyst import even_start
from policy.solver.grid import COLDEST_C

# A hot start costs next to nothing, so an excess is taken as a share of this much of a cold one.
LEAST_SHARE_OF_COLD = 0.1


def uneven_starts(count: int, seed: int, hottest_c: float) -> Floats:
    """Restarts after any pause: mostly cool, with either end the hotter, and the rim colder."""
    random = np.random.default_rng(seed)
    middle_c = COLDEST_C + 570 * random.random((count, 1)) ** 1.5
    spread_k = 0.6 * random.random((count, 1)) ** 2 * (middle_c + 120)
    slope = random.normal(size=(count, 1)) * np.array([-1, 0, 0.7, 0.7])
    scatter = random.normal(size=(count, 4)) * (0.1, 0.1, 0.1, 1.0)
    centres = np.clip(middle_c + spread_k * (slope + scatter), COLDEST_C, hottest_c)
    above_room_k = np.maximum([centres[:, :3].min(axis=1) - 25, centres[:, 3] - 25], 0)
    rims = -0.3 * random.random((2, count)) * above_room_k
    return np.column_stack([centres[:, :3], rims[0], centres[:, 3], rims[1]])


def soaked_starts(celsius: Floats) -> Floats:
    """The whole catalyst at one temperature."""
    return np.outer(celsius, even_start(1.0))
