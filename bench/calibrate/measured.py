"""Files that hold all that enters the catalyst, as the table of one start."""

from collections.abc import Container, Mapping, Sequence, Set
from dataclasses import replace

import numpy as np

from bench.data.clocks import resampled
from bench.data.mapping import inlet_roles
from bench.data.merged import Merged, Readings
from bench.data.names import unit_of
from bench.data.tables.hints import FEED
from bench.errors import InputError
from bench.results.recorded_starts import RecordedStart, cold_start_table, temperature_columns
from bench.results.sampling import Sampling
from bench.results.trace import Span, Trace
from policy.calibration.engine import mapped_columns
from policy.calibration.start import ENGINE_OUT, GASES, Start
from policy.model.arrays import Floats
from policy.model.catalyst import SUMMARY_NAMES
from policy.model.engine_map import EngineMap
from policy.model.gas import SPECIES
from realtime.config.mapping import Input
from realtime.config.roles import GAS_CHANNELS, INPUT_UNITS
from realtime.config.settings import PERIOD_S, Settings
from realtime.config.setup import Setup

FURTHER = (*SUMMARY_NAMES, *FEED)

_ENGINE = ("speed_rpm", "bmep_bar", "spark_deg", "coolant_c")
_LONGEST_GAP_S, _LONGEST_DELAY_S = 600.0, 20.0
_BEYOND_RANGE = 1.1  # a log that reads higher is not of the bench file's analyzer


def map_columns(start: Start, engine_map: EngineMap, air_c: float) -> dict[str, Floats]:
    """The engine fires where it gives gas. Without a spark, the map's most advanced is taken."""
    advanced = np.full(len(start.time_s), max(point.spark_deg for point in engine_map.points))
    spark_deg = start.filled("spark_deg") if start.has("spark_deg") else advanced
    points = np.array([start.filled("speed_rpm"), start.filled("bmep_bar"), spark_deg]).T
    return mapped_columns(engine_map, points, start.filled("co_ppm") > 0, air_c)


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


def logged_start(merged: Merged, is_table: bool, notes: list[str]) -> RecordedStart:
    """A cold-start table keeps its rows. Logs are corrected into one, just as a run's tests are."""
    by_log, setup = merged.readings(), merged.roles.setup()
    readings = {role: each for own in by_log for role, each in own.items()}
    role_map = merged.roles
    for role in role_map.molar & readings.keys() if role_map.inlet in readings else ():
        times_s, mol_l = readings[role]
        celsius = np.interp(times_s, *readings[role_map.inlet])
        readings[role] = times_s, mol_l * role_map.ppm_per_mol_l(celsius)
    constants, settings = role_map.constants, setup.settings
    sources = sources_of({*readings, *constants}, settings, is_table)
    sensors = [
        n for n in settings.thermocouple_names if n in readings and n not in sources.values()
    ]
    # Our own exports hold the observer's estimates under the states' names.
    states = [n for n in SUMMARY_NAMES if n in readings and (is_table or not sensors)]
    sources |= dict(zip(states, states, strict=True))
    used = {*sources.values(), *sensors} - {*constants, *_ENGINE}
    time_s = _common_times(merged, by_log, [readings[role][0] for role in used], is_table, notes)

    def read(role: str, at_s: Floats) -> Floats:
        if role in constants:
            return np.full(len(at_s), constants[role])
        if role in ("fuel_on", "sample_position"):
            return _held(*readings[role], at_s)
        return (_own_rows if is_table else resampled)(*readings[role], at_s)

    problems: list[str] = []
    if is_table:
        table = {name: read(role, time_s) for name, role in sources.items()}
        celsius_of = {name: read(name, time_s) for name in sensors}
        table = (temperature_columns(celsius_of, settings) if sensors else {}) | table
    else:
        ticks_s, each = _ticks_s(time_s)
        roles = _as_in_a_run(sources, sensors, readings.keys())
        channels = {name: read(role, ticks_s) for name, role in roles.items()}
        setup = _with_inputs(setup, roles, channels, constants)
        trace = Trace(setup, (), {"clock_s": ticks_s, **channels})
        with np.errstate(all="ignore"):
            sampling = Sampling(trace, Span(1, 0, each * (len(time_s) - 1)))
            corrected, problems = cold_start_table(sampling, {n: unit_of(n) for n in FEED})
        plain = {n: read(sources[n], time_s) for n in (*states, *_ENGINE, *FEED) if n in sources}
        table = {name: column[::each] for name, column in corrected.items()} | plain
    if "fuel_on" in readings:
        is_off = read("fuel_on", time_s) == 0
        table |= {name: np.where(is_off, 0.0, table[name]) for name in ENGINE_OUT if name in table}
    return RecordedStart(0, None, table | {"time_s": time_s}, {}, problems)


def _ticks_s(time_s: Floats) -> tuple[Floats, int]:
    """About a run's clock, going on for the longest delay, and its ticks in each step."""
    step_s = time_s[1] - time_s[0]
    each = round(step_s / PERIOD_S)
    count = each * len(time_s) + round(_LONGEST_DELAY_S / PERIOD_S)
    return time_s[0] + np.arange(count) * step_s / each, each


def _as_in_a_run(
    sources: Mapping[str, str], sensors: Sequence[str], logged: Set[str]
) -> dict[str, str]:
    """For each channel that a run would have, the role that it is read from."""
    roles = {role: role for role in (*sources.values(), *sensors)}
    others = {"fuel_g_s", "sample_position"}
    if logged & {"speed_rpm", "fuel_g_s"}:  # a reactor's carbon need not be that of any fuel
        others |= {role for role in logged if role.startswith("co2_")}
    roles |= {role: role for role in others & logged}
    renamed = {sources["exhaust_temp_c"]: "exhaust_temp_c"}
    entering = [gas for gas in SPECIES if sources[f"{gas}_ppm"] == f"{gas}_ppm"]
    for gas in entering + ["co2"] * ("co" in entering):
        renamed[GAS_CHANNELS[gas]] = GAS_CHANNELS[f"{gas}_engine_out"]
    return {renamed.get(role, role): role for role in roles}


def _with_inputs(
    setup: Setup,
    roles: Mapping[str, str],
    channels: Mapping[str, Floats],
    constants: Container[str],
) -> Setup:
    """Each channel has the lag and the detector of its role. A constant needs no correction."""
    own, keys = setup.settings, {channel: key for key, channel in GAS_CHANNELS.items()}
    inputs = {
        name: Input(column=role, lag_s=own.sources[role].lag_s if role in own.sources else 0.0)
        for name, role in roles.items()
        if name in INPUT_UNITS
    }
    gases = {}
    for name in (name for name in keys.keys() & roles if roles[name] not in constants):
        gas = own.gas(keys[roles[name]])
        is_another = gas.range and (channels[name] > _BEYOND_RANGE * gas.range).any()
        gases[keys[name]] = gas.changed(range=None) if is_another else gas
    return replace(setup, settings=own.changed(inputs=inputs, gases=gases))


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


def _own_rows(times_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    return np.where(np.isin(wanted_s, times_s), np.interp(wanted_s, times_s, values), np.nan)


def _held(times_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    return values[np.maximum(np.searchsorted(times_s, wanted_s + 1e-6) - 1, 0)]
