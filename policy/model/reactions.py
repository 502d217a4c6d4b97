"""What reacts in one cell of a monolith, and the heat that it gives. Part of the kernel.

numba drops every branch that needs `chemistry` when that is None, so the paper's model pays for
none of it.
"""

from policy.model import layout as at
from policy.model.arrays import Floats
from policy.model.gas import EXHAUST_G_MOL, HEAT_J_MOL, O2_PER_CARBON, ZERO_CELSIUS_K, Fraction
from policy.model.jit import exp, inlined

USUAL_O2 = 0.007  # in stoichiometric exhaust; the rates of a catalyst file hold here
_LEAN_O2 = 0.02  # beyond which more oxygen speeds nothing up
_WATER_LIMIT = 0.015  # the lack of O2 at which steam has half of its effect left
_MIN_TEMPERATURE_K = 100.0  # the corners of a solver's grid lie below absolute zero
_NONE = 1e-30
_MOL_PER_KG = 1e3 / EXHAUST_G_MOL


@inlined
def admit(chemistry: Floats | None, feed: Floats, scratch: Floats) -> None:
    """Decide at a monolith's inlet how much of the gas can react. The rest passes unchanged."""
    for i in range(feed.shape[1]):
        excess, nox, reducible = feed[at.EXCESS_O2, i], feed[at.NOX, i], 1.0
        demand = oxygen_demand(feed[at.CO, i], feed[at.H2_PER_CO, i], feed[at.THC, i])
        reactive = burnt = 1.0 if excess >= 0 else max(demand + excess, 0.0) / (demand + _NONE)
        pace = oxidation_pace = feed[at.ACTIVITY, i] / max(feed[at.FLOW_KG_S, i], at.MIN_FLOW_KG_S)
        if chemistry is not None:
            lack = (1 - burnt) * demand
            reactive += (1 - burnt) * chemistry[at.STEAM_SHARE] / (1 + lack / _WATER_LIMIT)
            if excess < 1.0:
                # The reductants take the O2 first, and NO is reduced by what they have left.
                spared = min(2 * max(excess, 0.0) / (abs(nox) + _NONE), 1.0)
                reducible -= chemistry[at.LEAN_SPARES_NO] * spared
                o2 = excess + demand - nox / 2
                richness = min(max(o2, 0.1 * USUAL_O2), _LEAN_O2) / USUAL_O2
                oxidation_pace *= richness ** chemistry[at.OXYGEN_ORDER]
        scratch[at.PACE, i], scratch[at.OXIDATION_PACE, i] = pace, oxidation_pace
        scratch[at.BURNT_SHARE, i] = 1.0 if burnt >= reactive else burnt / reactive
        for s in range(3):
            share = reducible if s == 1 else reactive
            if chemistry is not None:
                share *= 1 - chemistry[at.SLIP + s]
            scratch[s, i] = share


@inlined
def spend_oxygen(feed: Floats, outlet: Floats, scratch: Floats) -> None:
    for i in range(feed.shape[1]):
        co, thc = feed[at.CO, i] - outlet[at.CO, i], feed[at.THC, i] - outlet[at.THC, i]
        by_steam = (1 - scratch[at.BURNT_SHARE, i]) * oxygen_demand(co, feed[at.H2_PER_CO, i], thc)
        outlet[at.EXCESS_O2, i] = feed[at.EXCESS_O2, i] + by_steam


@inlined
def oxygen_demand(co: Fraction, h2_per_co: Fraction, thc: Fraction) -> Fraction:
    return co * (1 + h2_per_co) / 2 + O2_PER_CARBON * thc


@inlined
def react(slice_: Floats, chemistry: Floats | None, gas: Floats) -> None:
    """Convert the mole fractions in `gas`, which is laid out as `cells`, and fill HEAT_W."""
    co_k, nox_k = slice_[at.ACTIVATION_K], slice_[at.ACTIVATION_K + 1]
    co_a, nox_a = slice_[at.DAMKOEHLER], slice_[at.DAMKOEHLER + 1]
    thc_k, thc_a = slice_[at.ACTIVATION_K + 2], slice_[at.DAMKOEHLER + 2]
    transfer_kg_s, hydrogen_a = slice_[at.TRANSFER_KG_S], slice_[at.HYDROGEN_DAMKOEHLER]
    if chemistry is not None:
        hydrogen_k, inhibition = chemistry[at.HYDROGEN_ACTIVATION_K], chemistry[at.INHIBITION]
    for i in range(gas.shape[1]):
        kelvin = max(gas[at.CELL_C, i] + ZERO_CELSIUS_K, _MIN_TEMPERATURE_K)
        flow, h2_per_co = gas[at.CELL_KG_S, i], gas[at.CELL_H2_PER_CO, i]
        co, nox, thc, per_kelvin = gas[0, i], gas[1, i], gas[2, i], 1.0 / kelvin
        pace = gas[at.PACE, i] * per_kelvin
        # Each `units` is k·t_r, of which the cell leaves exp(−k·t_r).
        co_units, thc_units = co_a * exp(-co_k * per_kelvin), thc_a * exp(-thc_k * per_kelvin)
        nox_units = nox_a * exp(-nox_k * per_kelvin) * pace
        if chemistry is None:
            co_units *= pace
            thc_units *= pace
        else:
            oxidation_pace = gas[at.OXIDATION_PACE, i] * per_kelvin / (1 + inhibition * co) ** 2
            nox_units += hydrogen_a * exp(-hydrogen_k * per_kelvin) * pace * co * h2_per_co
            resistance = flow / transfer_kg_s
            co_units = _in_series(co_units * oxidation_pace, resistance)
            nox_units = _in_series(nox_units, resistance)
            thc_units = _in_series(thc_units * oxidation_pace, resistance)
        co_left, nox_left = co * exp(-co_units), nox * exp(-nox_units)
        thc_left = thc * exp(-thc_units)
        # H2 burns at the rate of CO.
        heat_j_mol = (co - co_left) * (_heat_j_mol(0, kelvin) + h2_per_co * _heat_j_mol(3, kelvin))
        heat_j_mol += (thc - thc_left) * _heat_j_mol(2, kelvin)
        heat_j_mol *= gas[at.BURNT_SHARE, i]
        heat_j_mol += (nox - nox_left) * _heat_j_mol(1, kelvin)
        gas[0, i], gas[1, i], gas[2, i] = co_left, nox_left, thc_left
        gas[at.HEAT_W, i] = heat_j_mol * flow * _MOL_PER_KG


@inlined
def _in_series(units: float, resistance: float) -> float:
    """A species must reach the wall before it can react there."""
    return units / (1 + units * resistance)


@inlined
def _heat_j_mol(species: int, kelvin: float) -> float:
    heat = HEAT_J_MOL
    return (heat[species, 0] * kelvin + heat[species, 1]) * kelvin + heat[species, 2]
