import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bench.files.policy_file import load_policy
from policy.ecu import judge
from policy.ecu.compress import node_weights
from policy.ecu.tables import ExportError
from policy.ecu.tree import Grower, Split, expanded, lossless, pruned, walk
from policy.model.catalyst import STARTS
from policy.model.point import Point
from policy.rollout import run_policy
from policy.solver.grid import nearest_nodes
from policy.table import Policy

POSITIONS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 3.0], [5.0, 5.0]])
TABLES = arrays(np.uint16, array_shapes(max_dims=4, max_side=4), elements=st.integers(0, 3))


def grown(controls, weights=None):
    return Grower(
        controls, np.ones(controls.shape) if weights is None else weights, POSITIONS
    ).grow(999)


@given(TABLES)
def test_free_splits_give_the_table_back(controls):
    assert (expanded(pruned(grown(controls), 0.0)[0], controls.shape) == controls).all()


@given(TABLES)
def test_the_lossless_tree_is_the_table(controls):
    assert (expanded(lossless(controls), controls.shape) == controls).all()


@given(TABLES, st.floats(0, 50))
def test_the_stated_loss_is_the_real_one(controls, price):
    tree, loss = pruned(grown(controls), price)
    errors = POSITIONS[expanded(tree, controls.shape)] - POSITIONS[controls]
    splits = sum(isinstance(part, Split) for part in walk(tree))
    assert loss == pytest.approx((errors**2).sum() + price * splits)


@given(TABLES, st.floats(0, 1000))
def test_no_point_spreads_to_a_hotter_front_slice(controls, price):
    small = expanded(pruned(grown(controls), price)[0], controls.shape)
    for point in np.unique(small):
        assert np.nonzero(small == point)[0].max() <= np.nonzero(controls == point)[0].max()


def test_a_leaf_takes_the_point_of_its_heavy_nodes():
    controls = np.array([[0, 0, 0, 3]], dtype=np.uint16)
    assert pruned(grown(controls), 1e9)[0] == 0
    assert pruned(grown(controls, np.array([[1.0, 1.0, 1.0, 9.0]])), 1e9)[0] == 3


def test_the_nodes_on_a_cold_starts_way_weigh_far_more_than_most():
    policy = load_policy(None).member()
    weights, axes = node_weights(policy, None), policy.nominal.axes
    passed = map(nearest_nodes, axes, run_policy(policy, STARTS["cold"], 20).states.T)
    assert weights.min() > 0 and np.median(weights[tuple(passed)]) > 1000 * np.median(weights)


@pytest.mark.parametrize(
    ("point", "limit_c", "cause"),
    [(Point(3000, 8, 8), 800.0, "heats the catalyst"), (Point(2000, 8, 8), 900.0, "end at")],
)
def test_an_unsafe_table_is_refused(point, limit_c, cause):
    given = load_policy(None)
    rest = given.engine_map, given.catalyst, given.settings.changed(temperature_limit_c=limit_c)
    constant = np.array([given.engine_map.points.index(point)])
    with pytest.raises(ExportError, match=cause):
        judge.check_safe(
            Policy.single(given.nominal.axes, given.nominal.controls, *rest),
            Policy.single([[0]] * 6, constant, *rest),
        )
