"""From the filter's state to the temperatures that are reported, each with its sigma."""

import math
from typing import Annotated

from policy.model.arrays import Floats, Floats2D, Integers
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer.layout import ACTIVITY, BRICK, HEATING, MIXING, OFFSET
from realtime.observer.records import SENSOR, TRACK, Records

_UNRESOLVED_SHARE = 0.04  # of the slices' spread: how far a real brick may lie from them
_REAR_SHARE = 0.1  # of a slice's excess over the one before: a cooling slice is hottest at its rear
# A brick that heats unlike its file also reacts where the slices do not show it.
_ACTIVITY_PER_MISFIT = 0.35


@in_place_with_nan
def summarise(
    sensors: Annotated[Records, SENSOR],
    x: Floats,
    P: Floats2D,
    delta_of: Integers,
    summary: Floats2D,
    witnessed: Floats2D,
    open_loop: Floats,
    tracks: Annotated[Records, TRACK],
    account: Floats2D,
    celsius: Floats,
    sigma_k: Floats,
    open_loop_c: Floats,
    innovations_k: Floats,
    expected_ppm: Floats,
    tailpipe_mg_s: Floats,
    emitted_mg: Floats,
    face_share: float,
    widest_sigma: float,
) -> tuple[float, float, float, float, float]:
    """Fill an `Estimate`'s arrays, return its numbers, and begin the `account` of mg anew.

    A sensor's bias is mostly detail that the slices lack, so the summary takes it in by the shares
    in `witnessed`.
    """
    lowest_c = highest_c = x[BRICK]
    for i in range(len(delta_of)):
        if delta_of[i] >= 0:
            lowest_c, highest_c = min(lowest_c, x[BRICK + i]), max(highest_c, x[BRICK + i])
    coarse_k, front_seen = _UNRESOLVED_SHARE * (highest_c - lowest_c), 0.0
    for row in range(len(summary)):
        value = variance = uncorrected = unseen = 0.0
        for i in range(len(open_loop)):
            weight = summary[row, i]
            if weight:
                unseen += weight * (delta_of[i] >= 0)
                value += weight * x[BRICK + i]
                uncorrected += weight * open_loop[i]
                for j in range(len(open_loop)):
                    variance += weight * P[BRICK + i, BRICK + j] * summary[row, j]
        for i in range(len(sensors)):
            seen = witnessed[row, i] * (not math.isnan(sensors[i].read_c))
            value += seen * sensors[i].bias_scale_k * x[sensors[i].bias]
            unseen, front_seen = unseen - seen, front_seen + seen * (row == 0)
        celsius[row], open_loop_c[row] = value, uncorrected
        sigma_k[row] = math.sqrt(max(variance, 0.0) + (unseen * coarse_k) ** 2)
    hottest_c, spread_k = _hottest(x, P, delta_of, face_share, coarse_k * (1 - front_seen / 2))
    for i in range(len(innovations_k)):
        innovations_k[i] = sensors[i].innovation_k
    for t in range(len(expected_ppm)):
        expected_ppm[t] = tracks[t].expected_ppm
    for s in range(3):
        tailpipe_mg_s[s], emitted_mg[s], account[1, s] = account[0, s], account[1, s], 0.0
    misfit = _ACTIVITY_PER_MISFIT**2 * (x[HEATING] * x[HEATING] + x[MIXING] * x[MIXING])
    variance = max(P[ACTIVITY, ACTIVITY], 0.0)
    sigma = math.sqrt(min(variance + misfit, max(variance, widest_sigma * widest_sigma)))
    return x[OFFSET], math.exp(x[ACTIVITY]), sigma, max(hottest_c, _hottest_read(sensors)), spread_k


@inlined_with_nan
def _hottest(
    x: Floats, P: Floats, delta_of: Integers, face_share: float, coarse_k: float
) -> tuple[float, float]:
    """The hottest spot, and a sigma such that two of them cover every other spot's two as well.

    The front face leads the first slice by `face_share` of that slice's lead over the second.
    """
    hottest_c = bound_c = -math.inf
    upstream_c = x[BRICK]
    for i in range(len(delta_of)):
        if delta_of[i] >= 0:
            n, delta = BRICK + i, BRICK + delta_of[i]
            rim = 1.0 if x[delta] > 0 else 0.0
            lead_k = 0.0 if i else face_share * max(x[n] - x[n + 1], 0.0)
            celsius = x[n] + rim * x[delta] + lead_k
            variance = P[n, n] + rim * (2 * P[n, delta] + P[delta, delta])
            rear_k, upstream_c = _REAR_SHARE * max(x[n] - upstream_c, 0.0), x[n]
            variance += lead_k * lead_k + rear_k * rear_k + coarse_k * coarse_k
            hottest_c = max(hottest_c, celsius)
            bound_c = max(bound_c, celsius + 2 * math.sqrt(max(variance, 0.0)))
    return hottest_c, (bound_c - hottest_c) / 2


@inlined_with_nan
def _hottest_read(sensors: Records) -> float:
    """Whatever the model says, the brick is as hot as two of its sensors read, or one of two."""
    highest_c = second_c = -math.inf
    count = 0
    for i in range(len(sensors)):
        celsius = sensors[i].read_c
        if not (sensors[i].in_gas or math.isnan(celsius)):
            highest_c, second_c = max(highest_c, celsius), max(second_c, min(highest_c, celsius))
            count += 1
    return second_c if count > 2 else highest_c
