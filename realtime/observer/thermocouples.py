"""The thermocouples' readings go into the filter, and where they protest, the model yields."""

import math
from typing import Annotated

from policy.model.arrays import Floats, Floats2D, Floats3D
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer.layout import AIR_C, HEATING, LOSS, MISREAD, OFFSET
from realtime.observer.records import PROBE, SENSOR, Records
from realtime.observer.uncertainty import MIN_NOISE_K2, scale_bias

_HUBER_SIGMAS = 4.0
_SLOWEST_S = 1.2  # a logger may repeat a slow module's value for this long
_SURPRISE_MEMORY_S = 0.4
_PROTEST_LIMIT, _PROTEST_PER_SCORE = 1.5, 0.6
_OFFSET_K2_S, _PLANE_K2_S, _MOST_K2_S = 80.0**2, 3.0**2, 30.0**2
_MISREAD_SHARE = 0.05  # of the first, where the gas has a sensor that the brick must overrule
_WIDEST_K2, _WIDEST_LATE_K2 = 200.0**2, 25.0**2  # for the gas; a later plane sees it late
_HEATING_PER_S, _WIDEST_HEATING = 0.3**2, 0.6**2
_BLIND_OFFSET_K2, _BLIND_MEMORY_S = 250.0**2, 40.0


@in_place_with_nan
def take(
    sensors: Annotated[Records, SENSOR],
    probes: Annotated[Records, PROBE],
    directions: Floats3D,
    x: Floats,
    P: Floats2D,
    H: Floats2D,
    readings: Floats2D,
    celsius: Floats,
    firing: bool,
    dt_s: float,
) -> int:
    """Put the readings into H, and return their number. A sensor holds its value between two."""
    _yield_to_protests(sensors, directions, x, P, firing, dt_s)
    rows, blind = 0, len(sensors) > 1
    for i in range(len(sensors)):
        sensor = sensors[i]
        scale_bias(sensor, probes[sensor.probe], x, firing, dt_s)
        lagged, bias, scale_k = sensor.lagged, sensor.bias, sensor.bias_scale_k
        read_c, before_k = min(max(celsius[i], -100.0), 1600.0), sensor.innovation_k
        sensor.unused_s += dt_s
        if math.isnan(celsius[i]):
            sensor.read_c = sensor.innovation_k = math.nan
            continue
        is_exhaust = i == len(sensors) - 1
        misread = 1.0 * (is_exhaust and firing)
        innovation_k = read_c - x[lagged] - scale_k * x[bias] - misread * x[MISREAD]
        sensor.still_s = sensor.still_s + dt_s if read_c == sensor.read_c else 0.0
        sensor.read_c, sensor.innovation_k, blind = read_c, innovation_k, blind and is_exhaust
        # A value that stands may be stuck. It must not hold the estimate down in hot exhaust.
        holds_down = firing and innovation_k < -1.0
        if sensor.still_s and (sensor.unused_s < _SLOWEST_S or holds_down):
            continue
        variance = P[lagged, lagged] + scale_k * (2 * P[lagged, bias] + scale_k * P[bias, bias])
        sigma_k = math.sqrt(max(variance, 0.0) + sensor.noise_k2)
        if not math.isnan(before_k):
            sample_k2 = min((innovation_k - before_k) ** 2 / 2, 4 * sensor.noise_k2)
            sensor.noise_k2 = max(0.98 * sensor.noise_k2 + 0.02 * sample_k2, MIN_NOISE_K2)
        score = min(max(innovation_k / sigma_k, -8.0), 8.0)
        share = min(sensor.unused_s / _SURPRISE_MEMORY_S, 0.5)
        sensor.surprise, sensor.unused_s = sensor.surprise + share * (score - sensor.surprise), 0.0
        excess = max(abs(innovation_k) / (_HUBER_SIGMAS * sigma_k) - 1, 0.0)
        H[rows, lagged], H[rows, bias], readings[rows, 0] = 1.0, scale_k, innovation_k
        H[rows, MISREAD], readings[rows, 1] = misread, sensor.noise_k2 + excess * sigma_k * sigma_k
        rows += 1
    if blind:  # an overheat would go unseen, and may be what took the sensors
        unseen_k2 = max(_BLIND_OFFSET_K2 - P[OFFSET, OFFSET], 0.0) * dt_s / _BLIND_MEMORY_S
        for i in range(OFFSET, MISREAD + 1):
            for j in range(OFFSET, MISREAD + 1):
                P[i, j] += unseen_k2 if i == j else -unseen_k2
    return rows


@inlined_with_nan
def _yield_to_protests(
    sensors: Records, directions: Floats, x: Floats, P: Floats, firing: bool, dt_s: float
) -> None:
    """Doubt the brick at each protesting plane. The first in the brick speaks for the gas too."""
    first, measured = True, not math.isnan(sensors[len(sensors) - 1].read_c)
    gas = OFFSET if firing else AIR_C
    for plane in range(len(directions)):
        witnesses, excess, innovation_k = _protest(sensors, plane, x, P)
        if excess > 0:
            variance_k2_s = _PLANE_K2_S + min(innovation_k * innovation_k, _MOST_K2_S)
            _widen(P, directions[plane, 0], variance_k2_s * excess * dt_s)
            if first and P[gas, gas] < (_WIDEST_LATE_K2 if plane > 1 else _WIDEST_K2):
                overrules, direction = measured and plane > 0, directions[plane, 1]
                direction[OFFSET], direction[AIR_C] = firing, not firing
                direction[MISREAD] = -1.0 * (overrules and firing)
                share = _MISREAD_SHARE if overrules else 1.0
                _widen(P, direction, share * _OFFSET_K2_S * excess * dt_s)
                if P[HEATING, HEATING] < _WIDEST_HEATING:
                    for i in range(HEATING, LOSS):
                        for j in range(HEATING, LOSS):
                            P[i, j] += _HEATING_PER_S * excess * dt_s
        first = first and not (witnesses > 0 and plane > 0)


@inlined_with_nan
def _protest(sensors: Records, plane: int, x: Floats, P: Floats) -> tuple[int, float, float]:
    """A plane's sensors, their mean protest beyond the limit if most agree, and their innovation.

    One protests by its surprise, and by its bias over that estimate's spread, as in Baarda's test.
    """
    witnesses = hot = cold = 0
    total = innovation_k = 0.0
    for i in range(len(sensors)):
        sensor = sensors[i]
        if sensor.plane == plane and sensor.unused_s < 2 * _SLOWEST_S and sensor.read_c > -math.inf:
            score = x[sensor.bias] / math.sqrt(max(1 - P[sensor.bias, sensor.bias], 0.05))
            protest = sensor.surprise + _PROTEST_PER_SCORE * min(max(score, -6.0), 6.0)
            witnesses, total = witnesses + 1, total + protest
            hot += protest > _PROTEST_LIMIT / 2
            cold += protest < -_PROTEST_LIMIT / 2
            innovation_k += sensor.innovation_k
    share = (2 * (hot if total > 0 else cold) > witnesses) / max(witnesses, 1)
    return witnesses, share * abs(total) - _PROTEST_LIMIT, share * innovation_k


@inlined_with_nan
def _widen(P: Floats, direction: Floats, variance: float) -> None:
    for i in range(len(direction)):
        for j in range(len(direction)):
            P[i, j] += variance * direction[i] * direction[j]
