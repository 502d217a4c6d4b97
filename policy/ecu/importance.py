"""What a wrong point costs at each node of a policy's grid.

That is how often simulated starts pass by the node, and the more, the more of their cost is still
to come. A cheap start counts more, since the same error is a larger share of it.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from policy.cost import DECISION_S
from policy.ecu.starts import LEAST_SHARE_OF_COLD, soaked_starts, uneven_starts
from policy.model.arrays import Floats, Integers
from policy.model.catalyst import STARTS, STATE_NAMES
from policy.rollout import START_S
from policy.solver.grid import COLDEST_C
from policy.solver.lanes import Lanes
from policy.solver.transitions import positions
from policy.table import Policy

_SEED, _UNEVEN_STARTS, _SOAKED_STARTS, _NAMED_REPEATS = 1, 7000, 1000, 100
_LEAST_SOAKED_SHARE = 0.01  # a plain hot restart should be right too, however little it costs
_SETTLED_SHARE = 0.1  # what a visit counts with nothing to come, against one with a cold start's
_BLUR_NODES = 0.45  # the starts are a sample, and others pass beside them
_EVERYWHERE_SHARE = 0.005  # a real catalyst and its estimate stray from the model's paths


def node_weights(policy: Policy, soak_c: float | None) -> Floats:
    """Positive everywhere, for a policy of one table."""
    limit_c, controls = policy.temperature_limit_c, policy.nominal.controls
    named = [*STARTS.values()] if soak_c is None else soaked_starts(np.add(soak_c, (0, 10)))
    soaks_c = COLDEST_C + (limit_c - COLDEST_C) * np.linspace(0, 1, _SOAKED_STARTS) ** 2
    even = np.vstack([np.repeat(named, _NAMED_REPEATS, axis=0), soaked_starts(soaks_c)])
    sixes = np.vstack([even, uneven_starts(_UNEVEN_STARTS, _SEED, limit_c)])
    nodes, costs = _followed(policy, sixes, soak_c)
    to_come = np.maximum(costs[::-1].cumsum(axis=0)[::-1], 1e-9)
    to_come /= to_come[0, 0]
    least = np.repeat([_LEAST_SOAKED_SHARE, LEAST_SHARE_OF_COLD], [len(even), _UNEVEN_STARTS])
    counts = (_SETTLED_SHARE + to_come) / np.maximum(to_come[0], least)
    weights = np.bincount(nodes.ravel(), counts.ravel() / counts.sum(), controls.size)
    blurred: Floats = gaussian_filter(weights.reshape(controls.shape), _BLUR_NODES, radius=1)
    return blurred + _EVERYWHERE_SHARE / controls.size


def _followed(policy: Policy, sixes: Floats, soak_c: float | None) -> tuple[Integers, Floats]:
    """By decision and start: the node that decided, and the cost.

    That node is drawn from the corners of the cell, by the shares that interpolation gives them.
    The catalyst has only the states that the grid has.
    """
    solved, table = (policy.proxy or policy.catalyst).without_store(), policy.nominal
    wall = solved.wall if "wall_c" in policy.state_names else None
    solved = solved.changed(monoliths=solved.monoliths[:2], wall=wall).soaked(soak_c)
    lanes, prices = Lanes(solved, policy.engine_map), Lanes.prices(policy.cost())
    columns = dict(zip(STATE_NAMES, sixes.T, strict=True)) | {"wall_c": sixes[:, 0]}
    state = lanes.typical_state(soak_c)[:, None].repeat(len(sixes), axis=1)
    state[: len(table.axes)] = [columns[name] for name in policy.state_names]
    inputs, random, nodes, costs = lanes.inputs(policy.points), np.random.default_rng(_SEED), [], []
    for _ in range(round(START_S / DECISION_S)):
        places = np.array([*map(positions, state, table.axes)])
        corners = (places + random.random(places.shape)).astype(int)
        nodes.append(np.ravel_multi_index(tuple(corners), table.controls.shape, "clip"))
        chosen = inputs.take(table.controls.take(nodes[-1]), axis=1)
        costs.append(prices @ lanes.advance(state, chosen, DECISION_S))
    return np.array(nodes), np.array(costs)
