"""What the engine gives the catalyst now, from its map and from what the cell measures."""

import math
from collections.abc import Mapping

from policy.model.engine_map import Exhaust
from policy.model.point import Point
from realtime.config.setup import Setup
from realtime.observer.observer import Observer

_AIR_G_L, _STANDARD_AIR_G_L = 1.18, 1.293
_AT_REST_RPM = 30.0
_COOLANT_READS_C = (-50.0, 140.0)
# A probe's own error is half of this, and would seem to let all NOx pass. So the map decides
# within it. Outside the range the probe is cold, or still sees the air of a fuel cut.
_LAMBDA_ERROR, LAMBDA_READS = 0.02, (0.6, 1.6)
_CO_PPM_PER_LAMBDA = 320_000.0  # on the rich side, by the water-gas equilibrium


def air(setup: Setup, speed_rpm: float, added_l_min: float, ambient_c: float) -> Exhaust:
    engine, turning_rpm = setup.settings.engine, speed_rpm if speed_rpm > _AT_REST_RPM else 0.0
    pumped_l_s = engine.displacement_l * turning_rpm / 120 * engine.motoring_volumetric_efficiency
    added_g_s = max(added_l_min, 0.0) / 60 * _STANDARD_AIR_G_L
    return Exhaust.air(pumped_l_s * _AIR_G_L + added_g_s, ambient_c)


def note_coolant(observer: Observer, coolant_c: float) -> None:
    """Without a reading the model's engine goes on warming from the last one."""
    row = observer.model.coolant_row
    if row and _COOLANT_READS_C[0] < coolant_c < _COOLANT_READS_C[1]:
        observer.state[row] = coolant_c


def measured(setup: Setup, point: Point, mapped: Exhaust, values: Mapping[str, float]) -> Exhaust:
    """`mapped` with the mixture and the flow that the meters show."""
    excess_air, usual = values.get("lambda", math.nan), mapped.excess_air or 1.0
    if LAMBDA_READS[0] < excess_air < LAMBDA_READS[1] and abs(excess_air - usual) > _LAMBDA_ERROR:
        richer_ppm = _CO_PPM_PER_LAMBDA * (min(usual, 1.0) - min(excess_air, 1.0))
        co_ppm = max(mapped.co_ppm + richer_ppm, mapped.co_ppm / 10)
        mapped, usual = mapped._replace(excess_air=excess_air, co_ppm=co_ppm), excess_air
    if (flow_g_s := values.get("exhaust_g_s", math.nan)) != flow_g_s:
        flow_g_s = setup.exhaust_per_fuel(usual) * values.get("fuel_g_s", math.nan)
    # Where the map was tested, a meter that is out by a factor of two is the likelier error.
    agrees = mapped.flow_g_s / 2 <= flow_g_s <= mapped.flow_g_s * 2
    if agrees or (flow_g_s > 0 and not setup.engine_map.envelope.contains(point)):
        return Exhaust(flow_g_s, *mapped[1:])
    return mapped
