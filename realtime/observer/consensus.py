"""Judges the thermocouples together: is the model wrong, or is one of them?"""

import math

import numpy as np

from policy.model.arrays import Floats
from realtime.observer import kalman
from realtime.observer.estimate import Health
from realtime.observer.layout import BRICK, FIRST_SLICES, HALVES, OFFSET, PLANES, Records, compiled
from realtime.observer.screening import HIGHEST_C, LEAP_LIMIT_S, LIVELY_S, LOWEST_C, drop

_PROTEST_LIMIT, _PROTEST_PER_SCORE = 1.5, 0.6
_OFFSET_K2_S, _PLANE_K2_S, _MOST_K2_S = 80.0**2, 3.0**2, 30.0**2
_WIDEST_K2, _WIDEST_LATE_K2 = 200.0**2, 50.0**2  # for the offset; a later plane sees it late
_DRIFT_SCORE, _SUPPORT_SCORE, _DRIFT_S = 4.5, 2.5, 1.0
_CLEAR_LEAD, _TIE_SCORE = 6.0, 7.0  # a lead in squared scores; the score at which a tie must end
_OVERHEAT_OFFSET_K, _COLDEST_OFFSET_K = 120.0, -250.0
_DRAGGED_K, _SPLIT_SCORE = 50.0, 3.0


@compiled
def _is_witness(sensor: Records) -> bool:
    """A sensor whose value stands still may be stuck, and cannot speak against another."""
    return sensor.health == Health.OK.value and sensor.frozen_s < LIVELY_S


@compiled
def all_leapt(sensors: Records) -> bool:
    """Several sensors, and all that are left, say that the estimate is far off."""
    count = 0
    for i in range(len(sensors)):
        sensor = sensors[i]
        if sensor.health == Health.OK.value:
            if sensor.withheld_s < LEAP_LIMIT_S / 4 or not LOWEST_C <= sensor.latest_c < HIGHEST_C:
                return False
            count += 1
    return count > 1


@compiled
def yield_to_agreement(sensors: Records, P: Floats, core_count: int, dt_s: float) -> None:
    """Where most of a plane's sensors protest in one direction, doubt the model.

    The first plane speaks for the exhaust, even with one sensor. Further in it takes two, and
    only heat can arise there: a cold protest is evidence against a sensor upstream.
    """
    first = True
    for plane in range(PLANES):
        count, protest, innovation_k = _shared_protest(sensors, plane)
        excess = (abs(protest) if first else protest) - _PROTEST_LIMIT
        if excess > 0 and (first or count > 1):
            start = BRICK + (HALVES * plane if plane < 3 else FIRST_SLICES + 1)
            direction = np.zeros(core_count)
            for i in range(BRICK, core_count - 1):
                if i != BRICK + FIRST_SLICES:
                    direction[i] = 1.0 if start <= i < start + HALVES else 0.3
            kalman.widen(
                P, direction, (_PLANE_K2_S + min(innovation_k**2, _MOST_K2_S)) * excess * dt_s
            )
            if first and P[OFFSET, OFFSET] < (_WIDEST_LATE_K2 if plane else _WIDEST_K2):
                for i in range(BRICK, core_count):
                    direction[i] *= 2.0 if i < start else 0.1 * (i < start + HALVES)
                direction[OFFSET] = 1.0
                kalman.widen(P, direction, _OFFSET_K2_S * excess * dt_s)
            if count > 1:  # no sensor is judged by a model that is in doubt
                for i in range(len(sensors)):
                    sensors[i].suspect_s = 0.0
        first = first and count == 0


@compiled
def _shared_protest(sensors: Records, plane: int) -> tuple[int, float, float]:
    """A plane's witnesses, and the mean protest and innovation if most of them agree."""
    count, hot, cold, protests, innovations_k = 0, 0, 0, 0.0, 0.0
    for i in range(len(sensors)):
        sensor = sensors[i]
        if sensor.plane == plane and _is_witness(sensor):
            protest = sensor.surprise + _PROTEST_PER_SCORE * min(max(sensor.score, -6.0), 6.0)
            count += 1
            hot += protest > _PROTEST_LIMIT / 2
            cold += protest < -_PROTEST_LIMIT / 2
            protests += protest
            innovations_k += sensor.innovation_k * sensor.used
    if 2 * (hot if protests > 0 else cold) <= count:
        return count, 0.0, 0.0
    return count, protests / count, innovations_k / count


@compiled
def find_drift(sensors: Records, x: Floats, P: Floats, moved_k: float, dt_s: float) -> bool:
    """Baarda's test: a bias over the spread of its own estimate is largest at the faulty sensor.

    `moved_k` is how far the exhaust offset has moved of late. True if a sensor is dropped.
    """
    for i in range(len(sensors)):
        bias = sensors[i].bias
        sensors[i].score = x[bias] / math.sqrt(max(1 - P[bias, bias], 0.05))
    accused = _accuse(sensors, x, moved_k)
    for i in range(len(sensors)):
        sensor = sensors[i]
        if i == accused:
            sensor.suspect_s += dt_s * max(abs(sensor.score) / _DRIFT_SCORE, 1.0)
        else:
            sensor.suspect_s = max(sensor.suspect_s - dt_s, 0.0)
    if accused < 0 or sensors[accused].suspect_s <= _DRIFT_S:
        return False
    sensor = sensors[accused]
    drop(sensor, Health.STUCK if sensor.frozen_s > LIVELY_S else Health.DRIFTING)
    return True


@compiled
def _accuse(sensors: Records, x: Floats, moved_k: float) -> int:
    """The sensor that best explains the disagreement, or -1."""
    worst = rival = -1
    for i in range(len(sensors)):
        if sensors[i].health == Health.OK.value:
            if worst < 0 or abs(sensors[i].score) > abs(sensors[worst].score):
                worst, rival = i, worst
            elif rival < 0 or abs(sensors[i].score) > abs(sensors[rival].score):
                rival = i
    if worst < 0:
        return -1
    if rival < 0:  # the last one may have slipped out of the brick; a hot reading is believed
        far_below = sensors[worst].above_open_loop_k < _COLDEST_OFFSET_K
        return worst if far_below and x[OFFSET] < _COLDEST_OFFSET_K else -1
    score, rival_score = sensors[worst].score, sensors[rival].score
    split = sensors[worst].plane == sensors[rival].plane and score * rival_score < 0
    if split and abs(rival_score) > _SPLIT_SCORE and abs(moved_k) > 2 * _DRAGGED_K:
        leader = _leader(sensors, worst if score * moved_k < 0 else rival, moved_k)
        if leader in (worst, rival):
            return leader
    if abs(score) < _DRIFT_SCORE:
        return -1
    if score * moved_k < 0 and abs(moved_k) > _DRAGGED_K:
        leader = _leader(sensors, worst, moved_k)
        if leader >= 0:
            return leader
    if score * rival_score < 0 and score**2 - rival_score**2 < _CLEAR_LEAD:
        if abs(score) < _TIE_SCORE:
            return -1
        if abs(sensors[rival].above_open_loop_k) > abs(sensors[worst].above_open_loop_k):
            worst = rival
    return worst if _is_outvoted(sensors, worst, x) else -1


@compiled
def _leader(sensors: Records, objector: int, moved_k: float) -> int:
    """A foremost sensor can take the offset with it, and leave a sound one looking wrong.

    Returns it if no other sensor of its plane has gone that way too, or else -1.
    """
    leader, foremost = -1, PLANES
    for i in range(len(sensors)):
        if sensors[i].health == Health.OK.value:
            foremost = min(foremost, sensors[i].plane)
    for i in range(len(sensors)):
        sensor = sensors[i]
        if i != objector and sensor.plane == foremost and _is_witness(sensor):
            if sensor.score * moved_k > 0:
                if leader >= 0:
                    return -1
                leader = i
            elif abs(sensor.score) < _SUPPORT_SCORE:
                return -1
    return leader


@compiled
def _is_outvoted(sensors: Records, accused: int, x: Floats) -> bool:
    """Half of its plane clears a sensor. One that reads hot is cleared by any other that does."""
    bias_k = sensors[accused].bias_scale_k * x[sensors[accused].bias]
    neighbours = agreeing = upstream = 0
    for i in range(len(sensors)):
        other = sensors[i]
        if i == accused or not _is_witness(other):
            continue
        agrees = other.bias_scale_k * x[other.bias] / bias_k > 0.5
        heating = other.surprise > _PROTEST_LIMIT or (other.withheld_s >= 0 and other.leap_k > 0)
        if bias_k > 0 and (heating or (agrees and other.score > _SUPPORT_SCORE)):
            return False
        upstream += other.plane < sensors[accused].plane
        if other.plane == sensors[accused].plane:
            neighbours += 1
            agreeing += agrees
    if bias_k > 0 and neighbours == 0 and (upstream == 0 or x[OFFSET] > _OVERHEAT_OFFSET_K):
        return False  # nobody is placed to deny it
    return agreeing == 0 or 2 * agreeing < neighbours
