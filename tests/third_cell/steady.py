"""The engines in a steady state, and the map that a user would measure of them.

The figures are typical ones, of no particular engine. `charge_bar` is the pressure in the intake
manifold. `coldness` is 1 for an engine at 20 °C, and 0 for a warm one.
"""

import math

AIR_PER_FUEL = 14.7
IMEP_PER_CHARGE = 12.9  # gross, at the best spark
RESIDUAL_BAR = 0.07  # the part of the charge that is burnt gas
_COLUMNS = "speed_rpm,bmep_bar,spark_deg,exhaust_g_s,bsfc_g_kwh,co_ppm,nox_ppm,thc_ppm"


def best_torque_deg(rpm, charge_bar):
    return 36 + 3.5e-3 * rpm - 17 * min(charge_bar, 1) - 5 * max(charge_bar - 1, 0)


def earliest_deg(rpm, charge_bar):
    """The spark of the best torque, or of knock where that comes first."""
    knock_deg = 40 + 5e-3 * rpm - 32 * min(charge_bar, 1) - 14 * max(charge_bar - 1, 0)
    return min(best_torque_deg(rpm, charge_bar), knock_deg)


def spark_efficiency(rpm, charge_bar, spark_deg):
    return max(0.15, 1 - 4.2e-4 * (best_torque_deg(rpm, charge_bar) - spark_deg) ** 2)


def friction_bar(rpm, coldness):
    return (0.45 + 1.3e-4 * rpm + 3e-8 * rpm * rpm) * (1 + coldness)


def pumping_bar(rpm, charge_bar):
    return max(1.02 - charge_bar, 0) * min(1, rpm / 500) + 4e-5 * rpm * charge_bar


def air_g_s(displacement_l, rpm, charge_bar):
    return 1.06 * max(charge_bar - RESIDUAL_BAR, 0) * displacement_l * rpm / 120


def exhaust_c(rpm, charge_bar, spark_deg):
    wasted = 1 - spark_efficiency(rpm, charge_bar, spark_deg)
    return min(900, 330 + 0.075 * rpm + 210 * min(charge_bar, 1.3) + 520 * wasted)


def charge_for_bar(rpm, load_bar, spark_deg=None, coldness=0):
    """The charge that gives this load. Without a spark, it is the earliest."""
    charge_bar = 0.5
    for _ in range(12):
        gross_bar = max(0, load_bar + friction_bar(rpm, coldness) + pumping_bar(rpm, charge_bar))
        angle_deg = earliest_deg(rpm, charge_bar) if spark_deg is None else spark_deg
        efficiency = spark_efficiency(rpm, charge_bar, angle_deg)
        charge_bar = min(2.3, RESIDUAL_BAR + gross_bar / (IMEP_PER_CHARGE * efficiency))
    return charge_bar


def mapped_spark_deg(rpm, load_bar):
    return math.floor(earliest_deg(rpm, charge_for_bar(rpm, load_bar)) - 1)


def engine_map_csv(design):
    rows = [f"{_COLUMNS},exhaust_temp_c"]
    for rpm, full_bar in design.full_load_bar.items():
        for bar in [*(each for each in (1.5, 3, 5, 8, 11, 13) if each < full_bar), full_bar]:
            retards_deg = (0, 8, 16, 24) if bar <= 3 else (0, 6, 12) if bar <= 5 else (0, 3)
            rows += [_row(design.displacement_l, rpm, bar, each) for each in retards_deg]
    return "\n".join(rows) + "\n"


def _row(displacement_l, rpm, load_bar, retard_deg):
    spark_deg = mapped_spark_deg(rpm, load_bar) - retard_deg
    charge_bar = charge_for_bar(rpm, load_bar, spark_deg)
    fuel_g_s = air_g_s(displacement_l, rpm, charge_bar) / AIR_PER_FUEL
    power_kw = load_bar * displacement_l * rpm / 1200
    nox_ppm = (500 + 180 * load_bar) * math.exp(-retard_deg / 22)
    thc_ppm = (1900 - 50 * load_bar) * math.exp(-retard_deg / 50)
    return (
        f"{rpm},{load_bar},{spark_deg},{fuel_g_s * (1 + AIR_PER_FUEL):.2f},"
        f"{fuel_g_s * 3600 / power_kw:.1f},6000,{nox_ppm:.0f},{thc_ppm:.0f},"
        f"{exhaust_c(rpm, charge_bar, spark_deg):.0f}"
    )
