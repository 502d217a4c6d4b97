"""A policy's tables as trees: whole, or the best that fit a number of bytes."""

import math
from typing import NamedTuple

import numpy as np

from policy.ecu.importance import node_weights
from policy.ecu.tables import ExportError, Tables, build_tables, envelope_tables
from policy.ecu.tree import Grower, Region, Tree, expanded, lossless, pruned
from policy.model.point import ALIKE
from policy.table import Policy, Table

PAPER_BYTES = 14_250
MAX_STATES = 3_000_000  # each takes some 500 bytes while the tree is made

_BYTES_PER_SPLIT, _OVERGROWTH = 3, 1.25
_MOST_SPLITS = 60_000
_LOG_PRICES = (-40.0, 15.0)
_SAME_LOG_PRICE, _FULL_SHARE = 0.01, 0.99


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
    positions = np.array(policy.points) / ALIKE
    return Grower(table.controls, node_weights(single, soak_c), positions).grow(splits)
