"""Once the model's state has moved on: the rest of the state, and the covariance."""

import math
from typing import Annotated

from policy.model import kernel
from policy.model.arrays import Floats, Floats2D, Floats3D
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer import kalman
from realtime.observer.layout import BRICK
from realtime.observer.records import PROBE, Records
from realtime.observer.uncertainty import BIAS_MEMORY_S, MEMORY_S, PARAMETERS, add_process_noise


@in_place_with_nan
def predict(
    x: Floats,
    P: Floats2D,
    work: Floats2D,
    diagonal: Floats,
    G: Floats2D,
    temperatures: Floats,
    jacobian: Floats2D,
    before: Floats,
    gas: Floats3D,
    weights: Floats2D,
    probes: Annotated[Records, PROBE],
    delta_shares: Floats,
    dt_s: float,
) -> None:
    """`work` to `temperatures` are room to work in; the arrays after them are the `Plant`'s."""
    count, fading = len(temperatures) - len(gas), math.exp(-dt_s / BIAS_MEMORY_S)
    for i in range(len(x)):
        diagonal[i] = 1.0 if i < len(G) else fading
        if i < BRICK:
            diagonal[i] -= dt_s / PARAMETERS[i, MEMORY_S]
        x[i] *= diagonal[i]
    for i in range(count):
        temperatures[i] = x[BRICK + i]
    for k in range(len(gas)):
        temperatures[count + k] = gas[k, kernel.GAS_C, 0]
    for i in range(len(jacobian)):
        share, j, row = dt_s, i - count, BRICK + i
        if j >= 0:
            x[row], share = _follow(
                probes[j], weights[j], delta_shares[j], before, temperatures, x[row], dt_s
            )
            diagonal[row] -= share
        for column in range(jacobian.shape[1]):
            G[row, column] = share * jacobian[i, column]
    kalman.propagate(P, diagonal, G, work)
    add_process_noise(P, before, x, len(G), dt_s)


@inlined_with_nan
def _follow(
    probe: Records,
    weights: Floats,
    delta_share: float,
    before: Floats,
    temperatures: Floats,
    lagged_c: float,
    dt_s: float,
) -> tuple[float, float]:
    """The lagged temperature, exact for a ramp, and the share of the way that it has gone."""
    end_c = rise_k = 0.0
    for k in range(len(weights)):
        weight = weights[k] + delta_share * (k == probe.delta)
        if weight:
            end_c += weight * temperatures[k]
            if k < len(before):
                rise_k += weight * (temperatures[k] - before[k])
    lags = dt_s / max(probe.lag_s, 1e-9)
    moved = -math.expm1(-lags)
    change_k = moved * (end_c - rise_k - lagged_c) + (1 - moved / lags) * rise_k
    probe.rate_k_s = (change_k if probe.in_gas else rise_k) / dt_s
    probe.front_k = abs(temperatures[probe.upstream] - temperatures[probe.own])
    return lagged_c + change_k, moved
