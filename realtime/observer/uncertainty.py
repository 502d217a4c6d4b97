"""How wrong the filter expects its model and its sensors to be."""

import math

import numpy as np

from policy.model.arrays import Floats
from realtime.observer.layout import (
    BRICK,
    FIRST_SLICES,
    OFFSET,
    RINGS,
    Records,
    compiled,
)

# Each parameter wanders about zero: standard deviation, memory in s, lowest and highest value.
PARAMETERS = np.array(
    [
        (30.0, 600.0, -1000.0, 1500.0),  # OFFSET
        (0.7, 100.0, -1.0, 2.0),  # AIR
        (0.3, 20_000.0, -3.0, 3.0),  # ACTIVITY
        *[(0.1, 300.0, -0.7, 0.7)] * 3,  # ENGINE_OUT
        (0.35, 20_000.0, -0.8, 0.8),  # SHARPNESS
        *[(0.07, 20_000.0, -0.7, 0.7)] * 2,  # HEATING
    ]
)
SIGMA, MEMORY_S, LOWEST, HIGHEST = range(4)

BIAS_MEMORY_S = 30.0
MIN_NOISE_K2, FIRST_NOISE_K2 = 0.5**2, 1.5**2

_BRICK_RANGE_C, _DELTA_RANGE_K = (-100.0, 1600.0), (-500.0, 300.0)
_BIAS_FADING_S = 6.0
_BRICK_K2_S = 0.3**2
_BRICK_RATE_S = 0.05**2  # times the squared rate of heating
_MAP_K2_PER_K = 1.0  # the map's error is another at another operating point
_BLIND_OFFSET_K2, _BLIND_MEMORY_S = 250.0**2, 40.0


@compiled
def relax_parameters(x: Floats, dt_s: float, transition: Floats) -> None:
    for i in range(BRICK):
        transition[i, i] = 1 - dt_s / PARAMETERS[i, MEMORY_S]
        x[i] *= transition[i, i]


@compiled
def clamp(x: Floats, core_count: int) -> None:
    """Keep the model where it holds, whatever the readings are."""
    for i in range(BRICK, core_count):
        is_delta = i in (BRICK + FIRST_SLICES, core_count - 1)
        lowest, highest = _DELTA_RANGE_K if is_delta else _BRICK_RANGE_C
        x[i] = min(max(x[i], lowest), highest)
    for i in range(BRICK):
        x[i] = min(max(x[i], PARAMETERS[i, LOWEST]), PARAMETERS[i, HIGHEST])


@compiled
def add_process_noise(P: Floats, before: Floats, x: Floats, moving: int, dt_s: float) -> None:
    for i in range(BRICK):
        P[i, i] += 2 * PARAMETERS[i, SIGMA] ** 2 * dt_s / PARAMETERS[i, MEMORY_S]
    for i in range(BRICK, len(before)):
        rate_k_s = (x[i] - before[i]) / dt_s
        P[i, i] += (_BRICK_K2_S + _BRICK_RATE_S * rate_k_s**2) * dt_s
    for i in range(moving, len(x)):
        P[i, i] += 1 - math.exp(-2 * dt_s / BIAS_MEMORY_S)


@compiled
def doubt_offset(P: Floats, map_change_k: float, blind: bool, dt_s: float) -> None:
    """With every mapped sensor lost, an overheat would go unseen, and may be what took them."""
    P[OFFSET, OFFSET] += _MAP_K2_PER_K * abs(map_change_k)
    if blind:
        room_k2 = max(_BLIND_OFFSET_K2 - P[OFFSET, OFFSET], 0.0)
        P[OFFSET, OFFSET] += room_k2 * dt_s / _BLIND_MEMORY_S


@compiled
def scale_biases(sensors: Records, probes: Records, x: Floats, dt_s: float) -> None:
    """How far each healthy sensor may lie from the model's temperature at its place.

    All have a tolerance, and an uncertain lag and depth. Off the axis the model has one ΔT for a
    whole monolith and no azimuth, and the bend before the second monolith skews its flow.
    """
    for i in range(len(sensors)):
        sensor = sensors[i]
        probe = probes[sensor.probe]
        radius, celsius, second = RINGS[probe.ring], x[sensor.lagged], probe.delta > FIRST_SLICES
        timing_s = 0.1 + 0.2 * probe.lag_s + radius * 0.7 + second * (1.5 + 1.5 * radius)
        uneven_k = radius * (0.25 * abs(x[BRICK + probe.delta]) + (0.01 + 0.015 * second) * celsius)
        scale_k = math.sqrt(
            1.5**2 + (0.006 * celsius) ** 2 + (timing_s * probe.rate_k_s) ** 2 + uneven_k**2
        )
        sensor.bias_scale_k = max(scale_k, sensor.bias_scale_k * math.exp(-dt_s / _BIAS_FADING_S))
