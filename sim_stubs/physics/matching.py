"""A brick of twice the slices that behaves as its catalyst file says.

A catalyst file's numbers were fitted for its own slices. The same numbers on finer slices are
another catalyst: its front warms sooner, and it lights off earlier. So the finer brick is fitted
to the file, the reverse of how the file was fitted to a real brick.
"""

import math
import sys
from collections.abc import Callable
from functools import cache

import numpy as np

from policy.model import code_cache, kernel
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.engine_map import EngineMap, Exhaust
from policy.model.parameters import Catalyst, Monolith, PerSpecies

# The shares of a slice that its two parts take. Equal halves cannot be matched with one set of
# parameters for the whole brick, unless its heat capacity is made half as large again.
PARTS = (0.75, 0.25)

_PHASE_S, _PHASES, _LONGEST_STEP_S = 10.0, 6, 0.5
# The unknowns are logarithms of factors: the rates of CO, NOx and THC, heat capacity, added
# axial conduction and radial conduction. Each may move by about this much for a misfit of 1.
_FREEDOM = np.array([20.0, 20.0, 20.0, 0.7, 30.0, 10.0])
_KELVIN_PER_MISFIT = 800.0
_ROUNDS, _NUDGE, _LONGEST_MOVE = 5, 0.05, 0.7
_MOST_SLICE_STEPS = 12_000  # for one trial, which then takes about 30 ms


def finer_catalyst(given: Catalyst, engine_map: EngineMap) -> Catalyst:
    """Slices that are too thin to be split and matched quickly are kept as they are."""
    return _match(given, _typical_exhausts(engine_map))


def _typical_exhausts(engine_map: EngineMap) -> tuple[Exhaust, ...]:
    """Four points of the map, from a low flow to a high one."""
    by_flow = sorted(map(engine_map.at, engine_map.points))
    return tuple(by_flow[round(share * (len(by_flow) - 1))] for share in (0.1, 0.4, 0.7, 0.9))


@cache
def _match(given: Catalyst, exhausts: tuple[Exhaust, ...]) -> Catalyst:
    gas_w_k = 1e-3 * exhausts[1].flow_g_s * given.exhaust_cp_j_kg_k
    unknowns = np.zeros(len(_FREEDOM))
    first = CatalystModel(_split(given, gas_w_k, unknowns))
    steps = _PHASES * first.steps_for(_PHASE_S, exhausts[-1].flow_g_s, _LONGEST_STEP_S)
    if steps * len(first.slices) > _MOST_SLICE_STEPS:
        return given
    wanted = _starts(given, (1.0,), exhausts)

    def misfit(trial: Floats) -> Floats:
        found = _starts(_split(given, gas_w_k, trial), PARTS, exhausts)
        return np.concatenate([found - wanted, trial / _FREEDOM])

    # The fit is kept. Any change of catalyst, exhausts or model shows in the first misfit.
    best = misfit(unknowns)
    recipe = f"{code_cache.digest(sys.modules[__name__])}:{best.tobytes().hex()}"
    if not (fitted := code_cache.kept(recipe)):
        code_cache.keep(recipe, fitted := _fitted(misfit, unknowns, best).tobytes())
    return _split(given, gas_w_k, np.frombuffer(fitted))


def _fitted(misfit: Callable[[Floats], Floats], unknowns: Floats, best: Floats) -> Floats:
    """Damped Gauss-Newton with Broyden's update, which keeps the best of its trials."""
    nudges = _NUDGE * np.eye(len(unknowns))
    slopes = np.array([misfit(nudge) - best for nudge in nudges]).T / _NUDGE
    for _ in range(_ROUNDS):
        move = -np.linalg.lstsq(slopes, best)[0]
        if (length := np.abs(move).max()) < 0.01:
            break
        move *= min(1.0, _LONGEST_MOVE / length)
        tried = misfit(unknowns + move)
        slopes += np.outer(tried - best - slopes @ move, move) / (move @ move)
        if tried @ tried < best @ best:
            unknowns, best = unknowns + move, tried
    return unknowns


def _split(given: Catalyst, gas_w_k: float, unknowns: Floats) -> Catalyst:
    *rates, capacity, axial, radial = np.exp(unknowns).tolist()

    def split(monolith: Monolith) -> Monolith:
        lengths = tuple(each * part for each in monolith.slice_lengths_m for part in PARTS)
        # Each slice mixes its gas, which spreads heat as conduction does. Finer slices spread less,
        # and about this much conduction gives it back.
        solid_m2 = (1 - monolith.open_frontal_area) * math.pi * monolith.radius_m**2
        mixing_w_m_k = gas_w_k / 2 * monolith.length_m / len(lengths) / solid_m2
        own_w_m_k = monolith.axial_conductivity_w_m_k * (len(monolith.slice_lengths_m) > 1)
        co, nox, thc = np.multiply(monolith.pre_exponential_per_s.as_tuple(), rates).tolist()
        changes = {
            "slice_lengths_m": lengths,
            "cp_j_kg_k": monolith.cp_j_kg_k * capacity,
            "axial_conductivity_w_m_k": own_w_m_k + mixing_w_m_k * axial,
            "radial_conductivity_w_m_k": monolith.radial_conductivity_w_m_k * radial,
            "pre_exponential_per_s": PerSpecies(co=co, nox=nox, thc=thc),
        }
        # Not validated again: the bounds on what people type do not bind a derived catalyst.
        return monolith.model_copy(update=changes)

    return given.model_copy(update={"monoliths": tuple(map(split, given.monoliths))})


def _starts(catalyst: Catalyst, parts: tuple[float, ...], exhausts: tuple[Exhaust, ...]) -> Floats:
    """What cold and half-warm starts emit, in logarithms, and the temperatures on their way.

    Each exhaust runs for 20 s and then gives way to the highest flow, as under a policy.
    """
    model = CatalystModel(catalyst)
    lanes = [(start, exhaust) for start in STARTS.values() for exhaust in exhausts]
    state = np.array([model.state_from_six(start) for start, _ in lanes]).T.copy()
    early = np.hstack([model.feed(exhaust) for _, exhaust in lanes])
    late = np.hstack([model.feed(exhausts[-1])] * len(lanes))
    emitted = np.full((3, len(lanes)), 1e-15)
    results = []
    for phase in range(_PHASES):
        feed = early if phase < 2 else late
        tailpipe = model.advance_lanes(state, feed, _PHASE_S, _LONGEST_STEP_S)[:3]
        emitted = emitted + tailpipe * feed[kernel.FLOW_KG_S]
        centres = np.array(parts) @ state[model.centre_rows[0]].reshape(-1, len(parts), len(lanes))
        kelvins = np.vstack([centres / math.sqrt(len(centres)), state[model.delta_rows[0]]])
        results.append(kelvins.ravel() / _KELVIN_PER_MISFIT)
        if phase in (1, _PHASES - 1):
            results.append(np.log(emitted).ravel() * (0.3 if phase == 1 else 1.0))
    return np.concatenate(results)
