"""What the analyzer should read: the model's gas, sent through each gas's delay and lag.

The filter goes on correcting its state while a prediction waits out the delay. So a prediction is
kept as a linear function of the sum of all corrections, and evaluated when it is due.
"""

import math
from collections.abc import Sequence

import numpy as np

from policy.model.arrays import Floats
from policy.model.gas import SPECIES
from realtime.observer.estimate import GasResponse, ObserverError
from realtime.observer.layout import Records, compiled

MAX_DELAY_S = 60.0
_SLOT_S = 0.1
_TIMING_S = 0.5  # how well a delay is known
_RELATIVE_ERROR = 0.1
_FLOOR_SHARE, _FLOOR_PPM = 0.02, 5.0  # of engine-out: a real catalyst always lets a little slip

GAS = np.dtype(
    [
        ("mapped", bool),
        ("delay_s", float),
        ("lag_s", float),
        ("expected_ppm", float),
        ("sigma_ppm", float),
    ],
    align=True,
)

# Columns of a prediction; from GRADIENT on, its derivatives by the core's states.
INTERCEPT, ENGINE_OUT_PPM, GRADIENT = range(3)


def gas_records(responses: Sequence[GasResponse | None]) -> Records:
    if len(responses) != len(SPECIES):
        raise ObserverError(f"expected responses for CO, NOx and THC, and got {len(responses)}")
    gases = np.zeros(len(SPECIES), GAS).view(np.recarray)
    for index, (name, response) in enumerate(zip(SPECIES, responses, strict=True)):
        if response is None:
            continue
        if not all(0 <= seconds <= MAX_DELAY_S for seconds in response):
            raise ObserverError(f"the delay and lag of {name} must be 0 to {MAX_DELAY_S:g} s")
        gases[index] = (True, *response, 0.0, 0.0)
    return gases


def empty_history(gases: Records, core_count: int) -> Floats:
    """A ring of predictions for each gas. The slot after the ring holds the lag's output."""
    slots = math.ceil(gases.delay_s.max() / _SLOT_S) + 3
    return np.zeros((len(gases), slots + 1, GRADIENT + core_count))


@compiled
def predict_reading(
    gas: Records,
    history: Floats,
    prediction: Floats,
    corrections: Floats,
    time_s: float,
    dt_s: float,
) -> None:
    """Queue the `prediction` for the step that ends at `time_s`; set the expected reading."""
    slots, columns = len(history) - 1, len(prediction)
    newest = round(time_s / _SLOT_S)
    oldest = min(round((time_s - dt_s) / _SLOT_S) + 1, newest)
    for column in range(GRADIENT, columns):
        prediction[INTERCEPT] -= prediction[column] * corrections[column - GRADIENT]
    for slot in range(max(oldest, newest - slots + 1), newest + 1):
        for column in range(columns):
            history[slot % slots, column] = prediction[column]
    due = (newest - round(gas.delay_s / _SLOT_S)) % slots
    share = -math.expm1(-dt_s / max(gas.lag_s, 1e-9))
    expected_ppm = 0.0
    for column in range(columns):
        history[slots, column] += share * (history[due, column] - history[slots, column])
        if column >= GRADIENT:
            expected_ppm += history[slots, column] * corrections[column - GRADIENT]
    expected_ppm = max(expected_ppm + history[slots, INTERCEPT], 0.0)
    gas.sigma_ppm = (
        _FLOOR_PPM
        + _FLOOR_SHARE * history[slots, ENGINE_OUT_PPM]
        + _RELATIVE_ERROR * expected_ppm
        + _TIMING_S * abs(expected_ppm - gas.expected_ppm) / dt_s
    )
    gas.expected_ppm = expected_ppm


@compiled
def reading_variance(gas: Records, gradient: Floats, P: Floats, innovation_ppm: float) -> float:
    """The further off a reading is (a purge, a rich spell), the less it counts."""
    spread = gas.sigma_ppm**2
    for i in range(len(gradient)):
        for j in range(len(gradient)):
            spread += gradient[i] * P[i, j] * gradient[j]
    return gas.sigma_ppm**2 + innovation_ppm**2 * max(innovation_ppm**2 / (4 * spread) - 1, 0.0)
