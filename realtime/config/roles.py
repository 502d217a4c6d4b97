"""The roles that a cell's signals can play, each with the unit that the runtime works in."""

from policy.model.thermocouples import THERMOCOUPLES

GAS_ROLES = {"co": "co_ppm", "co2": "co2_pct", "nox": "nox_ppm", "thc": "thc_ppm"}
# Where a probe can be fixed, in the order of `SamplePosition`.
LINES = ("engine_out", "mid", "out", "tailpipe")
# `co` is CO behind the sample valve, or at the tailpipe; `co_engine_out` has a probe of its own.
GAS_CHANNELS = GAS_ROLES | {
    f"{gas}_{line}": role.replace("_", f"_{line}_")
    for line in LINES
    for gas, role in GAS_ROLES.items()
}
TOTALS = ("co_mg", "nox_mg", "thc_mg", "fuel_g")  # as channels, they add up over the whole run

# A role without a unit is a flag or a code.
INPUT_UNITS = {
    "speed_rpm": "rpm",
    "engine_speed_rpm": "rpm",
    "bmep_bar": "bar",
    "spark_deg": "deg",
    "fuel_on": "",
    "spark_overridden": "",
    "dyno_enabled": "",
    "dyno_watchdog": "",
    "ecu_watchdog": "",
    "exhaust_g_s": "g/s",
    "fuel_g_s": "g/s",
    "exhaust_temp_c": "degC",
    "coolant_c": "degC",
    "lambda": "-",
    "vehicle_km_h": "km/h",
    "aux_air_l_min": "L/min",
    "sample_position": "",
    **{role: "%" if role.endswith("_pct") else "ppm" for role in GAS_CHANNELS.values()},
    **dict.fromkeys(THERMOCOUPLES, "degC"),
}

OUTPUT_UNITS = {
    "dyno_enable": "",
    "speed_rpm": "rpm",
    "bmep_bar": "bar",
    "pedal_pct": "%",
    "fuel_on": "",
    "starter": "",
    "spark_override": "",
    "spark_deg": "deg",
    "aux_air_l_min": "L/min",
    "sample_position": "",
}

# Where these are mapped, the engine does not run without them.
FEEDBACK_ROLES = (
    "speed_rpm",
    "bmep_bar",
    "spark_deg",
    "fuel_on",
    "dyno_enabled",
    "dyno_watchdog",
    "ecu_watchdog",
    "aux_air_l_min",
)

# What an engine in a test cell can read at all. Anything else is a wrong unit or a broken sensor.
SANE_RANGES = {
    "speed_rpm": (-100.0, 20_000.0),
    "engine_speed_rpm": (-100.0, 20_000.0),
    "bmep_bar": (-50.0, 50.0),  # a cradle also reads what accelerates the rotors
    "spark_deg": (-60.0, 80.0),
    "exhaust_g_s": (-50.0, 3000.0),  # a Pitot tube is noisy at rest
    "fuel_g_s": (-1.0, 200.0),
    "exhaust_temp_c": (-60.0, 1372.0),
    "coolant_c": (-60.0, 250.0),
    "lambda": (0.4, 100.0),
    "vehicle_km_h": (-5.0, 400.0),
    "aux_air_l_min": (-50.0, 10_000.0),
    "sample_position": (0.0, 3.0),
}

_SUFFIX_UNITS = {
    "_rpm": "rpm",
    "_bar": "bar",
    "_deg": "deg",
    "_mg_s": "mg/s",
    "_g_s": "g/s",
    "_g_kwh": "g/kWh",
    "_l_min": "L/min",
    "_km_h": "km/h",
    "_ppm": "ppm",
    "_pct": "%",
    "_mg": "mg",
    "_ms": "ms",
    "_c": "degC",
    "_k": "K",
    "_g": "g",
}


def unit_of(channel: str) -> str:
    """The unit of a role or of a derived channel, whose name ends in it."""
    by_suffix = (unit for suffix, unit in _SUFFIX_UNITS.items() if channel.endswith(suffix))
    return INPUT_UNITS.get(channel) or next(by_suffix, "")
