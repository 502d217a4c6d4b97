"""A catalyst of few enough states to solve for.

The same parameters on fewer slices are another catalyst, which lights off later. So the proxy's
are fitted, until its starts emit and warm up as those of the catalyst itself. Its front slice is
short, since a brick lights off at its face: with equal thirds, slow gas would come out up to three
times too dirty.
"""

import math
from collections.abc import Sequence

import numpy as np

from policy.cost import loaded_points
from policy.lookup import zone_means
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.engine_map import EngineMap
from policy.model.gas import GAS_CONSTANT_J_MOL_K
from policy.model.parameters import Catalyst, Monolith, PerSpecies
from policy.model.point import Point
from policy.solver.lanes import Lanes

SLICE_COUNTS = (3, 1, 1)

_FRONT_SHARE, _GROWTH = 0.1, 2.7
_STARTS = (*STARTS.values(), (100, 250, 350, -30, 400, -30), (300, 300, 300, 0, 300, 0))
_PHASE_S, _PHASES, _HEATING_PHASES = 3.0, 12, 4
_PIVOT_K = 550.0  # a changed activation energy leaves the rate at this temperature
_KELVIN_PER_MISFIT = 400.0
_NEGLIGIBLE = 0.01  # of the largest mass; more would hide the warm starts
# Logarithms of factors, each of which may move by this much for a misfit of 1: three rates, three
# activation energies, heat capacity, axial and radial conduction, the transfer between gas and
# walls, and the rear monoliths' rates.
_FREEDOM = np.array([10, 10, 10, 1, 1, 1, 1, 10, 5, 5, 10])


def proxy_for(catalyst: Catalyst, engine_map: EngineMap) -> Catalyst | None:
    """None where the catalyst's own slices will do."""
    if catalyst.slice_counts == SLICE_COUNTS[: len(catalyst.monoliths)]:
        return None
    from scipy.optimize import least_squares

    by_flow = sorted(loaded_points(engine_map), key=engine_map.at)
    heating = [by_flow[round(share * (len(by_flow) - 1))] for share in (0.05, 0.3, 0.55, 0.8)]
    steady = catalyst.without_store()  # as the solver takes it
    model, zones = CatalystModel(steady), zones_of(_coarse(steady, 0 * _FREEDOM))
    to_coarse = np.vstack([zone_means(model, zones), model.summary[3:]])
    starts = np.array([model.state_from_six(six) for six in _STARTS for _ in heating]).T
    wanted = _starts(steady, engine_map, heating, starts, to_coarse)
    starts = np.vstack([to_coarse @ starts, starts[steady.brick_count :]])
    bricks = np.eye(len(to_coarse), len(starts))

    def misfit(unknowns: Floats) -> Floats:
        found = _starts(_coarse(steady, unknowns), engine_map, heating, starts, bricks)
        return np.append(found - wanted, unknowns / _FREEDOM)

    bound = np.minimum(_FREEDOM, 4) / 1.5
    fit = least_squares(misfit, 0 * bound, bounds=(-bound, bound), ftol=1e-3, max_nfev=20)
    return _coarse(catalyst, fit.x)


def zones_of(proxy: Catalyst) -> tuple[float, float]:
    """Where its front and middle slices end, as shares of the length."""
    first = proxy.monoliths[0]
    front, middle, _ = (length_m / first.length_m for length_m in first.slice_lengths_m)
    return front, front + middle


def _coarse(given: Catalyst, unknowns: Floats) -> Catalyst:
    factors, energies = np.exp(unknowns), np.array(given.activation_energy_j_mol.as_tuple())
    capacity, axial, radial, transfer, rear = factors[6:].tolist()
    added_j_mol = energies * (factors[3:6] - 1)
    rates = factors[:3] * np.exp(added_j_mol / (GAS_CONSTANT_J_MOL_K * _PIVOT_K))

    def coarse(monolith: Monolith, count: int) -> Monolith:
        per_s = rates * monolith.pre_exponential_per_s.as_tuple() * (rear if count == 1 else 1)
        transfer_w_k = monolith.gas_transfer_w_k
        changes = {
            "slice_lengths_m": _slice_lengths_m(monolith, count),
            "pre_exponential_per_s": _per_species(per_s),
            "cp_j_kg_k": float(np.clip(monolith.cp_j_kg_k * capacity, 100, 20_000)),
            "axial_conductivity_w_m_k": min(monolith.axial_conductivity_w_m_k * axial, 1e4),
            "radial_conductivity_w_m_k": min(monolith.radial_conductivity_w_m_k * radial, 1e4),
            "gas_transfer_w_k": transfer_w_k and min(transfer_w_k * transfer, 1e6),
        }
        return monolith.model_copy(update=changes)

    changes = {
        "monoliths": tuple(map(coarse, given.monoliths, SLICE_COUNTS)),
        "activation_energy_j_mol": _per_species(energies + added_j_mol),
    }
    return given.model_copy(update=changes)


def _slice_lengths_m(monolith: Monolith, count: int) -> tuple[float, ...]:
    own, length_m = monolith.slice_lengths_m, monolith.length_m
    if count in (1, len(own)):
        return own if len(own) == count else (length_m,)
    front_m = min(max(own[0], _FRONT_SHARE * length_m), length_m / 3)
    middle_m = min(_GROWTH * front_m, length_m / 3)
    return front_m, middle_m, length_m - front_m - middle_m


def _per_species(values: Floats) -> PerSpecies:
    return PerSpecies(**dict(zip(PerSpecies.model_fields, values.tolist(), strict=True)))


def _starts(
    catalyst: Catalyst,
    engine_map: EngineMap,
    heating: Sequence[Point],
    starts: Floats,
    to_coarse: Floats,
) -> Floats:
    """What starts have emitted, in logarithms, and their temperatures, every few seconds."""
    lanes = Lanes(catalyst, engine_map)
    state, early = starts.copy(), lanes.inputs([*heating] * len(_STARTS))
    late = lanes.inputs([engine_map.best_point] * state.shape[1])
    emitted_mg, results = np.zeros(1), []
    for phase in range(_PHASES):
        inputs = early if phase < _HEATING_PHASES else late
        emitted_mg = emitted_mg + lanes.advance(state, inputs, _PHASE_S)[:3]
        floor_mg = _NEGLIGIBLE * emitted_mg.max(axis=1, keepdims=True) + 1e-9
        celsius = to_coarse @ state
        results += [np.log(emitted_mg + floor_mg), celsius / _KELVIN_PER_MISFIT]
    return np.vstack(results).ravel() / math.sqrt(_PHASES)
