"""The best tree that fits a number of bytes."""

import math
from typing import NamedTuple

import numpy as np

from policy.ecu.tables import ExportError, Tables, build_tables, envelope_tables
from policy.ecu.tree import Grower, Tree, expanded, pruned
from policy.ecu.visits import node_weights
from policy.table import Policy

PAPER_BYTES = 14_250
MAX_STATES = 8_000_000  # growing a tree takes some 100 bytes for each

_ALIKE = (500.0, 3.0, 8.0)  # these differences in rpm, bar and degrees count the same
_BYTES_PER_SPLIT = 3
_MOST_SPLITS = 60_000
_LOG_PRICES = (-40.0, 15.0)
_HALVINGS = 18


class Compressed(NamedTuple):
    tables: Tables
    policy: Policy  # what the tables stand for, on the whole grid and before rounding


def compress(policy: Policy, max_bytes: int = PAPER_BYTES) -> Compressed:
    if policy.controls.size > MAX_STATES:
        raise ExportError(f"a policy for an ECU has at most {MAX_STATES:,} states")
    envelope = envelope_tables(policy.engine_map.envelope)
    least = build_tables(policy, 0, envelope).size_bytes
    if max_bytes < least:
        raise ExportError(f"the envelope and a single point already take {least} bytes")
    positions = np.array(policy.engine_map.points) / _ALIKE
    # Growing too far and pruning back finds splits that only pay through their children.
    splits = min(2 * max_bytes // _BYTES_PER_SPLIT, _MOST_SPLITS)
    root = Grower(policy.controls, node_weights(policy), positions).grow(splits)
    best: Tree = root.point
    low, high = _LOG_PRICES
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        tree = pruned(root, math.exp(middle))[0]
        if build_tables(policy, tree, envelope).size_bytes <= max_bytes:
            best, high = tree, middle
        else:
            low = middle
    controls = expanded(best, policy.controls.shape)
    return Compressed(
        build_tables(policy, best, envelope),
        Policy(policy.axes, controls, policy.engine_map, policy.catalyst, policy.settings),
    )
