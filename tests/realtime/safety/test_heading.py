"""Where a brick is and where it heads, behind sensors whose lag is known in closed form."""

import math
import random

import pytest

from policy.model.engine_map import Exhaust
from policy.model.thermocouples import Place, Tip
from realtime.sensing.thermocouples import Thermocouples
from tests.realtime.harness import reference_setup

LITTLE_GAS = Exhaust.air(2, 600)._replace(bsfc_g_kwh=250)


def headings_c(read_c, lag_s, period_ticks, sensors=1, seconds=20, gas=LITTLE_GAS):
    """`read_c` is the first sensor's reading over time. Any others stay at 500 °C."""
    tips = {f"K{n}": Tip(Place(0, 0.2 + 0.6 * n, 0), lag_s) for n in range(sensors)}
    judged, found = Thermocouples(reference_setup().catalyst, tips), []
    for tick in range(10 * seconds + 1):
        celsius = [read_c(tick / 10), *[500 + tick % 3 / 10] * (sensors - 1)]
        is_new = tick % period_ticks == 0
        judged.update(0.1, celsius if is_new else [math.nan] * sensors, gas)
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
    # In 5.1 s it gains 408 K, of which it survives 150.
    heading_c = headings_c(behind_a_lag(80, 0.5), 0.5, 1, seconds=6)[-1]
    assert heading_c == pytest.approx(500 + 80 * 5.9 + 258, abs=2)


def test_a_rise_that_a_flow_of_sound_gas_explains_counts_only_as_far_as_it_has_come():
    def heading_c(flow_g_s):
        gas = LITTLE_GAS._replace(flow_g_s=flow_g_s)
        return headings_c(behind_a_lag(100, 0.5), 0.5, 1, seconds=2, gas=gas)[-1]

    assert heading_c(40) == pytest.approx(500 + 100 * 1.9, abs=3)
    assert heading_c(2) > heading_c(40) + 200


@pytest.mark.parametrize("period_ticks", [1, 2])
def test_the_noise_of_a_hot_brick_heads_nowhere(period_ticks):
    draw = random.Random(period_ticks)
    found = headings_c(lambda _: draw.gauss(880, 2), 0.5, period_ticks, seconds=600)
    assert max(found) < 950


def test_without_fuel_no_rise_goes_on():
    found = headings_c(behind_a_lag(100, 0.5), 0.5, 1, seconds=2, gas=Exhaust.air(10, 25))
    assert found[-1] == pytest.approx(500 + 100 * 1.9, abs=3)


def test_a_rise_that_levels_off_heads_no_further():
    brick_c = lambda t: 900 - 400 * math.exp(-t / 2)  # noqa: E731
    read_c = lambda t: brick_c(t) - 400 / 3 * (math.exp(-t / 2) - math.exp(-2 * t))  # noqa: E731
    found = headings_c(read_c, 0.5, 1, seconds=6, gas=LITTLE_GAS._replace(flow_g_s=10))
    assert found[20:] == pytest.approx([brick_c(tick / 10 - 0.15) for tick in range(20, 61)], abs=8)


@pytest.mark.parametrize("period_ticks", [1, 10])
def test_one_spike_heads_nowhere(period_ticks):
    read_c = lambda t: 500 + t / 10 + 100 * (t == 10)  # noqa: E731
    assert max(headings_c(read_c, 3.0, period_ticks, sensors=2)[30:]) < 520
