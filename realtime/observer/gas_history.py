"""The gas that the model predicts, set against a reading that comes delayed and lagged.

Of a gas, exp(−K) passes the catalyst, and z = ln K is nearly linear in ln activity and in the
temperatures. So each step's prediction is kept as z with its gradient, and can be worked
out again for what the filter has learnt since. The filter linearises where a reading is best
explained: at its own estimate, a hot catalyst passes nothing and has no gradient.
"""

import math
from typing import Annotated

from policy.model import kernel
from policy.model.arrays import Floats, Floats2D, Floats3D
from policy.model.gas import MG_PER_G_OF_PURE_GAS
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer.dynamics import MID, TAILPIPE, z_of
from realtime.observer.layout import ACTIVITY, BRICK, ENGINE_OUT, RATE, SLIP
from realtime.observer.records import TRACK, Records

SLOT_S = 0.1
TIMING_S = 0.3  # how well a delay is known
TERMS = 20  # of the sum that stands for the lag; they span five time constants

_EVERY_S = 0.29  # readings closer than this share their errors
_FLOOR_PPM, _FLOOR_SHARE, _RELATIVE_ERROR = 3.0, 0.003, 0.05
_NODES, _NODE_SIGMAS = 14, 1 / 3
_REOPEN_PER_READING, _REOPEN_AGED = 0.003, 0.02  # the second where more passes than is explained

# Columns of a prediction. INLET_PPM is the map's, Z is for parameters and corrections of 0, and
# SLOPE is dz by ln activity. From GRADIENT on comes dz by the model's state.
PPM, FLOW_G_S, INLET_PPM, Z, SLOPE, GRADIENT = range(6)


@in_place_with_nan
def remember(
    tracks: Annotated[Records, TRACK],
    history: Floats3D,
    x: Floats,
    corrections: Floats,
    feed: Floats2D,
    centres: Floats3D,
    tailpipe: Floats2D,
    z_gradients: Floats3D,
    account: Floats2D,
    valve: int,
    time_s: float,
    dt_s: float,
) -> None:
    """Keep the step that ends at `time_s`, and move the expected readings on.

    The rows of `account` take the tailpipe's mg/s, and add up its mg.
    """
    for t in range(len(tracks)):
        track = tracks[t]
        s, position = track.gas, valve if track.position < 0 else track.position
        inlet = left = feed[kernel.CO + s, 0]
        if position == TAILPIPE:
            left = tailpipe[s, 0]
        elif position:
            left = centres[0 if position == MID else len(centres) - 1, s, 0]
        ring, gradient, z = history[t], z_gradients[position, s], z_of(inlet, left)
        flow_g_s, left = 1e3 * feed[kernel.FLOW_KG_S, 0], left + x[SLIP + s] * (inlet - left)
        newest = int(time_s / SLOT_S + 0.5)
        for slot in range(min(int((time_s - dt_s) / SLOT_S + 1.5), newest), newest + 1):
            entry = ring[slot % len(ring)]
            for column in range(len(gradient)):
                entry[SLOPE + column] = gradient[column]
            entry[PPM], entry[FLOW_G_S] = 1e6 * left, flow_g_s
            entry[INLET_PPM], entry[Z] = 1e6 * inlet * math.exp(-x[ENGINE_OUT + s]), 0.0
            entry[Z] = z - _z_now(entry, x[ACTIVITY] + x[RATE + s], corrections)
        due_ppm = ring[(newest - int(track.delay_s / SLOT_S + 0.5)) % len(ring), PPM]
        change_ppm = (track.expected_ppm - due_ppm) * math.expm1(-dt_s / max(track.lag_s, 1e-9))
        track.expected_ppm += change_ppm
        track.expected_ppm_s = change_ppm / dt_s
        if t >= len(tracks) - 3:
            account[0, s] = left * flow_g_s * MG_PER_G_OF_PURE_GAS[s]
            account[1, s] += account[0, s] * dt_s


@inlined_with_nan
def _z_now(entry: Floats, log_rate: float, corrections: Floats) -> float:
    z = entry[Z] + entry[SLOPE] * log_rate
    for i in range(len(corrections)):
        z += entry[GRADIENT + i] * corrections[i]
    return min(z, 20.0)


@in_place_with_nan
def revise(history: Floats3D, x: Floats, corrections: Floats, owed_mg: Floats) -> None:
    """Work the tailpipe's last seconds out again, and add what they gain to `owed_mg`."""
    for s in range(3):
        ring, factor, slip = history[len(history) - 3 + s], math.exp(x[ENGINE_OUT + s]), x[SLIP + s]
        for slot in range(len(ring)):
            entry = ring[slot]
            passing = math.exp(-math.exp(_z_now(entry, x[ACTIVITY] + x[RATE + s], corrections)))
            ppm = factor * entry[INLET_PPM] * (passing + slip * (1 - passing))
            gained_g = 1e-6 * (ppm - entry[PPM]) * entry[FLOW_G_S] * SLOT_S
            owed_mg[s], entry[PPM] = owed_mg[s] + gained_g * MG_PER_G_OF_PURE_GAS[s], ppm


@in_place_with_nan
def weigh(
    tracks: Annotated[Records, TRACK],
    history: Floats3D,
    x: Floats,
    corrections: Floats,
    P: Floats2D,
    terms: Floats2D,
    H: Floats2D,
    readings: Floats2D,
    read_ppm: Floats,
    rows: int,
    time_s: float,
) -> int:
    """Add a row to H and `readings` for each reading that is due. Returns how many they have."""
    for t in range(len(read_ppm)):
        track, ppm, h = tracks[t], read_ppm[t], H[rows]
        if time_s > track.deaf_until_s and abs(ppm) <= 1e6:
            ppm_s = abs(ppm - track.read_ppm) / (time_s - track.read_s)
            track.deaf_until_s, track.read_s, track.read_ppm = time_s + _EVERY_S, time_s, ppm
            inlet_ppm = _gather(track, history[t], x, corrections, time_s, terms, h)
            noise_ppm = _FLOOR_PPM + _FLOOR_SHARE * inlet_ppm + _RELATIVE_ERROR * abs(ppm)
            noise_ppm += TIMING_S * max(ppm_s, abs(track.expected_ppm_s))
            weighed = _explain(track.gas, ppm, noise_ppm * noise_ppm, inlet_ppm, terms, x, P, h)
            readings[rows, 0], readings[rows, 1] = weighed
            rows += 1
    return rows


@inlined_with_nan
def _gather(
    track: Records,
    ring: Floats,
    x: Floats,
    corrections: Floats,
    time_s: float,
    terms: Floats,
    h: Floats,
) -> float:
    """Fill `terms` with the inlet's ppm and the K of the gas that is in the detector now.

    Adds the mean gradient of its z to `h`, and returns the sum of those ppm.
    """
    s, stride = track.gas, max(int(track.lag_s / (4 * SLOT_S) + 0.5), 1)
    kept = math.exp(-stride * SLOT_S / max(track.lag_s, 1e-9))
    due = int(time_s / SLOT_S + 0.5) - int(track.delay_s / SLOT_S + 0.5) - (stride - 1) // 2
    weight, inlet_ppm = (1 - kept) * math.exp(x[ENGINE_OUT + s]), 0.0
    for term in range(TERMS):
        entry = ring[(due - term * stride) % len(ring)]
        ppm = terms[term, 0] = weight * entry[INLET_PPM]
        terms[term, 1] = math.exp(_z_now(entry, x[ACTIVITY] + x[RATE + s], corrections))
        h[ACTIVITY] += ppm * entry[SLOPE]
        for i in range(len(corrections)):
            h[BRICK + i] += ppm * entry[GRADIENT + i]
        inlet_ppm += ppm
        weight *= kept
    h[RATE + s] = h[ACTIVITY]
    for i in range(BRICK + len(corrections)):
        h[i] /= max(inlet_ppm, 1e-9)
    return inlet_ppm


@inlined_with_nan
def _explain(
    s: int,
    ppm: float,
    noise: float,
    inlet_ppm: float,
    terms: Floats,
    x: Floats,
    P: Floats,
    h: Floats,
) -> tuple[float, float]:
    """Search outwards from the estimate for the likeliest change of z, and linearise there."""
    slip, z_variance = x[SLIP + s], 1e-12
    for i in range(len(h)):
        if h[i]:
            for j in range(len(h)):
                z_variance += h[i] * P[i, j] * h[j]
    node_z = _NODE_SIGMAS * math.sqrt(max(z_variance, 0.0))
    least, best = math.inf, (0.0, 0.0, 0.0, 1.0)
    for node in range(2 * _NODES + 1):
        nodes_away = (node + 1) // 2 * (1.0 if node % 2 else -1.0)
        cost = (nodes_away * _NODE_SIGMAS) ** 2.0
        if cost >= least:
            break
        passed = slope = 0.0
        factor = math.exp(min(nodes_away * node_z, 20.0))
        for term in range(TERMS):
            units = terms[term, 1] * factor
            part = terms[term, 0] * math.exp(-min(units, 200.0))
            passed, slope = passed + part, slope - part * units * (1 - slip)
        expected, converted = passed + slip * (inlet_ppm - passed), inlet_ppm - passed
        spread = noise + expected * expected * P[ENGINE_OUT + s, ENGINE_OUT + s]
        spread += converted * converted * P[SLIP + s, SLIP + s] + (slope * node_z / 2) ** 2.0
        cost += 5 * math.log(1 + (ppm - expected) ** 2.0 / (4 * spread))  # Student's t
        if cost < least:
            least, best = cost, (nodes_away * node_z, passed, slope, spread)
    shift, passed, slope, spread = best
    for i in range(len(h)):
        h[i] *= slope
    h[SLIP + s] = inlet_ppm - passed
    expected = h[ENGINE_OUT + s] = passed + slip * h[SLIP + s]
    # A reading that nothing explains, as in a purge or a rich spell, counts for little. If that
    # goes on, what was learnt of the rates may be wrong.
    excess = max(abs(ppm - expected) / math.sqrt(4 * spread) - 1, 0.0)
    if excess > 0.5 and h[SLIP + s] > 0.1 * inlet_ppm and P[RATE + s, RATE + s] < 1:
        reopened = _REOPEN_AGED if ppm > expected else _REOPEN_PER_READING
        P[ACTIVITY, ACTIVITY] += reopened * (P[ACTIVITY, ACTIVITY] < 0.5)
        P[RATE + s, RATE + s] += _REOPEN_PER_READING
    return ppm - expected + slope * shift, noise + excess * (ppm - expected) ** 2.0
