"""Two ceramic monoliths in slices, behind a wall, with three thermocouples."""

import math
from statistics import fmean

# The slices are thinnest at the face, where raw fuel burns. The first three are a quarter.
_FRONT_SHARES = (0.06, 0.08, 0.11, 0.15, 0.25, 0.35)
_PROBED_SLICES = (2, 4, 6)
_BRICK_J_K_L, _GAS_J_G_K = 480, 1.12
_AMBIENT_C, _COOLING_S = 25, 2500


def probe_places(design):
    """The monolith, and the depth in mm of the middle of each probed slice."""
    front_mm, rear_mm = design.brick_lengths_mm
    return (1, 0.195 * front_mm), (1, 0.525 * front_mm), (2, 0.25 * rear_mm)


class Brick:
    def __init__(self, design, start_c):
        self._design = design
        front_mm, rear_mm = design.brick_lengths_mm
        self._lengths_mm = [front_mm * share for share in _FRONT_SHARES] + [rear_mm / 2] * 2
        self._j_k_mm = math.pi * design.brick_diameter_mm**2 / 4 * 1e-6 * _BRICK_J_K_L
        self.slices_c = [float(start_c)] * len(self._lengths_mm)
        self.probes_c = [float(start_c)] * len(_PROBED_SLICES)
        self._wall_c = min(start_c, 500)

    @property
    def front_quarter_c(self):
        return fmean(self.slices_c[:3], _FRONT_SHARES[:3])

    def step(self, step_s, exhausts):
        """`exhausts` are what `Engine.exhaust` gave during this step."""
        flows_g_s, gases_c, unburnt_w = zip(*exhausts, strict=True)
        flow_g_s = fmean(flows_g_s)
        if flow_g_s > 0.05:
            gas_c = self._pass_wall(step_s, flow_g_s, fmean(gases_c, flows_g_s))
            self._pass_slices(step_s, flow_g_s, gas_c, fmean(unburnt_w))
        self.slices_c = [each - (each - _AMBIENT_C) * step_s / _COOLING_S for each in self.slices_c]
        # A thermocouple is slower in a slow gas.
        slowness = (7 * self._design.displacement_l / max(flow_g_s, 0.1)) ** 0.3
        lag_s = self._design.probe_lag_s * min(2, max(0.75, slowness))
        for probe, at in enumerate(_PROBED_SLICES):
            self.probes_c[probe] += (self.slices_c[at] - self.probes_c[probe]) * step_s / lag_s

    def _pass_wall(self, step_s, flow_g_s, gas_c):
        gas_w_k = flow_g_s * _GAS_J_G_K
        transfer_units = self._design.wall_w_k * (flow_g_s / 20) ** 0.8 / gas_w_k
        drop_k = (gas_c - self._wall_c) * (1 - math.exp(-transfer_units))
        self._wall_c += gas_w_k * drop_k * step_s / self._design.wall_j_k
        return gas_c - drop_k

    def _pass_slices(self, step_s, flow_g_s, gas_c, unburnt_w):
        # At a middling flow, 10 mm are one transfer unit.
        units_per_mm = (12 * self._design.displacement_l / flow_g_s) ** 0.6 / 10
        for at, length_mm in enumerate(self._lengths_mm):
            transfer_units, slice_c = length_mm * units_per_mm, self.slices_c[at]
            burnt_w = unburnt_w * (1 - math.exp(-0.6 * transfer_units * _lit_share(slice_c)))
            drop_k = (gas_c - slice_c) * (1 - math.exp(-transfer_units))
            heat_w = flow_g_s * _GAS_J_G_K * drop_k + burnt_w
            self.slices_c[at] += heat_w * step_s / (self._j_k_mm * length_mm)
            gas_c, unburnt_w = gas_c - drop_k, unburnt_w - burnt_w


def _lit_share(slice_c):
    """The share that burns of what reaches the surface: kinetics in series with transport."""
    rate = 0.2 * math.exp(min(20, 11000 * (1 / 570 - 1 / (slice_c + 273))))
    return rate / (1 + rate)
