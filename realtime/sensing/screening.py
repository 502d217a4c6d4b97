"""What a thermocouple's readings say of it, alone and beside its neighbours. No model has a say."""

import math
from typing import Annotated, Any

import numpy as np

from policy.model.arrays import Floats2D, Integers, Integers2D
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.sensing.readings import Health

Records = Any  # a numpy record array, or one of its rows
OK, MISSING, OPEN, STUCK, SPIKING, DRIFTING, IMPLAUSIBLE = map(np.int64, Health)

# No test cell is colder. An open input without a status signal floats at about 1115 °C, or sits at
# an end of its scale: a catalyst can climb beyond the second figure, but never leaps there.
_COLDEST_C, _FLOATING_C = -70.0, 1050.0
_HOTTEST_C = 1372.0  # where type K ends
_BEND_K, _BEND_K_S2 = 12.0, 100.0  # so far do noise and new heat take a reading off its course
_FASTEST_K_S, _MOST_LEAP_K = 800.0, 400.0  # all of the fuel, burning in a light brick
_STAYS_S = 0.35  # longer than a spike
_SLOWEST_S = 1.2  # a slow module's period, for which a logger may repeat its value
_SILENT_S = 2.0
_BRISK_K_S = 3.0  # no temperature comes to rest at once from this rate, but at the dew point
_BOILING_C = 100.0
_FLUSHES, _GAS_CHANGE_K = 3.0, 100.0  # a flush is gas with the heat capacity of what lies ahead
_SPIKES, _SPIKE_MEMORY_S = 2.5, 60.0
# Neighbours differ by this much, by a share of their own spread, and by this long at their rate.
_APART_K, _APART_SHARE, _APART_S, _RATE_MEMORY_S = 35.0, 0.15, 4.0, 10.0
_UNEVEN_SHARE = 0.2  # and at the rim by this share of their temperature
# Air or a stop leaves a brick more uneven still, until exhaust has flushed it.
_UNFLUSHED_SHARE, _EVEN_FLUSHES = 0.6, 1.5
_PROBATION_S, _SPIKING_PROBATION_S = 5.0, 30.0
_SMOOTH_S = 0.2  # a quick module's noise would otherwise pass for a rise
_AHEAD_S = 5.0  # a reading is old when it comes, and the brick's face is hotter than any sensor
SURVIVED_K = 150.0  # a brick survives this much more than the temperature that stops a run
_MOST_AHEAD_K = 300.0  # further from its limit, a brick may just be lighter than its file says
_DOUBLES_S = 1.0  # only noise makes a rise seem to double sooner
_SOUND_C = 950.0  # a sound engine takes a brick no further, and ever more slowly towards it
_QUICKEST_FLUSH = 6.5  # a light brick's face follows the gas this many times within a flush

SENSOR = np.dtype(
    [
        ("in_gas", bool),
        ("radius", float),
        ("ahead_j_k", float),  # the heat capacity between the engine and the sensor
        ("health", int),
        ("relapses", int),
        ("calm_s", float),  # since the last symptom
        ("silent_s", float),
        ("latest_c", float),
        ("still_s", float),  # since that value came
        ("pace_s", float),  # the usual time between two values
        ("change_k", float),  # the latest value minus the one before
        ("bend_k", float),  # that change minus the one before
        ("quantum_k", float),  # the smallest bend seen
        ("dither", float),  # how often the noise spans several quanta
        ("level_c", float),  # the last value that was no leap, or was borne out
        ("level_s", float),  # its age
        ("rate_k_s", float),  # at which it was reached
        ("withheld_s", float),  # since a leap away from it; negative without one
        ("stepped_k", float),  # the sum of the leaps that no heat explains
        ("floating", bool),
        ("spikes", float),
        ("flushed", float),  # since the fuel came on
        ("flushes", float),  # that it has not answered
        ("still_gas_c", float),  # the gas when the latest value came
        ("recent_k_s", float),  # the highest rate of late
        ("astray_s", float),
        ("lag_s", float),
        ("course_c", float),  # the last value for trips
        ("course_s", float),  # its age
        ("slope_k_s", float),
        ("gain_k_s2", float),
        ("heading_c", float),
        ("last_heading_c", float),
    ],
    align=True,
)
# Bits of `neighbours`. Heat is uneven along the axis and across it, so a verdict takes both kinds.
SAME_DEPTH, SAME_RADIUS = 1, 2
# Rows of what `screen` gives.
READ_C, FOR_TRIPS_C, BELIEVED_C = range(3)


@in_place_with_nan
def screen(
    sensors: Annotated[Records, SENSOR],
    neighbours: Integers2D,
    rows: Floats2D,
    gas_w_k: float,
    gas_c: float,
    dt_s: float,
) -> tuple[bool, int, float, bool]:
    """Take READ_C, NaN without a new reading, and fill the other rows.

    `gas_w_k` is the exhaust's flow of heat capacity, 0 with the fuel off. Returns whether a health
    has changed, the hottest sensor or −1, where the brick heads, and if any is believed.
    """
    sound = leapt = 0
    for i in range(len(sensors)):
        sensor = sensors[i]
        _follow(sensor, rows[READ_C, i], gas_c, dt_s)
        cool, unmoved = sensor.level_c < _BOILING_C, abs(gas_c - sensor.still_gas_c) > _GAS_CHANGE_K
        flushes = gas_w_k * dt_s / sensor.ahead_j_k
        sensor.flushed = sensor.flushed + flushes if gas_w_k > 0 else 0.0
        sensor.flushes = (cool or unmoved) * (sensor.flushes + flushes)
        sensor.flushes *= gas_w_k > 0 or sensor.health > MISSING
        sound += sensor.health == OK
        rose = sensor.level_c < sensor.latest_c < _HOTTEST_C
        leapt += sensor.health == OK and rose and sensor.withheld_s > _STAYS_S / 2
    changed, hottest, believed = False, -1, False
    for i in range(len(sensors)):
        sensor = sensors[i]
        if leapt == sound > 1 and sensor.health == OK:  # together they are right
            sensor.level_c, sensor.withheld_s = sensor.latest_c, -1.0
        before = sensor.health
        _judge(sensor, _symptom(sensor, _astray_k(sensors, neighbours, i), dt_s), dt_s)
        changed |= sensor.health != before
        stays = sensor.withheld_s >= _STAYS_S and not _at_a_rail(sensor.latest_c)
        heard = sensor.silent_s <= _SILENT_S and not sensor.floating
        celsius = (sensor.latest_c if stays else sensor.level_c) if heard else math.nan
        _foresee(sensor, celsius, gas_w_k, dt_s)
        if heard and sensor.withheld_s <= sensor.pace_s:  # a slow module holds a spike that long
            celsius = sensor.level_c
        rows[FOR_TRIPS_C, i] = celsius
        rows[BELIEVED_C, i] = sensor.level_c if sensor.health == OK else math.nan
        if heard and (hottest < 0 or celsius > rows[FOR_TRIPS_C, hottest]):
            hottest = i
        believed |= sensor.health == OK and sensor.silent_s <= max(2 * sensor.pace_s, _SLOWEST_S)
    return changed, hottest, _borne_out_c(sensors), believed


@inlined_with_nan
def _at_a_rail(celsius: float) -> bool:
    return not _COLDEST_C <= celsius <= _FLOATING_C


@inlined_with_nan
def _follow(sensor: Records, read_c: float, gas_c: float, dt_s: float) -> None:
    """A leap is withheld. It is a spike if it comes back, and true if heat could have done it."""
    first = sensor.silent_s > 3 * _SILENT_S or dt_s > _SILENT_S
    sensor.silent_s += dt_s
    sensor.still_s += dt_s
    sensor.level_s += dt_s
    sensor.spikes *= 1 - min(dt_s / _SPIKE_MEMORY_S, 1.0)
    sensor.recent_k_s *= 1 - min(dt_s / _RATE_MEMORY_S, 1.0)
    withheld = sensor.withheld_s >= 0
    sensor.withheld_s += withheld * dt_s
    if math.isnan(read_c):
        return
    read_c, sensor.silent_s = min(max(read_c, -1e6), 1e6), 0.0
    if first:
        sensor.floating = _at_a_rail(read_c)
        sensor.latest_c = sensor.level_c = read_c
        sensor.still_s = sensor.level_s = sensor.rate_k_s = sensor.stepped_k = 0.0
        sensor.still_gas_c, sensor.withheld_s = gas_c, -1.0
        return
    leap_k, leap_s = sensor.latest_c - sensor.level_c, sensor.level_s - sensor.still_s
    is_new = read_c != sensor.latest_c
    if is_new:
        _note_change(sensor, read_c, gas_c)
    if not (is_new or withheld):
        return
    elapsed_s, moved_k = min(max(sensor.level_s, 0.05), _SLOWEST_S), read_c - sensor.level_c
    off_course_k = min(abs(moved_k), abs(moved_k - sensor.rate_k_s * elapsed_s))
    if off_course_k <= _BEND_K + _BEND_K_S2 * elapsed_s * elapsed_s * (not withheld):
        sensor.spikes += withheld and abs(moved_k) < abs(leap_k) / 2
    elif not withheld:
        sensor.withheld_s = 0.0
        return
    else:
        possible_k = min(_FASTEST_K_S * max(leap_s, 0.1), _MOST_LEAP_K)
        possible = abs(moved_k) < 2 * possible_k and abs(leap_k) < possible_k
        possible = (possible or sensor.in_gas) and not _at_a_rail(read_c)
        possible |= abs(leap_k) < possible_k and sensor.change_k > leap_k / 3 > 0
        if abs(moved_k) < abs(leap_k) / 2 < abs(sensor.change_k):
            sensor.spikes += 1
        elif not (possible and is_new and moved_k * leap_k > 0):
            if sensor.withheld_s < _SLOWEST_S - 0.15:
                return
            excused = possible or sensor.floating or sensor.health == STUCK
            sensor.floating = _at_a_rail(read_c)
            sensor.stepped_k += moved_k * (not (excused or sensor.floating))
            moved_k = 0.0
    sensor.floating &= _at_a_rail(read_c)
    sensor.rate_k_s = moved_k / max(sensor.level_s, 0.05)
    sensor.level_c, sensor.level_s, sensor.withheld_s = read_c, 0.0, -1.0
    sensor.recent_k_s += max(abs(sensor.rate_k_s) - sensor.recent_k_s, 0.0) * min(elapsed_s, 1.0)


@inlined_with_nan
def _note_change(sensor: Records, read_c: float, gas_c: float) -> None:
    change_k = read_c - sensor.latest_c
    bend_k = change_k - sensor.change_k
    if abs(bend_k) > 1e-3:
        sensor.quantum_k = min(sensor.quantum_k, abs(bend_k))
    # Rounding alone bends a smooth curve by two quanta at most.
    wide = min(abs(bend_k), abs(sensor.bend_k)) > 2.5 * sensor.quantum_k
    sensor.dither += 0.05 * ((wide and bend_k * sensor.bend_k < 0) - sensor.dither)
    sensor.pace_s += 0.2 * (min(sensor.still_s, 2 * sensor.pace_s) - sensor.pace_s)
    sensor.latest_c, sensor.change_k, sensor.bend_k = read_c, change_k, bend_k
    sensor.still_s, sensor.still_gas_c = 0.0, gas_c


@inlined_with_nan
def _foresee(sensor: Records, celsius: float, gas_w_k: float, dt_s: float) -> None:
    """Undo the sensor's lag, and carry on the part of the rise that sound gas does not explain."""
    sensor.course_s += dt_s
    if math.isnan(celsius + sensor.course_c):
        sensor.slope_k_s = sensor.gain_k_s2 = sensor.heading_c = sensor.last_heading_c = 0.0
    elif celsius != sensor.course_c or sensor.course_s > _SLOWEST_S:
        elapsed_s = max(sensor.course_s, sensor.pace_s)
        share = min(elapsed_s / _SMOOTH_S, 1.0)
        gain_k_s = share * ((celsius - sensor.course_c) / elapsed_s - sensor.slope_k_s)
        sensor.slope_k_s += gain_k_s
        sensor.gain_k_s2 += share * (gain_k_s / elapsed_s - sensor.gain_k_s2)
        lag_s = max(sensor.lag_s, 2 * sensor.pace_s)  # a slow module mostly has thick sensors
        brick_c, ahead_s = celsius + lag_s * sensor.slope_k_s, sensor.pace_s + _AHEAD_S
        gain_k_s2 = min(sensor.gain_k_s2, sensor.slope_k_s / _DOUBLES_S)
        rise_k_s = sensor.slope_k_s + lag_s * gain_k_s2
        rise_k_s += ahead_s / 2 * min(sensor.gain_k_s2, 0.0)  # one that slows goes on slowing
        then_c = brick_c - max(rise_k_s, 0.0) * sensor.pace_s  # that rise is a reading old
        sound_w = gas_w_k * max(_SOUND_C - then_c, 0.0)
        rise_k_s -= _QUICKEST_FLUSH * sound_w / sensor.ahead_j_k
        sensor.last_heading_c, sensor.heading_c = sensor.heading_c, brick_c
        if gas_w_k > 0:  # without fuel no rise goes on
            sensor.heading_c += min(max(rise_k_s * ahead_s - SURVIVED_K, 0.0), _MOST_AHEAD_K)
    else:
        return
    sensor.course_c, sensor.course_s = celsius, 0.0


@inlined_with_nan
def _borne_out_c(sensors: Records) -> float:
    """The highest heading that two readings show, of two sensors or of one. A spike shows none."""
    highest_c = borne_out_c = 0.0
    for i in range(len(sensors)):
        witness_c = max(highest_c, sensors[i].last_heading_c)
        borne_out_c = max(borne_out_c, min(sensors[i].heading_c, witness_c))
        highest_c = max(highest_c, sensors[i].heading_c)
    return borne_out_c


@inlined_with_nan
def _astray_k(sensors: Records, neighbours: Integers, i: int) -> float:
    """How far a sensor lies outside all that its neighbours allow; NaN without enough of them."""
    lowest_c, highest_c, fastest_k_s = math.inf, -math.inf, sensors[i].recent_k_s
    count = kinds = twins = 0
    for j in range(len(sensors)):
        other = sensors[j]
        # One whose value stands still may be stuck, and cannot speak against another.
        lively = other.still_s < _SILENT_S and not other.floating
        if neighbours[i, j] and lively and other.health <= MISSING and other.silent_s < _SILENT_S:
            count, kinds = count + 1, kinds | neighbours[i, j]
            twins += neighbours[i, j] == SAME_DEPTH | SAME_RADIUS
            lowest_c, highest_c = min(lowest_c, other.level_c), max(highest_c, other.level_c)
            fastest_k_s = max(fastest_k_s, other.recent_k_s)
    if count < 2 or kinds != SAME_DEPTH | SAME_RADIUS:
        return math.nan
    outside_k = max(sensors[i].level_c - highest_c, lowest_c - sensors[i].level_c)
    unflushed = max(1 - sensors[i].flushed / _EVEN_FLUSHES, 0.0) * (twins < 2)
    uneven = _UNEVEN_SHARE * sensors[i].radius ** 2 + _UNFLUSHED_SHARE * unflushed
    outside_k -= uneven * abs(highest_c)
    return outside_k - _APART_K - _APART_SHARE * (highest_c - lowest_c) - _APART_S * fastest_k_s


@inlined_with_nan
def _symptom(sensor: Records, astray_k: float, dt_s: float) -> np.int64:
    """A constant reading is no fault by itself: a quiet module in whole degrees gives one."""
    if sensor.silent_s > max(_SILENT_S, 3 * sensor.pace_s):
        return MISSING
    if sensor.floating:
        return OPEN
    if sensor.spikes > _SPIKES:
        return SPIKING
    sensor.astray_s = sensor.astray_s + dt_s if astray_k > 0 else 0.0
    sensor.stepped_k *= not astray_k < -_APART_K  # its neighbours vouch for it
    deaf, stood_s = sensor.flushes > _FLUSHES, sensor.still_s - sensor.silent_s
    if stood_s > _SILENT_S and sensor.withheld_s < 0:
        brisk = abs(sensor.rate_k_s) > _BRISK_K_S and abs(sensor.change_k) > 2.5 * sensor.quantum_k
        stopped = brisk and sensor.level_c > _BOILING_C and stood_s > 5 * sensor.pace_s
        hushed = sensor.dither > 0.15 and stood_s > 20 * sensor.pace_s
        if stopped or hushed or deaf or astray_k > 0 or sensor.health == STUCK:
            return STUCK
    if abs(sensor.stepped_k) > _APART_K or (astray_k > 0 and sensor.health != OK):
        return IMPLAUSIBLE
    return DRIFTING if deaf or sensor.astray_s > _SLOWEST_S else OK


@inlined_with_nan
def _judge(sensor: Records, symptom: np.int64, dt_s: float) -> None:
    """Each relapse lengthens the probation. A sensor that has drifted is never believed again."""
    sensor.calm_s = sensor.calm_s + min(dt_s, 1.0) if symptom == OK else 0.0
    if sensor.health <= MISSING:
        sensor.health = symptom
        sensor.relapses += symptom > MISSING
    elif sensor.health != DRIFTING:
        probation_s = _SPIKING_PROBATION_S if sensor.health == SPIKING else _PROBATION_S
        if sensor.calm_s > probation_s * 4.0 ** (sensor.relapses - 1):
            sensor.health = OK
