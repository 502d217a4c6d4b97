"""Exhaust gas: molar masses, the hydrogen estimate and heats of reaction."""

from typing import TypeVar

import numpy as np

from policy.model.arrays import Floats

SPECIES = ("co", "nox", "thc")

GAS_CONSTANT_J_MOL_K = 8.314462618
ZERO_CELSIUS_K = 273.15
EXHAUST_G_MOL = 28.9
AIR_PER_FUEL = 14.01  # the paper's, by mass and at lambda 1

# Masses count as the law does: all NOx as NO2, and THC as CH1.85 for each carbon atom.
SPECIES_G_MOL = (28.01, 46.0055, 13.875)
# The paper weighs NOx as 99 parts NO to 1 of NO2, and THC as 3 parts propene to 1 of propane.
PAPER_G_MOL = (28.01, 30.17, 14.19)
FROM_PAPER_BASIS = tuple(law / paper for law, paper in zip(SPECIES_G_MOL, PAPER_G_MOL, strict=True))
MG_PER_G_OF_PURE_GAS = tuple(1e3 * each / EXHAUST_G_MOL for each in SPECIES_G_MOL)

O2_PER_CARBON = 1.54  # what the model's THC needs to burn
# No engine at lambda 1 makes more CO than this. Where the oxygen is not known, more CO is taken as
# the sign of a rich mixture, and only this much of it burns.
MOST_STOICHIOMETRIC_CO_PPM = 20_000.0
DEFAULT_CO2_FRACTION = 0.13
O2_IN_AIR, _MOLES_GAINED_PER_AIR = 0.2095, 0.068
_WATER_GAS_CONSTANT = 3.8
_HALF_HYDROGEN_PER_CARBON = 0.97

# The heat released by a mole of CO, NOx, THC (per carbon atom) and H2, as quadratics in kelvin with
# the highest power first. They are fitted to the NASA polynomials from 300 to 1200 K.
HEAT_J_MOL = np.array(
    [
        [-4.941798942e-3, 5.865079365, 281_801.42857],
        [1.666666667e-5, 0.1741666667, 90_650.114286],
        [6.876102293e-3, -8.213955026, 653_404.28571],
        [-3.126984127e-3, 12.65952381, 238_307.14286],
    ]
)

Fraction = TypeVar("Fraction", float, Floats)


def hydrogen_per_co(co_fraction: Fraction, co2_fraction: float = DEFAULT_CO2_FRACTION) -> Fraction:
    """Moles of H2 per mole of CO in engine-out gas, from the water-gas equilibrium."""
    carbon = _HALF_HYDROGEN_PER_CARBON * (co_fraction + co2_fraction)
    water = carbon / (1 + co_fraction / (_WATER_GAS_CONSTANT * co2_fraction) + carbon)
    return water / (_WATER_GAS_CONSTANT * co2_fraction)


def excess_oxygen(excess_air: Fraction) -> Fraction:
    """The mole fraction of O2 that petrol exhaust of this lambda has left when all has burnt."""
    return O2_IN_AIR * (excess_air - 1) / (excess_air + _MOLES_GAINED_PER_AIR)


def oxygen_ppm(
    excess_air: Fraction, co_ppm: Fraction, nox_ppm: Fraction, thc_ppm: Fraction
) -> Fraction:
    """The O2 in wet petrol exhaust of this lambda: what burns its CO, H2 and THC, and the excess.

    It is negative where the exhaust holds less CO than so rich a mixture must give.
    """
    demand_ppm = co_ppm * (1 + hydrogen_per_co(1e-6 * co_ppm)) / 2 + O2_PER_CARBON * thc_ppm
    return demand_ppm - nox_ppm / 2 + 1e6 * excess_oxygen(excess_air)


def excess_air(
    o2_ppm: Fraction, co_ppm: Fraction, nox_ppm: Fraction, thc_ppm: Fraction
) -> Fraction:
    """The lambda of wet petrol exhaust: the inverse of `oxygen_ppm`."""
    excess = 1e-6 * (o2_ppm - oxygen_ppm(0.0 * o2_ppm + 1.0, co_ppm, nox_ppm, thc_ppm))
    return (O2_IN_AIR + _MOLES_GAINED_PER_AIR * excess) / (O2_IN_AIR - excess)


def rich_oxygen_ppm(nox_ppm: Fraction, thc_ppm: Fraction) -> Fraction:
    """The O2 that is assumed beside more than MOST_STOICHIOMETRIC_CO_PPM."""
    none = 0.0 * thc_ppm
    return oxygen_ppm(none + 1.0, none + MOST_STOICHIOMETRIC_CO_PPM, nox_ppm, thc_ppm)
