"""The coarse catalyst that is solved for, and how the real one's state is read for it."""

import numpy as np
import pytest

from policy.lookup import zone_means
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.point import Point
from policy.rollout import rollout, schedule
from policy.solver.proxy import zones_of


def test_the_zones_hold_the_monoliths_heat(cat15, proxy15):
    model, zones = CatalystModel(cat15), zones_of(proxy15)
    state = np.random.default_rng(0).uniform(0, 600, cat15.state_count)
    lengths = [each.monoliths[0].slice_lengths_m for each in (cat15, proxy15)]
    means = zone_means(model, zones)
    assert means.sum(axis=1) == pytest.approx(1) and means[0, -1] == means[2, 0] == 0
    assert means @ state @ lengths[1] == pytest.approx(state[model.centre_rows[0]] @ lengths[0])


def test_it_emits_like_the_catalyst_in_a_start_that_it_was_not_fitted_to(cat15, proxy15, map15):
    plan = schedule([0, 20], [Point(1700, 2.5, 3), Point(1500, 7, 14)])
    real, coarse = (
        rollout(model, map15, plan, model.state_from_six(STARTS["cold"])).emitted_mg
        for model in map(CatalystModel, (cat15, proxy15))
    )
    assert coarse == pytest.approx(real, rel=0.25)
