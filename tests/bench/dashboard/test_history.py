import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.dashboard.history import BUCKETS, COLUMNS, RECENT_TICKS, SPANS, History

FRONT = COLUMNS.index("t1_c")


def filled(clocks_s, temperatures_c):
    history, values = History(), defaultdict(lambda: math.nan)
    for clock_s, values["t1_c"] in zip(clocks_s, temperatures_c, strict=True):
        history.add(clock_s, values)
    return history


def test_eight_hours_fit_and_keep_a_peak_of_one_tick():
    clocks_s = np.arange(0, 8 * 3600, 0.5)
    temperatures_c = 300 + 100 * np.sin(clocks_s / 1000)
    temperatures_c[[7001, -100]] = 990, -5
    history = filled(clocks_s, temperatures_c)
    recent, medium, whole = map(history.rows, SPANS)
    assert np.array_equal(recent[:, FRONT], temperatures_c[-RECENT_TICKS:])
    assert (medium[-1, 0] - medium[0, 0], len(medium)) == (pytest.approx(1200, abs=2), 2 * BUCKETS)
    assert BUCKETS <= len(whole) <= 2 * BUCKETS
    assert (whole[0, 0], whole[-1, 0], medium[:, FRONT].min()) == (0, clocks_s[-1], -5)
    peak = whole[whole[:, FRONT].argmax()]
    assert (peak[0], peak[FRONT]) == (pytest.approx(clocks_s[7001], abs=100), 990)


def test_a_falling_trend_is_not_drawn_as_a_saw():
    clocks_s = np.arange(0, 300, 0.1)
    assert (np.diff(filled(clocks_s, 900 - clocks_s).rows("whole")[:, FRONT]) <= 0).all()


@given(st.lists(st.tuples(st.floats(0.1, 50), st.floats(0, 1000) | st.just(math.nan))))
def test_every_span_is_in_order_and_has_the_extremes(ticks):
    steps_s, temperatures_c = np.reshape(ticks, (-1, 2)).T
    history = filled(np.cumsum(steps_s), temperatures_c)
    for rows in map(history.rows, SPANS):
        assert (np.diff(rows[:, 0]) >= 0).all()
        for extreme, start in ((np.fmax, -1), (np.fmin, 1e4)):
            expected = extreme.reduce(temperatures_c, initial=start)
            assert extreme.reduce(rows[:, FRONT], initial=start) == expected
