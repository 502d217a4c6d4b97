"""The filter's prediction: the catalyst model under the estimated parameters, and its Jacobian."""

import math
from operator import lt, sub

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats, Floats2D, Floats3D, Integers
from policy.model.catalyst import SamplePosition
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.observer import layout as at
from realtime.observer.layout import BRICK, Layout
from realtime.observer.uncertainty import PARAMETERS, SIGMA

LONGEST_STEP_S = 0.15
MID, TAILPIPE = SamplePosition.MID.value, SamplePosition.TAILPIPE.value

_TRACE, _LEAST_UNITS = 1e-90, 1e-9  # bounds on a mole fraction, and on the K of gas_history.py
_TICK_S = 0.1
_NUDGE = 1e-3
_SAME_K = 3.0
_BELOW_AMBIENT_K = 40.0  # the coldest that air can make a brick
_AGED = -2.0  # a change in ln activity that is large enough to show behind a file's slip
# The Jacobian's lanes: as estimated, aged, six with a row of the feed nudged, and the state's.
_AGED_LANE, _GAS_C_LANE, _FLOW_LANE, _ACTIVITY_LANE, _GAS_LANES, _STATE_LANES = 1, 2, 3, 4, 5, 8


class Plant:
    """Moves the model's part of `x` on, and beside it the open loop, which is never corrected."""

    def __init__(self, layout: Layout, x: Floats) -> None:
        model, count, heat = layout.model, layout.state_count, layout.heat_count
        self._layout, self._model, self._x = layout, model, x
        given = model.tables
        tables = given._replace(slices=given.slices.copy(), parts=given.parts.copy())
        # The gas ahead of the first monolith, behind each, and last as the engine gives it.
        self.gas = np.zeros((len(model.bounds) + 1, kernel.PROFILE + model.channels.shape[1], 1))
        self.feed, self.before = self.gas[-1], np.zeros(heat)
        room = kernel.room(tables, count, 1)._replace(outlets=self.gas[:-1])
        self.centres, self.tailpipe, self._work = room.centres, room.tailpipe[:3], room.work
        self.state, self.open_loop = x[BRICK : layout.core_count], np.zeros(count)
        self.given_feed, self._slices = self.feed.copy(), tables.slices
        files = given.slices, given.bounds, given.parts, self.given_feed
        applied = tables.slices, tables.parts, self.feed, self.before
        self._apply = _apply.bound(x, *files, *applied)
        self._own = kernel.integrate.bound(*tables, self.state[:, None], self.feed, *room)
        room = kernel.room(given, count, 1, with_centres=False)
        self._open = kernel.integrate.bound(*given, self.open_loop[:, None], self.given_feed, *room)
        self._stiffness = 1.0
        self.predicted = np.zeros(layout.weights.shape[1])  # the state and the gas, uncorrected
        wet = tables.slices, model.bounds, self.predicted, self.state
        self.correct_as_heat = _correct_as_heat.bound(*wet) if model.catalyst.water_g_l else None

        # By the parameters and the model's state: the derivatives of the state's rates and then of
        # the probes' places. By ln activity and the state: those of z, for each position and gas.
        self.jacobian = np.zeros((count + len(layout.probes), layout.core_count))
        self.z_gradients = np.zeros((len(SamplePosition), 3, 1 + heat))
        lanes = self._lanes = kernel.room(tables, count, _STATE_LANES + heat)
        self._plan_lanes(_STATE_LANES + heat)
        self._states, self._feeds = self._state_nudges.copy(), self._feed_factors.copy()
        self._find_rates = kernel.integrate.bound(*tables, self._states, self._feeds, *lanes)
        self._linearised = [math.nan] * (BRICK + heat + 3)
        self._same = [*(PARAMETERS[:, SIGMA] / 4).tolist(), *[_SAME_K] * heat, 0.03, 0.5, 1e-4]
        found = lanes.centres, lanes.outlets, self.z_gradients
        self._find_z_gradients = _find_z_gradients.bound(*found, self._feeds)
        self._table_nudges = _table_nudges(layout, heat + len(self.gas))

    def start(self, state: Floats, ambient_c: float) -> None:
        self.open_loop[:] = state
        for slices in self._slices, self._model.slices:
            slices[:, kernel.AMBIENT_C] = ambient_c
        self._layout.bounds[np.isfinite(self._layout.extents[0, : len(self.before)]), 0] = (
            ambient_c - _BELOW_AMBIENT_K
        )

    def advance(self, firing: bool, dt_s: float) -> None:
        steps = self._model.steps_for(dt_s * self._stiffness, self._apply(firing), math.inf)
        self._own(dt_s, steps)
        self._open(dt_s, steps)

    def _plan_lanes(self, lanes: int) -> None:
        self._state_nudges = _NUDGE * np.eye(len(self.state), lanes, _STATE_LANES)
        self._feed_factors = np.ones((len(self.feed), lanes))
        self._feed_factors[kernel.ACTIVITY, _AGED_LANE] = math.exp(_AGED)
        rows = kernel.FLOW_KG_S, kernel.ACTIVITY, kernel.CO, kernel.NOX, kernel.THC
        self._feed_factors[rows, range(_FLOW_LANE, _STATE_LANES)] += _NUDGE
        # From the lanes' differences to the columns of the Jacobian. Most of the heat is the CO's.
        columns = self._columns = np.eye(lanes, self._layout.core_count, BRICK - _STATE_LANES)
        columns[:_STATE_LANES] = 0.0
        columns[_ACTIVITY_LANE, [at.ACTIVITY, at.RATE]] = 1.0
        columns[_GAS_LANES:_STATE_LANES, at.ENGINE_OUT : at.ENGINE_OUT + 3] = np.eye(3)

    def linearise(self, firing: bool, delta_shares: Floats) -> None:
        """Unless the last Jacobian still holds."""
        x, heat, lanes, columns = self._x, len(self.before), self._lanes, self._columns
        flow = math.log(max(self.given_feed.item(kernel.FLOW_KG_S), kernel.MIN_FLOW_KG_S))
        now = [*x[: BRICK + heat].tolist(), flow, firing, self.given_feed.item(kernel.EXCESS_O2)]
        if all(map(lt, map(abs, map(sub, now, self._linearised)), self._same)):
            return
        self._linearised = now
        self._apply(firing)
        feeds = np.multiply(self.feed, self._feed_factors, out=self._feeds)
        feeds[kernel.GAS_C, _GAS_C_LANE] += _NUDGE
        np.add(self.state[:, None], self._state_nudges, out=self._states)
        self._find_rates(0.0, 0)
        columns[_GAS_C_LANE, at.OFFSET], columns[_GAS_C_LANE, at.AIR_C] = firing, not firing
        columns[_FLOW_LANE, at.AIR] = not firing
        found = np.concatenate(
            (lanes.work[:heat], lanes.outlets[:, kernel.GAS_C], feeds[None, kernel.GAS_C])
        )
        changes = (found - found[:, :1]) @ columns
        estimated = x[:BRICK].copy()
        for nudge, effects in self._table_nudges:
            x[:BRICK] += nudge
            self._apply(firing)
            x[:BRICK] = estimated
            self._own(0.0, 0)
            nudged = np.concatenate((self._work[:heat], self.gas[:, kernel.GAS_C]))
            changes += (nudged - found[:, :1]) * effects
        changes /= _NUDGE
        self.jacobian[:heat] = _stable(changes[:heat])
        of_places = self.jacobian[len(self.state) :]
        np.dot(self._layout.weights[:, len(self.state) :], changes[heat:], out=of_places)
        of_places[:, BRICK:] += self._layout.weights_of_state(delta_shares)
        if firing:
            self._find_z_gradients()
        heating = math.exp(max(*x[at.HEATING : at.LOSS].tolist(), 0.0))
        self._stiffness = heating * (1 + max(x.item(at.MIXING), 0.0))


def _table_nudges(layout: Layout, rows: int) -> list[tuple[Floats, Floats]]:
    """The tables have no lanes. Parameters that act on different rows are nudged together."""
    model, effects = layout.model, np.zeros((3, rows, layout.core_count))
    for k, centres in enumerate(model.centre_rows):
        effects[0, centres.start : centres.stop + 1, at.HEATING + k] = 1.0
        effects[1, centres, at.MIXING] = effects[1, centres.stop, at.LOSS + k] = 1.0
    if model.wall_row:
        effects[0, model.wall_row, at.WALL_HEATING] = effects[2, :, at.WALL_TRANSFER] = 1.0
    nudges = _NUDGE * effects[:, :, :BRICK].max(axis=1)
    return [(nudge, each) for nudge, each in zip(nudges, effects, strict=True) if nudge.any()]


def _stable(jacobian: Floats) -> Floats:
    """Thin slices settle within a step. Give them the rates that Euler's method needs then."""
    fastest_per_s = -min(jacobian.diagonal(BRICK).tolist())
    if not fastest_per_s * LONGEST_STEP_S > 0.5:
        return jacobian
    halvings = math.ceil(math.log2(2 * fastest_per_s * LONGEST_STEP_S))
    change = jacobian * (_TICK_S / 2**halvings)
    for _ in range(halvings):
        change = 2 * change + change[:, BRICK : BRICK + len(change)] @ change
    return change / _TICK_S


@in_place_with_nan
def _find_z_gradients(
    centres: Floats3D, outlets: Floats3D, gradients: Floats3D, feeds: Floats2D
) -> None:
    for position in range(MID, TAILPIPE + 1):
        for s in range(3):
            left = centres[0 if position == MID else len(centres) - 1, s]
            if position == TAILPIPE:
                left = outlets[len(outlets) - 1, kernel.CO + s]
            inlet, gradient = feeds[kernel.CO + s], gradients[position, s]
            z = z_of(inlet[0], left[0])
            for i in range(len(gradient)):
                lane = _STATE_LANES + i - 1 if i else _ACTIVITY_LANE
                gradient[i] = (z_of(inlet[lane], left[lane]) - z) / _NUDGE
            secant = (z_of(inlet[_AGED_LANE], left[_AGED_LANE]) - z) / _AGED
            gradient[0] = max(gradient[0], secant)


@inlined_with_nan
def z_of(inlet: float, left: float) -> float:
    """The z of gas_history.py, from the mole fractions that enter and leave."""
    return math.log(max(math.log(max(inlet, _TRACE) / max(left, _TRACE)), _LEAST_UNITS))


@in_place_with_nan
def _correct_as_heat(slices: Floats2D, bounds: Integers, predicted: Floats, state: Floats) -> None:
    """The filter's gain knows no water, so what it has added to a wet slice counts as heat."""
    for k in range(len(bounds) - 1):
        for n in range(bounds[k], bounds[k + 1]):
            added_k = state[n + k] - predicted[n + k]
            state[n + k] = kernel.warmed_wet(slices[n], predicted[n + k], added_k)


@in_place_with_nan
def _apply(
    x: Floats,
    given_slices: Floats2D,
    bounds: Integers,
    given_parts: Floats,
    given_feed: Floats2D,
    slices: Floats2D,
    parts: Floats,
    feed: Floats2D,
    before: Floats,
    firing: bool,
) -> float:
    """Make the files' tables and the map's feed what `x` says. Returns the higher flow in g/s."""
    for i in range(len(before)):
        before[i] = x[BRICK + i]
    for row in range(len(feed)):
        feed[row, 0] = given_feed[row, 0]
    feed[kernel.GAS_C, 0] += x[at.OFFSET if firing else at.AIR_C]
    feed[kernel.FLOW_KG_S, 0] *= 1.0 if firing else math.exp(x[at.AIR])
    feed[kernel.ACTIVITY, 0] = math.exp(x[at.ACTIVITY])
    for s in range(3):
        feed[kernel.CO + s, 0] *= math.exp(x[at.ENGINE_OUT + s])
    parts[kernel.WALL_J_K] = given_parts[kernel.WALL_J_K] * math.exp(-x[at.WALL_HEATING])
    parts[kernel.INSIDE_W_K] = given_parts[kernel.INSIDE_W_K] * math.exp(x[at.WALL_TRANSFER])
    flow = max(feed[kernel.FLOW_KG_S, 0], kernel.MIN_FLOW_KG_S)
    for k in range(len(bounds) - 1):
        for n in range(bounds[k], bounds[k + 1]):
            own, given = slices[n], given_slices[n]
            own[kernel.CAPACITY_J_K] = given[kernel.CAPACITY_J_K] * math.exp(-x[at.HEATING + k])
            own[kernel.AMBIENT_W_K] = given[kernel.AMBIENT_W_K] * math.exp(x[at.LOSS + k])
            # A slice mixes the gas that meets its walls, which spreads heat as a conductance would.
            met = 1 - math.exp(-min(given[kernel.TRANSFER_KG_S] / flow, 50.0))
            mixing_w_k = flow * given[kernel.GAS_CP_J_KG_K] * met / 2 * (n + 1 < bounds[k + 1])
            own[kernel.AXIAL_W_K] = given[kernel.AXIAL_W_K] + x[at.MIXING] * mixing_w_k
            for s in range(3):
                own[kernel.DAMKOEHLER + s] = given[kernel.DAMKOEHLER + s] * math.exp(x[at.RATE + s])
    return 1e3 * max(feed[kernel.FLOW_KG_S, 0], given_feed[kernel.FLOW_KG_S, 0])
