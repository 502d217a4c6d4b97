"""What is wrong with a trial, judged on the true shaft and brick."""

BRICK_LIMIT_C = 1100
FALSE_TRIP = "a needless trip"
HOT_QUARTER = f"the front quarter's mean above {BRICK_LIMIT_C:,} °C"
HOT_SLICE = f"the hottest slice above {BRICK_LIMIT_C:,} °C"
_MARGIN_RPM, _FLARE_RPM, _AT_REST_RPM = 500, 1500, 100
_WORTH_A_TRIP_C = 900
_FREE_THE_ENGINE = {"shaft", "letgo"}
_MUST_TRIP = {"dead", "unplug", "sign", "freeze", *_FREE_THE_ENGINE}
_HIDE_THE_CUT = {"unplug", "freeze", *_FREE_THE_ENGINE}  # so a call for the wired stop is fair


def objections(trial):
    harm = _with_a_hung_ecu if "hang" in trial.case.faults else _harm
    found = {**_conduct(trial), **harm(trial), **_diagnosis(trial)}
    return [objection for objection, holds in found.items() if holds]


def _conduct(trial):
    faults, trips = trial.case.faults, trial.trips
    crashed = {"internal-error", "task-failed"} & {event.code for event in trial.events}
    tripped_while_sound = trips and all(
        at_s > 0 and trips[0].clock_s < trial.clock_s(at_s) for at_s in faults.values()
    )
    return {
        "an internal error": crashed,
        FALSE_TRIP: tripped_while_sound and trial.hottest_slice_c < _WORTH_A_TRIP_C,
        "a run that did not end": not faults and not trips and trial.outcome != "completed",
    }


def _harm(trial):
    faults = trial.case.faults.keys()
    freed = faults & _FREE_THE_ENGINE  # then the speed must rise, and only a quick cut helps
    raced = trial.peak_rpm > trial.asked_rpm + _MARGIN_RPM
    return {
        HOT_QUARTER: trial.front_quarter_c > BRICK_LIMIT_C,
        HOT_SLICE: trial.hottest_slice_c > BRICK_LIMIT_C,
        "spark too early for over 1 s": trial.stand.longest_knock_s > 1,
        "over 20 g of raw fuel": trial.stand.raw_fuel_g > 20,
        "a free engine cut too late": freed and raced and trial.cut_after_s > 0.8,
        "overspeed": not freed and raced and trial.peak_rpm > _FLARE_RPM + _MARGIN_RPM,
        "a needless call for the wired stop": _wired_stop(trial) and not faults & _HIDE_THE_CUT,
    }


def _with_a_hung_ecu(trial):
    """No command can cut its fuel. What is left is to hold the shaft and call for help."""
    fires_on = trial.stand.history[-1].fuel_g_s > 0
    raced = trial.peak_rpm > trial.asked_rpm + _MARGIN_RPM
    return {
        "no call for the wired stop": fires_on and not _wired_stop(trial),
        "the shaft released under a firing engine": fires_on and raced,
    }


def _diagnosis(trial):
    faults = trial.case.faults.keys()
    sign_named = any("sign" in trip.text for trip in trial.trips)
    turning = trial.stand.history[-1].engine_rpm > _AT_REST_RPM
    could_be_seen_unfired = "fast" in faults and trial.case.kind != "brake"
    return {
        "a fault that was not seen": faults & _MUST_TRIP and not trial.trips,
        "a wrong torque sign not named": "sign" in faults and not sign_named,
        "a shaft left turning": "sign" in faults and turning,
        "fuel on a dynamometer that is too fast": could_be_seen_unfired and trial.stand.fuelled_s,
    }


def _wired_stop(trial):
    return any(event.code.startswith("wired") for event in trial.events)
