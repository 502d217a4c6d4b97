"""A policy's tables as trees: whole, or the best that fit a number of bytes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from policy.cost import DECISION_S
from policy.demand import START_S
from policy.ecu.judge import LEAST_SHARE_OF_COLD, soaked_starts, uneven_starts
from policy.ecu.tables import ExportError, Tables, build_tables, envelope_tables
from policy.ecu.tree import Grower, Region, Tree, expanded, lossless, pruned
from policy.model.arrays import Floats, Integers
from policy.model.catalyst import STARTS, STATE_NAMES
from policy.model.point import ALIKE
from policy.solver.grid import COLDEST_C
from policy.solver.lanes import Lanes
from policy.solver.transitions import positions
from policy.table import Policy, Table

PAPER_BYTES = 14_250
MAX_STATES = 3_000_000  # each takes some 500 bytes while the tree is made

_BYTES_PER_SPLIT, _OVERGROWTH = 3, 1.25
_MOST_SPLITS = 60_000
_LOG_PRICES = (-40.0, 15.0)
_SAME_LOG_PRICE, _FULL_SHARE = 0.01, 0.99
_SEED, _UNEVEN_STARTS, _SOAKED_STARTS, _NAMED_REPEATS = 1, 7000, 1000, 100
_LEAST_SOAKED_SHARE = 0.01  # a plain hot restart should be right too, however little it costs
_SETTLED_SHARE = 0.1  # what a visit counts with nothing to come, against one with a cold start's
_BLUR_NODES = 0.45  # the starts are a sample, and others pass beside them
_EVERYWHERE_SHARE = 0.005  # a real catalyst and its estimate stray from the model's paths


class Compressed(NamedTuple):
    tables: Tables
    policy: Policy  # what the tables stand for, on the whole grid and before rounding


def whole(policy: Policy) -> Tables:
    _check(policy)
    trees = [lossless(table.controls) for table in policy.tables]
    return build_tables(policy, trees, envelope_tables(policy.engine_map.envelope))


def compress(policy: Policy, max_bytes: int = PAPER_BYTES) -> Compressed:
    """The members of a family share the bytes: a split must pay the same price in each."""
    _check(policy)
    envelope, count = envelope_tables(policy.engine_map.envelope), len(policy.tables)
    least = build_tables(policy, [0] * count, envelope).size_bytes
    if max_bytes < least:
        raise ExportError(f"the envelope and a single point already take {least} bytes")
    # Growing too far and pruning back finds splits that only pay through their children.
    splits = min(round(_OVERGROWTH * max_bytes / _BYTES_PER_SPLIT), _MOST_SPLITS) // min(count, 3)
    roots = [_grown(policy, table, splits) for table in policy.tables]
    best: list[Tree] = [roots[0].point] * count
    tables, (low, high) = build_tables(policy, best, envelope), _LOG_PRICES
    while high - low > _SAME_LOG_PRICE and tables.size_bytes < _FULL_SHARE * max_bytes:
        middle = (low + high) / 2
        trees = [pruned(root, math.exp(middle))[0] for root in roots]
        if (tried := build_tables(policy, trees, envelope)).size_bytes <= max_bytes:
            best, tables, high = trees, tried, middle
        else:
            low = middle
    small = [
        table.changed(expanded(tree, table.controls.shape))
        for table, tree in zip(policy.tables, best, strict=True)
    ]
    return Compressed(tables, policy.changed(tables=small))


def _check(policy: Policy) -> None:
    if policy.settings.demand:
        raise ExportError(
            "a policy for a demand is no tree: export it with --form maps, or as .csv"
        )
    if max(table.controls.size for table in policy.tables) > MAX_STATES:
        raise ExportError(f"a policy for an ECU has at most {MAX_STATES:,} states")


def _grown(policy: Policy, table: Table, splits: int) -> Region:
    single = policy.member(table.activity).changed(tables=[table.changed(activity=1.0)])
    soak_c = table.coolant_c if table.coolant_c < policy.coolants_c[-1] else None
    points = np.array(policy.points) / ALIKE
    return Grower(table.controls, node_weights(single, soak_c), points).grow(splits)


def node_weights(policy: Policy, soak_c: float | None) -> Floats:
    """What a wrong point costs at each node of a policy of one table. It is positive everywhere.

    That is how often simulated starts pass by the node, and the more, the more of their cost is
    still to come. A cheap start counts more, since the same error is a larger share of it.
    """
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
