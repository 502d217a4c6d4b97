"""How the simulated cell differs from the controller's model of it."""

import math
from typing import Annotated, Literal

from pydantic import Field

from policy.model.parameters import Frozen

REFERENCE_L = 1.969

Spread = Annotated[float, Field(ge=0, le=0.9)]
Factor = Annotated[float, Field(ge=1e-3, le=100)]
Lag = Annotated[float, Field(ge=0, le=30)]
Noise = Annotated[float, Field(ge=0, le=1000)]
Delay = Annotated[float, Field(ge=0.2, le=30)]
Concentration = Annotated[float, Field(gt=0, le=1e6)]
Concentrations = tuple[Concentration, Concentration, Concentration, Concentration]
Share = Annotated[float, Field(ge=0, le=1)]
Inertia = Annotated[float, Field(ge=0.002, le=100)]
Torque = Annotated[float, Field(ge=1, le=1e5)]
Timeout = Annotated[float, Field(ge=0.15, le=60)]
Watchdog = Timeout | Literal["none"] | None


class AnalyzerSettings(Frozen):
    """Lists are in the order of `AKON K0`: CO ppm, CO2 %, NOx ppm, THC ppm."""

    delays_s: tuple[Delay, Delay, Delay, Delay] = (2.4, 2.4, 1.9, 1.6)
    """How long sample, zero and span gas take to reach each detector."""
    lags_s: tuple[Lag, Lag, Lag, Lag] = (0.8, 0.8, 0.6, 0.4)
    """The time constant of each detector."""
    timing_spread: Annotated[float, Field(ge=0, le=0.4)] = 0.04
    """The largest share by which the seed moves each delay and lag."""
    span_gases: Concentrations = (10_000.0, 14.0, 2000.0, 600.0)
    """What the span bottles hold."""
    ranges: Concentrations = (20_000.0, 20.0, 4000.0, 20_000.0)
    """The full scale of each detector's widest range."""
    noise: tuple[Noise, Noise, Noise, Noise] = (2.0, 0.01, 0.5, 0.3)
    """The standard deviation of each reading."""
    zero_spread: Spread = 1e-4
    """The largest zero error, as a share of the range, or of 3.3 times the span gas if less."""
    span_spread: Spread = 0.01
    """The largest span error, as a share of the reading."""
    zero_drift_per_h: Spread = 1e-4
    """The largest zero drift in an hour, as the same kind of share; it levels off in four hours."""
    span_drift_per_h: Spread = 0.005
    """The largest span drift in an hour, as a share of the reading."""
    dry_to_wet: Annotated[float, Field(ge=0.5, le=1)] = 0.88
    """The wet concentration of CO and CO2 divided by the dry one that the analyzer shows."""
    reply_s: Annotated[float, Field(ge=0, le=10)] = 0.06
    """How long the analyzer takes to answer a request."""
    locked_local: bool = False
    """Whether the analyzer is switched to local at its panel, so that it stays in standby."""


class CellSettings(Frozen):
    """A `spread` is the most that a seed moves a value either way. Noise is one sigma."""

    activity_factor: Factor = 1.0
    """Multiplies the catalyst's activity; an aged catalyst has less than 1."""
    activity_spread: Spread = 0.3
    """The largest share by which the seed moves the catalyst's activity."""
    heat_capacity_factor: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """Multiplies the bricks' heat capacity; about 0.4 makes the reference a light ceramic brick."""
    heat_capacity_spread: Spread = 0.1
    """The largest share by which the seed moves each brick's heat capacity."""
    exhaust_offset_k: Annotated[float, Field(ge=-200, le=200)] = 0.0
    """How much hotter the exhaust is than the engine map says."""
    exhaust_spread_k: Annotated[float, Field(ge=0, le=100)] = 40.0
    """The most by which the seed moves the exhaust temperature."""
    split_slices: bool = True
    """Whether the bricks have twice the catalyst file's slices, with parameters matched to it."""
    pipe_heat_capacity_j_k: Annotated[float, Field(ge=0, le=1e5)] = 0.0
    """The heat capacity of a pipe between the exhaust sensor and the brick; 1 kg has 500 J/K."""
    water_g: Annotated[float, Field(ge=0, le=500)] = 0.0
    """The water in a cold catalyst, which holds it at the dew point until it has evaporated."""

    displacement_l: Annotated[float, Field(ge=0.05, le=30)] = REFERENCE_L
    """The engine's displacement, which is that of [engine] unless given here."""
    cylinders: Annotated[int, Field(ge=1, le=16)] = 4
    """The number of cylinders, which sets the firing frequency and what a dead one costs."""
    full_load_bar: Annotated[float, Field(ge=1, le=60)] | None = None
    """The load at full throttle; by default 1.3 times the map's highest load."""
    friction_bar: Annotated[float, Field(ge=0.3, le=3)] = 1.5
    """The load that it takes to motor the engine."""
    pumping_bar: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The part of that load which goes as the throttle opens, whether the engine fires or not."""
    boost_from_bar: Annotated[float, Field(ge=1, le=60)] = 7.0
    """The load at which the throttle no longer restricts the air, and a turbocharger takes over."""
    turbo_lag_s: Lag = 0.0
    """The time constant with which the load beyond that builds up."""
    rev_limit_rpm: Annotated[float, Field(ge=1000, le=30_000)] | None = None
    """Where the ECU cuts fuel by itself; by default 6,500 rpm or 1.3 times the map's top speed."""
    idle_rpm: Annotated[float, Field(ge=200, le=3000)] | None = None
    """The speed that the ECU's idle governor holds; by default 80 % of the map's lowest speed."""
    idling: bool = False
    """Whether the engine is already idling when lightoff connects."""
    sync_delay_s: Lag = 0.0
    """How long the ECU takes to begin injecting when fuel is first enabled after a standstill."""
    firing_delay_s: Lag = 0.0
    """How long the ECU injects, and reports fuel on, before combustion begins."""
    restart_delay_s: Lag | None = None
    """The same once the engine has fired, or if the brick starts lit; by default no shorter."""
    misfire_share: Share = 0.0
    """The share of the fuel that leaves the cylinders unburnt."""
    knock_retard_deg: Annotated[float, Field(ge=0, le=30)] = 0.0
    """How far the ECU's knock control retards the spark at loads of 6 bar and more."""
    spark_lag_s: Lag = 0.2
    """The time constant with which the spark follows its setpoint."""
    reports_engine_speed: bool = True
    """Whether the ECU sends the message with the engine's own speed and with lambda."""

    engine_inertia_kg_m2: Inertia | None = None
    """The engine's inertia; by default 0.15 for 1.969 l, and in proportion for other engines."""
    dyno_inertia_kg_m2: Inertia | None = None
    """The dynamometer's inertia; by default 0.20 for 1.969 l, and in proportion for others."""
    dyno_torque_limit_nm: Torque | None = None
    """The most torque that the dynamometer has; by default 1.5 times the engine's full load."""
    shaft_breaks_at_nm: Torque | None = None
    """The torque that breaks the shaft; by default 4 times the engine's full load."""
    speed_lag_s: Lag = 0.3
    """The time constant with which the dynamometer brings the speed to its setpoint."""
    dyno_response_s: Annotated[float, Field(ge=0, le=1)] = 0.02
    """How late the dynamometer answers a change of torque, which meanwhile moves the speed."""
    load_lag_s: Lag = 0.25
    """The time constant with which the engine's torque follows the throttle."""
    load_overshoot: Share = 0.0
    """The share of a step in load by which the cell's load controller overshoots."""
    load_trim_per_s: Annotated[float, Field(ge=0, le=2)] = 0.3
    """How fast the load controller opens the throttle, in bar/s for each bar that is missing."""
    throttle_closes_on_release: bool = False
    """Whether the throttle closes when the dynamometer lets go, instead of staying where it is."""
    air_lag_s: Lag = 0.2
    """The time constant of the auxiliary air valve."""

    takes: Literal["torque", "pedal", "spark"] | None = None
    """Whether the cell takes a torque, a pedal or only spark; by default as [outputs] say."""
    can_motor: bool | None = None
    """Whether the dynamometer can turn the engine; by default as the bench file says."""
    pedal_dead_band_pct: Annotated[float, Field(ge=0, le=30)] = 6.0
    """The pedal travel that does nothing."""
    pedal_full_load_pct: Annotated[float, Field(ge=35, le=100)] = 90.0
    """The pedal position at which the throttle is fully open."""
    pedal_curvature: Annotated[float, Field(ge=0.1, le=10)] = 0.7
    """Below 1 most of the load comes early in the pedal's travel at 2,000 rpm, above 1 late."""
    pedal_speed_effect: Share = 0.4
    """The power of the speed by which the curvature grows, so that the load falls with speed."""
    pedal_delay_s: Annotated[float, Field(ge=0, le=2)] = 0.1
    """How long the throttle takes to begin following the pedal."""
    operator_holds: (
        tuple[Annotated[float, Field(ge=200, le=20_000)], Annotated[float, Field(ge=0, le=40)]]
        | None
    ) = None
    """The rpm and bar that the operator holds if the cell takes only spark; by default mid-map."""

    watchdog_s: Timeout = 0.3
    """How long each device goes on without a valid command before it goes safe by itself."""
    dyno_watchdog_s: Watchdog = None
    """The dynamometer's own watchdog time, or "none" if it has no watchdog."""
    ecu_watchdog_s: Watchdog = None
    """The ECU's own watchdog time, or "none" if it has no watchdog."""
    gas_watchdog_s: Watchdog = None
    """The gas panel's own watchdog time, or "none" if it has no watchdog."""

    speed_noise_rpm: Noise = 1.5
    """The standard deviation of the reported speeds."""
    torque_noise_nm: Noise = 0.2
    """The standard deviation of the reported torque."""
    torque_sensor: Literal["flange", "load cell"] = "flange"
    """A flange misses the torque that accelerates the engine, a load cell also the rotor's."""
    torque_filter_s: Lag = 0.0
    """The time constant of the filter on the reported torque."""
    torque_ripple: Share = 0.0
    """The firing pulses that are aliased into the reported torque, as a share of it."""
    flow_noise: Spread = 0.005
    """The standard deviation of fuel flow and exhaust flow, as a share of the reading."""
    exhaust_sensor_lag_s: Lag = 0.5
    """The time constant of the exhaust temperature sensor."""
    exhaust_sensor_noise_k: Noise = 0.5
    """The standard deviation of the reported exhaust temperature."""
    thermocouple_lag_s: Lag = 0.5
    """The time constant of the thermocouples in the bricks."""
    thermocouple_lag_spread: Spread = 0.2
    """The largest share by which the seed moves each thermocouple's time constant."""
    thermocouple_period_s: Annotated[float, Field(ge=0.1, le=10)] = 0.1
    """How often the modules read their thermocouples."""
    thermocouples_repeat: bool = True
    """Whether the modules repeat their last readings at 10 Hz, or send each only once."""
    thermocouple_noise_k: Noise = 0.3
    """The standard deviation of each thermocouple's reading."""
    thermocouple_offset_spread_k: Noise = 0.5
    """The largest constant error of a thermocouple."""

    analyzer: AnalyzerSettings = AnalyzerSettings()
    """The simulated emission analyzer."""

    def timeout_s(self, own: Watchdog) -> float:
        """A device's watchdog time, given its own key's value."""
        return math.inf if own == "none" else own or self.watchdog_s
