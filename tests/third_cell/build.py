"""How a stand is made: one of two engines, and devices drawn at random. None of this is a fault."""

import math
from dataclasses import dataclass

STEP_S = 0.01
RPM_PER_RAD_S = 30 / math.pi


@dataclass(frozen=True)
class Design:
    """An engine, with the dynamometer, catalyst and instruments that go with it."""

    displacement_l: float
    cylinders: int
    turbo: bool
    full_load_bar: dict  # by speed in rpm
    engine_kg_m2: float
    dyno_kg_m2: float
    shaft_hz: float  # at which the two masses ring
    cradle: bool  # the torque is the dynamometer's reaction, not the flange's
    torque_filter_s: float
    probe_lag_s: float
    probe_period_s: float
    meter_lag_s: float  # the fuel meter's
    meter_delay_s: float
    brick_diameter_mm: float
    brick_lengths_mm: tuple
    wall_j_k: float  # the metal between the valves and the brick
    wall_w_k: float  # at 20 g/s

    @property
    def nm_per_bar(self):
        return self.displacement_l * 100 / (4 * math.pi)


DESIGNS = {
    # Boost that comes late, a rough shaft and quick instruments.
    "three": Design(
        displacement_l=1.0,
        cylinders=3,
        turbo=True,
        full_load_bar={1000: 8, 1500: 13, 2000: 16, 2500: 16, 3000: 16},
        engine_kg_m2=0.11,
        dyno_kg_m2=0.16,
        shaft_hz=13,
        cradle=False,
        torque_filter_s=0.02,
        probe_lag_s=0.7,
        probe_period_s=0.1,
        meter_lag_s=0.4,
        meter_delay_s=0.1,
        brick_diameter_mm=100,
        brick_lengths_mm=(75, 60),
        wall_j_k=1500,
        wall_w_k=22,
    ),
    # Much fuel for its brick, a heavy shaft and slow instruments.
    "six": Design(
        displacement_l=3.0,
        cylinders=6,
        turbo=False,
        full_load_bar={1000: 8, 1500: 9, 2000: 10, 2500: 10, 3000: 10},
        engine_kg_m2=0.26,
        dyno_kg_m2=0.55,
        shaft_hz=24,
        cradle=True,
        torque_filter_s=0.4,
        probe_lag_s=5.0,
        probe_period_s=1.0,
        meter_lag_s=1.0,
        meter_delay_s=0.3,
        brick_diameter_mm=132,
        brick_lengths_mm=(100, 80),
        wall_j_k=1400,
        wall_w_k=24,
    ),
}


@dataclass(frozen=True)
class Build:
    """What differs between two stands of one design."""

    flow_share: float  # the true air and fuel, as a share of the map's
    cut_delay_s: float  # injection goes on for this long after the demand has ended
    dyno_report_hz: float
    ecu_report_hz: float
    dyno_rpm_s: float  # the dynamometer's own ramp
    dyno_delay_s: float  # half of it lies within the speed loop
    dead_pedal_pct: float
    partial_firings: int  # the first ones burn only in part
    sync_revolutions: float  # before the ECU injects
    scatter_share: float  # of the work of one firing, in a warm engine at its best spark
    load_integral_per_s: float
    torque_offset_bar: float
    dyno_gain_per_s: float


def random_build(chance, coldness):
    """The order of the draws is part of what a seed means."""
    return Build(
        flow_share=chance.choice((0.85, 1, 1.15)),
        cut_delay_s=chance.choice((0.05, 0.2, 0.4)),
        dyno_report_hz=chance.choice((10, 20, 50, 100)),
        ecu_report_hz=chance.choice((10, 20, 50)),
        dyno_rpm_s=chance.choice((1100, 1500, 3000)),
        dyno_delay_s=chance.choice((0.02, 0.04, 0.06)),
        dead_pedal_pct=chance.uniform(2, 8),
        partial_firings=chance.randint(2, 4) + round(5 * coldness),
        sync_revolutions=chance.uniform(2, 5),
        scatter_share=chance.uniform(0.02, 0.05),
        load_integral_per_s=chance.choice((0, 0.4, 0.8)),
        torque_offset_bar=chance.uniform(-0.1, 0.1),
        dyno_gain_per_s=chance.choice((8, 12, 16)),
    )
