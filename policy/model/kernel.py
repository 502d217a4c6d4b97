"""The catalyst equations, compiled. Solver, observer, calibration and stubs all use these.

Every array has a last axis of *lanes*: independent cases that are computed side by side, so that
the innermost loops become vector instructions. One simulation is one lane; the observer's
Jacobian and the solver's grid are many. The leading arguments are `CatalystModel.tables`, and
layout.py names the rows and columns.

Notation follows the paper: slice n, radial channel m, species s.
"""

import math
from typing import NamedTuple

import numpy as np

from policy.model import layout as at
from policy.model.arrays import Floats, Floats2D, Floats3D, Integers
from policy.model.gas import ZERO_CELSIUS_K
from policy.model.jit import exp, in_place, inlined, pasted
from policy.model.layout import *  # noqa: F403 (callers name rows as kernel.CO)
from policy.model.reactions import admit, react, spend_oxygen
from policy.model.surroundings import pass_wall, store_oxygen, warm_up
from policy.model.tables import Tables

VECTOR_LANES = 8

_DEW_POINT_C, _DRY_C = 50.0, 56.0  # stoichiometric exhaust condenses at the first
_CONDENSING = 0.85  # the share of a slice's warming up to there that condensing water gives
_DAMP_K = 10.0  # with less water than this, as much less condenses, so that a fit can reach none


@pasted
def catalyst_rates(
    tables: tuple[Floats, Integers, Floats, Floats],
    chemistry: Floats | None,
    state: Floats,
    feed: Floats,
    rates: Floats,
    outlets: Floats,
    centres: Floats,
    scratch: Floats,
    cells: Floats,
) -> None:
    """Fill `rates` with d(state)/dt, and the others with the gas on its way.

    outlets[0] enters the first monolith and outlets[k + 1] leaves monolith k, mixed, as feeds.
    centres[k] leaves its central channel; with no rows in `centres` that is not computed.
    """
    slices, bounds, channels, parts = tables
    for k in range(len(bounds)):
        for row in range(feed.shape[0]):
            for i in range(feed.shape[1]):
                outlets[k, row, i] = feed[row, i]
    if parts[at.COOLANT_ROW]:
        warm_up(parts, slices[0, at.AMBIENT_C], state, outlets[0], rates)
    if parts[at.WALL_ROW]:
        pass_wall(parts, slices[0], state, outlets[0], rates)
    if parts[at.HEEDS_OXYGEN]:
        store_oxygen(parts, slices, bounds, state, outlets[0], rates)
    for k in range(len(bounds) - 1):
        own, first, stop = slices[bounds[k] : bounds[k + 1]], bounds[k] + k, bounds[k + 1] + k + 1
        brick, brick_rates, inlet = state[first:stop], rates[first:stop], outlets[k]
        _conduct_and_convect(own, chemistry, brick, inlet, brick_rates, scratch)
        admit(chemistry, inlet, scratch)
        _spread_over_channels(inlet, scratch, cells)
        for n in range(len(own)):
            _set_temperatures(channels, brick[n], brick[len(own)], inlet, cells)
            react(own[n], chemistry, cells)
            _take_heat(own[n], channels, cells, brick_rates[n], brick_rates[len(own)])
        _mix(channels, brick[len(own)], inlet, scratch, cells, outlets[k + 1], centres[k : k + 1])
        spend_oxygen(inlet, outlets[k + 1], scratch)
        for row in range(first, stop):
            far_c = own[0, at.AMBIENT_C] if row < stop - 1 else 0.0
            for i in range(feed.shape[1]):
                # In still gas the faces lose heat to the cones, which flowing gas keeps hot.
                still_per_s = parts[at.STILL_PER_S] * (feed[at.FLOW_KG_S, i] < at.STILL_KG_S)
                rates[row, i] -= still_per_s * (state[row, i] - far_c)
                rates[row, i] *= feed[at.HEATING, i]


@inlined
def move(
    slices: Floats,
    bounds: Integers,
    parts: Floats,
    feed: Floats,
    state: Floats,
    step_s: float,
    rates: Floats,
    moved: Floats,
) -> None:
    """`moved` = `state` + `step_s` × `rates`, but for the water and the ends of the oxygen store.

    A slice's rate is its gain of heat over its dry heat capacity. Water needs no state: it hastens
    a slice from the soak to the dew point, and holds it there until that heat has been repaid.
    """
    k = 0
    for row in range(len(state)):
        n = row - k
        is_slice = k < len(bounds) - 1 and n < bounds[k + 1]
        k += not is_slice
        if is_slice and slices[n, at.WATER_K]:
            for i in range(state.shape[1]):
                rise_k = step_s * rates[row, i]
                wet_c = warmed_wet(slices[n], state[row, i], rise_k)
                is_wet = (rise_k > 0) & (feed[at.FUEL_G_S_L, i] > 0)
                moved[row, i] = wet_c if is_wet else state[row, i] + rise_k
        else:
            for i in range(state.shape[1]):
                moved[row, i] = state[row, i] + step_s * rates[row, i]
    store = int(parts[at.OXYGEN_ROW])
    for i in range(state.shape[1] if store else 0):
        moved[store, i] = min(max(moved[store, i], 0.0), 1.0)


@inlined
def warmed_wet(slice_: Floats, celsius: float, rise_k: float) -> float:
    """By way of the slice's heat, in kelvins of dry warming."""
    cold_k, band_k = max(_DEW_POINT_C - slice_[at.AMBIENT_C], 1e-3), _DRY_C - _DEW_POINT_C
    soak_c = _DEW_POINT_C - cold_k
    given_k = _CONDENSING * cold_k * _ramp(slice_[at.WATER_K], _DAMP_K)
    taken_k = given_k + slice_[at.WATER_K]
    heat = celsius + rise_k - given_k * _ramp(celsius - soak_c, cold_k)
    heat += taken_k * _ramp(celsius - _DEW_POINT_C, band_k)
    dried = _ramp(heat - _DEW_POINT_C + given_k, band_k + taken_k)
    return heat + given_k * _ramp(heat - soak_c, cold_k - given_k) - taken_k * dried


@inlined
def _ramp(value: float, width: float) -> float:
    return min(max(value / width, 0.0), 1.0)


@inlined
def _conduct_and_convect(
    slices: Floats,
    chemistry: Floats | None,
    state: Floats,
    feed: Floats,
    rates: Floats,
    scratch: Floats,
) -> None:
    count, lanes = slices.shape[0], state.shape[1]
    upstream_c, untouched = scratch[at.UPSTREAM_C], scratch[at.UNTOUCHED]
    for i in range(lanes):
        rates[count, i], upstream_c[i], untouched[i] = 0.0, feed[at.GAS_C, i], 1.0
    for n in range(count):
        before, after, own = max(n - 1, 0), min(n + 1, count - 1), slices[n]
        per_capacity, share = 1.0 / own[at.CAPACITY_J_K], own[at.LENGTH_SHARE]
        ahead_w_k, behind_w_k = slices[before, at.AXIAL_W_K], own[at.AXIAL_W_K]
        radial_w_k, ambient_w_k = own[at.RADIAL_W_K], own[at.AMBIENT_W_K]
        gas_cp, ambient_c = own[at.GAS_CP_J_KG_K], own[at.AMBIENT_C]
        transfer_kg_s, radiation_w_k4 = own[at.TRANSFER_KG_S], own[at.RADIATION_W_K4]
        shell_share = own[at.SHELL_SHARE]
        for i in range(lanes):
            centre, delta, flow = state[n, i], state[count, i], feed[at.FLOW_KG_S, i]
            passing = 0.0  # in the paper's model the gas leaves a slice at the slice's temperature
            shell_c = ambient_c
            watts = behind_w_k * (state[after, i] - centre)
            watts += ahead_w_k * (state[before, i] - centre)
            if chemistry is not None:
                passing = exp(-transfer_kg_s / max(flow, at.MIN_FLOW_KG_S))
                shell_c += shell_share * (feed[at.GAS_C, i] - ambient_c)
                own_k2, far_k2 = (centre + ZERO_CELSIUS_K) ** 2, (ambient_c + ZERO_CELSIUS_K) ** 2
                watts -= radiation_w_k4 * (own_k2 * own_k2 - far_k2 * far_k2)
            gas_w_k, radial = flow * gas_cp * (1 - passing), radial_w_k * delta
            rates[n, i] = (watts + radial + gas_w_k * (upstream_c[i] - centre)) * per_capacity
            # Gas that has met the rim is as cold as the rim.
            rim_minus_centre = -2 * radial - untouched[i] * gas_w_k * delta
            rim_minus_centre -= ambient_w_k * (centre + delta - shell_c)
            rates[count, i] += share * rim_minus_centre * per_capacity
            upstream_c[i] = centre + passing * (upstream_c[i] - centre)
            untouched[i] *= passing


@inlined
def _spread_over_channels(feed: Floats, scratch: Floats, cells: Floats) -> None:
    lanes = feed.shape[1]
    for m in range(cells.shape[1] // lanes):
        for s in range(3):
            for i in range(lanes):
                cells[s, m * lanes + i] = scratch[s, i] * feed[at.CO + s, i]
                cells[at.PACE + s, m * lanes + i] = scratch[at.PACE + s, i]
        for i in range(lanes):
            cells[at.CELL_KG_S, m * lanes + i] = max(feed[at.FLOW_KG_S, i], at.MIN_FLOW_KG_S)
            cells[at.CELL_H2_PER_CO, m * lanes + i] = feed[at.H2_PER_CO, i]


@inlined
def _set_temperatures(
    channels: Floats, centre_c: Floats, delta_k: Floats, feed: Floats, cells: Floats
) -> None:
    """Any channel beyond the last is the very centre, which carries no share of the flow."""
    lanes, last = len(centre_c), channels.shape[1] - 1
    for m in range(cells.shape[1] // lanes):
        for i in range(lanes):
            off_k = (m <= last) * delta_k[i] * feed[at.PROFILE + min(m, last), i]
            cells[at.CELL_C, m * lanes + i] = centre_c[i] + off_k


@inlined
def _take_heat(
    slice_: Floats, channels: Floats, cells: Floats, centre_k_s: Floats, delta_k_s: Floats
) -> None:
    lanes, per_capacity = len(centre_k_s), 1 / slice_[at.CAPACITY_J_K]
    for m in range(channels.shape[1]):
        to_centre = channels[at.CENTRE_SHARE, m] * per_capacity
        to_delta = (channels[at.RIM_SHARE, m] * per_capacity - to_centre) * slice_[at.LENGTH_SHARE]
        for i in range(lanes):
            centre_k_s[i] += to_centre * cells[at.HEAT_W, m * lanes + i]
            delta_k_s[i] += to_delta * cells[at.HEAT_W, m * lanes + i]


@inlined
def _mix(
    channels: Floats,
    delta_k: Floats,
    feed: Floats,
    scratch: Floats,
    cells: Floats,
    outlet: Floats,
    centre: Floats,
) -> None:
    """What leaves all channels together, and if `centre` has a row, what leaves the central one."""
    lanes, count = len(delta_k), channels.shape[1]
    for i in range(lanes):
        outlet[at.GAS_C, i] = scratch[at.UPSTREAM_C, i]
    for m in range(count):
        for i in range(lanes):
            off_k = delta_k[i] * feed[at.PROFILE + m, i] * (1 - scratch[at.UNTOUCHED, i])
            outlet[at.GAS_C, i] += channels[at.FLOW_SHARE, m] * off_k
    for s in range(3):
        for i in range(lanes):
            outlet[at.CO + s, i] = feed[at.CO + s, i] * (1 - scratch[s, i])
        for i in range(lanes if len(centre) else 0):
            centre[0, s, i] = outlet[at.CO + s, i] + cells[s, count * lanes + i]
        for m in range(count):
            for i in range(lanes):
                outlet[at.CO + s, i] += channels[at.FLOW_SHARE, m] * cells[s, m * lanes + i]


@in_place
def integrate(
    slices: Floats2D,
    bounds: Integers,
    channels: Floats2D,
    parts: Floats,
    chemistry: Floats | None,
    state: Floats2D,
    feed: Floats2D,
    tailpipe: Floats2D,
    outlets: Floats3D,
    centres: Floats3D,
    work: Floats2D,
    cells: Floats2D,
    duration_s: float,
    steps: int,
) -> None:
    """Moves `state` on by classic Runge-Kutta, and fills a `Room`.

    With no steps it only finds the rates and the gas: one function, so that it is compiled once.
    """
    (rows, lanes), tables = state.shape, (slices, bounds, channels, parts)
    rates, probe, slope = work[:rows], work[rows : 2 * rows], work[2 * rows : 3 * rows]
    scratch, step_s, last = work[3 * rows :], duration_s / max(steps, 1), len(bounds) - 1
    for row in range(rows):
        for i in range(lanes):
            probe[row, i] = state[row, i]
    for count in range(max(4 * steps, 1)):
        catalyst_rates(tables, chemistry, probe, feed, rates, outlets, centres, scratch, cells)
        if not steps:
            break
        stage = count % 4
        weight = 1 / 6 if stage == 0 or stage == 3 else 1 / 3
        reach_s = step_s if stage >= 2 else step_s / 2
        for row in range(rows):
            for i in range(lanes):
                slope[row, i] = weight * rates[row, i] + (slope[row, i] if stage else 0.0)
        move(slices, bounds, parts, feed, state, reach_s, slope if stage == 3 else rates, probe)
        for row in range(rows if stage == 3 else 0):
            for i in range(lanes):
                state[row, i] = probe[row, i]
        for s in range(len(tailpipe)):
            leaving = outlets[last, at.CO + s if s < 3 else at.GAS_C]
            for i in range(lanes):
                tailpipe[s, i] = weight / steps * leaving[i] + (tailpipe[s, i] if count else 0.0)


class Room(NamedTuple):
    """The arrays that `integrate` fills."""

    tailpipe: Floats  # the mean mole fractions that left, and the mean temperature of the gas
    outlets: Floats  # this and the next are those of `catalyst_rates`
    centres: Floats
    work: Floats  # its first rows take the state's rates
    cells: Floats


def room(tables: Tables, rows: int, lanes: int, with_centres: bool = True) -> Room:
    """Few lanes get spare channels, to fill whole vectors."""
    places, channels = len(tables.bounds), tables.channels.shape[1]
    spare = int(with_centres)
    if lanes < VECTOR_LANES:
        spare += -(channels + spare) % (VECTOR_LANES // math.gcd(lanes, VECTOR_LANES))
    return Room(
        np.zeros((4, lanes)),
        np.empty((places, at.PROFILE + channels, lanes)),
        np.zeros(((places - 1) * with_centres, 3, lanes)),
        np.empty((3 * rows + at.SCRATCH_ROWS, lanes)),
        np.empty((at.CELL_ROWS, (channels + spare) * lanes)),
    )


def evaluate(tables: Tables, state: Floats, feed: Floats) -> tuple[Floats, Floats, Floats]:
    """The `rates`, `outlets` and `centres` of `catalyst_rates`."""
    integrate(*tables, state, feed, *(found := room(tables, *state.shape)), 0.0, 0)
    return found.work[: len(state)], found.outlets, found.centres
