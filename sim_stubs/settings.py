"""How the simulated cell differs from the controller's model of it."""

from typing import Annotated

from pydantic import Field

from policy.model.parameters import Frozen

Spread = Annotated[float, Field(ge=0, le=0.9)]
Factor = Annotated[float, Field(ge=1e-3, le=100)]
Lag = Annotated[float, Field(ge=0, le=30)]
Noise = Annotated[float, Field(ge=0, le=1000)]
Delay = Annotated[float, Field(ge=0.2, le=30)]
Concentration = Annotated[float, Field(gt=0, le=1e6)]


class AnalyzerSettings(Frozen):
    """Lists are in the order of `AKON K0`: CO ppm, CO2 %, NOx ppm, THC ppm."""

    delays_s: tuple[Delay, Delay, Delay, Delay] = (2.4, 2.4, 1.9, 1.6)
    lags_s: tuple[Lag, Lag, Lag, Lag] = (0.8, 0.8, 0.6, 0.4)
    timing_spread: Annotated[float, Field(ge=0, le=0.4)] = 0.04
    span_gases: tuple[Concentration, Concentration, Concentration, Concentration] = (
        10_000.0,
        14.0,
        2000.0,
        600.0,
    )
    ranges: tuple[Concentration, Concentration, Concentration, Concentration] = (
        20_000.0,
        20.0,
        4000.0,
        2000.0,
    )
    noise: tuple[Noise, Noise, Noise, Noise] = (2.0, 0.01, 0.5, 0.3)
    zero_spread: Spread = 1e-4  # of the range
    span_spread: Spread = 0.01
    zero_drift_per_h: Spread = 1e-4  # of the range
    span_drift_per_h: Spread = 0.005
    dry_to_wet: Annotated[float, Field(ge=0.5, le=1)] = 0.88
    reply_s: Annotated[float, Field(ge=0, le=10)] = 0.06


class CellSettings(Frozen):
    """A `spread` is the most that a seed moves a value either way. Noise is one sigma."""

    # What is the same for every seed: an aged catalyst, a hotter engine.
    activity_factor: Factor = 1.0
    heat_capacity_factor: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    exhaust_offset_k: Annotated[float, Field(ge=-200, le=200)] = 0.0
    displacement_l: Annotated[float, Field(ge=0.05, le=30)] = 1.969

    activity_spread: Spread = 0.3
    heat_capacity_spread: Spread = 0.1
    exhaust_spread_k: Annotated[float, Field(ge=0, le=100)] = 40.0
    split_slices: bool = True

    speed_lag_s: Lag = 0.3
    load_lag_s: Lag = 0.25
    spark_lag_s: Lag = 0.2
    air_lag_s: Lag = 0.2
    watchdog_s: Annotated[float, Field(ge=0.15, le=60)] = 0.3

    speed_noise_rpm: Noise = 1.5
    torque_noise_nm: Noise = 0.2
    flow_noise: Spread = 0.005  # of the reading
    exhaust_sensor_lag_s: Lag = 0.5
    exhaust_sensor_noise_k: Noise = 0.5
    thermocouple_lag_s: Lag = 0.5
    thermocouple_lag_spread: Spread = 0.2
    thermocouple_noise_k: Noise = 0.3
    thermocouple_offset_spread_k: Noise = 0.5

    analyzer: AnalyzerSettings = AnalyzerSettings()
