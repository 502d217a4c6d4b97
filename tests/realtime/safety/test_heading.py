"""Where a brick is and where it heads, behind sensors whose lag is known in closed form."""

import math

import pytest

from policy.model.engine_map import Exhaust
from policy.model.thermocouples import Place, Tip
from realtime.sensing.thermocouples import Thermocouples
from tests.realtime.harness import reference_setup


def headings_c(read_c, lag_s, period_ticks, sensors=1, seconds=20):
    """`read_c` is the first sensor's reading over time. Any others stay at 500 °C."""
    tips = {f"K{n}": Tip(Place(0, 0.2 + 0.6 * n, 0), lag_s) for n in range(sensors)}
    judged, found = Thermocouples(reference_setup().catalyst, tips), []
    for tick in range(10 * seconds + 1):
        celsius = [read_c(tick / 10), *[500 + tick % 3 / 10] * (sensors - 1)]
        is_new = tick % period_ticks == 0
        judged.update(0.1, celsius if is_new else [math.nan] * sensors, Exhaust.air(10, 25))
        found.append(judged.heading_c)
    return found


def behind_a_lag(rise_k_s, lag_s):
    return lambda t: 500 + rise_k_s * (t - lag_s * (1 - math.exp(-t / lag_s)))


@pytest.mark.parametrize(("lag_s", "period_ticks"), [(0.5, 1), (3.0, 1), (3.0, 10)])
def test_a_slow_rise_gives_the_bricks_own_temperature(lag_s, period_ticks):
    # One sensor alone is borne out by its reading before.
    true_c = 500 + 20 * (20 - period_ticks / 10)
    assert headings_c(behind_a_lag(20, lag_s), lag_s, period_ticks)[-1] == pytest.approx(
        true_c, abs=1
    )


def test_a_rise_that_the_brick_would_not_survive_until_a_later_reading_counts_too():
    # In 2.1 s it gains 210 K, of which it survives 150.
    heading_c = headings_c(behind_a_lag(100, 0.5), 0.5, 1, seconds=5)[-1]
    assert heading_c == pytest.approx(500 + 100 * 4.9 + 60, abs=2)


@pytest.mark.parametrize("period_ticks", [1, 10])
def test_one_spike_heads_nowhere(period_ticks):
    read_c = lambda t: 500 + t / 10 + 100 * (t == 10)  # noqa: E731
    assert max(headings_c(read_c, 3.0, period_ticks, sensors=2)[30:]) < 520
