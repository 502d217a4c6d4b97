"""Files that hold all that enters the catalyst, as the table of one start."""

from collections.abc import Mapping, Sequence, Set

import numpy as np

from bench.data.merged import Merged, Readings
from bench.data.supplements import inlet_roles
from bench.data.tables.hints import FEED
from bench.errors import InputError
from bench.results.measured_states import temperature_columns, unlagged
from policy.calibration.engine import mapped_columns
from policy.calibration.start import ENGINE_OUT, GASES, Start
from policy.model.arrays import Floats
from policy.model.catalyst import SUMMARY_NAMES
from policy.model.engine_map import EngineMap
from policy.model.gas import EXHAUST_PER_FUEL, SPECIES
from realtime.config.settings import PERIOD_S, Settings

FURTHER = (*SUMMARY_NAMES, *FEED)

_ENGINE = ("speed_rpm", "bmep_bar", "spark_deg", "coolant_c")
_LONGEST_GAP_S = 600.0
_BRIDGED_STEPS = 5


def map_columns(start: Start, engine_map: EngineMap, air_c: float) -> dict[str, Floats]:
    """The engine fires where it gives gas. Without a spark, the map's most advanced is taken."""
    advanced = np.full(len(start.time_s), max(point.spark_deg for point in engine_map.points))
    spark_deg = start.filled("spark_deg") if start.has("spark_deg") else advanced
    points = np.array([start.filled("speed_rpm"), start.filled("bmep_bar"), spark_deg]).T
    mapped = mapped_columns(engine_map, points, start.filled("co_ppm") > 0, air_c)
    return mapped | {name: start.columns[name] for name in ("profile_time",) if start.has(name)}


def sources_of(roles: Set[str], settings: Settings, is_table: bool) -> dict[str, str]:
    """For the columns of a start but its temperatures, the role that each is read from."""
    choices = {
        "exhaust_g_s": ["exhaust_g_s", "fuel_g_s"],
        "exhaust_temp_c": inlet_roles(settings),
        **{name: [name] for name in (*FEED, *GASES, *_ENGINE)},
    }
    for place, gas in enumerate(SPECIES):
        # A gas whose place is not named is at the end that nothing else measures.
        plain, entering = ENGINE_OUT[place], f"{gas}_engine_out_ppm"
        is_entering = entering not in roles and (is_table or bool(roles & {*GASES}))
        choices[plain] = [plain if is_entering else entering]
        choices[f"{gas}_tailpipe_ppm"] += [] if is_entering else [plain]
    found = {name: [role for role in own if role in roles] for name, own in choices.items()}
    return {name: own[0] for name, own in found.items() if own}


def start_table(merged: Merged, is_table: bool, notes: list[str]) -> dict[str, Floats]:
    """Aligned, freed of lag, and wet. A cold-start table is so already, and keeps its rows."""
    by_log, settings = merged.readings(), merged.roles.setup().settings
    readings = {role: each for own in by_log for role, each in own.items()}
    supplements = merged.roles.supplements
    for role in supplements.molar & readings.keys() if supplements.inlet in readings else ():
        times_s, mol_l = readings[role]
        celsius = np.interp(times_s, *readings[supplements.inlet])
        readings[role] = times_s, mol_l * supplements.ppm_per_mol_l(celsius)
    constants = supplements.constants
    sources = sources_of({*readings, *constants}, settings, is_table)
    sensors = [
        n for n in settings.thermocouple_names if n in readings and n not in sources.values()
    ]
    # Our own exports hold the observer's estimates under the states' names.
    states = [n for n in SUMMARY_NAMES if n in readings and (is_table or not sensors)]
    used = {*sources.values(), *sensors, *states} - {*constants, *_ENGINE}
    time_s = _common_times(merged, by_log, [readings[role][0] for role in used], is_table, notes)

    def column(role: str) -> Floats:
        if role in constants:
            return np.full(len(time_s), constants[role])
        factor, delay_s, lag_s = _response(role, settings)
        if is_table:
            is_filled = np.isin(time_s, readings[role][0])
            return np.where(is_filled, factor * np.interp(time_s, *readings[role]), np.nan)
        return factor * unlagged(time_s, _resampled(*readings[role], time_s + delay_s), lag_s)

    table = temperature_columns({n: column(n) for n in sensors}, settings) if sensors else {}
    table |= {name: column(role) for name, role in sources.items()}
    table |= {name: column(name) for name in states}
    if "fuel_on" in readings:
        times_s, flags = readings["fuel_on"]
        is_off = flags[np.maximum(np.searchsorted(times_s, time_s + 1e-6) - 1, 0)] == 0
        table |= {name: np.where(is_off, 0.0, table[name]) for name in ENGINE_OUT if name in table}
    return {"time_s": time_s, **table}


def _response(role: str, settings: Settings) -> tuple[float, float, float]:
    """The factor that a reading needs, its delay and its lag."""
    if role in (*settings.thermocouple_names, "exhaust_temp_c"):
        return 1.0, 0.0, settings.sources[role].lag_s
    if role.startswith(tuple(f"{gas}_" for gas in SPECIES)):
        gas = settings.gas(key := role.removesuffix("_ppm"))
        return settings.wet_factor(key), gas.delay_s, gas.lag_s
    return EXHAUST_PER_FUEL if role == "fuel_g_s" else 1.0, 0.0, 0.0


def _common_times(
    merged: Merged,
    by_log: Sequence[Mapping[str, Readings]],
    used: Sequence[Floats],
    is_table: bool,
    notes: list[str],
) -> Floats:
    """While every file was logging, at the rate of the fastest reading that is `used`."""
    logged = [np.concatenate([times_s for times_s, _ in own.values()]) for own in by_log if own]
    every_s = np.unique(np.concatenate([[], *logged]))
    first_s = max((each.min() for each in logged), default=0.0)
    last_s = min((each.max() for each in logged), default=0.0)
    every_s = every_s[(first_s <= every_s) & (every_s <= last_s)]
    names = ", ".join(str(log.path) for log in merged.logs)
    for at in np.flatnonzero(np.diff(every_s) > _LONGEST_GAP_S)[:1]:
        every_s, after = every_s[: at + 1], f"{every_s[at] - first_s:.0f} s after the beginning"
        notes.append(f"{names}: what follows a gap of over ten minutes, {after}, is left out.")
    steps_s = [float(np.median(np.diff(times_s))) for times_s in used if len(times_s) > 1]
    step_s = max(min(steps_s, default=np.inf), PERIOD_S)
    if not len(every_s) or every_s[-1] - first_s < step_s - 1e-6:
        cause = "there is no stretch of time that all have logged; if a clock was off, use --offset"
        raise InputError(cause if len(logged) > 1 else "a start needs more than one row", names)
    return every_s if is_table else np.arange(first_s, every_s[-1] + 1e-6, step_s)


def _resampled(times_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    """NaN across a gap and beyond the ends."""
    if len(times_s) < 2:
        return np.full(len(wanted_s), values[0])
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s))
    between = np.clip(np.searchsorted(times_s, wanted_s), 1, len(steps_s)) - 1
    is_known = steps_s[between] <= _BRIDGED_STEPS * usual_s
    is_known &= (wanted_s > times_s[0] - usual_s) & (wanted_s < times_s[-1] + usual_s)
    return np.where(is_known, np.interp(wanted_s, times_s, values), np.nan)
