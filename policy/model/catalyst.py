"""The catalyst model: parameters turned into the kernel's tables, and one state stepped in time."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from policy.model import kernel
from policy.model.arrays import Floats
from policy.model.disc import RadialProfile, radial_channels
from policy.model.engine_map import Exhaust
from policy.model.gas import EXHAUST_G_MOL, GAS_CONSTANT_J_MOL_K, MODEL_G_MOL, hydrogen_per_co
from policy.model.parameters import Catalyst, Monolith

STEP_S = 0.1

# The paper's six states, in °C: three slices and ΔT of the first monolith, T and ΔT of the second.
STATE_NAMES = ("t1_c", "t2_c", "t3_c", "dt1_c", "t4_c", "dt2_c")
STARTS = {
    "cold": (25.0, 25.0, 25.0, 0.0, 25.0, 0.0),
    "half-warm": (200.0, 200.0, 200.0, -50.0, 200.0, -50.0),
}

_MG_PER_G_OF_PURE_GAS = 1e3 * np.array(MODEL_G_MOL) / EXHAUST_G_MOL


class SamplePosition(IntEnum):
    """Where the analyzer draws its gas. The paper sampled at the first three."""

    ENGINE_OUT = 0
    MID = 1  # behind the first monolith's central channel
    OUT = 2  # behind the last monolith's central channel
    TAILPIPE = 3  # all channels, mixed


class CatalystModel:
    """A state holds, for each monolith, its slices' centre temperatures and then its ΔT.

    `slices`, `first_count` and `channels` are the leading arguments of the kernel's functions.
    """

    def __init__(self, catalyst: Catalyst, radial_channel_count: int | None = None) -> None:
        self.catalyst = catalyst
        self.slices = np.vstack([_slice_table(catalyst, each) for each in catalyst.monoliths])
        self.first_count = catalyst.slice_counts[0]
        radius, share = radial_channels(radial_channel_count)
        # Centre and rim each carry the whole mass and flow, so each one's weights sum to 1.
        centre, rim = share * (1 - radius), share * radius
        self.channels = np.array([share, centre / centre.sum(), rim / rim.sum()])
        self.profile = RadialProfile(radius)
        capacity = self.slices[:, kernel.CAPACITY_J_K]
        conduction = 4 * self.slices[:, kernel.AXIAL_W_K].max() + (
            2 * self.slices[:, kernel.RADIAL_W_K] + self.slices[:, kernel.AMBIENT_W_K]
        )
        self._conduction_per_s = float((conduction / capacity).max())
        self._convection_per_g = 2e-3 * catalyst.exhaust_cp_j_kg_k / float(capacity.min())

    def feed(self, exhaust: Exhaust, activity: float = 1.0) -> Floats:
        """One lane of the kernel's feed, with shape (rows, 1)."""
        feed = np.empty((kernel.PROFILE + self.channels.shape[1], 1))
        co = exhaust.co_ppm * 1e-6
        feed[: kernel.PROFILE, 0] = (
            exhaust.flow_g_s * 1e-3,
            exhaust.temperature_c,
            co,
            exhaust.nox_ppm * 1e-6,
            exhaust.thc_ppm * 1e-6,
            hydrogen_per_co(co),
            activity,
            1.0,
        )
        feed[kernel.PROFILE :, 0] = self.profile.at(exhaust.profile_time)
        return feed

    def steps_for(self, duration_s: float, flow_g_s: float, longest_s: float = STEP_S) -> int:
        """How many RK4 steps to take: thin slices need short ones to stay stable."""
        fastest_per_s = self._conduction_per_s + self._convection_per_g * flow_g_s
        return max(1, math.ceil(duration_s * max(1 / longest_s, fastest_per_s / 2) - 1e-9))

    def advance(self, state: Floats, feed: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """The state after `duration_s`, and the mg of CO, NOx and THC that left the tailpipe."""
        lane, tailpipe = np.array(state, dtype=float).reshape(-1, 1), np.empty((3, 1))
        flow_g_s = 1e3 * float(feed[kernel.FLOW_KG_S, 0])
        steps = self.steps_for(duration_s, flow_g_s)
        kernel.advance(
            self.slices, self.first_count, self.channels, lane, feed, duration_s, steps, tailpipe
        )
        return lane[:, 0], tailpipe[:, 0] * (_MG_PER_G_OF_PURE_GAS * (flow_g_s * duration_s))

    def rates(self, state: Floats, feed: Floats) -> tuple[Floats, Floats]:
        """d(state)/dt in K/s, and the mixed gas behind the first and the last monolith as feeds."""
        lane = np.array(state, dtype=float).reshape(-1, 1)
        rates, outlets = np.empty_like(lane), np.empty((2, *feed.shape))
        scratch = np.empty((kernel.SCRATCH_ROWS, 1))
        kernel.catalyst_rates(
            self.slices, self.first_count, self.channels, lane, feed, rates, outlets, scratch
        )
        return rates[:, 0], outlets

    def sample_ppm(self, state: Floats, feed: Floats, position: SamplePosition) -> Floats:
        """Wet CO, NOx and THC (as C1) at a sampling position."""
        gases = slice(kernel.CO, kernel.THC + 1)
        if position == SamplePosition.ENGINE_OUT:
            return 1e6 * feed[gases, 0]
        if position == SamplePosition.TAILPIPE:
            return 1e6 * self.rates(state, feed)[1][1, gases, 0]
        lane, leaving = np.array(state, dtype=float).reshape(-1, 1), np.empty((3, 1))
        first = self.first_count
        if position == SamplePosition.MID or len(self.catalyst.monoliths) == 1:
            kernel.centre_outlet(self.slices[:first], lane, feed, leaving)
        else:
            between = self.rates(state, feed)[1][0]
            kernel.centre_outlet(self.slices[first:], lane[first + 1 :], between, leaving)
        return 1e6 * leaving[:, 0]

    def state_from_six(self, six: Sequence[float]) -> Floats:
        """Spread the paper's six states over this catalyst's slices, however many it has."""
        first, *second = self.catalyst.monoliths
        t1, t2, t3, delta1, t4, delta2 = six
        if self.first_count == 3:
            state = [t1, t2, t3, delta1]
        else:
            lengths = np.array(first.slice_lengths_m)
            midpoints = (np.cumsum(lengths) - lengths / 2) / first.length_m
            state = [*np.interp(midpoints, (1 / 6, 1 / 2, 5 / 6), (t1, t2, t3)), delta1]
        for monolith in second:
            state += [t4] * len(monolith.slice_lengths_m) + [delta2]
        return np.array(state, dtype=float)


def mass_flow_mg_s(flow_g_s: float, ppm: Sequence[float] | Floats) -> Floats:
    """CO, NOx and THC in an exhaust stream, on the model's mass basis."""
    return np.multiply(ppm, _MG_PER_G_OF_PURE_GAS * (1e-6 * flow_g_s))


def _slice_table(catalyst: Catalyst, monolith: Monolith) -> Floats:
    length = np.array(monolith.slice_lengths_m)
    radius, open_area = monolith.radius_m, monolith.open_frontal_area
    face_m2 = math.pi * radius**2
    table = np.zeros((len(length), kernel.SLICE_COLUMNS))
    share = table[:, kernel.LENGTH_SHARE] = length / monolith.length_m
    table[:, kernel.CAPACITY_J_K] = monolith.mass_kg * monolith.cp_j_kg_k * share
    between_centres_m = (length[:-1] + length[1:]) / 2
    solid_m2 = (1 - open_area) * face_m2
    table[:-1, kernel.AXIAL_W_K] = monolith.axial_conductivity_w_m_k * solid_m2 / between_centres_m
    table[:, kernel.RADIAL_W_K] = monolith.radial_conductivity_w_m_k * 2 * math.pi * length
    insulation_w_m2_k = monolith.insulation_conductivity_w_m_k / monolith.insulation_thickness_m
    table[:, kernel.AMBIENT_W_K] = insulation_w_m2_k * 2 * math.pi * radius * length
    table[:, kernel.AMBIENT_C] = catalyst.ambient_c
    table[:, kernel.GAS_CP_J_KG_K] = catalyst.exhaust_cp_j_kg_k
    specific_gas_constant = GAS_CONSTANT_J_MOL_K / (1e-3 * EXHAUST_G_MOL)
    gas_kg_k = open_area * face_m2 * length * catalyst.pressure_pa / specific_gas_constant
    rate_per_s = catalyst.activity * np.array(monolith.pre_exponential_per_s.as_tuple())
    table[:, kernel.DAMKOEHLER : kernel.ACTIVATION_K] = np.outer(gas_kg_k, rate_per_s)
    energies = np.array(catalyst.activation_energy_j_mol.as_tuple())
    table[:, kernel.ACTIVATION_K :] = energies / GAS_CONSTANT_J_MOL_K
    return table
